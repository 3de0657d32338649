//! Which parameters make a figure's lines, and which its panels.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use exps_common::params::is_called;
use exps_common::tree::Label;
use exps_common::{names, text};

use crate::figure::Figure;
use crate::wording;

/// More lines than this are spread over panels, where several parameters make them.
const MOST_LINES: usize = 8;
/// A number with more values than this is shown by shades of colour.
const MOST_NUMBERED_LINES: usize = 12;
/// More names than this are split over pages, with about so many on each.
const MOST_NAMED_LINES: usize = 16;
const LINES_ON_A_PAGE: usize = 10;
/// The legend of shaded lines shows this many of them.
const SHADES_LISTED: usize = 6;

/// Words in the name of a parameter that says what is compared.
const TOOLS: [&str; 20] = [
    "tool",
    "cc",
    "compiler",
    "impl",
    "implementation",
    "algorithm",
    "algo",
    "variant",
    "build",
    "system",
    "engine",
    "solver",
    "method",
    "policy",
    "protocol",
    "lock",
    "allocator",
    "library",
    "version",
    "rev",
];
/// Words in the name of one that says what it is compared on.
const WORKLOADS: [&str; 8] = [
    "bench",
    "benchmark",
    "workload",
    "input",
    "dataset",
    "app",
    wording::FILE,
    "test",
];

/// The user's wishes. Each is a list of parameters, as typed.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    pub lines: Vec<String>,
    /// `none` puts all lines together.
    pub panels: Vec<String>,
}

#[derive(Debug, Default)]
pub struct Arrangement {
    /// What all series have, where there are several.
    pub common: Label,
    /// The parameters that make the lines.
    pub keys: Vec<String>,
    pub lines: Vec<Label>,
    /// There is at least one.
    pub panels: Vec<Label>,
    /// Where each series goes.
    pub places: Vec<Place>,
    /// Whether the user has said what goes together.
    pub is_chosen: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub line: usize,
    pub panel: usize,
}

/// The labels of a figure's series.
struct Labels<'a>(Vec<&'a Label>);

pub fn value_of<'a>(label: &'a Label, key: &str) -> Option<&'a str> {
    let (_, value) = label.iter().find(|(other, _)| other == key)?;
    Some(value)
}

