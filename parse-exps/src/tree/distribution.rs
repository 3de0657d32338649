//! How the samples of an overhead or a benchmark are spread, for the plots of its CDF and tail.

use exps_common::text::units;
use std::collections::BTreeMap;

use anyhow::Result;
use exps_common::stored;
use exps_common::tree::{
    DISTRIBUTION_FILE, Distribution, Distributions, TREATMENT_FILE, Treatment,
};

use super::File;
use super::values::Values;
use crate::design::Groups;
use crate::summary::{Bins, Field};

/// More lines than this make no figure, so a larger sweep has none.
const MOST_LINES: usize = 200;

pub fn files(field: &Values, configurations: &Groups) -> Result<Vec<File>> {
    let rows = 0..configurations.of.len();
    let has_samples = rows
        .clone()
        .filter_map(|row| field.field(row))
        .any(|field| field.bins.is_some());
    if !has_samples || configurations.count() > MOST_LINES {
        return Ok(Vec::new());
    }
    let mut members: Vec<Vec<&Field>> = vec![Vec::new(); configurations.count()];
    for row in rows.clone() {
        members[configurations.of[row] as usize].extend(field.field(row));
    }
    let to_micros = units::convert(1.0, field.unit, "us").unwrap_or(1.0);
    let line = |(label, mut members): (_, Vec<&Field>)| {
        members.retain(|measured| measured.bins.is_some());
        let min = members
            .iter()
            .map(|measured| measured.min() * to_micros)
            .reduce(f64::min)?;
        let max = members
            .iter()
            .map(|measured| measured.max() * to_micros)
            .reduce(f64::max)?;
        let mut pooled: BTreeMap<i32, u64> = BTreeMap::new();
        for (index, count) in members
            .iter()
            .flat_map(|measured| &measured.bins)
            .flat_map(Bins::counts)
        {
            *pooled.entry(index).or_default() += count;
        }
        let steps = pooled.into_iter().scan(0, |total, (index, count)| {
            *total += count;
            Some((Bins::edge(index).min(max), *total))
        });
        Some(Distribution {
            label,
            min,
            steps: steps.collect(),
        })
    };
    let rows = Vec::from_iter(rows.map(|row| row as u32));
    let distributions = Distributions {
        field: field.name.into(),
        origin: field.origin(&rows),
        lines: configurations
            .labels()
            .into_iter()
            .zip(members)
            .filter_map(line)
            .collect(),
        ..Distributions::default()
    };
    let mut files = vec![(DISTRIBUTION_FILE.into(), stored::to_ron(&distributions)?)];
    let mut treatment = Treatment::default();
    treatment.caveats = field.caveats(&rows);
    if !treatment.caveats.is_empty() {
        files.push((TREATMENT_FILE.into(), stored::to_ron(&treatment)?));
    }
    Ok(files)
}
