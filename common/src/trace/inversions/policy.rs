//! What a scheduler promises, and how a flag names that for someone's own plugin.

use std::str::FromStr;

use anyhow::{Context, Error, Result};

use crate::scheduler::{Placing, Ranking, Scheduler};

/// How tasks are placed and jobs are ranked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Policy {
    pub(super) placing: Placing,
    pub(super) ranking: Ranking,
}

impl From<Scheduler> for Policy {
    fn from(scheduler: Scheduler) -> Self {
        Self {
            placing: scheduler.placing,
            ranking: scheduler.ranking,
        }
    }
}

impl Policy {
    fn named(name: &str) -> Option<Self> {
        if let Some(scheduler) = Scheduler::named(name) {
            return Some(scheduler.into());
        }
        let placing = match name.trim().to_uppercase().as_str() {
            "G-FP" => Placing::Global,
            "C-FP" => Placing::Clustered,
            _ => return None,
        };
        Some(Self {
            placing,
            ranking: Ranking::FixedPriority,
        })
    }
}

/// `POLICY` for every scheduler that exps does not know, or `PLUGIN=POLICY` for one.
#[derive(Clone, Debug)]
pub struct NamedPolicy {
    plugin: Option<String>,
    policy: Policy,
}

impl FromStr for NamedPolicy {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self> {
        let (plugin, name) = match typed.rsplit_once('=') {
            Some((plugin, name)) => (Some(plugin.trim().into()), name),
            None => (None, typed),
        };
        let policy = Policy::named(name).context("use G-EDF, P-EDF, C-EDF, G-FP, P-FP or C-FP")?;
        Ok(Self { plugin, policy })
    }
}

/// The policy of the plugin called `scheduler`.
pub fn of(scheduler: &str, named: &[NamedPolicy]) -> Option<Policy> {
    let is_for_it = |entry: &&NamedPolicy| {
        entry
            .plugin
            .as_ref()
            .is_some_and(|plugin| plugin.eq_ignore_ascii_case(scheduler))
    };
    let specific = named.iter().rfind(is_for_it).map(|entry| entry.policy);
    let general = named
        .iter()
        .rfind(|entry| entry.plugin.is_none())
        .map(|entry| entry.policy);
    specific
        .or(Scheduler::named(scheduler).map(Policy::from))
        .or(general)
}
