//! Schedule (sched_trace) records.

use std::fmt;

use crate::time::Nanos;

/// The size of a record.
pub const BYTES: usize = 24;

/// The ACTION that our backends write with a forced COMPLETION, for a job that was past its
/// deadline when the experiment ended.
pub const CUT_OFF: u8 = 255;
/// The ACTION that the `linux` backend writes for a job that ran out of its budget.
pub const THROTTLED: u8 = 254;
/// Stands above the action in a record of a [`LockStep`]. A kernel leaves junk there.
const LOCK_MARK: u32 = u32::from_le_bytes(*b"\0LCK");

/// What a job does with a resource, as the ACTION that our backends write for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum LockStep {
    /// It gives the resource up.
    Unlock = 251,
    /// It asks for it.
    Request = 252,
    /// It gets it.
    Acquire = 253,
}

/// What a record says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(
    missing_docs,
    reason = "the fields are those of the table in docs/formats.md"
)]
pub enum Event {
    Name([u8; 16]),
    Param {
        wcet: u32,
        period: u32,
        phase: u32,
        partition: u8,
    },
    Release {
        at: Nanos,
        deadline: Nanos,
    },
    Assigned {
        at: Nanos,
        target: u8,
    },
    SwitchTo {
        at: Nanos,
        executed: Nanos,
    },
    SwitchAway {
        at: Nanos,
        executed: Nanos,
    },
    Completion {
        at: Nanos,
        executed: Nanos,
        forced: bool,
    },
    Block {
        at: Nanos,
    },
    Resume {
        at: Nanos,
    },
    Action {
        at: Nanos,
        action: u8,
    },
    SysRelease {
        at: Nanos,
        release: Nanos,
    },
    NpEnter {
        at: Nanos,
    },
    NpExit {
        at: Nanos,
    },
    Unknown(u8),
}

/// A record as it lies in the file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
// In the order of the file, so that decoding is a plain copy.
#[repr(C)]
pub struct Record {
    pub(super) kind: u8,
    /// The CPU that wrote it.
    pub cpu: u8,
    /// The task.
    pub pid: u16,
    /// The number of the task's job.
    pub job: u32,
    pub(super) first: u64,
    pub(super) second: u64,
}

pub(super) const NAME: u8 = 1;
pub(super) const PARAM: u8 = 2;
pub(super) const RELEASE: u8 = 3;
pub(super) const SWITCH_TO: u8 = 5;
pub(super) const SWITCH_AWAY: u8 = 6;
pub(super) const COMPLETION: u8 = 7;
pub(super) const BLOCK: u8 = 8;
pub(super) const RESUME: u8 = 9;
pub(super) const ACTION: u8 = 10;
pub(super) const SYS_RELEASE: u8 = 11;
pub(super) const LAST_KNOWN: u8 = 13;

impl Record {
    /// A record of `event`.
    #[inline]
    pub fn new(cpu: u8, pid: u16, job: u32, event: Event) -> Self {
        let halves = |low: u32, high: u32| u64::from(low) | u64::from(high) << 32;
        let (kind, first, second) = match event {
            Event::Name(name) => {
                let name = u128::from_le_bytes(name);
                (NAME, name as u64, (name >> 64) as u64)
            }
            Event::Param {
                wcet,
                period,
                phase,
                partition,
            } => (PARAM, halves(wcet, period), halves(phase, partition.into())),
            Event::Release { at, deadline } => (RELEASE, at.0, deadline.0),
            Event::Assigned { at, target } => (4, at.0, target.into()),
            Event::SwitchTo { at, executed } => (SWITCH_TO, at.0, executed.0 & u64::from(u32::MAX)),
            Event::SwitchAway { at, executed } => (SWITCH_AWAY, at.0, executed.0),
            Event::Completion {
                at,
                executed,
                forced,
            } => (COMPLETION, at.0, executed.0 << 1 | u64::from(forced)),
            Event::Block { at } => (BLOCK, at.0, 0),
            Event::Resume { at } => (RESUME, at.0, 0),
            Event::Action { at, action } => (ACTION, at.0, action.into()),
            Event::SysRelease { at, release } => (SYS_RELEASE, at.0, release.0),
            Event::NpEnter { at } => (12, at.0, 0),
            Event::NpExit { at } => (13, at.0, 0),
            Event::Unknown(kind) => (kind, 0, 0),
        };
        Self {
            kind,
            cpu,
            pid,
            job,
            first,
            second,
        }
    }

    /// What it says, without the junk in its unused bytes.
    #[inline]
    pub fn event(&self) -> Event {
        let at = Nanos(self.first);
        let first = self.first;
        let second = self.second;
        match self.kind {
            NAME => Event::Name((u128::from(first) | u128::from(second) << 64).to_le_bytes()),
            PARAM => Event::Param {
                wcet: first as u32,
                period: (first >> 32) as u32,
                phase: second as u32,
                partition: (second >> 32) as u8,
            },
            RELEASE => Event::Release {
                at,
                deadline: Nanos(second),
            },
            4 => Event::Assigned {
                at,
                target: second as u8,
            },
            SWITCH_TO => Event::SwitchTo {
                at,
                executed: Nanos(u64::from(second as u32)),
            },
            SWITCH_AWAY => Event::SwitchAway {
                at,
                executed: Nanos(second),
            },
            COMPLETION => Event::Completion {
                at,
                executed: Nanos(second >> 1),
                forced: second & 1 == 1,
            },
            BLOCK => Event::Block { at },
            RESUME => Event::Resume { at },
            ACTION => Event::Action {
                at,
                action: second as u8,
            },
            SYS_RELEASE => Event::SysRelease {
                at,
                release: Nanos(second),
            },
            12 => Event::NpEnter { at },
            13 => Event::NpExit { at },
            kind => Event::Unknown(kind),
        }
    }

