//! Draws the task set of one design point, and writes its schedule file.

pub mod behaviour;
pub mod distribution;
mod fixed_sum;
pub mod locks;
mod overloads;
pub mod partition;
pub mod templates;
mod timing;

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use exps_common::domains::{self, CPU_LIST};
use exps_common::params::Params;
use exps_common::rtspin::{LOWEST_PRIORITY, Line};
use exps_common::schedule::Schedule;
use exps_common::scheduler::{Placing, Ranking, Scheduler};
use exps_common::time::Nanos;
use exps_common::{Value, limits, schedule, text, ui};

use self::behaviour::Behaviour;
use self::distribution::Source;
pub use self::overloads::Overloads;
use self::partition::{Heuristic, ROUNDING};
use self::templates::Templates;
use self::timing::{Task, Timing};

/// PFAIR's usual quantum, in microseconds.
const QUANTUM: u64 = 1000;

/// Everything that decides a schedule file.
pub struct Design {
    pub seed: u64,
    /// What the task set depends on. The scheduler is not in it, so comparisons are paired; nor
    /// is the rest of the sweep.
    key: String,
    timing: Timing,
    behaviour: Behaviour,
    templates: Option<Box<Templates>>,
    generator: Scheduler,
    /// The plugin, if it may run on LITMUS^RT.
    litmus_plugin: Option<String>,
    priorities: Option<Order>,

    /// Whether the plugin hands out whole quanta.
    has_quanta: bool,
    /// Its CPU.
    release_master: Option<usize>,
    level: Option<String>,
    heuristic: Heuristic,
    /// The CPUs of each domain.
    capacities: Vec<f64>,
}

/// What makes a fixed priority high, by being short.
#[derive(Clone, Copy)]
enum Order {
    Period,
    Deadline,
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

fn micros(count: u64) -> Nanos {
    Nanos(count * 1000)
}

impl Design {
    /// `params` holds checked values. Its scheduler need not be the `generator`'s.
    pub fn new(generator: Scheduler, params: &Params, seed: u64, trial: usize) -> Result<Self> {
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
        let timing = Timing::new(params)?;
        let listed = params.get(CPU_LIST).map(domains::cpu_list).transpose()?;
        let listed = listed.unwrap_or_else(|| (0..cpus).collect());
        ensure!(
            cpus <= listed.len(),
            "cpus={cpus} is more than {CPU_LIST} has; lower it"
        );
        let release_master = release_master.then_some(listed[0]);
        let groups = generator.placing.groups(&listed[..cpus], clusters);
        let domains = domains::without_master(groups, release_master);

        let plugin = Scheduler::named(&params["scheduler"].to_string()).unwrap_or(generator);
        let has_quanta = plugin.ranking == Ranking::Proportionate;
        ensure!(
            !has_quanta || word("deadlines").as_deref() != Some("constrained"),
            "{} takes only implicit deadlines; generate it apart, without deadlines=constrained",
            plugin.plugin
        );
        let has_priorities = [generator.ranking, plugin.ranking].contains(&Ranking::FixedPriority);
        let order = if word("priorities").as_deref() == Some("deadline") {
            Order::Deadline
        } else {
            Order::Period
        };
        let [utils, total, periods] =
            ["utils", "total_util", "periods"].map(|key| word(key).unwrap_or_default());
        let design = Self {
            seed,
            key: format!("{seed}/{trial}/{tasks}/{utils}/{total}/{periods}"),
            timing,
            behaviour: Behaviour::new(params)?,
            templates: Templates::new(params, trial)?.map(Box::new),
            generator,
            litmus_plugin: locks::litmus_plugin(params),
            priorities: has_priorities.then_some(order),
            has_quanta,
            release_master,
            level: word("level"),
            heuristic: Heuristic::named(&word("partition").unwrap_or_default()),
            capacities: domains.iter().map(|cpus| cpus.len() as f64).collect(),
        };
        if trial == 0 && design.has_templates() {
            design.draw()?;
        }
        Ok(design)
    }

