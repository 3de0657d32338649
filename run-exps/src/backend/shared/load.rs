//! What goes on beside an experiment's tasks: best-effort load, and CPUs that are kept awake.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::time::Duration;

use anyhow::{Context as _, Result, bail};
use exps_common::domains::show_cpus;
use exps_common::{Value, host};
use rustix::process::{Pid, Signal};

use super::hooks;
use crate::backend::Context;
use crate::experiment::RealTime;
use crate::experiment::environment::unmet;
use crate::system::child::{self, Child};
use crate::system::session::Role;
use crate::system::{cpus, log, signals};

/// While it is open, the kernel keeps CPUs out of idle states that take longer to leave than it says.
const LATENCY_LIMIT: &str = "/dev/cpu_dma_latency";
const OUTPUT: &str = "background-out.txt";
const ERRORS: &str = "background-err.txt";
/// How long load gets to become ready.
const PATIENCE: Duration = Duration::from_secs(60);
/// How long a command gets to start its work, and later to clean up.
const GRACE: Duration = Duration::from_millis(500);
const CACHE_LINE: usize = 64;
/// The least that `cache` walks through on a CPU.
const LEAST_BYTES: usize = 8 << 20;

/// The parameter `background`.
pub enum Background {
    Cpu,
    Cache,
    Command(String),
}

impl Background {
    pub fn of(experiment: RealTime) -> Option<Self> {
        let typed = match experiment.param("background")? {
            Value::Bool(false) => return None,
            Value::List(words) => exps_common::text::shell_join(words.iter().map(Value::to_string)),
            other => other.to_string(),
        };
        match typed.trim().to_lowercase().as_str() {
            "" | "none" => None,
            "cpu" => Some(Self::Cpu),
            "cache" => Some(Self::Cache),
            _ => Some(Self::Command(typed)),
        }
    }
}

pub fn forbids_idle_states(experiment: RealTime) -> Result<bool> {
    let Some(value) = experiment.param("idle_states") else {
        return Ok(false);
    };
    match value.to_string().trim().to_lowercase().as_str() {
        "on" | "true" => Ok(false),
        "off" | "false" => Ok(true),
        _ => bail!("idle_states is `{value}`; use on or off"),
    }
}

/// Refuses what this machine cannot do, without changing anything.
pub fn check(experiment: RealTime) -> Result<()> {
    if forbids_idle_states(experiment)?
        && let Err(error) = rustix::fs::access(LATENCY_LIMIT, rustix::fs::Access::WRITE_OK)
    {
        unmet!(
            "idle_states=off needs to write to {LATENCY_LIMIT} ({error}); use sudo, or idle_states=on"
        );
    }
    Ok(())
}

/// Lasts until it is finished or dropped. Should we be killed, the session ends its processes,
/// and the kernel closes the file.
#[derive(Default)]
pub struct Load {
    processes: Vec<Child>,
    is_command: bool,
    _latency_limit: Option<File>,
}

impl Load {
    /// Starts the load on `groups` of CPUs, between which the kernel moves no process, so each gets
    /// its own copy of a command. `admit` is given each process and its group, before it is pinned.
    pub fn start(
        experiment: RealTime,
        groups: &[Vec<usize>],
        admit: impl Fn(Pid, usize) -> Result<()>,
        context: &mut Context,
    ) -> Result<Self> {
        let mut load = Self::default();
        if forbids_idle_states(experiment)? {
            let held = File::options().write(true).open(LATENCY_LIMIT);
            let held = held.and_then(|mut file| file.write_all(&0i32.to_ne_bytes()).map(|()| file));
            load._latency_limit =
                Some(held.with_context(|| format!("cannot write to {LATENCY_LIMIT}"))?);
        }
        let Some(background) = Background::of(experiment) else {
            return Ok(load);
        };
        load.is_command = matches!(background, Background::Command(_));
        let isolated = cpus::Cpus::find().isolated;
        let places = |cpus: &Vec<usize>| places(cpus, load.is_command, &isolated);
        let places: Vec<Vec<Vec<usize>>> = groups.iter().map(places).collect();
        let copies = places.iter().flatten().count();
        if load.is_command && copies > groups.len() {
            context.work.note(format!(
                "the background command runs {copies} times, as the kernel moves no process to or from an isolated CPU"
            ));
        } else if load.is_command && copies > 1 {
            context.work.note(format!(
                "the background command runs once in each of the {copies} clusters"
            ));
        }
        let all = groups.concat();
        let mut sockets = Vec::new();
        for (group, places) in places.iter().enumerate() {
            for place in places {
                let args = match &background {
                    Background::Cpu => ["cpu".into(), String::new()],
                    Background::Cache => ["cache".into(), cache_bytes(place[0], &all).to_string()],
                    Background::Command(script) => ["command".into(), script.clone()],
                };
                let (child, socket) = spawn(experiment, &args, place, context)?;
                admit(child.pid(), group)?;
                rustix::thread::sched_setaffinity(Some(child.pid()), &cpus::to_set(place))
                    .with_context(|| {
                        format!(
                            "cannot put the background load on the CPUs {}",
                            show_cpus(place)
                        )
                    })?;
                load.processes.push(child);
                sockets.push(socket);
            }
        }
        load.await_ready(&mut sockets, context)?;
        Ok(load)
    }

