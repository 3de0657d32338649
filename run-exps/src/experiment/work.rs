//! The directory in which an experiment runs, from its creation to its publication.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, Error, Result};
use exps_common::meta::{self, Meta, Run, Status};
use exps_common::params::Params;
use exps_common::{atomic, names, ui};

use super::result::Results;
use super::{Experiment, INPUT_BYTES, result};
use crate::system::locked;
use crate::system::log;
use crate::system::signals::{Stop, Stopped};
use crate::system::{machine, paths};

/// Keeps every other `run_exps` off an experiment's directory, until it is dropped.
pub fn claim(experiment: &Experiment, stop: &Stop) -> Result<File> {
    let dir = File::open(experiment.dir())
        .with_context(|| format!("cannot open {}", experiment.dir().display()))?;
    // A file system without locks cannot be helped, and must not stop the work.
    stop.wait_until(None, || {
        Ok(!matches!(dir.try_lock(), Err(fs::TryLockError::WouldBlock)))
    })?;
    Ok(dir)
}

/// Where an experiment's work is, or will be.
pub fn dir(experiment: &Experiment, results: &Results) -> PathBuf {
    let tmp = experiment.dir().join("tmp");
    if rustix::fs::access(experiment.dir(), rustix::fs::Access::WRITE_OK).is_err() {
        atomic::hidden_sibling(&paths::real(&results.dir_of(experiment)), "tmp")
    } else if !experiment.owns_dir && tmp.exists() && !tmp.join(meta::FILE).exists() {
        // A schedule file in a home directory must not move its owner's `tmp`.
        experiment.dir().join("tmp.run_exps")
    } else {
        tmp
    }
}

/// What the unpublished work on an experiment says of itself, if it is that experiment's.
pub fn unfinished(experiment: &Experiment, results: &Results) -> Option<Run> {
    let run = Run::load(&dir(experiment, results)).ok()??;
    (run.source.file_name() == experiment.file.file_name()).then_some(run)
}

/// Moves `dir` to the first free name of the form `NAME.WORD.N` beside it, if it exists.
pub fn keep_aside(dir: &Path, word: &str) -> Result<Option<PathBuf>> {
    let name = names::of(dir);
    let free = (1..)
        .map(|number| dir.with_file_name(format!("{name}.{word}.{number}")))
        .find(|path| !path.exists());
    let Some(free) = free.filter(|_| dir.symlink_metadata().is_ok()) else {
        return Ok(None);
    };
    fs::rename(dir, &free).with_context(|| format!("cannot move {} aside", dir.display()))?;
    Ok(Some(free))
}

pub struct Work {
    pub dir: PathBuf,
    pub run: Run,
    /// Where an earlier try was moved to make room for this one.
    pub kept_aside: Option<PathBuf>,
    target: PathBuf,
    generated: Option<meta::Generated>,
    began: Instant,
}

impl Work {
    /// Makes an empty directory for the work, and keeps aside what an earlier try left.
    pub fn empty(experiment: &Experiment, results: &Results) -> Result<Self> {
        let mut work = Self::resume(experiment, results, Run::default());
        work.kept_aside = keep_aside(&work.dir, "interrupted")?;
        if let Some(aside) = &work.kept_aside {
            ui::status(format_args!(
                "Kept the unfinished work on {} in {}",
                experiment.name,
                aside.display()
            ));
        }
        atomic::create_dir(&work.dir).map(|()| work)
    }

    /// Starts on an experiment, and saves all that went into it.
    pub fn begin(
        experiment: &Experiment,
        results: &Results,
        backend: &str,
        params: &Params,
    ) -> Result<Self> {
        let mut work = Self::empty(experiment, results)?;
        work.run = Run {
            backend: backend.into(),
            inputs: experiment.inputs().clone(),
            command_line: command_line(),
            version: env!("CARGO_PKG_VERSION").into(),
            machine: machine::describe_now(),
            started: meta::now(),
            ..work.run
        };
        work.save(Status::Running)?;
        experiment.save(&work.dir, params)?;
        for name in experiment.inputs().keys() {
            let from = experiment.dir().join(name);
            let to = work.dir.join("inputs");
            if from.metadata()?.len() <= INPUT_BYTES {
                atomic::create_dir(&to)?;
                fs::copy(&from, to.join(names::escape(name)))
                    .with_context(|| format!("cannot save {}", from.display()))?;
            }
        }
        Ok(work)
    }

