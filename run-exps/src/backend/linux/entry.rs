//! What a built-in task notes of each job and each critical section, and how it sends that to `run_exps`.

use exps_common::time::Nanos;
use std::io::{self, Write};

/// What became of one job.
#[derive(Clone, Copy, Debug, Default)]
pub struct Entry {
    /// When it first ran.
    pub began: Nanos,
    /// Zero if the experiment ended first.
    pub completed: Nanos,
    pub executed: Nanos,
    pub wake: Wake,
    pub cpu: u8,
    pub forced: bool,
    /// Whether it ran out of the kernel's budget.
    pub throttled: bool,
}

/// How a job came to run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Wake {
    /// Straight after its predecessor, or in a way that gives no clean latency.
    #[default]
    Unmeasured,
    /// From its timer, after waiting this long for a CPU.
    Queued(Nanos),
    /// From its timer, on a kernel that does not tell how long it waited.
    Unknown,
}

impl Entry {
    const BYTES: usize = 40;

    fn encode(&self) -> [[u8; 8]; 5] {
        let wake = match self.wake {
            Wake::Unmeasured => 0,
            Wake::Unknown => 1,
            Wake::Queued(time) => time.0 + 2,
        };
        [
            self.began.0,
            self.completed.0,
            self.executed.0,
            wake,
            u64::from(self.cpu) << 2 | u64::from(self.throttled) << 1 | u64::from(self.forced),
        ]
        .map(u64::to_ne_bytes)
    }

    fn decode(bytes: &[u8; Self::BYTES]) -> Self {
        let [began, completed, executed, wake, rest] =
            [0, 1, 2, 3, 4].map(|word| u64::from_ne_bytes(bytes.as_chunks().0[word]));
        let wake = [Wake::Unmeasured, Wake::Unknown]
            .get(wake as usize)
            .copied()
            .unwrap_or_else(|| Wake::Queued(Nanos(wake - 2)));
        Self {
            began: Nanos(began),
            completed: Nanos(completed),
            executed: Nanos(executed),
            wake,
            cpu: (rest >> 2) as u8,
            throttled: rest & 2 == 2,
            forced: rest & 1 == 1,
        }
    }
}

/// What became of one critical section.
#[derive(Clone, Copy, Debug)]
pub struct Hold {
    /// The index of its job's [`Entry`].
    pub job: u32,
    pub resource: u32,
    pub requested: Nanos,
    /// Later than the request only if the job had to wait.
    pub acquired: Nanos,
    pub unlocked: Nanos,
}

impl Hold {
    const BYTES: usize = 32;

    fn encode(&self) -> [[u8; 8]; 4] {
        let which = u64::from(self.job) << 32 | u64::from(self.resource);
        [which, self.requested.0, self.acquired.0, self.unlocked.0].map(u64::to_ne_bytes)
    }

    fn decode(bytes: &[u8; Self::BYTES]) -> Self {
        let [which, requested, acquired, unlocked] =
            [0, 1, 2, 3].map(|word| u64::from_ne_bytes(bytes.as_chunks().0[word]));
        Self {
            job: (which >> 32) as u32,
            resource: which as u32,
            requested: Nanos(requested),
            acquired: Nanos(acquired),
            unlocked: Nanos(unlocked),
        }
    }
}

/// Writes the number of entries, the entries and the holds.
pub fn send(entries: &[Entry], holds: &[Hold], to: &mut impl Write) -> io::Result<()> {
    to.write_all(&entries.len().to_ne_bytes())?;
    for entry in entries {
        to.write_all(entry.encode().as_flattened())?;
    }
    for hold in holds {
        to.write_all(hold.encode().as_flattened())?;
    }
    to.flush()
}

/// Reads what [`send`] wrote.
pub fn receive(bytes: &[u8]) -> (Vec<Entry>, Vec<Hold>) {
    let Some((count, rest)) = bytes.split_first_chunk() else {
        return Default::default();
    };
    let length = usize::from_ne_bytes(*count).saturating_mul(Entry::BYTES);
    let (entries, holds) = rest.split_at(length.min(rest.len()));
    (
        entries.as_chunks().0.iter().map(Entry::decode).collect(),
        holds.as_chunks().0.iter().map(Hold::decode).collect(),
    )
}
