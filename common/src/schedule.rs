//! Schedule files: the proc entries and tasks of one real-time experiment.

use crate::time::Nanos;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use crate::rtspin::{self, Line};
use crate::{Value, limits, literal, text};

/// The usual name of a schedule file.
pub const FILE: &str = "sched.py";
/// The program of a task line that names none.
pub const RTSPIN: &str = "rtspin";
/// The proc entry that sets a CPU apart for releases.
pub const RELEASE_MASTER: &str = "release_master";
/// The proc entry that sets C-EDF's cache level.
pub const CLUSTER: &str = "plugins/C-EDF/cluster";
/// The value that `gen_exps` gives [`CLUSTER`] unless `level` says otherwise.
pub const DEFAULT_LEVEL: &str = "L2";

/// After a task's line, and before its name.
const NAME_MARK: &str = " # name: ";

/// What to put after a task's line to give it a name.
pub fn name_comment(name: &str) -> String {
    match name.replace(char::is_control, " ").trim() {
        "" => String::new(),
        name => format!("{NAME_MARK}{name}"),
    }
}

/// A value to write to a file before the experiment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProcEntry {
    /// Relative to `/proc/litmus`, or absolute for a file elsewhere.
    pub path: String,
    /// What to write.
    pub value: String,
}

/// One real-time task.
#[derive(Clone, Debug)]
pub struct Task {
    /// Where it stands in its file, for messages: `line 3`, `task 3` or `line 3 (its name)`.
    pub place: String,
    /// What to run.
    pub program: String,
    /// Its arguments, without the duration.
    pub args: Vec<String>,
}

impl Task {
    /// The name that a comment `# name: NAME` after its line gives it.
    pub fn name(&self) -> Option<&str> {
        self.place.split_once(" (")?.1.strip_suffix(')')
    }

    /// Whether it is best-effort load, which has no jobs and never waits for the release.
    pub fn is_background(&self) -> bool {
        self.is_rtspin() && rtspin::is_background(&self.args)
    }

    /// Whether its program is `rtspin`, wherever that lies.
    pub fn is_rtspin(&self) -> bool {
        Path::new(&self.program).ends_with(RTSPIN)
    }

    /// What it asks of the scheduler, as far as its arguments tell.
    pub fn line(&self) -> Option<Line> {
        if self.is_background() {
            None
        } else if self.is_rtspin() {
            Line::parse(&self.args).ok()
        } else {
            Line::of_program(&self.args, true, true).ok()
        }
    }
}

impl PartialEq for Task {
    fn eq(&self, other: &Self) -> bool {
        (&self.program, &self.args) == (&other.program, &other.args)
    }
}

/// The contents of a schedule file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schedule {
    /// In the order to write them.
    pub proc: Vec<ProcEntry>,
    /// At least one.
    pub tasks: Vec<Task>,
}

