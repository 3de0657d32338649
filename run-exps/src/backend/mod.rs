//! How a real-time experiment executes. Every backend writes the same trace formats.

mod analysis;
mod choice;
pub mod command;
pub mod linux;
pub mod litmus;
pub mod shared;
mod sim;

use anyhow::{Result, bail};
use exps_common::figures::Figures;

pub use self::choice::{Chosen, choose};
pub use self::shared::programs::PROGRAMS;

use crate::experiment::RealTime;
use crate::experiment::work::Work;
use crate::system::session::Session;
use crate::system::signals::Stop;

/// Every backend for schedules. [`AUTO`] takes the first that works here.
pub const ALL: &[&Kind] = &[&litmus::KIND, &linux::KIND, &sim::KIND, &analysis::KIND];

/// Stands for a backend's name when the choice is ours.
pub const AUTO: &str = "auto";

/// What is known of a backend before it is started.
#[derive(Debug)]
pub struct Kind {
    pub name: &'static str,
    /// Whether its results are measurements, which take their duration and which other load disturbs.
    pub measures: bool,
    /// Whether it has the machine to itself, and may change its settings.
    pub needs_the_machine: bool,
    /// Whether several experiments may run at once.
    pub runs_in_parallel: bool,
    pub probe: fn() -> Probe,
    /// Whether an experiment that asks for no backend must have this one, wherever it is.
    pub is_needed_by: fn(RealTime) -> bool,
    pub open: fn(&Options) -> Result<Box<dyn Backend>>,
    /// What the user is told of its results, if they asked for it and if they did not.
    pub remark_if_asked: &'static str,
    pub remark_if_auto: &'static str,
    /// Its rows of `--check`: what, and how that stands.
    pub report: fn() -> Vec<(String, String)>,
}

/// Whether a backend works here, with a clause that says why, unless that goes without saying.
pub struct Probe {
    pub works: bool,
    pub because: Option<&'static str>,
}

impl Kind {
    pub fn named(name: &str) -> Option<&'static Self> {
        ALL.iter()
            .copied()
            .find(|kind| kind.name.eq_ignore_ascii_case(name))
    }
}

impl PartialEq for Kind {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

#[derive(Debug, PartialEq)]
pub struct Options {
    /// Absent for [`AUTO`].
    pub asked: Option<&'static Kind>,
    /// Whether to run whatever an experiment asks of the machine.
    pub ignore_environment: bool,
    /// Whether the kernel's limit on real-time bandwidth stays.
    pub admission_control: bool,
    /// For how many seconds a test of the user's may work on one set, if not the usual.
    pub test_timeout: Option<f64>,
}

/// What a backend works with while it runs one experiment.
pub struct Context<'a> {
    pub work: &'a mut Work,
    pub session: &'a mut Session,
    pub stop: &'a Stop,
}

/// What running an experiment will take.
#[derive(Default)]
pub struct Forecast {
    /// About how many bytes of traces a bundle would spare.
    pub avoidable_bytes: u64,
}

pub struct Judged {
    pub figures: Figures,
    /// What a reader of them should know.
    pub notes: Vec<String>,
}

pub trait Backend: Send + Sync {
    fn kind(&self) -> &'static Kind;

    /// The rate of the counter in its overhead records, if that is known.
    fn clock_mhz(&self) -> Option<f64>;

    /// Refuses what it cannot run, before anything is changed.
    fn check(&self, experiment: RealTime) -> Result<Forecast>;

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()>;

    /// The figures of one trial of a bundle, with nothing written. One that measures has none.
    fn judge(&self, _experiment: RealTime, _stop: &Stop) -> Result<Judged> {
        bail!("{} cannot run a bundle", self.kind().name)
    }

    /// Whether its results depend on an experiment's overhead table and its test.
    fn analyses(&self) -> bool {
        false
    }
}
