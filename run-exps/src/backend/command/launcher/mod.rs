//! The hidden mode that watches over commands: it saves their output and enforces their limits,
//! also while `run_exps` is suspended, and ends them when it is gone.

mod client;
pub mod counters;
mod exec;
mod output;
mod protocol;
mod starter;

use exps_common::command::DISCARD_OUTPUT;
use std::fs::File;
use std::io::{self, BufRead, Write};
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;

use std::process::ExitStatus;
use std::time::{Duration, Instant};

use anyhow::Result;
use exps_common::command::runs::{ALWAYS_MEASURED, OUTPUTS, Outcome, Status};
use rustix::process::WaitOptions;

pub use self::client::Client;
use self::counters::Counters;
use self::exec::Packed;
use self::output::Output;
use self::protocol::Reply;
pub use self::protocol::Request;
use self::starter::{Report, Starter, WANTED_TERMINAL};
use crate::system::process_tree;
use crate::system::signals::{self, Stopped};

/// How often a command's memory is looked at, if it has a limit.
const WATCH_EVERY: Duration = Duration::from_millis(10);
/// How long killed processes get to die.
const PATIENCE: Duration = Duration::from_secs(10);
/// A longer command stays in the starter's peak memory, and so in that of later commands.
const LONG_COMMAND_BYTES: usize = 64 << 10;

pub fn serve() -> Result<()> {
    // Should the starter die, what it started becomes ours.
    rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
    let starter = Starter::fork()?;
    signals::catch()?;
    let served = answer_requests(&starter);
    signals::wait_until(Some(PATIENCE), || {
        process_tree::kill(std::process::id() as i32);
        let mut collected = std::iter::repeat_with(|| rustix::process::wait(WaitOptions::NOHANG));
        Ok(collected
            .find(|child| !matches!(child, Ok(Some(_))))
            .is_some_and(|none| none.is_err()))
    })?;
    served.or_else(|error| {
        if error.is::<Stopped>() {
            Ok(())
        } else {
            Err(error)
        }
    })
}

fn answer_requests(starter: &Starter) -> Result<()> {
    for line in io::stdin().lock().lines() {
        let reply = match launch(&serde_json::from_str(&line?)?, starter) {
            Err(error) if error.is::<Stopped>() => return Err(error),
            reply => reply.map_err(|error| format!("{error:#}")),
        };
        io::stdout().write_all((serde_json::to_string(&reply)? + "\n").as_bytes())?;
    }
    Ok(())
}

fn launch(request: &Request, starter: &Starter) -> Result<Reply> {
    let command = Packed::new(request)?;
    let stdin = request.stdin.as_deref().unwrap_or("/dev/null".as_ref());
    let input = match File::open(stdin) {
        Ok(input) => input,
        Err(error) => {
            let note = Some(format!("cannot read --stdin {}: {error}", stdin.display()));
            let status = Status {
                note,
                ..Status::default()
            };
            return Ok(Reply {
                status,
                missing_counters: Vec::new(),
                is_reusable: true,
            });
        }
    };
    let [stdout, stderr] = OUTPUTS.map(|name| Output::create(&request.outdir.join(name)));
    let (stdout, out) = stdout?;
    let (stderr, err) = stderr?;
    let (counters, missing_counters) = Counters::open(&request.perf, starter.pid)?;
    let mut outputs = [stdout, stderr];
    let discards = request.env.iter().any(|(name, _)| name == DISCARD_OUTPUT);
    let null = discards
        .then(|| File::options().write(true).open("/dev/null"))
        .transpose()?;
    let out_or_null = null.as_ref().map_or(out.as_fd(), AsFd::as_fd);
    starter.start(&command, [input.as_fd(), out_or_null, err.as_fd()])?;
    let Ending {
        report,
        limit,
        killed,
    } = watch(starter, request, &mut outputs)?;
    let mut status = Status {
        killed,
        ..status(&report, limit, request)
    };
    // We hold the pipes open until here. Otherwise the command's exit would wake us while it is still being timed.
    drop((out, err));
    status.measured.extend(counters.read());
    for (output, bytes) in outputs.into_iter().zip(&mut status.output_bytes) {
        let (size, note) = output.finish(report.wall)?;
        *bytes = size;
        status.note = status.note.take().or(note);
    }
    let is_reusable = report.is_last && command.words.len() < LONG_COMMAND_BYTES;
    Ok(Reply {
        status,
        missing_counters,
        is_reusable,
    })
}

struct Ending {
    report: Report,
    /// The limit that the command hit.
    limit: Option<Outcome>,
    /// What it left running when it ended by itself.
    killed: Vec<String>,
}

