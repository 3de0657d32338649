//! Finds each trial's partner: the same draw of the same design point, under the baseline. What the
//! tree pools or bins has no part in that, so `-i` never changes who is compared with whom.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash;

use anyhow::Result;
use exps_common::identity::{TRIAL, Trial};
use exps_common::{text, ui};

use super::task_sets::TaskSets;
use crate::design::{self, Design, Dimension};
use crate::experiment::Kind;
use crate::study::Study;

/// The partner of each row. One of the baseline is its own.
pub struct Partners(Vec<Option<u32>>);

impl Partners {
    /// A row that was added later has none.
    pub fn of(&self, row: usize) -> Option<usize> {
        Some((*self.0.get(row)?)? as usize)
    }

    /// Whether a row is left out for want of one.
    pub fn is_lacking(&self, row: usize) -> bool {
        self.0.get(row) == Some(&None)
    }

    /// Each row that has another as its partner, with that one.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let all = (0..self.0.len()).filter_map(|row| Some((row, self.of(row)?)));
        all.filter(|(own, partner)| own != partner)
    }
}

/// A value for each row, as a small number.
type Levels = [Option<u32>];

/// The rows of one value of the baseline's parameter, and those that they are compared with.
struct Sides<'a> {
    own: &'a [u32],
    base: &'a [u32],
}

/// What a parameter means for the pairs of two sides.
#[derive(Clone, Copy, PartialEq)]
enum Bearing {
    /// Partners agree in it.
    Matched,
    /// Only one side has it, as only a partitioned scheduler has `partition`.
    OneSided,
    /// The sides have no value of it in common, so it is taken to come with the baseline's.
    Tied,
}

struct Matcher<'a> {
    study: &'a Study,
    key: &'a Dimension,
    /// Every chosen parameter but those that a sweep has put in step with the key. With each,
    /// whether it may be tied to the key all the same.
    dimensions: Vec<(&'a Dimension, bool)>,
    /// The key without its bins.
    whole_key: Option<&'a Dimension>,
    trials: Vec<Option<u32>>,
    seeds: Vec<Option<u32>>,
}

/// `bases` has the level of `key` that each level is compared with. Warns of what is doubtful.
pub fn find(
    study: &Study,
    key: &Dimension,
    bases: &[Option<u32>],
    options: &design::Options,
    drawn: &[String],
) -> Result<Partners> {
    let in_full = Design::new(study, &options.without_pooling(), drawn)?;
    let matcher = Matcher::new(study, key, &in_full, options);
    let mut by_level = vec![Vec::new(); key.levels.len()];
    for (row, level) in key.of.iter().enumerate() {
        if let Some(level) = level {
            by_level[*level as usize].push(row as u32);
        }
    }
    let mut partners = Partners(vec![None; study.rows.len()]);
    let mut task_sets = TaskSets::new(study);
    let mut tied_names = BTreeSet::new();
    for (level, base) in bases.iter().enumerate() {
        let Some(base) = base else { continue };
        let sides = Sides {
            own: &by_level[level],
            base: &by_level[*base as usize],
        };
        if level == *base as usize {
            for row in sides.own {
                partners.0[*row as usize] = Some(*row);
            }
            continue;
        }
        let (mut pairs, tied) = matcher.join(&sides);
        if !tied.is_empty() {
            // If only two parts of a sweep have run, their parameters look paired up when they are not.
            pairs.retain(|(own, partner)| {
                !study.experiment_of(*own as usize).is_generated
                    || !task_sets.differ(*own as usize, *partner as usize)
            });
        }
        tied_names.extend(tied.into_iter().filter(|_| !pairs.is_empty()));
        for (own, partner) in pairs {
            partners.0[own as usize] = Some(partner);
        }
    }
    if !tied_names.is_empty() {
        let names = Vec::from_iter(tied_names).join(" and ");
        ui::warn(format_args!(
            "the pairs differ in {names} as well as in {}, since the baseline has none of the same",
            key.name
        ));
    }
    warn_of_the_unpaired(&partners, study);
    task_sets.warn_of_unlike_pairs(&key.name, &partners.pairs().collect::<Vec<_>>());
    Ok(partners)
}

/// Numbers the distinct values from 0, in the order found.
fn numbered<T: Hash + Eq>(values: impl Iterator<Item = T>) -> impl Iterator<Item = u32> {
    let mut known = HashMap::new();
    values.map(move |value| {
        let next = known.len() as u32;
        *known.entry(value).or_insert(next)
    })
}

