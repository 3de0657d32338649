//! The `pre-experiment`, `pre-tasks` and `post-experiment` commands.

use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use exps_common::{Value, host};

use crate::backend::Context;
use crate::experiment::RealTime;
use crate::system::child::{self, Child};
use crate::system::log;
use crate::system::session::Role;

pub const PRE: &str = "pre-experiment";
/// Runs once the scheduler is in place, which is when P-RES takes its reservations.
pub const PRE_TASKS: &str = "pre-tasks";
pub const POST: &str = "post-experiment";

/// Text is a shell command. A list is a program and its arguments, or several shell commands.
fn commands(experiment: RealTime, hook: &Value) -> Vec<Command> {
    let words: Vec<String> = hook.items().iter().map(Value::to_string).collect();
    let beside =
        |word: &String| Some(experiment.experiment.dir().join(word)).filter(|path| path.is_file());
    let program = words
        .first()
        .and_then(|first| beside(first).or_else(|| host::find_program(first)));
    let Some(program) = program else {
        return words.iter().map(|script| child::shell(script)).collect();
    };
    let mut command = Command::new(program);
    command.args(&words[1..]).stdin(Stdio::null());
    vec![command]
}

/// Makes a user's command run from the experiment's directory, and find the programs there.
pub fn from_the_experiment(command: &mut Command, experiment: RealTime, context: &Context) {
    let dir = experiment.experiment.dir();
    let path = std::env::var_os("PATH").unwrap_or_default();
    if let Ok(path) = std::env::join_paths(std::env::split_paths(&path).chain([dir.into()])) {
        command.env("PATH", path);
    }
    command.current_dir(dir);
    command.env("EXPS_NAME", &experiment.experiment.name);
    command.env("EXPS_OUTDIR", &context.work.dir);
}

/// Runs a hook from the experiment's directory, if the experiment has it.
pub fn run(experiment: RealTime, key: &str, context: &Context) -> Result<()> {
    let Some(hook) = experiment.param(key) else {
        return Ok(());
    };

    let stem = key.trim_end_matches("-experiment");
    let output = format!("{stem}-out.txt");
    let errors = format!("{stem}-err.txt");
    for mut command in commands(experiment, hook) {
        from_the_experiment(
            context.session.adopt(&mut command, Role::Hook),
            experiment,
            context,
        );
        let mut child = Child::spawn_interactive(
            command
                .stdout(context.work.log(&output)?)
                .stderr(context.work.log(&errors)?),
        )
        .with_context(|| key.to_owned())?;
        // The hook that cleans up gets a little time even when we are told to stop.
        let status = child.wait(context.stop, None).or_else(|error| {
            if key == POST {
                Ok(child.linger(Duration::from_secs(10)))
            } else {
                Err(error)
            }
        })?;
        let status = status.with_context(|| format!("{key} was cut short"))?;
        ensure!(
            status.success(),
            "{key} `{hook}` failed, with {status}{}",
            log::reason(&context.work.dir.join(&errors))
        );
    }
    Ok(())
}
