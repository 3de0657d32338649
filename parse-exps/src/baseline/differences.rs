//! `diff-FIELD`: each statistic of a field, less that of the partner. Averaged across trials, it
//! gets the paired interval, from which the spread among task sets has dropped out.

use std::collections::BTreeMap;

use exps_common::tree::{DIFFERENCE, Over};
use exps_common::{stats, text, ui};

use super::pairs::Pair;
use super::tango;
use crate::design::Design;
use crate::experiment::{self, Experiment};
use crate::summary::{CONFIDENCE, Field};

/// The table has at most this many fields.
const MOST_FIELDS: usize = 4;
/// A longer table is better read as plots.
const MOST_ROWS: usize = 40;

pub fn add(pairs: &[Pair], experiments: &mut [Experiment]) {
    let differences = |pair: &Pair| {
        let mut fields = Vec::new();
        for (name, own) in &experiments[pair.own].summary.fields {
            let Some(partner) = experiments[pair.partner].summary.field(name) else {
                continue;
            };
            let both = own.stats.iter().zip(&partner.stats);
            let difference = Field {
                stats: both.map(|(own, partner)| own - partner).collect(),
                bins: None,
                ..own.clone()
            };
            fields.push((format!("{DIFFERENCE}{name}"), difference));
        }
        fields
    };
    let all: Vec<_> = pairs.iter().map(differences).collect();
    for (pair, fields) in pairs.iter().zip(all) {
        experiments[pair.own].summary.fields.extend(fields);
    }
}

/// The mean difference of the first fields that have any, at each design point.
pub fn table(
    baseline: &str,
    design: &Design,
    pairs: &[Pair],
    experiments: &[Experiment],
) -> String {
    let points = design.groups(&design.dimensions);
    let mut members: BTreeMap<u32, Vec<&Experiment>> = BTreeMap::new();
    for pair in pairs.iter().filter(|pair| pair.own != pair.partner) {
        let at_point = members.entry(points.of[pair.own]).or_default();
        at_point.push(&experiments[pair.own]);
    }
    if members.is_empty() {
        return String::new();
    }
    let heading =
        format!("The fields {DIFFERENCE}* are the differences from {baseline}, trial by trial.");
    let mut fields = experiment::fields(experiments);
    fields.retain(|(name, _)| {
        let mut values = experiments
            .iter()
            .filter_map(|experiment| experiment.summary.field(name));
        name.starts_with(DIFFERENCE) && values.any(|field| field.avg() != 0.0)
    });
    // Verdicts say most, and tardiness repeats much of what responses say.
    fields.sort_by_key(|(name, field)| (!tango::suits(name, field.over), name.contains("-tard")));
    fields.truncate(MOST_FIELDS);
    if members.len() > MOST_ROWS || fields.is_empty() {
        return heading;
    }
    let mut columns = vec!["mean ± paired 95% interval".to_owned(), "pairs".into()];
    for (name, field) in &fields {
        columns.push(format!("{name} ({})", experiment::unit(name, field)));
    }
    let mut rows = vec![columns];
    for (point, members) in members {
        let label = points.labels[point as usize].iter();
        let label: Vec<_> = label
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        let mut row = vec![label.join(" "), members.len().to_string()];
        row.extend(
            fields
                .iter()
                .map(|(name, field)| cell(name, field.over, &members)),
        );
        rows.push(row);
    }
    format!("{heading}\n{}", ui::columns(&rows))
}

fn cell(name: &str, over: Over, members: &[&Experiment]) -> String {
    let values: Vec<f64> = members
        .iter()
        .filter_map(|member| Some(member.summary.field(name)?.avg()))
        .collect();
    if values.is_empty() {
        return "-".into();
    }
    let mean = stats::mean(&values);
    let variance = stats::variance(&values);
    if tango::suits(name, over) {
        let (low, high) = tango::interval(mean, variance, values.len());
        let [mean, low, high] = [mean, low, high].map(text::rounded);
        return format!("{mean} ({low} to {high})");
    }
    let mean = text::rounded(mean);
    match stats::half_width(variance, values.len(), CONFIDENCE) {
        Some(half) => format!("{mean} ± {}", text::rounded(half)),
        None => mean,
    }
}
