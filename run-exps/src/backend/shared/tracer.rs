//! Which tracers an experiment gets, and the life of one that is a process.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail, ensure};
use exps_common::{names, text};
use rustix::process::Signal;

use crate::backend::Context;
use crate::experiment::RealTime;
use crate::experiment::environment::unmet;
use crate::system::child::Child;
use crate::system::session::Role;
use crate::system::{log, machine};

/// Allocating or draining a buffer of some gigabytes can take this long.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Sched,
    Overhead,
    Log,
    Kernelshark,
}

const KINDS: [(Kind, &str); 4] = [
    (Kind::Sched, "sched"),
    (Kind::Overhead, "overhead"),
    (Kind::Log, "log"),
    (Kind::Kernelshark, "kernelshark"),
];

pub fn names(kinds: &[Kind]) -> String {
    let names: Vec<_> = kinds.iter().map(|kind| KINDS[*kind as usize].1).collect();
    if names.is_empty() {
        "none".into()
    } else {
        names.join(", ")
    }
}

/// All that are `available`, or exactly those in the params. Only if `lenient` may one be missing.
pub fn choose(experiment: RealTime, available: &[Kind], lenient: bool) -> Result<Vec<Kind>> {
    let Some(asked) = experiment.param("tracers") else {
        return Ok(available.into());
    };
    let mut chosen = Vec::new();
    for name in asked.items().iter().flat_map(|item| {
        item.to_string()
            .split(',')
            .map(|name| name.trim().to_lowercase())
            .collect::<Vec<_>>()
    }) {
        let Some((kind, _)) = KINDS.iter().find(|(_, known)| *known == name) else {
            let known = KINDS.map(|(_, name)| name);
            let hint = text::did_you_mean(&name, known, &format!("use {}", known.join(", ")));
            bail!("there is no tracer `{name}`; {hint}");
        };
        if available.contains(kind) {
            chosen.push(*kind);
        } else if !lenient {
            unmet!(
                "the tracer {name} is not available here (these are: {}); see `run_exps --check`, or use -i to run without",
                names(available)
            );
        }
    }
    Ok(chosen)
}

/// A tracer's process.
pub struct Tracer {
    pub child: Child,
    pub kind: Kind,
    /// The file that it records to.
    name: String,
    errors: PathBuf,
}

impl Tracer {
    /// Starts `command`, which records to its standard output or, as `trace-cmd` does, by itself.
    pub fn start(kind: Kind, command: &mut Command, name: &str, context: &Context) -> Result<Self> {
        let errors = context
            .work
            .dir
            .join(format!("{}.stderr", name.trim_end_matches(".bin")));
        let output = if kind == Kind::Kernelshark {
            log::append(&errors)?
        } else {
            context.work.log(name)?
        };
        context
            .session
            .adopt(command, Role::Task)
            .current_dir(&context.work.dir);
        let child = Child::spawn(
            command
                .stdin(Stdio::null())
                .stdout(output)
                .stderr(log::append(&errors)?),
        )?;
        Ok(Self {
            child,
            kind,
            name: name.into(),
            errors,
        })
    }

    pub fn errors(&self) -> String {
        log::reason(&self.errors)
    }

    pub fn check_alive(&mut self) -> Result<()> {
        match self.child.ended() {
            // The log is only copied, and may have an end.
            Some(status) if !(self.kind == Kind::Log && status.success()) => {
                bail!(
                    "the tracer of {} died, with {status}{}",
                    self.name,
                    self.errors()
                )
            }
            _ => Ok(()),
        }
    }

    /// Waits until `is_recording` says so.
    pub fn wait_until(
        &mut self,
        context: &Context,
        mut is_recording: impl FnMut(&Self) -> bool,
    ) -> Result<()> {
        let ready = context.stop.wait_until(Some(PATIENCE), || {
            self.check_alive().map(|()| is_recording(self))
        })?;
        ensure!(
            ready,
            "the tracer of {} did not start recording within {PATIENCE:?}{}",
            self.name,
            self.errors()
        );
        Ok(())
    }

    /// For a tracer that does not say when it records: waits until it sleeps with a file open that
    /// `is_proof`, or has slept for so long that its set-up must be over.
    pub fn wait_until_idle(
        &mut self,
        context: &Context,
        is_proof: impl Fn(&Path) -> bool,
    ) -> Result<()> {
        let pid = self.child.pid().as_raw_nonzero().get();
        let mut busy = Instant::now();
        self.wait_until(context, |_| {
            let is_asleep = machine::process_stat(pid).is_none_or(|stat| stat[0] == "S");
            busy = if is_asleep { busy } else { Instant::now() };
            let mut open = names::entries(format!("/proc/{pid}/fd"));
            is_asleep
                && (busy.elapsed() > Duration::from_millis(100)
                    || open.any(|file| file.path().read_link().is_ok_and(|path| is_proof(&path))))
        })
    }

    /// Ends them all at once, and waits until each has drained its buffer.
    pub fn stop_all(tracers: &mut [Self]) -> Result<()> {
        let alive = tracers.iter_mut().try_for_each(Self::check_alive);
        for tracer in tracers.iter_mut() {
            tracer.child.signal(if tracer.kind == Kind::Kernelshark {
                Signal::INT
            } else {
                Signal::TERM
            });
        }
        let drained = |tracer: &mut Self| {
            let patience = if crate::system::signals::received().is_some() {
                Duration::from_secs(5)
            } else {
                PATIENCE
            };
            let status = tracer
                .child
                .linger(patience)
                .with_context(|| format!("the tracer of {} does not end", tracer.name))?;
            ensure!(
                status.success() || tracer.kind == Kind::Log,
                "the tracer of {} ended with {status}{}",
                tracer.name,
                tracer.errors()
            );
            Ok(())
        };
        tracers.iter_mut().map(drained).fold(alive, Result::and)
    }
}
