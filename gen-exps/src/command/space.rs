//! The points of a command's sweep, and where each stands among the others.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, ensure};
use exps_common::command::template::{self, Values};
use exps_common::command::{Layout, Place};
use exps_common::key::Key;
use exps_common::params::Params;
use exps_common::{Value, text};

use super::factor::Factor;
use super::inputs;
use super::settings::Settings;
use super::using::{self, Name, Point};
use crate::values;

/// One parameter, as a factor and a column of it.
#[derive(Clone, Copy, PartialEq)]
struct Column(usize, usize);

pub struct Space {
    factors: Vec<Factor>,
    pub points: Vec<Point>,
    /// Parameters that follow from the others.
    pub derived: Vec<String>,
    layout: BTreeMap<String, Layout>,
    decides: BTreeMap<String, Vec<String>>,
    /// The monotonic factors, each with the rank of its rows.
    ranks: Vec<(usize, Vec<usize>)>,
    /// The factors that neither are monotonic nor go in step with one that is.
    chained: Vec<usize>,
    /// The factors that go in step with no other.
    alone: Vec<usize>,
}

impl Space {
    pub fn new(settings: &Settings) -> Result<Self> {
        let single = |(name, values): &(String, Vec<String>)| Factor {
            names: vec![name.clone()],
            rows: values.iter().map(|value| vec![value.clone()]).collect(),
            key: 1,
            is_table: false,
        };
        let templates = settings.command.work.texts().join("\n");
        let table = settings
            .inputs
            .as_ref()
            .map(|path| inputs::read(path, settings.input_set.as_deref(), &templates));
        let mut factors: Vec<Factor> = table
            .transpose()?
            .into_iter()
            .chain(settings.params.iter().map(single))
            .collect();
        factors.extend(
            settings
                .input_set
                .iter()
                .map(|set| single(&("input-set".into(), vec![set.clone()]))),
        );
        let mut names: Vec<Name> = Vec::new();
        for (factor, name) in factors
            .iter()
            .enumerate()
            .flat_map(|(index, factor)| factor.names.iter().map(move |name| (index, name)))
        {
            ensure!(
                name != "command" || settings.name.is_none(),
                "the parameter command is given twice, as `commands` sets it too; give it another name"
            );
            ensure!(
                !name.is_empty() && !name.contains(['{', '}']),
                "`{name}` cannot name a parameter; use letters, digits, - and _"
            );
            ensure!(
                names.iter().all(|other| other.text != name),
                "the parameter {name} is given twice; give it once"
            );
            names.push(Name { text: name, factor });
        }
        let sizes: Vec<_> = factors.iter().map(|factor| factor.rows.len()).collect();
        let combination = using::combine(&settings.using, &names, &sizes)?;
        let mut space = Self {
            factors,
            points: combination.points,
            derived: Vec::new(),
            layout: BTreeMap::new(),
            decides: BTreeMap::new(),
            ranks: Vec::new(),
            chained: Vec::new(),
            alone: Vec::new(),
        };
        space.apply_marks(&combination.marks);
        space.relate_factors();
        space.decides = space.ties();
        // A value may be listed twice to pair it with two others, but a point counts once.
        space.points = values::distinct(space.points.clone(), |point| space.params(point).key());
        Ok(space)
    }

    fn columns(&self) -> impl Iterator<Item = (&str, Column)> {
        let factors = self.factors.iter().enumerate();
        factors.flat_map(|(f, factor)| {
            factor
                .names
                .iter()
                .enumerate()
                .map(move |(c, name)| (name.as_str(), Column(f, c)))
        })
    }

    fn cells(&self, Column(factor, column): Column) -> impl Iterator<Item = &str> {
        self.factors[factor]
            .rows
            .iter()
            .map(move |row| row[column].as_str())
    }

    fn apply_marks(&mut self, marks: &[(String, String)]) {
        for (name, marks) in marks {
            let Some((_, column)) = self.columns().find(|(heading, _)| heading == name) else {
                continue;
            };
            let layouts = [
                ('f', Layout::File),
                ('l', Layout::Line),
                ('c', Layout::Column),
            ];
            self.layout.extend(
                layouts
                    .into_iter()
                    .filter(|(mark, _)| marks.contains(*mark))
                    .map(|(_, layout)| (name.clone(), layout)),
            );
            if marks.contains(['<', '>']) {
                // Numbers rise by value, and anything else in the order typed.
                let cells: Vec<&str> = self.cells(column).collect();
                let numbers: Option<Vec<f64>> = cells.iter().copied().map(text::number).collect();
                let numbers = numbers.filter(|_| !text::categories::are_labels(name, &cells));
                let mut costs = numbers.unwrap_or_else(|| {
                    (0..self.cells(column).count())
                        .map(|row| row as f64)
                        .collect()
                });
                for cost in costs.iter_mut().filter(|_| marks.contains('>')) {
                    *cost = -*cost;
                }
                let mut sorted = costs.clone();
                sorted.sort_by(f64::total_cmp);
                self.ranks.push((
                    column.0,
                    costs
                        .iter()
                        .map(|cost| sorted.partition_point(|other| other < cost))
                        .collect(),
                ));
            }
        }
    }

