//! Bundles: all the trials of a design point in one file.
//!
//! The file has a line with its version, then each trial's schedule after a line `# trial N`,
//! counting from 0, and then `# end`. A trial's line may go on with its outcomes as a Python dict.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::params::Params;
use crate::schedule::Schedule;
use crate::{Value, digest};

/// It stands in place of a schedule file, in an experiment and in its result.
pub const FILE: &str = "bundle.txt";
const HEADER: &str = "# exps bundle, format ";
const FORMAT: &str = "1";
const TRIAL: &str = "# trial ";
const END: &str = "# end";

/// One task set of a bundle.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trial {
    /// From 0.
    pub number: usize,
    /// What its generator reported of it.
    pub outcomes: Params,
    /// As its schedule file would have it.
    pub text: String,
}

impl Trial {
    /// Reads its text.
    pub fn schedule(&self) -> Result<Schedule> {
        Schedule::parse(&self.text).with_context(|| format!("trial {}", self.number))
    }

    /// Differs for any other task set.
    pub fn digest(&self) -> String {
        digest::hex(&self.text, 12)
    }
}

/// Reads one trial after another, so that a bundle of any size takes little memory.
pub struct Reader {
    path: PathBuf,
    file: BufReader<File>,
    /// The one that was read last, without its end. Empty once there is no more to read.
    line: String,
    next: usize,
}

impl Reader {
    /// Refuses a version from the future.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
        let mut reader = Self {
            path: path.into(),
            file: BufReader::new(file),
            line: String::new(),
            next: 0,
        };
        reader
            .check_header()
            .with_context(|| path.display().to_string())?;
        Ok(reader)
    }

    fn check_header(&mut self) -> Result<()> {
        self.advance()?;
        let format = self
            .line
            .trim_start_matches('\u{feff}')
            .strip_prefix(HEADER);
        let format = format.context("it is not a bundle; make one with `gen_exps --bundle`")?;
        ensure!(
            format == FORMAT,
            "it has format {format}, and this release reads {FORMAT}; upgrade exps"
        );
        self.advance()
    }

    fn advance(&mut self) -> Result<()> {
        self.line.clear();
        let length = self.file.read_line(&mut self.line)?;
        ensure!(length > 0, "it is cut short; generate it again with -f");
        self.line.truncate(self.line.trim_end().len());
        Ok(())
    }

    fn read_trial(&mut self) -> Result<Trial> {
        let mut trial = Trial {
            number: self.next,
            ..Trial::default()
        };
        let heading = self.line.strip_prefix(TRIAL).unwrap_or_default();
        let (number, outcomes) = heading.split_once(' ').unwrap_or((heading, ""));
        ensure!(
            number.parse() == Ok(self.next),
            "`{}` stands where trial {} should begin; generate it again with -f",
            self.line,
            self.next
        );
        if !outcomes.is_empty() {
            let Value::Map(outcomes) = Value::from_python(outcomes)? else {
                bail!("the outcomes of trial {number} are not a dict")
            };
            trial.outcomes = outcomes;
        }
        self.advance()?;
        while !is_mark(&self.line) {
            trial.text += &self.line;
            trial.text.push('\n');
            self.advance()?;
        }
        self.next += 1;
        Ok(trial)
    }
}

fn is_mark(line: &str) -> bool {
    line == END || line.starts_with(TRIAL)
}

impl Iterator for Reader {
    type Item = Result<Trial>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.line == END {
            return None;
        }
        let trial = self
            .read_trial()
            .with_context(|| self.path.display().to_string());
        if trial.is_err() {
            self.line = END.into();
        }
        Some(trial)
    }
}

/// How many trials the bundle at `path` has.
pub fn count(path: &Path) -> Result<usize> {
    Reader::open(path)?.try_fold(0, |count, trial| trial.map(|_| count + 1))
}

/// Writes a bundle, and puts it on disk.
pub fn write(path: &Path, trials: impl Iterator<Item = Result<Trial>>) -> Result<()> {
    let blame = || format!("cannot write {}", path.display());
    let mut file = BufWriter::new(File::create(path).with_context(blame)?);
    writeln!(file, "{HEADER}{FORMAT}").with_context(blame)?;
    for trial in trials {
        let trial = trial?;
        let mut text = format!("{TRIAL}{}", trial.number);
        if !trial.outcomes.is_empty() {
            text += &format!(" {}", Value::Map(trial.outcomes).to_python());
        }
        // To a schedule, what looks like one of our marks is a comment.
        for line in trial.text.lines().filter(|line| !is_mark(line.trim_end())) {
            text.extend(["\n", line]);
        }
        writeln!(file, "{text}").with_context(blame)?;
    }
    writeln!(file, "{END}")
        .and_then(|()| file.flush())
        .with_context(blame)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fuzzed_bundles_are_refused_or_have_their_trials_in_order() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join(FILE);
        let sample =
            "# exps bundle, format 1\n# trial 0\n1 2\n\n# trial 1 {'u': 1.5}\n-p 0 3 4\n# end\n";
        std::fs::write(&path, sample).unwrap();
        let trials: Vec<Trial> = Reader::open(&path).unwrap().map(Result::unwrap).collect();
        assert_eq!(
            (trials[0].text.as_str(), &trials[1].outcomes["u"]),
            ("1 2\n\n", &Value::Float(1.5))
        );
        for end in 0..sample.len() - 1 {
            std::fs::write(&path, &sample[..end]).unwrap();
            assert!(count(&path).is_err(), "{end}");
        }
        testkit::fuzz::text(&[sample], |text| {
            std::fs::write(&path, text).unwrap();
            let Ok(trials) = Reader::open(&path).and_then(Iterator::collect::<Result<Vec<_>>>)
            else {
                return;
            };
            // The reader numbers its trials itself, so they are held against the text.
            let mut lines = text.lines().skip(1).map(str::trim_end);
            for trial in trials {
                let heading = lines.next().unwrap().strip_prefix("# trial ").unwrap();
                assert_eq!(heading.split(' ').next().unwrap().parse(), Ok(trial.number));
                for line in trial.text.split_terminator('\n') {
                    assert!(!line.starts_with("# trial "), "{text}");
                    assert_eq!(lines.next(), Some(line), "{text}");
                }
            }
            assert_eq!(lines.next(), Some("# end"), "{text}");
        });
    }
}
