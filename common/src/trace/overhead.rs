//! Overhead (Feather-Trace) records.

use std::fmt;

/// The size of a record.
pub const BYTES: usize = 16;

/// The event whose timestamp is a release latency in nanoseconds.
pub const RELEASE_LATENCY: u8 = 208;
/// The first of the events that are a single record, whose timestamp is a length.
pub const FIRST_SINGLE: u8 = 200;
/// The event that one CPU records for another.
pub const SEND_RESCHED_START: u8 = 190;
/// The task type of a real-time task.
pub const REAL_TIME: u8 = 1;

/// Each field and its START event, whose END is the next number. From 200 up, a single record.
pub const FIELDS: [(u8, &str); 20] = [
    (10, "SYSCALL_IN"),
    (20, "SYSCALL_OUT"),
    (30, "LOCK"),
    (32, "READ_LOCK"),
    (40, "UNLOCK"),
    (42, "READ_UNLOCK"),
    (100, "SCHED"),
    (102, "SCHED2"),
    (104, "CXS"),
    (106, "RELEASE"),
    (108, "XCALL"),
    (110, "TICK"),
    (112, "QUANTUM_BOUNDARY"),
    (114, "SCHED_TIMER"),
    (120, "PLUGIN_SCHED"),
    (130, "PLUGIN_TICK"),
    (190, "SEND_RESCHED"),
    (192, "SEND_XCALL"),
    (RELEASE_LATENCY, "RELEASE_LATENCY"),
    (209, "TIMER_LATENCY"),
];

/// A view of a record's bytes.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a>(pub &'a [u8; BYTES]);

impl Record<'_> {
    /// The bytes of a record. `flags` holds the task type, irq flag and irq count.
    pub fn encode(
        timestamp: u64,
        pid: u16,
        sequence: u32,
        cpu: u8,
        event: u8,
        flags: u8,
    ) -> [u8; BYTES] {
        let mut bytes = [0; BYTES];
        bytes[..6].copy_from_slice(&timestamp.to_le_bytes()[..6]);
        bytes[6..8].copy_from_slice(&pid.to_le_bytes());
        bytes[8..12].copy_from_slice(&sequence.to_le_bytes());
        bytes[12..15].copy_from_slice(&[cpu, event, flags]);
        bytes
    }

    /// 48 bits: cycles, or the value of a single record.
    #[inline]
    pub fn timestamp(self) -> u64 {
        u64::from_le_bytes(self.0.as_chunks().0[0]) & ((1 << 48) - 1)
    }

    /// The task.
    #[inline]
    pub fn pid(self) -> u16 {
        u16::from_le_bytes(self.0.as_chunks().0[3])
    }

    /// Its place in the file's true order; it can wrap.
    #[inline]
    pub fn sequence(self) -> u32 {
        u32::from_le_bytes(self.0.as_chunks().0[2])
    }

    /// The CPU.
    #[inline]
    pub fn cpu(self) -> u8 {
        self.0[12]
    }

    /// What happened.
    #[inline]
    pub fn event(self) -> u8 {
        self.0[13]
    }

    /// 0 best effort, 1 real-time, 2 unknown.
    #[inline]
    pub fn task_type(self) -> u8 {
        self.0[14] & 3
    }

    /// Whether an interrupt came since the CPU's previous record.
    #[inline]
    pub fn irq(self) -> bool {
        self.0[14] & 4 != 0
    }
}

/// One line of text.
impl fmt::Display for Record<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "seq={} cpu={} pid={} ",
            self.sequence(),
            self.cpu(),
            self.pid()
        )?;
        let event = self.event();
        let start = if event < 200 { event & !1 } else { event };
        match (event, FIELDS.iter().find(|(id, _)| *id == start)) {
            (38, _) => write!(f, "LOCK_SUSPEND"),
            (39, _) => write!(f, "LOCK_RESUME"),
            (200.., Some((_, name))) => write!(f, "{name}"),
            (_, Some((_, name))) => {
                write!(f, "{name}_{}", if event == start { "START" } else { "END" })
            }
            (_, None) => write!(f, "EVENT_{event}"),
        }?;
        let task =
            ["best-effort", "real-time", "unknown", "unknown"][usize::from(self.task_type())];
        write!(
            f,
            " timestamp={} task={task} irq={}",
            self.timestamp(),
            self.irq()
        )
    }
}

/// Whether most neighbours at the start of a file have the near sequence numbers of real ones.
pub(super) fn plausible(start: &[u8], swapped: bool) -> bool {
    let records = start
        .as_chunks()
        .0
        .iter()
        .filter(|bytes| **bytes != [0; BYTES])
        .map(Record);
    let numbers: Vec<u32> = records
        .map(|r| {
            if swapped {
                r.sequence().swap_bytes()
            } else {
                r.sequence()
            }
        })
        .collect();
    let near = |pair: &&[u32]| {
        (1..1 << 20).contains(&(pair[1].wrapping_sub(pair[0]) as i32).unsigned_abs())
    };
    numbers.windows(2).filter(near).count() * 2 >= numbers.len().saturating_sub(1)
}
