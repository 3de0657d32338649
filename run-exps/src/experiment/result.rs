//! Whether the result under an experiment's name is the one that is asked for.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use exps_common::command::{self, Command};
use exps_common::meta::{Run, Status};
use exps_common::schedule::{self, Schedule};
use exps_common::scheduler::Scheduler;
use exps_common::trace::Kind;
use exps_common::{Value, bundle, names, params, stored};

use super::{Body, Experiment};

use crate::system::paths;

/// A person's remark on a result.
pub const NOTE: &str = "note.txt";

/// Where results go, and which of them are to be replaced.
#[derive(Debug, PartialEq)]
pub struct Results {
    pub dir: PathBuf,
    pub force: bool,
    /// When a forced batch first began: what it has replaced since then is done.
    pub since: Option<String>,
}

impl Results {
    pub fn dir_of(&self, experiment: &Experiment) -> PathBuf {
        self.dir.join(&experiment.name)
    }

    /// Whether `-f` still has this result to replace.
    pub fn is_to_replace(&self, run: Option<&Run>) -> bool {
        let is_recent = run
            .zip(self.since.as_ref())
            .is_some_and(|(run, since)| run.started >= *since);
        self.force && !is_recent
    }

    /// Whether the experiment has a result to keep. One that differs from what is asked, or that
    /// another than the `asked_backend` made, is an error.
    pub fn has(&self, experiment: &Experiment, asked_backend: Option<&str>) -> Result<bool> {
        let dir = self.dir_of(experiment);
        if dir.symlink_metadata().is_err() {
            return Ok(false);
        }
        let names: Vec<String> = names::listed(&dir).collect();
        if dir.is_dir() && names.is_empty() {
            return Ok(false);
        }
        let run = Run::load(&dir)?;
        // The Python scripts leave no metadata.
        let is_result = run.is_some()
            || names
                .iter()
                .any(|name| Kind::of(name).is_some() || name == "exec-out.txt");
        ensure!(
            is_result && paths::real(&dir) != experiment.dir(),
            "{} is in the way and is not a result; move it, or use -o",
            dir.display()
        );
        if self.is_to_replace(run.as_ref()) {
            return Ok(false);
        }
        let mut differences = differences(experiment, &dir, run.as_ref())?;
        let backend = run.as_ref().map_or("litmus", |run| run.backend.as_str());
        if let Some(asked) = asked_backend
            && experiment.real_time().is_some()
            && asked != backend
        {
            differences.push(format!("the backend was {backend} and is now {asked}"));
        }
        if run.is_some_and(|run| run.status != Status::Done) {
            differences.push("its run did not finish".into());
        }
        ensure!(
            differences.is_empty(),
            "the result in {} differs from what is now asked ({}), and is kept; use -f to replace it, or -o for another directory",
            dir.display(),
            differences.join("; ")
        );
        // A bundle that has grown is run for the trials that it has gained.
        Ok(!experiment.is_bundle()
            || bundle::count(&dir.join(bundle::FILE))? >= bundle::count(&experiment.file)?)
    }
}

/// As far as both bundles go.
fn have_the_same_trials(saved: &Path, asked: &Path) -> Result<bool> {
    if !saved.exists() {
        return Ok(false);
    }
    for (saved, asked) in bundle::Reader::open(saved)?.zip(bundle::Reader::open(asked)?) {
        if saved? != asked? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// How what was saved in `dir` differs from `experiment`.
pub fn differences(experiment: &Experiment, dir: &Path, run: Option<&Run>) -> Result<Vec<String>> {
    let mut saved = params::load(dir)?.params;
    let mut asked = experiment.params.clone();
    if experiment.real_time().is_some() {
        // These are added to a result, and are no part of the question.
        asked.remove("backend");
        // A scheduler that an older release did not know was saved as it was typed.
        if let Some(name) = saved.get_mut("scheduler")
            && let Some(known) = Scheduler::named(&name.to_string())
        {
            *name = known.plugin.into();
        }
        saved.retain(|key, _| {
            key != "backend" && (key != "clock-frequency" || asked.contains_key(key))
        });
    }
    if run.is_none() {
        asked.retain(|key, _| saved.contains_key(key));
        saved.retain(|key, value| asked.contains_key(key) && *value != Value::None);
    }
    let mut differences = match experiment.body {
        Body::Schedule(_) => params::differences(&saved, &asked),
        Body::Command(_) => params::differences_as_typed(&saved, &asked),
    };
    if let Some(table) = experiment
        .overheads
        .as_ref()
        .filter(|table| table.has_changed_since(dir))
    {
        differences.push(format!("the overhead table {} has changed", table.name));
    }
    let (changed, what) = match &experiment.body {
        _ if experiment.is_bundle() => (
            !have_the_same_trials(&dir.join(bundle::FILE), &experiment.file)?,
            "its task sets have changed",
        ),
        Body::Schedule(asked) => {
            let path = dir.join(schedule::FILE);
            (
                if path.exists() {
                    Schedule::read(&path)? != *asked
                } else {
                    run.is_some()
                },
                "the schedule has changed",
            )
        }
        Body::Command(asked) => {
            let saved = stored::read_optional::<Command>(&dir.join(command::FILE))?;
            (
                saved.is_none_or(|saved| saved.work != asked.work),
                "the command or its limits have changed",
            )
        }
    };
    if changed {
        differences.push(what.into());
    } else if run.is_some_and(|run| run.inputs != experiment.inputs) {
        differences.push("a file that the schedule names has changed".into());
    }
    Ok(differences)
}
