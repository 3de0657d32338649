//! The backends that run task sets, each named once. `run_exps` says how they work.

use std::collections::BTreeMap;

use crate::Value;

/// The parameter that names a backend.
pub const PARAM: &str = "backend";
/// Its value for a command, unless the command has a parameter of that name itself.
pub const OF_COMMANDS: &str = "command";

/// What makes the result of a task set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A LITMUS^RT kernel.
    Litmus,
    /// A stock kernel.
    Linux,
    /// The simulator.
    Sim,
    /// Schedulability tests.
    Analysis,
}

impl Backend {
    /// Every one.
    pub const ALL: &[Self] = &[Self::Litmus, Self::Linux, Self::Sim, Self::Analysis];

    /// Their names, in the same order.
    pub const NAMES: &[&str] = &["litmus", "linux", "sim", "analysis"];

    /// As flags and params have it.
    pub const fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// Finds one by its name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let is_it = |backend: &Self| backend.name().eq_ignore_ascii_case(name);
        Self::ALL.iter().copied().find(is_it)
    }

    /// The one that the params of a task set name.
    pub fn of(params: &BTreeMap<String, Value>) -> Option<Self> {
        Self::named(&params.get(PARAM)?.to_string())
    }

    /// Whether exps's own stand-in for `rtspin` makes the jobs, and exps writes their trace.
    pub fn has_our_tasks(self) -> bool {
        matches!(self, Self::Linux | Self::Sim)
    }
}
