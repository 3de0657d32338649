//! Which CPUs each task may use, for the backends that stand in for a LITMUS^RT plugin.

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use exps_common::domains::{self, CPU_LIST, show_cpus};
use exps_common::meta::Generated;
use exps_common::schedule::{CLUSTER, DEFAULT_LEVEL, RELEASE_MASTER};
use exps_common::scheduler::{self, Placing, Ranking, Scheduler};
use exps_common::{caveat, host, limits, text};

use crate::experiment::RealTime;
use crate::experiment::environment::{Unmet, unmet};
use crate::system::cpus::Cpus;

pub struct Layout {
    /// All the CPUs that take part, the release master too.
    pub cpus: Vec<usize>,
    pub master: Option<usize>,
    pub domains: Vec<Vec<usize>>,
    /// The domain of each task.
    pub homes: Vec<usize>,
    /// What had to be guessed of the clusters, or ignored.
    pub caveat: Option<String>,
}

/// The schedulers of a backend that `has` some of them.
pub fn scheduler_names(has: fn(Scheduler) -> bool) -> Vec<&'static str> {
    let supported = scheduler::ALL.iter().filter(|known| has(**known));
    supported.map(|known| known.plugin).collect()
}

/// The scheduler of an experiment, if `who` has it.
pub fn scheduler(experiment: RealTime, who: &str, has: fn(Scheduler) -> bool) -> Result<Scheduler> {
    let name = experiment.scheduler();
    let known = Scheduler::named(&name).filter(|known| has(*known));
    known.with_context(|| {
        let known = scheduler_names(has).join(", ");
        let otherwise = if experiment.is_time_shared() {
            "--backend linux"
        } else if Scheduler::named(&name).is_some_and(|known| known.has_fair_lateness) {
            "--backend sim"
        } else {
            "run on LITMUS^RT"
        };
        format!("{who} has no scheduler {name}; use one of {known}, or {otherwise}")
    })
}

/// Refuses tasks that are not to be preempted, on a backend that cannot keep them from it.
pub fn check_preemptive(experiment: RealTime, who: &str) -> Result<()> {
    ensure!(
        experiment.is_preemptive()?,
        "{who} always preempts, and so has no preemptive=false; use --backend sim or analysis"
    );
    Ok(())
}

/// Refuses the proc entries that only a kernel can act on. `who` stands in for one.
pub fn check_proc_entries(experiment: RealTime, who: &str) -> Result<()> {
    for entry in &experiment.schedule.proc {
        ensure!(
            [RELEASE_MASTER, CLUSTER].contains(&entry.path.as_str()),
            "{}: {who} cannot model the proc entry {}; remove it, or use a real backend",
            experiment.experiment.file.display(),
            entry.path
        );
    }
    Ok(())
}

/// Whether the params say which CPUs, or how many, an experiment has.
pub fn has_chosen_cpus(experiment: RealTime) -> bool {
    experiment
        .param("cpus")
        .or(experiment.param(CPU_LIST))
        .is_some()
}

/// What an experiment asks of the CPUs.
struct Request<'a> {
    experiment: RealTime<'a>,
    scheduler: Scheduler,
    /// Absent in a simulation.
    machine: Option<&'a Cpus>,
    master: Option<usize>,
    /// How many domains the tasks name with `-p`.
    named_domains: usize,
}

impl Layout {
    /// On the CPUs of a `machine`, or on as many simulated ones as it takes. `named` has
    /// each task's `-p`.
    pub fn new(
        experiment: RealTime,
        mut scheduler: Scheduler,
        named: &[Option<usize>],
        machine: Option<&Cpus>,
    ) -> Result<Self> {
        let master = release_master(experiment)?;
        let highest_domain = named.iter().copied().flatten().max();
        if scheduler.ranking == Ranking::TimeShared && highest_domain.is_some() {
            // Time sharing has no placing of its own, so tasks stay where they were placed.
            let has_clusters = experiment.param("clusters").is_some();
            scheduler.placing = if has_clusters {
                Placing::Clustered
            } else {
                Placing::Partitioned
            };
        }
        let named_domains = highest_domain.map_or(1, |highest| highest.saturating_add(1));
        let request = Request {
            experiment,
            scheduler,
            machine,
            master,
            named_domains,
        };
        let cpus = request.cpus()?;
        request.check_master(&cpus)?;
        let (groups, caveat) = request.groups(&cpus)?;
        let domains = domains::without_master(groups, master);
        request.check_isolation(&domains)?;
        let mut homes = Vec::new();
        for (domain, task) in named.iter().zip(&experiment.schedule.tasks) {
            let home = request.home(*domain, domains.len(), cpus.len());
            homes.push(home.with_context(|| experiment.place(task))?);
        }
        Ok(Self {
            cpus,
            master,
            domains,
            homes,
            caveat,
        })
    }