    /// Takes up the directory that is there, with the record of its run so far.
    pub fn resume(experiment: &Experiment, results: &Results, run: Run) -> Self {
        let source = names::relative(&experiment.file, &paths::real(&results.dir));
        Self {
            dir: dir(experiment, results),
            run: Run {
                source,
                error: None,
                ..run
            },
            kept_aside: None,
            target: results.dir_of(experiment),
            generated: experiment.generated.clone(),
            began: Instant::now(),
        }
    }

    /// Opens a file for output to be added to.
    pub fn log(&self, name: &str) -> Result<File> {
        log::append(&self.dir.join(name))
    }

    /// Warns, and keeps the warning with the result.
    pub fn note(&mut self, note: String) {
        if !self.run.notes.contains(&note) {
            ui::warn(format_args!("{}: {note}", names::of(&self.target)));
            self.run.notes.push(note);
        }
    }

    /// Like [`Self::note`], but only the batch's first note that ends in this `cause` is a warning.
    pub fn note_once(&mut self, cause: &str, note: String) {
        static TOLD: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
        if locked(&TOLD).insert(cause.into()) {
            self.note(note);
        } else if !self.run.notes.iter().any(|kept| kept.ends_with(cause)) {
            self.run.notes.push(note);
        }
    }

    /// Like [`Self::note`], for what holds for many experiments of a batch: each is told once.
    /// Returns whether any was new to this one.
    pub fn note_for_many(&mut self, notes: Vec<String>) -> bool {
        let before = self.run.notes.len();
        for note in notes {
            if !self.run.notes.contains(&note) {
                ui::warn_once(&note);
                self.run.notes.push(note);
            }
        }
        self.run.notes.len() > before
    }

    /// For work that is done in turns or elsewhere, whose time is not the time since it began.
    pub fn spent(&mut self, seconds: f64) {
        self.run.seconds += seconds;
        self.began = Instant::now();
    }

    pub fn save(&mut self, status: Status) -> Result<()> {
        self.spent(self.began.elapsed().as_secs_f64());
        self.run.status = status;
        self.run.seconds = (self.run.seconds * 1e3).round() / 1e3;
        if status != Status::Running && self.run.ssh_host.is_none() {
            self.run.finished = meta::now();
        }
        Meta {
            generated: self.generated.clone(),
            run: Some(self.run.clone()),
            ..Meta::default()
        }
        .save(&self.dir)
    }

    /// Records why the work ended, and leaves it where it is.
    pub fn fail(&mut self, error: Error) -> Error {
        self.run.error = Some(format!("{error:#}"));

        let _ = self.save(if error.is::<Stopped>() {
            Status::Interrupted
        } else {
            Status::Failed
        });
        error
    }

    /// A program that meets a full disk may drop its output and still exit with 0.
    pub fn check_space(&self) -> Result<()> {
        let probe = self.dir.join(".space");
        let written = fs::write(&probe, [1; 16 << 10]);
        let _ = fs::remove_file(&probe);
        written.with_context(|| {
            format!(
                "the disk of {} is full, so the output may be cut short; free some space",
                self.dir.display()
            )
        })
    }

    pub fn publish(&mut self) -> Result<()> {
        self.check_space()?;
        let notes = [&self.target, atomic::parent(&self.dir)].map(|dir| dir.join(result::NOTE));
        if let Some(note) = notes.iter().find(|note| note.is_file()) {
            fs::copy(note, self.dir.join(result::NOTE))?;
        }
        self.save(Status::Done)?;
        atomic::publish(&self.dir, &self.target)
    }
}

/// With `exps/*` it names every experiment, and each result would hold all their names.
fn command_line() -> String {
    static LINE: std::sync::LazyLock<String> =
        std::sync::LazyLock::new(|| meta::command_line("run_exps"));
    const END: usize = 1000;
    let head = LINE.floor_char_boundary(END);
    let tail = LINE.ceil_char_boundary(LINE.len().saturating_sub(END));
    if head < tail {
        format!("{} ... {}", &LINE[..head], &LINE[tail..])
    } else {
        LINE.clone()
    }
}
