//! Which CPUs each task may use, for the backends that stand in for a LITMUS^RT plugin.

use anyhow::{Context, Result, bail, ensure};
use exps_common::domains::{self, Scheduler};
use exps_common::schedule::{CLUSTER, RELEASE_MASTER};
use exps_common::{host, limits, text};

use super::spin::Spin;
use crate::experiment::RealTime;
use crate::experiment::environment::unmet;

pub struct Layout {
    /// All the CPUs that take part, the release master too.
    pub cpus: Vec<usize>,
    pub master: Option<usize>,
    pub domains: Vec<Vec<usize>>,
    /// The domain of each task.
    pub homes: Vec<usize>,
}

pub fn scheduler(experiment: RealTime, who: &str) -> Result<Scheduler> {
    let (name, known) = (experiment.scheduler(), Scheduler::ALL.map(Scheduler::plugin).join(", "));
    Scheduler::named(&name).with_context(|| {
        format!("{who} has no scheduler {name}; use one of {known}, or run on LITMUS^RT")
    })
}

impl Layout {
    /// On the `real` CPUs of this machine, or on as many simulated ones as it takes.
    pub fn new(
        experiment: RealTime,
        scheduler: Scheduler,
        spins: &[Spin],
        real: Option<&[usize]>,
    ) -> Result<Self> {
        let count = |key: &str| {
            let wrong = |value| {
                format!(
                    "{key} is {value}; it must be a whole number from 1 to the limit of {}",
                    limits::CPUS
                )
            };
            experiment
                .param(key)
                .map(|value| {
                    value
                        .whole()
                        .filter(|count| (1..=limits::CPUS).contains(count))
                        .with_context(|| wrong(value))
                })
                .transpose()
        };
        let master =
            experiment.schedule.proc_value(RELEASE_MASTER).filter(|value| *value != "NO_CPU");
        let master = master
            .map(|value| {
                value.parse::<u8>().map(usize::from).with_context(|| {
                    format!("{RELEASE_MASTER} is `{value}`; give a CPU's number, or NO_CPU")
                })
            })
            .transpose()?;
        let named = spins
            .iter()
            .filter_map(|spin| spin.domain)
            .max()
            .map_or(1, |highest| highest.saturating_add(1));
        let cpus: Vec<usize> = match (count("cpus")?, real) {
            (Some(wanted), Some(real)) if wanted > real.len() => unmet!(
                "it is for {wanted} CPUs and this machine has {}; use --backend sim",
                real.len()
            ),
            (wanted, Some(real)) => {
                real.iter().copied().take(wanted.unwrap_or(limits::CPUS)).collect()
            }
            (Some(wanted), None) => (0..wanted).collect(),
            (None, None) => {
                let needed = master.map_or(named, |master| named.saturating_add(1).max(master + 1));
                (0..host::online_cpus().len().max(needed).min(limits::CPUS)).collect()
            }
        };
        if let Some(master) = master.filter(|master| !cpus.contains(master) || cpus.len() < 2) {
            let problem = format!(
                "CPU {master} cannot be the release master among {}; choose another, or raise cpus",
                text::count(cpus.len(), "CPU")
            );
            if real.is_some() { unmet!("{problem}") } else { bail!(problem) }
        }
        let clusters = count("clusters")?;
        ensure!(
            clusters.is_none_or(|clusters| clusters <= cpus.len()),
            "there are more clusters than CPUs; lower clusters"
        );
        let level =
            experiment.schedule.proc_value(CLUSTER).filter(|_| scheduler == Scheduler::CEdf);
        ensure!(
            level.is_none_or(|level| ["L1", "L2", "L3", "ALL"].contains(&level)),
            "{CLUSTER} must be L1, L2, L3 or ALL"
        );
        let caches =
            level.and_then(|level| host::cache_groups(level.strip_prefix('L')?.parse().ok()?));
        let fits = |groups: &Vec<Vec<usize>>| {
            real == Some(&cpus[..])
                && clusters.map_or(groups.len() >= named, |clusters| clusters == groups.len())
        };
        let groups = caches
            .filter(fits)
            .unwrap_or_else(|| scheduler.groups(&cpus, clusters.unwrap_or(named)));
        let domains = domains::without_master(groups, master);

        let home = |(spin, task): (&Spin, _)| match spin.domain {
            Some(domain) if domain < domains.len() => Ok(domain),
            None if domains.len() == 1 => Ok(0),
            None => bail!(
                "{}: under {} a task needs -p and its domain, from 0 to {}",
                experiment.place(task),
                scheduler.plugin(),
                domains.len() - 1
            ),
            Some(domain) => {
                let (place, plugin, last) =
                    (experiment.place(task), scheduler.plugin(), domains.len() - 1);
                let problem = format!(
                    "{place}: there is no domain -p {domain}; {plugin} on {} has 0 to {last}",
                    text::count(cpus.len(), "CPU")
                );
                if real.is_some() && scheduler != Scheduler::GsnEdf {
                    unmet!("{problem}")
                } else {
                    bail!(problem)
                }
            }
        };
        let homes =
            spins.iter().zip(&experiment.schedule.tasks).map(home).collect::<Result<_>>()?;
        Ok(Self { cpus, master, domains, homes })
    }
}
