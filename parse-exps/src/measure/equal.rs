//! `--equal-samples`: the maximum of more samples is larger, so every experiment gets as many.

use std::collections::BTreeMap;

use anyhow::Result;
use exps_common::{digest, ui};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::Reading;
use super::traces::overhead_field;
use crate::experiment::{Experiment, Kind};
use crate::overheads::Histogram;

pub fn equalize(reading: &Reading, experiments: &mut [Experiment]) -> Result<()> {
    let Some(spool) = reading
        .spool
        .as_ref()
        .filter(|_| reading.options.equal_samples)
    else {
        return Ok(());
    };
    let mut fewest = BTreeMap::new();
    for experiment in experiments.iter() {
        let Kind::TaskSet(spooled) = &experiment.kind else {
            continue;
        };
        for (name, ..) in &spooled.histograms {
            let count = experiment
                .summary
                .field(name)
                .map_or(0, |field| field.count);
            fewest
                .entry(*name)
                .and_modify(|fewest: &mut u64| *fewest = count.min(*fewest))
                .or_insert(count);
        }
    }
    let counts: Vec<_> = fewest
        .iter()
        .map(|(name, count)| format!("{count} {name}"))
        .collect();
    ui::status(format_args!(
        "Samples drawn from each experiment: {}",
        counts.join(", ")
    ));
    experiments.par_iter_mut().try_for_each(|experiment| {
        let Kind::TaskSet(spooled) = &mut experiment.kind else {
            return Ok(());
        };
        for (name, extent, divisor) in std::mem::take(&mut spooled.histograms) {
            let histogram = Histogram(
                spool
                    .get(extent)?
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&[value, count]| (value, count))
                    .collect(),
            );
            // The draw depends on nothing that changes when the data moves or gains company.
            let key = format!("{}/{name}/{}", reading.options.seed, experiment.name());
            let drawn =
                histogram.draw(fewest[name], &mut ChaCha8Rng::from_seed(digest::bytes(key)));
            for (_, field) in experiment
                .summary
                .fields
                .iter_mut()
                .filter(|(field_name, _)| field_name == name)
            {
                *field = overhead_field(&drawn, divisor, reading.stats);
            }
        }
        Ok(())
    })
}
