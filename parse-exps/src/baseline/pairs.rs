//! Finds each task set's partner: the same trial of the same design point, under the baseline.

use std::collections::HashMap;

use exps_common::schedule::Schedule;
use exps_common::time::Nanos;
use exps_common::{Value, params, text, ui};

use crate::design::{CLOCK, Design, Dimension, TRIAL};
use crate::experiment::{Experiment, Pairing};

/// An experiment and its partner. One of the baseline is its own.
#[derive(Clone, Copy)]
pub struct Pair {
    pub own: usize,
    pub partner: usize,
}

/// A level of the baseline's parameter, a design point and a trial.
type Place = (u32, u32, String);

/// `in_full` is the design with nothing ignored. `bases` has the level of `key` that each level is
/// compared with. Marks the experiments that have no partner, and warns of them.
pub fn find(
    design: &Design,
    in_full: &Design,
    key: &Dimension,
    bases: &[Option<u32>],
    experiments: &mut [Experiment],
) -> Vec<Pair> {
    let is_base = |index: &usize| key.of[*index].is_some_and(|level| bases.contains(&Some(level)));
    // What only the other side has, as `level` comes with C-EDF, is no part of the match.
    let is_shared = |dimension: &&Dimension| {
        let mut baseline = (0..experiments.len()).filter(is_base);
        !key.decides(dimension) && baseline.any(|index| dimension.of[index].is_some())
    };
    let points = design.groups(design.beside(key).filter(is_shared));
    let full_points = in_full.groups(in_full.beside(key).filter(is_shared));
    let place = |level: u32, index: usize| -> Place {
        let trial = experiments[index].params.get(TRIAL);
        (
            level,
            points.of[index],
            trial.map_or("0".into(), Value::to_string),
        )
    };
    let task_sets: Vec<usize> = (0..experiments.len())
        .filter(|index| !experiments[*index].is_command() && !experiments[*index].is_duplicate)
        .collect();
    let mut baseline: HashMap<Place, Vec<usize>> = HashMap::new();
    for index in task_sets.iter().copied().filter(is_base) {
        if let Some(level) = key.of[index] {
            baseline.entry(place(level, index)).or_default().push(index);
        }
    }
    let partner = |own: usize| {
        let mut candidates = baseline
            .get(&place(bases[key.of[own]? as usize]?, own))?
            .clone();
        if candidates.contains(&own) {
            return Some(own);
        }
        if candidates.len() > 1 {
            candidates.retain(|other| full_points.of[*other] == full_points.of[own]);
        }
        (candidates.len() == 1).then(|| candidates[0])
    };
    let mut pairs = Vec::new();
    for own in task_sets.iter().copied() {
        pairs.extend(partner(own).map(|partner| Pair { own, partner }));
    }
    drop_shared_partners(&mut pairs, experiments);
    record_pairing(&task_sets, &pairs, experiments);
    if matches!(key.name.as_str(), "scheduler" | "backend") {
        warn_of_other_task_sets(&pairs, experiments);
    }
    pairs
}

/// Repeats without a trial number would share one partner, and hide its share of the noise.
fn drop_shared_partners(pairs: &mut Vec<Pair>, experiments: &[Experiment]) {
    let claim = |pair: &Pair| {
        let own = &experiments[pair.own].params;
        let is_unnumbered = !own.contains_key(TRIAL) && pair.own != pair.partner;
        is_unnumbered.then(|| {
            let mut chosen = own.clone();
            chosen.remove(CLOCK);
            (pair.partner, params::identity(&chosen, false))
        })
    };
    let mut claims: HashMap<_, usize> = HashMap::new();
    for claim in pairs.iter().filter_map(claim) {
        *claims.entry(claim).or_default() += 1;
    }
    pairs.retain(|pair| claim(pair).is_none_or(|claim| claims[&claim] == 1));
}

fn record_pairing(task_sets: &[usize], pairs: &[Pair], experiments: &mut [Experiment]) {
    for index in task_sets {
        experiments[*index].pairing = Some(Pairing::Unpaired);
    }
    for pair in pairs {
        experiments[pair.own].pairing = Some(if pair.own == pair.partner {
            Pairing::Baseline
        } else {
            Pairing::Paired
        });
    }
    let mut unpaired = experiments
        .iter()
        .filter(|experiment| experiment.pairing == Some(Pairing::Unpaired));
    if let Some(first) = unpaired.next() {
        ui::warn(format_args!(
            "no baseline with the same trial for {}, such as {}; the differences leave those out",
            text::count(unpaired.count() + 1, "experiment"),
            first.path.display()
        ));
    }
}

/// Costs and periods, which stay the same however a scheduler places the tasks.
fn task_set(experiment: &Experiment) -> Option<Vec<(Nanos, Nanos)>> {
    let schedule = Schedule::of_result(&experiment.path)?;
    let lines = schedule.real_time_tasks().map(|task| task.line());
    let mut tasks: Vec<_> = lines
        .map(|line| line.map(|line| (line.cost, line.period)))
        .collect::<Option<_>>()?;
    tasks.sort_unstable();
    Some(tasks)
}

fn warn_of_other_task_sets(pairs: &[Pair], experiments: &[Experiment]) {
    let differs = |pair: &&Pair| {
        let sets = || task_set(&experiments[pair.own]).zip(task_set(&experiments[pair.partner]));
        pair.own != pair.partner && sets().is_some_and(|(own, partner)| own != partner)
    };
    let mut unlike = pairs.iter().filter(differs);
    if let Some(first) = unlike.next() {
        ui::warn(format_args!(
            "the two task sets differ in {}, such as {} and {}; the intervals still hold, but are wider than the same sets would give",
            text::count(unlike.count() + 1, "pair"),
            experiments[first.own].path.display(),
            experiments[first.partner].path.display()
        ));
    }
}
