//! The processes of a test of the user's. Each is started once, and answers one line with another.

use std::collections::HashMap;
use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileExt;
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use rustix::event::{PollFd, PollFlags, Timespec};

use crate::experiment::analysis_file;
use crate::system::child::Child;
use crate::system::locked;
use crate::system::signals::{self, Stop, Stopped};

/// No answer is longer.
const MOST_BYTES: usize = 16 << 20;
/// How much of its standard error a message shows.
const SHOWN_BYTES: u64 = 2000;

/// The workers that are not in use, by the digest of their test.
pub struct Workers {
    idle: Mutex<HashMap<String, Vec<Worker>>>,
    timeout: Duration,
}

impl Workers {
    pub fn new(timeout: Duration) -> Self {
        Self {
            idle: Mutex::default(),
            timeout,
        }
    }

    /// Returns what `read` makes of the answer, and the time that the test took. A worker that fails is not used again.
    pub fn exchange<T>(
        &self,
        test: &analysis_file::File,
        question: &str,
        read: impl Fn(&str) -> Result<T>,
        stop: &Stop,
    ) -> Result<(T, Duration)> {
        let idle = locked(&self.idle).get_mut(&test.digest).and_then(Vec::pop);
        let mut worker = idle.map_or_else(|| Worker::start(test), Ok)?;
        let answered = worker
            .exchange(question, self.timeout, stop)
            .and_then(|(answer, time)| {
                let shown: String = answer.chars().take(200).collect();
                Ok((
                    read(&answer).with_context(|| format!("it answered `{shown}`"))?,
                    time,
                ))
            });
        match answered {
            Err(error) if !error.is::<Stopped>() => {
                Err(anyhow!("{error:#}{}", worker.complaints()))
            }
            Err(stopped) => Err(stopped),
            Ok(answer) => {
                let _ = worker.errors.set_len(0);
                locked(&self.idle)
                    .entry(test.digest.clone())
                    .or_default()
                    .push(worker);
                Ok(answer)
            }
        }
    }
}

struct Worker {
    child: Child,
    input: ChildStdin,
    output: ChildStdout,
    /// Its standard error since its last answer.
    errors: File,
    is_new: bool,
}

/// Sleeps until `file` is ready, or for a moment.
fn await_ready(file: BorrowedFd, flags: PollFlags) {
    let moment = Timespec {
        tv_sec: 0,
        tv_nsec: 50_000_000,
    };
    let _ = rustix::event::poll(&mut [PollFd::from_borrowed_fd(file, flags)], Some(&moment));
}

impl Worker {
    fn start(test: &analysis_file::File) -> Result<Self> {
        let errors = tempfile::tempfile()?;
        rustix::fs::fcntl_setfl(&errors, rustix::fs::OFlags::APPEND)?;
        let mut command = Command::new(&test.path);
        // Python holds back what it prints to a pipe, which would look like a hang.
        command
            .env("PYTHONUNBUFFERED", "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(errors.try_clone()?);
        let mut child = Child::spawn(&mut command)
            .context("check the program that its first line names after #!")?;
        let input = child.process.stdin.take().context("it has no input")?;
        let output = child.process.stdout.take().context("it has no output")?;
        rustix::io::ioctl_fionbio(&input, true)?;
        rustix::io::ioctl_fionbio(&output, true)?;
        Ok(Self {
            child,
            input,
            output,
            errors,
            is_new: true,
        })
    }

    fn exchange(
        &mut self,
        question: &str,
        timeout: Duration,
        stop: &Stop,
    ) -> Result<(String, Duration)> {
        let mut began = Instant::now();
        let end = began + timeout;
        let may_go_on = || {
            stop.check()?;
            ensure!(
                Instant::now() < end,
                "it did not answer within {} s; have it flush each line, or give run_exps a longer --test-timeout",
                timeout.as_secs_f64()
            );
            Ok(())
        };
        // A line too many would be taken for the verdict on another set.
        ensure!(
            self.is_new || rustix::io::ioctl_fionread(&self.output)? == 0,
            "it printed more than one line for an earlier set; print all else to standard error"
        );
        let mut unsent = question.as_bytes();
        while !unsent.is_empty() {
            match self.input.write(unsent) {
                Ok(sent) => unsent = &unsent[sent..],
                Err(error) if error.kind() == ErrorKind::BrokenPipe => {
                    return Err(self.ending(stop));
                }
                Err(_) => may_go_on().map(|()| await_ready(self.input.as_fd(), PollFlags::OUT))?,
            }
        }
        // The time that it takes to start is not the test's.
        while self.is_new
            && rustix::io::ioctl_fionread(&self.input)? > 0
            && self.child.ended().is_none()
        {
            may_go_on()?;
            std::thread::sleep(Duration::from_micros(50));
            began = Instant::now();
        }
        self.is_new = false;

        let mut answer = Vec::new();
        let mut buffer = [0; 4096];
        while !answer.ends_with(b"\n") {
            await_ready(self.output.as_fd(), PollFlags::IN);
            match self.output.read(&mut buffer) {
                Ok(0) => return Err(self.ending(stop)),
                Ok(length) => answer.extend_from_slice(&buffer[..length]),
                Err(_) => may_go_on()?,
            }
            ensure!(
                answer.len() <= MOST_BYTES,
                "its answer does not end; end it with a line break"
            );
        }
        let time = began.elapsed();
        let answer = String::from_utf8_lossy(&answer).trim().to_owned();
        if let Some((first, _)) = answer.split_once('\n') {
            bail!(
                "it printed more than one line, beginning with `{first}`; print all else to standard error"
            );
        }
        Ok((answer, time))
    }

    /// Why it is gone. A signal that ends the whole batch may have reached it first.
    fn ending(&mut self, stop: &Stop) -> anyhow::Error {
        use std::os::unix::process::ExitStatusExt;
        let Some(status) = self.child.linger(Duration::from_secs(2)) else {
            return anyhow!("it closed its input or output; keep both open");
        };
        let stopped = stop.confirm(signals::looks_cancelled(status.code(), status.signal()));
        stopped.err().unwrap_or(anyhow!(
            "it ended with {status}; it must answer every line until its input ends"
        ))
    }

    /// The end of its standard error, set off for a message.
    fn complaints(&self) -> String {
        let length = self.errors.metadata().map_or(0, |file| file.len());
        let mut bytes = vec![0; length.min(SHOWN_BYTES) as usize];
        let _ = self
            .errors
            .read_exact_at(&mut bytes, length.saturating_sub(SHOWN_BYTES));
        String::from_utf8_lossy(&bytes)
            .lines()
            .map(|line| format!("\n    {line}"))
            .collect()
    }
}
