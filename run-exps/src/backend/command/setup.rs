//! Runs prerequisites. Each distinct one runs once, and its log goes to every experiment that
//! needs it.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File, OpenOptions, TryLockError};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use exps_common::{atomic, ui};

use super::history::History;
use super::ledger::{Entry, Ledger};
use super::steps::{self, Step};
use super::{git, run};
use crate::experiment::Experiment;
use crate::experiment::board::{Board, Mark};
use crate::system::log;
use crate::system::session::Session;
use crate::system::signals::Stop;

/// Beside a sweep's experiments. It names the block that is built, and is locked while that is in
/// use, since machines that share the directory would replace each other's builds.
const BUILT: &str = ".built";

struct Done {
    log: Vec<u8>,
    /// Why it failed, if it did.
    failure: Option<String>,
    is_per_block: bool,
}

pub struct Setups<'a> {
    session: &'a Session,
    /// By working directory.
    ledgers: HashMap<PathBuf, Ledger>,
    /// The steps that were cut short, or failed, for any experiment.
    suspect: HashMap<String, Vec<PathBuf>>,
    done: HashMap<String, Done>,
    /// The steps that an experiment with runs has had before.
    had: HashSet<String>,
    /// [`BUILT`], during a block with exclusive steps.
    claim: Option<File>,
    /// Whether the directory still holds what this block's steps made in an earlier batch.
    is_built: bool,
}

impl<'a> Setups<'a> {
    pub fn new<'e>(
        session: &'a Session,
        experiments: impl Iterator<Item = &'e Experiment>,
    ) -> Self {
        let mut suspect: HashMap<_, Vec<_>> = HashMap::new();
        let mut entries: HashMap<&Path, Vec<Entry>> = HashMap::new();
        for experiment in experiments {
            let Some(command) = experiment.command() else {
                continue;
            };
            for step in steps::of(experiment).unwrap_or_default() {
                entries.entry(&command.dir).or_default().push(step.entry);
                if step.unfinished.exists() {
                    suspect.entry(step.key).or_default().push(step.unfinished);
                }
            }
        }
        let read = |(dir, ours): (&Path, Vec<Entry>)| (dir.into(), Ledger::read(dir, &ours));
        Self {
            session,
            ledgers: entries.into_iter().map(read).collect(),
            suspect,
            done: HashMap::new(),
            had: HashSet::new(),
            claim: None,
            is_built: false,
        }
    }

    /// Begins on `block`, of which `experiment` is one.
    pub fn enter(&mut self, block: &str, experiment: &Experiment) -> Result<()> {
        self.done.retain(|_, done| !done.is_per_block);
        self.claim = None;
        self.is_built = false;
        if block.is_empty() {
            return Ok(());
        }
        let path = experiment.dir().with_file_name(BUILT);
        let opened = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path);
        // A sweep that cannot be written to is simply built each time.
        let Ok(file) = opened else { return Ok(()) };
        let is_ours = || Ok(!matches!(file.try_lock(), Err(TryLockError::WouldBlock)));
        if !is_ours()? {
            ui::status(
                "Waiting for another run_exps, which is measuring another build in this directory.",
            );
            Stop::default().wait_until(None, is_ours)?;
        }
        self.is_built = std::io::read_to_string(&file).is_ok_and(|built| built == block);
        self.claim = Some(file);
        Ok(())
    }

    /// Records that `block` is built, unless one of its steps failed.
    pub fn confirm(&self, block: &str) {
        let per_block = Vec::from_iter(self.done.values().filter(|done| done.is_per_block));
        let is_whole = !per_block.is_empty() && per_block.iter().all(|done| done.failure.is_none());
        if let Some(file) = self.claim.as_ref().filter(|_| is_whole) {
            let _ = file.write_all_at(block.as_bytes(), 0);
        }
    }

    /// Whether an earlier batch has done the step in `dir`, and nothing has undone it.
    fn is_there(&self, step: &Step, dir: &Path) -> bool {
        let is_made = match &step.creates {
            Some(path) => path.exists(),
            None => self.had.contains(&step.key),
        };
        let is_overtaken = self
            .ledgers
            .get(dir)
            .is_some_and(|ledger| ledger.is_overtaken(&step.entry));
        is_made
            && !is_overtaken
            && (self.is_built || !step.is_per_block)
            && !self.suspect.contains_key(&step.key)
    }

    pub fn fulfil(&mut self, history: &mut History, board: &Board) -> Result<()> {
        let experiment = history.experiment;
        let dir = &history.command.dir;
        let steps = steps::of(experiment)?;
        if history.finished() > 0 {
            // Building again between two runs could change what is measured.
            self.had.extend(steps.iter().map(|step| step.key.clone()));
        }
        let last_to_run = steps
            .iter()
            .rposition(|step| !self.is_there(step, dir) && !self.done.contains_key(&step.key));
        for (index, step) in steps.iter().enumerate() {
            // A later step builds on the state that this one leaves, which may since have changed.
            let is_built_on = step.is_stateful && last_to_run > Some(index);
            if self.is_there(step, dir) && !is_built_on && !self.done.contains_key(&step.key) {
                continue;
            }
            let log = history.work()?.dir.join(format!("setup-{}.log", index + 1));
            if let Some(done) = self.done.get(&step.key) {
                atomic::write(&log, &done.log)?;
            } else {
                board.mark(&experiment.name, Mark::Preparing, "");
                // This is recorded before the step, which may be cut short, and again after it, since it may clean the directory.
                step.entry.record(dir);
                let failure = self.run(step, experiment, &log, board)?;
                step.entry.record(dir);
                board.mark(&experiment.name, Mark::Queued, "");
                let done = Done {
                    log: fs::read(&log)?,
                    failure,
                    is_per_block: step.is_per_block,
                };
                self.done.insert(step.key.clone(), done);
            }
            if let Some(failure) = &self.done[&step.key].failure {
                bail!(
                    "the setup `{}` {failure}; its log is {}{}",
                    step.script,
                    log.display(),
                    log::reason(&log)
                );
            }
        }
        Ok(())
    }

    /// Returns why the step failed, if it did.
    fn run(
        &mut self,
        step: &Step,
        experiment: &Experiment,
        log: &Path,
        board: &Board,
    ) -> Result<Option<String>> {
        ui::status(format_args!("Setting up: {}", step.script));
        if let Some(file) = self.claim.as_ref().filter(|_| step.is_per_block) {
            file.set_len(0).and_then(|()| file.sync_all())?;
            self.is_built = false;
        }
        // An experiment that cannot be written to goes without the mark.
        let _ = atomic::write_synced(&step.unfinished, &step.script);
        let values = steps::values(experiment);
        let stop = board.stop(&experiment.name);
        let status = run::shell(&step.script, experiment, &values, log, self.session, &stop)?;
        git::forget();
        if !status.success() {
            return Ok(Some(format!("failed, with {status}")));
        } else if let Some(path) = step.creates.as_ref().filter(|path| !path.exists()) {
            return Ok(Some(format!("did not create {}", path.display())));
        }
        for mark in self
            .suspect
            .remove(&step.key)
            .iter()
            .flatten()
            .chain([&step.unfinished])
        {
            let _ = fs::remove_file(mark);
        }
        Ok(None)
    }
}