impl<'a> Matcher<'a> {
    fn new(
        study: &'a Study,
        key: &'a Dimension,
        in_full: &'a Design,
        options: &design::Options,
    ) -> Self {
        // Our own sweeps record which parameters they pair up. All others are crossed with each other.
        let is_ours = study
            .experiments
            .iter()
            .all(|experiment| experiment.is_generated);
        let may_be_tied = |dimension: &Dimension| {
            (key.decides(dimension) && study.has_task_sets())
                || (options.ignores(&dimension.name) && !is_ours)
        };
        let trial = |row: usize| {
            let experiment = study.experiment_of(row);
            match &experiment.kind {
                Kind::Bundle(bundle) => {
                    Trial::Number(bundle.numbers[study.rows[row].place()] as usize)
                }
                _ => experiment.identity.draw().trial.clone(),
            }
        };
        let seed = |row: usize| study.experiment_of(row).identity.draw().seed;
        let rows = || 0..study.rows.len();
        let others = in_full
            .beside(key)
            .filter(|dimension| dimension.name != TRIAL);
        Self {
            study,
            key,
            dimensions: others
                .map(|dimension| (dimension, may_be_tied(dimension)))
                .collect(),
            whole_key: in_full.find(&key.name),
            trials: numbered(rows().map(trial)).map(Some).collect(),
            seeds: numbered(rows().map(seed)).map(Some).collect(),
        }
    }

    /// The pairs of two sides, and the names of the parameters that were taken to be tied.
    fn join(&self, sides: &Sides) -> (Vec<(u32, u32)>, Vec<&'a str>) {
        let mut matched: Vec<&Levels> = Vec::new();
        let mut one_sided: Vec<&Levels> = Vec::from_iter(self.whole_key.map(|key| &key.of[..]));
        let mut tied = Vec::new();
        for (dimension, may_be_tied) in &self.dimensions {
            match sides.bearing(&dimension.of) {
                Bearing::OneSided => one_sided.push(&dimension.of),
                Bearing::Tied if *may_be_tied => tied.push(dimension.name.as_str()),
                Bearing::Tied | Bearing::Matched => matched.push(&dimension.of),
            }
        }
        if sides.bearing(&self.seeds) == Bearing::Matched {
            matched.push(&self.seeds);
        }
        if self.key.name != TRIAL {
            matched.push(&self.trials);
        }
        let places = sides.places(vec![0; sides.own.len() + sides.base.len()], &matched);
        let repeats = sides.repeats(sides.places(places.clone(), &one_sided));
        let mut keys = places.into_iter().zip(repeats);

        // Where the baseline has several candidates, none is the partner.
        let mut candidates: HashMap<(u32, u32), Option<u32>> = HashMap::new();
        for (row, key) in sides.base.iter().zip(&mut keys) {
            candidates
                .entry(key)
                .and_modify(|only| *only = None)
                .or_insert(Some(*row));
        }
        let has_a_result = |partner: &u32| {
            !self
                .study
                .experiment_of(*partner as usize)
                .summary
                .fields
                .is_empty()
        };
        let pair =
            |(own, key): (&u32, _)| Some((*own, candidates.get(&key)?.filter(has_a_result)?));
        (sides.own.iter().zip(keys).filter_map(pair).collect(), tied)
    }
}

impl Sides<'_> {
    /// The baseline's first.
    fn rows(&self) -> impl Iterator<Item = usize> {
        self.base.iter().chain(self.own).map(|row| *row as usize)
    }

    fn bearing(&self, levels: &Levels) -> Bearing {
        let [own, base] = [self.own, self.base].map(|rows| {
            let stretches = rows.chunk_by(|a, b| levels[*a as usize] == levels[*b as usize]);
            stretches
                .map(|rows| levels[rows[0] as usize])
                .collect::<HashSet<_>>()
        });
        if [&own, &base]
            .iter()
            .any(|side| side.iter().all(Option::is_none))
        {
            Bearing::OneSided
        } else if own.is_disjoint(&base) {
            Bearing::Tied
        } else {
            Bearing::Matched
        }
    }

    /// Splits the `places` of its rows further, so that those at one place agree in all `columns`.
    fn places(&self, mut places: Vec<u32>, columns: &[&Levels]) -> Vec<u32> {
        for levels in columns {
            places = numbered(places.into_iter().zip(self.rows().map(|row| levels[row]))).collect();
        }
        places
    }

    /// How many rows of its side came before each at its place. Repeats that have no trial number
    /// so get a partner each.
    fn repeats(&self, mut places: Vec<u32>) -> Vec<u32> {
        let count = places.len();
        let (base, own) = places.split_at_mut(self.base.len());
        for side in [base, own] {
            let mut seen = vec![0; count];
            for place in side {
                let before = seen[*place as usize];
                seen[*place as usize] += 1;
                *place = before;
            }
        }
        places
    }
}

fn warn_of_the_unpaired(partners: &Partners, study: &Study) {
    let has_a_result = |row: &usize| !study.experiment_of(*row).summary.fields.is_empty();
    let mut unpaired = (0..study.rows.len())
        .filter(|row| partners.is_lacking(*row))
        .filter(has_a_result);
    if let Some(first) = unpaired.next() {
        ui::warn(format_args!(
            "no baseline with the same trial for {}, such as {}; it has no such result, or has several that --where \
             can choose from. Differences and ratios leave those out",
            text::count(unpaired.count() + 1, "experiment"),
            study.trial(first).path.display()
        ));
    }
}
