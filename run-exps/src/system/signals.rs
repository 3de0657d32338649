//! Being told to stop, and waiting in ways that notice it.

use std::fmt;
use std::io::Read;
use std::os::fd::BorrowedFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Result;
use libc::{SIGCHLD, SIGCONT, SIGHUP, SIGINT, SIGKILL, SIGTERM, SIGUSR1};
use rustix::event::{PollFd, PollFlags, Timespec};

/// How long a signal that is sent to a tree of processes, one by one, gets to reach us.
const IN_TRANSIT: Duration = Duration::from_secs(3);

static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
/// Set by SIGUSR1, which says that some experiment has been asked to stop.
static NUDGED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// Set by SIGCONT, which Slurm sends to every process of a job before SIGTERM to any.
static CONTINUED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// Becomes readable on every signal that we handle.
static WAKER: OnceLock<UnixStream> = OnceLock::new();

/// From here on, SIGINT, SIGTERM and SIGHUP ask us to stop instead of killing us.
pub fn catch() -> Result<()> {
    let (reader, writer) = UnixStream::pair()?;
    reader.set_nonblocking(true)?;
    // `nohup` must keep its meaning.
    let ignored = exps_common::host::field("/proc/self/status", "SigIgn")
        .and_then(|mask| u64::from_str_radix(&mask, 16).ok());
    let hang_up = (ignored.unwrap_or(0) & 1 == 0).then_some(SIGHUP);
    signal_hook::flag::register(SIGUSR1, NUDGED.clone())?;
    signal_hook::flag::register(SIGCONT, CONTINUED.clone())?;
    for signal in [SIGINT, SIGTERM, SIGUSR1, SIGCHLD]
        .into_iter()
        .chain(hang_up)
    {
        if signal != SIGUSR1 && signal != SIGCHLD {
            signal_hook::flag::register_usize(signal, RECEIVED.clone(), signal as usize)?;
        }
        signal_hook::low_level::pipe::register(signal, writer.try_clone()?)?;
    }
    let _ = WAKER.set(reader);
    Ok(())
}

/// The signal that asked us to stop, if one has.
pub fn received() -> Option<u8> {
    Some(RECEIVED.load(Relaxed) as u8).filter(|signal| *signal != 0)
}

/// Whether a process was ended by a signal that stops work, or says so as a shell does.
pub fn looks_cancelled(exit_code: Option<i32>, signal: Option<i32>) -> bool {
    let signal = signal.or(exit_code.map(|code| code - 128));
    matches!(signal, Some(SIGHUP | SIGINT | SIGKILL | SIGTERM))
}

/// Sleeps until a signal comes, a child ends, one of `files` has input, or `timeout` is over.
/// Returns which of `files` have input. Only one thread at a time may rely on it.
pub fn sleep(timeout: Duration, files: &[BorrowedFd]) -> Vec<bool> {
    let waker = WAKER.get().map(|waker| PollFd::new(waker, PollFlags::IN));
    let mut polled: Vec<_> = files
        .iter()
        .map(|file| PollFd::new(file, PollFlags::IN))
        .chain(waker)
        .collect();
    let _ = rustix::event::poll(&mut polled, Timespec::try_from(timeout).ok().as_ref());
    let _ = WAKER.get().map(|mut waker| waker.read(&mut [0; 4096]));
    polled
        .iter()
        .take(files.len())
        .map(|file| !file.revents().is_empty())
        .collect()
}

/// The error with which work ends when it is told to.
#[derive(Debug)]
pub struct Stopped;

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("it was stopped")
    }
}

impl std::error::Error for Stopped {}

/// Tells one piece of work when to stop: on a signal, or when its own file appears.
#[derive(Clone, Default)]
pub struct Stop(pub Option<PathBuf>);

impl Stop {
    pub fn check(&self) -> Result<()> {
        let is_asked = received().is_some()
            || (NUDGED.load(Relaxed) && self.0.as_ref().is_some_and(|file| file.exists()));
        if is_asked {
            Err(Stopped.into())
        } else {
            Ok(())
        }
    }

    /// Like [`Self::check`], for when a process has ended and its work is about to count. A signal
    /// may reach it before us, and it may answer with any exit code, so this waits for ours
    /// whenever there is a sign of one.
    pub fn confirm(&self, looks_cancelled: bool) -> Result<()> {
        // Shared, since every thread must wait for the one SIGCONT.
        static IN_DOUBT_UNTIL: Mutex<Option<Instant>> = Mutex::new(None);
        let mut until = super::locked(&IN_DOUBT_UNTIL);
        if CONTINUED.swap(false, Relaxed) || looks_cancelled {
            *until = Some(Instant::now() + IN_TRANSIT);
        }
        let left = until.map(|until| until.saturating_duration_since(Instant::now()));
        drop(until);
        self.sleep(left.unwrap_or_default())
    }

    /// Like [`wait_until`], unless told to stop.
    pub fn wait_until(
        &self,
        timeout: Option<Duration>,
        mut condition: impl FnMut() -> Result<bool>,
    ) -> Result<bool> {
        wait_until(timeout, || self.check().and_then(|()| condition()))
    }

    pub fn sleep(&self, length: Duration) -> Result<()> {
        self.wait_until(Some(length), || Ok(false)).map(drop)
    }
}

/// Tests `condition` until it holds, and returns whether it did within `timeout`. The pauses grow
/// with the wait, so a short wait ends promptly and a long one costs little.
pub fn wait_until(
    timeout: Option<Duration>,
    mut condition: impl FnMut() -> Result<bool>,
) -> Result<bool> {
    let began = Instant::now();
    while !condition()? {
        if timeout.is_some_and(|timeout| began.elapsed() >= timeout) {
            return Ok(false);
        }
        std::thread::sleep(
            (began.elapsed() / 16).clamp(Duration::from_micros(200), Duration::from_millis(100)),
        );
    }
    Ok(true)
}
