//! The experiments that a queue of runs starts with, and their order.

use std::collections::{HashMap, HashSet, VecDeque};

use anyhow::Error;
use exps_common::identity;
use exps_common::key::Key;

use crate::backend::command::history::History;
use crate::backend::command::{Options, steps};
use crate::batch::tally::Tally;
use crate::experiment::Experiment;
use crate::experiment::result::Results;
use crate::experiment::verdict::Verdict;

pub struct Entry<'a> {
    pub history: History<'a>,
    pub is_open: bool,
    /// Whether it has had its warm-up, and its mark on the board.
    pub has_begun: bool,
    /// What ends it once its runs in flight are back.
    pub error: Option<Error>,
    /// Whether its block is the one that is set up.
    pub is_set_up: bool,
}

pub fn is_ranked(experiment: &Experiment) -> bool {
    experiment
        .command()
        .is_some_and(|command| !command.place.rank.is_empty())
}

/// The `pending` experiments and those among `all` that bear on them, cheapest first. Only now
/// that we have the machine is it certain what is there, so some get their verdict at once.
pub fn load<'a>(
    pending: &[&Experiment],
    all: &'a [Experiment],
    results: &'a Results,
    options: Options,
    tally: &Tally,
) -> Vec<Entry<'a>> {
    let names: HashSet<&str> = pending
        .iter()
        .map(|experiment| experiment.name.as_str())
        .collect();
    let points: HashSet<Point> = pending.iter().map(|experiment| point(experiment)).collect();
    let mut entries = Vec::new();
    for experiment in all
        .iter()
        .filter(|experiment| experiment.command().is_some())
    {
        if !is_ranked(experiment) && !points.contains(&point(experiment)) {
            continue;
        }
        let is_open = names.contains(experiment.name.as_str());
        match History::load(experiment, results, options) {
            Ok(history) if is_open && !history.is_pending() => {
                let verdict = history.check_has_a_result().map(|()| Verdict::AlreadyDone);
                tally.record(&experiment.name, verdict.unwrap_or_else(Verdict::from));
            }
            Ok(history) => entries.push(Entry {
                history,
                is_open,
                has_begun: false,
                error: None,
                is_set_up: false,
            }),
            Err(error) if is_open => tally.record(&experiment.name, error.into()),
            Err(_) => {}
        }
    }
    entries.sort_by_key(|entry| entry.history.command.place.rank.iter().sum::<usize>());
    entries
}

/// The same for the trials of one command, whose runs are averaged.
pub type Point<'a> = (&'a identity::Point, Option<String>);

pub fn point(experiment: &Experiment) -> Point<'_> {
    let line = experiment.command().map(|command| command.work.run.key());
    (experiment.identity.point(), line)
}

/// The open entries by block. Those that share their first steps are neighbours, so that each step
/// finds the directory as the one before it left it.
pub fn blocks(entries: &[Entry]) -> VecDeque<(String, Vec<usize>)> {
    let mut places: HashMap<String, usize> = HashMap::new();
    let mut place = |key: &String| {
        let next = places.len();
        *places.entry(key.clone()).or_insert(next)
    };
    let mut sorted = Vec::new();
    for (index, entry) in entries
        .iter()
        .enumerate()
        .filter(|(_, entry)| entry.is_open)
    {
        // An experiment whose steps cannot be worked out fails when it is set up.
        let steps = steps::of(entry.history.experiment).unwrap_or_default();
        let block = steps::block(&steps);
        let order: Vec<usize> = steps
            .iter()
            .filter(|step| step.is_stateful)
            .map(|step| place(&step.key))
            .collect();
        sorted.push((place(&format!("block {block}")), order, index, block));
    }
    sorted.sort();
    let runs = sorted.chunk_by(|a, b| a.0 == b.0);
    runs.map(|run| {
        (
            run[0].3.clone(),
            run.iter().map(|(_, _, index, _)| *index).collect(),
        )
    })
    .collect()
}
