//! One axis of a figure: its label, the unit that it shows, and its range.

use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};
use exps_common::text::{self, units};
use serde::Serialize;

/// The units that a time is shown in, each with the most seconds that it is for.
const TIMES: [(&str, f64); 5] = [
    ("ns", 1e-6),
    ("µs", 1e-3),
    ("ms", 1.0),
    ("s", 1e4),
    ("h", f64::INFINITY),
];

#[derive(Clone, Debug, Serialize)]
pub struct Axis {
    /// What it measures.
    pub name: String,
    /// That of the values, which stay as the csv files have them.
    #[serde(skip)]
    pub unit: String,
    /// The unit is raised to this: 2 for a variance.
    #[serde(skip)]
    pub power: i32,
    /// Whether the values were typed, and so keep their unit unless it is far off.
    #[serde(skip)]
    pub is_typed: bool,
    pub label: String,
    /// A value times this is in the unit of the label.
    pub factor: f64,
    pub log: bool,
    /// Whether it is logarithmic, and each value is a power of two times the first.
    pub doubles: bool,
    /// The ends that the user has fixed, in the unit of the values.
    pub low: Option<f64>,
    pub high: Option<f64>,
}

/// What the user asks of an axis.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    pub label: Option<String>,
    pub log: bool,
    pub range: Option<Range>,
}

/// `LOW:HIGH`, of which either may be left out. A unit of time may follow.
#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    low: Option<f64>,
    high: Option<f64>,
    unit: Option<String>,
}

impl FromStr for Range {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self> {
        const HOW: &str = "write LOW:HIGH, as in 0:1, 0.5: or 0:20ms";
        let bare = typed.trim().trim_start_matches('[').trim_end_matches(']');
        let mut splits = [":", "..", ","]
            .into_iter()
            .filter_map(|mark| bare.split_once(mark));
        let (low, high) = splits.next().context(HOW)?;
        let mut unit: Option<String> = None;
        let mut end = |typed: &str| -> Result<Option<f64>> {
            let digits = typed.trim().trim_end_matches(char::is_alphabetic);
            let own_unit = &typed.trim()[digits.len()..];
            if own_unit.is_empty() && matches!(digits, "" | "*") {
                return Ok(None);
            }
            let number = text::number(digits).filter(|number| number.abs() < 1e200);
            let number = number.context(HOW)?;
            if own_unit.is_empty() {
                return Ok(Some(number));
            }
            ensure!(is_time(own_unit), "`{own_unit}` is no unit of time; {HOW}");
            let common = unit.get_or_insert(own_unit.into());
            Ok(units::convert(number, own_unit, common))
        };
        let high = end(high)?;
        let low = end(low)?;
        let is_rising = low.zip(high).is_none_or(|(low, high)| low < high);
        ensure!(is_rising, "the lower end comes first; {HOW}");
        Ok(Self { low, high, unit })
    }
}

fn is_time(unit: &str) -> bool {
    units::convert(1.0, unit, "s").is_some()
}

/// The unit of time that someone's label names, as in `Time (ms)` or `latency in seconds`.
fn time_unit_in(label: &str) -> Option<&str> {
    let words: Vec<&str> = label
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty())
        .collect();
    let is_meant = |word: &&&str| {
        let is_set_off = ["(", "[", "in ", "/ ", ", "]
            .iter()
            .any(|before| label.contains(&format!("{before}{word}")));
        // These are ordinary words too.
        let is_doubtful = ["s", "h", "us", "min", "second", "minute", "hour"].contains(*word);
        is_time(&word.to_lowercase()) && (is_set_off || !is_doubtful || words.len() == 1)
    };
    words.iter().rfind(is_meant).copied()
}

impl Default for Axis {
    fn default() -> Self {
        Self::new("", "")
    }
}

impl Axis {
    pub fn new(name: &str, unit: &str) -> Self {
        Self {
            name: name.into(),
            unit: unit.into(),
            power: 1,
            is_typed: false,
            label: String::new(),
            factor: 1.0,
            log: false,
            doubles: false,
            low: None,
            high: None,
        }
    }

    pub fn holds(&self, value: f64) -> bool {
        // An end that was typed in another unit is not exact.
        let slack = value.abs() * 1e-12;
        (!self.log || value > 0.0)
            && self.low.is_none_or(|low| value + slack >= low)
            && self.high.is_none_or(|high| value - slack <= high)
    }

