//! `--notify`: a command that is told of each verdict.

use std::io::Write;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Error, ensure};
use exps_common::ui;

use crate::system::child::{self, Child};

/// A notifier that hangs must not hold up the batch for longer.
const PATIENCE: Duration = Duration::from_secs(60);

pub fn send(script: &str, event: &str, name: &str, status: &str, text: &str) {
    let attempt = || {
        let mut command = child::shell(script);
        command.envs([
            ("EXPS_EVENT", event),
            ("EXPS_NAME", name),
            ("EXPS_STATUS", status),
        ]);
        let mut child = Child::spawn_interactive(command.stdin(Stdio::piped()))?;
        // The text is far smaller than a pipe, and need not be read.
        let _ = child
            .process
            .stdin
            .take()
            .map(|mut input| input.write_all(text.as_bytes()));
        let status = child.linger(PATIENCE);
        ensure!(
            status.is_some_and(|status| status.success()),
            "it {}",
            status.map_or("hung".into(), |status| format!("ended with {status}"))
        );
        Ok(())
    };
    attempt().unwrap_or_else(|error: Error| ui::warn(format_args!("--notify: {error:#}")));
}
