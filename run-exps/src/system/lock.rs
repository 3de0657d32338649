//! One measurement at a time on a machine.
//!
//! The locks are on `/` and `/proc`, which every user of every system can open, and the kernel
//! releases them however their holder ends.

use std::fs::{File, TryLockError};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use exps_common::{atomic, ui};

use super::signals::Stop;

/// Moves the locks and the journal to a directory, so that tests neither wait for each other nor
/// touch a real batch's.
pub const STATE_DIR: &str = "EXPS_STATE_DIR";

/// The queue's directory, and the machine's.
fn dirs() -> Result<[PathBuf; 2]> {
    match std::env::var_os(STATE_DIR).map(PathBuf::from) {
        Some(dir) => atomic::create_dir(&dir.join("queue")).map(|()| [dir.join("queue"), dir]),
        None => Ok(["/proc".into(), "/".into()]),
    }
}

/// If nothing is being measured or waits to be, keeps it so until the file is closed.
pub fn if_free() -> Option<File> {
    let share = |dir| {
        File::open(dir)
            .ok()
            .filter(|file| file.try_lock_shared().is_ok())
    };
    let [queue, machine] = dirs().ok()?;
    share(queue).and_then(|_queue| share(machine))
}

/// Waits for the machine, and holds it until the file is closed.
pub fn machine(stop: &Stop, say_so: bool) -> Result<File> {
    let dirs = dirs()?;
    let mut said = !say_so;
    let mut take = |dir: &PathBuf| -> Result<File> {
        let file =
            File::open(dir).with_context(|| format!("cannot open {} to lock it", dir.display()))?;
        let mut is_free = || match file.try_lock() {
            Err(TryLockError::Error(error)) => {
                Err(error).with_context(|| format!("cannot lock {}", dir.display()))
            }
            result => Ok(result.is_ok()),
        };
        if !stop.wait_until(Some(Duration::from_millis(300)), &mut is_free)? {
            if !std::mem::replace(&mut said, true) {
                ui::status("Waiting for another run_exps, which is measuring on this machine.");
            }
            stop.wait_until(None, is_free)?;
        }
        Ok(file)
    };
    // Whoever holds the queue is next, so a batch cannot take the machine straight back.
    let _queue = take(&dirs[0])?;
    take(&dirs[1])
}
