//! Metrics from the saved output of a run.

mod found;
mod logs;
mod pattern;
mod perf;

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use regex::{Regex, RegexBuilder};
use serde::{Deserialize, Serialize};

pub use self::found::Found;
use self::found::Printed;
pub use self::logs::unit;
use super::runs::{ALWAYS_MEASURED, OUTPUTS};
use crate::text;
use crate::text::locale::{self, Mark};

/// The file of tab-separated metrics that a command may write into its run's directory.
pub const OUTPUT_MAP: &str = "output.map";
/// Other files in a run's directory are searched for logs up to this size.
const LOG_BYTES: u64 = 1 << 20;

/// For each metric that was printed with no unit that we know, the words beside it, as in `us N`
/// or `N widget`. Where those change from run to run, its unit may have changed.
pub type Surroundings = BTreeMap<String, BTreeSet<String>>;

/// How metrics are read and compared. `gen_exps` and `parse_exps` take the same flags for it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Reading metrics", about = None, long_about = None)]
#[non_exhaustive]
pub struct Treatment {
    /// Use every match or repeated key of these metrics as a sample, and not only the last
    #[arg(long, value_name = "METRICS", value_delimiter = ',')]
    pub all_samples: Vec<String>,
    /// With --all-samples, drop the first N of each run as warm-up
    #[arg(long, value_name = "N")]
    pub drop_first: Option<usize>,
    /// Metrics of which more is better, so that --baseline makes twice as much a speedup of 2
    #[arg(long, value_name = "METRICS", value_delimiter = ',')]
    pub higher: Vec<String>,
}

impl Treatment {
    /// These settings, and those of `later`.
    pub fn with(&self, later: &Self) -> Self {
        Self {
            all_samples: [&self.all_samples[..], &later.all_samples].concat(),
            drop_first: later.drop_first.or(self.drop_first),
            higher: [&self.higher[..], &later.higher].concat(),
        }
    }

    pub(super) fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

/// Finds metrics in runs.
#[derive(Debug, Default)]
pub struct Finder {
    patterns: Vec<(String, Regex)>,
    treatment: Treatment,
    mark: Option<Mark>,
}

impl Finder {
    /// Takes regular expressions by name. With `decimal_comma`, `1,234` is a little over one.
    pub fn new(patterns: &BTreeMap<String, String>, decimal_comma: bool) -> Result<Self> {
        let compile = |(name, pattern): (&String, &String)| {
            check_name(name)?;
            let regex = RegexBuilder::new(pattern)
                .multi_line(true)
                .crlf(true)
                .build();
            Ok((
                name.clone(),
                regex.with_context(|| format!("the metric {name} is not a regular expression"))?,
            ))
        };
        Ok(Self {
            patterns: patterns.iter().map(compile).collect::<Result<_>>()?,
            mark: decimal_comma.then_some(Mark::Comma),
            treatment: Treatment::default(),
        })
    }

    /// The same finder, keeping the samples that `treatment` asks for.
    pub fn with(self, treatment: Treatment) -> Self {
        Self { treatment, ..self }
    }

    fn wants_all_samples(&self, name: &str) -> bool {
        let mut wanted = self.treatment.all_samples.iter();
        wanted.any(|wanted| wanted == name)
    }

    /// `perf_mark` is the decimal mark of a log of `perf` in the same run.
    fn add(&self, name: &str, printed: &[Printed], perf_mark: Option<Mark>, found: &mut Found) {
        let mark = self.mark.or_else(|| agreed_mark(printed));
        let is_doubtful = |sample: &Printed| text::could_be_thousands(sample.text, '.');
        if mark.is_none() && perf_mark == Some(Mark::Comma) && printed.iter().any(is_doubtful) {
            found.problems.push(format!(
            "the point in {name} was read as decimal, though perf wrote decimal commas; if it separates thousands, give parse_exps --decimal-comma"
        ));
        }
        if self.wants_all_samples(name) {
            found.add_all(name, printed, self.treatment.drop_first.unwrap_or(0), mark);
        } else {
            found.add_last(name, printed, mark);
        }
    }