impl Schedule {
    /// Reads a file in the simple or the Python format.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&text::read(path)?).with_context(|| path.display().to_string())
    }

    /// Reads the schedule that was saved with a result, if there is one that can be read.
    pub fn of_result(dir: &Path) -> Option<Self> {
        Self::read(&dir.join(FILE)).ok()
    }

    /// The tasks that are not background load.
    pub fn real_time_tasks(&self) -> impl Iterator<Item = &Task> {
        self.tasks.iter().filter(|task| !task.is_background())
    }

    /// The least and the greatest share of its cost that a job of `rtspin` is to use, unless
    /// costs are recorded.
    pub fn demand(&self) -> Option<(f64, f64)> {
        let spins = self.tasks.iter().filter(|task| task.is_rtspin());
        rtspin::demand_of(&Vec::from_iter(spins.filter_map(Task::line)))
    }

    /// The index of the line of each task of a trace, from its cost and period. Tasks start in
    /// the order of their lines, so they must be given by rising pid.
    pub fn find_traced(&self, traced: impl Iterator<Item = (Nanos, Nanos)>) -> Vec<Option<usize>> {
        let mut lines: Vec<Option<Line>> = self.tasks.iter().map(Task::line).collect();
        let mut first_free = 0;
        let mut found = Vec::new();
        for (cost, period) in traced {
            // `rtspin` cuts off the fraction of a nanosecond that we round.
            let is_it = |line: &Line| {
                line.cost.0.abs_diff(cost.0) <= 1 && line.period.0.abs_diff(period.0) <= 1
            };
            let index =
                (first_free..lines.len()).find(|index| lines[*index].as_ref().is_some_and(is_it));
            if let Some(index) = index {
                lines[index] = None;
                first_free += usize::from(index == first_free);
            }
            found.push(index);
        }
        found
    }

    /// The last value given to a proc entry.
    pub fn proc_value(&self, path: &str) -> Option<&str> {
        self.proc
            .iter()
            .rfind(|entry| entry.path == path)
            .map(|entry| entry.value.as_str())
    }

    /// Reads the text of a file.
    pub fn parse(text: &str) -> Result<Self> {
        let mut schedule = Self::default();
        let lines = text
            .lines()
            .map(|line| text::plain(line).trim().to_owned())
            .zip(1..);
        let lines: Vec<_> = lines
            .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
            .collect();
        if lines.first().is_some_and(|(line, _)| line.starts_with('{')) {
            for dict in &literal::parse_all(text)? {
                schedule.add_dict(dict)?;
            }
        } else {
            for (line, number) in lines {
                let place = match line.split_once(NAME_MARK) {
                    Some((_, name)) => format!("line {number} ({name})"),
                    None => format!("line {number}"),
                };
                schedule.add_line(&line, &place).context(place)?;
            }
        }
        ensure!(
            !schedule.tasks.is_empty(),
            "it has no task; add a line such as `10 20` (cost and period in ms)"
        );
        ensure!(
            schedule.tasks.len() <= limits::TASKS,
            "it has more tasks than the limit of {}",
            limits::TASKS
        );
        Ok(schedule)
    }

    fn add_line(&mut self, line: &str, place: &str) -> Result<()> {
        let is_path =
            |path: &str| !path.trim().is_empty() && !path.trim().contains(char::is_whitespace);
        let Some((path, rest)) = line.split_once('{').filter(|(path, _)| is_path(path)) else {
            return self.add_task(text::shell_split(line)?, place);
        };
        let ends_line = |at: &usize| {
            rest[at + 1..]
                .trim_start()
                .chars()
                .next()
                .is_none_or(|c| c == '#')
        };
        match rest.match_indices('}').map(|(at, _)| at).find(ends_line) {
            Some(end) => self.add_proc(path, &rest[..end]),
            None if rest.contains('}') => self.add_task(text::shell_split(line)?, place)?,
            None => bail!("`{{` is never closed; write a proc entry as `path{{value}}`"),
        }
        Ok(())
    }

    fn add_proc(&mut self, path: &str, value: &str) {
        let path = path
            .trim()
            .strip_prefix("/proc/litmus/")
            .unwrap_or(path.trim());
        let known = [RELEASE_MASTER, CLUSTER]
            .into_iter()
            .find(|known| known.eq_ignore_ascii_case(path));
        // The kernel takes `ALL` and `NO_CPU` in capitals only.
        let value = if known.is_some() {
            value.trim().to_uppercase()
        } else {
            value.trim().into()
        };
        self.proc.push(ProcEntry {
            path: known.unwrap_or(path).into(),
            value,
        });
    }

    fn add_task(&mut self, mut args: Vec<String>, place: &str) -> Result<()> {
        let first = args
            .first()
            .context("the task is empty; give it a cost and a period")?;
        let numeric = first
            .chars()
            .all(|c| c.is_ascii_digit() || ".,;+".contains(c));
        let program = if numeric || first.starts_with('-') || text::number(first).is_some() {
            RTSPIN.into()
        } else {
            Some(args.remove(0))
                .filter(|name| !name.eq_ignore_ascii_case(RTSPIN))
                .unwrap_or(RTSPIN.into())
        };
        self.tasks.push(Task {
            place: place.into(),
            program,
            args,
        });
        Ok(())
    }

    fn add_dict(&mut self, dict: &Value) -> Result<()> {
        let Value::Map(dict) = dict else {
            bail!("expected a dict with the keys 'proc' and 'spin'")
        };
        for (key, entries) in dict {
            for entry in entries.items() {
                match (key.to_lowercase().as_str(), entry.items()) {
                    ("proc", [path, value]) => self.add_proc(&path.to_string(), &value.to_string()),
                    ("proc", _) => {
                        bail!("the proc entry {entry} is not a pair; write ('path', 'value')")
                    }
                    ("spin" | "task", parts) => {
                        let place = format!("task {}", self.tasks.len() + 1);
                        let line: Vec<_> = parts
                            .iter()
                            .flat_map(Value::items)
                            .map(Value::to_string)
                            .collect();
                        let words = text::shell_split(&text::plain(&line.join(" ")));
                        words
                            .and_then(|words| self.add_task(words, &place))
                            .context(place)?;
                    }
                    _ => bail!("unknown key '{key}'; a schedule has 'proc', and 'spin' or 'task'"),
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIMPLE: &str = "# set-up\nrelease_master{2} # why\n/proc/sys/x{a b}\n\n-p 1\t10 20 # t\ncolorspin -f 'a b.csv' 1e-3 20\n";
    const PYTHON: &str = "# c\n{'proc': [('/proc/litmus/release_master', 2), ('/proc/sys/x', 'a b')],\n 'spin': [('rtspin', '-p 1 10 20'), ('colorspin', '-f \"a b.csv\" 1e-3 20')]}";

    #[test]
    fn both_formats_give_the_same_schedule() {
        let schedule = Schedule::parse(SIMPLE).unwrap();
        assert_eq!(schedule.proc_value(RELEASE_MASTER), Some("2"));
        assert_eq!(schedule.proc_value("/proc/sys/x"), Some("a b"));
        assert_eq!(schedule.tasks[0].program, "rtspin");
        assert_eq!(schedule.tasks[1].place, "line 6");
        assert_eq!(schedule.tasks[1].args, ["-f", "a b.csv", "1e-3", "20"]);
        assert_eq!(Schedule::parse(PYTHON).unwrap(), schedule);
        assert_eq!(
            Schedule::parse(&PYTHON.replace("'spin'", "'task'")).unwrap(),
            schedule
        );
    }

    #[test]
    fn errors_name_the_place() {
        for (text, expected) in [
            ("10 20\nrelease_master{2\n", "line 2: `{` is never closed"),
            ("10 20\n\nspin 'a\n", "line 3: a quote is not closed"),
            ("# nothing\n", "no task"),
            ("{'tasks': ['1 2']}", "unknown key 'tasks'"),
            (&"1 2\n".repeat(65_536), "limit of 65535"),
        ] {
            let error = format!("{:#}", Schedule::parse(text).unwrap_err());
            assert!(error.contains(expected), "{error}");
        }
    }

    #[test]
    fn fuzzed_schedules_are_refused_or_have_tasks() {
        testkit::fuzz::text(&[SIMPLE, PYTHON], |text| {
            if let Ok(schedule) = Schedule::parse(text) {
                assert!(schedule.tasks.iter().any(|task| !task.program.is_empty()));
            }
        });
    }
}
