//! Having the machine for a measurement. Whatever is started or changed through a session is gone
//! when the session is: we undo it, or else a watchdog process, or else the next `run_exps`.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::process::{self, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use exps_common::{host, ui};

use super::descendants::MARK;
use super::journal::{self, Journal, Undo};
use super::signals::Stop;
use super::{child, lock};

/// Tasks and tracers end with their backend, and what a hook starts lasts until the last hook.
#[derive(Clone, Copy)]
pub enum Role {
    Task,
    Hook,
}

/// A simulation's session holds nothing, and has nothing to undo.
#[derive(Default)]
pub struct Session(Option<Held>);

struct Held {
    journal: Journal,
    watchdog: process::Child,
    _lock: File,
}

impl Session {
    /// Waits for the machine.
    pub fn begin(stop: &Stop) -> Result<Self> {
        if std::env::var_os(MARK).is_some() {
            // We are what another `run_exps` measures, and would wait for it for ever.
            return Ok(Self(None));
        }
        let lock = lock::machine(stop, true)?;
        if Journal::recover()? {
            ui::status("Undid what a run_exps that was killed had left behind.");
        }
        let journal = Journal::new()?;
        // The watchdog shares the lock, so nothing measures before it has cleaned up.
        let mut command = child::helper("watchdog");
        let watchdog = child::detach(
            command
                .stdin(Stdio::piped())
                .stdout(lock.try_clone()?)
                .stderr(Stdio::null()),
        )
        .spawn();
        Ok(Self(Some(Held {
            journal,
            watchdog: watchdog.context("cannot start the watchdog; is /proc mounted?")?,
            _lock: lock,
        })))
    }

    fn journal(&mut self) -> Result<&mut Journal> {
        self.0
            .as_mut()
            .map(|held| &mut held.journal)
            .context("a real-time experiment cannot run within another experiment")
    }

    /// Marks a command's processes as ours to end.
    pub fn adopt<'c>(&self, command: &'c mut Command, role: Role) -> &'c mut Command {
        command.envs(
            self.0
                .iter()
                .map(|held| (MARK, format!("{}/{}", held.journal.token, role as u8))),
        )
    }

    /// Writes to a file of the kernel's, and puts its present value back at the end. A file that
    /// cannot be read is a trigger, and has nothing to put back.
    pub fn set(&mut self, path: &Path, value: &str) -> Result<io::Result<()>> {
        let Some(old) = host::setting(path) else {
            return Ok(journal::write_setting(path, value));
        };
        // Files in /sys list their choices, with the present one in brackets.
        let chosen = old
            .split_once('[')
            .and_then(|(_, rest)| rest.split_once(']'))
            .map_or(old.as_str(), |(chosen, _)| chosen);
        self.set_until(path, value, chosen)
    }

    /// Writes `value` now, and `afterwards` at the end.
    pub fn set_until(
        &mut self,
        path: &Path,
        value: &str,
        afterwards: &str,
    ) -> Result<io::Result<()>> {
        self.journal()?
            .change(Undo::Write(path.into(), afterwards.into()), || {
                journal::write_setting(path, value)
            })
    }

    pub fn create_dir(&mut self, path: &Path) -> Result<io::Result<()>> {
        self.journal()?
            .change(Undo::RemoveDir(path.into()), || fs::create_dir(path))
    }

    /// Has the changes so far undone only a while after the tasks have ended.
    pub fn pause_when_undoing(&mut self, length: Duration) -> Result<()> {
        Ok(self.journal()?.change(Undo::Pause(length), || Ok(()))??)
    }

    pub fn mount(&mut self, kind: &str, path: &Path) -> Result<()> {
        let mount = || {
            Ok(rustix::mount::mount(
                kind,
                path,
                kind,
                rustix::mount::MountFlags::empty(),
                None,
            )?)
        };
        self.journal()?
            .change(Undo::Unmount(path.into()), mount)?
            .with_context(|| format!("cannot mount {kind} on {}", path.display()))
    }

    /// Names the program that releases waiting tasks, for as long as there may be any.
    pub fn set_releaser(&mut self, program: Option<&Path>) -> Result<()> {
        let journal = self.journal()?;
        journal.releaser = program.map(Into::into);
        journal.save()
    }

    /// Ends every task and tracer, and undoes every change.
    pub fn restore(&mut self) -> Result<()> {
        self.0.as_mut().map_or(Ok(()), |held| {
            held.journal.undo(&(Role::Task as u8).to_string())
        })
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.journal
            .close()
            .unwrap_or_else(|error| ui::error(&error));
        let _ = self.watchdog.kill().and_then(|()| self.watchdog.wait());
    }
}

/// The hidden mode that waits for its parent to die, and then undoes the parent's journal.
pub fn watchdog() -> Result<()> {
    let _ = io::stdin().read(&mut [0]);
    Journal::recover().map(drop)
}
