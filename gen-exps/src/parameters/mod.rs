//! The parameters of the real-time generators: names, defaults and allowed values.

mod allowed;

use anyhow::{Result, bail, ensure};
use exps_common::backend::Backend;
use exps_common::scheduler::{self, Placing, Ranking, Scheduler};
use exps_common::task_file::ORDERS;
use exps_common::{Value, host, limits, params, text};

use self::allowed::Allowed;
use crate::task_set::distribution::{PERIODS, Range, UTILS};
use crate::task_set::partition::HEURISTICS;
use crate::values;

pub struct Parameter {
    /// As typed, and in directory names.
    pub name: &'static str,
    /// In the params file.
    pub key: &'static str,
    help: &'static str,
    /// A comma list; empty if the parameter is left out unless given.
    default: &'static str,
    allowed: Allowed,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It means something to the built-in generators alone, and another may give it any meaning.
    Drawing,
    /// It describes the task set, and later stages read it too.
    Size,
    /// It adds to the lines that a built-in generator writes.
    Template,
    /// It says how a task set is run, and has no part in the set.
    Running,
}

const fn parameter(
    name: &'static str,
    default: &'static str,
    allowed: Allowed,
    help: &'static str,
) -> Parameter {
    Parameter {
        name,
        key: name,
        help,
        default,
        allowed,
        role: Role::Drawing,
    }
}

impl Parameter {
    const fn for_role(self, role: Role) -> Self {
        Self { role, ..self }
    }
}

const LONGEST_PERIOD_MS: f64 = (limits::TASK_NANOS / 1000) as f64 / 1000.0;

