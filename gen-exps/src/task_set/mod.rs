//! Draws the task set of one design point, and writes its schedule file.

pub mod behaviour;
pub mod distribution;
mod fixed_sum;
pub mod given;
pub mod locks;
mod overloads;
pub mod partition;
mod priorities;
pub mod templates;
mod timing;

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use exps_common::domains::{self, CPU_LIST};
use exps_common::params::Params;
use exps_common::rtspin::Line;
use exps_common::schedule::Schedule;
use exps_common::scheduler::{Placing, Ranking, Scheduler};
use exps_common::{Value, schedule, text, ui};

use self::behaviour::Behaviour;
use self::distribution::Source;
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
    /// What the task set depends on. The scheduler is not in it, so comparisons are paired; nor
    /// is the rest of the sweep.
    key: String,
    tasks: Tasks,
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
        let file = given::file(params)?;
        let order = match word("priorities").as_deref() {
            Some("rate") => Order::Period,
            None if file.is_none() => Order::Period,
            Some("deadline") | None => Order::Deadline,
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
            key: format!("{seed}/{trial}/{tasks}/{utils}/{total}/{periods}"),
            tasks: source,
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

    /// Whether its tasks come from a file, which may change.
    pub fn is_given(&self) -> bool {
        matches!(self.tasks, Tasks::Given(_))
    }

    /// Only templates can fail, or name files.
    pub fn has_templates(&self) -> bool {
        self.templates.is_some()
    }

    pub fn draw(&self) -> Result<Drawn> {
        let (mut members, off_its_total) = match &self.tasks {
            Tasks::Given(members) => (members.clone(), None),
            Tasks::Drawn(timing) => {
                let tasks = timing.draw(&mut Source::new(&self.key));
                (
                    tasks.iter().map(|task| Member::new(task.line())).collect(),
                    timing.strays(&tasks),
                )
            }
        };
        let mut behaviour_source = Source::new(&format!("{}/behaviour", self.key));
        for member in &mut members {
            self.behaviour
                .apply(&mut member.line, &mut behaviour_source);
        }
        if self.generator.placing != Placing::Global {
            self.heuristic.place(&mut members, &self.capacities);
        }
        if let Some(order) = self.priorities
            && members.iter().all(|member| member.line.priority.is_none())
        {
            order.apply(&mut members);
        }

        let mut text = self.proc_entries();
        let mut files = BTreeSet::new();
        for (index, Member { line, name, .. }) in members.iter().enumerate() {
            text += &match &self.templates {
                Some(templates) => templates.line(index, line, &mut files)?,
                None => line.to_string(),
            };
            text += &schedule::name_comment(name);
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
        if let Some(plugin) = &self.litmus_plugin
            && text.contains("-X")
            && let Ok(schedule) = Schedule::parse(&text)
        {
            locks::warn_if_refused(plugin, &schedule);
        }
        Ok(Drawn {
            text,
            overload: self.overload(&members),
            off_its_total,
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
