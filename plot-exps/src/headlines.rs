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
        // A failed run leaves a gap, which does not count as 0.
        if figure.points().all(|point| point.y == Some(0.0)) {
            zero.insert(figure.field());
        } else {
            others.insert(figure.field());
        }
    }
    zero.retain(|field| !others.contains(field));
    zero
}

/// The places in `figures` of the usual fields' main statistics, against utilization or else the
/// parameter that was swept most finely. Those that show no difference come last.
pub fn choose(figures: &[&Figure]) -> Vec<usize> {
    let zero = zero_fields(figures);
    let mut chosen: Vec<usize> = (0..figures.len()).collect();
    chosen.retain(|index| !zero.contains(figures[*index].field()));
    // An average over a set's tasks would hide the one that a maximum is about.
    let maxima = figures
        .iter()
        .filter(|figure| figure.is_average_of_maxima());
    let maxima: HashSet<&str> = maxima.map(|figure| figure.field()).collect();
    let is_main = |index: &usize| match figures[*index] {
        figure if maxima.contains(figure.field()) => figure.is_average_of_maxima(),
        figure => figure.is_average(),
    };
    if chosen.iter().any(is_main) {
        chosen.retain(is_main);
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
