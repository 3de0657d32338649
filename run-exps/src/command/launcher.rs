//! The hidden mode that starts commands and measures them.
//!
//! A process inherits its parent's peak memory across `exec`, so commands are forked from this
//! small process and not from `run_exps`. It also adopts their orphans, which lets it find and end
//! a command's whole process tree. Requests and replies are lines of JSON.

use std::io::{self, BufRead, Write};
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::Duration;

use anyhow::{Context, Result};
use exps_common::command::runs::{ALWAYS_MEASURED, OUTPUTS, Outcome, Status};
use exps_common::time::Nanos;
use serde::{Deserialize, Serialize};

use super::counters::Counters;
use super::output::Output;
use super::process_tree::{self, Usage};
use super::start::Start;
use crate::backend::linux::task::now;
use crate::system::signals::{self, Stopped};

/// How often a command's memory is looked at, if it has a limit.
const WATCH_EVERY: Nanos = Nanos(10_000_000);

#[derive(Serialize, Deserialize)]
pub struct Request {
    pub argv: Vec<String>,
    pub from: PathBuf,
    pub env: Vec<(String, String)>,
    pub outdir: PathBuf,
    pub timeout: Option<f64>,
    pub max_bytes: Option<u64>,
    pub perf: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Reply {
    pub status: Status,
    pub missing_counters: Vec<String>,
}

pub fn serve() -> Result<()> {
    signals::catch()?;
    rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
    let start = Start::new()?;
    for line in io::stdin().lock().lines() {
        let reply = launch(&serde_json::from_str(&line?)?, start);
        if reply.is_err() {
            process_tree::kill(&mut Usage::default());
        }
        if reply.as_ref().is_err_and(|error| error.is::<Stopped>()) {
            break;
        }
        io::stdout().write_all(
            (serde_json::to_string(&reply.map_err(|error| format!("{error:#}")))? + "\n")
                .as_bytes(),
        )?;
    }
    Ok(())
}

fn launch(request: &Request, start: &Start) -> Result<Reply> {
    let program = request.argv.first().context("the command is empty")?;
    let [stdout, stderr] = OUTPUTS.map(|name| Output::create(&request.outdir.join(name)));
    let ((stdout, out), (stderr, err)) = (stdout?, stderr?);
    let (counters, missing_counters) = Counters::open(&request.perf)?;
    let mut outputs = [stdout, stderr];
    let pid = start.spawn(request, out.as_fd(), err.as_fd())?;
    let mut status = watch(pid, start, request, &mut outputs)?;
    if let Some(error) = start.failure() {
        status =
            Status { note: Some(format!("cannot start {program}: {error}")), ..Status::default() };
    }
    // Open until here, or their closing would wake us just before the exit.
    drop((out, err));
    status.measured.extend(counters.read());
    for (output, bytes) in outputs.into_iter().zip(&mut status.output_bytes) {
        let (size, note) = output.finish()?;
        (*bytes, status.note) = (size, status.note.take().or(note));
    }
    Ok(Reply { status, missing_counters })
}

fn watch(pid: i32, start: &Start, request: &Request, outputs: &mut [Output; 2]) -> Result<Status> {
    let began = now();
    let deadline =
        request.timeout.map_or(Nanos::NEVER, |seconds| began + Nanos::from_secs(seconds));
    let (mut usage, mut next_look) =
        (Usage::default(), request.max_bytes.map_or(Nanos::NEVER, |_| began + WATCH_EVERY));
    let (ended, time): (Result<ExitStatus, Outcome>, _) = loop {
        let (exit, time) = (process_tree::reap(pid, &mut usage), now());
        if let Some(exit) = exit {
            break (Ok(ExitStatus::from_raw(exit)), time);
        } else if time >= deadline {
            break (Err(Outcome::TimedOut), time);
        } else if time >= next_look {
            if request.max_bytes.is_some_and(process_tree::uses_more_than) {
                break (Err(Outcome::OutOfMemory), time);
            }
            next_look = now() + WATCH_EVERY;
        }
        let stdin = io::stdin();
        let files: Vec<_> =
            [stdin.as_fd()].into_iter().chain(outputs.iter().filter_map(Output::pipe)).collect();
        let has_input = signals::sleep(
            Duration::from(deadline.min(next_look) - time).min(Duration::from_secs(3600)),
            &files,
        );
        // No request comes during a run, so input means that `run_exps` has hung up.
        if has_input[0] || signals::received().is_some() {
            return Err(Stopped.into());
        }
        if has_input.contains(&true) {
            outputs.iter_mut().try_for_each(|output| output.drain().map(drop))?;
        }
    };
    // What it left running would disturb the next run.
    process_tree::kill(&mut usage);
    let outcome = match ended {
        // A peak between two looks counts too.
        Ok(_) if request.max_bytes.is_some_and(|most| usage.peak_bytes > most) => {
            Outcome::OutOfMemory
        }
        Ok(exit) if exit.success() => Outcome::Ok,
        Ok(_) => Outcome::Failed,
        Err(limit) => limit,
    };
    let values = [
        (time - start.time()).0 as f64 / 1e9,
        usage.user.as_secs_f64(),
        usage.system.as_secs_f64(),
        usage.peak_bytes as f64 / f64::from(1 << 20),
    ];
    let measured = ALWAYS_MEASURED.iter().map(|(name, _)| name.to_string()).zip(values).collect();
    Ok(Status {
        outcome,
        exit_code: ended.ok().and_then(|exit| exit.code()),
        signal: ended.ok().and_then(|exit| exit.signal()),
        measured,
        ..Status::default()
    })
}
