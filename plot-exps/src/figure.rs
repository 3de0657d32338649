//! What a plot shows, apart from how it is drawn.

use std::path::PathBuf;

use exps_common::text;
use exps_common::tree::{self, Label, Origin};
use serde::Serialize;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Figure {
    /// Its path in the output directory, without an extension.
    pub name: String,
    /// The directory that it is made from.
    #[serde(skip)]
    pub source: PathBuf,
    pub title: String,
    /// The two statistics in words.
    pub subtitle: String,
    pub x_label: String,
    pub y_label: String,
    /// The names of x = 0, 1, 2 and so on, for bars.
    pub categories: Vec<String>,
    pub log_x: bool,
    pub log_y: bool,
    /// Whether y is a share, which no interval can take past 1.
    pub is_share: bool,
    pub series: Vec<Series>,
    /// What must stay with the figure even when its title goes.
    pub notes: Vec<String>,
    /// Field, parameter and statistics, by which the index finds it.
    pub facets: [String; 3],
    pub origin: Origin,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Series {
    /// Empty for a lone `line.csv`. A name without `=` is one value with an empty key.
    #[serde(skip)]
    pub label: Label,
    #[serde(skip)]
    pub file: Option<PathBuf>,
    /// By rising x.
    pub points: Vec<Point>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Point {
    pub x: f64,
    /// Absent in a gap.
    pub y: Option<f64>,
    /// Half the 95% interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub half: Option<f64>,
    /// The ends of the interval, where they are not equally far from `y`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ends: Option<(f64, f64)>,
    /// Why there is a gap, such as `ERR_TME`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<String>,
}

impl Series {
    /// Its entry in the legend. The values of some parameters speak for themselves.
    pub fn legend(&self) -> String {
        let part = |(key, value): &(String, String)| match key.as_str() {
            "backend" if matches!(value.as_str(), "analysis" | "sim" | "linux" | "litmus") => {
                value.clone()
            }
            "" | "scheduler" | "sched" | "command" if !value.trim().is_empty() => value.clone(),
            _ => format!("{key}={value}"),
        };
        let mut pairs: Vec<_> = self.label.iter().collect();
        pairs.sort_by_key(|(key, _)| !leads(key));
        pairs.into_iter().map(part).collect::<Vec<_>>().join(", ")
    }
}

/// Whether this parameter is the one that a figure most likely compares.
pub fn leads(key: &str) -> bool {
    matches!(key, "scheduler" | "sched" | "command")
}

impl Figure {
    pub fn points(&self) -> impl Iterator<Item = &Point> {
        self.series.iter().flat_map(|series| &series.points)
    }

    /// The ends of a point's interval, held to what the values can be.
    pub fn interval(&self, point: &Point) -> Option<(f64, f64)> {
        if point.ends.is_some() {
            return point.ends;
        }
        let (y, half) = point.y.zip(point.half)?;
        let can_be_negative = y < 0.0 || self.facets[0].starts_with("overhead");
        let low = if can_be_negative {
            y - half
        } else {
            (y - half).max(0.0)
        };
        Some((
            low,
            if self.is_share {
                (y + half).min(1.0).max(y)
            } else {
                y + half
            },
        ))
    }

    /// Says which line is which, if they come from several backends.
    fn backend_note(&self) -> Option<String> {
        let labels = self.series.iter().flat_map(|series| &series.label);
        let mut names: Vec<&str> = labels
            .filter(|(key, _)| key == "backend")
            .map(|(_, name)| name.as_str())
            .collect();
        if self.facets[1] == "backend" {
            names.extend(self.categories.iter().map(String::as_str));
        }
        names.sort_unstable();
        names.dedup();
        if names.len() < 2 || self.origin.analysed + self.origin.simulated == 0 {
            return None;
        }
        let is_verdict = tree::is_verdict(&self.facets[0]);
        let part = |name: &&str| match *name {
            "analysis" if is_verdict => "analysis: proved".to_owned(),
            "analysis" => "analysis: proved bound".into(),
            "sim" => "sim: simulated".into(),
            other => format!("{other}: measured"),
        };
        let mut note = names.iter().map(part).collect::<Vec<_>>().join("; ");
        if is_verdict {
            let observed = tree::no_miss_observed(self.origin.observed_seconds, self.origin.demand);
            note += &format!("; for a run, {observed}");
        }
        Some(note)
    }

    /// Takes the scales asked for where the values allow, and adds the notes that they call for.
    pub fn settle(&mut self, log_x: bool, log_y: bool) {
        self.log_x = (self.log_x || log_x)
            && self.categories.is_empty()
            && self.points().all(|point| point.x > 0.0);
        self.log_y =
            (self.log_y || log_y) && self.points().any(|point| point.y.is_some_and(|y| y > 0.0));
        self.notes = match self.backend_note() {
            Some(note) => [vec![note], caveats(&self.origin)].concat(),
            None => origin_notes(&self.origin),
        };
        let hidden = self
            .points()
            .filter(|point| self.log_y && point.y.is_some_and(|y| y <= 0.0))
            .count();
        if hidden > 0 {
            self.notes.push(format!(
                "{} at or below 0 not shown",
                text::count(hidden, "point")
            ));
        }
        let gaps: std::collections::BTreeSet<_> = self
            .points()
            .filter_map(|point| point.gap.clone())
            .collect();
        if !gaps.is_empty() && self.categories.is_empty() {
            self.notes
                .push(format!("gaps: {}", Vec::from_iter(gaps).join(", ")));
        }
        if self.points().any(|point| point.ends.is_some()) {
            self.notes.push("95% Wilson intervals".into());
        } else if self
            .points()
            .any(|point| point.half.is_some_and(|half| half > 0.0))
        {
            self.notes.push("95% confidence intervals".into());
        }
    }
}

/// What a reader must know about where numbers come from.
pub fn origin_notes(origin: &Origin) -> Vec<String> {
    let mut notes = Vec::new();
    for (count, how) in [
        (origin.simulated, "simulated"),
        (origin.analysed, "proved by analysis"),
    ] {
        match count {
            0 => {}
            all if all == origin.experiments => notes.push(how.into()),
            some => notes.push(format!(
                "{some} of {} experiments {}",
                origin.experiments,
                how.replace("proved by analysis", "analysed")
            )),
        }
    }
    notes.extend(caveats(origin));
    notes
}

/// Where the numbers rest on less, or on something else, than was asked for.
fn caveats(origin: &Origin) -> Vec<String> {
    let sets = |count: usize, words: &str| {
        (count > 0).then(|| words.replace("{}", &text::count(count, "task set")))
    };
    let given_up = sets(origin.given_up, "a test gave up on {}");
    let unbounded = sets(origin.unbounded, "{} without a bound left out");
    let extrapolated = sets(origin.extrapolated, "overheads extrapolated for {}");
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
