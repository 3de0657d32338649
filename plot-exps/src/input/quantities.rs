//! Brings the values of a figure's lines into one unit.

use anyhow::{Context, Result};
use exps_common::text::units;

use super::labelled::Line;

/// Returns the units that are left: one for each kind of quantity.
pub fn unify(lines: &mut [Line]) -> Result<Vec<String>> {
    let mut named: Vec<String> = Vec::new();
    for entry in lines.iter().flat_map(|line| &line.entries) {
        if !entry.unit.is_empty() && !named.contains(&entry.unit) {
            named.push(entry.unit.clone());
        }
    }
    let mut left = Vec::new();
    for line in lines {
        let Some(first) = line
            .entries
            .iter()
            .find(|entry| entry.y.is_some() && !entry.unit.is_empty())
        else {
            continue;
        };
        let alike = named
            .iter()
            .filter(|unit| units::convert(1.0, unit, &first.unit).is_some());
        let unit = units::common(alike.map(String::as_str));
        for entry in &mut line.entries {
            let Some(y) = entry.y else { continue };
            let converted = units::convert(y, &entry.unit, unit).with_context(|| {
                format!(
                    "{}: line {}: its value cannot be brought into {unit}, which others have; give it such a unit, or set such rows apart with --lines or --where",
                    line.file.display(), entry.line
                )
            })?;
            entry.y = Some(converted);
            entry.half = entry
                .half
                .and_then(|half| units::convert(half, &entry.unit, unit));
        }
        if !left.contains(&unit) {
            left.push(unit);
        }
    }
    Ok(left.into_iter().map(String::from).collect())
}
