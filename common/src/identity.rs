//! What makes an experiment the one that it is. Every stage asks this type, and nothing else:
//!
//! - Is this the same experiment? Then it is neither made nor counted twice: [`Identity::slot`], or
//!   among results [`Identity::point`] and [`Identity::draw`].
//! - Is this result from these inputs? Else it is stale: [`Identity::changes_since`].
//! - Do these two share a task set? Then they can be a pair: [`Identity::draw`] and [`TaskSet`].

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use crate::command::{self, Work};
use crate::key::Key;
use crate::meta::Generated;
use crate::params::{self, Params};
use crate::schedule::{self, Schedule};
use crate::scheduler::Scheduler;
use crate::time::Nanos;
use crate::{Value, backend, bundle, digest, text};

/// The parameter that numbers the repeats of a design point. Without it, an experiment is the first.
pub const TRIAL: &str = "trial";
/// The parameter that names what made a task set. Without it, that is its scheduler's own generator.
pub const GENERATOR: &str = "generator";
/// The parameter that is measured with each batch of traces, and is not chosen.
pub const CLOCK: &str = "clock-frequency";

/// What an experiment runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A program, whose parameters mean nothing to us and are compared as they were typed.
    Command,
    /// One schedule.
    TaskSet,
    /// The schedules of a design point's first trials.
    Bundle,
}

impl Kind {
    /// The file that holds what it runs.
    pub fn file(self) -> &'static str {
        match self {
            Self::Command => command::FILE,
            Self::TaskSet => schedule::FILE,
            Self::Bundle => bundle::FILE,
        }
    }

    /// That of the experiment or result in `dir`, if that has one of our files.
    pub fn of(dir: &Path) -> Option<Self> {
        let all = [Self::Command, Self::TaskSet, Self::Bundle];
        all.into_iter().find(|kind| dir.join(kind.file()).is_file())
    }

    /// Where a parameter comes from that `gen_exps` lists as derived.
    pub fn origin_of(self, derived: &str) -> Origin {
        match (self, derived) {
            (Self::Command, _) => Origin::Follows(&[]),
            (_, "clusters") => Origin::Follows(&["cpus", "level"]),
            (_, GENERATOR) => Origin::Follows(&["scheduler"]),
            _ => Origin::Outcome,
        }
    }
}

/// Why an experiment has a parameter that the user did not give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// It follows from others, which are named if we know them. It might as well have been chosen,
    /// so it is part of the point.
    Follows(&'static [&'static str]),
    /// It came out of drawing the task set.
    Outcome,
}

/// The chosen parameters of an experiment, without its trial, each in one spelling.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point(
    /// Names and values in turn, each ended by a NUL. A study may have 100,000 of these.
    Box<str>,
);

impl Point {
    fn new(entries: &BTreeMap<&str, String>) -> Self {
        let mut text = String::new();
        for (name, value) in entries {
            for part in [name, value.as_str()] {
                text += &part.replace('\0', "\\0");
                text.push('\0');
            }
        }
        Self(text.into())
    }

    fn entries(&self) -> BTreeMap<&str, &str> {
        let parts: Vec<&str> = self.0.split_terminator('\0').collect();
        let pairs = parts.as_chunks().0.iter();
        pairs.map(|[name, value]| (*name, *value)).collect()
    }

    /// The names of the parameters in which it differs from `other`.
    pub fn differing<'a>(&'a self, other: &'a Self) -> Vec<&'a str> {
        let (ours, theirs) = (self.entries(), other.entries());
        let names: BTreeSet<&str> = ours.keys().chain(theirs.keys()).copied().collect();
        let differs = |name: &&str| ours.get(name) != theirs.get(name);
        names.into_iter().filter(differs).collect()
    }
}

/// Which of a design point's task sets an experiment has. At one point, every scheduler and backend
/// gets the same task set for the same draw.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Draw {
    /// That of the sweep. A schedule that `gen_exps` did not make is simulated with seed 0.
    pub seed: u64,
    /// Of a bundle, its first.
    pub trial: Trial,
}

/// The value of [`TRIAL`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Trial {
    /// As `gen_exps` gives them, from 0.
    Number(usize),
    /// Whatever else someone's params have.
    Name(String),
}

impl Trial {
    /// That of an experiment with these parameters.
    pub fn of(params: &Params) -> Self {
        let Some(value) = params.get(TRIAL) else {
            return Self::Number(0);
        };
        value
            .whole()
            .map_or_else(|| Self::Name(value.to_string()), Self::Number)
    }
}

impl std::fmt::Display for Trial {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => name.fmt(f),
        }
    }
}

/// Something besides its point and its draw that a result rests on.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Input {
    /// A parameter that was reported or measured.
    Outcome(String),
    /// Known by a digest. This is what to say when that changes.
    Digest(String),
}

/// One experiment, whatever its directory is called and whichever sweep made it.
#[derive(Clone, Debug, PartialEq)]
pub struct Identity {
    kind: Kind,
    point: Point,
    draw: Draw,
    inputs: Vec<(Input, String)>,
}

