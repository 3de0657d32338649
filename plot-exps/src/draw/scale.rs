//! The range and ticks of one axis.

#[derive(Clone, Debug)]
pub struct Scale {
    low: f64,
    high: f64,
    log: bool,
    /// A tick without a label is a minor one.
    pub ticks: Vec<(f64, String)>,
}

/// The margin at each end, which keeps markers off the frame.
const MARGIN: f64 = 0.04;

impl Scale {
    /// Exactly this range.
    pub fn exact(low: f64, high: f64, ticks: Vec<(f64, String)>) -> Self {
        Self {
            low,
            high,
            log: false,
            ticks,
        }
    }

    /// A range that holds `low..=high`, with up to about `most` round ticks.
    pub fn linear(low: f64, high: f64, most: usize, whole: bool) -> Self {
        let is_flat = high - low <= low.abs().max(high.abs()) * 1e-9 || high - low < 1e-290;
        let spread = if whole || high.abs() < 1e-290 {
            high.abs().mul_add(0.1, 1.0).floor()
        } else {
            high.abs() / 2.0
        };
        let (low, high) = if is_flat {
            (low - spread, high + spread)
        } else {
            (low, high)
        };
        let margin = (high - low) * MARGIN;
        Self::exact(
            low - margin,
            high + margin,
            round_ticks(low - margin, high + margin, most, whole),
        )
    }

    /// A logarithmic range that holds `low..=high`, which must be positive.
    pub fn log(low: f64, high: f64, most: usize) -> Self {
        let margin = (high.log10() - low.log10())
            .mul_add(MARGIN, if high < low * 1.001 { 0.3 } else { 0.0 });
        let low = low.log10() - margin;
        let high = high.log10() + margin;
        let stride = ((high - low) / most as f64).ceil() as i32;
        let mut ticks = Vec::new();
        for power in low.floor() as i32..=high as i32 {
            for digit in 1..if high - low < 7.0 { 10 } else { 2 } {
                let value: f64 = format!("{digit}e{power}").parse().unwrap_or(f64::NAN);
                let labelled = (digit == 1 && power % stride == 0)
                    || (matches!(digit, 2 | 5) && (high - low) * 3.0 <= most as f64 + 2.0);
                let label = if (-3..5).contains(&power) {
                    value.to_string()
                } else {
                    scientific(f64::from(digit), power, 0)
                };
                ticks.extend(
                    (low..=high)
                        .contains(&value.log10())
                        .then(|| (value, if labelled { label } else { String::new() })),
                );
            }
        }
        if ticks.iter().filter(|(_, label)| !label.is_empty()).count() < 2 {
            ticks = round_ticks(10f64.powf(low), 10f64.powf(high), most, false);
        }
        Self {
            low,
            high,
            log: true,
            ticks,
        }
    }

    /// The same scale for values that are `factor` times smaller than its labels say.
    pub fn for_values_times(mut self, factor: f64) -> Self {
        let divided = |end: f64| {
            if self.log {
                end - factor.log10()
            } else {
                end / factor
            }
        };
        (self.low, self.high) = (divided(self.low), divided(self.high));
        for (value, _) in &mut self.ticks {
            *value /= factor;
        }
        self
    }

    /// Moves the ends that are given to exactly these values.
    pub fn fix(&mut self, low: Option<f64>, high: Option<f64>) {
        self.low = low.map_or(self.low, |low| self.warped(low));
        self.high = high.map_or(self.high, |high| self.warped(high));
        let mut ticks = std::mem::take(&mut self.ticks);
        ticks.retain(|(value, _)| self.holds(*value));
        self.ticks = ticks;
    }

    fn warped(&self, value: f64) -> f64 {
        if self.log {
            value.max(f64::MIN_POSITIVE).log10()
        } else {
            value
        }
    }

    /// Whether the axis has a place for `value`, if it were long enough.
    pub fn can_show(&self, value: f64) -> bool {
        !self.log || value > 0.0
    }

    pub fn holds(&self, value: f64) -> bool {
        (-1e-9..=1.0 + 1e-9).contains(&self.share(value))
    }

    /// Where `value` lies: from 0 to 1 if it is in range.
    pub fn share(&self, value: f64) -> f64 {
        ((self.warped(value) - self.low) / (self.high - self.low)).clamp(-1e9, 1e9)
    }

