//! Global EDF and global fixed priorities, by response times with slack (Bertogna and Cirinei,
//! RTSS 2007). It is sufficient for independent, preemptive sporadic tasks whose deadlines are at
//! most their periods. Tasks of equal fixed priority delay each other.
//!
//! Time is in nanoseconds, since a coarser unit would not hold for arrivals between its ticks. The
//! paper's iteration would then creep, so each step goes as far as the interference is known to last.

use super::model::{GaveUp, Steps, Task};
use super::model::{Policy, Test, Verdict};

pub const TEST: Test = Test {
    name: "RTA",
    suits: |platform| platform.is_global(Policy::Edf) || platform.is_global(Policy::FixedPriority),
    takes_long_deadlines: false,
    run: |domain| {
        let bounds = responses(&domain.tasks, domain.platform.cpus, domain.platform.policy)?;
        Ok(bounds.map_or(Verdict::default(), |bounds| {
            Vec::from_iter(bounds.into_iter().map(Some)).into()
        }))
    },
};

/// Bounds that still fall after this many rounds may be creeping, in a pattern whose length divides it.
const ROUNDS: usize = 12;

/// Each task's bound, once it has one within its deadline.
type Bounds = Vec<Option<u64>>;

struct Search<'a> {
    tasks: &'a [Task],
    cpus: u64,
    policy: Policy,
    rivals: Vec<Rival>,
    delays: Vec<Delay>,
    steps: Steps,
}

/// Another task, as it delays the one that is analysed.
struct Rival {
    cost: u64,
    period: u64,
    /// How much earlier than a window its first job may have arrived.
    lead: u64,
    /// The most that it can ever delay.
    most: u64,
}

/// A rival's delay in the present window. It grows with the window, at least up to `ceiling`.
struct Delay {
    now: u64,
    ceiling: u64,
}

/// Each task's bound, if all are within their deadlines.
pub fn responses(tasks: &[Task], cpus: u64, policy: Policy) -> Result<Option<Vec<u64>>, GaveUp> {
    let mut test = Search {
        tasks,
        cpus,
        policy,
        rivals: Vec::with_capacity(tasks.len()),
        delays: Vec::with_capacity(tasks.len()),
        steps: Steps::default(),
    };
    let mut bounds: Bounds = vec![None; tasks.len()];
    // Those that were analysed since any bound last changed.
    let mut settled = 0;
    for (turn, index) in (0..tasks.len()).cycle().enumerate() {
        if settled == tasks.len() {
            break;
        }
        if turn > 0 && turn % (ROUNDS * tasks.len()) == 0 {
            bounds = test.skip_creep(&bounds)?;
            settled = 0;
        }
        let bound = test.bound(index, &bounds)?;
        settled = if bound == bounds[index] {
            settled + 1
        } else {
            1
        };
        bounds[index] = bound;
    }
    Ok(bounds.into_iter().collect())
}

