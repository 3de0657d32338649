//! Titles and axis labels, from a tree's metadata or else from the names of its directories.

use exps_common::tree::{self, DIFFERENCE, Over};
use exps_common::{names, text};

use super::Place;
use super::metadata::Metadata;
use crate::figure::Figure;
use crate::figure::axis::Axis;
use crate::figure::notes;
use crate::wording::{Wording, capitalized, vocabulary};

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

/// Each variance among `stats` squares the unit.
fn y_axis(name: &str, unit: &str, stats: &[String]) -> Axis {
    let variances = stats.iter().filter(|stat| *stat == "Var").count();
    Axis {
        power: 1 << variances.min(2),
        ..Axis::new(name, unit)
    }
}

/// The words for our own ratios and shares say that already.
fn shown_unit<'a>(field: &str, unit: &'a str) -> &'a str {
    if unit == "ratio" && is_of_task_sets(field) {
        ""
    } else {
        unit
    }
}

fn x_axis(wording: &Wording, parameter: &str, unit: &str) -> Axis {
    let name = wording.parameter(parameter).unwrap_or(parameter.into());
    Axis {
        is_typed: true,
        ..Axis::new(&name, unit)
    }
}

fn title(y: &str, x: &str) -> String {
    if x.is_empty() {
        capitalized(y)
    } else {
        format!("{} against {x}", capitalized(y))
    }
}

fn is_of_task_sets(field: &str) -> bool {
    tree::is_verdict(field) || vocabulary::of_traces(field).is_some()
}

/// Fills in the figure's words. Returns its WITHIN statistic if it is an average across
/// experiments, and so can have intervals.
pub fn describe(figure: &mut Figure, place: &Place, metadata: Option<&Metadata>) -> Option<String> {
    let real = place.dir.canonicalize().unwrap_or_default();
    let mut tail: Vec<String> = real
        .iter()
        .rev()
        .take(4)
        .map(|part| part.to_string_lossy().into())
        .collect();
    tail.reverse();
    let is_tree = tail.len() == 4 && tail[2..].iter().all(|name| statistic(name).is_some());
    if let Some(metadata) = metadata.filter(|_| is_tree) {
        let (across, within) = if metadata.axis.within_first {
            (&tail[3], &tail[2])
        } else {
            (&tail[2], &tail[3])
        };
        from_metadata(figure, metadata, across, within);
        return (across == "Avg").then(|| within.clone());
    }
    let parts = match place.parts.len() {
        ..4 if is_tree => tail,
        0 => vec![place.root.clone()],
        _ if !place.prefix.is_empty() => [std::slice::from_ref(&place.root), &place.parts].concat(),
        _ => place.parts.clone(),
    };
    let parts: Vec<String> = parts.iter().map(|part| names::unescape(part)).collect();
    from_directories(figure, &parts);
    if place.parts.is_empty() && !is_tree {
        // The name of someone's folder says little of what is in it.
        figure.y = Axis::default();
    }
    None
}

fn from_directories(figure: &mut Figure, parts: &[String]) {
    let field = &parts[0];
    let parameter = parts.get(1).cloned().unwrap_or_default();
    let rest = parts.get(2..).unwrap_or_default();
    figure.wording.is_real_time = is_of_task_sets(field);
    let name = figure.wording.field(field).unwrap_or(field.clone());
    // The Python scripts divide these two by the clock frequency, so they have no unit.
    let unit = tree::field_unit(field).filter(|_| !field.ends_with("_LATENCY"));
    figure.y = y_axis(&name, shown_unit(field, unit.unwrap_or_default()), rest);
    figure.x = x_axis(&figure.wording, &parameter, "");
    figure.title = title(&name, &figure.x.name);
    // Without metadata, nothing says which statistic is across task sets and which within.
    let statistics = rest
        .iter()
        .map(|name| statistic(name).unwrap_or(name.clone()));
    figure.subtitle = statistics.collect::<Vec<_>>().join(", ");
    figure.facets = [field.clone(), parameter, rest.join("/")];
}

