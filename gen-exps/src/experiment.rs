//! An experiment that is planned but not written yet.

use exps_common::command::Command;
use exps_common::identity::{Identity, Kind};
use exps_common::meta::Generated;
use exps_common::names;
use exps_common::params::Params;

use crate::call::Call;
use crate::task_set::Design;

/// Ends the name of a bundle, where that of one of its trials would have its number.
pub const BUNDLE_SUFFIX: &str = "_bundle";

pub struct Experiment {
    pub name: String,
    pub params: Params,
    /// Parameters that follow from the others.
    pub derived: Vec<String>,
    pub body: Body,
}

pub enum Body {
    Command(Box<Command>),
    TaskSet(Maker),
    /// With the maker of its first trial, and its number of trials.
    Bundle(Maker, usize),
}

/// What makes a task set. It is asked only when that is written, so a large sweep needs little memory.
pub enum Maker {
    BuiltIn(Box<Design>),
    Own(Call),
}

impl Body {
    /// A bundle of so many `trials`, if those are given.
    pub fn of_task_sets(maker: Maker, trials: Option<usize>) -> Self {
        match trials {
            Some(trials) => Self::Bundle(maker, trials),
            None => Self::TaskSet(maker),
        }
    }

    pub fn maker(&self) -> Option<&Maker> {
        match self {
            Self::Command(_) => None,
            Self::TaskSet(maker) | Self::Bundle(maker, _) => Some(maker),
        }
    }
}

impl Experiment {
    /// Its metadata, but for the command line.
    pub fn generated(&self) -> Generated {
        let seed = |maker: &Maker| match maker {
            Maker::BuiltIn(design) => design.seed,
            Maker::Own(call) => call.sweep_seed,
        };
        Generated {
            seed: self.body.maker().map(seed),
            derived: self.derived.clone(),
            ..Generated::default()
        }
    }

    pub fn identity(&self) -> Identity {
        let of_kind = |kind| Identity::new(kind, &self.params, Some(&self.generated()));
        let identity = match &self.body {
            Body::Command(command) => of_kind(Kind::Command)
                .named(&self.name)
                .with_work(&command.work),
            Body::TaskSet(_) => of_kind(Kind::TaskSet),
            Body::Bundle(..) => of_kind(Kind::Bundle),
        };
        match self.body.maker() {
            Some(Maker::Own(call)) => {
                crate::call::with_record(identity, &self.params, &call.record())
            }
            _ => identity,
        }
    }

    /// Its name with the values of more parameters.
    pub fn longer_name(&self, keys: &[&str]) -> String {
        let ending = self
            .name
            .rfind("_trial=")
            .or(self.name.rfind(BUNDLE_SUFFIX));
        let (stem, ending) = self.name.split_at(ending.unwrap_or(self.name.len()));
        let pairs = keys
            .iter()
            .filter_map(|key| Some((key, self.params.get(*key)?.to_string())));
        names::shorten(format!("{stem}_{}{ending}", name(pairs)))
    }
}

/// The name for these parameters and values. Keys lose their underscores, which separate pairs.
pub fn name(pairs: impl IntoIterator<Item = (impl AsRef<str>, String)>) -> String {
    names::join(
        pairs
            .into_iter()
            .map(|(key, value)| (key.as_ref().replace('_', "-"), value)),
    )
}
