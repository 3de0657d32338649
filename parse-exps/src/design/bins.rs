//! `--bin`: near values of a parameter become one.

use anyhow::{Context, Result, ensure};
use exps_common::text::{self, tidy};

use super::dimension::Dimension;

/// About how many bins there are when no width is given.
const USUAL_COUNT: f64 = 12.0;

/// A bin starts at a multiple of the width, and holds its start but not its end.
pub fn apply(dimension: &mut Dimension, width: Option<f64>) -> Result<()> {
    let number = |level: &String| {
        text::number(level).with_context(|| format!("`{level}` is not a number; use -x instead"))
    };
    let values: Vec<f64> = dimension.levels.iter().map(number).collect::<Result<_>>()?;
    let low = values.iter().copied().fold(f64::INFINITY, f64::min);
    let high = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let are_whole = values.iter().all(|value| value.fract() == 0.0);
    let width = width.unwrap_or_else(|| round_width((high - low) / USUAL_COUNT, are_whole));
    let middles: Vec<f64> = values
        .iter()
        .map(|value| middle(*value, width, are_whole))
        .collect();
    let mut distinct = middles.clone();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    ensure!(
        distinct.len() > 1 && distinct.iter().all(|middle| middle.is_finite()),
        "its values go from {} to {}, so a width of {} makes no axis; give the width of one bin",
        text::rounded(low),
        text::rounded(high),
        text::exact(width)
    );
    for level in dimension.of.iter_mut().flatten() {
        let own = middles[*level as usize];
        *level = distinct.partition_point(|middle| *middle < own) as u32;
    }
    dimension.levels = distinct.into_iter().map(text::exact).collect();
    dimension.numeric = true;
    dimension.bin_width = Some(width);
    Ok(())
}

/// The least of 1, 2 or 5 times a power of ten that reaches `rough`.
fn round_width(rough: f64, are_whole: bool) -> f64 {
    let decade = 10f64.powf(rough.log10().floor());
    let mut widths = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * decade);
    let width = tidy(
        widths
            .find(|width| *width >= rough)
            .unwrap_or(10.0 * decade),
    );
    if are_whole { width.max(1.0) } else { width }
}

fn middle(value: f64, width: f64, are_whole: bool) -> f64 {
    let start = tidy(value / width).floor() * width;
    // The bin of 10 and 11 has its middle at 10.5.
    let span = if are_whole && width.fract() == 0.0 {
        width - 1.0
    } else {
        width
    };
    tidy(start + span / 2.0)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn a_value_on_an_edge_starts_its_bin() {
        assert_eq!(middle(0.3, 0.1, false), 0.35);
        assert_eq!(middle(2.999, 0.25, false), 2.875);
        assert_eq!(middle(-0.1, 0.5, false), -0.25);
        assert_eq!(middle(11.0, 2.0, true), 10.5);
        assert_eq!(middle(11.0, 1.0, true), 11.0);
    }

    #[test]
    fn decimals_fall_where_whole_arithmetic_puts_them() {
        testkit::fuzz::cases(2000, |rng| {
            let thousandths: i64 = rng.random_range(-5000..5000);
            let width: i64 = rng.random_range(1..300);
            let expected = (2 * thousandths.div_euclid(width) + 1) * width;
            assert_eq!(
                middle(thousandths as f64 / 1e3, width as f64 / 1e3, false),
                expected as f64 / 2e3
            );
        });
    }
}
