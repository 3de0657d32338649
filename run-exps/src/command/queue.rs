//! Decides which run comes next: one of the experiment that has had fewest.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::{Duration, Instant};

use anyhow::{Error, Result};
use exps_common::command::runs::Status;
use exps_common::ui::Progress;
use exps_common::{atomic, text, ui};

use super::run::Ticket;
use super::setup::Setups;
use super::track::Track;
use crate::batch::board::{Board, Mark};
use crate::batch::tally::Tally;
use crate::batch::verdict::Verdict;
use crate::cli::Cli;
use crate::experiment::Experiment;
use crate::system::session::Session;
use crate::system::signals::{self, Stopped};

/// A sync costs more than a short run does, so finished runs are put on disk at most this often.
const SYNC_EVERY: Duration = Duration::from_secs(1);

struct Entry<'a> {
    track: Track<'a>,
    is_open: bool,
    /// Whether it has had its warm-up, and its mark on the board.
    has_begun: bool,
    /// What ends it once its runs in flight are back.
    error: Option<Error>,
}

pub struct Queue<'a> {
    entries: Vec<Entry<'a>>,
    /// The open entries, by the runs that they have had and then in order.
    turns: BTreeSet<(usize, usize)>,
    /// The entries that differ only in monotonic parameters.
    chains: HashMap<&'a str, Vec<usize>>,
    board: &'a Board,
    tally: &'a Tally<'a>,
    progress: Progress,
    /// Runs made, and runs that are certain to be made yet.
    runs: (usize, usize),
    in_flight: usize,
    began: Instant,
    synced: Instant,
    shown: Option<Instant>,
}

impl<'a> Queue<'a> {
    pub fn new(
        pending: &[&'a Experiment],
        all: &'a [Experiment],
        cli: &'a Cli,
        board: &'a Board,
        tally: &'a Tally<'a>,
    ) -> Self {
        let names: HashSet<&str> =
            pending.iter().map(|experiment| experiment.name.as_str()).collect();
        let is_ranked = |experiment: &Experiment| {
            experiment.command().is_some_and(|command| !command.place.rank.is_empty())
        };
        let mut entries = Vec::new();
        for experiment in all
            .iter()
            .filter(|experiment| names.contains(experiment.name.as_str()) || is_ranked(experiment))
        {
            let is_open = names.contains(experiment.name.as_str());
            // Only now that we have the machine is it certain what is there.
            match Track::load(experiment, cli) {
                Ok(track) if is_open && !track.is_pending() => {
                    tally.record(&experiment.name, Verdict::AlreadyDone)
                }
                Ok(track) => entries.push(Entry { track, is_open, has_begun: false, error: None }),
                Err(error) if is_open => tally.record(&experiment.name, error.into()),
                Err(_) => {}
            }
        }
        entries.sort_by_key(|entry| entry.track.command.place.rank.iter().sum::<usize>());
        let mut chains: HashMap<&str, Vec<usize>> = HashMap::new();
        for (index, entry) in
            entries.iter().enumerate().filter(|(_, entry)| is_ranked(entry.track.experiment))
        {
            chains.entry(&entry.track.command.place.chain).or_default().push(index);
        }
        let open = || entries.iter().enumerate().filter(|(_, entry)| entry.is_open);
        let owed = open().map(|(_, entry)| entry.track.owed()).sum();
        let (turns, now) = (
            open().map(|(index, entry)| (entry.track.finished(), index)).collect(),
            Instant::now(),
        );
        Self {
            entries,
            turns,
            chains,
            board,
            tally,
            progress: Progress::new("Running", owed),
            runs: (0, owed),
            in_flight: 0,
            began: now,
            synced: now,
            shown: None,
        }
    }

    /// Makes every prerequisite, before anything is timed.
    pub fn set_up(&mut self, session: &Session) {
        let mut setups =
            Setups::new(session, self.entries.iter().map(|entry| entry.track.experiment));
        for index in 0..self.entries.len() {
            let entry = &mut self.entries[index];
            if entry.is_open && entry.track.wants_a_run() && signals::received().is_none() {
                entry.error = setups.fulfil(&mut entry.track, self.board).err();
            }
            self.settle(index);
        }
        self.began = Instant::now();
    }

    pub fn is_busy(&self) -> bool {
        self.in_flight > 0
    }

    /// The experiments whose runs cost no more than this one's.
    fn cheaper(&self, index: usize) -> impl Iterator<Item = &Entry<'a>> {
        let place = &self.entries[index].track.command.place;
        let others = self
            .chains
            .get(place.chain.as_str())
            .into_iter()
            .flatten()
            .map(|other| &self.entries[*other]);
        others.filter(|other| {
            let rank = &other.track.command.place.rank;
            *rank != place.rank && rank.iter().zip(&place.rank).all(|(theirs, own)| theirs <= own)
        })
    }

