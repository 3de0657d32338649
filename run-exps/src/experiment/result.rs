//! Whether the result under an experiment's name is the one that is asked for.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use exps_common::backend::{self, Backend};
use exps_common::command::Command;
use exps_common::identity::{Identity, Kind};
use exps_common::meta::{Generated, Meta, Run, Status};
use exps_common::params::{self, Params};
use exps_common::schedule::Schedule;
use exps_common::{Value, bundle, names, stored, trace};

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
                .any(|name| trace::Kind::of(name).is_some() || name == "exec-out.txt");
        ensure!(
            is_result && paths::real(&dir) != experiment.dir(),
            "{} is in the way and is not a result; move it, or use -o",
            dir.display()
        );
        if self.is_to_replace(run.as_ref()) {
            return Ok(false);
        }
        let Comparison {
            mut differences,
            has_grown,
        } = compare(experiment, &dir, run.as_ref())?;
        let backend = run
            .as_ref()
            .map_or(Backend::Litmus.name(), |run| run.backend.as_str());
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
        Ok(!has_grown)
    }
}

/// The identity of an experiment, as far as a result must agree with it. Which backend runs a task
/// set is for the batch to say.
pub fn identity(body: &Body, params: &Params, generated: Option<&Generated>) -> Identity {
    let mut params = params.clone();
    match body {
        Body::Command(command) => {
            Identity::new(Kind::Command, &params, generated).with_work(&command.work)
        }
        Body::TaskSet(task_set) => {
            params.remove(backend::PARAM);
            Identity::new(Kind::TaskSet, &params, generated).with_schedule(&task_set.schedule)
        }
        Body::Bundle(_) => {
            params.remove(backend::PARAM);
            Identity::new(Kind::Bundle, &params, generated)
        }
    }
}

/// An experiment beside what was saved of it.
pub struct Comparison {
    pub differences: Vec<String>,
    /// Whether it is a bundle that has gained trials, which are still to run.
    pub has_grown: bool,
}

/// Whether what was saved in `dir` is from this very experiment.
pub fn is_from(experiment: &Experiment, dir: &Path, run: &Run) -> bool {
    compare(experiment, dir, Some(run)).is_ok_and(|comparison| comparison.differences.is_empty())
}

fn compare(experiment: &Experiment, dir: &Path, run: Option<&Run>) -> Result<Comparison> {
    let mut params = params::load(dir)?.params;
    let mut generated = Meta::load(dir)?.and_then(|meta| meta.generated);
    if run.is_none() {
        // A result of the Python scripts records fewer inputs. Those that it lacks are taken to be unchanged.
        params.retain(|key, value| experiment.params.contains_key(key) && *value != Value::None);
        params = experiment
            .params
            .clone()
            .into_iter()
            .chain(params)
            .collect();
        generated.clone_from(&experiment.generated);
    }
    let kind = experiment.identity.kind();
    if kind != Kind::Command {
        params.remove(backend::PARAM);
    }
    let mut saved = Identity::new(kind, &params, generated.as_ref());
    let mut comparison = Comparison {
        differences: Vec::new(),
        has_grown: false,
    };
    let path = dir.join(kind.file());
    match &experiment.body {
        Body::Command(_) if path.exists() => {
            saved = saved.with_work(&stored::read::<Command>(&path)?.work)
        }
        Body::TaskSet(_) if path.exists() => saved = saved.with_schedule(&Schedule::read(&path)?),
        Body::TaskSet(task_set) if run.is_none() => saved = saved.with_schedule(&task_set.schedule),
        Body::Command(_) | Body::TaskSet(_) => {}
        Body::Bundle(_) => comparison = compare_trials(&path, &experiment.file)?,
    }
    let differences = &mut comparison.differences;
    differences.splice(..0, experiment.identity.changes_since(&saved));
    if let Some(task_set) = experiment.real_time() {
        for file in task_set
            .named
            .for_the_analysis()
            .filter(|file| file.has_changed_since(dir))
        {
            differences.push(format!("the {} {} has changed", file.kind, file.name));
        }
        if run.is_some_and(|run| run.inputs != task_set.named.inputs) {
            differences.push("a file that the schedule names has changed".into());
        }
    }
    Ok(comparison)
}

/// They must agree as far as both bundles go.
fn compare_trials(saved: &Path, asked: &Path) -> Result<Comparison> {
    let mut are_same = saved.exists();
    let mut asked = bundle::Reader::open(asked)?;
    if are_same {
        for (saved, asked) in bundle::Reader::open(saved)?.zip(&mut asked) {
            if saved? != asked? {
                are_same = false;
                break;
            }
        }
    }
    Ok(Comparison {
        differences: Vec::from_iter((!are_same).then(|| "its task sets have changed".into())),
        has_grown: asked.next().is_some(),
    })
}
