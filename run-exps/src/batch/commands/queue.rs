//! Decides which run comes next: one of the experiment that has had fewest.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::time::{Duration, Instant};

use anyhow::Result;
use exps_common::command::runs::Status;
use exps_common::ui::Progress;
use exps_common::{atomic, text, ui};

use super::entries::{self, Entry, Point, is_ranked, point};
use crate::backend::command::Options;
use crate::backend::command::dependencies::Expected;
use crate::backend::command::run::Ticket;
use crate::backend::command::setup::Setups;
use crate::batch::tally::Tally;
use crate::experiment::Experiment;
use crate::experiment::board::{Board, Mark};
use crate::experiment::result::Results;

use crate::system::signals::{self, Stopped};

/// A sync costs more than a short run does, so finished runs are put on disk at most this often.
const SYNC_EVERY: Duration = Duration::from_secs(1);

const KILLED: &str = "the command ended with work still running, which was killed and not timed";

pub struct Queue<'a> {
    entries: Vec<Entry<'a>>,
    /// The blocks that are still to be set up, each with its open entries.
    blocks: VecDeque<(String, Vec<usize>)>,
    /// The entries that differ only in their trial.
    trials: HashMap<Point<'a>, Vec<usize>>,
    may_mix: bool,
    /// The open entries of this block, by the runs that they have had and then in order.
    turns: BTreeSet<(usize, usize)>,
    /// The entries that differ only in monotonic parameters.
    chains: HashMap<&'a str, Vec<usize>>,
    board: &'a Board,
    tally: &'a Tally<'a>,
    progress: Progress,
    made: usize,
    /// The runs that are certain to be made yet.
    owed: usize,
    in_flight: usize,
    began: Instant,
    synced: Instant,
    shown: Option<Instant>,
}

impl<'a> Queue<'a> {
    pub fn new(
        pending: &[&'a Experiment],
        all: &'a [Experiment],
        results: &'a Results,
        options: Options,
        board: &'a Board,
        tally: &'a Tally<'a>,
    ) -> Self {
        let entries = entries::load(pending, all, results, options, tally);
        let mut chains: HashMap<&str, Vec<usize>> = HashMap::new();
        for (index, entry) in entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| is_ranked(entry.history.experiment))
        {
            chains
                .entry(&entry.history.command.place.chain)
                .or_default()
                .push(index);
        }
        let mut trials: HashMap<Point, Vec<usize>> = HashMap::new();
        for (index, entry) in entries.iter().enumerate() {
            trials
                .entry(point(entry.history.experiment))
                .or_default()
                .push(index);
        }
        let owed = entries
            .iter()
            .filter(|entry| entry.is_open)
            .map(|entry| entry.history.owed())
            .sum();
        let now = Instant::now();
        Self {
            blocks: entries::blocks(&entries),
            trials,
            may_mix: options.allow_mixing,
            entries,
            turns: BTreeSet::new(),
            chains,
            board,
            tally,
            progress: Progress::new("Running", owed),
            made: 0,
            owed,
            in_flight: 0,
            began: now,
            synced: now,
            shown: None,
        }
    }

    /// Makes every prerequisite of the next block, before any of it is timed. Returns whether there
    /// was one.
    pub fn set_up_next_block(&mut self, setups: &mut Setups) -> bool {
        let Some((block, members)) = self.blocks.pop_front() else {
            return false;
        };
        let began = Instant::now();
        if signals::received().is_some()
            || setups
                .enter(&block, self.entries[members[0]].history.experiment)
                .is_err()
        {
            return false;
        }
        let mut is_whole = true;
        for index in members {
            let entry = &mut self.entries[index];
            entry.is_set_up = true;
            self.turns.insert((entry.history.finished(), index));
            if entry.history.wants_a_run() && signals::received().is_none() {
                entry.error = setups.fulfil(&mut entry.history, self.board).err();
            }
            is_whole &= entry.error.is_none();
            self.settle(index);
        }
        if is_whole && signals::received().is_none() {
            setups.confirm(&block);
        }
        // The time left is estimated from the runs alone.
        self.began += began.elapsed();
        true
    }

    /// What an entry's own runs depended on, or else another trial's.
    fn expected(&self, index: usize) -> Expected {
        let history = &self.entries[index].history;
        let is_own = !history.versions.is_empty();
        let trials = self
            .trials
            .get(&point(history.experiment))
            .into_iter()
            .flatten();
        let mut known = [&index]
            .into_iter()
            .chain(trials)
            .map(|trial| &self.entries[*trial].history.versions);
        let versions = known
            .find(|versions| !versions.is_empty())
            .cloned()
            .unwrap_or_default();
        Expected {
            versions,
            is_own,
            may_differ: self.may_mix,
        }
    }

    pub fn is_busy(&self) -> bool {
        self.in_flight > 0
    }

