//! What the installed `rtspin` is given. Its releases differ in how they read recorded jobs.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;

use anyhow::{Context, Result};
use exps_common::rtspin::{Column, Line};
use exps_common::schedule::Task;
use exps_common::{atomic, text, ui};

use crate::backend::shared::programs;
use crate::backend::shared::recorded::Recorded;
use crate::experiment::RealTime;
use crate::experiment::environment::unmet;
use crate::system::locked;

#[derive(Clone, Copy, PartialEq)]
enum Release {
    /// It reads costs as `-F FILE -C COLUMN`, has no `-A`, and dies at `-m 1`.
    Of2017,
    /// It reads `-C FILE:COLUMN` and `-A FILE:COLUMN`, but no plain csv.
    Later,
    /// Its usage names neither form.
    Unknown,
}

/// The release of each `rtspin` that was asked.
#[derive(Default)]
pub struct Releases(Mutex<HashMap<PathBuf, Release>>);

impl Releases {
    fn of(&self, program: &Path) -> Result<Release> {
        if let Some(known) = locked(&self.0).get(program) {
            return Ok(*known);
        }
        let output = Command::new(program)
            .arg("-h")
            .stdin(Stdio::null())
            .output();
        let output = output.with_context(|| format!("cannot run {}", program.display()))?;
        let usage = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        let release = if usage.contains("-F FILE") {
            Release::Of2017
        } else if usage.contains("-C FILE") {
            Release::Later
        } else {
            Release::Unknown
        };
        locked(&self.0).insert(program.into(), release);
        Ok(release)
    }

    /// Refuses a line that the installed `rtspin` cannot run.
    pub fn check(&self, experiment: RealTime, task: &Task) -> Result<()> {
        let Some(line) = rtspin_line(task).filter(|line| has_table(line) || line.pages == Some(1))
        else {
            return Ok(());
        };
        let program = programs::find(&experiment.resolved(&task.program))?;
        let shown = program.display();
        match self.of(&program)? {
            Release::Of2017 if line.pages == Some(1) => unmet!(
                "{shown} is of release 2017.1, which dies of a working set of one page; use 2 or more, or a later liblitmus"
            ),
            Release::Of2017 if line.arrivals.is_some() => unmet!(
                "{shown} is of release 2017.1, which has no recorded arrivals (-A); use a later liblitmus, or another backend"
            ),
            Release::Of2017 if has_old_form(&line) => return Ok(()),
            Release::Later if has_old_form(&line) => {
                unmet!("{shown} is later than release 2017.1, and has no -F; write -C FILE:COLUMN")
            }
            Release::Unknown if has_old_form(&line) => return Ok(()),
            Release::Unknown if has_table(&line) => ui::warn_once(format_args!(
                "`{shown} -h` does not tell its release, so it gets recorded jobs as the latest takes them"
            )),
            _ => {}
        }
        for column in line.costs.iter().chain(&line.arrivals) {
            Recorded::read(column, experiment.experiment.dir())?;
        }
        Ok(())
    }

    /// The program and arguments of the task at `index`. Its recorded jobs are put in `dir`, as a
    /// bare column, which every release reads.
    pub fn command_line(
        &self,
        experiment: RealTime,
        index: usize,
        dir: &Path,
    ) -> Result<(PathBuf, Vec<String>)> {
        let task = &experiment.schedule.tasks[index];
        let Some(mut line) =
            rtspin_line(task).filter(|line| has_table(line) && !has_old_form(line))
        else {
            return programs::command_line(experiment, task);
        };
        let release = self.of(&programs::find(&experiment.resolved(&task.program))?)?;
        let save = |column: Column, kind: &str| -> Result<String> {
            let name = format!("{kind}-{index}.txt");
            let recorded = Recorded::read(&column, experiment.experiment.dir())?;
            let rows: String = recorded
                .times()
                .iter()
                .map(|time| format!("{time}\n"))
                .collect();
            atomic::write(&dir.join(&name), rows).map(|()| name)
        };
        let mut args = Vec::new();
        if let Some(column) = line.costs.take() {
            let file = save(column, "costs")?;
            match release {
                Release::Of2017 => args.extend(["-F".into(), file, "-C".into(), "1".into()]),
                _ => args.extend(["-C".into(), format!("{file}:1")]),
            }
        }
        if let Some(column) = line.arrivals.take() {
            args.extend(["-A".into(), format!("{}:1", save(column, "arrivals")?)]);
        }
        let mut plain = task.clone();
        plain.args = text::shell_split(&line.to_string())?;
        let (program, rest) = programs::command_line(experiment, &plain)?;
        args.extend(rest);
        Ok((program, args))
    }
}

fn rtspin_line(task: &Task) -> Option<Line> {
    task.line().filter(|_| task.is_rtspin())
}

fn has_table(line: &Line) -> bool {
    line.costs.is_some() || line.arrivals.is_some()
}

fn has_old_form(line: &Line) -> bool {
    line.unknown.iter().any(|option| option.starts_with("-F"))
}