impl<'a> Labels<'a> {
    fn keys(&self) -> Vec<&'a str> {
        let mut keys = Vec::new();
        for (key, _) in self.0.iter().copied().flatten() {
            if !keys.contains(&key.as_str()) {
                keys.push(key.as_str());
            }
        }
        keys
    }

    /// How many combinations of these parameters there are.
    fn count(&self, keys: &[&str]) -> usize {
        let values =
            |label: &&'a Label| Vec::from_iter(keys.iter().map(|key| value_of(label, key)));
        self.0.iter().map(values).collect::<HashSet<_>>().len()
    }

    fn is_numeric(&self, key: &str) -> bool {
        let mut values = self.0.iter().map(|label| value_of(label, key));
        values.all(|value| value.and_then(text::number).is_some())
    }

    /// The parameters for the lines, if the user names none.
    fn usual_lines(&self, candidates: &[&'a str]) -> Vec<&'a str> {
        let has_word = |key: &str, words: &[&str]| {
            let key = key.to_lowercase();
            let mut parts = key.split(|c: char| !c.is_alphabetic());
            parts.any(|part| words.contains(&part))
        };
        let is_tool = |key: &str| wording::leads(key) || has_word(key, &TOOLS);
        let mut ranked = candidates.to_vec();
        ranked.sort_by_key(|key| {
            let count = self.count(&[key]);
            (
                !wording::leads(key),
                *key != "backend" && !is_tool(key),
                count > MOST_LINES,
                has_word(key, &WORKLOADS),
                self.is_numeric(key),
                count.abs_diff(MOST_LINES),
            )
        });
        let mut keys: Vec<&str> = ranked.first().copied().into_iter().collect();
        // Proof, simulation and measurement are there to be compared too.
        if ranked.iter().skip(1).any(|key| *key == "backend")
            && self.count(&[keys[0], "backend"]) <= MOST_LINES
        {
            keys.push("backend");
        }
        keys
    }

    /// Each distinct label of these parameters in order, and the place of each series among them.
    fn group(&self, keys: &[&str]) -> (Vec<Label>, Vec<usize>) {
        let own_part = |label: &&Label| -> Label {
            let pairs = label.iter().filter(|(key, _)| keys.contains(&key.as_str()));
            pairs.cloned().collect()
        };
        let parts: Vec<Label> = self.0.iter().map(own_part).collect();
        let mut seen = HashSet::new();
        let mut distinct: Vec<&Label> = parts.iter().filter(|part| seen.insert(*part)).collect();
        if let [key] = keys
            && self.is_numeric(key)
            && self.keys().len() > 1
        {
            // The first panel may lack some values, which would then come last.
            distinct.sort_by(|a, b| names::natural_order(&a[0].1, &b[0].1));
        }
        let index: HashMap<&Label, usize> = distinct.iter().copied().zip(0..).collect();
        let places = parts.iter().map(|part| index[part]).collect();
        (distinct.into_iter().cloned().collect(), places)
    }
}

impl Arrangement {
    pub fn new(figure: &Figure, choice: &Choice) -> Self {
        let labels = Labels(figure.series.iter().map(|series| &series.label).collect());
        let (common_keys, varying): (Vec<&str>, Vec<&str>) = labels
            .keys()
            .into_iter()
            .partition(|key| labels.0.len() > 1 && labels.count(&[key]) == 1);
        let among = |typed: &[String]| -> Vec<&str> {
            let is_named = |key: &&str| typed.iter().any(|typed| is_called(key, typed));
            varying.iter().copied().filter(is_named).collect()
        };
        let but = |others: &[&str]| -> Vec<&str> {
            let keys = varying.iter().copied();
            keys.filter(|key| !others.contains(key)).collect()
        };
        let asked_lines = among(&choice.lines);
        let asked_panels = among(&choice.panels);
        let wants_no_panels = choice.panels == ["none"] || choice.lines == ["all"];
        let is_chosen = wants_no_panels || !asked_lines.is_empty();
        let rest = but(&asked_panels);
        let mut line_keys = if !asked_lines.is_empty() && !wants_no_panels {
            asked_lines
        } else if wants_no_panels || labels.count(&rest) <= MOST_LINES {
            rest.clone()
        } else {
            labels.usual_lines(&rest)
        };
        // One that only some lines have, or that goes with them, would give each line a panel.
        for key in rest {
            let is_partial = labels.0.iter().any(|label| value_of(label, key).is_none());
            let together = [&line_keys[..], &[key]].concat();
            let is_tied = labels.count(&together) == labels.count(&line_keys);
            if !line_keys.contains(&key) && (is_partial || is_tied) {
                line_keys = together;
            }
        }
        let (mut lines, mut line_of) = labels.group(&line_keys);
        let (panels, panel_of) = labels.group(&but(&line_keys));
        if panels.len() == 1 && lines.len() < labels.0.len() {
            // Two files can have one label, as `a.csv` and `a.CSV` do.
            lines = line_of.iter().map(|line| lines[*line].clone()).collect();
            line_of = (0..lines.len()).collect();
        }
        let places = line_of.into_iter().zip(panel_of);
        Self {
            common: labels.group(&common_keys).0.concat(),
            keys: line_keys.into_iter().map(String::from).collect(),
            lines,
            panels,
            places: places.map(|(line, panel)| Place { line, panel }).collect(),
            is_chosen,
        }
    }

    /// Puts lines and panels in the order of their `rank`, and leaves equals as they are.
    pub fn sort_by(&mut self, rank: impl Fn(&Label) -> Vec<usize>) {
        let sort = |labels: &mut Vec<Label>| {
            let mut order: Vec<usize> = (0..labels.len()).collect();
            order.sort_by_cached_key(|index| rank(&labels[*index]));
            *labels = order.iter().map(|index| labels[*index].clone()).collect();
            order
                .into_iter()
                .zip(0..)
                .collect::<HashMap<usize, usize>>()
        };
        let new_line = sort(&mut self.lines);
        let new_panel = sort(&mut self.panels);
        for place in &mut self.places {
            place.line = new_line[&place.line];
            place.panel = new_panel[&place.panel];
        }
    }

    /// The lines that are drawn together. Names that are too many for one legend take further pages.
    pub fn batches(&self) -> Vec<Range<usize>> {
        let count = self.lines.len();
        let stay_together = count <= MOST_NAMED_LINES || self.is_chosen || self.is_shaded();
        let batches = if stay_together {
            1
        } else {
            count.div_ceil(LINES_ON_A_PAGE)
        };
        let start = |batch: usize| batch * count / batches;
        (0..batches)
            .map(|batch| start(batch)..start(batch + 1))
            .collect()
    }

    /// The lines of a batch that its legend lists.
    pub fn listed(&self, batch: &Range<usize>) -> Vec<usize> {
        if self.is_shaded() {
            (0..SHADES_LISTED)
                .map(|step| step * (batch.len() - 1) / (SHADES_LISTED - 1))
                .collect()
        } else if self.lines.iter().all(Vec::is_empty) {
            Vec::new()
        } else {
            batch.clone().collect()
        }
    }

    /// What the footnote must say, if the lines are shaded.
    pub fn shading_note(&self) -> Option<String> {
        let count = self.lines.len();
        self.is_shaded()
            .then(|| format!("{count} values, of which the legend lists some"))
    }

    /// The number of values of the panels' last parameter, if another one can make the rows.
    pub fn natural_columns(&self) -> Option<usize> {
        let (_, row) = self.panels.first()?.split_last()?;
        let columns = self
            .panels
            .iter()
            .take_while(|label| label.starts_with(row))
            .count();
        (columns < self.panels.len() && self.panels.len().is_multiple_of(columns))
            .then_some(columns)
    }

    /// Whether the lines are so many values of one number that shades tell them apart best.
    pub fn is_shaded(&self) -> bool {
        let is_number =
            |label: &Label| matches!(&label[..], [(_, value)] if text::number(value).is_some());
        self.lines.len() > MOST_NUMBERED_LINES
            && self.keys.len() == 1
            && self.lines.iter().all(is_number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::figure::Series;

    /// The parameters of the lines and the number of panels, for all combinations of some values.
    fn arranged(
        parameters: &[(&str, &str)],
        lines: &[&str],
        panels: &[&str],
    ) -> (Vec<String>, usize) {
        let mut labels = vec![Label::new()];
        for (key, values) in parameters {
            let with_each = |label: &Label| {
                let pairs = values
                    .split(' ')
                    .map(|value| (key.to_string(), value.to_owned()));
                Vec::from_iter(pairs.map(|pair| [label.clone(), vec![pair]].concat()))
            };
            labels = labels.iter().flat_map(with_each).collect();
        }
        let series = labels.into_iter().map(|label| Series {
            label,
            ..Series::default()
        });
        let figure = Figure {
            series: series.collect(),
            ..Figure::default()
        };
        let owned = |names: &[&str]| names.iter().map(|name| name.to_string()).collect();
        let choice = Choice {
            lines: owned(lines),
            panels: owned(panels),
        };
        let arrangement = Arrangement::new(&figure, &choice);
        (arrangement.keys, arrangement.panels.len())
    }

    #[test]
    fn past_eight_lines_the_scheduler_or_tool_makes_the_lines() {
        let eight = [("cpus", "1 2 4 8"), ("scheduler", "A B")];
        assert_eq!(arranged(&eight, &[], &[]).1, 1);
        let ten = [("cpus", "1 2 4 8 16"), ("scheduler", "A B")];
        assert_eq!(arranged(&ten, &[], &[]), (vec!["scheduler".into()], 5));
        let suite = [
            ("benchmark", "a b c d e"),
            ("cc", "gcc clang"),
            ("n", "1 2"),
        ];
        assert_eq!(arranged(&suite, &[], &[]), (vec!["cc".into()], 10));
    }

    #[test]
    fn the_user_chooses_lines_or_panels() {
        let study = [("a", "1 2 3"), ("b", "1 2"), ("scheduler", "A B")];
        assert_eq!(arranged(&study, &["a"], &[]), (vec!["a".into()], 4));
        assert_eq!(
            arranged(&study, &[], &["sched"]),
            (vec!["a".into(), "b".into()], 2)
        );
        assert_eq!(arranged(&study, &[], &["none"]).1, 1);
    }
}
