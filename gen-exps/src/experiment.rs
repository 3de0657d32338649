//! An experiment that is planned but not written yet.

use exps_common::command::Command;
use exps_common::names;
use exps_common::params::{self, Params};

use crate::call::Call;
use crate::task_set::Design;

pub struct Experiment {
    pub name: String,
    pub params: Params,
    /// Parameters that follow from the others.
    pub derived: Vec<String>,
    pub body: Body,
    /// Its number of trials, if it is a bundle. Its body is then that of the first.
    pub bundle: Option<usize>,
}

pub enum Body {
    /// The task set is drawn when it is written, so that a large sweep needs little memory.
    RealTime(Box<Design>),
    /// A user's generator is asked for it when it is written.
    External(Call),
    Command(Box<Command>),
}

impl Experiment {
    fn is_command(&self) -> bool {
        matches!(self.body, Body::Command(_))
    }

    /// That of its sweep, if it is a task set.
    pub fn seed(&self) -> Option<u64> {
        match &self.body {
            Body::RealTime(design) => Some(design.seed),
            Body::External(call) => Some(call.sweep_seed),
            Body::Command(_) => None,
        }
    }

    pub fn identity(&self) -> String {
        identity(
            &self.name,
            &self.params,
            self.is_command(),
            self.bundle.is_some(),
        )
    }

    /// A sweep of one trial does not number it.
    pub fn differences_from(&self, stored: &Params) -> Vec<String> {
        let [stored, asked] = [stored, &self.params].map(|params| {
            let mut params = params.clone();
            params.entry("trial".into()).or_insert(0.into());
            params
        });
        if self.is_command() {
            params::differences_as_typed(&stored, &asked)
        } else {
            params::differences(&stored, &asked)
        }
    }
}

/// The same text for the same experiment. A command without parameters has only its name to go by.
pub fn identity(name: &str, params: &Params, is_command: bool, is_bundle: bool) -> String {
    if is_bundle {
        return format!("bundle {}", params::identity(params, false));
    }
    let is_bare =
        params::is_command(params) && params.keys().all(|key| key == "backend" || key == "trial");
    let program = name.split("_trial=").next().filter(|_| is_bare);
    format!(
        "{}{}",
        params::identity(params, is_command),
        program.unwrap_or_default()
    )
}

/// The name for these parameters and values. Keys lose their underscores, which separate pairs.
pub fn name(pairs: impl IntoIterator<Item = (impl AsRef<str>, String)>) -> String {
    names::join(
        pairs
            .into_iter()
            .map(|(key, value)| (key.as_ref().replace('_', "-"), value)),
    )
}
