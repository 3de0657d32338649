//! `-m`: a Python literal with a row for each configuration, averaged across its trials.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use exps_common::{Value, atomic, ui};

use crate::aggregate::Grouped;
use crate::baseline::{Comparison, Sharing};
use crate::design::Design;
use crate::experiment;
use crate::study::Study;
use crate::summary::{Stat, Stats};

pub fn write(
    path: &Path,
    stats: &Stats,
    study: &Study,
    design: &Design,
    comparison: Option<&Comparison>,
) -> Result<()> {
    ensure!(
        !path.is_dir(),
        "-m writes a file, and {} is a directory; name the file with -o",
        path.display()
    );
    let groups = design.groups(&design.dimensions);
    let grouped = Grouped::new(study.rows.len(), |row| Some((groups.of[row], 0)))?;
    let sharing = comparison
        .map(|comparison| Sharing::new(&grouped, &comparison.partners))
        .unwrap_or_default();
    let mut rows: Vec<BTreeMap<String, BTreeMap<String, Value>>> =
        vec![BTreeMap::new(); grouped.keys.len()];
    for (name, _) in experiment::fields(&study.experiments) {
        for (index, within) in stats.shown() {
            let mut values = study.values(name, index)?;
            if comparison.is_some_and(|comparison| comparison.fields.contains_key(name)) {
                sharing.merge(&mut values);
            }
            let means = grouped.with(&values)?.across(Stat::Avg)?;
            for (row, mean) in rows
                .iter_mut()
                .zip(means)
                .filter(|(_, mean)| !mean.is_nan())
            {
                row.entry(name.into())
                    .or_default()
                    .insert(within.to_string(), Value::Float(mean));
            }
        }
    }
    let columns = Value::List(
        design
            .dimensions
            .iter()
            .map(|dimension| dimension.name.as_str().into())
            .collect(),
    );
    let mut text = format!("{{'columns': {},\n 'rows': {{\n", columns.to_python());
    for (members, row) in grouped.members().zip(rows) {
        let example = study.trial(members[0] as usize);
        let value =
            |name: &String| example.params.get(name).unwrap_or(&Value::None).to_python() + ",";
        let key: Vec<_> = design
            .dimensions
            .iter()
            .map(|dimension| value(&dimension.name))
            .collect();
        let row = Value::Map(
            row.into_iter()
                .map(|(name, stats)| (name, Value::Map(stats)))
                .collect(),
        );
        text += &format!("  ({}): {},\n", key.join(" "), row.to_python());
    }
    atomic::create_dir(atomic::parent(path))?;
    atomic::write(path, text + " }}\n")?;
    ui::summary(format_args!("Wrote the map to {}.", path.display()));
    Ok(())
}
