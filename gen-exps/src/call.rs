//! One call of a user's generator, and what it leaves in the experiment's directory.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use exps_common::params::{self, Format, Params};
use exps_common::schedule::{self, Schedule};
use exps_common::stored::{self, Version};
use exps_common::{Value, command, digest, meta, names, text};
use serde::{Deserialize, Serialize};

/// Where a generator may report what it reached.
const OUTCOMES: &str = "outcomes.json";
/// Its standard error, if it wrote any.
const LOG: &str = "generator.log";
/// Holds a [`Record`].
pub const RECORD: &str = "generator.ron";
/// Its standard output, until that is known to be a schedule.
const OUTPUT: &str = ".schedule";
const SHOWN_LINES: usize = 20;

pub struct Program {
    typed: PathBuf,
    path: PathBuf,
    digest: String,
}

impl Program {
    pub fn at(typed: &Path) -> Result<Self> {
        let bytes = fs::read(typed).with_context(|| format!("cannot read {}", typed.display()))?;
        Ok(Self {
            typed: typed.into(),
            path: std::path::absolute(typed)?,
            digest: digest::hex(bytes, 16),
        })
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

/// How an experiment was made.
#[derive(Serialize, Deserialize)]
pub struct Record {
    format: Version,
    /// Of the generator's file.
    digest: String,
    /// The one that it was given.
    seed: u32,
    /// The entries of the params that it reported.
    outcomes: Vec<String>,
}

/// The params in `dir` that were asked for, without what a generator reported.
pub fn asked_params(dir: &Path) -> Result<Params> {
    let mut params = params::load(dir)?.params;
    if let Some(record) = stored::read_optional::<Record>(&dir.join(RECORD))? {
        params.retain(|name, _| !record.outcomes.contains(name));
    }
    Ok(params)
}

impl Call {
    pub fn for_trial(&self, trial: usize) -> Self {
        Self {
            program: self.program.clone(),
            trial,
            ..*self
        }
    }

    /// It has 31 bits, which every language's generator takes. An odd step gives each trial of a
    /// point another.
    fn seed(&self) -> u32 {
        self.first_seed
            .wrapping_add((self.trial as u32).wrapping_mul(0x9e37_79b1))
            & (u32::MAX >> 1)
    }

    /// Runs the generator for the bundle in `dir`, and returns its schedule and its outcomes.
    pub fn run_for_bundle(&self, params: &Params, dir: &Path) -> Result<(String, Params)> {
        let scratch = dir.join(format!(".trial.{}", std::process::id()));
        exps_common::atomic::create_dir(&scratch)?;
        let made = self.run(params, &scratch).and_then(|outcomes| {
            let is_ours = |name: &String| [schedule::FILE, OUTCOMES, LOG, RECORD].contains(&name.as_str());
            if let Some(name) = names::listed(&scratch).find(|name| !is_ours(name)) {
                bail!("{} wrote {name}, and a bundle holds only schedules and outcomes; drop --bundle", self.program.name());
            }
            Ok((text::read(&scratch.join(schedule::FILE))?, outcomes))
        });
        let _ = fs::remove_dir_all(&scratch);
        made
    }

    /// Notes in `dir` that this call made it.
    pub fn save_record(&self, outcomes: &Params, dir: &Path) -> Result<()> {
        let record = Record {
            format: Version,
            digest: self.program.digest.clone(),
            seed: self.seed(),
            outcomes: outcomes.keys().cloned().collect(),
        };
        stored::write(&dir.join(RECORD), &record)
    }
    /// Whether the experiment in `dir` was made by another version of the generator.
    pub fn has_changed_since(&self, dir: &Path) -> Result<bool> {
        let record = stored::read_optional::<Record>(&dir.join(RECORD))?;
        Ok(record.is_none_or(|record| record.digest != self.program.digest))
    }

    /// Runs the generator in `dir`, which is empty, and returns its outcomes.
    pub fn run(&self, params: &Params, dir: &Path) -> Result<Params> {
        let mut point = params.clone();
        point.retain(|name, _| name != "trial" && name != "generator");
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
            // It need not read its input.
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
        let ours = [
            schedule::FILE,
            meta::FILE,
            command::FILE,
            RECORD,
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
        self.save_record(&outcomes, dir)?;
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
