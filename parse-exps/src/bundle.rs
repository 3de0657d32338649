//! The trials of a bundle, as far as `--where` keeps them.

use std::borrow::Cow;
use std::collections::BTreeMap;

use exps_common::Value;
use exps_common::identity::TRIAL;
use exps_common::params::Params;

use crate::summary::Columns;

/// A trial's place is its index in each of these.
pub struct Bundle {
    /// Rising.
    pub numbers: Vec<u32>,
    pub columns: Columns,
    /// What their generator reported, by name.
    outcomes: BTreeMap<String, Vec<Option<Value>>>,
    /// How many others `--where` ruled out.
    pub ruled_out: usize,
    /// The parameters that the first few of those had to themselves, to show what there is.
    pub examples: Vec<Params>,
}

impl Bundle {
    pub fn new(columns: Columns) -> Self {
        Self {
            numbers: Vec::new(),
            columns,
            outcomes: BTreeMap::new(),
            ruled_out: 0,
            examples: Vec::new(),
        }
    }

    /// Adds a trial, apart from its fields.
    pub fn add(&mut self, number: usize, outcomes: Params) {
        for (name, value) in outcomes {
            let values = self.outcomes.entry(name).or_default();
            values.resize(self.numbers.len(), None);
            values.push(Some(value.canonical()));
        }
        self.numbers.push(number as u32);
    }

    pub fn rule_out(&mut self, own_params: Params) {
        const MOST_EXAMPLES: usize = 20;
        self.ruled_out += 1;
        self.examples.truncate(MOST_EXAMPLES - 1);
        self.examples.push(own_params);
    }

    /// The parameters that each trial has to itself.
    pub fn param_names(&self) -> impl Iterator<Item = &str> {
        self.outcomes.keys().map(String::as_str).chain([TRIAL])
    }

    pub fn param(&self, name: &str, place: usize) -> Option<Cow<'_, Value>> {
        if name == TRIAL {
            return Some(Cow::Owned(Value::Int(self.numbers[place].into())));
        }
        self.outcomes
            .get(name)?
            .get(place)?
            .as_ref()
            .map(Cow::Borrowed)
    }
}
