//! Finds the experiments among the arguments.

use crate::foreign::{self, Benchmark};
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow, ensure};
use exps_common::command::metrics::OUTPUT_MAP;

use exps_common::params::Format;
use exps_common::trace::{self, Kind};
use exps_common::{atomic, command, figures, meta, names, ui};

/// The parameters of one of fig's executions.
pub const OPTIONS_MAP: &str = "options.map";

pub type Pairs = Vec<(String, String)>;

/// One experiment that is not read yet.
#[derive(Debug)]
pub struct Source {
    pub dir: PathBuf,
    /// The directory, and what sets this experiment apart if it holds several.
    pub path: PathBuf,
    pub content: Content,
}

impl Source {
    /// A file of this experiment's own in its directory's `tmp/`.
    pub fn scratch_file(&self, stem: &str, extension: &str) -> PathBuf {
        let suffix = self
            .path
            .file_name()
            .filter(|_| self.path != self.dir)
            .map(|name| format!("-{}", name.display()));
        self.dir
            .join("tmp")
            .join(format!("{stem}{}.{extension}", suffix.unwrap_or_default()))
    }
}

#[derive(Debug)]
pub enum Content {
    Traces {
        /// Names in the directory, sorted.
        files: Vec<(String, Kind)>,
        /// The parameters that those names carry.
        pairs: Pairs,
    },
    /// Those of an analysis or a bundle.
    Figures,
    /// Runs of a command.
    Runs,
    /// One of fig's `N.exec` directories.
    Execution,
    /// Another tool's benchmark, and its place among those.
    Foreign(Box<Benchmark>, usize),
}

#[derive(Default)]
pub struct Found {
    pub sources: Vec<Source>,
    pub errors: Vec<Error>,
    /// Device and inode of each directory seen, so that links neither loop nor count twice.
    visited: HashSet<(u64, u64)>,
    /// Directories with parameters and nothing measured.
    unmeasured: Vec<PathBuf>,
    /// Other tools' files, with what they hold.
    foreign: Vec<(PathBuf, Vec<Benchmark>)>,
}

pub fn find(inputs: &[PathBuf]) -> Found {
    let mut found = Found::default();
    let mut loose: BTreeMap<&Path, Vec<String>> = BTreeMap::new();
    for input in inputs {
        let name = names::of(input);
        if input.is_dir() {
            found.visit(input, 0);
        } else if !input.exists() {
            found.errors.push(anyhow!(
                "{} does not exist; name experiments or a directory that holds them",
                input.display()
            ));
        } else if Kind::of(&name).is_some() {
            loose.entry(atomic::parent(input)).or_default().push(name);
        } else if !found.add_foreign(input) && name.ends_with(".json") {
            ui::warn(format_args!(
                "skipped {}, which is from none of {}",
                input.display(),
                foreign::tools()
            ));
        }
    }
    for (dir, names) in loose {
        if found.is_new(dir) {
            found
                .add_traces(dir, &names)
                .unwrap_or_else(|error| found.errors.push(error));
        }
    }
    let benchmarks = foreign::study::join(std::mem::take(&mut found.foreign));
    for (position, (path, benchmark)) in benchmarks.into_iter().enumerate() {
        let dir = atomic::parent(atomic::parent(&path)).into();
        found.sources.push(Source {
            dir,
            path,
            content: Content::Foreign(benchmark.into(), position),
        });
    }
    if let Some(first) = found.unmeasured.first() {
        ui::warn(format_args!(
            "skipped {} with no traces or runs, such as {}",
            exps_common::text::count(found.unmeasured.len(), "experiment"),
            first.display()
        ));
    }
    found
}

impl Found {
    fn is_new(&mut self, dir: &Path) -> bool {
        use std::os::unix::fs::MetadataExt;
        dir.metadata().map_or(true, |metadata| {
            self.visited.insert((metadata.dev(), metadata.ino()))
        })
    }

    /// How much has been found so far.
    fn count(&self) -> usize {
        self.sources.len() + self.errors.len() + self.unmeasured.len() + self.foreign.len()
    }

