//! Draws the task set of one design point, and writes its schedule file.

pub mod behaviour;
pub mod distribution;
mod fixed_sum;
pub mod given;
mod judge;
pub mod locks;
mod overloads;
pub mod partition;
mod priorities;
pub mod resources;
pub mod templates;
mod timing;

use exps_common::protocol::{Homes, RESOURCE_CPUS};
use std::collections::BTreeSet;
use std::fmt::Write;

use anyhow::{Context, Result, ensure};
use exps_common::domains::{self, CPU_LIST};
use exps_common::params::Params;
use exps_common::rtspin::Line;
use exps_common::scheduler::{Placing, Ranking, Scheduler};
use exps_common::{Value, schedule, text, ui};

use self::behaviour::Behaviour;
use self::distribution::Source;
use self::judge::Judge;
use self::locks::Destination;
pub use self::overloads::Overloads;
use self::partition::{Heuristic, ROUNDING};
use self::priorities::Order;
use self::templates::Templates;
use self::timing::Timing;

/// PFAIR's usual quantum, in nanoseconds.
const QUANTUM: u64 = 1_000_000;

/// Everything that decides a schedule file.
pub struct Design {
    pub seed: u64,
    /// What the task set depends on besides seed and trial. The scheduler is not in it, so comparisons are paired; nor
    /// is the rest of the sweep.
    shape: String,
    trial: usize,
    tasks: Tasks,
    behaviour: Behaviour,
    templates: Option<Box<Templates>>,
    generator: Scheduler,
    destination: Destination,
    priorities: Option<Order>,

    /// Whether the plugin hands out whole quanta.
    has_quanta: bool,
    /// Its CPU.
    release_master: Option<usize>,
    level: Option<String>,
    heuristic: Heuristic,
    /// Whether a task fits only where the analysis says so.
    fits_by_test: bool,
    judge: Option<Box<Judge>>,
    /// The CPUs of each domain.
    capacities: Vec<f64>,
}

/// Where the costs, periods and deadlines come from.
enum Tasks {
    Drawn(Timing),
    Given(Vec<Member>),
}

/// A task on its way into a schedule.
#[derive(Clone)]
pub struct Member {
    line: Line,
    /// Empty if it has none.
    name: String,
    /// Those that it may be placed in; empty for any.
    domains: Vec<usize>,
}

impl Member {
    fn new(line: Line) -> Self {
        Self {
            line,
            name: String::new(),
            domains: Vec::new(),
        }
    }
}

/// A task set that has been drawn.
pub struct Drawn {
    /// That of its schedule file.
    pub text: String,
    /// What is overloaded in it, if anything is.
    pub overload: Option<String>,
    /// Its utilization, if rounding has moved that away from `total_util`.
    pub off_its_total: Option<String>,
    /// The files below this directory that its tasks name.
    pub files: BTreeSet<String>,
}