#[rustfmt::skip]
pub const ALL: &[Parameter] = &[
    parameter("scheduler", "", Allowed::Plugin, "Run the same tasks under each of these plugins.").for_role(Role::Running),
    Parameter { key: "tasks", ..parameter("num_tasks", "1,2,3,4", Allowed::Whole(1, limits::TASKS), "Tasks in each set (also `tasks`). By default 1 to 4 times cpus.").for_role(Role::Size) },
    parameter("cpus", "", Allowed::Whole(1, limits::CPUS), "CPUs of the machine that will run the experiment.").for_role(Role::Size),
    parameter("cpu_list", "", Allowed::PassedThrough, "The CPUs to run on, such as 2,3 or 4-7. By default the first that can be used.").for_role(Role::Running),
    parameter("task_set", "", Allowed::Text(&[]), "Take the tasks from this csv table or rt-app file, and draw none."),
    parameter("time_unit", "", Allowed::Word(&["ns", "us", "ms", "s"]), "With task_set, the unit of a table's times. By default that of its headings, or ms."),
    parameter("utils", "uni-medium", Allowed::Distribution(1e-6, 1.0, &UTILS), "Distribution of each task's utilization."),
    parameter("total_util", "", Allowed::Number(1e-6, limits::TASKS as f64), "Instead of utils, an unbiased set with exactly this utilization. It scales the costs of a task_set."),
    parameter("util_per_cpu", "", Allowed::Number(1e-6, limits::TASKS as f64), "total_util as a share of cpus."),
    parameter("util_cap", "", Allowed::Number(1e-6, limits::TASKS as f64), "Instead of num_tasks, add tasks from utils until the next would pass this utilization."),
    parameter("min_util", "", Allowed::Number(0.0, 1.0), "With total_util, the least utilization of a task."),
    parameter("max_util", "", Allowed::Number(1e-6, 1.0), "With total_util, the greatest utilization of a task."),
    parameter("periods", "harmonic", Allowed::Distribution(0.001, LONGEST_PERIOD_MS, &PERIODS), "Distribution of periods, in ms."),
    parameter("deadlines", "implicit", Allowed::Word(&["implicit", "constrained", "arbitrary"]), "The period, uniform between cost and period, or uniform between cost and twice the period."),
    parameter("duration", "30", Allowed::Number(0.001, limits::SECONDS), "Length of the experiment, in seconds.").for_role(Role::Running),
    parameter("release_master", "false", Allowed::Bool, "Keep the first CPU for releasing jobs."),
    parameter("partition", "worst-fit", Allowed::Word(&HEURISTICS), "How tasks are placed, by decreasing utilization."),
    parameter("fit", "", Allowed::Word(&["utilization", "test"]), "Where a task fits: where utilization stays within the CPUs, as by default, or where the analysis still proves the domain."),
    parameter("level", exps_common::schedule::DEFAULT_LEVEL, Allowed::Word(&["L1", "L2", "L3", "ALL"]), "The cache that a cluster shares."),
    parameter("clusters", "", Allowed::Whole(1, limits::CPUS), "Number of clusters. By default from this machine's caches.").for_role(Role::Size),
    parameter("priorities", "", Allowed::Word(&["rate", "deadline", "dkc", "opa", ORDERS[0], ORDERS[1]]), "Fixed priorities by rising period, as by default, by rising deadline, by DkC, by Audsley's assignment, or by the numbers of a task_set."),
    parameter("demand", "", Allowed::Range(0.0, 1000.0, &[]), "The share of its cost that a job uses, or a range drawn for each job. By default rtspin's 0.95."),
    parameter("arrivals", "", Allowed::Range(1.0, 1000.0, &["periodic", "sporadic"]), "The time between a task's jobs, in periods. sporadic is 1-2."),
    parameter("working_set", "", Allowed::Whole(0, 1 << 19), "Pages of memory that each task's jobs go through."),
    parameter("resources", "", Allowed::Whole(0, limits::TASKS), "Shared resources, which jobs lock."),
    parameter("resource_chance", "", Allowed::Number(0.0, 1.0), "With resources, the chance that a task uses any. By default 0.5."),
    parameter("resources_per_task", "", Allowed::Range(1.0, limits::TASKS as f64, &[]), "With resources, how many of them a user takes, or a range drawn for each. By default 1."),
    parameter("requests", "", Allowed::Range(1.0, limits::REQUESTS as f64, &[]), "With resources, how often a job takes each of its resources, or a range drawn for each. By default 1."),
    parameter("cs_length", "", Allowed::Range(0.001, LONGEST_PERIOD_MS, &[]), "With resources, the critical section in ms, or a range drawn for each task. By default 0.1."),
    parameter("protocol", "", Allowed::Protocol, "With resources or a task_set, the lock protocol. By default FMLP."),
    parameter("resource_cpus", "", Allowed::PassedThrough, "Under the DPCP, the CPU of each resource, as in 0,0,1. By default they are dealt round.").for_role(Role::Running),
    parameter("program", "", Allowed::Text(&[]), "A program to run instead of rtspin.").for_role(Role::Template),
    parameter("task_args", "", Allowed::PassedThrough, "More arguments for each task. {NAME} is a parameter, or the task's index, number, cost, period, deadline, domain or priority.").for_role(Role::Template),
    parameter("proc", "", Allowed::PassedThrough, "Entries below /proc/litmus to set, as in plugins/MY-EDF/slack={slack},other=1.").for_role(Role::Template),
    parameter("background", "", Allowed::Text(&["none", "cpu", "cache"]), "Best-effort load on every CPU used: built in, or a command.").for_role(Role::Running),
    parameter("idle_states", "", Allowed::Word(&["on", "off"]), "off keeps CPUs out of deep idle states, as cyclictest does.").for_role(Role::Running),
    parameter("uname", "", Allowed::PassedThrough, "A regular expression that the kernel release must match.").for_role(Role::Running),
    parameter("tracers", "", Allowed::PassedThrough, "Exactly these of sched, overhead, log and kernelshark must run.").for_role(Role::Running),
    parameter("config-options", "", Allowed::PassedThrough, "Kernel options that must be set, as in RELEASE_MASTER=y,HZ=1000.").for_role(Role::Running),
    parameter("backend", "", Allowed::OneOrSwept(Backend::NAMES), "The backend that must run it.").for_role(Role::Running),
    parameter("test", "", Allowed::Test, "For the analysis: use this test alone, and time it.").for_role(Role::Running),
    parameter("preemptive", "", Allowed::Bool, "false lets each job run to its end, in the simulator and the analysis."),
    parameter("overheads", "", Allowed::Text(&["none"]), "For the analysis: a table of overheads to charge. {scheduler} may stand in its path.").for_role(Role::Running),
    parameter("cache_delay", "", Allowed::Number(0.0, 1e6), "For the analysis: the cache-related delay of a preemption, in microseconds.").for_role(Role::Running),
    parameter("wait-for", "", Allowed::Whole(0, usize::MAX >> 1), "On litmus, the threads that wait for the release, if programs have several.").for_role(Role::Running),
    parameter("pre-experiment", "", Allowed::PassedThrough, "A command to run before the experiment.").for_role(Role::Running),
    parameter("pre-tasks", "", Allowed::PassedThrough, "A command to run once the plugin is active, before the tasks start.").for_role(Role::Running),
    parameter("post-experiment", "", Allowed::PassedThrough, "A command to run after the experiment.").for_role(Role::Running),
];

/// Earlier releases took these for parameters of the user's own, and `-P` still declares them so.
pub const ONCE_FREE: [&str; 10] = [
    "task_set",
    "time_unit",
    "util_per_cpu",
    "util_cap",
    "fit",
    "test",
    "preemptive",
    "resources_per_task",
    "requests",
    "resource_cpus",
];

pub fn named(name: &str) -> Option<&'static Parameter> {
    ALL.iter().find(|parameter| parameter.is_called(name))
}

