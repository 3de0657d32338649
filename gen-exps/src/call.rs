//! One call of a user's generator, and what it leaves in the experiment's directory.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use crate::task_set::locks;
use anyhow::{Context, Result, bail, ensure};
use exps_common::generator::{self, Record};
use exps_common::identity::{GENERATOR, Identity, TRIAL};
use exps_common::params::{self, Format, Params};
use exps_common::schedule::{self, Schedule};
use exps_common::{Value, command, digest, meta, names, text};

/// Where a generator may report what it reached.
const OUTCOMES: &str = "outcomes.json";
/// Its standard error, if it wrote any.
const LOG: &str = "generator.log";

/// Its standard output, until that is known to be a schedule.
const OUTPUT: &str = ".schedule";
const SHOWN_LINES: usize = 20;

pub struct Program {
    typed: PathBuf,
    path: PathBuf,
    pub digest: String,
    /// The sorted names of the parameters that its task sets are taken to depend on.
    pub keys_of_the_set: Vec<String>,
}

impl Program {
    pub fn at(typed: &Path, keys_of_the_set: Vec<String>) -> Result<Self> {
        let bytes = fs::read(typed).with_context(|| format!("cannot read {}", typed.display()))?;
        Ok(Self {
            typed: typed.into(),
            path: std::path::absolute(typed)?,
            digest: digest::hex(bytes, 16),
            keys_of_the_set,
        })
    }

    /// The seed of the first trial of a design point.
    pub fn first_seed(&self, sweep_seed: u64, params: &Params) -> u32 {
        let pair = |key: &String| Some(format!("{key}={}", params.get(key)?));
        let pairs: Vec<String> = self.keys_of_the_set.iter().filter_map(pair).collect();
        let digest = digest::bytes(format!("{sweep_seed}/{}", pairs.join("/")));
        u32::from_le_bytes(digest.as_chunks().0[0])
    }

    pub fn name(&self) -> String {
        names::of(&self.path)
    }
}

pub struct Call {
    pub program: Arc<Program>,
    pub sweep_seed: u64,
    /// The seed of the design point's trial 0.
    pub first_seed: u32,
    pub trial: usize,
}

/// Adds the version of the generator that the `params` name, and the seed that it gets.
pub fn with_record(identity: Identity, params: &Params, record: &Record) -> Identity {
    let name = params
        .get(GENERATOR)
        .map(Value::to_string)
        .unwrap_or_default();
    identity
        .with_input(&format!("{name} has changed"), &record.digest)
        .with_input(&reseeded(&name), &record.seed.to_string())
}

/// What to say if a generator would get another seed for the same design point.
pub fn reseeded(generator: &str) -> String {
    format!(
        "{generator} would get another seed, which follows from --seed and from the parameters that are given without -P, defaults too"
    )
}

/// The seed of a later trial. It has 31 bits, which every language's generator takes. An odd step
/// gives each trial of a point another.
pub fn seed_of_trial(first_seed: u32, trial: usize) -> u32 {
    first_seed.wrapping_add((trial as u32).wrapping_mul(0x9e37_79b1)) & (u32::MAX >> 1)
}

impl Call {
    pub fn for_trial(&self, trial: usize) -> Self {
        Self {
            program: self.program.clone(),
            trial,
            ..*self
        }
    }

    fn seed(&self) -> u32 {
        seed_of_trial(self.first_seed, self.trial)
    }

    /// Runs the generator for the bundle in `dir`, and returns its schedule and its outcomes.
    pub fn run_for_bundle(&self, params: &Params, dir: &Path) -> Result<(String, Params)> {
        let scratch = dir.join(format!(".trial.{}", std::process::id()));
        exps_common::atomic::create_dir(&scratch)?;
        let made = self.run(params, &scratch).and_then(|outcomes| {
            let is_ours = |name: &String| [schedule::FILE, OUTCOMES, LOG, generator::FILE].contains(&name.as_str());
            if let Some(name) = names::listed(&scratch).find(|name| !is_ours(name)) {
                bail!("{} wrote {name}, and a bundle holds only schedules and outcomes; drop --bundle", self.program.name());
            }
            Ok((text::read(&scratch.join(schedule::FILE))?, outcomes))
        });
        let _ = fs::remove_dir_all(&scratch);
        made
    }

