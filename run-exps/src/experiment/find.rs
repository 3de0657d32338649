//! Finds the experiments among the arguments.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow, ensure};
use exps_common::condition::Condition;
use exps_common::meta::Meta;
use exps_common::stored::{self, Version};
use exps_common::trace::Kind;
use exps_common::{atomic, bundle, command, names};
use serde::{Deserialize, Serialize};

use super::{Experiment, naming};

/// An experiment that is not read yet.
#[derive(Clone, Serialize, Deserialize)]
pub struct Found {
    pub name: String,
    pub file: PathBuf,
    pub owns_dir: bool,
}

/// Which experiments a batch has.
#[derive(Debug, PartialEq)]
pub struct Selection {
    /// Experiments, schedule files, or directories of experiments.
    pub inputs: Vec<PathBuf>,
    /// A file of [`write_list`]'s, instead of the inputs.
    pub list: Option<PathBuf>,
    /// The name of each experiment's schedule file.
    pub schedule_file: PathBuf,
    pub shard: Option<Shard>,
    pub conditions: Vec<Condition>,
}

/// One of several equal parts. Part 0 is the last, so that counting from 0 covers everything too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    pub part: usize,
    pub parts: usize,
}

struct Finder<'a> {
    schedule_file: &'a Path,
    found: Vec<Found>,
    errors: Vec<Error>,
    seen: HashSet<PathBuf>,
}

/// The experiments of this shard, and an error for each argument that gives none.
pub fn find(selection: &Selection, out_dir: &Path) -> Result<(Vec<Found>, Vec<Error>)> {
    let mut finder = Finder {
        schedule_file: &selection.schedule_file,
        found: Vec::new(),
        errors: Vec::new(),
        seen: HashSet::new(),
    };
    if let Some(path) = &selection.list {
        finder.found = stored::read::<List>(path)?.experiments;
    } else {
        for input in names::inputs_or(&selection.inputs, names::dirs::EXPS) {
            if let Err(error) = finder.argument(&input) {
                finder.errors.push(error);
            }
        }
        ensure!(
            !finder.found.is_empty() || finder.errors.len() > 1,
            finder
                .errors
                .pop()
                .unwrap_or_else(|| anyhow!("there is no experiment"))
        );
        let wanted: Vec<_> = finder.found.iter().map(Found::wanted_name).collect();
        let given = naming::give(&wanted, out_dir);
        for (found, name) in finder.found.iter_mut().zip(given) {
            found.name = name;
        }
    }
    if let Some(Shard { part, parts }) = selection.shard {
        // By name, so that every machine cuts the same parts whatever its shell's order.
        finder.found.sort_by(|a, b| a.name.cmp(&b.name));
        finder.found = finder
            .found
            .into_iter()
            .skip((part + parts - 1) % parts)
            .step_by(parts)
            .collect();
    }
    Ok((finder.found, finder.errors))
}

#[derive(Serialize, Deserialize)]
struct List {
    format: Version,
    experiments: Vec<Found>,
}

impl Found {
    fn wanted_name(&self) -> naming::Wanted<'_> {
        naming::Wanted {
            name: &self.name,
            file: &self.file,
        }
    }
}

impl From<&Experiment> for Found {
    fn from(experiment: &Experiment) -> Self {
        Self {
            name: experiment.name.clone(),
            file: experiment.file.clone(),
            owns_dir: experiment.owns_dir,
        }
    }
}

/// Writes a file for `--from-list`.
pub fn write_list(
    path: &Path,
    experiments: impl IntoIterator<Item = impl Into<Found>>,
) -> Result<()> {
    stored::write_synced(
        path,
        &List {
            format: Version,
            experiments: experiments.into_iter().map(Into::into).collect(),
        },
    )
}

impl Finder<'_> {
    fn argument(&mut self, input: &Path) -> Result<()> {
        let missing = || {
            format!(
                "{} does not exist; name experiments, or make some with gen_exps",
                input.display()
            )
        };
        if input.is_dir() {
            let is_empty = !self.visit(&input.canonicalize().with_context(missing)?, true);
            let file = self.schedule_file.display();
            ensure!(
                !is_empty,
                "{} holds no {file} and no experiments; make some with gen_exps, or name the schedule file with -c",
                input.display()
            );
        } else {
            ensure!(input.is_file(), missing());
            let dir = atomic::parent(input).canonicalize()?;
            let name = input.file_name().unwrap_or_default();
            let is_usual =
                name == self.schedule_file || name == command::FILE || name == bundle::FILE;
            self.add(dir.join(name), is_usual);
        }
        Ok(())
    }

    /// Returns whether there is an experiment at or below `dir`.
    fn visit(&mut self, dir: &Path, is_argument: bool) -> bool {
        let files = [
            dir.join(command::FILE),
            dir.join(self.schedule_file),
            dir.join(bundle::FILE),
        ];
        if let Some(file) = files.into_iter().find(|file| file.is_file()) {
            let is_wanted = is_argument || !is_result(dir);
            if is_wanted {
                self.add(file, true);
            }
            return is_wanted;
        }
        if !self.seen.insert(dir.into()) {
            return is_argument;
        }
        let entries = names::entries(dir);
        let mut subdirs: Vec<_> = entries
            .map(|entry| entry.file_name().to_string_lossy().into_owned())
            .filter(|name| !names::is_scratch(name))
            .collect();
        subdirs.sort_by(|a, b| names::natural_order(a, b));
        let subdirs = subdirs
            .into_iter()
            .filter_map(|name| dir.join(name).canonicalize().ok())
            .filter(|path| path.is_dir());
        subdirs.filter(|subdir| self.visit(subdir, false)).count() > 0
    }

    fn add(&mut self, file: PathBuf, is_usual: bool) {
        let dir = atomic::parent(&file);
        let name = if is_usual {
            dir.file_name()
        } else {
            file.file_name()
        }
        .unwrap_or("experiment".as_ref())
        .to_string_lossy();
        let name = names::visible(name.into());
        let is_current = std::env::current_dir().is_ok_and(|current| current == dir);
        if self.seen.insert(file.clone()) {
            self.found.push(Found {
                name,
                owns_dir: is_usual && !is_current,
                file,
            });
        }
    }
}

/// Whether `dir` holds what a run left: ours, or the traces of another tool.
pub fn is_result(dir: &Path) -> bool {
    let has_traces = || {
        names::entries(dir).any(|entry| Kind::of(&entry.file_name().to_string_lossy()).is_some())
    };
    Meta::load(dir).is_ok_and(|meta| meta.map_or_else(has_traces, |meta| meta.run.is_some()))
}

impl Selection {
    /// Whether an experiment meets every condition.
    pub fn includes(&self, experiment: &Experiment) -> bool {
        let kind = experiment.identity.kind();
        let is_generated = experiment.generated.is_some();
        self.conditions
            .iter()
            .all(|condition| condition.admits(kind, &experiment.params, is_generated))
    }
}
