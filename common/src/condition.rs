//! `--where KEY=VALUE`, which means the same in every stage.

use std::str::FromStr;

use anyhow::{Context, Error, Result};

use crate::Value;
use crate::identity::{self, Kind};
use crate::params::{self, Params};

/// A parameter must have one of some values.
#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    /// The parameter, as typed.
    pub key: String,
    /// One value, or a comma list.
    pub values: String,
}

impl FromStr for Condition {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self> {
        let (key, values) = typed
            .split_once('=')
            .context("write it as in scheduler=GSN-EDF")?;
        Ok(Self {
            key: key.into(),
            values: values.into(),
        })
    }
}

impl Condition {
    /// The value that `params` has for its key.
    pub fn value_in<'a>(&self, params: &'a Params) -> Option<&'a Value> {
        let respelled = || {
            let mut entries = params.iter();
            let (_, value) = entries.find(|(name, _)| params::is_called(name, &self.key))?;
            Some(value)
        };
        params.get(&self.key).or_else(respelled)
    }

    /// Whether `value` is one of its values. With `as_typed`, as for a command, `1.50` is not `1.5`.
    pub fn allows(&self, value: &Value, as_typed: bool) -> bool {
        let is_same = |typed: &str| match value {
            Value::Bool(_) => value.to_string().eq_ignore_ascii_case(typed),
            _ if as_typed => value.to_string() == typed,
            _ => value.canonical().to_string() == Value::from(typed).canonical().to_string(),
        };
        is_same(&self.values) || self.values.split(',').any(is_same)
    }

    /// Whether an experiment meets it, be it by a parameter that its sweep left unstated.
    pub fn admits(&self, kind: Kind, params: &Params, is_generated: bool) -> bool {
        let as_typed = kind == Kind::Command;
        self.is_met_by(params, as_typed)
            || self.is_met_by(&identity::unstated(kind, params, is_generated), as_typed)
    }

    /// Whether `params` has the key, with a value that it [`allows`](Self::allows).
    pub fn is_met_by(&self, params: &Params, as_typed: bool) -> bool {
        self.value_in(params)
            .is_some_and(|value| self.allows(value, as_typed))
    }
}