    /// Picks the unit, and sets the label and the range. The unit suits a value of this `size`.
    pub fn settle(&mut self, choice: &Choice, size: f64) -> Result<()> {
        let range_unit = choice
            .range
            .as_ref()
            .and_then(|range| range.unit.as_deref());
        ensure!(
            range_unit.is_none() || is_time(&self.unit),
            "it has a unit, but the axis is not known to be a time; give plain numbers"
        );
        let label_unit = choice
            .label
            .as_deref()
            .and_then(time_unit_in)
            .map(str::to_lowercase);
        let shown = match label_unit.as_deref().or(range_unit) {
            _ if !is_time(&self.unit) => self.unit.as_str(),
            Some(asked) => asked,
            None => self.fitting_time(size),
        };
        let factor_to = |unit: &str| {
            let factor = units::convert(1.0, &self.unit, unit);
            factor.unwrap_or(1.0).powi(self.power)
        };
        let factor = factor_to(shown);
        let range_factor = range_unit.map_or(factor, factor_to);
        self.label = match &choice.label {
            None => self.with_unit(&self.name, shown),
            // Numbers in another unit than the csv files' must say so.
            Some(label) if label_unit.is_none() && factor != 1.0 => self.with_unit(label, shown),
            Some(label) => label.clone(),
        };
        self.factor = factor;
        if let Some(range) = &choice.range {
            // A logarithmic axis has no 0 to start from.
            self.low = range.low.map(|low| low / range_factor);
            self.low = self.low.filter(|low| !self.log || *low > 0.0);
            self.high = range.high.map(|high| high / range_factor);
            ensure!(
                !self.log || self.high.is_none_or(|high| high > 0.0),
                "its range must reach above 0, since the axis is logarithmic"
            );
        }
        Ok(())
    }

    fn fitting_time(&self, size: f64) -> &str {
        let size = size.powf(1.0 / f64::from(self.power));
        let is_good_enough = size == 0.0 || (self.is_typed && (0.1..1e4).contains(&size));
        let seconds = units::convert(size, &self.unit, "s").filter(|_| !is_good_enough);
        let fitting = seconds.and_then(|seconds| TIMES.iter().find(|(_, most)| seconds < *most));
        fitting.map_or(&self.unit, |(unit, _)| unit)
    }

    fn with_unit(&self, name: &str, unit: &str) -> String {
        let power = match self.power {
            2 => "²",
            4 => "⁴",
            _ => "",
        };
        let label = match unit {
            "" => name.into(),
            _ if unit.contains(' ') && !power.is_empty() => format!("{name} ({unit}){power}"),
            _ => format!("{name} ({unit}{power})"),
        };
        label.trim_start().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settled(power: i32, largest: f64, label: Option<&str>, range: Option<&str>) -> Axis {
        let mut axis = Axis {
            power,
            ..Axis::new("Time", "s")
        };
        let choice = Choice {
            label: label.map(String::from),
            range: range.map(|typed| typed.parse().unwrap()),
            log: false,
        };
        axis.settle(&choice, largest).unwrap();
        axis
    }

    #[test]
    fn the_numbers_are_always_in_the_unit_that_the_label_names() {
        for (power, largest, own, label, factor) in [
            (1, 0.005, None, "Time (ms)", 1e3),
            (1, 0.0005, None, "Time (µs)", 1e6),
            (1, 42.0, None, "Time (s)", 1.0),
            (2, 4e-6, None, "Time (ms²)", 1e6),
            (1, 0.005, Some("Wait (s)"), "Wait (s)", 1.0),
            (1, 0.005, Some("Seconds"), "Seconds", 1.0),
            (1, 5.0, Some("Wait in ms"), "Wait in ms", 1e3),
            (
                1,
                0.005,
                Some("min of a run's wait"),
                "min of a run's wait (ms)",
                1e3,
            ),
            (1, 5.0, Some("Wait"), "Wait", 1.0),
        ] {
            let axis = settled(power, largest, own, None);
            assert_eq!((axis.label.as_str(), axis.factor), (label, factor));
        }
    }

    #[test]
    fn a_range_is_in_its_own_unit_or_else_in_the_one_shown() {
        assert_eq!(settled(1, 0.005, None, Some("0:10")).high, Some(0.01));
        let axis = settled(1, 5.0, None, Some("500us..20ms"));
        assert_eq!((axis.low, axis.high), (Some(0.0005), Some(0.02)));
        assert_eq!(axis.label, "Time (ms)");
        assert_eq!(settled(1, 5.0, None, Some("-1:")).low, Some(-1.0));
        for bad in ["1", "2:1", "0:5kg", "0,5:1,5", "a:b"] {
            assert!(bad.parse::<Range>().is_err(), "{bad}");
        }
    }
}
