//! `--samples` for commands: each run's value of each metric, one a line, in the metric's unit.

use std::collections::BTreeMap;

use anyhow::Result;
use exps_common::text::{self, units};
use exps_common::tree::Over;
use exps_common::{atomic, names, ui};

use crate::experiment::{self, Experiment};

pub fn write(experiments: &[Experiment]) -> Result<()> {
    let mut has_any = experiment::fields(experiments)
        .iter()
        .any(|(_, field)| field.over == Over::Samples);
    for experiment in experiments {
        let Some(dir) = experiment
            .command()
            .and_then(|command| command.samples_dir.as_ref())
        else {
            continue;
        };
        let mut files: BTreeMap<&str, String> = BTreeMap::new();
        for (metric, unit, values) in &experiment.summary.runs {
            let Some(field) = experiment.summary.field(metric) else {
                continue;
            };
            for value in values
                .iter()
                .filter_map(|value| units::convert(*value, unit, &field.unit))
            {
                *files.entry(metric).or_default() += &format!("{}\n", text::exact(value));
            }
        }
        for (metric, text) in files {
            atomic::create_dir(dir)?;
            atomic::write(&dir.join(format!("{}.csv", names::escape(metric))), text)?;
            has_any = true;
        }
    }
    if !has_any {
        ui::warn(
            "--samples: no result has overhead samples or single runs, so there are none to write",
        );
    }
    Ok(())
}
