//! The hidden modes that are a task's process: the built-in `rtspin`, and the gate that holds
//! another program back until the release.
//!
//! Standard input is a socket to `run_exps`. The task says that it is ready, wakes once on the CPUs
//! that it is given, gets its policy from outside, is told the time of the release, and sends its
//! log when the experiment is over.

use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use exps_common::time::Nanos;
use rustix::mm::MlockAllFlags;
use rustix::time::{ClockId, Timespec, clock_gettime};

use super::SUPPORT;
use super::entry::{self, Entry, Hold, Wake};
use super::mutexes::Mutexes;
use super::policy::Policy;
use super::throttle::{KernelDeadline, Watch};
use crate::backend::shared::jobs::{Demands, Releases, Section};
use crate::backend::shared::load;
use crate::backend::shared::spin::Spin;

/// Tells a task to run even if it cannot lock its memory, as an ordinary user may not.
pub const MAY_SWAP: &str = "may-swap";

/// A job that took less than this longer than it ran cannot have been throttled.
const UNDISTURBED: Nanos = Nanos(20_000);

fn read(clock: ClockId) -> Nanos {
    let time = clock_gettime(clock);
    Nanos(time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64)
}

/// The clock of every time in the trace.
pub fn now() -> Nanos {
    read(ClockId::Monotonic)
}

fn sleep_until(time: Nanos) {
    let time = Timespec {
        tv_sec: (time.0 / 1_000_000_000) as _,
        tv_nsec: (time.0 % 1_000_000_000) as _,
    };
    while rustix::thread::clock_nanosleep_absolute(ClockId::Monotonic, &time)
        == Err(rustix::io::Errno::INTR)
    {}
}

/// Says that we are ready, and returns the socket and the time of the release.
fn await_release() -> Result<(File, Nanos)> {
    let mut socket = File::from(std::io::stdin().as_fd().try_clone_to_owned()?);
    let mut start = [0; 8];
    // Should `run_exps` be gone already, the read fails instead.
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    socket
        .write_all(&[1])
        .and_then(|()| socket.read_exact(&mut [0]))
        .and_then(|()| socket.write_all(&[1]))
        .and_then(|()| socket.read_exact(&mut start))
        .context("run_exps is gone")?;
    Ok((socket, Nanos(u64::from_ne_bytes(start))))
}

/// Takes a program and its arguments.
pub fn gate(args: &[String]) -> Result<()> {
    let [program, args @ ..] = args else {
        bail!("the gate needs a program")
    };
    sleep_until(await_release()?.1);
    Err(Command::new(program).args(args).stdin(Stdio::null()).exec())
        .with_context(|| format!("cannot start {program}"))
}

/// Takes the duration and the experiment's length in ns, a seed, [`MAY_SWAP`] or another word, the
/// argument of its mutexes, the experiment's directory, and the arguments of `rtspin`.
pub fn spin(args: &[String]) -> Result<()> {
    let [duration, length, seed, paging, mutexes, dir, args @ ..] = args else {
        bail!(
            "the task needs a duration, a length, a seed, its paging, its mutexes and a directory"
        )
    };
    let spin = Spin::parse(args, SUPPORT, dir.as_ref())?;
    let seed = seed.parse()?;
    let offsets = Releases::new(&spin, seed, Nanos::ZERO, Nanos(duration.parse()?));
    let mut log = Vec::with_capacity(offsets.clone().count());
    let mut sections = Vec::with_capacity(spin.sections() as usize);
    let mut holds = Vec::with_capacity(log.capacity() * sections.capacity());
    let mut working_set = WorkingSet::new(spin.pages);
    let mutexes = Mutexes::open(mutexes, &spin)?;
    let mut demands = Demands::new(&spin, seed);
    let queue_clock = QueueClock(File::open("/proc/self/schedstat").ok());
    let locked = rustix::mm::mlockall(MlockAllFlags::CURRENT | MlockAllFlags::FUTURE);
    if paging != MAY_SWAP {
        locked.context("cannot lock the task's memory; use sudo, or raise `ulimit -l`")?;
    }

    let (socket, start) = await_release()?;
    let kernel_deadline = KernelDeadline::open(rustix::process::getpid());
    let end = start + Nanos(length.parse()?);
    let mut left = Nanos::ZERO;
    for offset in offsets {
        // A release counts from the start and not from the previous job, so that an overrun shifts no later one.
        let (wake, began, cpu_before) = queue_clock.sleep_until(start + offset);
        let mut job = Job {
            number: log.len() as u32,
            working_set: &mut working_set,
            budget: Watch::new(kernel_deadline.as_ref()),
            cpu_before,
            executed: Nanos::ZERO,
            time: began,
            end,
        };
        if left == Nanos::ZERO {
            left = demands.draw(&spin).max(spin.time_in_sections);
            demands.place_sections(&spin, left, &mut sections);
        }
        let allowed = if spin.enforced {
            left.min(spin.wcet)
        } else {
            left
        };
        let mut planned = Nanos::ZERO;
        for section in sections.iter().rev() {
            planned += section.before;
            job.work_until(planned);
            if job.time >= end {
                break;
            }
            holds.push(job.hold(section, &mutexes)?);
            planned += section.length;
        }
        job.work_until(allowed);
        let Job { executed, time, .. } = job;
        left -= executed;
        let completed = if executed >= allowed && time <= end {
            time
        } else {
            Nanos::ZERO
        };
        log.push(Entry {
            began,
            completed,
            executed,
            wake,
            cpu: rustix::thread::sched_getcpu() as u8,
            forced: left > Nanos::ZERO,
            throttled: time - began > executed + UNDISTURBED && job.budget.has_run_out(),
        });
        if completed == Nanos::ZERO {
            break;
        }
    }
    sleep_until(end);

    // Under a small budget, sending the log would take many periods.
    let _ = Policy::Normal.apply(None);
    Ok(entry::send(&log, &holds, &mut BufWriter::new(socket))?)
}

