//! The JSON of rt-app. A task is taken only if it is exactly periodic: one endless phase of work,
//! with at most one critical section, and then a timer of its own.

use anyhow::{Context, Result, anyhow, bail, ensure};
use jsonc_parser::ast::{Object, ObjectProp, Value};

use super::{Task, TaskFile, number_of};
use crate::limits;
use crate::rtspin::Line;
use crate::time::Nanos;

/// The keys of a task or a phase that are no events.
const SETTINGS: [&str; 15] = [
    "instance",
    "policy",
    "priority",
    "cpus",
    "delay",
    "loop",
    "phases",
    "dl-runtime",
    "dl-period",
    "dl-deadline",
    "nodes_membind",
    "taskgroup",
    "util_min",
    "util_max",
    "hard_deadline",
];

pub fn is_one(text: &str) -> bool {
    text.trim_start().starts_with(['{', '/']) && text.contains("\"tasks\"")
}

pub fn parse(text: &str) -> Result<TaskFile> {
    // The parser recurses, and no real file nests so deeply.
    let mut depth = 0usize;
    for c in text.chars() {
        depth =
            (depth + usize::from("{[".contains(c))).saturating_sub(usize::from("}]".contains(c)));
        ensure!(
            depth < 64,
            "its brackets nest too deeply for a file of rt-app"
        );
    }
    let parsed = jsonc_parser::parse_to_ast(text, &Default::default(), &Default::default());
    let root = parsed.map_err(|error| anyhow!("{error}"))?.value;
    let root = root.as_ref().and_then(Value::as_object);
    let tasks = root.and_then(|root| root.get_object("tasks"));
    let tasks = tasks.context("it has no object `tasks`; name a file of rt-app, or a csv table")?;
    let global = root.and_then(|root| root.get_object("global"));
    let mut reader = Reader {
        policy: global
            .and_then(|global| word(global, "default_policy"))
            .unwrap_or("SCHED_OTHER"),
        file: TaskFile {
            is_largest_first: true,
            ..TaskFile::default()
        },
        locks: Vec::new(),
        timers: Vec::new(),
        policies: Vec::new(),
    };
    let mut refusals = Vec::new();
    for entry in &tasks.properties {
        if let Err(error) = reader.add(entry) {
            let line = text[..entry.range.start].matches('\n').count() + 1;
            refusals.push(format!("line {line}: {}: {error:#}", entry.name.as_str()));
        }
    }
    ensure!(
        refusals.is_empty(),
        "only exactly periodic tasks can be taken; change or remove these:\n    {}",
        refusals.join("\n    ")
    );
    if !reader.locks.is_empty() {
        let inherits = global
            .and_then(|global| global.get_boolean("pi_enabled"))
            .is_some_and(|flag| flag.value);
        let protocol = if inherits { "PI" } else { "plain" };
        reader.remark(&format!("its locks follow the FMLP unless protocol names another; under rt-app they are protocol={protocol}"));
    }
    Ok(reader.finish())
}

fn word<'a>(object: &'a Object, key: &str) -> Option<&'a str> {
    object.get_string(key).map(|string| &*string.value)
}

fn whole(value: &Value, key: &str) -> Result<i64> {
    let number = value
        .as_number_lit()
        .and_then(|number| number.value.parse().ok());
    number.with_context(|| format!("{key} is not a whole number"))
}

fn setting(object: &Object, key: &str) -> Result<Option<i64>> {
    object
        .get(key)
        .map(|entry| whole(&entry.value, key))
        .transpose()
}

fn micros(count: i64) -> Nanos {
    Nanos((count.max(0) as u64).saturating_mul(1000))
}

struct Reader<'a> {
    /// That of tasks that name none.
    policy: &'a str,
    file: TaskFile,
    locks: Vec<String>,
    /// The shared timers that have a user.
    timers: Vec<String>,
    policies: Vec<String>,
}