impl Identity {
    /// `generated` is absent unless `gen_exps` made the experiment.
    pub fn new(kind: Kind, params: &Params, generated: Option<&Generated>) -> Self {
        let derived = generated.map_or(&[][..], |generated| &generated.derived);
        let mut chosen = BTreeMap::new();
        let mut inputs = Vec::new();
        for (name, value) in params.iter().filter(|(name, _)| *name != TRIAL) {
            if kind == Kind::Command {
                chosen.insert(name.as_str(), value.to_string());
            } else if name == CLOCK
                || (derived.contains(name) && kind.origin_of(name) == Origin::Outcome)
            {
                inputs.push((Input::Outcome(name.clone()), value.canonical().to_string()));
            } else {
                chosen.insert(name.as_str(), spelled(name, value));
            }
        }
        if let Some(scheduler) = known_scheduler(kind, params) {
            // A scheduler that an older release did not know was saved as it was typed.
            chosen.insert("scheduler", scheduler.plugin.into());
            if generated.is_some() {
                chosen
                    .entry(GENERATOR)
                    .or_insert(scheduler.generator.into());
            }
        }
        Self {
            kind,
            point: Point::new(&chosen),
            draw: Draw {
                seed: generated.and_then(|generated| generated.seed).unwrap_or(0),
                trial: Trial::of(params),
            },
            inputs,
        }
    }

    /// A command without parameters has only the `name` of its directory to go by.
    pub fn named(mut self, name: &str) -> Self {
        let bare = BTreeMap::from([(backend::PARAM, backend::OF_COMMANDS)]);
        if self.kind == Kind::Command && self.point.entries() == bare {
            let program = name.split("_trial=").next().unwrap_or(name);
            self.point = Point::new(&[("its name", program.to_owned())].into());
        }
        self
    }

    /// Adds an input. `change` is what to tell the user if its `version` is another.
    pub fn with_input(mut self, change: &str, version: &str) -> Self {
        let input = Input::Digest(change.into());
        self.inputs.push((input, digest::hex(version, 24)));
        self
    }

    /// Adds what a command runs.
    pub fn with_work(self, work: &Work) -> Self {
        self.with_input("the command or its limits have changed", &work.key())
    }

    /// Adds a task set's schedule. Its comments and its layout do not count.
    pub fn with_schedule(self, schedule: &Schedule) -> Self {
        let tasks = schedule
            .tasks
            .iter()
            .map(|task| (&task.program, &task.args));
        let version = (&schedule.proc, tasks.collect::<Vec<_>>()).key();
        self.with_input("the schedule has changed", &version)
    }

    /// One trial of a bundle, as the experiment that it would be by itself.
    pub fn of_trial(&self, number: usize) -> Self {
        let mut trial = self.clone();
        trial.kind = Kind::TaskSet;
        trial.draw.trial = Trial::Number(number);
        trial
    }

    /// What it runs.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// It is the same for all trials, in a bundle or not.
    pub fn point(&self) -> &Point {
        &self.point
    }

    /// Its seed and its trial.
    pub fn draw(&self) -> &Draw {
        &self.draw
    }

    /// The place that it takes in a sweep. A directory of experiments has room for one in each,
    /// and whatever else asks for that place must be the very same.
    pub fn slot(&self) -> Slot {
        Slot(self.kind, self.point.clone(), self.draw.trial.clone())
    }

    /// Whether the two, of one point and draw, ran the same thing as far as both tell. What a
    /// run reported does not count.
    pub fn ran_the_same_as(&self, other: &Self) -> bool {
        self.inputs.iter().all(|(input, version)| {
            matches!(input, Input::Outcome(_))
                || other.input(input).is_none_or(|theirs| theirs == version)
        })
    }

    fn input(&self, wanted: &Input) -> Option<&str> {
        let found = self.inputs.iter().find(|(input, _)| input == wanted);
        found.map(|(_, version)| version.as_str())
    }

    /// How this differs from what is `stored`, in a phrase for each way. What is stored may have
    /// more inputs, since making and running an experiment adds some.
    pub fn changes_since(&self, stored: &Self) -> Vec<String> {
        let change = |name: &str, old: Option<&str>, new: Option<&str>| {
            let [old, new] = [old, new].map(|value| value.unwrap_or("not set"));
            format!("{name} was {old} and is now {new}")
        };
        let mut changes = Vec::new();
        if self.kind != stored.kind {
            changes.push("it is another kind of experiment".into());
        }
        if self.point != stored.point {
            let (old, new) = (stored.point.entries(), self.point.entries());
            for name in self.point.differing(&stored.point) {
                changes.push(change(name, old.get(name).copied(), new.get(name).copied()));
            }
        }
        for (name, old, new) in [
            (
                TRIAL,
                stored.draw.trial.to_string(),
                self.draw.trial.to_string(),
            ),
            (
                "the seed",
                stored.draw.seed.to_string(),
                self.draw.seed.to_string(),
            ),
        ] {
            if old != new {
                changes.push(change(name, Some(&old), Some(&new)));
            }
        }
        for (input, version) in &self.inputs {
            let old = stored.input(input);
            match input {
                _ if old == Some(version) => {}
                Input::Outcome(name) => changes.push(change(name, old, Some(version))),
                Input::Digest(change) => changes.push(change.clone()),
            }
        }
        changes
    }
}