    fn relate_factors(&mut self) {
        let decides = |from: usize, to: usize| {
            let mut seen = HashMap::new();
            self.points
                .iter()
                .all(|point| *seen.entry(point[from]).or_insert(point[to]) == point[to])
        };
        let all = || 0..self.factors.len();
        self.chained = all()
            .filter(|factor| {
                !self
                    .ranks
                    .iter()
                    .any(|(monotonic, _)| decides(*monotonic, *factor))
            })
            .collect();
        self.alone = all()
            .filter(|factor| all().all(|other| other == *factor || !decides(other, *factor)))
            .collect();
        let follows = |(name, column): &(&str, Column)| {
            let is_text = *name == inputs::INPUT
                || self.cells(*column).any(|cell| text::number(cell).is_none());
            column.1 >= self.factors[column.0].key && is_text && !self.layout.contains_key(*name)
        };
        self.derived = self
            .columns()
            .filter(follows)
            .map(|(name, _)| name.into())
            .collect();
    }

    fn ties(&self) -> BTreeMap<String, Vec<String>> {
        let decides = |from: Column, to: Column| {
            let mut seen = HashMap::new();
            self.points.iter().all(|point| {
                *seen
                    .entry(self.cell(point, from))
                    .or_insert(self.cell(point, to))
                    == self.cell(point, to)
            })
        };
        let varying = || {
            self.columns()
                .filter(|(_, column)| self.factors[column.0].rows.len() > 1)
        };
        let tied = |from| {
            varying()
                .filter(|(_, to)| *to != from && decides(from, *to))
                .map(|(name, _)| name.into())
                .collect()
        };
        varying()
            .map(|(name, from)| (name.into(), tied(from)))
            .filter(|(_, tied): &(_, Vec<_>)| !tied.is_empty())
            .collect()
    }

    fn cell(&self, point: &Point, Column(factor, column): Column) -> &String {
        &self.factors[factor].rows[point[factor]][column]
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns().map(|(name, _)| name)
    }

    /// The single parameters that vary, and are not just labels for another.
    pub fn varying_alone(&self) -> impl Iterator<Item = &str> {
        let factors = self.alone.iter().map(|factor| &self.factors[*factor]);
        factors
            .filter(|factor| !factor.is_table && factor.rows.len() > 1)
            .map(|factor| factor.names[0].as_str())
    }

    /// The cells of the table, in which placeholders may stand.
    pub fn table_text(&self) -> String {
        let tables = self.factors.iter().filter(|factor| factor.is_table);
        tables
            .flat_map(|table| table.rows.iter().flatten())
            .map(|cell| fex_placeholders(cell, self.names()))
            .collect()
    }

    /// The parameters that name an experiment: those that vary, or else all.
    pub fn naming(&self) -> impl Iterator<Item = &str> {
        let names_it = move |factor: &&Factor| {
            factor.rows.len() > 1 || self.points.len() == 1 || factor.names[0] == "input-set"
        };
        self.factors
            .iter()
            .filter(names_it)
            .flat_map(|factor| factor.names[..factor.key].iter().map(String::as_str))
    }

    pub fn params(&self, point: &Point) -> Params {
        let cell = |column| self.cell(point, column);
        let plain: Values = self
            .columns()
            .filter(|(_, c)| !self.factors[c.0].is_table)
            .map(|(name, c)| (name.into(), cell(c).clone()))
            .collect();
        let value = |(name, column): (&str, Column)| {
            let typed = match plain.get(name) {
                Some(typed) => typed.clone(),
                None => template::word(
                    &fex_placeholders(cell(column), plain.keys().map(String::as_str)),
                    &plain,
                ),
            };
            (name.to_owned(), Value::from_typed(&typed))
        };
        self.columns().map(value).collect()
    }

    pub fn place(&self, point: &Point) -> Place {
        let chain: Vec<_> = self
            .chained
            .iter()
            .map(|factor| {
                (
                    &self.factors[*factor].names,
                    &self.factors[*factor].rows[point[*factor]],
                )
            })
            .collect();
        Place {
            positions: self
                .columns()
                .map(|(name, column)| (name.into(), point[column.0]))
                .collect(),
            layout: self.layout.clone(),
            decides: self.decides.clone(),
            chain: chain.key(),
            rank: self
                .ranks
                .iter()
                .map(|(factor, ranks)| ranks[point[*factor]])
                .collect(),
        }
    }
}

/// Fex's tables write `$name` for `{name}`.
fn fex_placeholders<'a>(cell: &str, names: impl Iterator<Item = &'a str>) -> String {
    let names: Vec<_> = names.collect();
    let mut parts = cell.split('$');
    let mut out = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (word, rest) = part.split_at(
            part.find(|c: char| !c.is_alphanumeric() && c != '_')
                .unwrap_or(part.len()),
        );
        out += &if names.contains(&word) {
            format!("{{{word}}}{rest}")
        } else {
            format!("${part}")
        };
    }
    out
}
