//! What fields, parameters and values are called on a plot: our words, or the user's.

pub mod caption;
pub mod vocabulary;

use exps_common::backend::{self, Backend};
use exps_common::params::is_called;
use exps_common::tree::Label;
use exps_common::{Value, text};

use self::caption::{Caption, Part};
use self::vocabulary::Parameter;

/// The key of a line that is named after its file, where that name has no `key=value`.
pub const FILE: &str = "file";
/// The key of the columns of a table, where each is a line.
pub const COLUMN: &str = "column";

/// `--rename`. An old name may hold `=` too, so each stays as typed until it meets a name.
#[derive(Clone, Debug, Default)]
pub struct Renames(pub Vec<String>);

impl Renames {
    /// Each of `typed` may be a comma list. A comma before a space belongs to a name.
    pub fn new(typed: &[String]) -> Self {
        let mut renames = Vec::new();
        for list in typed {
            let is_list = list
                .split(',')
                .all(|one| one.contains('=') && !one.starts_with(' '));
            if is_list {
                renames.extend(list.split(',').map(String::from));
            } else {
                renames.push(list.clone());
            }
        }
        Self(renames)
    }

    /// The new name of a field or a parameter.
    pub fn of_name(&self, name: &str) -> Option<&str> {
        self.0.iter().rev().find_map(|typed| {
            let (old, new) = typed.split_once('=')?;
            // With a second `=`, it is about one value.
            (is_called(name, old) && !new.contains('=')).then_some(new)
        })
    }

    /// The new name of a value, given as `KEY=VALUE=NEW` or `VALUE=NEW`.
    pub fn of_value(&self, key: &str, value: &str) -> Option<&str> {
        let new_name = |typed: &'_ String| {
            let mut places = typed.match_indices('=').map(|(place, _)| place);
            places.rfind(|place| names_value(&typed[..*place], key, value))
        };
        let mut typed = self.0.iter().rev();
        typed.find_map(|typed| Some(&typed[new_name(typed)? + 1..]))
    }
}

/// Whether `typed` is this value, alone or as `KEY=VALUE`.
pub fn names_value(typed: &str, key: &str, value: &str) -> bool {
    let is_value = |typed: &str| {
        // Versions such as 3.1 and 3.10 are equal numbers, and only the first is in its plain form.
        typed == value || Value::from(typed).canonical().to_string() == value
    };
    let has_key = |(typed_key, rest)| is_called(key, typed_key) && is_value(rest);
    is_value(typed) || typed.split_once('=').is_some_and(has_key)
}

#[derive(Clone, Debug, Default)]
pub struct Wording {
    /// Whether parameters mean what they do for task sets. A command's are all the user's own.
    pub is_real_time: bool,
    pub renames: Renames,
}

impl Wording {
    pub fn built_in(&self, name: &str) -> Option<Parameter> {
        Parameter::of(name).filter(|_| self.is_real_time)
    }

    /// A field in words, unless there is only its name.
    pub fn field(&self, name: &str) -> Option<String> {
        let of_traces = vocabulary::of_traces(name).filter(|_| self.is_real_time);
        let built_in = of_traces.or(vocabulary::of_commands(name));
        self.renames.of_name(name).or(built_in).map(String::from)
    }

    /// A parameter in words, unless there is only its name.
    pub fn parameter(&self, name: &str) -> Option<String> {
        let renamed = self.renames.of_name(name).map(String::from);
        renamed.or_else(|| self.built_in(name).map(Parameter::words))
    }

    pub fn part(&self, key: &str, value: &str) -> Part {
        let name = self.parameter(key).unwrap_or(key.into());
        if let Some(new) = self.renames.of_value(key, value) {
            return Part {
                name,
                value: new.into(),
                text: new.into(),
            };
        }
        let is_number = text::number(value).is_some();
        let built_in = self.built_in(key);
        let value = match built_in.map(Parameter::unit) {
            Some(unit) if is_number && !unit.is_empty() => format!("{value} {unit}"),
            _ => value.to_owned(),
        };
        let is_renamed = self.renames.of_name(key).is_some();
        let text = match (built_in, value.parse::<u64>()) {
            _ if speaks_for_itself(key, &value) => value.clone(),
            (Some(Parameter::Count(noun)), Ok(count)) if !is_renamed => text::count(count, noun),
            (None, _) if !is_renamed => format!("{key}={value}"),
            _ if is_renamed && !name.contains(' ') => format!("{name}={value}"),
            _ if is_number => format!("{name} {value}"),
            _ => format!("{name}: {value}"),
        };
        Part { name, value, text }
    }

    /// The parameter that is most likely compared comes first.
    pub fn caption(&self, label: &Label) -> Caption {
        let mut pairs: Vec<_> = label.iter().collect();
        pairs.sort_by_key(|(key, _)| !leads(key));
        let parts = pairs.into_iter().map(|(key, value)| self.part(key, value));
        Caption(parts.collect())
    }
}

fn speaks_for_itself(key: &str, value: &str) -> bool {
    match key {
        backend::PARAM => Backend::named(value).is_some(),
        _ => (key == FILE || leads(key)) && !value.trim().is_empty(),
    }
}

/// Whether this parameter is the one that a figure most likely compares.
pub fn leads(key: &str) -> bool {
    matches!(key, "scheduler" | "sched" | "command" | COLUMN)
}

pub fn capitalized(text: &str) -> String {
    let mut chars = text.chars();
    let first = chars.next().into_iter().flat_map(char::to_uppercase);
    first.chain(chars).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn legend(is_real_time: bool, renames: &[&str], pairs: &[(&str, &str)]) -> String {
        let wording = Wording {
            is_real_time,
            renames: Renames(renames.iter().map(|typed| typed.to_string()).collect()),
        };
        let label = pairs
            .iter()
            .map(|(key, value)| (key.to_string(), value.to_string()));
        wording.caption(&label.collect()).text()
    }

    #[test]
    fn built_in_parameters_are_words_and_a_commands_stay_as_typed() {
        let pairs = [
            ("cpus", "1"),
            ("cs_length", "0.5"),
            ("level", "L2"),
            ("scheduler", "C-EDF"),
        ];
        assert_eq!(
            legend(true, &[], &pairs),
            "C-EDF, 1 CPU, critical-section length 0.5 ms, shared cache: L2"
        );
        assert_eq!(legend(false, &[], &[("level", "9")]), "level=9");
    }

    #[test]
    fn a_value_a_pair_or_a_parameter_can_be_renamed() {
        let pairs = [("a", "1"), ("b", "1"), ("c", "2"), ("scheduler", "GSN-EDF")];
        let renames = ["GSN-EDF=EDF, m=4", "a=1.0=one", "c=cap"];
        assert_eq!(legend(true, &renames, &pairs), "EDF, m=4, one, b=1, cap=2");
    }
}