    /// The ticks that have a label.
    pub fn labelled(&self) -> impl Iterator<Item = &(f64, String)> {
        self.ticks.iter().filter(|(_, label)| !label.is_empty())
    }

    /// The least distance between two labels, on an axis of this length.
    pub fn slot(&self, length: f64) -> f64 {
        let places: Vec<f64> = self
            .labelled()
            .map(|(value, _)| self.share(*value) * length)
            .collect();
        places
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).abs())
            .fold(length, f64::min)
    }

    /// Keeps the label of every so many ticks.
    pub fn thin(&mut self, stride: usize) {
        let labels = self.ticks.iter_mut().filter(|(_, label)| !label.is_empty());
        for (index, (_, label)) in labels.enumerate() {
            if index % stride != 0 {
                label.clear();
            }
        }
    }
}

/// Multiples of 1, 2 or 5 times a power of ten.
pub fn round_ticks(low: f64, high: f64, most: usize, whole: bool) -> Vec<(f64, String)> {
    let rough =
        ((high - low) / most.max(2) as f64).max(if whole { 1.0 } else { f64::MIN_POSITIVE });
    let decade = rough.log10().floor() as i32;
    let steps = [
        (1.0, decade),
        (2.0, decade),
        (5.0, decade),
        (1.0, decade + 1),
    ];
    let (digit, power) = steps
        .into_iter()
        .find(|(digit, power)| digit * 10f64.powi(*power) >= rough * 0.999)
        .unwrap_or(steps[3]);
    let step = digit * 10f64.powi(power);
    let top = low.abs().max(high.abs()).log10().floor() as i32;
    let label = |value: f64| match top {
        _ if value == 0.0 => "0".into(),
        -3..6 => format!("{value:.*}", (-power).max(0) as usize).replace('-', "−"),
        _ => scientific(value / 10f64.powi(top), top, (top - power).max(0) as usize),
    };
    ((low / step).ceil() as i64..=(high / step).floor() as i64)
        .take(100)
        .map(|count| count as f64 * step)
        .map(|value| (value, label(value)))
        .collect()
}

pub fn superscript(power: i32) -> String {
    let raised = |c: char| {
        let digit = c
            .to_digit(10)
            .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize));
        digit.unwrap_or('⁻')
    };
    power.to_string().chars().map(raised).collect()
}

fn scientific(mantissa: f64, power: i32, decimals: usize) -> String {
    let factor = format!("{mantissa:.decimals$}×").replace('-', "−");
    let factor = if factor == "1×" { "" } else { &factor };
    format!("{factor}10{}", superscript(power))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    fn labels(scale: &Scale) -> Vec<&str> {
        scale.labelled().map(|(_, label)| label.as_str()).collect()
    }

    #[test]
    fn ticks_are_round_and_whole_for_counts() {
        assert_eq!(
            labels(&Scale::linear(0.0, 0.7, 5, false)),
            ["0", "0.2", "0.4", "0.6"]
        );
        assert_eq!(labels(&Scale::linear(1.0, 3.0, 9, true)), ["1", "2", "3"]);
        assert_eq!(
            labels(&Scale::linear(0.0, 4e-6, 3, false)),
            ["0", "2×10⁻⁶", "4×10⁻⁶"]
        );
        assert_eq!(
            labels(&Scale::log(0.01, 100.0, 6)),
            ["0.01", "0.1", "1", "10", "100"]
        );
    }

    #[test]
    fn any_range_is_shown_whole_with_distinct_labels() {
        testkit::fuzz::cases(3000, |rng| {
            let low = rng.random::<f64>() * 10f64.powi(rng.random_range(-40..40));
            let high = low * (1.0 + rng.random::<f64>() * 10f64.powi(rng.random_range(-18..12)));
            for scale in [Scale::linear(low, high, 6, false), Scale::log(low, high, 6)] {
                let labels = labels(&scale);
                assert!(
                    labels.len() >= 2 && labels.windows(2).all(|pair| pair[0] != pair[1]),
                    "{low} {high} {labels:?}"
                );
                assert!(scale.share(low) > 0.0 && scale.share(high) < 1.0);
            }
        });
    }
}