    /// Its record, as far as that is known before it is made.
    pub fn record(&self) -> Record {
        Record::new(&self.program.digest, self.seed())
    }

    /// Runs the generator in `dir`, which is empty, and returns its outcomes.
    pub fn run(&self, params: &Params, dir: &Path) -> Result<Params> {
        let mut point = params.clone();
        point.retain(|name, _| name != TRIAL && name != GENERATOR);
        let input = serde_json::json!({"params": point, "trial": self.trial, "seed": self.seed()})
            .to_string();
        self.run_with(&input, params, dir)
            .with_context(|| format!("{} failed on {input}", self.program.typed.display()))
    }

    fn run_with(&self, input: &str, params: &Params, dir: &Path) -> Result<Params> {
        let mut command = Command::new(&self.program.path);
        command.current_dir(dir).stdin(Stdio::piped());
        command
            .stdout(File::create(dir.join(OUTPUT))?)
            .stderr(File::create(dir.join(LOG))?);
        let mut child = command.spawn().context("cannot start it; check the program that its first line names after #!, and that the line has no carriage return")?;
        if let Some(mut stdin) = child.stdin.take() {
            // A generator need not read its input, so a failed write is no error.
            let _ = writeln!(stdin, "{input}");
        }
        let status = child.wait()?;
        let errors =
            String::from_utf8_lossy(&fs::read(dir.join(LOG)).unwrap_or_default()).into_owned();
        ensure!(
            status.success(),
            "it ended with {status}{}",
            quoted(&errors)
        );
        let printed = text::read(&dir.join(OUTPUT))?;
        if let Err(error) = Schedule::parse(&printed).and_then(|schedule| check_lines(&schedule)) {
            bail!(
                "what it printed is not a schedule: {error:#}{}",
                quoted(&errors)
            );
        }
        locks::Destination::new(params).warn_if_refused(&printed);
        let ours = [
            schedule::FILE,
            meta::FILE,
            command::FILE,
            generator::FILE,
            Format::Ron.file_name(),
            Format::Py.file_name(),
        ];
        if let Some(name) = ours
            .iter()
            .find(|name| dir.join(name).symlink_metadata().is_ok())
        {
            bail!(
                "it wrote {name}, which is for gen_exps to write; print the schedule, and report in {OUTCOMES}"
            );
        }
        let outcomes = outcomes(dir, params).context(OUTCOMES)?;
        fs::rename(dir.join(OUTPUT), dir.join(schedule::FILE))?;
        if errors.is_empty() {
            let _ = fs::remove_file(dir.join(LOG));
        }
        let mut record = self.record();
        record.outcomes = outcomes.keys().cloned().collect();
        record.save(dir)?;
        Ok(outcomes)
    }
}

/// A stray `print` reads as a task whose program is its first word, and would fail only days later.
fn check_lines(schedule: &Schedule) -> Result<()> {
    for task in &schedule.tasks {
        if task.is_rtspin() && !task.is_background() {
            exps_common::rtspin::Line::of_program(&task.args, false, false)
                .with_context(|| task.place.clone())?;
        }
        ensure!(
            !task.program.contains([':', '=', '{', '[', '(']),
            "{}: `{}` is not a program; print messages to standard error",
            task.place,
            task.program
        );
    }
    Ok(())
}

/// The end of a generator's standard error, set off for a message.
fn quoted(errors: &str) -> String {
    let lines: Vec<&str> = errors.trim_end().lines().collect();
    let shown = &lines[lines.len().saturating_sub(SHOWN_LINES)..];
    shown.iter().map(|line| format!("\n    {line}")).collect()
}

fn outcomes(dir: &Path, params: &Params) -> Result<Params> {
    let path = dir.join(OUTCOMES);
    if !path.exists() {
        return Ok(Params::new());
    }
    let reported: serde_json::Map<_, _> = serde_json::from_str(&text::read(&path)?)
        .context("write one object, such as {\"reached\": 3.9}")?;
    let mut outcomes = Params::new();
    for (name, value) in reported {
        let is_taken = params.keys().any(|key| params::is_called(key, &name))
            || (params::is_known(&name) && name != "tasks");
        ensure!(
            !is_taken,
            "{name} is a parameter; report it under another name, such as {name}_reached"
        );
        let value: Value = serde_json::from_value(value).with_context(|| name.clone())?;
        outcomes.insert(name, value);
    }
    Ok(outcomes)
}
