//! Command experiments: the command file that `gen_exps` writes, and the runs that it gives.

pub mod metrics;
mod repeat;
pub mod runs;
pub mod template;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Error, Result};
use serde::{Deserialize, Serialize};

use self::metrics::Treatment;
pub use self::repeat::{Repeat, fraction};
use self::template::{Line, Values};
use crate::stored::Version;
use crate::text;

/// The file that holds a [`Command`], in an experiment and in a result.
pub const FILE: &str = crate::stored::COMMAND_FILE;

/// In a command's environment: its standard output is not saved.
pub const DISCARD_OUTPUT: &str = "EXPS_DISCARD_OUTPUT";

/// What to run for one experiment. The values of its placeholders are the experiment's params.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Command {
    /// The version of this file's layout.
    pub format: Version,
    /// The directory that every command runs from.
    pub dir: PathBuf,
    /// The way there from the experiment's directory, so that a sweep follows the directory that
    /// holds it. An absolute path follows nothing. Older sweeps have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub way_back: Option<PathBuf>,
    /// What decides the outcome of a run.
    pub work: Work,
    /// Untimed runs before the first timed one.
    pub warmup: usize,
    /// How often to run.
    pub repeat: Repeat,
    /// Regular expressions that find a metric in the output, by name.
    pub metrics: BTreeMap<String, String>,
    /// Scripts that turn the output into a metric.
    pub extract: Vec<String>,
    /// How metrics are read and compared.
    #[serde(skip_serializing_if = "Treatment::is_default")]
    pub treatment: Treatment,
    /// Its place in its sweep.
    pub place: Place,
}

/// The part of a command that must be the same for all runs of one result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Work {
    /// What is timed.
    pub run: Line,
    /// Prerequisites, in order.
    pub setup: Vec<Setup>,
    /// A shell command before each run.
    pub prepare: Option<String>,
    /// A shell command after each run.
    pub cleanup: Option<String>,
    /// Added to the environment.
    pub env: BTreeMap<String, String>,
    /// Counters to read.
    pub perf: Vec<String>,
    /// In seconds.
    pub timeout: Option<f64>,
    /// For the whole process tree.
    pub max_memory: Option<Memory>,
    /// The file that the command reads on its standard input.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stdin: Option<String>,
    /// A comma list of the exit statuses that mean success, if not just 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ok_status: Option<String>,
}

impl Work {
    /// The texts that are filled in for each run.
    pub fn texts_of_a_run(&self) -> Vec<&str> {
        let mut texts: Vec<&str> = match &self.run {
            Line::Args(args) => args.iter().map(String::as_str).collect(),
            Line::Shell(script) => vec![script],
        };
        let around = [&self.prepare, &self.cleanup, &self.stdin, &self.ok_status];
        texts.extend(around.into_iter().filter_map(Option::as_deref));
        texts.extend(self.env.values().map(String::as_str));
        texts
    }

    /// All the texts in which a placeholder may stand.
    pub fn texts(&self) -> Vec<&str> {
        let mut texts = self.texts_of_a_run();
        for setup in &self.setup {
            texts.push(&setup.run);
            texts.extend(setup.creates.as_deref());
        }
        texts
    }

    /// Whether it has a placeholder for the parameter `name`.
    pub fn uses(&self, name: &str) -> bool {
        self.texts().iter().any(|text| template::uses(text, name))
    }

    /// The exit statuses that mean success, with these values in their placeholders.
    pub fn ok_statuses(&self, values: &Values) -> Result<Vec<i32>> {
        let Some(template) = &self.ok_status else {
            return Ok(vec![0]);
        };
        let list = template::word(template, values);
        let status = |word: &str| word.trim().parse::<u8>().ok().map(i32::from);
        list.split(',')
            .map(status)
            .collect::<Option<_>>()
            .with_context(|| {
                format!("--ok-status is `{list}`; list exit statuses from 0 to 255, as in 0,1")
            })
    }
}

/// A prerequisite.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Setup {
    /// A shell command.
    pub run: String,
    /// A path whose existence makes it needless.
    pub creates: Option<String>,
}

/// A limit on memory.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Memory {
    /// A size.
    Bytes(u64),
    /// A share of the memory of the machine that runs the command.
    Percent(f64),
}

impl FromStr for Memory {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self> {
        let lower = typed.trim().to_lowercase();
        let digits = lower.trim_end_matches(|c: char| c.is_ascii_alphabetic() || c == '%');
        let limit = text::number(digits)
            .filter(|size| *size > 0.0)
            .and_then(|size| {
                match &lower[digits.len()..] {
                    "%" => (size <= 100.0).then_some(Self::Percent(size)),
                    "b" => Some(Self::Bytes(size as u64)),
                    // A small bare number may be meant as megabytes, or as a percentage.
                    "" => (size >= 1e6).then_some(Self::Bytes(size as u64)),
                    unit => {
                        let prefix = unit.trim_end_matches('b').trim_end_matches('i');
                        let power = ["k", "m", "g", "t"]
                            .iter()
                            .position(|known| *known == prefix)?;
                        Some(Self::Bytes((size * 1024f64.powi(power as i32 + 1)) as u64))
                    }
                }
            });
        limit.with_context(|| {
            format!("`{typed}` is not a memory limit; write one such as 512M, 2G or 50%")
        })
    }
}

/// Where an experiment stands in its sweep.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Place {
    /// Each parameter in the order typed, with the position of this experiment's value.
    pub positions: Vec<(String, usize)>,
    /// How tables lay each parameter out.
    pub layout: BTreeMap<String, Layout>,
    /// For each parameter, those that `=` or an input table ties to it.
    pub decides: BTreeMap<String, Vec<String>>,
    /// Shared by the experiments that differ only in monotonic parameters.
    pub chain: String,
    /// For each monotonic parameter, a number that rises with the cost of a run.
    pub rank: Vec<usize>,
}

/// How a parameter's values are spread in a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Layout {
    /// One a file.
    File,
    /// One a line.
    Line,
    /// One a column.
    Column,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_limits_need_a_clear_unit() {
        assert_eq!("1.5 GiB".parse::<Memory>().unwrap(), Memory::Bytes(3 << 29));
        assert_eq!("64m".parse::<Memory>().unwrap(), Memory::Bytes(64 << 20));
        assert_eq!("50%".parse::<Memory>().unwrap(), Memory::Percent(50.0));
        for typed in ["50", "0M", "200%", "3X", ""] {
            assert!(typed.parse::<Memory>().is_err(), "{typed}");
        }
    }
}