    fn add_map(&self, entries: &[(String, String)], perf_mark: Option<Mark>, found: &mut Found) {
        let mut metrics: BTreeMap<&str, Vec<Printed>> = BTreeMap::new();
        for (key, value) in entries {
            // Maps also hold words, such as a status, and fig's own bookkeeping.
            let is_word = value.is_empty() || value.starts_with(char::is_alphabetic);
            if !is_word && !key.starts_with("exec.") && !key.starts_with("log.") {
                metrics.entry(key).or_default().push(Printed::alone(value));
            }
        }
        for (key, printed) in metrics {
            match check_name(key) {
                Ok(()) => self.add(key, &printed, perf_mark, found),
                Err(error) => found.problems.push(format!("{OUTPUT_MAP}: {error}")),
            }
        }
    }

    /// Reads the run in `dir`: logs of `perf stat` and `time -v`, `output.map`, then the patterns.
    pub fn find(&self, dir: &Path) -> Result<Found> {
        self.find_noting(dir, &mut Surroundings::new())
    }

    /// Like [`Self::find`], and adds this run's to the `surroundings`.
    pub fn find_noting(&self, dir: &Path, surroundings: &mut Surroundings) -> Result<Found> {
        let mut found = Found::default();
        let raw = output(dir);
        let output = readable(&raw);
        let mut perf_mark = logs::read(&output, &mut found);
        let mut files: Vec<_> = dir.read_dir()?.flatten().collect();
        files.sort_by_key(std::fs::DirEntry::file_name);
        for file in files {
            let name = file.file_name().to_string_lossy().to_lowercase();
            let small = file
                .metadata()
                .is_ok_and(|meta| meta.is_file() && meta.len() <= LOG_BYTES);
            if small
                && !OUTPUTS.contains(&name.as_str())
                && !name.ends_with(".ron")
                && !name.ends_with(".map")
            {
                perf_mark = perf_mark.or(logs::read(
                    &readable(&std::fs::read(file.path())?),
                    &mut found,
                ));
            }
        }
        let map = dir.join(OUTPUT_MAP);
        if map.exists() {
            match read_map(&map) {
                Ok(entries) => self.add_map(&entries, perf_mark, &mut found),
                Err(error) => found.problems.push(format!("{error:#}")),
            }
        }
        let raw = String::from_utf8_lossy(&raw);
        for (name, regex) in &self.patterns {
            // A pattern may have been written to match the colour codes.
            let spells_escapes = ["x1b", "x{1b", "u001b"]
                .iter()
                .any(|code| regex.as_str().to_lowercase().contains(code));
            let searched = if spells_escapes { &*raw } else { &output };
            let mut printed = pattern::matches(name, regex, searched, &mut found.problems);
            if printed.is_empty() {
                printed = pattern::matches(name, regex, &raw, &mut found.problems);
            }
            if printed.is_empty() {
                let problem =
                    format!("the pattern of the metric {name} matches nothing in the output");
                found.problems.push(problem);
            } else {
                self.add(name, &printed, perf_mark, &mut found);
            }
            let used = if self.wants_all_samples(name) {
                printed.len()
            } else {
                1
            };
            for sample in printed.iter().rev().take(used) {
                if let Some([before, after]) = sample.neighbours {
                    let words = format!("{before} N {after}").trim().to_owned();
                    surroundings.entry(name.clone()).or_default().insert(words);
                }
            }
        }
        Ok(found)
    }

