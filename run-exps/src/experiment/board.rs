//! What a batch that is under way shows of itself, in a hidden directory among the results.
//!
//! The directory counts only while its `lock` is held, so a crash leaves nothing misleading. It has
//! the list of the batch's experiments, and a subdirectory for each [`Mark`] with a file for each
//! experiment so marked.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result};
use exps_common::stored::{self, Version};
use exps_common::{atomic, names};
use rustix::process::{Pid, Signal};
use serde::{Deserialize, Serialize};

use crate::experiment::Experiment;
use crate::system::machine;
use crate::system::signals::Stop;

const PREFIX: &str = ".batch.";
const LIST: &str = "batch.ron";
const LOCK: &str = "lock";
const STOP: &str = "stop";

/// Where several batches have an experiment, the later in this order counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    Over,
    Queued,
    Preparing,
    Running,
}

const MARKS: [(Mark, &str); 3] = [
    (Mark::Over, "over"),
    (Mark::Preparing, "preparing"),
    (Mark::Running, "running"),
];

#[derive(Serialize, Deserialize)]
struct List {
    format: Version,
    host: String,
    pid: i32,
    names: Vec<String>,
}

pub struct Board {
    pub dir: PathBuf,
    _lock: File,
}

impl Board {
    pub fn open(out: &Path, experiments: &[&Experiment]) -> Result<Self> {
        let is_dead = |dir: &PathBuf| dir.join(LIST).exists() && !is_under_way(dir);
        for dir in dirs(out).filter(is_dead) {
            let _ = fs::remove_dir_all(dir);
        }
        let host = machine::describe().host.clone();
        let pid = std::process::id() as i32;
        let dir = out.join(format!("{PREFIX}{}.{pid}", names::escape(&host)));
        for name in MARKS.iter().map(|(_, name)| *name).chain([STOP]) {
            atomic::create_dir(&dir.join(name))?;
        }
        let lock = File::create(dir.join(LOCK))
            .with_context(|| format!("cannot write in {}", out.display()))?;
        let _ = lock.lock();
        let board = Self { dir, _lock: lock };
        let names = experiments
            .iter()
            .map(|experiment| experiment.name.clone())
            .collect();
        stored::write(
            &board.dir.join(LIST),
            &List {
                format: Version,
                host,
                pid,
                names,
            },
        )
        .map(|()| board)
    }

    /// `host` is where it runs, if not here. A mark that cannot be written only misleads a display.
    pub fn mark(&self, name: &str, mark: Mark, host: &str) {
        for (candidate, dir) in MARKS.into_iter().rev() {
            let path = self.dir.join(dir).join(name);
            let _ = if candidate == mark {
                fs::write(
                    path,
                    if host.is_empty() {
                        &machine::describe().host
                    } else {
                        host
                    },
                )
            } else {
                fs::remove_file(path)
            };
        }
    }

    pub fn stop(&self, name: &str) -> Stop {
        Stop(Some(self.dir.join(STOP).join(name)))
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.dir);
    }
}

fn dirs(out: &Path) -> impl Iterator<Item = PathBuf> {
    let entries = names::entries(out);
    entries
        .filter(|entry| {
            entry
                .file_name()
                .as_encoded_bytes()
                .starts_with(PREFIX.as_bytes())
        })
        .map(|entry| entry.path())
}

fn is_under_way(dir: &Path) -> bool {
    File::open(dir.join(LOCK))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(fs::TryLockError::WouldBlock)))
}

fn batches_under_way(out: &Path) -> impl Iterator<Item = (PathBuf, List)> {
    dirs(out)
        .filter(|dir| is_under_way(dir))
        .filter_map(|dir| Some((dir.clone(), stored::read(&dir.join(LIST)).ok()?)))
}

/// Where an experiment stands in a batch.
#[derive(Clone, Debug, PartialEq)]
pub struct Activity {
    pub mark: Mark,
    /// Where and since when it runs.
    pub running: Option<(String, SystemTime)>,
}

/// What the batches in `out` are doing or have yet to do, by name.
pub fn activities(out: &Path) -> HashMap<String, Activity> {
    let mut all: HashMap<String, Activity> = HashMap::new();
    for (dir, list) in batches_under_way(out) {
        let mut of_batch: HashMap<_, _> = list
            .names
            .into_iter()
            .map(|name| {
                (
                    name,
                    Activity {
                        mark: Mark::Queued,
                        running: None,
                    },
                )
            })
            .collect();
        for (mark, subdir) in [(Mark::Over, STOP)].into_iter().chain(MARKS) {
            for entry in names::entries(dir.join(subdir)) {
                let running = (mark > Mark::Queued).then(|| {
                    fs::read_to_string(entry.path())
                        .ok()
                        .zip(entry.metadata().and_then(|file| file.modified()).ok())
                });
                of_batch.insert(
                    entry.file_name().to_string_lossy().into(),
                    Activity {
                        mark,
                        running: running.flatten(),
                    },
                );
            }
        }
        of_batch.retain(|name, activity| {
            activity.mark != Mark::Over
                && all.get(name).is_none_or(|other| other.mark < activity.mark)
        });
        all.extend(of_batch);
    }
    all
}

/// Asks every batch of this machine to stop these experiments, or not to start them.
pub fn request_stop(out: &Path, names: &[String]) -> Result<()> {
    for (dir, list) in
        batches_under_way(out).filter(|(_, list)| list.host == machine::describe().host)
    {
        let listed: std::collections::HashSet<_> = list.names.iter().collect();
        for name in names.iter().filter(|name| listed.contains(name)) {
            atomic::write(&dir.join(STOP).join(name), "")?;
        }
        // The held lock shows that the pid is still that batch's.
        let _ = Pid::from_raw(list.pid).map(|pid| rustix::process::kill_process(pid, Signal::USR1));
    }
    Ok(())
}
