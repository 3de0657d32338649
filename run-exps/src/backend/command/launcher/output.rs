//! Saves one of a command's outputs, up to a cap.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use exps_common::names;

/// The start is kept, and the end, where a program's results usually are.
const HEAD_BYTES: u64 = 16 << 20;
const TAIL_BYTES: usize = 1 << 20;
/// A pipe and a file take about a nanosecond for a byte, so output at this rate costs 5% of a run.
const SLOWING_BYTES_A_SECOND: f64 = 50e6;

pub struct Output {
    path: PathBuf,
    file: File,
    /// Absent once every writer is gone.
    pipe: Option<PipeReader>,
    seen: u64,
    tail: VecDeque<u8>,
}

impl Output {
    /// Also returns the end that the command writes to.
    pub fn create(path: &Path) -> Result<(Self, PipeWriter)> {
        let file =
            File::create(path).with_context(|| format!("cannot write {}", path.display()))?;
        let (reader, writer) = io::pipe()?;
        rustix::io::ioctl_fionbio(&reader, true)?;
        Ok((
            Self {
                path: path.into(),
                file,
                pipe: Some(reader),
                seen: 0,
                tail: VecDeque::new(),
            },
            writer,
        ))
    }

    pub fn pipe(&self) -> Option<BorrowedFd<'_>> {
        self.pipe.as_ref().map(AsFd::as_fd)
    }

    /// Saves some of what is in the pipe, and returns whether there was any.
    pub fn drain(&mut self) -> Result<bool> {
        let Some(pipe) = &self.pipe else {
            return Ok(false);
        };
        let mut buffer = [MaybeUninit::uninit(); 1 << 15];
        let bytes = match rustix::io::read(pipe, &mut buffer) {
            Ok(([], _)) => return Ok(self.pipe.take().is_none()),
            Ok((bytes, _)) => &*bytes,
            Err(_) => return Ok(false),
        };
        let (head, tail) =
            bytes.split_at(HEAD_BYTES.saturating_sub(self.seen).min(bytes.len() as u64) as usize);
        self.seen += bytes.len() as u64;
        self.tail.extend(tail);
        self.tail
            .drain(..self.tail.len().saturating_sub(TAIL_BYTES));
        self.file
            .write_all(head)
            .map(|()| true)
            .with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Returns the file's size, and a note if saving it cut it short or slowed a run of this `length`.
    pub fn finish(mut self, length: Duration) -> Result<(u64, Option<String>)> {
        // Only a writer that is not ours to end could go on past a pipe's size.
        for _ in 0..64 {
            if !self.drain()? {
                break;
            }
        }
        let dropped = self.seen.saturating_sub(HEAD_BYTES + TAIL_BYTES as u64);
        let gap = if dropped > 0 {
            "\n[output cut here]\n"
        } else {
            ""
        };
        let rest = [gap.as_bytes(), self.tail.make_contiguous()].concat();
        self.file
            .write_all(&rest)
            .with_context(|| format!("cannot write {}", self.path.display()))?;
        let name = names::of(&self.path);
        let mut notes = Vec::new();
        if dropped > 0 {
            notes.push(format!(
                "{name} is cut to the cap: its first 16 MiB and last 1 MiB"
            ));
        }
        if self.seen > 1 << 20 && self.seen as f64 > length.as_secs_f64() * SLOWING_BYTES_A_SECOND {
            notes.push(format!("saving so much {name} may have slowed the run; gen_exps --discard-output drops stdout"));
        }
        let size = self.seen.min(HEAD_BYTES) + rest.len() as u64;
        Ok((size, (!notes.is_empty()).then(|| notes.join(", and "))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn much_output_in_a_short_run_gets_a_note() {
        let note = |millis| {
            let dir = tempfile::tempdir().unwrap();
            let (mut output, _writer) = Output::create(&dir.path().join("stdout")).unwrap();
            output.seen = 10_000_000;
            output.finish(Duration::from_millis(millis)).unwrap().1
        };
        assert!(note(20).unwrap().contains("--discard-output"));
        assert_eq!(note(2000), None);
    }
}