    /// Runs an extraction script from `from`, with the output of the run in `dir` on its input.
    pub fn extract(&self, script: &str, from: &Path, dir: &Path) -> Result<Found> {
        let words = script_words(script, from)?;
        let mut command = Command::new(&words[0]);
        command
            .args(&words[1..])
            .current_dir(from)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().with_context(|| {
            format!("cannot start the extraction script {script}; is it executable?")
        })?;
        let input = child.stdin.take();
        let raw = output(dir);
        let output = text::without_escapes(&raw);
        let result = std::thread::scope(|scope| {
            // A script may stop reading once it has its value.
            scope.spawn(|| input.map(|mut input| input.write_all(&output)));
            child.wait_with_output()
        })?;
        let mut found = Found::default();
        if result.status.success() {
            found.add(
                &script_name(script),
                readable(&result.stdout).trim(),
                self.mark,
            );
        } else {
            let reason = String::from_utf8_lossy(&result.stderr);
            found.problems.push(format!(
                "{script} failed ({}) {}",
                result.status,
                reason.lines().last().unwrap_or_default()
            ));
        }
        Ok(found)
    }
}

/// The decimal mark that the samples of one metric show. Other metrics may come from other programs.
fn agreed_mark(printed: &[Printed]) -> Option<Mark> {
    let mut marks = printed
        .iter()
        .filter_map(|sample| locale::evident_mark(sample.text));
    let first = marks.next()?;
    marks.all(|mark| mark == first).then_some(first)
}

/// Output as a terminal would show it.
fn readable(output: &[u8]) -> String {
    String::from_utf8_lossy(&text::without_escapes(output)).into_owned()
}

/// Refuses a metric's name that would replace something measured.
fn check_name(name: &str) -> Result<()> {
    ensure!(
        !name.trim().is_empty(),
        "a metric needs a name, as in --metric 'ops=(\\d+) ops'"
    );
    ensure!(
        ALWAYS_MEASURED
            .iter()
            .all(|(measured, _)| *measured != name),
        "{name} is always measured; give the metric another name"
    );
    Ok(())
}

/// Refuses extraction scripts whose metrics would replace each other, or something measured.
pub fn check_scripts(scripts: &[String]) -> Result<()> {
    let names: Vec<String> = scripts.iter().map(|script| script_name(script)).collect();
    for (index, name) in names.iter().enumerate() {
        check_name(name)?;
        ensure!(
            !names[..index].contains(name),
            "two extraction scripts would give the metric {name}; rename one"
        );
    }
    Ok(())
}

/// The metric that a script gives: its file name without the extension.
fn script_name(script: &str) -> String {
    let is_file = !script.contains(' ') || Path::new(script).is_file();
    let words = if is_file {
        vec![script.into()]
    } else {
        text::shell_split(script).unwrap_or_default()
    };
    // In `python3 count.py`, the script is what names it.
    let named = words
        .iter()
        .take(2)
        .rfind(|word| word.contains('.') && !word.contains(' '))
        .or(words.first());
    named
        .and_then(|word| Path::new(word).file_stem())
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

fn script_words(script: &str, from: &Path) -> Result<Vec<String>> {
    let mut words = if from.join(script).is_file() {
        vec![script.into()]
    } else {
        text::shell_split(script)?
    };
    let program = words
        .first_mut()
        .context("the extraction script is empty; name a program")?;
    if from.join(&program).is_file() {
        *program = std::path::absolute(from.join(&program))?
            .to_string_lossy()
            .into();
    }
    Ok(words)
}

/// Standard output, then standard error. fig calls its copy of them `log`.
fn output(dir: &Path) -> Vec<u8> {
    let names = if dir.join(OUTPUTS[0]).exists() {
        &OUTPUTS[..]
    } else {
        &["log"]
    };
    let mut all = Vec::new();
    for bytes in names
        .iter()
        .filter_map(|name| std::fs::read(dir.join(name)).ok())
    {
        if all.last().is_some_and(|last| *last != b'\n') && !bytes.is_empty() {
            all.push(b'\n');
        }
        all.extend(bytes);
    }
    all
}

/// Reads a file of `key<TAB>value` lines, such as `output.map` or `options.map`.
pub fn read_map(path: &Path) -> Result<Vec<(String, String)>> {
    let text = readable(text::read(path)?.as_bytes());
    let unquoted = |cell: &str| {
        let (cell, plain) = (cell.trim(), text::plain(cell.trim()));
        let quoted = plain.len() > 1
            && ['"', '\'']
                .iter()
                .any(|q| plain.starts_with(*q) && plain.ends_with(*q));
        if quoted {
            cell.chars()
                .skip(1)
                .take(cell.chars().count() - 2)
                .collect()
        } else {
            cell.to_owned()
        }
    };
    let entry = |(line, number): (&str, usize)| {
        let pair = line
            .trim_start()
            .split_once('\t')
            .or_else(|| split_at_value(line.trim()));
        let Some((key, value)) = pair else {
            bail!(
                "{}: line {number}: `{}` has no value; put a tab between key and value",
                path.display(),
                line.trim()
            );
        };
        Ok((unquoted(key), unquoted(value)))
    };
    text.lines()
        .zip(1..)
        .filter(|(line, _)| !line.trim().is_empty() && !line.trim_start().starts_with('#'))
        .map(entry)
        .collect()
}

/// In a line without a tab the value is the last word, or the last two if that is a unit.
fn split_at_value(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line.rsplit_once(char::is_whitespace)?;
    match key.trim_end().rsplit_once(char::is_whitespace) {
        Some((key, number))
            if text::units::is_known(value) && locale::read(number, None).is_some() =>
        {
            Some((key, &line[key.len()..]))
        }
        _ => Some((key, value)),
    }
}