/// See [`Identity::slot`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Slot(Kind, Point, Trial);

/// `30`, `30.0` and `'30'` are one value. But in a parameter of the user's own, text such as `3.10`
/// may be a name.
fn spelled(name: &str, value: &Value) -> String {
    match value {
        Value::Str(text) if text::number(text).is_none() || !params::is_known(name) => text.clone(),
        _ => value.canonical().to_string(),
    }
}

fn known_scheduler(kind: Kind, params: &Params) -> Option<Scheduler> {
    let name = params.get("scheduler").filter(|_| kind != Kind::Command)?;
    Scheduler::named(&name.to_string())
}

/// The parameters that a sweep leaves out where it has no use for them, with the values that
/// they would have had.
pub fn unstated(kind: Kind, params: &Params, is_generated: bool) -> Params {
    let mut unstated = Params::from([(TRIAL.into(), Value::Int(0))]);
    if let Some(scheduler) = known_scheduler(kind, params).filter(|_| is_generated) {
        unstated.insert(GENERATOR.into(), scheduler.generator.into());
    }
    unstated.retain(|name, _| !params.contains_key(name));
    unstated
}

/// Stands for the costs and periods of a task set, which stay the same however a scheduler places
/// or orders its tasks. It is for comparing within one process, and is never stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TaskSet(u64);

impl TaskSet {
    /// From the text of a schedule, if that tells its costs and periods.
    pub fn of(text: &str) -> Option<Self> {
        let times = plain_times(text).or_else(|| {
            let schedule = Schedule::parse(text).ok()?;
            let lines = schedule.real_time_tasks().map(|task| task.line());
            lines
                .map(|line| line.map(|line| (line.cost, line.period)))
                .collect()
        });
        let mut times = times?;
        times.sort_unstable();
        let mut hasher = DefaultHasher::new();
        times.hash(&mut hasher);
        Some(Self(hasher.finish()))
    }
}

/// The quick way, for a million schedules as the generators write them: lines that end in a cost
/// and a period, with no comment and no background load.
fn plain_times(text: &str) -> Option<Vec<(Nanos, Nanos)>> {
    if text.contains(['#', 'B', '\'', '"']) {
        return None;
    }
    let mut times = Vec::new();
    for line in text
        .lines()
        .filter(|line| !line.is_empty() && !line.ends_with('}'))
    {
        let (rest, period) = line.rsplit_once(' ')?;
        let cost = rest.rsplit(' ').next()?;
        let [cost, period] = [cost, period].map(text::number);
        times.push((Nanos::from_ms(cost?), Nanos::from_ms(period?)));
    }
    Some(times)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identity(kind: Kind, dict: &str, seed: u64, derived: &[&str]) -> Identity {
        let Ok(Value::Map(params)) = Value::from_python(dict) else {
            panic!("{dict}")
        };
        let generated = Generated {
            seed: Some(seed),
            derived: derived.iter().map(ToString::to_string).collect(),
            ..Generated::default()
        };
        Identity::new(kind, &params, Some(&generated))
    }

    #[test]
    fn what_a_sweep_leaves_unsaid_or_spells_otherwise_makes_no_other_experiment() {
        let short = "{'scheduler': 'p-edf', 'duration': '30', 'clusters': 2}";
        let long = "{'scheduler': 'PSN-EDF', 'duration': 30.0, 'clusters': 2, 'trial': 0, 'generator': 'P-EDF'}";
        let short = identity(Kind::TaskSet, short, 0, &["clusters"]);
        assert_eq!(short, identity(Kind::TaskSet, long, 0, &[]));
        let [one, other] =
            ["{'v': '1.50'}", "{'v': 1.5}"].map(|dict| identity(Kind::Command, dict, 0, &[]));
        assert_eq!(other.changes_since(&one), ["v was 1.50 and is now 1.5"]);
    }

    #[test]
    fn the_seed_and_the_inputs_keep_the_slot_and_make_a_result_stale() {
        let stored = identity(Kind::TaskSet, "{'u': 1, 'reached': 0.9}", 1, &["reached"]);
        let stored = stored.with_input("a.csv has changed", "old");
        let asked = identity(Kind::TaskSet, "{'u': 1}", 2, &[]);
        assert_eq!(asked.slot(), stored.slot());
        assert_eq!(
            asked
                .with_input("a.csv has changed", "new")
                .changes_since(&stored),
            ["the seed was 1 and is now 2", "a.csv has changed"]
        );
    }

    #[test]
    fn a_task_set_is_the_same_in_any_order_place_or_format() {
        let plain = TaskSet::of("release_master{0}\n-p 0 1 10\n-p 1 2.50 20\n");
        assert!(plain.is_some());
        for same in ["2.5 20 # b\n1 10\n-B 0 0", "{'spin': ['1 10', '2.5 20']}"] {
            assert_eq!(TaskSet::of(same), plain, "{same}");
        }
        assert_ne!(TaskSet::of("1 20\n2.5 10\n"), plain);
    }
}
