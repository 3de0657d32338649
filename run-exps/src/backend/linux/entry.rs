//! What a built-in task notes of each job, and how it sends that to `run_exps`.

use exps_common::time::Nanos;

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
    pub const BYTES: usize = 40;

    pub fn encode(&self) -> [[u8; 8]; 5] {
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

    pub fn decode(bytes: &[u8; Self::BYTES]) -> Self {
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
