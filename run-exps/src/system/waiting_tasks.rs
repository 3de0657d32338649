//! Tasks that wait in a LITMUS^RT kernel for their release. Killing one can take the kernel down,
//! so whoever cleans up releases them first.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use exps_common::host;

use super::child::Child;
use super::signals;

/// A directory to take for `/`, which tests point at a stand-in.
const ROOT: &str = "EXPS_LITMUS_ROOT";
/// How long the releasing program gets.
const PATIENCE: Duration = Duration::from_secs(2);

/// The directory that holds the kernel's `proc/litmus` and `dev/litmus`.
pub fn root() -> PathBuf {
    std::env::var_os(ROOT).map_or("/".into(), PathBuf::from)
}

pub struct Stats {
    pub tasks: usize,
    /// Those of them that wait for the release.
    pub ready: usize,
}

impl Stats {
    pub fn read(root: &Path) -> Result<Self> {
        let path = root.join("proc/litmus/stats");
        let text = host::setting(&path).unwrap_or_default();
        let count = |words| {
            text.lines()
                .find(|line| line.starts_with(words))?
                .rsplit('=')
                .next()?
                .trim()
                .parse()
                .ok()
        };
        let stats = count("real-time tasks")
            .zip(count("ready for release"))
            .map(|(tasks, ready)| Self { tasks, ready });
        stats.with_context(|| format!("cannot read the numbers of tasks from {}", path.display()))
    }
}

/// Releases the tasks that wait, with the program `releaser`.
pub fn release(releaser: &Path) {
    let root = root();
    // A task on its way to waiting gets a moment to arrive.
    let _ = signals::wait_until(Some(Duration::from_millis(200)), || {
        Stats::read(&root).map(|stats| stats.ready >= stats.tasks)
    });
    if Stats::read(&root).is_ok_and(|stats| stats.ready > 0) {
        let mut command = Command::new(releaser);
        command
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        if let Ok(mut child) = Child::spawn(&mut command) {
            child.linger(PATIENCE);
        }
    }
}
