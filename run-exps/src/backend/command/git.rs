//! The commit of the directory that a command runs from.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;

/// Asking git takes milliseconds, and a sweep's experiments share their directory.
static KNOWN: Mutex<Option<(PathBuf, Option<String>)>> = Mutex::new(None);

/// Call this after whatever may have checked another commit out.
pub fn forget() {
    *crate::system::locked(&KNOWN) = None;
}

pub fn commit(dir: &Path) -> Option<String> {
    let git = |args: &[&str]| {
        let output = Command::new("git")
            .args(args)
            .current_dir(dir)
            .stdin(Stdio::null())
            .output()
            .ok()
            .filter(|output| output.status.success())?;
        Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    let mut known = crate::system::locked(&KNOWN);
    if known.as_ref().is_none_or(|(known_dir, _)| known_dir != dir) {
        let is_dirty = || {
            git(&[
                "--no-optional-locks",
                "status",
                "--porcelain",
                "--untracked-files=no",
            ])
            .is_some_and(|changes| !changes.is_empty())
        };
        *known = Some((
            dir.into(),
            git(&["rev-parse", "HEAD"])
                .map(|commit| commit + if is_dirty() { "-dirty" } else { "" }),
        ));
    }
    known.as_ref()?.1.clone()
}
