//! Parses a study with random flags, and holds the csv tree against the model's figures.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use testkit::fuzz::Rng;

use super::figures::{self, Line, Relation, Values};
use super::study::{Family, Point};

/// What is added for the geometric means, which the model knows nothing of.
const MEAN: &str = "geomean";

/// The flags of one `parse_exps`.
pub struct Question {
    /// The trials that meet `--where`.
    values: Values,
    condition: Option<String>,
    ignored: Vec<&'static str>,
    x: &'static str,
    names_x: bool,
    baseline: Option<(&'static str, String)>,
}

impl Question {
    /// There is none if nothing varies.
    pub fn random(family: Family, mut values: Values, rng: &mut Rng) -> Option<Self> {
        let names = || family.axes().iter().map(|(name, _)| *name).chain(["trial"]);
        let mut condition = None;
        if rng.random_bool(0.3) {
            let name = names().choose(rng)?;
            let kept = figures::levels(values.keys(), name)
                .into_iter()
                .sample(rng, 2);
            let kept = &kept[..kept.len().min(rng.random_range(1..=2))];
            values.retain(|trial, _| {
                figures::value_of(trial, name).is_some_and(|value| kept.contains(&value))
            });
            condition = Some(format!("{name}={}", kept.join(",")));
        }
        let mut varying: Vec<&str> = names().collect();
        varying.retain(|name| figures::levels(values.keys(), name).len() > 1);
        // Where the scheduler tells the generator, that is a parameter only if it was asked for as one.
        let plugins: BTreeSet<_> = values
            .keys()
            .map(|(point, _)| (point.get("scheduler"), point.get("generator")))
            .collect();
        let is_told = plugins.len() == figures::levels(values.keys(), "scheduler").len();
        if family == Family::Plugins && varying.contains(&"generator") && is_told {
            return None;
        }
        let x = *varying.choose(rng)?;
        varying.retain(|name| *name != "trial");
        let baseline = varying
            .choose(rng)
            .filter(|_| rng.random_bool(0.7))
            .and_then(|key| {
                let base = figures::levels(values.keys(), key)
                    .into_iter()
                    .choose(rng)?;
                Some((*key, base))
            });
        varying.retain(|name| *name != x && baseline.as_ref().is_none_or(|(key, _)| key != name));
        varying.retain(|_| rng.random_bool(0.4));
        let is_a_number = figures::levels(values.keys(), x)
            .iter()
            .all(|level| level.parse::<f64>().is_ok());
        Some(Self {
            names_x: x == "trial" || !is_a_number || rng.random(),
            values,
            condition,
            ignored: varying,
            x,
            baseline,
        })
    }

    pub fn flags(&self) -> String {
        let mut flags = String::from("--stats Avg");
        if let Some(condition) = &self.condition {
            flags += &format!(" --where {condition}");
        }
        for name in &self.ignored {
            flags += &format!(" -i {name}");
        }
        if self.names_x {
            flags += &format!(" -x {}", self.x);
        }
        if let Some((key, base)) = &self.baseline {
            flags += &format!(" --baseline {key}={base}");
        }
        flags
    }

    /// `said` is what `parse_exps` printed.
    pub fn check(&self, family: Family, tree: &Path, said: &str) {
        let field = family.field();
        let mut pooled = self.ignored.clone();
        // With one value it only comes with its scheduler, and so sets no lines apart.
        if figures::levels(self.values.keys(), "partition").len() == 1 {
            pooled.push("partition");
        }
        let lines = figures::lines(&figures::plain(&self.values), self.x, &pooled);
        compare(&tree.join(field).join(self.x), &lines);
        let Some((key, base)) = &self.baseline else {
            return;
        };
        // Where a part of a study ties another parameter to the baseline's, the user is told.
        if family != Family::Commands && said.contains("the pairs differ in") {
            return;
        }
        let relations = [Relation::Speedup, Relation::Overhead, Relation::Difference];
        let is_all_zero = self.values.values().all(|value| *value == 0.0);
        let count = match family {
            Family::Commands if is_all_zero => 0,
            Family::Commands => 2,
            _ => 3,
        };
        for relation in &relations[..count] {
            let evidence = figures::relative(&self.values, (key, base), *relation);
            let is_told = said
                .lines()
                .any(|line| line.starts_with("warning") && line.contains("baseline"));
            assert!(
                evidence.len() == self.values.len() || is_told,
                "trials vanish from {} without a word",
                relation.prefix()
            );
            let dir = tree.join(format!("{}-{field}/{}", relation.prefix(), self.x));
            compare(&dir, &figures::lines(&evidence, self.x, &pooled));
        }
    }
}

/// Each line file's label and rows, with the counts that the tree's metadata gives them.
fn read(axis: &Path) -> BTreeMap<Point, Line> {
    let metadata = fs::read_to_string(axis.join(".meta.ron")).unwrap_or_default();
    let mut lines = BTreeMap::new();
    for file in fs::read_dir(axis.join("Avg/Avg"))
        .into_iter()
        .flatten()
        .flatten()
    {
        let name = file.file_name().into_string().unwrap();
        let described = metadata
            .lines()
            .find(|line| line.contains(&format!("\"{name}\"")))
            .unwrap();
        let stem = name.strip_suffix(".csv").unwrap();
        let label = exps_common::names::split(stem, exps_common::names::Underscores::InKeys)
            .into_iter()
            .collect();
        let mut line = Line::new();
        let text = fs::read_to_string(file.path()).unwrap();
        for row in text
            .lines()
            .filter(|row| !row.contains(MEAN) && !name.contains(MEAN))
        {
            let (x, y) = row.split_once(',').unwrap();
            let (_, rest) = described
                .split_once(&format!("(x: \"{x}\", count: "))
                .unwrap();
            let count = rest.split([',', ')']).next().unwrap();
            line.insert(x.into(), (y.parse().unwrap(), count.parse().unwrap()));
        }
        lines.extend((!line.is_empty()).then_some((label, line)));
    }
    lines
}

fn compare(axis: &Path, expected: &BTreeMap<Point, Line>) {
    let actual = read(axis);
    let context = format!(
        "in {}\n   found {actual:?}\nexpected {expected:?}",
        axis.display()
    );
    assert_eq!(
        actual.len(),
        expected.len(),
        "the number of lines is wrong {context}"
    );
    for (point, line) in expected {
        // A file is named after as few parameters as set it apart.
        let fits = |(label, _): &(&Point, &Line)| {
            label
                .iter()
                .all(|(name, value)| point.get(name) == Some(value))
        };
        let found = actual
            .iter()
            .filter(fits)
            .max_by_key(|(label, _)| label.len());
        let (_, found) = found.unwrap_or_else(|| panic!("a line is missing {context}"));
        assert!(
            found.keys().eq(line.keys()),
            "a line has other points {context}"
        );
        for ((got, got_count), (value, count)) in found.values().zip(line.values()) {
            let is_exact = *count == 1 && (*value == 0.0 || *value == 1.0);
            let slack = if is_exact { 0.0 } else { 1e-9 };
            assert!(
                (got - value).abs() <= slack * (1.0 + value.abs()),
                "a figure is wrong {context}"
            );
            assert_eq!(got_count, count, "a count is wrong {context}");
        }
    }
}
