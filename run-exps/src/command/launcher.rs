//! The hidden mode that starts commands and measures them.
//!
//! A process inherits its parent's peak memory across `exec`, so commands are forked from this
//! small process and not from `run_exps`. It also adopts their orphans, which lets it find and end
//! a command's whole process tree. Requests and replies are lines of JSON.

use std::io::{self, BufRead, Write};
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result};
use exps_common::command::runs::{ALWAYS_MEASURED, OUTPUTS, Outcome, Status};
use exps_common::time::Nanos;
use rustix::mm::{MapFlags, ProtFlags};
use serde::{Deserialize, Serialize};

use super::counters::Counters;
use super::output::Output;
use super::process_tree::{self, Usage};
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
    // SAFETY: the kernel gives a fresh, zeroed page, which is never unmapped.
    let clock = unsafe {
        let page = rustix::mm::mmap_anonymous(
            std::ptr::null_mut(),
            8,
            ProtFlags::READ | ProtFlags::WRITE,
            MapFlags::SHARED,
        )?;
        AtomicU64::from_ptr(page.cast())
    };
    for line in io::stdin().lock().lines() {
        let reply = launch(&serde_json::from_str(&line?)?, clock);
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

/// The child sets `clock` just before `exec`, so that our `fork` is not counted as its time.
fn launch(request: &Request, clock: &'static AtomicU64) -> Result<Reply> {
    let (program, args) = request.argv.split_first().context("the command is empty")?;
    let [stdout, stderr] = OUTPUTS.map(|name| Output::create(&request.outdir.join(name)));
    let ((stdout, out), (stderr, err)) = (stdout?, stderr?);
    let (counters, missing_counters) = Counters::open(&request.perf)?;
    let mut command = Command::new(program);
    command
        .args(args)
        .current_dir(&request.from)
        .envs(request.env.iter().cloned())
        .stdin(Stdio::null())
        .stdout(out)
        .stderr(err)
        .process_group(0);
    // SAFETY: the closure makes two async-signal-safe calls and an atomic store.
    unsafe {
        command.pre_exec(move || {
            rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
            clock.store(now().0, Relaxed);
            Ok(())
        })
    };
    let spawned = command.spawn();
    drop(command);
    let mut outputs = [stdout, stderr];
    let mut status = match spawned {
        Ok(child) => watch(child.id() as i32, Nanos(clock.load(Relaxed)), request, &mut outputs)?,
        Err(error) => {
            Status { note: Some(format!("cannot start {program}: {error}")), ..Status::default() }
        }
    };
    status.measured.extend(counters.read());
    for (output, bytes) in outputs.into_iter().zip(&mut status.output_bytes) {
        let (size, note) = output.finish()?;
        (*bytes, status.note) = (size, status.note.take().or(note));
    }
    Ok(Reply { status, missing_counters })
}

fn watch(pid: i32, began: Nanos, request: &Request, outputs: &mut [Output; 2]) -> Result<Status> {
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
        outputs.iter_mut().try_for_each(|output| output.drain().map(drop))?;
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
        (time - began).0 as f64 / 1e9,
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