/// A job at work.
struct Job<'a> {
    number: u32,
    working_set: &'a mut WorkingSet,
    budget: Watch<'a>,
    /// The task's CPU time when the job began.
    cpu_before: Nanos,
    executed: Nanos,
    /// When it last looked at the clock.
    time: Nanos,
    /// That of the experiment.
    end: Nanos,
}

impl Job<'_> {
    /// Spins until it has `executed` so much in all, or the experiment ends.
    fn work_until(&mut self, executed: Nanos) {
        while self.executed < executed && self.time < self.end {
            self.working_set.touch_next_page();
            self.look_at_the_clocks();
        }
    }

    fn look_at_the_clocks(&mut self) {
        self.executed = read(ClockId::ThreadCPUTime) - self.cpu_before;
        self.time = now();
    }

    /// Goes through a critical section.
    fn hold(&mut self, section: &Section, mutexes: &Mutexes) -> Result<Hold> {
        let is_free = mutexes.try_lock(section.resource)?;
        // Read after the try, so that it lies within the hold if there is one.
        self.look_at_the_clocks();
        let requested = self.time;
        if !is_free {
            self.budget
                .around_a_sleep(|| mutexes.lock(section.resource))?;
            self.look_at_the_clocks();
        }
        let acquired = self.time;
        self.work_until(self.executed + section.length);
        mutexes.unlock(section.resource)?;
        Ok(Hold {
            job: self.number,
            resource: section.resource as u32,
            requested,
            acquired,
            unlocked: self.time,
        })
    }
}

/// Memory that jobs go round, a page between each two looks at the clock.
struct WorkingSet {
    memory: Vec<u8>,
    page_size: usize,
    next: usize,
}

impl WorkingSet {
    fn new(pages: usize) -> Self {
        let page_size = rustix::param::page_size();
        Self {
            memory: vec![1; pages * page_size],
            page_size,
            next: 0,
        }
    }

    fn touch_next_page(&mut self) {
        if let Some(page) = self.memory.get_mut(self.next..self.next + self.page_size) {
            load::dirty_each_line(page);
            self.next = (self.next + self.page_size) % self.memory.len();
        }
    }
}

/// The kernel's count of this task's time on a run queue, and of its turns on a CPU.
struct QueueClock(Option<File>);

impl QueueClock {
    fn read(&self) -> Option<(Nanos, u64)> {
        let mut text = [0; 80];
        let length = self.0.as_ref()?.read_at(&mut text, 0).ok()?;
        let mut numbers = str::from_utf8(&text[..length])
            .ok()?
            .split_ascii_whitespace()
            .skip(1)
            .map(|word| word.parse().ok());
        Some((Nanos(numbers.next()??), numbers.next()??)).filter(|(_, turns)| *turns > 0)
    }

    /// Returns how the task came to run again, when, and its CPU time then. Our reading of the
    /// count comes after that, so it is part of the job's work and not a delay.
    fn sleep_until(&self, release: Nanos) -> (Wake, Nanos, Nanos) {
        let before = self.read();
        let time = now();
        if time >= release {
            return (Wake::Unmeasured, time, read(ClockId::ThreadCPUTime));
        }
        sleep_until(release);
        let woke = now();
        let cpu_time = read(ClockId::ThreadCPUTime);
        let wake = match before.zip(self.read()) {
            // With a second turn in between, some of the waiting may be from before the sleep.
            Some(((from, turns), (to, turns_now))) if turns_now == turns + 1 => {
                Wake::Queued(to - from)
            }
            Some(_) => Wake::Unmeasured,
            None => Wake::Unknown,
        };
        (wake, woke, cpu_time)
    }
}
