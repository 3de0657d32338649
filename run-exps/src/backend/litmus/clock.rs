//! The rate of the counter that Feather-Trace stamps its records with.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::Result;
use exps_common::{host, text};
use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};

use crate::system::child::Child;
use crate::system::signals;

/// `cycles` prints a line each second.
const PATIENCE: Duration = Duration::from_secs(5);

/// In MHz: as we count it, or else as liblitmus's `cycles` does.
pub fn mhz() -> Option<f64> {
    static MHZ: OnceLock<Option<f64>> = OnceLock::new();
    *MHZ.get_or_init(|| host::clock_mhz().or_else(|| ask(&host::find_program("cycles")?).ok()?))
}

/// The program never ends, and flushes its output only to a terminal.
fn ask(program: &Path) -> Result<Option<f64>> {
    let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
    pty::grantpt(&master)?;
    pty::unlockpt(&master)?;
    let flags = OFlags::WRONLY | OFlags::NOCTTY | OFlags::CLOEXEC;
    let terminal = rustix::fs::open(pty::ptsname(&master, Vec::new())?, flags, Mode::empty())?;
    rustix::io::ioctl_fionbio(&master, true)?;
    let mut command = Command::new(program);
    let _child = Child::spawn(
        command
            .stdin(Stdio::null())
            .stdout(terminal)
            .stderr(Stdio::null()),
    )?;
    let mut master = File::from(master);
    let mut output = Vec::new();
    signals::wait_until(Some(PATIENCE), || {
        // It ends in an error once all that has come so far is read.
        let _ = master.read_to_end(&mut output);
        Ok(output.contains(&b'\n'))
    })?;
    let output = String::from_utf8_lossy(&output);
    let per_second = output
        .split_once("/sec")
        .and_then(|(count, _)| text::number(count));
    Ok(per_second
        .map(|count| (count / 1e3).round() / 1e3)
        .filter(|mhz| *mhz > 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_is_read_from_a_program_that_prints_only_to_a_terminal_and_never_ends() {
        let dir = tempfile::tempdir().unwrap();
        let body = "[ -t 1 ] && echo 54003210.00/sec  54003.21/msec  54.00/usec; exec sleep 600";
        // A shell writes it, since a file that is open while another test forks cannot be executed.
        let write = format!("printf '#!/bin/sh\\n{body}\\n' > cycles; chmod +x cycles");
        Command::new("sh")
            .args(["-c", &write])
            .current_dir(&dir)
            .status()
            .unwrap();
        assert_eq!(ask(&dir.path().join("cycles")).unwrap(), Some(54.003));
    }
}
