//! Gives each trial its differences from its partner, and its ratios to it.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

use anyhow::Result;
use exps_common::text::{self, units};
use exps_common::{tree, ui};
use rayon::prelude::*;

use super::pairs::Partners;
use super::relations::{self, Ratio, Relation};
use crate::design::Dimension;
use crate::experiment::{self, Experiment, Kind};
use crate::study::{Row, Study};
use crate::summary::{self, Columns, Cursor, Field, Fields};

/// The fields to add.
pub struct Plan(pub Vec<Relative>);

pub struct Relative {
    pub name: String,
    pub relation: Relation,
    /// The field that it is of.
    pub compared: String,
    is_higher_better: bool,
}

impl Plan {
    pub fn new(study: &Study) -> Result<Self> {
        let commands = study.experiments.iter().filter_map(Experiment::command);
        let higher: HashSet<&String> = commands.flat_map(|command| &command.higher).collect();
        let mut differences = Vec::new();
        let mut ratios = Vec::new();
        for (name, example) in experiment::fields(&study.experiments) {
            let is_higher_better = higher.contains(&name.to_owned());
            let relative = |relation: Relation| Relative {
                name: relation.name(name),
                relation,
                compared: name.into(),
                is_higher_better,
            };
            if example.over != tree::Over::Runs {
                differences.push(relative(Relation::Difference));
            }
            // A yes or a no has no ratio. CPU times are often 0, and say little that the elapsed time does not.
            let is_all_zero = study
                .values(name, Field::AVG)?
                .iter()
                .all(|value| value.is_nan() || *value == 0.0);
            if tree::is_verdict(name) || name == "user-time" || name == "sys-time" || is_all_zero {
                continue;
            }
            if units::is_rate(&example.unit) && !is_higher_better {
                ui::warn(format_args!(
                    "{name} is in {}, and less is taken to be better; if more is, give --higher {name}",
                    example.unit
                ));
            }
            // Less memory is no speedup.
            ratios.extend((name != "max-rss").then(|| relative(Relation::Speedup)));
            ratios.push(relative(Relation::Overhead));
        }
        differences.append(&mut ratios);
        Ok(Self(differences))
    }

    fn fields(
        &self,
        own: &[(String, Field)],
        partner: &[(String, Field)],
        is_itself: bool,
    ) -> Fields {
        let field = |relative: &Relative| {
            let own = summary::find(own, &relative.compared)?;
            let partner = summary::find(partner, &relative.compared)?;
            let field = if relative.relation == Relation::Difference {
                relations::difference(own, partner)
            } else {
                let (cost, base) = if relative.is_higher_better {
                    (partner, own)
                } else {
                    (own, partner)
                };
                let mut ratio = Ratio::new(cost, base)?;
                ratio.error.take_if(|_| is_itself);
                relative.relation.of_ratio(ratio, own.stats.len())?
            };
            Some((relative.name.clone(), field))
        };
        self.0.iter().filter_map(field).collect()
    }
}

/// Reads the fields of rows, quickly if they mostly follow each other.
struct Reader<'a> {
    study: &'a Study,
    /// With the index of its bundle.
    cursor: Option<(usize, Cursor<'a>)>,
}

impl<'a> Reader<'a> {
    fn fields(&mut self, row: Row) -> Result<Cow<'a, [(String, Field)]>> {
        let index = row.experiment();
        let experiment = &self.study.experiments[index];
        let Kind::Bundle(bundle) = &experiment.kind else {
            return Ok(Cow::Borrowed(&experiment.summary.fields));
        };
        self.cursor.take_if(|(of, _)| *of != index);
        let (_, cursor) = self
            .cursor
            .get_or_insert_with(|| (index, bundle.columns.cursor()));
        Ok(Cow::Owned(cursor.fields(row.place())?))
    }
}

/// The new fields of an experiment. Those of a bundle are examples, and come with their columns.
fn of_experiment(
    index: usize,
    plan: &Plan,
    partners: &Partners,
    study: &Study,
) -> Result<(Fields, Option<Columns>)> {
    let [mut ours, mut theirs] = [(); 2].map(|()| Reader {
        study,
        cursor: None,
    });
    let mut of_row = |row: usize| -> Result<Fields> {
        let Some(partner) = partners.of(row) else {
            return Ok(Fields::new());
        };
        let own = ours.fields(study.rows[row])?;
        if partner == row {
            return Ok(plan.fields(&own, &own, true));
        }
        Ok(plan.fields(&own, &theirs.fields(study.rows[partner])?, false))
    };
    let mut rows = study.rows_of(index);
    let Kind::Bundle(bundle) = &study.experiments[index].kind else {
        return Ok((
            rows.next().map(of_row).transpose()?.unwrap_or_default(),
            None,
        ));
    };
    let mut columns = bundle.columns.beside();
    for row in rows {
        columns.push(of_row(row)?)?;
    }
    Ok((columns.finish()?, Some(columns)))
}

pub fn add(plan: &Plan, partners: &Partners, study: &mut Study) -> Result<()> {
    let indices = (0..study.experiments.len()).into_par_iter();
    let added: Vec<_> = indices
        .map(|index| of_experiment(index, plan, partners, study))
        .collect::<Result<_>>()?;
    for (experiment, (fields, columns)) in study.experiments.iter_mut().zip(added) {
        experiment.summary.fields.extend(fields);
        if let (Kind::Bundle(bundle), Some(columns)) = (&mut experiment.kind, columns) {
            bundle.columns.join(columns);
        }
    }
    Ok(())
}

/// For each new field, the pairs that lack it though one side has what it is of. Warns of them.
pub fn left_out(
    plan: &Plan,
    key: &Dimension,
    partners: &Partners,
    study: &Study,
) -> Result<BTreeMap<String, Vec<u32>>> {
    const MOST_NAMED: usize = 4;
    let mut all = BTreeMap::new();
    let mut cases = Vec::new();
    for relative in &plan.0 {
        let compared = study.values(&relative.compared, Field::AVG)?;
        let results = study.values(&relative.name, Field::AVG)?;
        let has = |row: usize| !compared[row].is_nan();
        // A field that one scheduler or backend never has is not missing from its pairs.
        let mut is_had_at = vec![false; key.levels.len()];
        for level in (0..compared.len())
            .filter(|row| has(*row))
            .filter_map(|row| key.of[row])
        {
            is_had_at[level as usize] = true;
        }
        let could_have = |row: usize| key.of[row].is_some_and(|level| is_had_at[level as usize]);
        let is_left_out = |(own, partner): &(usize, usize)| {
            results[*own].is_nan()
                && (has(*own) || has(*partner))
                && could_have(*own)
                && could_have(*partner)
        };
        let rows: Vec<u32> = partners
            .pairs()
            .filter(is_left_out)
            .map(|(own, _)| own as u32)
            .collect();
        if !rows.is_empty() {
            cases.push(format!(
                "{} of {}",
                text::count(rows.len(), "pair"),
                relative.name
            ));
        }
        all.insert(relative.name.clone(), rows);
    }
    if cases.len() > MOST_NAMED {
        let more = text::count(cases.len() - MOST_NAMED, "more field");
        cases.splice(MOST_NAMED.., [format!("and some of {more}")]);
    }
    if !cases.is_empty() {
        ui::warn(format_args!(
            "--baseline leaves out pairs in which one value is missing, or is 0 or less and so gives no ratio: {}",
            cases.join(", ")
        ));
    }
    Ok(all)
}
