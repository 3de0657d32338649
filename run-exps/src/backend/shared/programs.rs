//! The outside programs that experiments need.

use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};

use anyhow::{Error, Result, anyhow};
use exps_common::schedule::Task;
use exps_common::{host, text};

use crate::backend::Context;
use crate::experiment::RealTime;
use crate::experiment::environment::unmet;
use crate::system::log;
use crate::system::session::Role;

/// Each with where it comes from.
pub const PROGRAMS: [(&str, &str); 4] = [
    ("rtspin", "liblitmus"),
    ("release_ts", "liblitmus"),
    ("ftcat", "feather-trace-tools"),
    ("trace-cmd", "the trace-cmd package"),
];

const OUTPUT: &str = "exec-out.txt";
const ERRORS: &str = "exec-err.txt";

pub fn find(name: &str) -> Result<PathBuf> {
    match (
        host::find_program(name),
        PROGRAMS.iter().find(|(known, _)| *known == name),
    ) {
        (Some(path), _) => Ok(path),
        (None, Some((_, source))) => {
            unmet!("{name} is not in PATH; it comes from {source} (and sudo may have reset PATH)")
        }
        (None, None) => unmet!(
            "{name} is not an executable in PATH or beside the schedule; install it, or chmod +x it"
        ),
    }
}

/// A task's program, and its arguments with the duration appended.
pub fn command_line(experiment: RealTime, task: &Task) -> Result<(PathBuf, Vec<String>)> {
    let args = task
        .args
        .iter()
        .map(|word| experiment.resolved(word))
        .chain([text::exact(experiment.seconds())]);
    Ok((find(&experiment.resolved(&task.program))?, args.collect()))
}

/// Makes `command` run in the work directory, with its output saved there.
pub fn as_task<'c>(command: &'c mut Command, context: &Context) -> Result<&'c mut Command> {
    let command = context
        .session
        .adopt(command, Role::Task)
        .current_dir(&context.work.dir);
    Ok(command
        .stdin(Stdio::null())
        .stdout(context.work.log(OUTPUT)?)
        .stderr(context.work.log(ERRORS)?))
}

/// The error for a task that ended when or how it should not have.
pub fn task_failed(task: &Task, when: &str, status: ExitStatus, context: &Context) -> Error {
    let line = text::shell_join([&task.program].into_iter().chain(&task.args));
    anyhow!(
        "the task of {} (`{line}`) ended {when}, with {status}{}",
        task.place,
        errors(context)
    )
}

/// What the tasks' standard error says of a failure.
pub fn errors(context: &Context) -> String {
    log::reason(&context.work.dir.join(ERRORS))
}