impl Reader<'_> {
    fn add(&mut self, entry: &ObjectProp) -> Result<()> {
        let name = entry.name.as_str();
        let object = entry.value.as_object().context("it is not an object")?;
        let copies = setting(object, "instance")?.unwrap_or(1);
        ensure!(
            (0..=limits::TASKS as i64).contains(&copies),
            "instance is not from 0 to {}",
            limits::TASKS
        );
        if copies == 0 {
            return Ok(());
        }
        ensure!(
            setting(object, "loop")?.is_none_or(|count| count < 0),
            "its loop ends"
        );
        let phase = only_phase(object)?;
        // A phase may override what its task says.
        let holder = |key: &str| {
            if phase.get(key).is_some() {
                phase
            } else {
                object
            }
        };
        let mut task = Task {
            name: name.into(),
            line: self.events(phase, copies)?,
            ..Task::default()
        };
        task.line.phase = setting(object, "delay")?
            .filter(|delay| *delay > 0)
            .map(micros);
        for cpu in holder("cpus")
            .get_array("cpus")
            .iter()
            .flat_map(|cpus| &cpus.elements)
        {
            let cpu = usize::try_from(whole(cpu, "a CPU")?)
                .ok()
                .filter(|cpu| *cpu < limits::CPUS);
            task.cpus
                .push(cpu.with_context(|| format!("a CPU is not below {}", limits::CPUS))?);
        }
        let policy = word(holder("policy"), "policy").unwrap_or(self.policy);
        task.priority = Some(match policy {
            "SCHED_FIFO" | "SCHED_RR" => {
                setting(holder("priority"), "priority")?.unwrap_or(10) as f64
            }
            "SCHED_DEADLINE" => {
                let [budget, period, deadline] =
                    ["dl-runtime", "dl-period", "dl-deadline"].map(|key| setting(holder(key), key));
                self.reserve(&mut task.line, budget?, period?, deadline?)?;
                f64::INFINITY
            }
            _ => f64::NEG_INFINITY,
        });
        number_of(&policy.replace("RR", "FIFO"), &mut self.policies);
        task.line
            .deadline
            .take_if(|deadline| *deadline == task.line.period);
        task.check()?;
        for copy in 0..copies {
            let name = if copies > 1 {
                format!("{name}-{copy}")
            } else {
                name.into()
            };
            self.file.tasks.push(Task {
                name,
                ..task.clone()
            });
        }
        Ok(())
    }

    fn reserve(
        &mut self,
        line: &mut Line,
        budget: Option<i64>,
        period: Option<i64>,
        deadline: Option<i64>,
    ) -> Result<()> {
        let period = period.or(budget);
        ensure!(
            budget.is_none_or(|budget| micros(budget) >= line.cost),
            "its dl-runtime is less than its work, so it is throttled"
        );
        ensure!(
            period.is_none_or(|period| micros(period) <= line.period),
            "its dl-period is longer than its timer's period, so it is throttled"
        );
        line.deadline = deadline.or(period).map(micros);
        self.remark("a task's cost is its work, and not its dl-runtime");
        Ok(())
    }

    fn remark(&mut self, remark: &str) {
        number_of(remark, &mut self.file.remarks);
    }

    /// The times of a phase, of which a task has so many `copies`.
    fn events(&mut self, phase: &Object, copies: i64) -> Result<Line> {
        let mut line = Line::default();
        let mut held: Option<&str> = None;
        let mut seen = Vec::new();
        for entry in &phase.properties {
            let key = entry.name.as_str();
            let lock = entry.value.as_string_lit().map(|name| &*name.value);
            if SETTINGS.contains(&key) {
                continue;
            }
            ensure!(
                !seen.contains(&key),
                "it has `{key}` twice, of which rt-app keeps one and workgen both; number them, as in run0 and run1"
            );
            seen.push(key);
            let is_old_grammar = phase.get("exec").is_some();
            ensure!(
                line.period == Nanos::ZERO || is_old_grammar,
                "`{key}` comes after its timer"
            );
            if key.starts_with("run") || key == "exec" {
                let work = micros(whole(&entry.value, key)?);
                line.cost += work;
                line.section = line.section.map(|section| {
                    if held.is_some() {
                        section + work
                    } else {
                        section
                    }
                });
            } else if key.starts_with("timer") {
                line.period = self.timer(&entry.value, copies)?;
            } else if key.starts_with("lock") && lock.is_some() {
                ensure!(
                    line.resource.is_none(),
                    "it has more than one critical section"
                );
                held = lock;
                line.resource = lock.map(|name| number_of(name, &mut self.locks));
                line.section = Some(Nanos::ZERO);
                self.remark("critical sections keep their length, and lie anywhere in a job");
            } else if key.starts_with("unlock") {
                ensure!(held.take() == lock, "it unlocks what it does not hold");
            } else if is_old_grammar && key == "period" {
                line.period = micros(whole(&entry.value, key)?);
            } else if is_old_grammar && key == "deadline" {
                line.deadline = Some(micros(whole(&entry.value, key)?));
            } else {
                bail!("it has the event `{key}`");
            }
        }
        ensure!(held.is_none(), "it never unlocks");
        ensure!(line.period > Nanos::ZERO, "it has no timer");
        line.section = line.section.map(|section| section.max(Nanos(1)));
        Ok(line)
    }

    fn timer(&mut self, timer: &Value, copies: i64) -> Result<Nanos> {
        let timer = timer.as_object().context("its timer is not an object")?;
        let name = word(timer, "ref").unwrap_or_default();
        if !name.starts_with("unique") {
            ensure!(
                copies == 1 && self.timers.iter().all(|taken| taken != name),
                "it shares its timer, whose users wake in turns; give that the ref \"unique\""
            );
            self.timers.push(name.into());
        }
        Ok(micros(setting(timer, "period")?.unwrap_or(0)))
    }

    fn finish(mut self) -> TaskFile {
        if self.policies.len() > 1 {
            self.remark("its tasks have several policies, and one scheduler runs them all; fixed priorities put SCHED_DEADLINE first and SCHED_OTHER last");
        } else if self.policies != ["SCHED_FIFO"] {
            for task in &mut self.file.tasks {
                task.priority = None;
            }
        }
        self.file
    }
}