    fn may_start(&self, index: usize) -> bool {
        let Entry { track, error, .. } = &self.entries[index];
        let is_warming =
            track.command.warmup > 0 && track.in_flight > 0 && !self.entries[index].has_begun;
        error.is_none()
            && track.wants_a_run()
            && !is_warming
            && self.cheaper(index).all(|other| !other.is_open || other.track.finished() > 0)
    }

    pub fn next(&mut self) -> Option<Ticket<'a>> {
        while signals::received().is_none() {
            let turn @ (count, index) =
                self.turns.iter().copied().find(|(_, index)| self.may_start(*index))?;
            let is_hopeless = self.cheaper(index).any(|other| other.track.has_hit_a_limit());
            let entry = &mut self.entries[index];
            let (experiment, command) = (entry.track.experiment, entry.track.command);
            let stop = self.board.stop(&experiment.name);
            match stop.check().and_then(|()| entry.track.next_dir()) {
                Ok(dir) => {
                    let is_first = !entry.has_begun && entry.track.in_flight == 0;
                    if is_first {
                        self.board.mark(&experiment.name, Mark::Running, "");
                    }
                    self.runs.1 -= entry.track.owed().min(1).min(self.runs.1);
                    (entry.track.in_flight, self.in_flight) =
                        (entry.track.in_flight + 1, self.in_flight + 1);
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
        if self.shown.is_none_or(|shown| shown.elapsed() > Duration::from_secs(1)) {
            let left =
                self.began.elapsed().as_secs_f64() / self.runs.0 as f64 * (self.runs.1 + 1) as f64;
            let left = if self.runs.0 > 0 && self.runs.1 > 0 {
                format!(" (about {} left)", text::duration(left))
            } else {
                String::new()
            };
            self.progress.working_on(format_args!("{name}, run {run}{left}"));
            self.shown = Some(Instant::now());
        }
    }

    pub fn finish(&mut self, ticket: Ticket, status: Result<Status>) {
        let entry = &mut self.entries[ticket.index];
        (entry.track.in_flight, self.in_flight, entry.has_begun) =
            (entry.track.in_flight - 1, self.in_flight - 1, true);
        let added = status.and_then(|status| {
            let seconds =
                status.measured.get(exps_common::command::runs::WALL_TIME).copied().unwrap_or(0.0);
            entry.track.work()?.spent(seconds);
            entry.track.add(&ticket.dir, &status)
        });
        let synced = if self.synced.elapsed() >= SYNC_EVERY {
            atomic::sync_file_system(atomic::parent(&ticket.dir))
                .map(|()| self.synced = Instant::now())
        } else {
            Ok(())
        };
        entry.error = entry.error.take().or(added.and(synced).err());
        self.runs.0 += 1;
        self.progress.count();
        self.settle(ticket.index);
    }

    /// Gives an entry its verdict, if it has come to an end.
    fn settle(&mut self, index: usize) {
        let entry = &mut self.entries[index];
        if !entry.is_open
            || entry.track.in_flight > 0
            || (entry.error.is_none() && entry.track.wants_a_run())
        {
            return;
        }
        let track = &mut entry.track;
        let verdict =
            entry.error.take().map_or_else(|| track.publish(), Err).unwrap_or_else(|error| {
                match &mut track.work {
                    Some(work) => {
                        work.spent(0.0);
                        work.fail(error).into()
                    }
                    None => error.into(),
                }
            });
        entry.is_open = false;
        self.runs.1 -= entry.track.owed().min(self.runs.1);
        self.turns.retain(|(_, own)| *own != index);
        let name = entry.track.experiment.name.as_str();
        self.board.mark(name, Mark::Over, "");
        self.tally.record(name, verdict);
    }

    /// After a signal, puts what has been measured on disk.
    pub fn close(&mut self) {
        let begun: Vec<usize> = (0..self.entries.len())
            .filter(|index| {
                self.entries[*index].is_open && self.entries[*index].track.work.is_some()
            })
            .collect();
        for index in &begun {
            self.entries[*index].error = Some(Stopped.into());
            self.settle(*index);
        }
        if let Some(entry) = self.entries.first().filter(|_| signals::received().is_some()) {
            atomic::sync_file_system(entry.track.experiment.dir())
                .unwrap_or_else(|error| ui::error(&error));
        }
    }
}
