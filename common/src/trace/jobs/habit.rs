//! What a task's line says of how the kernel records its jobs.

use super::Doubt;
use crate::rtspin::{DEFAULT_SCALE, Line};
use crate::schedule::Task;
use crate::time::Nanos;
use crate::trace::sched::{self, Record};

/// The kernel reads its clock once for the RESUME and once for the RELEASE that follows from it.
const SAME_WAKE_UP: Nanos = Nanos(1_000_000);

/// How a task goes from one job to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Habit {
    /// There is no line for it, or it is no `rtspin`.
    #[default]
    Unknown,
    /// We wrote its records ourselves, so each job is one job.
    Exact,
    /// It asks the kernel for its next period.
    Periodic { takes_locks: bool },
    /// It sleeps until its next arrival, unless that has passed.
    Sleeps {
        takes_locks: bool,
        least_demand: Nanos,
        most_demand: Nanos,
        /// A job that responds sooner has not met its successor.
        least_gap: Nanos,
        /// One that responds later has.
        most_gap: Nanos,
    },
}

impl Habit {
    /// That of a task under LITMUS^RT.
    pub fn of(task: &Task, line: &Line) -> Self {
        if !task.is_rtspin() {
            return Self::Unknown;
        }
        let takes_locks = line.protocol.is_some();
        let sleeps = line.least_gap.is_some()
            || line.most_gap.is_some()
            || line.arrivals.is_some()
            || line.unknown.iter().any(|option| option == "-T");
        if !sleeps {
            return Self::Periodic { takes_locks };
        }
        let (least_share, most_share) = match line.costs {
            Some(_) => (0.0, line.scale.unwrap_or(DEFAULT_SCALE).max(1.0)),
            None => line.demand(),
        };
        Self::Sleeps {
            takes_locks,
            least_demand: line.cost.scaled(least_share),
            most_demand: line.cost.scaled(most_share),
            least_gap: line.gaps().0,
            most_gap: line.gaps().1,
        }
    }

    /// Whether a wake-up after the deadline continues the job that blocked.
    pub fn joins_parts(self) -> bool {
        self == Self::Periodic { takes_locks: true }
    }

    /// Whether a job that `executed` this long before such a wake-up may have been half of one.
    pub fn may_be_split(self, executed: Nanos) -> bool {
        match self {
            Self::Exact => false,
            Self::Unknown | Self::Periodic { .. } => true,
            Self::Sleeps {
                takes_locks,
                least_demand,
                ..
            } => takes_locks && executed < least_demand.scaled(0.6),
        }
    }

    /// Whether a job was several, of which the later ones began without a sleep, or may have been.
    #[inline]
    pub fn doubt_of_merging(self, executed: Nanos, response: Nanos) -> Option<Doubt> {
        let Self::Sleeps {
            most_demand,
            least_gap,
            most_gap,
            ..
        } = self
        else {
            return None;
        };
        if response <= least_gap || executed <= most_demand.scaled(1.5) {
            None
        } else if response > most_gap || executed > most_demand.scaled(4.0) {
            Some(Doubt::Merged)
        } else {
            Some(Doubt::MaybeMerged)
        }
    }
}

/// Whether the job with these `records` was completed for it when it woke after its `deadline`,
/// and went on under the `next` number. If so, the time that it had executed.
pub fn woke_late(records: &[Record], deadline: Nanos, next: &[Record]) -> Option<Nanos> {
    let latest = |records: &[Record], kind| {
        let of_kind = records.iter().filter(|record| record.kind == kind);
        of_kind
            .map(|record| (Nanos(record.first), record.second))
            .max()
    };
    let (completed, word) = latest(records, sched::COMPLETION)?;
    let (blocked, _) = latest(records, sched::BLOCK)?;
    let (resumed, _) = latest(records, sched::RESUME)?;
    let (released, _) = latest(next, sched::RELEASE)?;
    let follows = records[0].job.checked_add(1) == Some(next[0].job);
    let is_one_wake_up = released.0.abs_diff(resumed.0) <= SAME_WAKE_UP.0;
    let is_late = completed <= blocked && blocked <= resumed && released.max(resumed) >= deadline;
    (follows && is_one_wake_up && is_late).then_some(Nanos(word >> 1))
}