impl Design {
    /// `params` holds checked values, and its scheduler need not be the `generator`'s. The user's `own`
    /// parameters are only for templates.
    pub fn new(
        generator: Scheduler,
        params: &Params,
        own: &Params,
        seed: u64,
        trial: usize,
    ) -> Result<Self> {
        let word = |key: &str| params.get(key).map(Value::to_string);
        let [tasks, cpus, clusters] = ["tasks", "cpus", "clusters"]
            .map(|key| params.get(key).and_then(Value::whole).unwrap_or(1));
        let release_master = params["release_master"] == Value::Bool(true);
        ensure!(
            !release_master || cpus > 1,
            "a release master leaves no CPU for tasks; raise cpus"
        );
        ensure!(
            clusters <= cpus,
            "clusters={clusters} is more than cpus={cpus}; lower it"
        );
        ensure!(
            clusters == 1 || word("level").as_deref() != Some("ALL"),
            "level=ALL makes one cluster, not {clusters}; drop clusters"
        );
        let listed = params.get(CPU_LIST).map(domains::cpu_list).transpose()?;
        let listed = listed.unwrap_or_else(|| (0..cpus).collect());
        ensure!(
            cpus <= listed.len(),
            "cpus={cpus} is more than {CPU_LIST} has; lower it"
        );
        let release_master = release_master.then_some(listed[0]);
        let groups = generator.placing.groups(&listed[..cpus], clusters);
        let domains = domains::without_master(groups, release_master);

        let homes = Homes::new(params.get(RESOURCE_CPUS), &domains)?;
        for resource in 0..params.get("resources").and_then(Value::whole).unwrap_or(0) {
            homes.of(resource)?;
        }
        let plugin = Scheduler::named(&params["scheduler"].to_string()).unwrap_or(generator);
        let has_quanta = plugin.ranking == Ranking::Proportionate;
        ensure!(
            !has_quanta || word("deadlines").is_none_or(|kind| kind == "implicit"),
            "{} takes only implicit deadlines; generate it apart, without deadlines={}",
            plugin.plugin,
            params["deadlines"]
        );
        let has_priorities = [generator.ranking, plugin.ranking].contains(&Ranking::FixedPriority);
        let file = given::file(params)?;
        let order = match word("priorities").as_deref() {
            Some("rate") => Order::Period,
            None if file.is_none() => Order::Period,
            Some("deadline") | None => Order::Deadline,
            Some("dkc") => Order::Dkc(domains[0].len()),
            Some("opa") => Order::Optimal,
            Some(other) => {
                ensure!(
                    file.is_some(),
                    "priorities={other} reads those of a file; give task_set too"
                );
                Order::Deadline
            }
        };
        let source = match file {
            Some(file) => Tasks::Given(given::members(file, params, &domains, has_priorities)?),
            None => Tasks::Drawn(Timing::new(params)?),
        };
        let [utils, total, periods] =
            ["utils", "total_util", "periods"].map(|key| word(key).unwrap_or_default());
        let design = Self {
            seed,
            trial,
            shape: match word("util_cap") {
                Some(cap) => format!("up to {cap}/{utils}/{periods}"),
                None => format!("{tasks}/{utils}/{total}/{periods}"),
            },
            fits_by_test: word("fit").as_deref() == Some("test"),
            judge: Judge::new(plugin, params, &domains, release_master.is_some())?.map(Box::new),

            tasks: source,
            behaviour: Behaviour::new(params)?,
            templates: Templates::new(params, own)?.map(Box::new),
            generator,
            destination: Destination::new(params),
            priorities: has_priorities.then_some(order),
            has_quanta,
            release_master,
            level: word("level"),
            heuristic: Heuristic::named(&word("partition").unwrap_or_default()),
            capacities: domains.iter().map(|cpus| cpus.len() as f64).collect(),
        };
        if trial == 0 && (design.has_templates() || design.judge.is_some()) {
            design.draw()?;
        }
        if trial == 0 && !params.contains_key("fit") && design.is_filled_too_far(plugin, params) {
            ui::warn_once(format_args!(
                "partition={} fills each domain up to its CPUs, which is more than {} can be proved or relied on to bear here; \
         fit=test places a task only where the test still passes, and fit=utilization keeps this without a warning",
                params["partition"], plugin.plugin
            ));
        }
        Ok(design)
    }

    /// Whether tasks are packed by a bound that is not their test's.
    fn is_filled_too_far(&self, plugin: Scheduler, params: &Params) -> bool {
        let packs = self.capacities.len() > 1 && !matches!(self.heuristic, Heuristic::Worst);
        let has = |key: &str, harmless: Value| {
            params
                .get(key)
                .is_some_and(|value| value.canonical() != harmless.canonical())
        };
        let has_tight_deadlines = match &self.tasks {
            Tasks::Given(members) => members
                .iter()
                .any(|member| member.line.deadline.is_some() || member.line.section.is_some()),
            Tasks::Drawn(_) => has("deadlines", "implicit".into()),
        };
        packs
            && (plugin.ranking != Ranking::Deadline
                || self.capacities.iter().any(|cpus| *cpus > 1.0)
                || has_tight_deadlines
                || has("overheads", "none".into())
                || has("cache_delay", 0usize.into())
                || has("resources", 0usize.into())
                || has("preemptive", Value::Bool(true)))
    }

    /// Whether it rests on a file of tasks or of overheads, which may change.
    pub fn reads_files(&self) -> bool {
        matches!(self.tasks, Tasks::Given(_)) || self.judge.is_some()
    }

