//! What a scheduler promises, and how a flag names that for someone's own plugin.

use std::str::FromStr;

use anyhow::{Context, Error, Result};
use serde::Serialize;

use crate::scheduler::{Placing, Ranking, Scheduler};

/// How tasks are placed and jobs are ranked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Policy {
    pub(super) placing: Placing,
    pub(super) ranking: Ranking,
}

impl Policy {
    /// The policy of a scheduler that promises one.
    fn of_known(name: &str) -> Option<Self> {
        let known = Scheduler::named(name)?;
        let Scheduler {
            placing, ranking, ..
        } = known;
        // A trace has deadlines, and not the times by which G-FL ranks.
        (ranking.is_fixed_for_a_job() && !known.has_fair_lateness)
            .then_some(Self { placing, ranking })
    }

    fn named(name: &str) -> Option<Self> {
        if name.trim().eq_ignore_ascii_case("C-FP") {
            return Some(Self {
                placing: Placing::Clustered,
                ranking: Ranking::FixedPriority,
            });
        }
        Self::of_known(name)
    }
}

/// `POLICY` for every scheduler that exps does not know, or `PLUGIN=POLICY` for one.
#[derive(Clone, Debug, Serialize)]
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
    specific.or(Policy::of_known(scheduler)).or(general)
}
