//! The footnote: what a reader must know to trust a figure.

use std::collections::BTreeSet;

use exps_common::backend::Backend;
use exps_common::text;
use exps_common::tree::{self, Origin, Treatment};

use super::Figure;

/// All notes but the one on intervals, once the lines and the axes are settled.
pub fn of_figure(figure: &Figure) -> Vec<String> {
    let mut notes = match of_backends(figure) {
        Some(note) => [vec![note], caveats(&figure.origin)].concat(),
        None => of_origin(&figure.origin),
    };
    notes.extend(figure.notes.iter().cloned());
    let mut not_positive = 0;
    let mut out_of_range = 0;
    for point in figure.points().filter(|point| !figure.shows(point)) {
        match point.y {
            Some(y) if figure.y.log && y <= 0.0 => not_positive += 1,
            Some(_) => out_of_range += 1,
            None => {}
        }
    }
    for (count, why) in [
        (not_positive, "at or below 0 not shown"),
        (out_of_range, "beyond the axes"),
    ] {
        if count > 0 {
            notes.push(format!("{} {why}", text::count(count, "point")));
        }
    }
    let gaps: BTreeSet<&str> = figure
        .points()
        .filter_map(|point| point.gap.as_deref())
        .collect();
    if !gaps.is_empty() && !figure.has_bars() {
        notes.push(format!("gaps: {}", Vec::from_iter(gaps).join(", ")));
    }
    notes
}

/// What the bands or whiskers are, if there are any.
pub fn of_intervals(figure: &Figure) -> Option<&str> {
    if figure.errors.is_some() {
        return figure.errors.as_deref();
    }
    if figure.points().any(|point| point.ends.is_some()) {
        return Some(if figure.is_paired {
            "paired 95% Tango intervals"
        } else {
            "95% Wilson intervals"
        });
    }
    let has_width = figure.points().any(|point| point.half > Some(0.0));
    has_width.then_some(if figure.is_paired {
        "paired 95% confidence intervals"
    } else {
        "95% confidence intervals"
    })
}

/// Says which line is which, if the numbers come from several backends.
fn of_backends(figure: &Figure) -> Option<String> {
    let labels = figure.series.iter().flat_map(|series| &series.label);
    let mut names: BTreeSet<&str> = labels
        .filter(|(key, _)| key == "backend")
        .map(|(_, name)| name.as_str())
        .collect();
    if figure.parameter() == "backend" {
        names.extend(figure.categories.iter().map(String::as_str));
    }
    let origin = &figure.origin;
    let is_of_one_kind = [origin.analysed, origin.simulated].contains(&origin.experiments);
    if names.is_empty() || is_of_one_kind || origin.analysed + origin.simulated == 0 {
        return None;
    }
    let is_verdict = tree::is_verdict(figure.field());
    let part = |name: &&str| {
        let kind = match Backend::named(name) {
            Some(Backend::Analysis) if is_verdict => "proved",
            Some(Backend::Analysis) => "proved bound",
            Some(Backend::Sim) => "simulated",
            _ => "measured",
        };
        format!("{}: {kind}", figure.wording.part("backend", name).value)
    };
    let mut note = names.iter().map(part).collect::<Vec<_>>().join("; ");
    if is_verdict {
        let observed = tree::no_miss_observed(origin.observed_seconds, origin.demand);
        note += &format!("; for a run, {observed}");
    }
    Some(note)
}

/// What a reader must know about where numbers come from.
pub fn of_origin(origin: &Origin) -> Vec<String> {
    let mut notes = Vec::new();
    for (count, of_all, of_some) in [
        (origin.simulated, "simulated", "simulated"),
        (origin.analysed, "proved by analysis", "analysed"),
    ] {
        match count {
            0 => {}
            all if all == origin.experiments => notes.push(of_all.into()),
            some => notes.push(format!(
                "{some} of {} experiments {of_some}",
                origin.experiments
            )),
        }
    }
    notes.extend(caveats(origin));
    notes
}

/// What was assumed, ignored or doubtful in some experiments.
pub fn of_treatment(treatment: &Treatment) -> Vec<String> {
    let note =
        |(caveat, count): (_, &usize)| format!("{caveat} ({})", text::count(*count, "experiment"));
    treatment.caveats.iter().map(note).collect()
}

/// Where the numbers rest on less, or on something else, than was asked for.
fn caveats(origin: &Origin) -> Vec<String> {
    let sets = |count: usize| (count > 0).then(|| text::count(count, "task set"));
    let given_up = sets(origin.given_up).map(|sets| format!("a test gave up on {sets}"));
    let unbounded = sets(origin.unbounded).map(|sets| format!("{sets} without a bound left out"));
    let extrapolated =
        sets(origin.extrapolated).map(|sets| format!("overheads extrapolated for {sets}"));
    let scaled = origin.reservation_scale.map(|scale| {
        format!(
            "reservations scaled down to as little as {} of demand",
            text::rounded(scale)
        )
    });
    let failed = (origin.failed_runs > 0)
        .then(|| format!("{} left out", text::count(origin.failed_runs, "failed run")));
    let of_all = |some: usize, what: &str| {
        let all = text::count(origin.experiments, "experiment");
        (some > 0).then(|| format!("{some} of {all} {what}"))
    };
    let incomplete = of_all(origin.incomplete, "lost trace records");
    let elsewhere = of_all(origin.on_other_cpus, "ran on another number of CPUs");
    let throttled = (origin.throttled_jobs > 0)
        .then(|| format!("{} throttled", text::count(origin.throttled_jobs, "job")));
    let killed = (origin.runs_with_killed_work > 0).then(|| {
        format!(
            "background work killed in {}",
            text::count(origin.runs_with_killed_work, "run")
        )
    });
    let mixed = (origin.lines_of_mixed_versions > 0).then(|| {
        format!(
            "versions mixed in {}",
            text::count(origin.lines_of_mixed_versions, "line")
        )
    });
    [
        given_up,
        unbounded,
        extrapolated,
        scaled,
        throttled,
        incomplete,
        elsewhere,
        failed,
        killed,
        mixed,
    ]
    .into_iter()
    .flatten()
    .collect()
}
