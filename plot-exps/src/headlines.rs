//! The few plots to look at first.

use std::collections::{BTreeSet, HashMap, HashSet};

use exps_common::tree::DIFFERENCE;

use crate::figure::Figure;

const FEW: usize = 6;
/// What most studies are about, with the likeliest first.
const USUAL: [&str; 10] = [
    "schedulable",
    "miss-ratio",
    "max-tard",
    "avg-response",
    "RELEASE_LATENCY",
    "SCHED",
    "CXS",
    "speedup",
    "wall-time",
    "max-rss",
];

/// The fields that are 0 at every point of every plot.
pub fn zero_fields<'a>(figures: &[&'a Figure]) -> BTreeSet<&'a str> {
    let mut zero = BTreeSet::new();
    let mut others = HashSet::new();
    for figure in figures {
        // A failed run is no 0.
        if figure.points().all(|point| point.y == Some(0.0)) {
            zero.insert(figure.field());
        } else {
            others.insert(figure.field());
        }
    }
    zero.retain(|field| !others.contains(field));
    zero
}

/// The places in `figures` of the usual fields' averages, against utilization or else the
/// parameter that was swept most finely. Those that show no difference come last.
pub fn choose(figures: &[&Figure]) -> Vec<usize> {
    let zero = zero_fields(figures);
    let mut chosen: Vec<usize> = (0..figures.len()).collect();
    chosen.retain(|index| !zero.contains(figures[*index].field()));
    let is_average = |index: &usize| figures[*index].is_average();
    if chosen.iter().any(is_average) {
        chosen.retain(is_average);
    }
    let mut steps: HashMap<&str, usize> = HashMap::new();
    for figure in chosen.iter().map(|index| figures[*index]) {
        let longest = figure.series.iter().map(|series| series.points.len()).max();
        let most = steps.entry(figure.parameter()).or_default();
        *most = longest.unwrap_or(0).max(*most);
    }
    chosen.sort_by_cached_key(|index| {
        let figure = figures[*index];
        let plain_field = figure.field().trim_start_matches(DIFFERENCE);
        let usual = USUAL.iter().position(|field| *field == plain_field);
        (
            is_flat(figure),
            figure.has_bars(),
            figure.parameter() != "total_util",
            std::cmp::Reverse(steps[figure.parameter()]),
            figure.parameter(),
            usual.unwrap_or(USUAL.len()),
            figure.is_paired,
        )
    });
    chosen.truncate(FEW);
    chosen
}

fn is_flat(figure: &Figure) -> bool {
    let first = figure.points().next().map(|point| point.y);
    figure.points().all(|point| Some(point.y) == first)
}
