//! `-m`: a Python literal with a row for each configuration, averaged across its trials.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use exps_common::{Value, atomic, ui};

use crate::aggregate::Grouped;
use crate::design::Design;
use crate::experiment::{self, Experiment};
use crate::summary::{Stat, Stats};

pub fn write(
    path: &Path,
    stats: &Stats,
    experiments: &[Experiment],
    design: &Design,
) -> Result<()> {
    ensure!(
        !path.is_dir(),
        "-m writes a file, and {} is a directory; name the file with -o",
        path.display()
    );
    let groups = design
        .groups(&design.dimensions)
        .of
        .into_iter()
        .zip(experiments);
    let keys: Vec<_> = groups
        .map(|(group, experiment)| (!experiment.is_duplicate).then_some((group, 0)))
        .collect();
    let grouped = Grouped::new(&keys, experiments)?;
    let mut rows: Vec<BTreeMap<String, BTreeMap<String, Value>>> =
        vec![BTreeMap::new(); grouped.keys.len()];
    for (name, _) in experiment::fields(experiments) {
        for (index, within) in stats.shown() {
            let means = grouped
                .across(&[Stat::Avg], |member, trial| {
                    experiments[member].per_trial(name).get(trial, index)
                })?
                .concat();
            for (row, mean) in rows
                .iter_mut()
                .zip(means)
                .filter_map(|(row, mean)| Some((row, mean?)))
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
    for (members, row) in grouped.members.iter().zip(rows) {
        let value = |name: &String| {
            experiments[members[0]]
                .params
                .get(name)
                .unwrap_or(&Value::None)
                .to_python()
                + ","
        };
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
