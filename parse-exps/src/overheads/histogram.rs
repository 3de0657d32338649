//! Exact counts of whole-number samples. Memory follows the distinct values, not the samples.

use rand::RngExt;

use crate::summary::{Bins, Stat};

/// Once there are enough samples to pay for it, values below a million get a counter each, in
/// pages that are made as they are needed.
const PAGE: usize = 1 << 8;
const PAGES: usize = 1 << 12;
/// Other values are sorted into the list of counts this many at a time.
const BATCH: usize = 1 << 14;

/// Takes samples in any order.
#[derive(Default)]
pub struct Counter {
    pages: Vec<Option<Box<[u32; PAGE]>>>,
    recent: Vec<u64>,
    sorted: Histogram,
}

impl Counter {
    #[inline]
    pub fn add(&mut self, value: u64) {
        match self.pages.get_mut((value / PAGE as u64) as usize) {
            Some(Some(page)) if page[value as usize % PAGE] < u32::MAX => {
                page[value as usize % PAGE] += 1;
            }
            _ => self.add_slowly(value),
        }
    }

    #[inline(never)]
    fn add_slowly(&mut self, value: u64) {
        if let Some(page @ None) = self.pages.get_mut((value / PAGE as u64) as usize) {
            *page = Some(Box::new([0; PAGE]));
        }
        self.recent.push(value);
        if self.recent.len() >= BATCH.max(self.sorted.0.len() / 4) {
            self.sort_recent();
            self.pages.resize(PAGES, None);
        }
    }

    fn sort_recent(&mut self) {
        self.recent.sort_unstable();
        self.sorted.merge(Histogram(
            self.recent
                .chunk_by(u64::eq)
                .map(|run| (run[0], run.len() as u64))
                .collect(),
        ));
        self.recent.clear();
    }

    pub fn finish(mut self) -> Histogram {
        self.sort_recent();
        let pages = (0..)
            .step_by(PAGE)
            .zip(self.pages)
            .filter_map(|(first, page)| Some((first..).zip(*page?)));
        let counted = pages.flatten().filter(|(_, count)| *count > 0);
        self.sorted.merge(Histogram(
            counted
                .map(|(value, count)| (value, count.into()))
                .collect(),
        ));
        self.sorted
    }
}

/// Rising values, each with its count.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Histogram(pub Vec<(u64, u64)>);

impl Histogram {
    pub fn merge(&mut self, other: Self) {
        if self.0.is_empty() {
            *self = other;
            return;
        }
        // Merging from the back needs no second copy.
        let mut from = self.0.len();
        let mut to = self.0.len() + other.0.len();
        self.0.reserve_exact(other.0.len());
        self.0.resize(to, (0, 0));
        for entry in other.0.into_iter().rev() {
            while from > 0 && self.0[from - 1].0 > entry.0 {
                from -= 1;
                to -= 1;
                self.0[to] = self.0[from];
            }
            to -= 1;
            self.0[to] = entry;
        }
        self.0.dedup_by(|later, kept| {
            kept.1 += if later.0 == kept.0 { later.1 } else { 0 };
            later.0 == kept.0
        });
    }

    pub fn count(&self) -> u64 {
        self.0.iter().map(|(_, count)| count).sum()
    }

    /// `stats` of the samples, each divided by `divisor`. There must be a sample.
    pub fn stats(&self, stats: &[Stat], divisor: f64) -> Vec<f64> {
        let count = self.count();
        let sum: u128 = self
            .0
            .iter()
            .map(|(value, count)| u128::from(*value) * u128::from(*count))
            .sum();
        let mean = sum as f64 / count as f64;
        let squares: f64 = self
            .0
            .iter()
            .map(|(value, count)| (*value as f64 - mean).powi(2) * *count as f64)
            .sum();
        let ranked = |rank: u64| {
            let mut seen = 0;
            let found = self.0.iter().find(|(_, count)| {
                seen += count;
                seen > rank
            });
            found.map_or(f64::NAN, |(value, _)| *value as f64 / divisor)
        };
        stats
            .iter()
            .map(|stat| {
                stat.of(
                    count,
                    mean / divisor,
                    squares / count as f64 / divisor / divisor,
                    ranked,
                )
            })
            .collect()
    }

    pub fn bins(&self, divisor: f64) -> Bins {
        Bins::new(
            self.0
                .iter()
                .map(|(value, count)| (*value as f64 / divisor, *count)),
        )
    }

    /// `wanted` of the samples, each as likely as any other (Knuth's selection sampling).
    pub fn draw(&self, mut wanted: u64, rng: &mut impl rand::Rng) -> Self {
        let mut left = self.count();
        let mut drawn = Vec::new();
        for &(value, count) in &self.0 {
            let before = wanted;
            for _ in 0..count {
                wanted -= u64::from(rng.random_range(0..left) < wanted);
                left -= 1;
            }
            drawn.extend((before > wanted).then_some((value, before - wanted)));
        }
        Self(drawn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use testkit::fuzz;

    #[test]
    fn statistics_equal_those_of_the_sorted_samples() {
        fuzz::cases(6, |rng| {
            let count = 1 + (rng.random_range(0..200_000) >> (rng.random_range(0..2) * 12));
            let mut samples: Vec<u64> = (0..count)
                .map(|_| rng.random_range(0..1 << 24) >> rng.random_range(0..20))
                .collect();
            let mut counters = [Counter::default(), Counter::default()];
            for sample in &samples {
                counters[usize::from(rng.random_ratio(1, 9))].add(*sample);
            }
            let [mut histogram, other] = counters.map(Counter::finish);
            histogram.merge(other);

            samples.sort_unstable();
            let values: Vec<f64> = samples.iter().map(|sample| *sample as f64 / 2.0).collect();
            let mean = values.iter().sum::<f64>() / count as f64;
            let variance =
                values.iter().map(|value| value * value).sum::<f64>() / count as f64 - mean * mean;
            let place = 0.99 * (count - 1) as f64;
            let p99 = values[place as usize] * (1.0 - place.fract())
                + values[place.ceil() as usize] * place.fract();
            let stats = histogram.stats(
                &[
                    Stat::Min,
                    Stat::Max,
                    Stat::Avg,
                    Stat::Var,
                    Stat::Percentile(99.0),
                ],
                2.0,
            );
            for (got, expected) in
                stats
                    .into_iter()
                    .zip([values[0], values[count - 1], mean, variance, p99])
            {
                assert!(
                    (got - expected).abs() <= expected * 1e-9,
                    "{got} {expected}"
                );
            }
        });
    }

    #[test]
    fn draws_have_the_size_asked_for_and_no_bias() {
        let drawn = Histogram(vec![(1, 30_000), (2, 10_000)]).draw(4000, &mut fuzz::rng(1));
        assert_eq!(drawn.count(), 4000);
        assert!((2900..3100).contains(&drawn.0[0].1));
    }
}