    /// Places the tasks, and gives them their priorities unless they have some.
    fn arrange(&self, members: &mut [Member]) -> Result<()> {
        let analysis = self
            .judge
            .as_ref()
            .map(|judge| judge.analysis(members.len()))
            .transpose()?;
        let order = self
            .priorities
            .filter(|_| members.iter().all(|member| member.line.priority.is_none()));
        if let Some(analysis) = &analysis {
            // The test needs priorities before there are domains to number them in.
            let ranked = order
                .map(|order| order.ranked(members, None))
                .unwrap_or_default();
            for (task, priority) in ranked.into_iter().zip(1..=u16::MAX) {
                members[task].line.priority = Some(priority);
            }
            let lines: Vec<Line> = members.iter().map(|member| member.line.clone()).collect();
            ensure!(
                order != Some(Order::Optimal) || lines.iter().all(|line| line.protocol.is_none()),
                "priorities=opa does not cover locks; choose another order"
            );
            analysis
                .check(&lines)
                .context("fit=test and priorities=opa need the analysis")?;
        }
        if self.generator.placing != Placing::Global {
            self.heuristic.place(
                members,
                &self.capacities,
                analysis.as_ref().filter(|_| self.fits_by_test),
            );
        }
        if let Some(order) = order {
            order.apply(members, analysis.as_ref());
        }
        Ok(())
    }

    /// Only templates can fail, or name files.
    pub fn has_templates(&self) -> bool {
        self.templates.is_some()
    }

    pub fn draw(&self) -> Result<Drawn> {
        self.draw_trial(self.trial)
    }

    /// Any trial of its design point.
    pub fn draw_trial(&self, trial: usize) -> Result<Drawn> {
        let key = format!("{}/{trial}/{}", self.seed, self.shape);
        let (mut members, off_its_total) = match &self.tasks {
            Tasks::Given(members) => (members.clone(), None),
            Tasks::Drawn(timing) => {
                let tasks = timing.draw(&mut Source::new(&key));
                (
                    tasks.iter().map(|task| Member::new(task.line())).collect(),
                    timing.strays(&tasks),
                )
            }
        };
        self.behaviour
            .apply(members.iter_mut().map(|member| &mut member.line), &key);
        self.arrange(&mut members)?;

        let mut text = self.proc_entries(trial)?;
        let mut files = BTreeSet::new();
        for (index, Member { line, name, .. }) in members.iter().enumerate() {
            match &self.templates {
                Some(templates) => text += &templates.line(trial, index, line, &mut files)?,
                None => write!(text, "{line}")?,
            }
            if !name.is_empty() {
                text += &schedule::name_comment(name);
            }
            text.push('\n');
        }
        if self.has_quanta
            && members
                .iter()
                .any(|member| member.line.period.0 % QUANTUM != 0)
        {
            ui::warn_once(
                "PFAIR cuts periods to whole quanta, usually of 1 ms, and some here are not; choose whole periods",
            );
        }
        self.destination.warn_if_refused(&text);
        Ok(Drawn {
            text,
            overload: self.overload(&members),
            off_its_total,
            files,
        })
    }

    fn proc_entries(&self, trial: usize) -> Result<String> {
        let mut text = String::new();
        if let Some(cpu) = self.release_master {
            text += &format!("{}{{{cpu}}}\n", schedule::RELEASE_MASTER);
        }
        if let Some(level) = &self.level {
            text += &format!("{}{{{level}}}\n", schedule::CLUSTER);
        }
        if let Some(templates) = &self.templates {
            for entry in templates.proc_entries(trial)? {
                text += &format!("{}{{{}}}\n", entry.path, entry.value);
            }
        }
        Ok(text)
    }

    fn overload(&self, members: &[Member]) -> Option<String> {
        let mut loads = vec![0.0; self.capacities.len()];
        for Member { line, name, .. } in members {
            if line.cost > line.period.min(line.relative_deadline()) {
                return Some(format!(
                    "a task {name} whose cost is beyond its period or deadline, which only the analysis takes"
                ));
            }
            let cost = if self.has_quanta {
                line.cost.0.next_multiple_of(QUANTUM)
            } else {
                line.cost.0
            };
            loads[line.domain.unwrap_or(0)] += cost as f64 / line.period.0 as f64;
        }
        let (load, cpus) = loads
            .iter()
            .zip(&self.capacities)
            .find(|(load, cpus)| **load > **cpus + ROUNDING)?;
        let rounding = if self.has_quanta {
            ", with costs rounded up to quanta of 1 ms"
        } else {
            ""
        };
        Some(format!(
            "utilization {} on {}{rounding}",
            text::rounded(*load),
            text::count(*cpus as u64, "CPU")
        ))
    }
}
