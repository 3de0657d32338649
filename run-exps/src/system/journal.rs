//! Every change to the system, written down before it is made, so that it can be undone even if
//! we are killed.

use std::fs::{self, DirBuilder};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use exps_common::stored::{self, Version};
use exps_common::{host, meta};
use rustix::io::Errno;
use rustix::mount::UnmountFlags;
use serde::{Deserialize, Serialize};

use super::{descendants, lock, machine, signals, waiting_tasks};

/// How long the kernel gets to let go of tasks and their bandwidth.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug, Serialize, Deserialize)]
pub enum Undo {
    Write(PathBuf, String),
    RemoveDir(PathBuf),
    Unmount(PathBuf),
    /// Gives the kernel time before the changes that were made earlier are undone.
    Pause(Duration),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Journal {
    format: Version,
    /// A reboot undoes everything by itself.
    boot: String,
    /// The start of the value of [`descendants::MARK`].
    pub token: String,
    /// None of its processes is older, in clock ticks since the boot.
    #[serde(default)]
    began: u64,
    /// `release_ts`, while tasks may be waiting for it: a kernel may not survive their death.
    pub releaser: Option<PathBuf>,
    steps: Vec<Undo>,
}

fn boot() -> String {
    host::setting(machine::BOOT_ID).unwrap_or_default()
}

/// The journal says what to write where, so it lives where no other user can.
fn path() -> Result<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    let chosen =
        std::env::var_os(lock::STATE_DIR).map(|dir| Path::new(&dir).join(format!("exps-{user}")));
    let dirs = chosen.map_or_else(
        || {
            ["/run", "/tmp", "/dev/shm"]
                .map(|dir| format!("{dir}/exps-{user}").into())
                .into()
        },
        |dir| vec![dir],
    );
    let is_ours = |dir: &&PathBuf| {
        let _ = DirBuilder::new().recursive(true).mode(0o700).create(dir);
        dir.symlink_metadata().is_ok_and(|metadata| {
            metadata.is_dir() && metadata.uid() == user && metadata.mode() & 0o022 == 0
        })
    };
    let dir = dirs.iter().find(is_ours).with_context(|| {
        format!(
            "there is no private directory for the journal; set {}",
            lock::STATE_DIR
        )
    })?;
    Ok(dir.join("journal.ron"))
}

/// Writes to an existing file of the kernel's, as `echo` would.
pub fn write_setting(path: &Path, value: &str) -> io::Result<()> {
    fs::OpenOptions::new()
        .write(true)
        .truncate(true)
        .open(path)?
        .write_all(format!("{value}\n").as_bytes())
}

impl Journal {
    pub fn new() -> Result<Self> {
        let journal = Self {
            boot: boot(),
            token: format!("{}@{}", std::process::id(), meta::now()),
            began: descendants::ticks(),
            ..Self::default()
        };
        journal.save().map(|()| journal)
    }

    /// Undoes what a `run_exps` that was killed left behind, and returns whether there was any.
    /// The caller must hold the machine.
    pub fn recover() -> Result<bool> {
        // After a power cut the file may be empty, and is void anyway.
        let Ok(mut journal) = stored::read::<Self>(&path()?) else {
            return Ok(false);
        };
        let is_current = journal.boot == boot();
        if is_current {
            journal.close()?;
        } else {
            fs::remove_file(path()?)?;
        }
        Ok(is_current)
    }

    pub fn save(&self) -> Result<()> {
        stored::write(&path()?, self)
    }

    /// Records `undo`, and then makes the change that it undoes.
    pub fn change(
        &mut self,
        undo: Undo,
        change: impl FnOnce() -> io::Result<()>,
    ) -> Result<io::Result<()>> {
        self.steps.push(undo);
        self.save()?;
        let changed = change();
        if changed.is_err() {
            self.steps.pop();
            self.save()?;
        }
        Ok(changed)
    }

    /// Kills the processes whose mark ends in `role`, and undoes every change, last first.
    pub fn undo(&mut self, role: &str) -> Result<()> {
        if let Some(program) = self.releaser.take() {
            waiting_tasks::release(&program);
        }
        let mut failures = Vec::from_iter(
            descendants::kill(&format!("{}/{role}", self.token), self.began)
                .err()
                .map(|error| error.to_string()),
        );
        let had_steps = !self.steps.is_empty();
        for step in std::mem::take(&mut self.steps).into_iter().rev() {
            if let Err(error) = step.apply() {
                failures.push(format!("{error:#}"));
                self.steps.insert(0, step);
            }
        }
        if had_steps {
            self.save()?;
        }
        ensure!(
            failures.is_empty(),
            "the system could not be put back as it was: {}; put it right by hand, or reboot",
            failures.join("; ")
        );
        Ok(())
    }

    /// Undoes everything. What cannot be undone stays in the journal for the next run.
    pub fn close(&mut self) -> Result<()> {
        self.undo("")?;
        Ok(fs::remove_file(path()?)?)
    }
}

impl Undo {
    fn apply(&self) -> Result<()> {
        let mut result = Ok(());
        signals::wait_until(Some(PATIENCE), || {
            result = match self {
                Self::Write(path, value) => write_setting(path, value),
                Self::RemoveDir(path) => fs::remove_dir(path),
                Self::Pause(length) => {
                    std::thread::sleep(*length);
                    Ok(())
                }
                Self::Unmount(path) => {
                    rustix::mount::unmount(path, UnmountFlags::DETACH).or_else(|error| {
                        if error == Errno::INVAL {
                            Ok(())
                        } else {
                            Err(error.into())
                        }
                    })
                }
            };
            Ok(!result
                .as_ref()
                .is_err_and(|error| error.kind() == io::ErrorKind::ResourceBusy))
        })?;
        match (result, self) {
            (Err(error), _) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            (Err(error), Self::Write(path, value)) => {
                bail!("cannot write {value} to {} ({error})", path.display())
            }
            (Err(error), Self::RemoveDir(path) | Self::Unmount(path)) => {
                bail!("cannot remove {} ({error})", path.display())
            }
            (Ok(()), _) | (_, Self::Pause(_)) => Ok(()),
        }
    }
}
