//! The differences at each design point, for the terminal.

use anyhow::Result;
use exps_common::tree::{DIFFERENCE, Over};
use exps_common::{stats, text, ui};

use super::pairs::Partners;
use super::sharing::Sharing;
use super::tango;
use crate::aggregate::Grouped;
use crate::design::Design;
use crate::experiment;
use crate::study::Study;
use crate::summary::{CONFIDENCE, Field};

/// The table has at most this many fields.
const MOST_FIELDS: usize = 4;
/// A longer table is better read as plots.
const MOST_ROWS: usize = 40;

/// The mean difference of the first fields that have any.
pub fn of_differences(
    baseline: &str,
    design: &Design,
    partners: &Partners,
    study: &Study,
) -> Result<Option<String>> {
    let mut fields = experiment::fields(&study.experiments);
    fields.retain(|(name, field)| name.starts_with(DIFFERENCE) && field.over != Over::Runs);
    if fields.is_empty() || partners.pairs().next().is_none() {
        return Ok(None);
    }
    let groups = design.groups(&design.dimensions);
    let is_compared = |row: usize| partners.of(row).is_some_and(|partner| partner != row);
    let points = Grouped::new(study.rows.len(), |row| {
        is_compared(row).then_some((groups.of[row], 0))
    })?;
    let sharing = Sharing::new(&points, partners);
    let mut heading =
        format!("The fields {DIFFERENCE}* are the differences from {baseline}, trial by trial.");
    if sharing.rows() > 0 {
        heading += " Pooled trials that share a partner count as one pair.";
    }
    if points.keys.len() > MOST_ROWS {
        return Ok(Some(heading));
    }
    let independent = |mut values: Vec<f64>| {
        sharing.merge(&mut values);
        let of_a_point = |rows: &[u32]| {
            let values = rows.iter().map(|row| values[*row as usize]);
            values.filter(|value| !value.is_nan()).collect()
        };
        points.members().map(of_a_point).collect::<Vec<Vec<f64>>>()
    };
    let mut rows = vec![vec![
        "mean ± paired 95% interval".to_owned(),
        "pairs".into(),
    ]];
    for ((group, _), pairs) in points
        .keys
        .iter()
        .zip(independent(vec![0.0; study.rows.len()]))
    {
        rows.push(vec![groups.shown(*group as usize), pairs.len().to_string()]);
    }
    // Verdicts say most, and tardiness repeats much of what responses say.
    fields.sort_by_key(|(name, field)| (!tango::suits(name, field.over), name.contains("-tard")));
    let mut shown = 0;
    for (name, field) in fields {
        let values = study.values(name, Field::AVG)?;
        if shown < MOST_FIELDS && values.iter().any(|value| value.abs() > 0.0) {
            shown += 1;
            rows[0].push(format!("{name} ({})", experiment::unit(name, field)));
            for (row, values) in rows[1..].iter_mut().zip(independent(values)) {
                row.push(cell(name, field.over, &values));
            }
        }
    }
    Ok(Some(match shown {
        0 => heading,
        _ => format!("{heading}\n{}", ui::columns(&rows)),
    }))
}

fn cell(name: &str, over: Over, values: &[f64]) -> String {
    if values.is_empty() {
        return "-".into();
    }
    let mean = stats::mean(values);
    let variance = stats::variance(values);
    if tango::suits(name, over) && tango::can_take(values.iter().copied()) {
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
