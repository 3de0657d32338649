//! Writes `st-N.bin` files, for the backends that have no kernel to do it.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use exps_common::schedule::RTSPIN;
use exps_common::time::Nanos;
use exps_common::trace::sched::{self, Event, LockStep, Record};

use super::spin::{self, Spin};

/// Readers of a trace without a synchronous release take job 1 for warm-up.
const FIRST_JOB: u64 = 2;
const BUFFER_BYTES: usize = 48 << 10;

/// When an experiment runs.
#[derive(Clone, Copy)]
pub struct Span {
    /// The synchronous release.
    pub start: Nanos,
    /// For how long each task releases jobs, after its phase.
    pub duration: Nanos,
    pub end: Nanos,
}

impl Span {
    pub fn new(start: Nanos, duration: Nanos, spins: &[Spin]) -> Self {
        Self {
            start,
            duration,
            end: start + spin::length(spins, duration),
        }
    }
}

/// A job, as its task's place in the schedule and its own place in the task, both from 0.
#[derive(Clone, Copy)]
pub struct JobId {
    pub task: usize,
    pub index: u64,
}

impl JobId {
    /// Real pids do not fit the trace's 16 bits, so tasks are numbered from 1.
    pub fn pid(self) -> u16 {
        self.task as u16 + 1
    }

    #[inline]
    pub fn record(self, cpu: usize, event: Event) -> Record {
        Record::new(
            cpu as u8,
            self.pid(),
            (self.index + FIRST_JOB) as u32,
            event,
        )
    }

    /// `resource` fits, since [`Spin::new`] has checked it.
    pub fn lock(self, cpu: usize, at: Nanos, step: LockStep, resource: usize) -> Record {
        let number = (self.index + FIRST_JOB) as u32;
        Record::of_lock(cpu as u8, self.pid(), number, at, step, resource as u32)
    }

    #[inline]
    pub fn release(self, cpu: usize, spin: &Spin, at: Nanos) -> Record {
        self.record(
            cpu,
            Event::Release {
                at,
                deadline: at + spin.deadline,
            },
        )
    }
}

/// The jobs of a task from `first` on. Only that one can have run, or have its release written.
pub struct Unfinished<R> {
    pub first: JobId,
    pub executed: Nanos,
    pub is_released: bool,
    pub releases: R,
}

/// What takes the records of a schedule.
pub trait Records {
    fn write(&mut self, record: Record);

    /// Reports a failure to write.
    fn check(&mut self) -> Result<()>;

    /// Introduces a task.
    fn describe(&mut self, task: usize, spin: &Spin, cpu: usize) {
        let pid = JobId { task, index: 0 }.pid();
        let mut name = [0; 16];
        name[..RTSPIN.len()].copy_from_slice(RTSPIN.as_bytes());
        let [wcet, period, phase] = [spin.wcet, spin.period, spin.phase].map(|time| time.0 as u32);
        for event in [
            Event::Name(name),
            Event::Param {
                wcet,
                period,
                phase,
                partition: cpu as u8,
            },
        ] {
            self.write(Record::new(cpu as u8, pid, 0, event));
        }
    }

    /// Accounts for a task's jobs that had not completed by `end`.
    ///
    /// Leaving them out would drop the very jobs that an overload hurts most. So each that is
    /// overdue is completed by force just after the end: a miss, with a lower bound for its
    /// tardiness.
    fn cut_off(
        &mut self,
        left: Unfinished<impl Iterator<Item = Nanos>>,
        spin: &Spin,
        cpu: usize,
        end: Nanos,
    ) {
        let at = end + Nanos(1);
        for (index, release) in (left.first.index..).zip(left.releases) {
            let job = JobId {
                index,
                ..left.first
            };
            let is_first = index == left.first.index;
            if !(is_first && left.is_released) {
                self.write(job.release(cpu, spin, release));
            }
            if release + spin.deadline <= end {
                let executed = if is_first { left.executed } else { Nanos::ZERO };
                self.write(job.record(
                    cpu,
                    Event::Action {
                        at,
                        action: sched::CUT_OFF,
                    },
                ));
                self.write(job.record(
                    cpu,
                    Event::Completion {
                        at,
                        executed,
                        forced: true,
                    },
                ));
            }
        }
    }
}

pub struct TraceWriter {
    dir: PathBuf,
    /// By CPU number.
    files: Vec<Option<(File, Vec<u8>)>>,
    /// The first failure, kept so that writing a record need not return one.
    error: Option<io::Error>,
}

impl TraceWriter {
    /// Starts a file for each of `cpus` with the synchronous release at `start`.
    pub fn new(dir: &Path, cpus: &[usize], start: Nanos) -> Result<Self> {
        let mut writer = Self {
            dir: dir.into(),
            files: (0..=u8::MAX).map(|_| None).collect(),
            error: None,
        };
        for cpu in cpus {
            let file =
                File::create(dir.join(format!("st-{cpu}.bin"))).with_context(|| writer.blame())?;
            writer.files[usize::from(*cpu as u8)] = Some((file, Vec::new()));
        }
        writer.write(Record::new(
            cpus[0] as u8,
            0,
            0,
            Event::SysRelease {
                at: start,
                release: start,
            },
        ));
        Ok(writer)
    }

    fn blame(&self) -> String {
        format!("cannot write the trace in {}", self.dir.display())
    }

    pub fn finish(mut self) -> Result<()> {
        self.error = self.error.take().or(self
            .files
            .iter_mut()
            .flatten()
            .find_map(|(file, buffer)| file.write_all(buffer).err()));
        self.check()
    }
}

impl Records for TraceWriter {
    #[inline]
    fn write(&mut self, record: Record) {
        let Some((file, buffer)) = &mut self.files[usize::from(record.cpu)] else {
            return self.error = Some(io::Error::other(format!(
                "a task ran on CPU {}, which is not its own",
                record.cpu
            )));
        };
        buffer.extend_from_slice(&record.encode());
        if buffer.len() >= BUFFER_BYTES {
            self.error = self.error.take().or(file.write_all(buffer).err());
            buffer.clear();
        }
    }

    fn check(&mut self) -> Result<()> {
        self.error
            .take()
            .map_or(Ok(()), Err)
            .with_context(|| self.blame())
    }
}
