//! Child processes that do not outlive the value that owns them.

use std::fs::File;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{self, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal};

use super::process_tree;
use super::signals::{self, Stop};

/// The first argument of every hidden mode of `run_exps`.
pub const HELPER: &str = "--helper";

/// This executable, even if its file has been replaced since we started.
pub fn own_executable() -> PathBuf {
    std::env::current_exe()
        .ok()
        .filter(|path| path.is_file())
        .unwrap_or("/proc/self/exe".into())
}

/// A command for one of our hidden modes. It is not named `run_exps`, so that killing by that
/// name leaves it to clean up.
pub fn helper(mode: &str) -> Command {
    let mut command = Command::new("/proc/self/exe");
    command.arg0(format!("exps-{mode}")).args([HELPER, mode]);
    command
}

pub fn shell(script: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", script]).stdin(Stdio::null());
    command
}

/// Makes `command` start in a session of its own, which no terminal or lost connection ends.
pub fn detach(command: &mut Command) -> &mut Command {
    // SAFETY: setsid is async-signal-safe, and the closure touches no memory.
    unsafe { command.pre_exec(|| Ok(rustix::process::setsid().map(drop)?)) }
}

/// A child in a process group of its own, so that Ctrl-C reaches only us, and we can end all of it.
pub struct Child {
    pub process: process::Child,
    status: Option<ExitStatus>,
    has_own_group: bool,
}

impl Child {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        Self::start(command.process_group(0), true)
    }

    /// For a user's script, which may ask something on the terminal. Only our own process group
    /// can read from that, so where there is one the child stays in it.
    pub fn spawn_interactive(command: &mut Command) -> Result<Self> {
        static HAS_TERMINAL: LazyLock<bool> = LazyLock::new(|| File::open("/dev/tty").is_ok());
        if *HAS_TERMINAL {
            Self::start(command, false)
        } else {
            Self::spawn(command)
        }
    }

    fn start(command: &mut Command, has_own_group: bool) -> Result<Self> {
        let process = command.spawn();
        let process =
            process.with_context(|| format!("cannot start {}", command.get_program().display()))?;
        Ok(Self {
            process,
            status: None,
            has_own_group,
        })
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.process)
    }

    /// How it ended, if it has.
    pub fn ended(&mut self) -> Option<ExitStatus> {
        self.status = self.status.or_else(|| self.process.try_wait().ok()?);
        self.status
    }

    /// Signals the child alone, unless it has ended and its id may be another's.
    pub fn signal(&mut self, signal: Signal) {
        if self.ended().is_none() {
            let _ = rustix::process::kill_process(self.pid(), signal);
        }
    }

    pub fn signal_group(&mut self, signal: Signal) {
        if self.ended().is_some() {
            return;
        }
        if self.has_own_group {
            let _ = rustix::process::kill_process_group(self.pid(), signal);
        } else {
            process_tree::signal(self.pid().as_raw_pid(), signal);
            self.signal(signal);
        }
    }

    /// Nothing is returned if `timeout` ran out.
    pub fn wait(&mut self, stop: &Stop, timeout: Option<Duration>) -> Result<Option<ExitStatus>> {
        stop.wait_until(timeout, || Ok(self.ended().is_some()))?;
        let looks_cancelled =
            |status: ExitStatus| signals::looks_cancelled(status.code(), status.signal());
        stop.confirm(self.status.is_some_and(looks_cancelled))
            .map(|()| self.status)
    }

    /// Waits for a child that has been told to end, even if we have been told to stop.
    pub fn linger(&mut self, timeout: Duration) -> Option<ExitStatus> {
        signals::wait_until(Some(timeout), || Ok(self.ended().is_some()))
            .ok()
            .and(self.status)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.signal_group(Signal::KILL);
        // A task that is stuck in a broken kernel must not take us with it.
        self.linger(Duration::from_secs(5));
    }
}
