//! Starts LITMUS^RT's tracers, and waits until they record.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context as _, Result};

use super::kernel::Kernel;
use crate::backend::Context;
use crate::backend::shared::programs;
use crate::backend::shared::tracer::{Kind, Tracer};
use crate::system::child;

/// Pairs of START and END, and single events, that `ftcat` knows by name.
type Events = (&'static [&'static str], &'static [&'static str]);

const CPU_EVENTS: Events = (
    &[
        "SCHED",
        "SCHED2",
        "CXS",
        "TICK",
        "RELEASE",
        "XCALL",
        "SCHED_TIMER",
        "QUANTUM_BOUNDARY",
        "LOCK",
        "UNLOCK",
    ],
    &[
        "LOCK_SUSPEND",
        "LOCK_RESUME",
        "RELEASE_LATENCY",
        "TIMER_LATENCY",
    ],
);
const MESSAGE_EVENTS: Events = (&["SEND_RESCHED", "SEND_XCALL"], &[]);
/// All that the `ftcat` of the single device knows.
const OLD_EVENTS: Events = (
    &[
        "SCHED",
        "SCHED2",
        "CXS",
        "TICK",
        "RELEASE",
        "SEND_RESCHED",
        "LOCK",
        "UNLOCK",
    ],
    &["LOCK_SUSPEND", "LOCK_RESUME", "RELEASE_LATENCY"],
);

struct Recording {
    device: PathBuf,
    file: String,
    events: Vec<String>,
}

fn names((pairs, singles): Events) -> Vec<String> {
    let pairs = pairs
        .iter()
        .flat_map(|name| [format!("{name}_START"), format!("{name}_END")]);
    pairs
        .chain(singles.iter().map(|name| name.to_string()))
        .collect()
}

fn recordings(kernel: &Kernel, device: &str, file: &str, events: Vec<String>) -> Vec<Recording> {
    let recording = |(number, device): (String, _)| Recording {
        device,
        file: file.replace('N', &number),
        events: events.clone(),
    };
    kernel
        .cpu_devices(device)
        .into_iter()
        .map(recording)
        .collect()
}

/// Starts a kind of tracer, and adds its processes to `tracers`.
pub fn start(
    kind: Kind,
    kernel: &Kernel,
    context: &Context,
    tracers: &mut Vec<Tracer>,
) -> Result<()> {
    let is_new = !kernel.devices("ft_cpu_trace").is_empty();
    let is_old = !is_new && !kernel.devices("ft_trace").is_empty();
    let recordings = match kind {
        Kind::Sched => recordings(
            kernel,
            "sched_trace",
            "st-N.bin",
            (501..=511).map(|event| event.to_string()).collect(),
        ),
        Kind::Overhead if is_old => recordings(kernel, "ft_trace0", "ft.bin", names(OLD_EVENTS)),
        Kind::Overhead => {
            let messages = recordings(
                kernel,
                "ft_msg_trace",
                "ft-msg-N.bin",
                names(MESSAGE_EVENTS),
            );
            recordings(kernel, "ft_cpu_trace", "ft-cpu-N.bin", names(CPU_EVENTS))
                .into_iter()
                .chain(messages)
                .collect()
        }
        Kind::Log => {
            let devices = kernel.devices("log").into_iter().map(|(_, device)| device);
            tracers.push(Tracer::start(
                kind,
                child::helper("log").args(devices),
                "trace.slog",
                context,
            )?);
            return Ok(());
        }
        Kind::Kernelshark => {
            let mut command = Command::new(programs::find("trace-cmd")?);
            tracers.push(Tracer::start(
                kind,
                command.args(["record", "-e", "litmus:*", "-o", "trace.dat"]),
                "trace.dat",
                context,
            )?);
            return tracers
                .last_mut()
                .map_or(Ok(()), |tracer| tracer.wait_until_idle(context, |_| false));
        }
    };
    let first = tracers.len();
    let started = ftcat(kind, &recordings, !is_old, context, tracers);
    // With no overhead device to tell its age by, an old `ftcat` shows by refusing `-p`.
    if started.is_err()
        && !is_new
        && !is_old
        && tracers[first..]
            .iter()
            .any(|tracer| tracer.errors().contains("option"))
    {
        tracers.truncate(first);
        return ftcat(kind, &recordings, false, context, tracers);
    }
    started
}

fn ftcat(
    kind: Kind,
    recordings: &[Recording],
    has_pid_file: bool,
    context: &Context,
    tracers: &mut Vec<Tracer>,
) -> Result<()> {
    let program = programs::find("ftcat")?;
    let first = tracers.len();
    let pid_file =
        |recording: &Recording| context.work.dir.join(format!(".{}.pid", recording.file));
    for recording in recordings {
        let mut command = Command::new(&program);
        if has_pid_file {
            command.arg("-p").arg(pid_file(recording));
        }
        tracers.push(Tracer::start(
            kind,
            command.arg(&recording.device).args(&recording.events),
            &recording.file,
            context,
        )?);
    }
    for (tracer, recording) in tracers[first..].iter_mut().zip(recordings) {
        if has_pid_file {
            tracer.wait_until(context, |_| {
                pid_file(recording)
                    .metadata()
                    .is_ok_and(|file| file.len() > 0)
            })?;
            fs::remove_file(pid_file(recording))?;
        } else {
            tracer.wait_until_idle(context, |open| open == recording.device)?;
        }
    }
    Ok(())
}

/// The hidden mode that copies the kernel's log to standard output, as it comes.
pub fn copy_log(device: &Path) -> Result<()> {
    use std::io::{Read, Write};
    let mut log =
        File::open(device).with_context(|| format!("cannot read {}", device.display()))?;
    let mut buffer = vec![0; 1 << 16];
    let mut out = std::io::stdout();
    while let read @ 1.. = log.read(&mut buffer)? {
        out.write_all(&buffer[..read]).and_then(|()| out.flush())?;
    }
    Ok(())
}