    fn await_ready(&mut self, sockets: &mut [UnixStream], context: &Context) -> Result<()> {
        let failed = || format!("the background load did not start{}", reason(context));
        for socket in sockets.iter_mut() {
            socket.write_all(&[1]).with_context(failed)?;
        }
        for socket in sockets {
            socket.read_exact(&mut [0]).with_context(failed)?;
        }
        if self.is_command {
            context.stop.sleep(GRACE)?;
        }
        self.check_alive("before the release", context)
    }

    fn check_alive(&mut self, when: &str, context: &Context) -> Result<()> {
        let Some(status) = self.processes.iter_mut().find_map(Child::ended) else {
            return Ok(());
        };
        use std::os::unix::process::ExitStatusExt;
        context
            .stop
            .confirm(signals::looks_cancelled(status.code(), status.signal()))?;
        bail!(
            "the background load ended {when}, with {status}; it must run until it is stopped{}",
            reason(context)
        )
    }

    /// Ends the load, which is an error if it has not lasted.
    pub fn finish(mut self, context: &Context) -> Result<()> {
        self.check_alive("before the tasks did", context)?;
        for process in &mut self.processes {
            process.signal_group(Signal::TERM);
        }
        for process in &mut self.processes {
            process.linger(GRACE);
        }
        Ok(())
    }
}

/// The CPUs of each process of the load. A command spreads its own workers, where the kernel lets it.
fn places(cpus: &[usize], is_command: bool, isolated: &[usize]) -> Vec<Vec<usize>> {
    let (together, alone): (Vec<usize>, Vec<usize>) = cpus
        .iter()
        .partition(|cpu| is_command && !isolated.contains(cpu));
    let mut places = Vec::from_iter((!together.is_empty()).then_some(together));
    places.extend(alone.into_iter().map(|cpu| vec![cpu]));
    places
}

fn reason(context: &Context) -> String {
    log::reason(&context.work.dir.join(ERRORS))
}

/// The process waits for a byte on the socket, and answers with one when it is about to work.
fn spawn(
    experiment: RealTime,
    args: &[String],
    cpus: &[usize],
    context: &Context,
) -> Result<(Child, UnixStream)> {
    let (socket, theirs) = UnixStream::pair()?;
    socket.set_read_timeout(Some(PATIENCE))?;
    let mut command = child::helper("load");
    hooks::from_the_experiment(&mut command, experiment, context);
    context
        .session
        .adopt(&mut command, Role::Task)
        .args(args)
        .env("EXPS_CPUS", show_cpus(cpus));
    command
        .stdin(OwnedFd::from(theirs))
        .stdout(context.work.log(OUTPUT)?)
        .stderr(context.work.log(ERRORS)?);
    Ok((Child::spawn(&mut command)?, socket))
}

/// Enough that the `loaded` CPUs which share the last cache with `cpu` fill it twice over.
fn cache_bytes(cpu: usize, loaded: &[usize]) -> usize {
    let of_cache = |index: usize| {
        let dir = format!("/sys/devices/system/cpu/cpu{cpu}/cache/index{index}");
        let kilobytes: usize = host::setting(format!("{dir}/size"))?
            .trim_end_matches('K')
            .parse()
            .ok()?;
        let sharers = host::listed_cpus(format!("{dir}/shared_cpu_list"))?;
        let loaded_sharers = sharers
            .iter()
            .filter(|sharer| loaded.contains(sharer))
            .count();
        Some(2 * kilobytes * 1024 / loaded_sharers.max(1))
    };
    (0..8).filter_map(of_cache).fold(LEAST_BYTES, usize::max)
}

/// The hidden mode that is the load. It takes its kind, and a size in bytes or a script.
pub fn run(kind: &str, argument: &str) -> Result<()> {
    rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
    let mut socket = File::from(std::io::stdin().as_fd().try_clone_to_owned()?);
    // Memory is taken only now that we are on our CPU, so that it is near.
    socket.read_exact(&mut [0])?;
    let bytes = if kind == "cache" {
        argument.parse()?
    } else {
        CACHE_LINE
    };
    let mut memory = vec![1u8; bytes];
    socket.write_all(&[1])?;
    if kind == "command" {
        return Err(child::shell(argument).exec()).context("cannot start /bin/sh");
    }
    loop {
        dirty_each_line(&mut memory);
    }
}

/// Reads and writes every cache line of `memory`.
pub fn dirty_each_line(memory: &mut [u8]) {
    for byte in memory.iter_mut().step_by(CACHE_LINE) {
        *byte = byte.wrapping_add(1);
    }
    std::hint::black_box(memory);
}
