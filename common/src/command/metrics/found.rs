//! What was found in one run.

use std::collections::BTreeMap;

use crate::stats;
use crate::text::locale::Mark;
use crate::text::{self, units};

/// What was found in one run.
#[derive(Debug, Default)]
pub struct Found {
    /// By name. A metric with many samples has their mean.
    pub values: BTreeMap<String, f64>,
    /// The unit of each value that was printed with one.
    pub units: BTreeMap<String, String>,
    /// Of each metric whose samples are all wanted, those after the warm-up, in its unit.
    pub samples: BTreeMap<String, Vec<f64>>,
    /// Of each other metric that had several, how many came before the last.
    pub left_out: BTreeMap<String, usize>,
    /// What could not be read, or could be read in two ways.
    pub problems: Vec<String>,
}

/// A sample as it was printed.
#[derive(Clone, Copy)]
pub struct Printed<'a> {
    pub text: &'a str,
    /// What follows it, which may be its unit.
    pub after: &'a str,
    /// Its unit, if that was printed apart from it.
    pub unit: Option<&'a str>,
    /// If no unit was read: the words before and after it that may be one all the same.
    pub neighbours: Option<[&'a str; 2]>,
}

impl<'a> Printed<'a> {
    pub fn alone(text: &'a str) -> Self {
        Self {
            text,
            after: "",
            unit: None,
            neighbours: None,
        }
    }
}

impl Found {
    fn read(&mut self, name: &str, printed: Printed, mark: Option<Mark>) -> Option<(f64, String)> {
        let digits = printed.text.trim_end_matches(|c: char| !c.is_ascii_digit());
        if mark.is_none() && text::could_be_thousands(digits, ',') {
            self.note(format!(
                "the comma in {name} was read as a thousands separator; if it is decimal, give parse_exps --decimal-comma"
            ));
        }
        let Some((value, unit)) = units::read(printed.text, mark) else {
            let start: String = printed.text.chars().take(40).collect();
            self.note(format!("{name} is `{start}`, which is not a number"));
            return None;
        };
        let is_bare = digits == printed.text;
        let apart = match printed.unit {
            Some(captured) => Some(captured.replace(' ', "")),
            None => units::leading(printed.after),
        };
        let unit = apart.filter(|_| is_bare).unwrap_or(unit);
        // A prefix by itself is a factor, and no unit.
        match units::convert(value, &unit, "").filter(|_| unit.len() == 1) {
            Some(value) => Some((value, String::new())),
            None => Some((value, unit)),
        }
    }

    fn note(&mut self, problem: String) {
        if !self.problems.contains(&problem) {
            self.problems.push(problem);
        }
    }

    fn set(&mut self, name: &str, value: f64, unit: &str) {
        self.values.insert(name.into(), value);
        self.units.remove(name);
        if !unit.is_empty() {
            self.units.insert(name.into(), unit.into());
        }
    }

    pub(super) fn add(&mut self, name: &str, typed: &str, mark: Option<Mark>) {
        self.add_last(name, &[Printed::alone(typed)], mark);
    }

    /// A program that reports as it goes has its result last.
    pub(super) fn add_last(&mut self, name: &str, printed: &[Printed], mark: Option<Mark>) {
        let [earlier @ .., last] = printed else {
            return;
        };
        if let Some((value, unit)) = self.read(name, *last, mark) {
            self.set(name, value, &unit);
        }
        if !earlier.is_empty() {
            self.left_out.insert(name.into(), earlier.len());
        }
    }

    pub(super) fn add_all(
        &mut self,
        name: &str,
        printed: &[Printed],
        drop_first: usize,
        mark: Option<Mark>,
    ) {
        if printed.len() <= drop_first {
            let samples = text::count(printed.len(), "sample");
            return self.note(format!(
                "{name} has only {samples} in a run; lower --drop-first"
            ));
        }
        let kept = printed[drop_first..].iter();
        let quantities: Vec<_> = kept
            .filter_map(|sample| self.read(name, *sample, mark))
            .collect();
        let unit = units::common(quantities.iter().map(|(_, unit)| unit.as_str()));
        let converted = quantities
            .iter()
            .filter_map(|(value, from)| units::convert(*value, from, unit));
        let samples: Vec<f64> = converted.collect();
        if samples.len() < quantities.len() {
            self.note(format!(
                "samples of {name} that cannot be brought into `{unit}` are left out"
            ));
        }
        if !samples.is_empty() {
            self.set(name, stats::mean(&samples), unit);
            self.samples.insert(name.into(), samples);
        }
    }

    /// The unit of a metric; empty if it has none.
    pub fn unit(&self, name: &str) -> &str {
        self.units.get(name).map_or("", String::as_str)
    }
}
