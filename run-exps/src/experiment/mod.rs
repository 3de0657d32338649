//! An experiment as it is asked for: its files, and its parameters with the flags applied.

pub mod analysis_file;
pub mod attempts;
pub mod board;
pub mod environment;
pub mod find;
mod home;
pub mod named_files;
pub mod naming;
pub mod result;
mod task_file;
pub mod verdict;
pub mod work;

use exps_common::task_file::TaskFile;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use exps_common::command::{self, Command, Repeat};
use exps_common::generator::Record;
use exps_common::identity::Identity;
use exps_common::key::Key;
use exps_common::meta::{Generated, Meta};
use exps_common::params::{self, Format, Params};
use exps_common::schedule::Schedule;
use exps_common::scheduler::{self, Ranking, Scheduler};
use exps_common::time::Nanos;
use exps_common::{Value, analysis, atomic, backend, bundle, digest, rtspin, stored, text, ui};

const DEFAULT_SECONDS: f64 = 30.0;
/// Files that a schedule names are saved with the result up to this size.
pub const INPUT_BYTES: u64 = 64 << 20;

/// What the user asks for in place of what an experiment's files say.
#[derive(Debug, PartialEq)]
pub struct Overrides {
    /// The name of its params file.
    pub params_file: Option<PathBuf>,
    pub scheduler: Option<String>,
    pub seconds: Option<f64>,
    pub repeat: Repeat,
}

pub struct Experiment {
    /// The name of its result.
    pub name: String,
    /// Its schedule, bundle or command file, absolute.
    pub file: PathBuf,
    /// Whether its directory is its own, and not just where a schedule file happens to lie.
    pub owns_dir: bool,
    pub params: Params,
    pub formats: Vec<Format>,
    pub generated: Option<Generated>,
    /// What a generator of the user's left with it.
    pub record: Option<Record>,
    pub identity: Identity,
    pub body: Body,
}

pub enum Body {
    Command(Box<Command>),
    TaskSet(TaskSet),
    /// With its first trial.
    Bundle(TaskSet),
}

pub struct TaskSet {
    /// The text of its schedule, if its file has another format.
    pub converted: Option<String>,
    pub schedule: Schedule,
    pub named: Named,
}

/// The files that a task set names.
pub struct Named {
    /// Digests of those beside the schedule that its tasks name.
    pub inputs: BTreeMap<String, String>,
    /// The table that its params name, if that exists.
    pub overheads: Option<analysis_file::File>,
    /// The test of the user's that they name, if that exists.
    pub test: Option<analysis_file::File>,
}

impl Named {
    pub fn for_the_analysis(&self) -> impl Iterator<Item = &analysis_file::File> {
        self.overheads.iter().chain(&self.test)
    }
}

/// What a real-time backend needs of an experiment.
#[derive(Clone, Copy)]
pub struct RealTime<'a> {
    pub experiment: &'a Experiment,
    pub schedule: &'a Schedule,
    pub named: &'a Named,
    /// Which it is, in a bundle.
    pub trial: Option<usize>,
}

impl Experiment {
    pub fn load(found: &find::Found, overrides: &Overrides) -> Result<Self> {
        let dir = atomic::parent(&found.file);
        let loaded = match &overrides.params_file {
            None => params::load(dir)?,
            Some(name) if dir.join(name).exists() || !name.exists() => {
                params::load_files(&[dir.join(name)])?
            }
            Some(path) => params::load_files(std::slice::from_ref(path))?,
        };
        let mut params = loaded.params;
        let body = if found.file.ends_with(command::FILE) {
            Body::Command(load_command(&found.file, &mut params, overrides)?.into())
        } else if found.file.ends_with(bundle::FILE) {
            let first = first_trial(&found.file)?;
            Body::Bundle(load_task_set(first, &found.file, &mut params, overrides)?)
        } else if !found.file.ends_with(exps_common::schedule::FILE)
            && TaskFile::is_one(&found.file)
        {
            let name = overrides
                .scheduler
                .clone()
                .or(params.get("scheduler").map(Value::to_string));
            let text = task_file::schedule(
                &found.file,
                name.as_deref().and_then(Scheduler::named),
                &mut params,
            )?;
            let task_set =
                load_task_set(Schedule::parse(&text)?, &found.file, &mut params, overrides)?;
            Body::TaskSet(TaskSet {
                converted: Some(text),
                ..task_set
            })
        } else {
            let schedule = Schedule::read(&found.file)?;
            Body::TaskSet(load_task_set(
                schedule,
                &found.file,
                &mut params,
                overrides,
            )?)
        };
        let formats = if loaded.formats.is_empty() {
            vec![Format::Ron]
        } else {
            loaded.formats
        };
        let generated = Meta::load(dir)?.and_then(|meta| meta.generated);
        Ok(Self {
            name: found.name.clone(),
            file: found.file.clone(),
            owns_dir: found.owns_dir,
            identity: result::identity(&body, &params, generated.as_ref()),
            record: Record::load(dir)?,
            params,
            formats,
            generated,
            body,
        })
    }

