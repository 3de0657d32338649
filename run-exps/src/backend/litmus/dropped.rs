//! Counts the records that the kernel had no room for, and keeps left-over ones out of a trace.
//!
//! The kernel logs a device's failed writes when it is closed, without naming it. An overhead
//! device counts from its opening. A schedule device counts from the boot and keeps its buffer, so
//! each is read empty and closed before an experiment.

use std::fs::{File, OpenOptions};
use std::io::{ErrorKind, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use exps_common::trace::sched;
use exps_common::{text, ui};

use super::kernel::Kernel;
use crate::backend::Context;
use crate::system::child::{self, Child};
use crate::system::session::Role;
use crate::system::signals;

const MESSAGE: &str = "Failed trace writes: ";
/// Closing a device takes the kernel a second.
const PATIENCE: Duration = Duration::from_secs(15);

fn open_without_waiting(path: &Path) -> std::io::Result<File> {
    OpenOptions::new()
        .read(true)
        .custom_flags(libc::O_NONBLOCK)
        .open(path)
}

/// The kernel's messages from now on.
pub struct KernelLog(File);

impl KernelLog {
    pub fn open(kernel: &Kernel) -> Option<Self> {
        let mut log = Self(open_without_waiting(&kernel.log()).ok()?);
        // The oldest messages may be overwritten while we pass them.
        log.counts().or_else(|| log.counts()).map(|_| log)
    }

    /// The counts that were logged since the last call, unless messages were lost.
    fn counts(&mut self) -> Option<Vec<u32>> {
        let mut text = String::new();
        let mut message = [0; 8192];
        loop {
            match self.0.read(&mut message) {
                Ok(0) => break,
                Ok(length) => text += &String::from_utf8_lossy(&message[..length]),
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(_) => return None,
            }
        }
        let count = |line: &str| line.split_once(MESSAGE)?.1.trim().parse().ok();
        Some(text.lines().filter_map(count).collect())
    }

    /// The sum over the `devices` that have just been closed, if exactly so many were logged. It
    /// wraps as the kernel's counters do.
    pub fn failed_writes(&mut self, devices: usize) -> Option<u32> {
        let mut all = Vec::new();
        let waited = signals::wait_until(Some(Duration::from_secs(1)), || {
            all.extend(self.counts().context("messages were lost")?);
            Ok(all.len() >= devices)
        });
        (waited.is_ok() && all.len() == devices).then(|| all.into_iter().fold(0, u32::wrapping_add))
    }
}

/// The state of the schedule devices while they are empty and closed.
pub struct Baseline {
    devices: Vec<PathBuf>,
    pub log: KernelLog,
    failed_writes: u32,
}

impl Baseline {
    /// Empties the schedule devices, unless no one has had them open since the `previous`
    /// experiment drained them. There is no baseline if the kernel's log does not tell.
    pub fn take(
        previous: Option<Self>,
        kernel: &Kernel,
        context: &mut Context,
    ) -> Result<Option<Self>> {
        let devices = kernel
            .cpu_devices("sched_trace")
            .into_iter()
            .map(|(_, path)| path);
        let devices: Vec<PathBuf> = devices.collect();
        if let Some(mut previous) = previous
            && previous.devices == devices
            && previous
                .log
                .counts()
                .is_some_and(|counts| counts.is_empty())
        {
            return Ok(Some(previous));
        }
        let log = KernelLog::open(kernel);
        let left_over = empty(&devices, context)?;
        if left_over > 0 {
            let records = text::count(left_over, "record");
            context.work.note(format!(
                "{records} that an earlier trace left in the kernel were discarded"
            ));
        }
        let Some(mut log) = log else { return Ok(None) };
        let failed_writes = log.failed_writes(devices.len());
        Ok(failed_writes.map(|failed_writes| Self {
            devices,
            log,
            failed_writes,
        }))
    }

    /// Once the schedule tracers have ended: the records dropped, and the next baseline.
    pub fn growth(mut self) -> Option<(u32, Self)> {
        let before = self.failed_writes;
        self.failed_writes = self.log.failed_writes(self.devices.len())?;
        Some((self.failed_writes.wrapping_sub(before), self))
    }
}

/// Returns how many records there were. Each device has a process, since closing one takes a while.
fn empty(devices: &[PathBuf], context: &Context) -> Result<u64> {
    let mut readers = Vec::new();
    for device in devices {
        let mut command = child::helper("drain");
        context.session.adopt(&mut command, Role::Task).arg(device);
        readers.push(Child::spawn(
            command.stdin(Stdio::null()).stdout(Stdio::piped()),
        )?);
    }
    let mut bytes = 0;
    for (reader, device) in readers.iter_mut().zip(devices) {
        let status = reader.wait(context.stop, Some(PATIENCE))?;
        ensure!(
            status.is_some_and(|status| status.success()),
            "cannot empty {}; is another tracer running? End it",
            device.display()
        );
        let output = reader
            .process
            .stdout
            .take()
            .context("the reader has no output")?;
        bytes += std::io::read_to_string(output)?.trim().parse::<u64>()?;
    }
    Ok(bytes / sched::BYTES as u64)
}

/// The hidden mode that reads a device empty, and prints how many bytes it had.
pub fn drain(device: &Path) -> Result<()> {
    let unreadable = || format!("cannot read {}", device.display());
    let mut file = open_without_waiting(device).with_context(unreadable)?;
    let mut buffer = vec![0; sched::BYTES * 4096];
    let mut bytes = 0;
    loop {
        match file.read(&mut buffer) {
            Ok(0) => break,
            Ok(length) => bytes += length,
            Err(error) if error.kind() == ErrorKind::WouldBlock => break,
            Err(error) => return Err(error).with_context(unreadable),
        }
    }
    ui::result(bytes);
    Ok(())
}
