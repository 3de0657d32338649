//! What a tool kept of one quantity, and the statistics that follow from that and no others.

use exps_common::stats;
use exps_common::text::units;
use exps_common::tree::Over;

use crate::summary::{Bins, CONFIDENCE, Field, Stat};

#[derive(Debug)]
pub struct Metric {
    pub name: String,
    pub unit: &'static str,
    pub data: Data,
}

#[derive(Debug)]
pub enum Data {
    /// Each run's value.
    Runs(Vec<f64>),
    /// Only what the tool worked out of so many runs. It is NaN where it did not.
    Statistics {
        count: u64,
        mean: f64,
        deviation: f64,
        min: f64,
        median: f64,
        max: f64,
    },
    /// The samples of one run. Those of the `count` that are in no bin have overflowed.
    Histogram {
        bins: Vec<(f64, u64)>,
        count: u64,
        mean: f64,
        min: f64,
        max: f64,
    },
}

impl Metric {
    pub fn new(name: &str, unit: &'static str, data: Data) -> Self {
        Self {
            name: name.into(),
            unit,
            data,
        }
    }

    /// A statistic that the data does not give is NaN. `unit` is the one that the data is in.
    pub fn field(&self, unit: &str, wanted: &[Stat]) -> Option<Field> {
        let to_micros = units::convert(1.0, unit, "us");
        let binned = |values: &mut dyn Iterator<Item = (f64, u64)>| {
            to_micros.map(|factor| Bins::new(values.map(|(value, count)| (value * factor, count))))
        };
        let mut field = Field::new(Over::Runs, vec![0.0], wanted)?;
        match self.data {
            Data::Runs(ref values) => {
                let mut values = values.clone();
                values.sort_by(f64::total_cmp);
                let bins = binned(&mut values.iter().map(|value| (*value, 1)));
                field = Field {
                    bins,
                    ..Field::new(Over::Runs, values, wanted)?
                };
            }
            Data::Statistics {
                count,
                mean,
                deviation,
                min,
                median,
                max,
            } => {
                // The tools give the deviation of a sample, and ours is that of a population.
                let variance = deviation * deviation * (count as f64 - 1.0) / count as f64;
                let stat = |stat: &Stat| match stat {
                    Stat::Min => min,
                    Stat::Max => max,
                    Stat::Avg => mean,
                    Stat::Var => variance,
                    Stat::Percentile(50.0) => median,
                    Stat::Percentile(_) => f64::NAN,
                };
                field.count = count;
                field.stats = wanted.iter().map(stat).collect();
                field.half_width = stats::half_width(variance, count as usize, CONFIDENCE)
                    .filter(|half| half.is_finite());
            }
            Data::Histogram {
                ref bins,
                count,
                mean,
                min,
                max,
            } => {
                let overflows = overflows(bins, count);
                let total = |part: &dyn Fn(f64) -> f64| {
                    let sum: f64 = bins
                        .iter()
                        .map(|(value, times)| part(*value) * *times as f64)
                        .sum();
                    if overflows == 0 {
                        sum / count as f64
                    } else {
                        f64::NAN
                    }
                };
                let mean = if overflows == 0 {
                    total(&|value| value)
                } else {
                    mean
                };
                let variance = total(&|value| (value - mean).powi(2));
                let ranked = |rank: u64| match rank {
                    0 => min,
                    _ if rank + 1 == count => max,
                    _ => at_rank(bins, rank),
                };
                field.count = count;
                field.stats = wanted
                    .iter()
                    .map(|stat| stat.of(count, mean, variance, ranked))
                    .collect();
                field.pools_samples = true;
                if !bins.is_empty() {
                    let beyond = (overflows > 0).then_some((max, overflows));
                    field.bins = binned(&mut bins.iter().copied().chain(beyond));
                }
            }
        }
        field.unit = unit.into();
        field.avg().is_finite().then_some(field)
    }
}

/// How many of `count` samples are in none of the `bins`.
pub fn overflows(bins: &[(f64, u64)], count: u64) -> u64 {
    bins.iter()
        .fold(count, |left, (_, times)| left.saturating_sub(*times))
}

fn at_rank(bins: &[(f64, u64)], mut rank: u64) -> f64 {
    for (value, times) in bins {
        let Some(rest) = rank.checked_sub(*times) else {
            return *value;
        };
        rank = rest;
    }
    f64::NAN
}