impl Search<'_> {
    /// That of one task, given those of the others.
    fn bound(&mut self, index: usize, bounds: &Bounds) -> Result<Option<u64>, GaveUp> {
        let task = &self.tasks[index];
        self.rivals.clear();
        for (other_index, other) in self.tasks.iter().enumerate() {
            if other_index != index
                && (self.policy == Policy::Edf || other.priority <= task.priority)
            {
                self.rivals
                    .push(rival(other, bounds[other_index], task, self.policy));
            }
        }
        response(
            task,
            &self.rivals,
            self.cpus,
            &mut self.delays,
            &mut self.steps,
        )
    }

    fn after_rounds(&mut self, mut bounds: Bounds) -> Result<Bounds, GaveUp> {
        for index in (0..bounds.len()).cycle().take(ROUNDS * bounds.len()) {
            bounds[index] = self.bound(index, &bounds)?;
        }
        Ok(bounds)
    }

    /// Two tasks can lower each other's bound by a nanosecond a round, for milliseconds. This leaps
    /// along such a line, to points at which the bounds are seen to fall at the same pace. That is
    /// safe, since only bounds that confirm themselves are ever reported.
    fn skip_creep(&mut self, start: &Bounds) -> Result<Bounds, GaveUp> {
        let mut reached = self.after_rounds(start.clone())?;
        let fall = |(before, after): (&Option<u64>, &Option<u64>)| {
            before
                .zip(*after)
                .map_or(0, |(before, after)| before.saturating_sub(after))
        };
        let pace: Vec<u64> = start.iter().zip(&reached).map(fall).collect();
        let mut leap = u64::from(pace.iter().any(|fall| *fall > 0));
        while leap > 0 {
            let ahead =
                self.lowered(&reached, &pace, leap)
                    .zip(self.lowered(&reached, &pace, leap + 1));
            match ahead {
                Some((landing, next)) if self.after_rounds(landing.clone())? == next => {
                    reached = next;
                    leap *= 2;
                }
                _ => leap /= 4,
            }
        }
        Ok(reached)
    }

    /// The `bounds` after so many `times` their `pace`, unless one would be below its task's cost.
    fn lowered(&self, bounds: &Bounds, pace: &[u64], times: u64) -> Option<Bounds> {
        let mut lowered = bounds.clone();
        for ((bound, fall), task) in lowered.iter_mut().zip(pace).zip(self.tasks) {
            if let Some(bound) = bound {
                *bound = bound
                    .checked_sub(fall * times)
                    .filter(|bound| *bound >= task.cost)?;
            }
        }
        Some(lowered)
    }
}

fn rival(other: &Task, bound: Option<u64>, task: &Task, policy: Policy) -> Rival {
    let slack = bound.map_or(0, |bound| other.deadline - bound);
    let most = match policy {
        // Only its jobs that are due no later than ours come first.
        Policy::Edf => {
            let carried_in = (task.deadline % other.period).saturating_sub(slack);
            task.deadline / other.period * other.cost + carried_in.min(other.cost)
        }
        _ => u64::MAX,
    };
    Rival {
        cost: other.cost,
        period: other.period,
        lead: other.deadline - other.cost - slack,
        most,
    }
}

/// The shortest window in which the rivals cannot keep all CPUs from the task for too long.
fn response(
    task: &Task,
    rivals: &[Rival],
    cpus: u64,
    delays: &mut Vec<Delay>,
    steps: &mut Steps,
) -> Result<Option<u64>, GaveUp> {
    let mut window = task.cost;
    while window <= task.deadline {
        steps.take(rivals.len())?;
        let too_long = window - task.cost + 1;
        delays.clear();
        let mut total = 0;
        for rival in rivals {
            let span = window + rival.lead;
            let jobs = span / rival.period;
            let workload = jobs * rival.cost + rival.cost.min(span - jobs * rival.period);
            let now = workload.min(rival.most).min(too_long);
            delays.push(Delay {
                now,
                ceiling: ((jobs + 1) * rival.cost).min(rival.most),
            });
            total += now;
        }
        if total < cpus * too_long {
            return Ok(Some(window));
        }
        window += least_growth(delays, cpus, too_long);
    }
    Ok(None)
}

/// The least that the window must grow before the delays, growing as they are sure to, are too
/// few. Their sum is concave in the growth, so Newton's method finds that from above.
fn least_growth(delays: &[Delay], cpus: u64, too_long: u64) -> u64 {
    let mut growth = u64::MAX;
    loop {
        let mut base = 0;
        let mut growing = 0;
        for delay in delays {
            let is_growing = delay.ceiling - delay.now >= growth;
            base += if is_growing { delay.now } else { delay.ceiling };
            growing += u64::from(is_growing);
        }
        let next = (base - cpus * too_long) / (cpus - growing) + 1;
        if next >= growth {
            return growth;
        }
        growth = next;
    }
}
