//! The parameters of the real-time generators: names, defaults and allowed values.

use anyhow::{Context, Result, bail, ensure};
use exps_common::domains::{self, CPU_LIST};
use exps_common::scheduler::{self, Placing, Scheduler};
use exps_common::{Value, host, limits, params, text};

use crate::task_set::distribution::{PERIODS, UTILS};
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
}

enum Allowed {
    /// From 1 up to this.
    Whole(usize),
    /// From the first to the second, or one of the words.
    Number(f64, f64, &'static [&'static str]),
    Word(&'static [&'static str]),
    Bool,
    /// One value for `run_exps`, whatever commas it holds.
    PassedThrough,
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
    }
}

const LONGEST_PERIOD_MS: f64 = (limits::TASK_NANOS / 1000) as f64 / 1000.0;

#[rustfmt::skip]
const ALL: &[Parameter] = &[
    Parameter { key: "tasks", ..parameter("num_tasks", "1,2,3,4", Allowed::Whole(limits::TASKS), "Tasks in each set (also `tasks`). By default 1 to 4 times cpus.") },
    parameter("cpus", "", Allowed::Whole(limits::CPUS), "CPUs of the machine that will run the experiment."),
    parameter("cpu_list", "", Allowed::PassedThrough, "The CPUs to run on, such as 2,3 or 4-7. By default the first that can be used."),
    parameter("utils", "uni-medium", Allowed::Number(1e-6, 1.0, &UTILS), "Distribution of each task's utilization."),
    parameter("total_util", "", Allowed::Number(1e-6, limits::TASKS as f64, &[]), "Instead of utils, an unbiased set with exactly this utilization."),
    parameter("periods", "harmonic", Allowed::Number(0.001, LONGEST_PERIOD_MS, &PERIODS), "Distribution of periods, in ms."),
    parameter("deadlines", "implicit", Allowed::Word(&["implicit", "constrained"]), "The period, or uniform between cost and period."),
    parameter("duration", "30", Allowed::Number(0.001, limits::SECONDS, &[]), "Length of the experiment, in seconds."),
    parameter("release_master", "false", Allowed::Bool, "Keep the first CPU for releasing jobs."),
    parameter("partition", "worst-fit", Allowed::Word(&HEURISTICS), "How tasks are placed, by decreasing utilization."),
    parameter("level", "L2", Allowed::Word(&["L1", "L2", "L3", "ALL"]), "The cache that a cluster shares."),
    parameter("clusters", "", Allowed::Whole(limits::CPUS), "Number of clusters. By default from this machine's caches."),
    parameter("uname", "", Allowed::PassedThrough, "A regular expression that the kernel release must match."),
    parameter("tracers", "", Allowed::PassedThrough, "Exactly these of sched, overhead, log and kernelshark must run."),
    parameter("config-options", "", Allowed::PassedThrough, "Kernel options that must be set, as in RELEASE_MASTER=y,HZ=1000."),
    parameter("backend", "", Allowed::PassedThrough, "The backend that must run it: litmus, linux or sim."),
    parameter("pre-experiment", "", Allowed::PassedThrough, "A command to run before the experiment."),
    parameter("pre-tasks", "", Allowed::PassedThrough, "A command to run once the plugin is active, before the tasks start."),
    parameter("post-experiment", "", Allowed::PassedThrough, "A command to run after the experiment."),
];

/// The parameters that apply to a scheduler.
pub fn of(scheduler: Scheduler) -> impl Iterator<Item = &'static Parameter> {
    ALL.iter().filter(move |parameter| match parameter.name {
        "level" | "clusters" => scheduler.placing == Placing::Clustered,
        "partition" => scheduler.placing != Placing::Global,
        _ => true,
    })
}

impl Parameter {
    pub fn is_called(&self, typed: &str) -> bool {
        let same = |known: &str| known.replace('_', "-") == typed.to_lowercase().replace('_', "-");
        same(self.name) || same(self.key)
    }

