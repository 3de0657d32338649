//! What the files beside a trace say that the trace itself cannot.

use super::habit::Habit;
use crate::Value;
use crate::backend::Backend;
use crate::params::Params;
use crate::schedule::Schedule;
use crate::time::Nanos;

/// What an experiment was meant to be. The default knows nothing.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    /// How long each task was to run.
    pub(super) duration: Option<Nanos>,
    /// Whether they did. `run_exps` publishes nothing less, but other tools may have been stopped.
    pub(super) ran_in_full: bool,
    /// Whether the trace is one of ours, which has a job's release even if its predecessor never ends.
    pub(super) has_every_release: bool,
    /// Costs and periods of which the period is too long for a PARAM record.
    long_tasks: Vec<(Nanos, Nanos)>,
    /// The periods of sporadic tasks, each with the longest time between arrivals, if that is known.
    sporadic_tasks: Vec<(Nanos, Option<Nanos>)>,
    /// Each line's cost and period, and how its jobs are recorded.
    habits: Vec<(Nanos, Nanos, Habit)>,
    /// How many schedule records the kernel dropped, if it told.
    pub(super) dropped_records: Option<u64>,
}

impl Plan {
    /// The plan of a result.
    pub fn new(params: &Params, schedule: Option<&Schedule>) -> Self {
        let seconds = params.get("duration").and_then(Value::number);
        let mut long_tasks = Vec::new();
        let mut sporadic_tasks = Vec::new();
        let tasks = schedule.iter().flat_map(|schedule| &schedule.tasks);
        let mut habits = Vec::new();
        for (task, line) in tasks.filter_map(|task| Some((task, task.line()?))) {
            habits.push((line.cost, line.period, Habit::of(task, &line)));
            if line.period.0 > u32::MAX.into() {
                long_tasks.push((line.cost, line.period));
            }
            if line.arrivals.is_some() {
                sporadic_tasks.push((line.period, None));
            } else if line.gaps().1 > line.period {
                sporadic_tasks.push((line.period, Some(line.gaps().1)));
            }
        }
        Self {
            duration: seconds
                .filter(|seconds| *seconds > 0.0)
                .map(Nanos::from_secs),
            ran_in_full: params.contains_key("backend"),
            long_tasks,
            sporadic_tasks,
            has_every_release: Backend::of(params).is_some_and(Backend::has_our_tasks),
            habits,
            dropped_records: None,
        }
    }

    /// The same, with the kernel's count of the schedule records that it dropped.
    #[must_use]
    pub fn with_dropped_records(self, dropped_records: Option<u64>) -> Self {
        Self {
            dropped_records,
            ..self
        }
    }

    /// That of the task with this PARAM record, unless lines that it may be from differ in it.
    pub(super) fn habit(&self, wcet: u32, period: u32) -> Habit {
        if self.has_every_release {
            return Habit::Exact;
        }
        let mut found = None;
        for (typed_cost, typed_period, habit) in &self.habits {
            if unwrap(wcet, *typed_cost)
                .and(unwrap(period, *typed_period))
                .is_some()
                && *found.get_or_insert(*habit) != *habit
            {
                return Habit::Unknown;
            }
        }
        found.unwrap_or_default()
    }

    /// How long a task with this period may go without an arrival. Nothing means any time.
    pub(super) fn longest_gap(&self, period: Nanos) -> Option<Nanos> {
        let mut longest = period;
        for (typed, gap) in &self.sporadic_tasks {
            if unwrap(period.0 as u32, *typed).is_some() {
                longest = longest.max((*gap)?);
            }
        }
        Some(longest)
    }

    /// The cost and period that a PARAM record has the low 32 bits of.
    pub(super) fn unwrapped(&self, wcet: u32, period: u32) -> (Nanos, Nanos) {
        for (long_cost, long_period) in &self.long_tasks {
            if let Some(whole) = unwrap(wcet, *long_cost).zip(unwrap(period, *long_period)) {
                return whole;
            }
        }
        (Nanos(wcet.into()), Nanos(period.into()))
    }
}

/// The time with these `low` bits that is `typed`, if there is one. `rtspin` cuts off what we round.
pub(crate) fn unwrap(low: u32, typed: Nanos) -> Option<Nanos> {
    [typed, typed - Nanos(1)]
        .into_iter()
        .find(|time| time.0 as u32 == low)
}