/// Waits until the command and all that it started are gone.
fn watch(starter: &Starter, request: &Request, outputs: &mut [Output; 2]) -> Result<Ending> {
    let began = Instant::now();
    let timeout = request
        .timeout
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let timeout = timeout.unwrap_or(Duration::MAX);
    let mut next_look = request.max_bytes.map_or(Duration::MAX, |_| WATCH_EVERY);
    let limit = loop {
        if await_report(
            starter,
            outputs,
            timeout.min(next_look).saturating_sub(began.elapsed()),
        )? {
            break None;
        } else if began.elapsed() >= timeout {
            break Some(Outcome::TimedOut);
        } else if began.elapsed() >= next_look {
            if request
                .max_bytes
                .is_some_and(|most| process_tree::uses_more_than(starter.pid, most))
            {
                break Some(Outcome::OutOfMemory);
            }
            next_look = began.elapsed() + WATCH_EVERY;
        }
    };
    let wall = began.elapsed();
    let mut report = limit.map_or_else(
        || starter.report(),
        |_| {
            Ok(Report {
                wall,
                ..Report::default()
            })
        },
    )?;
    let has_left_work = limit.is_none() && !report.is_last && report.errno == 0;
    let killed = if has_left_work {
        left_running(starter)
    } else {
        Vec::new()
    };
    // What it left running would disturb the next run.
    while !report.is_last && began.elapsed() < wall + PATIENCE {
        process_tree::kill(starter.pid);
        if await_report(starter, outputs, WATCH_EVERY)? {
            report = starter.report()?;
        }
    }
    Ok(Ending {
        report,
        limit,
        killed,
    })
}

fn left_running(starter: &Starter) -> Vec<String> {
    // A child of a shell shows what it runs only once it has got to its `exec`.
    let at_once = process_tree::command_lines(starter.pid);
    std::thread::sleep(WATCH_EVERY);
    let settled = process_tree::command_lines(starter.pid);
    if settled.is_empty() { at_once } else { settled }
}

/// Sleeps for at most `timeout`, saves the output that came, and returns whether there is a report.
fn await_report(starter: &Starter, outputs: &mut [Output; 2], timeout: Duration) -> Result<bool> {
    let stdin = io::stdin();
    let pipes = outputs.iter().filter_map(Output::pipe);
    let files: Vec<_> = [stdin.as_fd(), starter.as_fd()]
        .into_iter()
        .chain(pipes)
        .collect();
    let has_input = signals::sleep(timeout.min(Duration::from_secs(3600)), &files);
    // No request comes during a run, so input means that `run_exps` has hung up.
    if has_input[0] || signals::received().is_some() {
        return Err(Stopped.into());
    }
    if has_input[2..].contains(&true) {
        for output in outputs.iter_mut() {
            output.drain()?;
        }
    }
    Ok(has_input[1])
}

fn status(report: &Report, limit: Option<Outcome>, request: &Request) -> Status {
    if report.errno == WANTED_TERMINAL {
        let note = "it asked for the terminal, which a timed command does not have; answer in --setup, as `sudo -v` does, or use --stdin";
        return Status {
            note: Some(note.into()),
            ..Status::default()
        };
    } else if report.errno != 0 {
        let error = io::Error::from_raw_os_error(report.errno);
        let note = format!("cannot start {}: {error}", request.argv[0]);
        return Status {
            note: Some(note),
            ..Status::default()
        };
    }
    let exit = limit.is_none().then(|| ExitStatus::from_raw(report.status));
    let exit_code = exit.and_then(|exit| exit.code());
    let outcome = match limit {
        Some(limit) => limit,
        // A peak between two looks counts too.
        None if request
            .max_bytes
            .is_some_and(|most| report.peak_bytes > most) =>
        {
            Outcome::OutOfMemory
        }
        None if exit_code.is_some_and(|code| request.ok_statuses.contains(&code)) => Outcome::Ok,
        None => Outcome::Failed,
    };
    let seconds = |time: Duration| time.as_nanos() as f64 / 1e9;
    let values = [
        seconds(report.wall),
        seconds(report.user),
        seconds(report.system),
        report.peak_bytes as f64 / f64::from(1 << 20),
    ];
    let measured = ALWAYS_MEASURED
        .iter()
        .map(|(name, _)| name.to_string())
        .zip(values)
        .collect();
    Status {
        outcome,
        exit_code,
        signal: exit.and_then(|exit| exit.signal()),
        measured,
        ..Status::default()
    }
}