/// What holds a task's events. Several phases must be alike.
fn only_phase<'a>(task: &'a Object<'a>) -> Result<&'a Object<'a>> {
    let Some(phases) = task.get_object("phases") else {
        return Ok(task);
    };
    let phases: Option<Vec<&Object>> = phases
        .properties
        .iter()
        .map(|phase| phase.value.as_object())
        .collect();
    let phases = phases.context("a phase is not an object")?;
    let first = phases.first().context("it has no phase")?;
    let events = |phase: &Object| {
        let events = phase
            .properties
            .iter()
            .filter(|entry| entry.name.as_str() != "loop");
        Vec::from_iter(
            events.map(|entry| format!("{} {}", entry.name.as_str(), spelled(&entry.value))),
        )
    };
    ensure!(
        phases.iter().all(|phase| events(phase) == events(first)),
        "its phases are unlike"
    );
    Ok(first)
}

/// A value, without its place in the file.
fn spelled(value: &Value) -> String {
    match value {
        Value::StringLit(string) => string.value.to_string(),
        Value::NumberLit(number) => number.value.into(),
        Value::Array(array) => Vec::from_iter(array.elements.iter().map(spelled)).join(","),
        Value::Object(object) => {
            let entry =
                |entry: &ObjectProp| format!("{}:{}", entry.name.as_str(), spelled(&entry.value));
            Vec::from_iter(object.properties.iter().map(entry)).join(",")
        }
        Value::BooleanLit(truth) => truth.value.to_string(),
        Value::NullKeyword(_) => String::new(),
    }
}
