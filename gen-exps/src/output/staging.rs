//! Where experiments are written before they get their names.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use exps_common::{atomic, names};

const PREFIX: &str = ".generating.";

pub struct Staging {
    dir: PathBuf,
    out: PathBuf,
    /// The experiments that `-f` deletes, once there is something to put in their place.
    doomed: Vec<PathBuf>,
    _lock: File,
}

impl Staging {
    /// Also removes what a `gen_exps` that was killed left in `out`.
    pub fn new(out: &Path, doomed: Vec<PathBuf>) -> Result<Self> {
        for name in names::listed(out) {
            let Some(pid) = name.strip_prefix(PREFIX) else {
                continue;
            };
            let is_free = File::open(out.join(&name)).is_ok_and(|dir| dir.try_lock().is_ok());
            if is_free && !Path::new("/proc").join(pid).exists() {
                let _ = fs::remove_dir_all(out.join(&name));
            }
        }
        let dir = out.join(format!("{PREFIX}{}", std::process::id()));
        let _ = fs::remove_dir_all(&dir);
        atomic::create_dir(&dir)?;
        let lock = File::open(&dir)?;
        let _ = lock.try_lock();
        Ok(Self {
            dir,
            out: out.into(),
            doomed,
            _lock: lock,
        })
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Puts these experiments on disk, and then gives them their names.
    pub fn publish(&mut self, names: &[&str]) -> Result<()> {
        atomic::sync_file_system(&self.out)?;
        for (number, dir) in std::mem::take(&mut self.doomed).iter().enumerate() {
            // Renaming first means that a crash leaves no half-deleted experiment in sight.
            fs::rename(dir, self.dir.join(format!(".{number}")))
                .with_context(|| format!("cannot delete {}", dir.display()))?;
        }
        for name in names {
            let target = self.out.join(name);
            fs::rename(self.dir.join(name), &target)
                .with_context(|| format!("cannot create {}", target.display()))?;
        }
        Ok(())
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.dir);
    }
}
