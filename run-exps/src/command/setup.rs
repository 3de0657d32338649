//! Prerequisites. Each distinct one runs once, and its log goes to every experiment that needs it.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use exps_common::command::template::{self, Values};
use exps_common::{atomic, digest, ui};

use super::run;
use super::track::Track;
use crate::batch::board::{Board, Mark};
use crate::experiment::Experiment;
use crate::system::log;
use crate::system::session::Session;

pub struct Step {
    script: String,
    creates: Option<PathBuf>,
    /// The same for steps that do the same.
    key: String,
    /// Is beside the experiment from the step's start to its success, because a step that is cut
    /// short may leave half of what it creates.
    unfinished: PathBuf,
}

impl Step {
    pub fn is_fulfilled(&self) -> bool {
        self.creates.as_ref().is_some_and(|path| path.exists()) && !self.unfinished.exists()
    }
}

fn values(experiment: &Experiment) -> Values {
    template::values(&experiment.params, "")
}

pub fn steps(experiment: &Experiment) -> Result<Vec<Step>> {
    let (Some(command), values) = (experiment.command(), values(experiment)) else {
        return Ok(Vec::new());
    };
    let step = |setup: &exps_common::command::Setup| {
        let script = template::shell(&setup.run, &values)?;
        let key = digest::hex(format!("{:?}{script}", command.dir), 12);
        let creates =
            setup.creates.as_ref().map(|path| command.dir.join(template::word(path, &values)));
        Ok(Step {
            script,
            creates,
            unfinished: experiment.dir().join(format!(".setup-{key}")),
            key,
        })
    };
    command.work.setup.iter().map(step).collect()
}

pub struct Setups<'a> {
    session: &'a Session,
    /// The steps that were cut short, or failed, for any experiment.
    suspect: HashMap<String, Vec<PathBuf>>,
    /// For each step that has run: its log, and why it failed if it did.
    done: HashMap<String, (PathBuf, Option<String>)>,
    /// The steps that an experiment with runs has had before.
    had: HashSet<String>,
}

impl<'a> Setups<'a> {
    pub fn new<'e>(
        session: &'a Session,
        experiments: impl Iterator<Item = &'e Experiment>,
    ) -> Self {
        let mut suspect: HashMap<_, Vec<_>> = HashMap::new();
        for step in experiments.flat_map(steps).flatten().filter(|step| step.unfinished.exists()) {
            suspect.entry(step.key).or_default().push(step.unfinished);
        }
        Self { session, suspect, done: HashMap::new(), had: HashSet::new() }
    }

    pub fn fulfil(&mut self, track: &mut Track, board: &Board) -> Result<()> {
        let experiment = track.experiment;
        for (step, number) in steps(experiment)?.into_iter().zip(1..) {
            // Building again between two runs could change what is measured.
            self.had.extend((track.finished() > 0).then(|| step.key.clone()));
            let is_there =
                step.creates.as_ref().map_or(self.had.contains(&step.key), |path| path.exists());
            if is_there
                && !self.suspect.contains_key(&step.key)
                && !self.done.contains_key(&step.key)
            {
                continue;
            }
            let log = track.work()?.dir.join(format!("setup-{number}.log"));
            if let Some((first, _)) = self.done.get(&step.key) {
                fs::copy(first, &log)?;
            } else {
                board.mark(&experiment.name, Mark::Preparing, "");
                let failure = self.run(&step, experiment, &log, board)?;
                board.mark(&experiment.name, Mark::Queued, "");
                self.done.insert(step.key.clone(), (log.clone(), failure));
            }
            if let Some(failure) = &self.done[&step.key].1 {
                return Err(anyhow!(
                    "the setup `{}` {failure}; its log is {}{}",
                    step.script,
                    log.display(),
                    log::reason(&log)
                ));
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
        // An experiment that cannot be written to goes without the mark.
        let _ = atomic::write_synced(&step.unfinished, &step.script);
        let status = run::shell(
            &step.script,
            experiment,
            &values(experiment),
            log,
            self.session,
            &board.stop(&experiment.name),
        )?;
        let missing = step.creates.as_ref().filter(|path| !path.exists());
        let failure = match missing {
            _ if !status.success() => Some(format!("failed, with {status}")),
            missing => missing.map(|path| format!("did not create {}", path.display())),
        };
        if failure.is_none() {
            self.suspect
                .remove(&step.key)
                .iter()
                .flatten()
                .chain([&step.unfinished])
                .for_each(|mark| _ = fs::remove_file(mark));
        }
        Ok(failure)
    }
}
