//! One run of a command, with all that goes before and after it.

use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use anyhow::{Context, Result};
use exps_common::command::metrics::Finder;
use exps_common::command::runs::{self, Outcome, Status};
use exps_common::command::template::{self, Values};
use exps_common::command::{Command, Memory};
use exps_common::{atomic, host, meta, stored, ui};

use super::launcher::Request;
use super::link::Link;
use crate::experiment::Experiment;
use crate::system::child::{self, Child};
use crate::system::session::{Role, Session};
use crate::system::signals::Stop;
use crate::system::{locked, log, machine};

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
}

fn environment(command: &Command, values: &Values) -> Vec<(String, String)> {
    let own =
        command.work.env.iter().map(|(name, value)| (name.clone(), template::word(value, values)));
    [("PWD".into(), command.dir.to_string_lossy().into())].into_iter().chain(own).collect()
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
    let (command, mut shell) =
        (experiment.command().context("it is not a command")?, child::shell(script));
    session
        .adopt(&mut shell, Role::Hook)
        .current_dir(&command.dir)
        .envs(environment(command, values));
    let mut child = Child::spawn(shell.stdout(log::append(log)?).stderr(log::append(log)?))?;
    child.wait(stop, None)?.context("the shell did not end")
}

/// Makes runs, one at a time, through a launcher of its own.
pub struct Runner<'a> {
    session: &'a Session,
    link: Link<'a>,
}

impl<'a> Runner<'a> {
    pub fn new(session: &'a Session) -> Self {
        Self { session, link: Link::new(session) }
    }

    /// An error leaves the run unfinished. A command that fails is a finished run.
    pub fn run(&mut self, ticket: &Ticket) -> Result<Status> {
        // This only tells `gen_exps -f` to keep off: having the machine keeps other runners off.
        let _claim =
            std::fs::File::open(ticket.experiment.dir()).inspect(|dir| _ = dir.try_lock_shared());
        for _ in (0..ticket.warmup).filter(|_| !ticket.is_hopeless) {
            let free = (1..)
                .map(|number| ticket.dir.with_file_name(format!("warmup-{number}")))
                .find(|dir| !dir.exists());
            if self.run_in(&free.unwrap_or_default(), ticket)?.outcome != Outcome::Ok {
                break;
            }
        }
        self.run_in(&ticket.dir, ticket)
    }

    fn run_in(&mut self, dir: &Path, ticket: &Ticket) -> Result<Status> {
        let (work, values) = (
            &ticket.command.work,
            template::values(&ticket.experiment.params, &dir.to_string_lossy()),
        );
        atomic::create_dir(dir)?;
        let session = self.session;
        let hook = |name: &str, script: &Option<String>| -> Result<Option<String>> {
            let Some(script) = script.as_ref().filter(|_| !ticket.is_hopeless) else {
                return Ok(None);
            };
            let status = shell(
                &template::shell(script, &values)?,
                ticket.experiment,
                &values,
                &dir.join(format!("{name}.log")),
                session,
                &ticket.stop,
            )?;
            Ok((!status.success()).then(|| format!("--{name} failed, with {status}")))
        };
        let mut status = match hook("prepare", &work.prepare)? {
            _ if ticket.is_hopeless => {
                Status { outcome: Outcome::Skipped, started: meta::now(), ..Status::default() }
            }
            Some(failure) => {
                Status { note: Some(failure), started: meta::now(), ..Status::default() }
            }
            None => self.launch(dir, ticket, &values)?,
        };
        (status.command, status.host) =
            (work.run.shown(&values)?, machine::describe().host.clone());
        status.note = status.note.take().or(hook("cleanup", &work.cleanup)?);
        extract(ticket.command, dir, &mut status, &ticket.stop)?;
        stored::write(&dir.join(runs::STATUS), &status).map(|()| status)
    }

    fn launch(&mut self, dir: &Path, ticket: &Ticket, values: &Values) -> Result<Status> {
        let work = &ticket.command.work;
        let request = Request {
            argv: work.run.expand(values)?,
            from: ticket.command.dir.clone(),
            env: environment(ticket.command, values),
            outdir: dir.into(),
            timeout: work.timeout,
            max_bytes: work.max_memory.map(bytes).transpose()?,
            perf: work.perf.clone(),
        };
        let started = meta::now();
        let reply = self.link.launch(&request, &ticket.stop)?;
        warn_once_of(&reply.missing_counters);
        Ok(Status { started, ..reply.status })
    }
}

fn bytes(limit: Memory) -> Result<u64> {
    let total =
        || host::field("/proc/meminfo", "MemTotal")?.trim_end_matches(" kB").parse::<f64>().ok();
    match limit {
        Memory::Bytes(bytes) => Ok(bytes),
        Memory::Percent(percent) => Ok((total()
            .context("this machine does not tell its memory; give a size")?
            * 1024.0
            * percent
            / 100.0) as u64),
    }
}

fn warn_once_of(missing: &[String]) {
    static WARNED: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());
    let mut warned = locked(&WARNED);
    for counter in missing {
        if !warned.contains(counter) {
            ui::warn(format_args!(
                "--perf: this machine has no counter {counter}, so that field will be absent"
            ));
            warned.push(counter.clone());
        }
    }
}

/// The scripts run here, so that `parse_exps` needs neither them nor trust in a result's commands.
fn extract(command: &Command, dir: &Path, status: &mut Status, stop: &Stop) -> Result<()> {
    for script in command.extract.iter().filter(|_| status.outcome == Outcome::Ok) {
        let found = Finder::default().extract(script, &command.dir, dir);
        stop.confirm(false)?;
        let problem = found.as_ref().map_or_else(
            |error| Some(format!("{error:#}")),
            |found| found.problems.first().cloned(),
        );
        status.note = status.note.take().or(problem);
        status.measured.extend(found.into_iter().flat_map(|found| found.values));
    }
    Ok(())
}

/// Applies a command's extraction scripts to a run that was made without them.
pub fn extract_again(command: &Command, dir: &Path) -> Result<()> {
    let mut status = Status::load(dir)?;
    extract(command, dir, &mut status, &Stop::default())?;
    stored::write_synced(&dir.join(runs::STATUS), &status)
}