    /// Returns whether `file` is another tool's.
    fn add_foreign(&mut self, file: &Path) -> bool {
        let Some(reader) = foreign::reader_of(file) else {
            return false;
        };
        if self.is_new(file) {
            match reader.read(file) {
                Ok(benchmarks) => self.foreign.push((file.into(), benchmarks)),
                Err(error) => self.errors.push(error),
            }
        }
        true
    }

    fn visit(&mut self, dir: &Path, depth: usize) {
        if self.is_new(dir) {
            self.look_into(dir, depth)
                .unwrap_or_else(|error| self.errors.push(error));
        }
    }

    fn look_into(&mut self, dir: &Path, depth: usize) -> Result<()> {
        let mut files = Vec::new();
        let mut subdirs = Vec::new();
        for entry in dir
            .read_dir()
            .with_context(|| format!("cannot list {}", dir.display()))?
        {
            let entry = entry?;
            let kind = entry.file_type()?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if !(kind.is_dir() || kind.is_symlink() && entry.path().is_dir()) {
                files.push(name);
            } else if !names::is_scratch(&name) && !name.ends_with(".purged") {
                subdirs.push((name, entry.path()));
            }
        }
        let has = |name: &str| files.iter().any(|file| file == name);
        let single = |content| Source {
            dir: dir.into(),
            path: dir.into(),
            content,
        };
        let before = self.count();
        if has(command::FILE) && subdirs.iter().any(|(name, _)| name.starts_with("run-")) {
            self.sources.push(single(Content::Runs));
        } else if has(figures::FILE) && has(meta::FILE) {
            self.sources.push(single(Content::Figures));
        } else if has(OPTIONS_MAP)
            || has(OUTPUT_MAP) && dir.extension().is_some_and(|ending| ending == "exec")
        {
            self.sources.push(single(Content::Execution));
        } else if depth == 0 || !has(crate::tree::MANIFEST) {
            self.add_traces(dir, &files)?;
            if before == self.count() && !has(meta::FILE) {
                let mut names = files.clone();
                names.sort_by(|a, b| names::natural_order(a, b));
                for name in names {
                    self.add_foreign(&dir.join(name));
                }
            }
            subdirs.sort_by(|a, b| names::natural_order(&a.0, &b.0));
            // What a result holds is its own: inputs that were saved with it, or a task's files.
            for (_, subdir) in subdirs.iter().filter(|_| !has(meta::FILE)) {
                self.visit(subdir, depth + 1);
            }
        }
        let is_experiment = has(Format::Ron.file_name()) || has(Format::Py.file_name());
        if is_experiment && before == self.count() {
            ensure!(
                depth > 0,
                "{} has parameters, but no traces or runs; has it been run?",
                dir.display()
            );
            self.unmeasured.push(dir.into());
        }
        Ok(())
    }

    fn add_traces(&mut self, dir: &Path, names: &[String]) -> Result<()> {
        let mut groups: BTreeMap<Pairs, Vec<(String, Kind)>> = BTreeMap::new();
        for (name, kind) in names
            .iter()
            .filter_map(|name| Some((name, Kind::of(name)?)))
        {
            let unreadable = || {
                format!(
                    "{}: its name is not key=value_key=value; rename it",
                    dir.join(name).display()
                )
            };
            let pairs = trace::name_params(name).with_context(unreadable)?;
            groups.entry(pairs).or_default().push((name.clone(), kind));
        }
        let several = groups.len() > 1;
        let mut sources = Vec::new();
        for (pairs, mut files) in groups {
            files.sort_by(|a, b| names::natural_order(&a.0, &b.0));
            files.dedup();
            let path = if several && !pairs.is_empty() {
                dir.join(names::join(pairs.clone()))
            } else {
                dir.into()
            };
            sources.push(Source {
                dir: dir.into(),
                path,
                content: Content::Traces { files, pairs },
            });
        }
        sources.sort_by(|a, b| {
            names::natural_order(&a.path.to_string_lossy(), &b.path.to_string_lossy())
        });
        self.sources.extend(sources);
        Ok(())
    }
}
