//! One run of a command, with all that goes before and after it.

use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use anyhow::{Context, Result};
use exps_common::command::metrics::Finder;
use exps_common::command::runs::{self, Outcome, Status};
use exps_common::command::template::{self, Values};
use exps_common::command::{Command, Memory};
use exps_common::{atomic, host, meta, stored, ui};

use super::dependencies::{Expected, Watch};
use super::launcher::Client;
use super::launcher::Request;
use super::search;
use crate::experiment::Experiment;
use crate::system::child::{self, Child};
use crate::system::session::{Role, Session};
use crate::system::signals::Stop;
use crate::system::{log, machine};

const PREPARE: &str = "prepare";

/// A run that is to be made.
pub struct Ticket<'a> {
    pub index: usize,
    pub experiment: &'a Experiment,
    pub command: &'a Command,
    pub dir: PathBuf,
    pub stop: Stop,
    /// Untimed runs to make first.
    pub warmup: usize,
    /// Whether a cheaper run has hit a limit.
    pub is_hopeless: bool,
    pub expected: Expected,
}

fn environment(command: &Command, values: &Values) -> Vec<(String, String)> {
    let given = command
        .work
        .env
        .iter()
        .map(|(name, value)| (name.clone(), template::word(value, values)));
    [("PWD".into(), command.dir.to_string_lossy().into())]
        .into_iter()
        .chain(given)
        .collect()
}

/// Runs an untimed script. What it leaves running, such as a server, lasts until the batch ends.
pub fn shell(
    script: &str,
    experiment: &Experiment,
    values: &Values,
    log: &Path,
    session: &Session,
    stop: &Stop,
) -> Result<ExitStatus> {
    let command = experiment.command().context("it is not a command")?;
    let mut shell = child::shell(script);
    session
        .adopt(&mut shell, Role::Hook)
        .current_dir(&command.dir)
        .envs(environment(command, values));
    let mut child =
        Child::spawn_interactive(shell.stdout(log::append(log)?).stderr(log::append(log)?))?;
    let status = child.wait(stop, None);
    search::forget();
    status?.context("the shell did not end")
}

/// Makes runs, one at a time, through a launcher of its own.
pub struct Runner<'a> {
    session: &'a Session,
    launcher: Client<'a>,
}

impl<'a> Runner<'a> {
    pub fn new(session: &'a Session) -> Self {
        Self {
            session,
            launcher: Client::new(session),
        }
    }

    /// An error leaves the run unfinished. A command that fails is a finished run.
    pub fn run(&mut self, ticket: &Ticket) -> Result<Status> {
        // This lock stops `gen_exps -f` from deleting the experiment. The machine's lock stops other runners.
        let _claim =
            std::fs::File::open(ticket.experiment.dir()).inspect(|dir| _ = dir.try_lock_shared());
        if ticket.is_hopeless {
            let skipped = Status {
                outcome: Outcome::Skipped,
                started: meta::now(),
                ..Status::default()
            };
            atomic::create_dir(&ticket.dir)?;
            return save(skipped, &ticket.dir, ticket);
        }
        let mut watch = Watch::begin(
            ticket.command,
            &values(&ticket.dir, ticket),
            &ticket.expected,
        );
        for _ in 0..ticket.warmup {
            let mut names =
                (1..).map(|number| ticket.dir.with_file_name(format!("warmup-{number}")));
            let dir = names.find(|dir| !dir.exists()).unwrap_or_default();
            let status = self.run_in(&dir, ticket, &mut watch)?;
            if save(status, &dir, ticket)?.outcome != Outcome::Ok {
                break;
            }
        }
        let status = self.run_in(&ticket.dir, ticket, &mut watch)?;
        let depends_on = watch.finish()?;
        save(
            Status {
                depends_on,
                ..status
            },
            &ticket.dir,
            ticket,
        )
    }

    fn run_in(&mut self, dir: &Path, ticket: &Ticket, watch: &mut Watch) -> Result<Status> {
        let work = &ticket.command.work;
        atomic::create_dir(dir)?;
        let status = match self.hook(PREPARE, &work.prepare, dir, ticket)? {
            Some(failure) => Ok(Status {
                note: Some(failure),
                started: meta::now(),
                ..Status::default()
            }),
            None => match watch.check() {
                Ok(()) => Ok(self.launch(dir, ticket, &values(dir, ticket))?),
                Err(changed) => Err(changed),
            },
        };
        let cleanup_failure = self.hook("cleanup", &work.cleanup, dir, ticket)?;
        let mut status = status?;
        status.note = status.note.take().or(cleanup_failure);
        Ok(status)
    }

