//! The schedulers that exps knows, each described once.

use anyhow::{Result, bail};

use crate::Value;
use crate::time::Nanos;

/// The parameter that says whether a job that has begun may lose its CPU.
pub const PREEMPTIVE: &str = "preemptive";

/// Reads the value of [`PREEMPTIVE`], if there is one.
pub fn is_preemptive(value: Option<&Value>) -> Result<bool> {
    match value
        .map(|value| value.to_string().to_lowercase())
        .as_deref()
    {
        None | Some("true" | "yes" | "1" | "none") => Ok(true),
        Some("false" | "no" | "0") => Ok(false),
        Some(other) => bail!("{PREEMPTIVE} is `{other}`; write true or false"),
    }
}

/// What the stages need to know of a scheduler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scheduler {
    /// Its name in the params, which is that of its LITMUS^RT plugin.
    pub plugin: &'static str,
    /// Its name to `gen_exps`.
    pub generator: &'static str,
    /// Where it lets a task run.
    pub placing: Placing,
    /// Which job it prefers.
    pub ranking: Ranking,
    /// Whether a job ranks by a time before its deadline, as [`Self::lead`] says.
    pub has_fair_lateness: bool,
}

pub(crate) const GSN_EDF: Scheduler =
    Scheduler::new("GSN-EDF", "G-EDF", Placing::Global, Ranking::Deadline);
pub(crate) const PSN_EDF: Scheduler =
    Scheduler::new("PSN-EDF", "P-EDF", Placing::Partitioned, Ranking::Deadline);
pub(crate) const C_EDF: Scheduler =
    Scheduler::new("C-EDF", "C-EDF", Placing::Clustered, Ranking::Deadline);
pub(crate) const P_FP: Scheduler =
    Scheduler::new("P-FP", "P-FP", Placing::Partitioned, Ranking::FixedPriority);

/// Every scheduler.
pub const ALL: &[Scheduler] = &[
    GSN_EDF,
    PSN_EDF,
    C_EDF,
    P_FP,
    Scheduler::new("G-FP", "G-FP", Placing::Global, Ranking::FixedPriority),
    Scheduler::new("PFAIR", "PFAIR", Placing::Global, Ranking::Proportionate),
    Scheduler::new("Linux", "Linux", Placing::Global, Ranking::TimeShared),
    Scheduler {
        has_fair_lateness: true,
        ..Scheduler::new("G-FL", "G-FL", Placing::Global, Ranking::Deadline)
    },
];

/// Where a scheduler lets a task run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub enum Placing {
    /// On any CPU.
    Global,
    /// On one CPU.
    Partitioned,
    /// On the CPUs of one cluster.
    Clustered,
}

/// Which job a scheduler prefers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub enum Ranking {
    /// The one with the earliest deadline.
    Deadline,
    /// That of the task with the lowest `-q`.
    FixedPriority,
    /// The one that is furthest behind its share, a quantum at a time.
    Proportionate,
    /// Whichever the kernel's default scheduler does, which knows nothing of deadlines.
    TimeShared,
}

impl Ranking {
    /// Whether a job has one priority from its release to its completion.
    pub fn is_fixed_for_a_job(self) -> bool {
        matches!(self, Self::Deadline | Self::FixedPriority)
    }
}

impl Scheduler {
    const fn new(
        plugin: &'static str,
        generator: &'static str,
        placing: Placing,
        ranking: Ranking,
    ) -> Self {
        Self {
            plugin,
            generator,
            placing,
            ranking,
            has_fair_lateness: false,
        }
    }

    /// How long before its deadline lies the time by which a job of this cost ranks, on so many
    /// CPUs. G-FL so evens out the bounds on lateness (Erickson and Anderson, ECRTS 2012).
    pub fn lead(self, cost: Nanos, cpus: usize) -> Nanos {
        if !self.has_fair_lateness {
            return Nanos::ZERO;
        }
        let cpus = cpus.max(1) as u64;
        Nanos(cost.0 * (cpus - 1) / cpus / 1000 * 1000)
    }

    /// Finds a scheduler by either name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let is_it = |known: &str| known.eq_ignore_ascii_case(name.trim());
        ALL.iter()
            .copied()
            .find(|scheduler| is_it(scheduler.plugin) || is_it(scheduler.generator))
    }
}

impl Placing {
    /// Splits `cpus` into the groups that tasks are placed on, `clusters` of them if clustered.
    pub fn groups(self, cpus: &[usize], clusters: usize) -> Vec<Vec<usize>> {
        let count = match self {
            Self::Global => 1,
            Self::Clustered => clusters.min(cpus.len()),
            Self::Partitioned => cpus.len(),
        };
        let edge = |group: usize| (group * cpus.len()).div_ceil(count);
        (0..count)
            .map(|group| cpus[edge(group)..edge(group + 1)].to_vec())
            .collect()
    }
}