    pub fn dir(&self) -> &Path {
        atomic::parent(&self.file)
    }

    /// Digests of the files beside its schedule that its tasks name.
    pub fn inputs(&self) -> &BTreeMap<String, String> {
        static NONE: BTreeMap<String, String> = BTreeMap::new();
        self.real_time()
            .map_or(&NONE, |task_set| &task_set.named.inputs)
    }

    pub fn real_time(&self) -> Option<RealTime<'_>> {
        let (Body::TaskSet(task_set) | Body::Bundle(task_set)) = &self.body else {
            return None;
        };
        Some(RealTime {
            experiment: self,
            schedule: &task_set.schedule,
            named: &task_set.named,
            trial: None,
        })
    }

    pub fn command(&self) -> Option<&Command> {
        let Body::Command(command) = &self.body else {
            return None;
        };
        Some(command)
    }

    /// The key of its tries and of its job on a host. It changes with all that is asked for but
    /// the seed, which those must check themselves.
    pub fn digest(&self) -> String {
        let mut body = match &self.body {
            Body::Bundle(_) => {
                let trials = bundle::Reader::open(&self.file)
                    .into_iter()
                    .flatten()
                    .flatten();
                trials.fold(String::new(), |so_far, trial| {
                    digest::hex(so_far + &trial.text, 16)
                })
            }
            Body::TaskSet(task_set) => task_set.schedule.key(),
            Body::Command(command) => command.key(),
        };
        let files = self
            .real_time()
            .into_iter()
            .flat_map(|task_set| task_set.named.for_the_analysis());
        body.extend(files.map(|file| file.digest.as_str()));
        digest::hex(self.params.key() + &body + &self.inputs().key(), 16)
    }

    /// Writes the schedule or command file and the parameters into `dir`.
    pub fn save(&self, dir: &Path, params: &Params) -> Result<()> {
        match &self.body {
            Body::Bundle(_) => {
                std::fs::copy(&self.file, dir.join(bundle::FILE))
                    .with_context(|| format!("cannot save {}", self.file.display()))?;
            }
            Body::TaskSet(task_set) => {
                let text = task_set
                    .converted
                    .clone()
                    .map_or_else(|| text::read(&self.file), Ok)?;
                atomic::write(&dir.join(exps_common::schedule::FILE), text)?;
            }
            Body::Command(command) => stored::write(&dir.join(command::FILE), command)?,
        }
        if let Some(record) = &self.record {
            record.save(dir)?;
        }
        for format in &self.formats {
            format.save(dir, params)?;
        }
        Ok(())
    }
}

fn load_command(file: &Path, params: &mut Params, overrides: &Overrides) -> Result<Command> {
    let dir = atomic::parent(file);
    let mut command: Command = stored::read(file)?;
    command.repeat = command.repeat.overridden_by(&overrides.repeat);
    command.repeat.check()?;
    params
        .entry(backend::PARAM.into())
        .or_insert(backend::OF_COMMANDS.into());
    command.dir = home::find(&command, params, dir).with_context(|| dir.display().to_string())?;
    // A copy of this file goes into the result or to a host, and must still run from this directory.
    command.way_back = Some(command.dir.clone());
    Ok(command)
}

fn first_trial(bundle: &Path) -> Result<Schedule> {
    let shown = bundle.display();
    let first = bundle::Reader::open(bundle)?.next();
    let first =
        first.with_context(|| format!("{shown} has no trial; generate it again with -f"))??;
    first.schedule().with_context(|| shown.to_string())
}

fn load_task_set(
    schedule: Schedule,
    file: &Path,
    params: &mut Params,
    overrides: &Overrides,
) -> Result<TaskSet> {
    for (typed, meant) in params::near_misses(params) {
        ui::warn_once(format_args!(
            "the parameter `{typed}` is only saved, and {meant} is not set; did you mean {meant}?"
        ));
    }
    complete(params, &schedule, overrides).with_context(|| file.display().to_string())?;
    let dir = atomic::parent(file);
    let named = Named {
        inputs: input_digests(&schedule, dir)?,
        overheads: analysis_file::File::table(params, dir)?,
        test: analysis_file::File::test(params, dir)?,
    };
    Ok(TaskSet {
        converted: None,
        schedule,
        named,
    })
}

