//! An experiment that is planned but not written yet.

use exps_common::command::Command;
use exps_common::names;
use exps_common::params::Params;

use crate::realtime::Design;

pub struct Experiment {
    pub name: String,
    pub params: Params,
    /// Parameters that follow from the others.
    pub derived: Vec<String>,
    pub body: Body,
}

pub enum Body {
    /// The task set is drawn when it is written, so that a large sweep needs little memory.
    RealTime(Design),
    Command(Box<Command>),
}

/// The name for these parameters and values. Keys lose their underscores, which separate pairs.
pub fn name(pairs: impl IntoIterator<Item = (impl AsRef<str>, String)>) -> String {
    names::join(pairs.into_iter().map(|(key, value)| (key.as_ref().replace('_', "-"), value)))
}
