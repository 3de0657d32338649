//! What an experiment asks of the machine.

use std::collections::BTreeMap;
use std::fmt;

use std::sync::OnceLock;

use anyhow::{Context, Result, bail};
use exps_common::Value;

use super::Experiment;
use crate::system::machine;

/// The experiment is sound, but this machine is not the one for it.
#[derive(Debug)]
pub struct Unmet(pub String);

impl fmt::Display for Unmet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Unmet {}

/// Returns from the function with an [`Unmet`] error.
macro_rules! unmet {
    ($($text:tt)*) => {
        return Err($crate::experiment::environment::Unmet(format!($($text)*)).into())
    };
}
pub(crate) use unmet;

const OVERRIDE: &str = "use -i to run it anyway";

pub fn check(experiment: &Experiment, backend: &str) -> Result<()> {
    // A command's parameters are its own, whatever they are called, if it uses them.
    let is_its_own = |key: &str| {
        experiment
            .command()
            .is_some_and(|command| key == "backend" || command.work.uses(key))
    };
    let wanted = |key| {
        experiment
            .params
            .get(key)
            .filter(|value| **value != Value::None && !is_its_own(key))
    };
    if let Some(wanted) = wanted("backend").filter(|wanted| {
        !wanted
            .items()
            .iter()
            .any(|name| name.to_string().eq_ignore_ascii_case(backend))
    }) {
        unmet!(
            "it asks for the backend {wanted}, not {backend}; choose that with --backend, or {OVERRIDE}"
        );
    }
    if let Some(pattern) = wanted("uname") {
        // As Python's `re.match`: from the start, so that `4.9` does not pass for `5.4.9`.
        let regex = regex::Regex::new(&format!("^(?:{pattern})"))
            .context("uname is not a regular expression")?;
        let release = &machine::describe().kernel;
        if !regex.is_match(release) {
            unmet!(
                "the kernel {release} does not match uname `{pattern}`; boot another, or {OVERRIDE}"
            );
        }
    }
    match wanted("config-options") {
        None => Ok(()),
        Some(Value::Map(options)) if options.is_empty() => Ok(()),
        Some(Value::Map(options)) => check_config(options),
        Some(_) => bail!("config-options must be a map, such as {{'RELEASE_MASTER': 'y'}}"),
    }
}

fn check_config(options: &BTreeMap<String, Value>) -> Result<()> {
    static CONFIG: OnceLock<Option<String>> = OnceLock::new();
    let boot = format!("/boot/config-{}", machine::describe().kernel);
    let Some(config) = CONFIG.get_or_init(|| machine::kernel_config("/".as_ref())) else {
        unmet!(
            "config-options cannot be checked without {boot} or /proc/config.gz; install one, or {OVERRIDE}"
        );
    };
    let wrong = mismatches(config, options);
    if !wrong.is_empty() {
        unmet!(
            "the kernel has {}; boot another, or {OVERRIDE}",
            wrong.join(", and ")
        );
    }
    Ok(())
}

fn mismatches(config: &str, options: &BTreeMap<String, Value>) -> Vec<String> {
    let mismatch = |(name, wanted): (&String, &Value)| {
        let name = format!(
            "CONFIG_{}",
            name.to_uppercase().trim_start_matches("CONFIG_")
        );
        let actual = config
            .lines()
            .find_map(|line| line.strip_prefix(&name)?.strip_prefix('='))
            .unwrap_or("n");
        let wanted = match wanted {
            Value::Bool(true) => "y".into(),
            Value::Bool(false) | Value::None => "n".into(),
            other => other.to_string(),
        };
        (!actual
            .trim_matches('"')
            .eq_ignore_ascii_case(wanted.trim_matches('"')))
        .then(|| format!("{name}={actual}, not {wanted}"))
    };
    options.iter().filter_map(mismatch).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_match_with_or_without_their_prefix_and_unset_is_n() {
        let config = "CONFIG_HZ_250=y\nCONFIG_HZ=250\n# CONFIG_ARM is not set\nCONFIG_NAME=\"x\"\n";
        let wrong = |text| match Value::from_python(text).unwrap() {
            Value::Map(options) => mismatches(config, &options),
            _ => unreachable!(),
        };
        assert_eq!(
            wrong("{'HZ': 250, 'CONFIG_HZ_250': True, 'ARM': 'n', 'NAME': 'x'}"),
            [""; 0]
        );
        assert_eq!(
            wrong("{'ARM': 'y', 'HZ': 25}"),
            ["CONFIG_ARM=n, not y", "CONFIG_HZ=250, not 25"]
        );
    }
}