    /// Returns why the script failed, if it did.
    fn hook(
        &self,
        name: &str,
        script: &Option<String>,
        dir: &Path,
        ticket: &Ticket,
    ) -> Result<Option<String>> {
        let Some(script) = script else {
            return Ok(None);
        };
        let values = values(dir, ticket);
        let script = template::shell(script, &values)?;
        let log = dir.join(format!("{name}.log"));
        let status = shell(
            &script,
            ticket.experiment,
            &values,
            &log,
            self.session,
            &ticket.stop,
        )?;
        Ok((!status.success()).then(|| format!("--{name} failed, with {status}")))
    }

    fn launch(&mut self, dir: &Path, ticket: &Ticket, values: &Values) -> Result<Status> {
        let work = &ticket.command.work;
        let argv = work.run.expand(values)?;
        let request = Request {
            file: search::locate(
                argv.first().map_or("", String::as_str),
                ticket.command,
                values,
            ),
            argv,
            from: ticket.command.dir.clone(),
            env: environment(ticket.command, values),
            outdir: dir.into(),
            timeout: work.timeout,
            max_bytes: work.max_memory.map(bytes).transpose()?,
            perf: work.perf.clone(),
            stdin: work
                .stdin
                .as_ref()
                .map(|path| ticket.command.dir.join(template::word(path, values))),
            ok_statuses: work.ok_statuses(values)?,
        };
        let started = meta::now();
        let reply = self.launcher.launch(&request, &ticket.stop)?;
        for counter in &reply.missing_counters {
            ui::warn_once(format_args!(
                "--perf: this machine has no counter {counter}, so that field will be absent"
            ));
        }
        Ok(Status {
            started,
            ..reply.status
        })
    }
}

fn values(dir: &Path, ticket: &Ticket) -> Values {
    template::values(&ticket.experiment.params, &dir.to_string_lossy())
}

/// Completes the status of the run in `dir` and writes it, which marks the run as finished.
fn save(mut status: Status, dir: &Path, ticket: &Ticket) -> Result<Status> {
    status.command = ticket.command.work.run.shown(&values(dir, ticket))?;
    status.host.clone_from(&machine::describe().host);
    extract(ticket.command, dir, &mut status, &ticket.stop)?;
    // No rename is needed: a part of the file does not parse, and so marks no run as finished.
    let path = dir.join(runs::STATUS);
    std::fs::write(&path, stored::to_ron(&status)?)
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(status)
}

/// What the failed run in `dir` printed about its failure, set off for a message.
pub fn explanation(dir: &Path, status: &Status) -> String {
    let is_unprepared = status
        .note
        .as_ref()
        .is_some_and(|note| note.starts_with(&format!("--{PREPARE}")));
    if is_unprepared {
        return log::reason(&dir.join(format!("{PREPARE}.log")));
    }
    let [stdout, stderr] = runs::OUTPUTS.map(|name| dir.join(name));
    match log::reason(&stderr) {
        silent if silent.is_empty() && status.outcome == Outcome::Failed => log::reason(&stdout),
        reason => reason,
    }
}

fn bytes(limit: Memory) -> Result<u64> {
    let total = || {
        host::field("/proc/meminfo", "MemTotal")?
            .trim_end_matches(" kB")
            .parse::<f64>()
            .ok()
    };
    match limit {
        Memory::Bytes(bytes) => Ok(bytes),
        Memory::Percent(percent) => Ok((total()
            .context("this machine does not tell its memory; give a size")?
            * 1024.0
            * percent
            / 100.0) as u64),
    }
}

/// The scripts run here, so that `parse_exps` needs neither them nor trust in a result's commands.
fn extract(command: &Command, dir: &Path, status: &mut Status, stop: &Stop) -> Result<()> {
    for script in command
        .extract
        .iter()
        .filter(|_| status.outcome == Outcome::Ok)
    {
        let found = Finder::default().extract(script, &command.dir, dir);
        stop.confirm(false)?;
        let problem = found.as_ref().map_or_else(
            |error| Some(format!("{error:#}")),
            |found| found.problems.first().cloned(),
        );
        status.note = status.note.take().or(problem);
        if let Ok(found) = found {
            status.measured.extend(found.values);
            status.units.extend(found.units);
        }
    }
    Ok(())
}

/// Applies a command's extraction scripts to a run that was made without them.
pub fn extract_again(command: &Command, dir: &Path) -> Result<()> {
    let mut status = Status::load(dir)?;
    extract(command, dir, &mut status, &Stop::default())?;
    stored::write_synced(&dir.join(runs::STATUS), &status)
}