fn input_digests(schedule: &Schedule, dir: &Path) -> Result<BTreeMap<String, String>> {
    let mut digests = BTreeMap::new();
    for task in &schedule.tasks {
        for word in task.args.iter().chain([&task.program]) {
            let (_, file, _) = rtspin::file_part(word);
            let found = [word, file]
                .into_iter()
                .find_map(|name| Some((name, beside(dir, name)?)));
            if let Some((name, path)) = found
                && !digests.contains_key(name)
            {
                digests.insert(name.to_owned(), fingerprint_of(&path)?);
            }
        }
    }
    Ok(digests)
}

fn complete(params: &mut Params, schedule: &Schedule, overrides: &Overrides) -> Result<()> {
    let scheduler = overrides
        .scheduler
        .clone()
        .or_else(|| params.get("scheduler").map(Value::to_string));
    let scheduler = scheduler.context(
        "it has no scheduler; give one with -s, such as -s GSN-EDF, or put it in the params",
    )?;
    params.insert(
        "scheduler".into(),
        Scheduler::named(&scheduler)
            .map_or(scheduler.trim(), |known| known.plugin)
            .into(),
    );
    let seconds = match (overrides.seconds, params.get("duration")) {
        (Some(asked), _) => asked,
        (None, Some(saved)) => text::seconds(&saved.to_string()).context("duration")?,
        (None, None) => DEFAULT_SECONDS,
    };
    params.insert("duration".into(), seconds.into());
    params.insert("tasks".into(), schedule.real_time_tasks().count().into());
    Ok(())
}

/// The file beside the schedule that a word of a task names, if any.
fn beside(dir: &Path, word: &str) -> Option<PathBuf> {
    let could_be_a_name = text::number(word).is_none() && !word.starts_with(['-', '/']);
    could_be_a_name
        .then(|| dir.join(word))
        .filter(|path| path.is_file())
}

/// What tells an input from another: its digest, or its size if it is too large to be saved.
fn fingerprint_of(path: &Path) -> Result<String> {
    let size = path.metadata()?.len();
    if size > INPUT_BYTES {
        return Ok(format!("{size} bytes"));
    }
    digest_of(path)
}

fn digest_of(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(digest::hex(bytes, 16))
}

impl RealTime<'_> {
    pub fn param(&self, key: &str) -> Option<&Value> {
        self.experiment
            .params
            .get(key)
            .filter(|value| **value != Value::None)
    }

    pub fn scheduler(&self) -> String {
        self.param("scheduler")
            .map(Value::to_string)
            .unwrap_or_default()
    }

    /// Whether its tasks are left to the kernel's default scheduler.
    pub fn is_time_shared(&self) -> bool {
        Scheduler::named(&self.scheduler())
            .is_some_and(|known| known.ranking == Ranking::TimeShared)
    }

    /// Whether its params name a test, built in or the user's own.
    pub fn has_a_test(&self) -> bool {
        let is_built_in = |name: &Value| analysis::built_in_test(&name.to_string()).is_some();
        self.param(analysis::TEST).is_some_and(is_built_in) || self.named.test.is_some()
    }

    pub fn is_preemptive(&self) -> Result<bool> {
        scheduler::is_preemptive(self.param(scheduler::PREEMPTIVE))
    }

    pub fn seconds(&self) -> f64 {
        self.param("duration")
            .and_then(Value::number)
            .unwrap_or(DEFAULT_SECONDS)
    }

    pub fn duration(&self) -> Nanos {
        Nanos::from_secs(self.seconds())
    }

    /// A word of a task as the task is given it. Tasks run in `tmp/`, so files get their full path.
    pub fn resolved(&self, word: &str) -> String {
        for (before, file, after) in [("", word, ""), rtspin::file_part(word)] {
            if self.named.inputs.contains_key(file) {
                return format!(
                    "{before}{}{after}",
                    self.experiment.dir().join(file).display()
                );
            }
        }
        word.into()
    }

    /// Where its task set stands, for messages.
    pub fn set_place(&self) -> String {
        let trial = self.trial.map(|trial| format!(": trial {trial}"));
        format!(
            "{}{}",
            self.experiment.file.display(),
            trial.unwrap_or_default()
        )
    }

    /// Where a task stands, for messages.
    pub fn place(&self, task: &exps_common::schedule::Task) -> String {
        let trial = self
            .trial
            .map(|trial| format!(" trial {trial},"))
            .unwrap_or_default();
        format!("{}:{trial} {}", self.experiment.file.display(), task.place)
    }
}