fn from_metadata(figure: &mut Figure, metadata: &Metadata, across: &str, within: &str) {
    let Metadata { axis, treatment } = metadata;
    let compared = axis
        .field
        .strip_prefix(DIFFERENCE)
        .filter(|_| treatment.baseline.is_some());
    let field = compared.unwrap_or(&axis.field);
    figure.is_paired = compared.is_some();
    figure.is_signed = figure.is_paired || field.starts_with("overhead");
    figure.is_share = axis.unit == "ratio" && !figure.is_paired;
    let is_verdict = axis.field.starts_with("schedulable") && axis.over == Over::Experiment;
    figure.is_share_of_sets = is_verdict && ![across, within].contains(&"Var");
    figure.wording.is_real_time = match axis.over {
        Over::Tasks | Over::Samples => true,
        Over::Experiment => is_of_task_sets(ratio_parts(field).map_or(field, |(_, of)| of)),
        Over::Runs => false,
    };
    let stats = [across.to_owned(), within.to_owned()];
    figure.facets = [axis.field.clone(), axis.param.clone(), stats.join("/")];
    figure.origin = axis.origin.clone();
    figure.subtitle = statistics_in_words(axis, across, within);
    figure.x = x_axis(&figure.wording, &axis.param, &axis.param_unit);

    let is_verdict = tree::is_verdict(field) && axis.over == Over::Experiment;
    let renamed = figure.wording.renames.of_name(field);
    let mut name = match renamed {
        None if is_verdict => claim(axis, field).0,
        _ => field_in_words(&figure.wording, axis, field),
    };
    if is_verdict && across == "Avg" && within != "Var" {
        figure.subtitle = claim(axis, field).1.into();
    }
    if let Some(weight) = treatment
        .weight
        .as_ref()
        .filter(|_| across == "Avg" || across == "Var")
    {
        figure.notes.push(format!(
            "weighted by {}",
            figure.wording.parameter(weight).unwrap_or(weight.clone())
        ));
        if is_verdict && renamed.is_none() {
            figure
                .notes
                .extend((axis.origin.analysed == 0 || field != tree::SCHEDULABLE).then_some(name));
            name = "weighted schedulability".into();
            figure.subtitle = figure.subtitle.replace("share", "weighted share");
        }
    }
    let baseline = treatment
        .baseline
        .as_deref()
        .and_then(|typed| typed.split_once('='));
    if let Some((key, value)) = baseline {
        let baseline = figure.wording.part(key, value).text;
        if figure.is_paired {
            name = format!("{name}: difference from {baseline}");
        } else {
            figure.notes.push(format!("baseline: {baseline}"));
        }
    }
    if let Some(new) = figure.wording.renames.of_name(&axis.field) {
        name = new.into();
    }
    figure.y = y_axis(&name, shown_unit(field, &axis.unit), &stats);
    let comma = if is_verdict || figure.is_paired {
        ","
    } else {
        ""
    };
    figure.title = title(&format!("{name}{comma}"), &figure.x.name);
    let trial = if figure.is_paired {
        "task set"
    } else {
        "trial"
    };
    for (count, noun, what) in [
        (treatment.unpaired, trial, "without a partner left out"),
        (
            treatment.incomparable,
            "pair",
            "with a missing value or no ratio left out",
        ),
        (
            treatment.sharing,
            trial,
            "share partners, and count once for each",
        ),
    ] {
        if count > 0 {
            figure
                .notes
                .push(format!("{} {what}", text::count(count, noun)));
        }
    }
    figure.notes.extend(notes::of_treatment(treatment));
    if let Some(width) = treatment.bin_width {
        let width = format!("{} {}", text::exact(width), axis.param_unit);
        figure.notes.push(format!("bins of {}", width.trim_end()));
    }
}

/// `speedup` or `overhead`, and the field that it is of.
fn ratio_parts(field: &str) -> Option<(&str, &str)> {
    let parts = field.split_once('-');
    parts.filter(|(kind, _)| matches!(*kind, "speedup" | "overhead"))
}

fn field_in_words(wording: &Wording, axis: &tree::Axis, field: &str) -> String {
    let words = |field: &str| wording.field(field).unwrap_or(field.into());
    match ratio_parts(field) {
        Some((kind, of)) if axis.over == Over::Experiment => format!("{kind} in {}", words(of)),
        _ => words(field),
    }
}

fn statistics_in_words(axis: &tree::Axis, across: &str, within: &str) -> String {
    let [across_words, within_words] =
        [across, within].map(|name| statistic(name).unwrap_or_default());
    let mut points = axis.lines.iter().flat_map(|line| &line.points);
    let has_trials = points.any(|point| point.count > 1);
    let runs = if axis.pools_samples && within != "Avg" {
        "the samples of all runs"
    } else {
        "runs"
    };
    match axis.over {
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
    }
}

/// What a 1 says of a task set, and what their average is.
fn claim(axis: &tree::Axis, field: &str) -> (String, &'static str) {
    const SHARE: &str = "share of task sets";
    let origin = &axis.origin;
    match field.strip_prefix("schedulable-") {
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
pub fn is_proportion(axis: &tree::Axis) -> bool {
    tree::is_verdict(&axis.field) && axis.over == Over::Experiment
}