    /// The experiments whose runs cost no more than this one's.
    fn cheaper(&self, index: usize) -> impl Iterator<Item = &Entry<'a>> {
        let place = &self.entries[index].history.command.place;
        let others = self
            .chains
            .get(place.chain.as_str())
            .into_iter()
            .flatten()
            .map(|other| &self.entries[*other]);
        others.filter(|other| {
            let rank = &other.history.command.place.rank;
            *rank != place.rank
                && rank
                    .iter()
                    .zip(&place.rank)
                    .all(|(theirs, ours)| theirs <= ours)
        })
    }

    fn may_start(&self, index: usize) -> bool {
        let Entry { history, error, .. } = &self.entries[index];
        let is_warming =
            history.command.warmup > 0 && history.in_flight > 0 && !self.entries[index].has_begun;
        error.is_none()
            && history.wants_a_run()
            && !is_warming
            && self
                .cheaper(index)
                .all(|other| !other.is_open || !other.is_set_up || other.history.finished() > 0)
    }

    pub fn next(&mut self) -> Option<Ticket<'a>> {
        while signals::received().is_none() {
            let turn @ (count, index) = self
                .turns
                .iter()
                .copied()
                .find(|(_, index)| self.may_start(*index))?;
            let expected = self.expected(index);
            let is_hopeless = self
                .cheaper(index)
                .any(|other| other.history.has_hit_a_limit());
            let entry = &mut self.entries[index];
            let experiment = entry.history.experiment;
            let command = entry.history.command;
            let stop = self.board.stop(&experiment.name);
            match stop.check().and_then(|()| entry.history.next_dir()) {
                Ok(dir) => {
                    let is_first = !entry.has_begun && entry.history.in_flight == 0;
                    if is_first {
                        self.board.mark(&experiment.name, Mark::Running, "");
                    }
                    self.owed -= entry.history.owed().min(1).min(self.owed);
                    entry.history.in_flight += 1;
                    self.in_flight += 1;
                    self.turns.remove(&turn);
                    self.turns.insert((count + 1, index));
                    self.show(&experiment.name, count + 1);
                    return Some(Ticket {
                        index,
                        experiment,
                        command,
                        dir,
                        stop,
                        warmup: if is_first { command.warmup } else { 0 },
                        is_hopeless,
                        expected,
                    });
                }
                Err(error) => {
                    entry.error = Some(error);
                    self.settle(index);
                }
            }
        }
        None
    }

    fn show(&mut self, name: &str, run: usize) {
        if self
            .shown
            .is_none_or(|shown| shown.elapsed() > Duration::from_secs(1))
        {
            let left =
                self.began.elapsed().as_secs_f64() / self.made as f64 * (self.owed + 1) as f64;
            let left = if self.made > 0 && self.owed > 0 {
                format!(" (about {} left)", text::duration(left))
            } else {
                String::new()
            };
            self.progress
                .working_on(format_args!("{name}, run {run}{left}"));
            self.shown = Some(Instant::now());
        }
    }

    pub fn finish(&mut self, ticket: Ticket, status: Result<Status>) {
        let entry = &mut self.entries[ticket.index];
        entry.history.in_flight -= 1;
        self.in_flight -= 1;
        entry.has_begun = true;
        let added = status.and_then(|status| {
            let seconds = status
                .measured
                .get(exps_common::command::runs::WALL_TIME)
                .copied()
                .unwrap_or(0.0);
            let work = entry.history.work()?;
            work.spent(seconds);
            if !status.killed.is_empty()
                && !work.run.notes.iter().any(|note| note.starts_with(KILLED))
            {
                work.note(format!(
                    "{KILLED}: `{}`; make the command wait for it",
                    status.killed.join("`, `")
                ));
            }
            entry.history.add(&ticket.dir, &status)
        });
        let synced = if self.synced.elapsed() >= SYNC_EVERY {
            atomic::sync_file_system(atomic::parent(&ticket.dir))
                .map(|()| self.synced = Instant::now())
        } else {
            Ok(())
        };
        entry.error = entry.error.take().or(added.and(synced).err());
        self.made += 1;
        self.progress.count();
        self.settle(ticket.index);
    }

    /// Gives an entry its verdict, if it has come to an end.
    fn settle(&mut self, index: usize) {
        let entry = &mut self.entries[index];
        if !entry.is_open
            || entry.history.in_flight > 0
            || (entry.error.is_none() && entry.history.wants_a_run())
        {
            return;
        }
        let history = &mut entry.history;
        let verdict = entry
            .error
            .take()
            .map_or_else(|| history.publish(), Err)
            .unwrap_or_else(|error| match &mut history.work {
                Some(work) => {
                    work.spent(0.0);
                    work.fail(error).into()
                }
                None => error.into(),
            });
        entry.is_open = false;
        self.owed -= entry.history.owed().min(self.owed);
        self.turns.retain(|(_, entry)| *entry != index);
        let name = entry.history.experiment.name.as_str();
        self.board.mark(name, Mark::Over, "");
        self.tally.record(name, verdict);
    }

    /// After a signal, puts what has been measured on disk.
    pub fn close(&mut self) {
        let begun: Vec<usize> = (0..self.entries.len())
            .filter(|index| {
                self.entries[*index].is_open && self.entries[*index].history.work.is_some()
            })
            .collect();
        for index in &begun {
            self.entries[*index].error = Some(Stopped.into());
            self.settle(*index);
        }
        if let Some(entry) = self
            .entries
            .first()
            .filter(|_| signals::received().is_some())
        {
            atomic::sync_file_system(entry.history.experiment.dir())
                .unwrap_or_else(|error| ui::error(&error));
        }
    }
}
