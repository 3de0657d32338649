//! Titles and axis labels, from a tree's metadata or else from the names of its directories.

use exps_common::names;
use exps_common::tree::{self, Axis, Over};

use super::Place;
use crate::figure::Figure;

/// A statistic's directory name in words.
fn statistic(name: &str) -> Option<String> {
    Some(match name {
        "Min" => "minimum".into(),
        "Max" => "maximum".into(),
        "Avg" => "average".into(),
        "Var" => "variance".into(),
        "P50" => "median".into(),
        _ => {
            let percent = name
                .strip_prefix('P')
                .filter(|percent| percent.parse::<f64>().is_ok())?;
            let last = percent.chars().last().filter(|_| {
                !(percent.contains('.') || percent.len() == 2 && percent.starts_with('1'))
            });
            format!(
                "{percent}{} percentile",
                match last {
                    Some('1') => "st",
                    Some('2') => "nd",
                    Some('3') => "rd",
                    _ => "th",
                }
            )
        }
    })
}

pub fn capitalized(text: &str) -> String {
    let mut chars = text.chars();
    chars
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(chars)
        .collect()
}

/// `name (unit)`. Each variance among `stats` squares the unit.
pub fn with_unit(name: &str, unit: &str, stats: &[String]) -> String {
    let power = ["", "²", "⁴"][stats.iter().filter(|stat| *stat == "Var").count().min(2)];
    match unit {
        "" => name.into(),
        _ if unit.contains(' ') && !power.is_empty() => format!("{name} ({unit}){power}"),
        _ => format!("{name} ({unit}{power})"),
    }
}

/// Fills in the figure's words. Returns its WITHIN statistic if it is an average across
/// experiments, and so can have intervals.
pub fn describe(figure: &mut Figure, place: &Place, axis: Option<&Axis>) -> Option<String> {
    let real = place.dir.canonicalize().unwrap_or_default();
    let mut tail: Vec<String> = real
        .iter()
        .rev()
        .take(4)
        .map(|part| part.to_string_lossy().into())
        .collect();
    tail.reverse();
    let is_tree = tail.len() == 4 && tail[2..].iter().all(|name| statistic(name).is_some());
    if let Some(axis) = axis.filter(|_| is_tree) {
        let (across, within) = if axis.within_first {
            (&tail[3], &tail[2])
        } else {
            (&tail[2], &tail[3])
        };
        from_metadata(figure, axis, across, within);
        return (across == "Avg").then(|| within.clone());
    }
    let parts = match place.parts.len() {
        ..4 if is_tree => tail,
        0 => vec![place.root.clone()],
        _ if !place.prefix.is_empty() => [std::slice::from_ref(&place.root), &place.parts].concat(),
        _ => place.parts.clone(),
    };
    let parts: Vec<String> = parts.iter().map(|part| names::unescape(part)).collect();
    let field = &parts[0];
    let param = parts.get(1).cloned().unwrap_or_default();
    let rest = parts.get(2..).unwrap_or_default();
    figure.title = if param.is_empty() {
        capitalized(field)
    } else {
        format!("{} by {param}", capitalized(field))
    };
    // Without metadata, nothing says which statistic is across task sets and which within.
    figure.subtitle = rest
        .iter()
        .map(|name| statistic(name).unwrap_or(name.clone()))
        .collect::<Vec<_>>()
        .join(", ");
    // The Python scripts divide these two by the clock frequency, so they have no unit.
    let unit = tree::field_unit(field)
        .filter(|_| !field.ends_with("_LATENCY"))
        .unwrap_or_default();
    figure.y_label = if place.parts.is_empty() && !is_tree {
        String::new()
    } else {
        with_unit(field, unit, rest)
    };
    figure.x_label.clone_from(&param);
    figure.facets = [field.clone(), param, rest.join("/")];
    None
}

fn from_metadata(figure: &mut Figure, axis: &Axis, across: &str, within: &str) {
    let [across_words, within_words] =
        [across, within].map(|name| statistic(name).unwrap_or_default());
    let has_trials = axis
        .lines
        .iter()
        .flat_map(|line| &line.points)
        .any(|point| point.count > 1);
    figure.title = format!("{} by {}", capitalized(&axis.field), axis.param);
    let runs = if axis.pools_samples && within != "Avg" {
        "the samples of all runs"
    } else {
        "runs"
    };
    figure.subtitle = match axis.over {
        Over::Tasks => format!("{across_words} across task sets of the {within_words} over tasks"),
        Over::Samples => {
            format!("{across_words} across task sets of the {within_words} over samples")
        }
        Over::Runs if has_trials || across != "Avg" => {
            format!("{across_words} across trials of the {within_words} over {runs}")
        }
        Over::Runs => format!("{within_words} over {runs}"),
        Over::Experiment => {
            format!("{across_words} across experiments of the {within_words} within each")
        }
    };
    let stats = [across.to_owned(), within.to_owned()];
    figure.y_label = with_unit(&axis.field, &axis.unit, &stats);
    figure.x_label = with_unit(&axis.param, &axis.param_unit, &[]);
    figure.is_share = axis.unit == "ratio";
    figure.facets = [axis.field.clone(), axis.param.clone(), stats.join("/")];
    figure.origin = axis.origin.clone();
    if is_proportion(axis) {
        let (claim, subtitle) = claim(axis);
        figure.title = format!("{}, by {}", capitalized(&claim), axis.param);
        figure.y_label = claim;
        if across == "Avg" && within != "Var" {
            figure.subtitle = subtitle.into();
        }
    }
}

/// What a 1 says of a task set, and what their average is.
fn claim(axis: &Axis) -> (String, &'static str) {
    const SHARE: &str = "share of task sets";
    let origin = &axis.origin;
    match axis.field.strip_prefix("schedulable-") {
        Some("soft") => ("tardiness proved bounded".into(), SHARE),
        Some(test) => (format!("proved schedulable by {test}"), SHARE),
        None if origin.analysed == 0 => (
            tree::no_miss_observed(origin.observed_seconds, origin.demand),
            "share of task sets; not a proof",
        ),
        None if origin.analysed == origin.experiments => ("proved schedulable".into(), SHARE),
        None => ("proved, or no miss observed".into(), SHARE),
    }
}

/// Whether each experiment is a 1 or a 0.
pub fn is_proportion(axis: &Axis) -> bool {
    tree::is_verdict(&axis.field) && axis.over == Over::Experiment
}
