//! The results of other benchmarking tools. Each benchmark becomes an experiment, as if it were a
//! command of ours.

mod cyclictest;
mod google;
mod hyperfine;
mod metric;
mod pytest;
pub mod study;
#[cfg(test)]
mod tests;

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use exps_common::text;
use serde::de::DeserializeOwned;

pub use self::metric::{Data, Metric};

/// Names and values, as typed.
type Pairs = Vec<(String, String)>;

/// Every tool whose files are read.
const READERS: [Reader; 4] = [
    hyperfine::READER,
    google::READER,
    pytest::READER,
    cyclictest::READER,
];

/// How much of a file's start shows which tool wrote it.
const HEAD_BYTES: u64 = 16 << 10;

pub struct Reader {
    tool: &'static str,
    /// Whether a file that begins so is the tool's.
    recognizes: fn(&str) -> bool,
    read: fn(&str) -> Result<Vec<Benchmark>>,
}

/// One thing that was measured.
#[derive(Debug, Default)]
pub struct Benchmark {
    /// As its tool calls it.
    pub title: String,
    /// The parameter that says what was measured, with its value.
    pub subject: Option<(&'static str, String)>,
    pub params: Pairs,
    /// Of the runs that did not fail.
    pub metrics: Vec<Metric>,
    pub failed_runs: usize,
    /// What the user must know of it.
    pub problems: Vec<String>,
    /// What its plots must say.
    pub caveats: Vec<&'static str>,
    /// Whether its times may be in another unit than they are taken in.
    pub lacks_unit: bool,
}

/// Their names, for messages.
pub fn tools() -> String {
    READERS.map(|reader| reader.tool).join(", ")
}

/// That of the file at `path`, if it has one.
pub fn reader_of(path: &Path) -> Option<&'static Reader> {
    let mut head = Vec::new();
    let file = path.is_file().then(|| std::fs::File::open(path).ok())??;
    file.take(HEAD_BYTES).read_to_end(&mut head).ok()?;
    // Without its zeros, UTF-16 shows the same marks.
    head.retain(|byte| byte.is_ascii() && *byte != 0);
    let head = String::from_utf8_lossy(&head);
    READERS
        .iter()
        .find(|reader| (reader.recognizes)(head.trim_start()))
}

impl Reader {
    pub fn read(&self, path: &Path) -> Result<Vec<Benchmark>> {
        let blame = || format!("{}, a file of {}", path.display(), self.tool);
        let benchmarks = (self.read)(&text::read(path)?).with_context(blame)?;
        ensure!(
            !benchmarks.is_empty(),
            "{}: it has no benchmark; measure again",
            blame()
        );
        Ok(benchmarks)
    }
}

/// Whether `head` begins a JSON object that has all these keys.
fn has_keys(head: &str, keys: &[&str]) -> bool {
    head.starts_with('{') && keys.iter().all(|key| head.contains(&format!("\"{key}\"")))
}

/// Reads JSON. A bare `NaN` or `Infinity`, which C++ and Python write, is null.
fn json<T: DeserializeOwned>(text: &str) -> Result<T> {
    static BARE: std::sync::LazyLock<regex::Regex> = std::sync::LazyLock::new(|| {
        regex::Regex::new(r#""(?:[^"\\]|\\.)*"|(-?(?:NaN|nan|Infinity|inf))"#)
            .expect("the pattern is valid")
    });
    let mend = |groups: &regex::Captures| {
        groups
            .get(1)
            .map_or(groups[0].to_owned(), |_| "null".into())
    };
    let read =
        serde_json::from_str(text).or_else(|_| serde_json::from_str(&BARE.replace_all(text, mend)));
    read.context("it is damaged or cut short; have the tool write it again")
}
