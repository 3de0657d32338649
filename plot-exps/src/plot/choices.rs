//! What the user asks of a figure's content, and the check that each wish names something.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use exps_common::condition::Condition;
use exps_common::params::is_called;
use exps_common::tree::DIFFERENCE;
use exps_common::{names, text, ui};

use super::arrangement;
use crate::figure::{Figure, axis};
use crate::wording::{self, Renames};

#[derive(Clone, Debug, Default)]
pub struct Choices {
    pub title: Option<String>,
    pub subtitle: Option<String>,
    pub x: axis::Choice,
    pub y: axis::Choice,
    pub arrangement: arrangement::Choice,
    /// A line or a bar must meet them all.
    pub conditions: Vec<Condition>,
    /// Values that come first. Each is one, or a comma list.
    pub order: Vec<String>,
}

/// Whether `typed` is this value, by its old name or its new one.
fn is_named(typed: &str, renames: &Renames, key: &str, value: &str) -> bool {
    wording::names_value(typed.trim(), key, value)
        || renames.of_value(key, value) == Some(typed.trim())
}

impl Choices {
    /// The place of a value in `--order`.
    pub fn rank(&self, renames: &Renames, key: &str, value: &str) -> Option<usize> {
        let mut items = self
            .order
            .iter()
            .flat_map(|typed| [typed.as_str()].into_iter().chain(typed.split(',')));
        items.position(|typed| is_named(typed, renames, key, value))
    }

    /// Fails or warns where a wish names nothing in any of `figures`, and so would do nothing.
    pub fn check(&self, renames: &Renames, figures: &[&Figure]) -> Result<()> {
        let mut pairs: BTreeSet<(&str, &str)> = BTreeSet::new();
        let mut axes: BTreeSet<&str> = BTreeSet::new();
        for figure in figures {
            let labels = figure.series.iter().flat_map(|series| &series.label);
            pairs.extend(labels.map(|(key, value)| (key.as_str(), value.as_str())));
            axes.extend([
                figure.field(),
                figure.field().trim_start_matches(DIFFERENCE),
                figure.parameter(),
            ]);
            axes.extend(figure.headings.iter().map(String::as_str));
        }
        self.check_parameters(&pairs.iter().map(|(key, _)| *key).collect())?;
        for figure in figures {
            let key = figure.x_key();
            pairs.extend(figure.categories.iter().map(|name| (key, name.as_str())));
        }
        self.check_conditions(&pairs)?;
        let warn = |flag: &str, typed: &str, old: &str| {
            let known = pairs.iter().flat_map(|(key, value)| [*key, *value]);
            let hint = text::did_you_mean(old, known, "check its spelling");
            ui::warn(format_args!(
                "{flag} {typed}: nothing on the plots is called that; {hint}"
            ));
        };
        let exists = |typed: &str| {
            pairs
                .iter()
                .any(|(key, value)| is_named(typed, renames, key, value))
        };
        for list in self.order.iter().filter(|list| !exists(list)) {
            for typed in list.split(',').filter(|typed| !exists(typed)) {
                warn("--order", typed, typed);
            }
        }
        for typed in &renames.0 {
            let alone = Renames(vec![typed.clone()]);
            let mut keys = pairs.iter().map(|(key, _)| key).chain(&axes);
            let is_used = keys.any(|name| alone.of_name(name).is_some())
                || pairs
                    .iter()
                    .any(|(key, value)| alone.of_value(key, value).is_some());
            if !is_used {
                warn("--rename", typed, typed.split('=').next().unwrap_or(typed));
            }
        }
        Ok(())
    }

    /// A value that no line has is most likely mistyped, and its line would be missing.
    fn check_conditions(&self, pairs: &BTreeSet<(&str, &str)>) -> Result<()> {
        for Condition { key, values } in &self.conditions {
            let of_key = pairs.iter().filter(|(name, _)| is_called(name, key));
            let mut known: Vec<&str> = of_key.map(|(_, value)| *value).collect();
            if known.is_empty() {
                let keys = pairs.iter().map(|(name, _)| *name);
                let fix = "for numbers on the x axis, use --xrange";
                let hint = text::did_you_mean(key, keys, fix);
                bail!("--where {key}={values}: no line or bar has a parameter {key}; {hint}");
            }
            known.sort_by(|a, b| names::natural_order(a, b));
            let exists = |typed: &str| {
                let alone = Condition {
                    key: key.clone(),
                    values: typed.into(),
                };
                known
                    .iter()
                    .any(|value| alone.allows(&(*value).into(), false))
            };
            let hint = || format!("{key} is one of {}", known.join(", "));
            ensure!(
                exists(values),
                "--where {key}={values}: no line has that; {}",
                hint()
            );
            for typed in values.split(',') {
                if !exists(typed) && !known.contains(&values.as_str()) {
                    ui::warn(format_args!(
                        "--where: no line has {key}={typed}; {}",
                        hint()
                    ));
                }
            }
        }
        Ok(())
    }

    fn check_parameters(&self, keys: &BTreeSet<&str>) -> Result<()> {
        let arrangement::Choice { lines, panels } = &self.arrangement;
        let mut asked: Vec<(&str, &String)> = Vec::new();
        asked.extend(
            lines
                .iter()
                .filter(|typed| *typed != "all")
                .map(|typed| ("--lines", typed)),
        );
        asked.extend(
            panels
                .iter()
                .filter(|typed| *typed != "none")
                .map(|typed| ("--panels", typed)),
        );
        for (flag, typed) in asked {
            if keys.iter().any(|key| is_called(key, typed)) {
                continue;
            }
            match Vec::from_iter(keys.iter().copied()).join(", ").as_str() {
                "" => bail!("{flag} {typed}: no parameter sets the lines apart; drop it"),
                known => bail!(
                    "{flag} {typed}: that is no parameter of the lines, which have {known}; to pick values, write --where KEY=VALUE"
                ),
            }
        }
        if let Some(both) = lines
            .iter()
            .find(|line| panels.iter().any(|panel| is_called(line, panel)))
        {
            bail!("{both} is in both --lines and --panels; keep it in one");
        }
        Ok(())
    }
}