    /// Another trial of the design point that has these `params`.
    pub fn for_trial(&self, params: &Params, trial: usize) -> Result<Self> {
        Self::new(self.generator, params, self.seed, trial)
    }

    /// Only templates can fail, or name files.
    pub fn has_templates(&self) -> bool {
        self.templates.is_some()
    }

    pub fn draw(&self) -> Result<Drawn> {
        let tasks = self.timing.draw(&mut Source::new(&self.key));
        let utils: Vec<f64> = tasks.iter().map(Task::util).collect();
        let domains = self.heuristic.place(&utils, &self.capacities);
        let priorities = self
            .priorities
            .map(|order| priorities(&tasks, &domains, order));
        let mut behaviour_source = Source::new(&format!("{}/behaviour", self.key));
        let mut text = self.proc_entries();
        let mut files = BTreeSet::new();
        for (index, task) in tasks.iter().enumerate() {
            let mut line = Line::new(micros(task.cost), micros(task.period));
            line.domain = (self.generator.placing != Placing::Global).then_some(domains[index]);
            line.priority = priorities.as_ref().map(|priorities| priorities[index]);
            line.deadline = task.deadline.map(micros);
            self.behaviour.apply(&mut line, &mut behaviour_source);
            text += &match &self.templates {
                Some(templates) => templates.line(index, &line, &mut files)?,
                None => line.to_string(),
            };
            text.push('\n');
        }
        if self.has_quanta && tasks.iter().any(|task| task.period % QUANTUM != 0) {
            ui::warn_once(
                "PFAIR cuts periods to whole quanta, usually of 1 ms, and some here are not; choose whole periods",
            );
        }
        if let Some(plugin) = &self.litmus_plugin
            && text.contains("-X")
            && let Ok(schedule) = Schedule::parse(&text)
        {
            locks::warn_if_refused(plugin, &schedule);
        }
        Ok(Drawn {
            text,
            overload: self.overload(&tasks, &domains),
            off_its_total: self.timing.strays(&tasks),
            files,
        })
    }

    fn proc_entries(&self) -> String {
        let mut text = String::new();
        if let Some(cpu) = self.release_master {
            text += &format!("{}{{{cpu}}}\n", schedule::RELEASE_MASTER);
        }
        if let Some(level) = &self.level {
            text += &format!("{}{{{level}}}\n", schedule::CLUSTER);
        }
        for entry in self.templates.iter().flat_map(|templates| &templates.proc) {
            text += &format!("{}{{{}}}\n", entry.path, entry.value);
        }
        text
    }

    fn overload(&self, tasks: &[Task], domains: &[usize]) -> Option<String> {
        let mut loads = vec![0.0; self.capacities.len()];
        for (task, domain) in tasks.iter().zip(domains) {
            let cost = if self.has_quanta {
                task.cost.next_multiple_of(QUANTUM)
            } else {
                task.cost
            };
            loads[*domain] += cost as f64 / task.period as f64;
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

/// Priorities from 1: over all tasks, or in each domain if there are too many.
fn priorities(tasks: &[Task], domains: &[usize], order: Order) -> Vec<u16> {
    let mut ranked: Vec<usize> = (0..tasks.len()).collect();
    ranked.sort_by_key(|task| match order {
        Order::Period => tasks[*task].period,
        Order::Deadline => tasks[*task].deadline.unwrap_or(tasks[*task].period),
    });
    let is_by_domain = tasks.len() > LOWEST_PRIORITY.into();
    let mut priorities = vec![0; tasks.len()];
    let mut used = [0u16; limits::CPUS];
    for task in ranked {
        let used = &mut used[if is_by_domain { domains[task] } else { 0 }];
        if *used == LOWEST_PRIORITY {
            ui::warn_once(format_args!(
                "there are only {LOWEST_PRIORITY} priorities, so the last tasks of a domain share the lowest"
            ));
        }
        *used = LOWEST_PRIORITY.min(*used + 1);
        priorities[task] = *used;
    }
    priorities
}