    /// What to tell the user of the choices that we made for it to be `treated` on these CPUs.
    pub fn notes(&self, experiment: RealTime, treated: &str) -> Vec<String> {
        let mut notes = Vec::from_iter(self.caveat.clone());
        if !has_chosen_cpus(experiment) {
            notes.push(format!(
                "{treated} on {} CPUs, as the params have no cpus",
                self.cpus.len()
            ));
        }
        notes
    }

    /// The CPUs of a task.
    pub fn cpus_of(&self, task: usize) -> &[usize] {
        &self.domains[self.homes[task]]
    }
}

fn release_master(experiment: RealTime) -> Result<Option<usize>> {
    match experiment.schedule.proc_value(RELEASE_MASTER) {
        None | Some("NO_CPU") => Ok(None),
        Some(value) => match value.parse::<u8>() {
            Ok(cpu) => Ok(Some(cpu.into())),
            Err(_) => bail!("{RELEASE_MASTER} is `{value}`; give a CPU's number, or NO_CPU"),
        },
    }
}

impl Request<'_> {
    fn count(&self, key: &str) -> Result<Option<usize>> {
        let Some(value) = self.experiment.param(key) else {
            return Ok(None);
        };
        let count = value
            .whole()
            .filter(|count| (1..=limits::CPUS).contains(count));
        ensure!(
            count.is_some(),
            "{key} is {value}; it must be a whole number from 1 to the limit of {}",
            limits::CPUS
        );
        Ok(count)
    }

    /// On a real machine, too few CPUs are its fault and not the experiment's.
    fn lack_of_cpus(&self, problem: String) -> Error {
        if self.machine.is_some() {
            Unmet(problem).into()
        } else {
            anyhow!(problem)
        }
    }

    fn cpus(&self) -> Result<Vec<usize>> {
        let wanted = self.count("cpus")?;
        let listed = self
            .experiment
            .param(CPU_LIST)
            .map(domains::cpu_list)
            .transpose()?;
        let Some(mut listed) = listed else {
            return match self.machine {
                Some(machine) => self.first_usable(machine, wanted),
                None => Ok((0..wanted.unwrap_or_else(|| self.simulated_count())).collect()),
            };
        };
        if let Some(wanted) = wanted {
            ensure!(
                wanted <= listed.len(),
                "cpus={wanted} is more than {CPU_LIST} has; lower it"
            );
            listed.truncate(wanted);
        }
        if let Some(machine) = self.machine {
            check_usable(&listed, machine)?;
        }
        Ok(listed)
    }

    fn simulated_count(&self) -> usize {
        let needed = match self.master {
            Some(master) => self.named_domains.saturating_add(1).max(master + 1),
            None => self.named_domains,
        };
        host::online_cpus().len().max(needed).min(limits::CPUS)
    }

    fn first_usable(&self, machine: &Cpus, wanted: Option<usize>) -> Result<Vec<usize>> {
        let is_partitioned = self.scheduler.placing == Placing::Partitioned
            || (self.scheduler.placing == Placing::Clustered
                && self.count("clusters")? == wanted
                && wanted.is_some());
        let mut usable = if is_partitioned {
            machine.allowed.clone()
        } else {
            machine.balanced()
        };
        usable.retain(|cpu| *cpu < limits::CPUS);
        let needed = wanted.unwrap_or(1);
        if needed > machine.online.len() {
            let offline = Cpus::offline();
            let offline = match offline.is_empty() {
                true => String::new(),
                false => format!(" online ({} offline)", show_cpus(&offline)),
            };
            unmet!(
                "it is for {needed} CPUs and this machine has {}{offline}; use --backend sim",
                machine.online.len()
            );
        } else if needed > machine.allowed.len() {
            unmet!(
                "it is for {needed} CPUs and the cpuset of run_exps has only {}; leave that cpuset, or lower cpus",
                show_cpus(&machine.allowed)
            );
        } else if needed > usable.len() {
            unmet!(
                "it is for {}, but the CPUs {} are isolated, and {} cannot move tasks to those; lower cpus, \
                 use a partitioned scheduler, or boot without isolcpus",
                text::count(needed, "CPU"),
                show_cpus(&machine.isolated),
                self.scheduler.plugin
            );
        }
        usable.truncate(wanted.unwrap_or(limits::CPUS));
        Ok(usable)
    }

    fn check_master(&self, cpus: &[usize]) -> Result<()> {
        match self.master {
            Some(master) if !cpus.contains(&master) || cpus.len() < 2 => {
                Err(self.lack_of_cpus(format!(
                    "CPU {master} cannot be the release master among {} ({}); choose another, or raise cpus",
                    text::count(cpus.len(), "CPU"),
                    show_cpus(cpus)
                )))
            }
            _ => Ok(()),
        }
    }

    /// The CPUs that share a cache, if those fit the experiment; else equal parts, with a caveat
    /// unless those are what was asked for.
    fn groups(&self, cpus: &[usize]) -> Result<(Vec<Vec<usize>>, Option<String>)> {
        let clusters = self.count("clusters")?;
        ensure!(
            clusters.is_none_or(|clusters| clusters <= cpus.len()),
            "there are more clusters than CPUs; lower clusters"
        );
        let is_clustered = self.scheduler.placing == Placing::Clustered;
        let level = self
            .experiment
            .schedule
            .proc_value(CLUSTER)
            .filter(|_| is_clustered);
        ensure!(
            level.is_none_or(|level| ["L1", "L2", "L3", "ALL"].contains(&level)),
            "{CLUSTER} must be L1, L2, L3 or ALL"
        );
        let has_whole_machine = self.machine.is_some_and(|machine| machine.online == cpus);
        let caches = match level {
            Some("ALL") => Some(vec![cpus.to_vec()]),
            Some(level) if has_whole_machine => {
                level[1..].parse().ok().and_then(host::cache_groups)
            }
            _ => None,
        };
        let fits = |groups: &Vec<Vec<usize>>| match clusters {
            Some(clusters) => groups.len() == clusters,
            None => groups.len() >= self.named_domains,
        };
        if let Some(caches) = caches.filter(fits) {
            return Ok((caches, None));
        }
        let groups = self
            .scheduler
            .placing
            .groups(cpus, clusters.unwrap_or(self.named_domains));
        let caveat = match (clusters, level) {
            (None, _) if is_clustered => {
                let what = format!("{} of equal size", text::count(groups.len(), "cluster"));
                Some(caveat::assumed(
                    what,
                    "give their number as clusters in the params",
                ))
            }
            (Some(_), Some(level)) if self.has_chosen_level_and_clusters(level) => {
                Some(caveat::ignored(
                    format_args!("level={level}"),
                    "clusters decides here, in equal parts",
                ))
            }
            _ => None,
        };
        Ok((groups, caveat))
    }

    /// `gen_exps` writes both, even if the one is its default or the other follows from it.
    fn has_chosen_level_and_clusters(&self, level: &str) -> bool {
        let generated = self.experiment.experiment.generated.as_ref();
        let follows = |generated: &Generated| {
            level == DEFAULT_LEVEL || generated.derived.iter().any(|name| name == "clusters")
        };
        generated.is_some_and(|generated| !follows(generated))
    }

    fn check_isolation(&self, domains: &[Vec<usize>]) -> Result<()> {
        let Some(machine) = self.machine else {
            return Ok(());
        };
        let mut isolated = domains.concat();
        isolated.retain(|cpu| machine.isolated.contains(cpu));
        if !isolated.is_empty() && domains.iter().any(|domain| domain.len() > 1) {
            unmet!(
                "the CPUs {} are isolated, and {} cannot move tasks to those; choose others with {CPU_LIST}, \
                 or use a partitioned scheduler",
                show_cpus(&isolated),
                self.scheduler.plugin
            );
        }
        Ok(())
    }

    fn home(&self, named: Option<usize>, domains: usize, cpus: usize) -> Result<usize> {
        let plugin = self.scheduler.plugin;
        let last = domains - 1;
        match named {
            Some(domain) if domain <= last => Ok(domain),
            None if last == 0 => Ok(0),
            None => bail!("under {plugin} a task needs -p and its domain, from 0 to {last}"),
            Some(domain) => {
                let cpus = text::count(cpus, "CPU");
                let problem =
                    format!("there is no domain -p {domain}; {plugin} on {cpus} has 0 to {last}");
                let more_cpus_would_help = self.scheduler.placing != Placing::Global;
                Err(if more_cpus_would_help {
                    self.lack_of_cpus(problem)
                } else {
                    anyhow!(problem)
                })
            }
        }
    }
}

fn check_usable(listed: &[usize], machine: &Cpus) -> Result<()> {
    for cpu in listed {
        if !machine.online.contains(cpu) {
            let online = show_cpus(&machine.online);
            unmet!("CPU {cpu} of {CPU_LIST} is offline or does not exist; choose among {online}");
        } else if !machine.allowed.contains(cpu) {
            let allowed = show_cpus(&machine.allowed);
            unmet!(
                "CPU {cpu} of {CPU_LIST} is outside the cpuset of run_exps; choose among {allowed}"
            );
        }
    }
    Ok(())
}