/// The parameters that apply to a scheduler.
pub fn of(scheduler: Scheduler) -> impl Iterator<Item = &'static Parameter> {
    ALL.iter().filter(move |parameter| match parameter.name {
        "level" | "clusters" => scheduler.placing == Placing::Clustered,
        "partition" | "fit" => scheduler.placing != Placing::Global,
        "priorities" => scheduler.ranking == Ranking::FixedPriority,
        _ => true,
    })
}

impl Parameter {
    pub fn is_called(&self, typed: &str) -> bool {
        let same = |known: &str| known.replace('_', "-") == typed.to_lowercase().replace('_', "-");
        same(self.name) || same(self.key) || (self.name == "scheduler" && same("sched"))
    }

    pub fn is_swept(&self) -> bool {
        !matches!(
            self.allowed,
            Allowed::PassedThrough | Allowed::OneOrSwept(_)
        )
    }

    pub fn default(&self) -> Vec<Value> {
        match self.default {
            _ if self.name == "cpus" => vec![host::online_cpus().len().min(limits::CPUS).into()],
            "" => Vec::new(),
            list => self.values(&list.into()).unwrap_or_default(),
        }
    }

    /// Checks what was given, and brings each value into its one spelling.
    pub fn values(&self, given: &Value) -> Result<Vec<Value>> {
        if let Allowed::OneOrSwept(words) = self.allowed {
            return one_or_swept(self.name, words, given);
        } else if !self.is_swept() {
            return Ok(vec![allowed::passed_through(self.name, given)?]);
        }
        // `demand=0.5..1` is one range, since a sweep in steps of 1 makes no sense for a share.
        let is_one_range = self.name == "demand"
            && Range::parse(&given.to_string()).is_some()
            && !given.to_string().contains(':');
        let typed = if is_one_range {
            vec![given.to_string()]
        } else {
            values::expand(given)?
        };
        let mut values = Vec::new();
        for typed in typed {
            values.push(self.allowed.value(typed.trim())?);
        }
        Ok(values::distinct(values, Value::to_string))
    }
}

fn one_or_swept(name: &str, words: &'static [&'static str], given: &Value) -> Result<Vec<Value>> {
    match given {
        Value::Str(typed) if typed.contains(',') => {
            let allowed = Allowed::Word(words);
            let names = typed
                .split(',')
                .map(|name| allowed.value(name.trim()))
                .collect::<Result<_>>()?;
            return Ok(values::distinct(names, Value::to_string));
        }
        Value::List(names) if names.len() > 1 => {
            exps_common::ui::warn_once(format_args!(
                "any one {name} of {given} may run each experiment; to compare them, write them as one text with commas"
            ));
        }
        _ => {}
    }
    Ok(vec![given.clone()])
}

/// Refuses a name for a parameter of the user's own that means something already.
pub fn check_own_name(name: &str) -> Result<()> {
    let is_plain = |c: char| c.is_alphanumeric() || "-_".contains(c);
    ensure!(
        !name.is_empty() && name.chars().all(is_plain),
        "`{name}` cannot name a parameter; use letters, digits, - and _"
    );
    let is_taken =
        ["trial", "generator"].contains(&name.to_lowercase().as_str()) || params::is_known(name);
    ensure!(
        !is_taken || named(name).is_some(),
        "the name {name} is taken; choose another"
    );
    Ok(())
}

/// Refuses a name that none of `schedulers` takes.
pub fn check_names<'a>(
    names: impl Iterator<Item = &'a String>,
    schedulers: &[Scheduler],
) -> Result<()> {
    for name in names {
        let Some(parameter) = named(name) else {
            let known = ALL
                .iter()
                .flat_map(|parameter| [parameter.name, parameter.key]);
            let otherwise = format!(
                "`gen_exps -d` lists the parameters, and `-P {name}=VALUES` declares one of your own"
            );
            bail!(
                "unknown parameter `{name}`; {}",
                text::did_you_mean(name, known, &otherwise)
            );
        };
        let takes =
            |scheduler: &Scheduler| of(*scheduler).any(|taken| taken.name == parameter.name);
        let takers: Vec<_> = scheduler::ALL
            .iter()
            .copied()
            .filter(takes)
            .map(|taker| taker.generator)
            .collect();
        ensure!(
            schedulers.iter().any(takes),
            "{name} is a parameter of {} only; drop it, or add that generator",
            takers.join(", ")
        );
    }
    Ok(())
}

pub fn describe(scheduler: Scheduler) -> String {
    let mut text = format!("Generator {}:\n", scheduler.plugin);
    for parameter in of(scheduler) {
        let mut default = parameter.default();
        if parameter.key == "tasks" {
            default = (1..=4)
                .map(|times| (times * host::online_cpus().len()).into())
                .collect();
        }
        let default = Value::List(default);
        text += &format!(
            "    {} -- {}\n        Default: {default}\n        Allowed: {}\n",
            parameter.name,
            parameter.help,
            parameter.allowed.describe()
        );
    }
    text
}