    pub fn is_swept(&self) -> bool {
        !matches!(self.allowed, Allowed::PassedThrough)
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
        if !self.is_swept() {
            return Ok(vec![self.passed_through(given)?]);
        }
        let values = values::expand(given)?
            .iter()
            .map(|typed| self.value(typed.trim()))
            .collect::<Result<_>>()?;
        Ok(values::distinct(values, Value::to_string))
    }

    fn value(&self, typed: &str) -> Result<Value> {
        let word = |words: &[&str]| {
            words
                .iter()
                .find(|word| word.eq_ignore_ascii_case(&typed.replace('_', "-")))
                .map(|word| Value::from(*word))
        };
        let value = match self.allowed {
            Allowed::Whole(most) => Value::from(typed)
                .whole()
                .filter(|n| (1..=most).contains(n))
                .map(Value::from),
            Allowed::Number(least, most, words) => text::number(typed)
                .filter(|n| (least..=most).contains(n))
                .map(Value::from)
                .or(word(words)),
            Allowed::Word(words) => word(words),
            Allowed::Bool if word(&["true", "yes", "1"]).is_some() => Some(Value::Bool(true)),
            Allowed::Bool => word(&["false", "no", "0"]).map(|_| Value::Bool(false)),
            Allowed::PassedThrough => None,
        };
        value.with_context(|| {
            let nearest = match self.allowed {
                Allowed::Number(_, _, words) | Allowed::Word(words)
                    if text::number(typed).is_none() =>
                {
                    text::near(typed, words.iter().copied())
                }
                _ => None,
            };
            let hint = nearest.map_or("use".into(), |word| format!("did you mean {word}? Use"));
            format!("`{typed}` is not allowed; {hint} {}", self.allowed_text())
        })
    }

    fn passed_through(&self, given: &Value) -> Result<Value> {
        if self.name == CPU_LIST {
            return Ok(domains::show_cpus(&domains::cpu_list(given)?)
                .as_str()
                .into());
        }
        let Value::Str(typed) = given else {
            return Ok(given.clone());
        };
        Ok(match self.name {
            "tracers" | "config-options" if typed.trim_start().starts_with(['{', '[']) => {
                Value::from_python(typed)?
            }
            "tracers" => Value::List(
                typed
                    .split(',')
                    .map(str::trim)
                    .filter(|name| !name.is_empty())
                    .map(Value::from)
                    .collect(),
            ),
            "config-options" => {
                let option = |pair: &str| {
                    pair.split_once(['=', ':'])
                        .map(|(name, value)| (name.trim().into(), value.trim().into()))
                };
                Value::Map(
                    typed
                        .split(',')
                        .map(option)
                        .collect::<Option<_>>()
                        .context("write it as in RELEASE_MASTER=y,HZ=1000")?,
                )
            }
            "uname" => regex::Regex::new(typed).map(|_| given.clone())?,
            _ => given.clone(),
        })
    }

    fn allowed_text(&self) -> String {
        match self.allowed {
            Allowed::Whole(most) => format!("a whole number from 1 to the limit of {most}"),
            Allowed::Number(least, most, words) => {
                let number = format!("a number from {least} to the limit of {most}");
                words
                    .iter()
                    .copied()
                    .chain([number.as_str()])
                    .collect::<Vec<_>>()
                    .join(", ")
            }
            Allowed::Word(words) => words.join(", "),
            Allowed::Bool => "true, false".into(),
            Allowed::PassedThrough => "one value, which is passed on to run_exps".into(),
        }
    }
}

/// Refuses a name that none of `schedulers` takes.
pub fn check_names<'a>(
    names: impl Iterator<Item = &'a String>,
    schedulers: &[Scheduler],
) -> Result<()> {
    for name in names {
        let Some(parameter) = ALL.iter().find(|parameter| parameter.is_called(name)) else {
            let known = ALL
                .iter()
                .flat_map(|parameter| [parameter.name, parameter.key]);
            let otherwise = match params::filed_name(name) {
                "scheduler" => "name the schedulers as generators, as in `gen_exps G-EDF P-EDF`",
                _ => "`gen_exps -d` lists the parameters",
            };
            bail!(
                "unknown parameter `{name}`; {}",
                text::did_you_mean(name, known, otherwise)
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
            parameter.allowed_text()
        );
    }
    text
}