    /// The ACTION for a `step` with a `resource`.
    #[inline]
    pub fn of_lock(cpu: u8, pid: u16, job: u32, at: Nanos, step: LockStep, resource: u32) -> Self {
        let second = u64::from(resource) << 32 | u64::from(LOCK_MARK) | step as u64;
        Self {
            kind: ACTION,
            cpu,
            pid,
            job,
            first: at.0,
            second,
        }
    }

    /// The step and the resource, if [`Self::of_lock`] made it.
    #[inline]
    pub fn lock_step(&self) -> Option<(LockStep, u32)> {
        let is_it =
            |step: &LockStep| self.kind == ACTION && self.second as u32 == LOCK_MARK | *step as u32;
        let step = [LockStep::Unlock, LockStep::Request, LockStep::Acquire]
            .into_iter()
            .find(is_it)?;
        Some((step, (self.second >> 32) as u32))
    }

    /// When it happened, for the kinds that say.
    #[inline]
    pub fn time(&self) -> Option<Nanos> {
        (RELEASE..=LAST_KNOWN)
            .contains(&self.kind)
            .then_some(Nanos(self.first))
    }

    /// Reads a record.
    #[inline]
    pub fn decode(bytes: &[u8; BYTES]) -> Self {
        let [head, first, second] =
            [0, 1, 2].map(|word| u64::from_le_bytes(bytes.as_chunks().0[word]));
        Self {
            kind: head as u8,
            cpu: (head >> 8) as u8,
            pid: (head >> 16) as u16,
            job: (head >> 32) as u32,
            first,
            second,
        }
    }

    /// The record's bytes.
    #[inline]
    pub fn encode(&self) -> [u8; BYTES] {
        let head = u64::from(self.kind)
            | u64::from(self.cpu) << 8
            | u64::from(self.pid) << 16
            | u64::from(self.job) << 32;
        let mut bytes = [0; BYTES];
        bytes.copy_from_slice(
            [head, self.first, self.second]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
        bytes
    }
}

/// The text of a NAME record.
pub(crate) fn name_text(name: &[u8; 16]) -> String {
    String::from_utf8_lossy(name.split(|byte| *byte == 0).next().unwrap_or_default()).into()
}

/// One line of text, with times in nanoseconds.
impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cpu={} pid={} job={} ", self.cpu, self.pid, self.job)?;
        match self.event() {
            Event::Name(name) => write!(f, "NAME name={:?}", name_text(&name)),
            Event::Param {
                wcet,
                period,
                phase,
                partition,
            } => {
                write!(
                    f,
                    "PARAM wcet={wcet} period={period} phase={phase} partition={partition}"
                )
            }
            Event::Release { at, deadline } => {
                write!(f, "RELEASE at={} deadline={}", at.0, deadline.0)
            }
            Event::Assigned { at, target } => write!(f, "ASSIGNED at={} target={target}", at.0),
            Event::SwitchTo { at, executed } => {
                write!(f, "SWITCH_TO at={} executed={}", at.0, executed.0)
            }
            Event::SwitchAway { at, executed } => {
                write!(f, "SWITCH_AWAY at={} executed={}", at.0, executed.0)
            }
            Event::Completion {
                at,
                executed,
                forced,
            } => {
                write!(
                    f,
                    "COMPLETION at={} executed={} forced={forced}",
                    at.0, executed.0
                )
            }
            Event::Block { at } => write!(f, "BLOCK at={}", at.0),
            Event::Resume { at } => write!(f, "RESUME at={}", at.0),
            Event::Action { at, action } if let Some((_, resource)) = self.lock_step() => {
                write!(f, "ACTION at={} action={action} resource={resource}", at.0)
            }
            Event::Action { at, action } => write!(f, "ACTION at={} action={action}", at.0),
            Event::SysRelease { at, release } => {
                write!(f, "SYS_RELEASE at={} release={}", at.0, release.0)
            }
            Event::NpEnter { at } => write!(f, "NP_ENTER at={}", at.0),
            Event::NpExit { at } => write!(f, "NP_EXIT at={}", at.0),
            Event::Unknown(kind) => write!(f, "UNKNOWN type={kind}"),
        }
    }
}

/// Whether most records at the start of a file have the small job numbers or times of real ones.
pub(super) fn plausible(start: &[u8], swapped: bool) -> bool {
    // NAME and PARAM have job 0 in either byte order, and a crash can leave zeros.
    let records = start
        .as_chunks()
        .0
        .iter()
        .map(Record::decode)
        .filter(|record| *record != Record::default());
    let votes: Vec<bool> = records
        .filter(|record| !matches!((record.kind, record.job), (NAME | PARAM, 0)))
        .map(|record| {
            let job = record.job;
            let time = record.first;
            let (job, time) = if swapped {
                (job.swap_bytes(), time.swap_bytes())
            } else {
                (job, time)
            };
            record.kind != 0 && (job < 1 << 24 || (record.time().is_some() && time < 1 << 56))
        })
        .collect();
    votes.iter().filter(|vote| **vote).count() * 3 >= votes.len() * 2
}
