//! The two binary trace formats of LITMUS^RT, which every real-time backend writes.

mod buffer;
pub mod inversions;
pub mod jobs;
pub mod overhead;
pub mod sched;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

pub use self::buffer::Buffer;
use crate::names::{self, Underscores};
use crate::text::LFS_POINTER;

/// What a trace file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// sched_trace records.
    Schedule,
    /// Feather-Trace records.
    Overheads,
}

impl Kind {
    /// The kind that a file's name claims.
    pub fn of(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        let bin = |prefixes: [&str; 2]| {
            name.ends_with(".bin") && prefixes.iter().any(|p| name.starts_with(p))
        };
        if bin(["st-", "schedule_"]) {
            Some(Self::Schedule)
        } else {
            (bin(["ft", "overheads_"]) || (name.ends_with(".ft") && !name.starts_with('.')))
                .then_some(Self::Overheads)
        }
    }

    /// The size of one record.
    pub fn record_bytes(self) -> usize {
        match self {
            Self::Schedule => sched::BYTES,
            Self::Overheads => overhead::BYTES,
        }
    }

    /// Refuses a file whose first bytes are not records of this kind.
    fn check(self, start: &[u8]) -> Result<()> {
        let start = &start[..start.len().min(self.record_bytes() * 512)];
        let plausible = |swapped| match self {
            Self::Schedule => sched::plausible(start, swapped),
            Self::Overheads => overhead::plausible(start, swapped),
        };
        let is_text = |text: &str| text.chars().all(|c| !c.is_control() || c.is_whitespace());
        if start.starts_with(LFS_POINTER.as_bytes()) {
            bail!("it is a Git LFS pointer, not a trace; run `git lfs pull`");
        } else if start.len() >= 8 && is_text(&String::from_utf8_lossy(start)) {
            bail!("it is text, not a binary trace; move it away or rename it");
        } else if start.len() < self.record_bytes() {
            Ok(())
        } else if start.iter().all(|byte| *byte == 0) {
            bail!(
                "it starts with nothing but zeros and is not a trace; a crash may have lost its data"
            );
        } else if plausible(false) {
            Ok(())
        } else if plausible(true) {
            bail!(
                "it is a trace in the other byte order (big-endian); convert it to little-endian"
            );
        } else {
            bail!("it is not a trace: its bytes do not form records; move it away or rename it");
        }
    }
}

/// The parameters that a trace's name carries, sorted. Files that agree on them are one
/// experiment. A name with `=` that is not `key=value_key=value` gives nothing.
pub fn name_params(name: &str) -> Option<Vec<(String, String)>> {
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let mut pairs = names::split(
        stem.trim_start_matches("st-").trim_start_matches("ft-"),
        Underscores::InValues,
    );
    let is_readable = pairs.is_empty() != stem.contains('=');
    pairs.retain(|(key, _)| key != "cpu" && key != "msg");
    pairs.sort();
    is_readable.then_some(pairs)
}

/// An open trace file. Threads may read different parts of it at once.
#[derive(Debug)]
pub struct TraceFile {
    path: PathBuf,
    file: File,
    kind: Kind,
    bytes: u64,
}

impl TraceFile {
    /// Opens a trace for reading.
    pub fn open(path: &Path, kind: Kind) -> Result<Self> {
        let opened = File::open(path).and_then(|file| Ok((file.metadata()?.len(), file)));
        let (bytes, file) = opened.with_context(|| format!("cannot read {}", path.display()))?;
        let trace = Self {
            path: path.into(),
            file,
            kind,
            bytes,
        };
        if trace.records() == 0 {
            trace.read(0, &mut vec![0; bytes as usize])?;
        }
        Ok(trace)
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// How many whole records it has.
    pub fn records(&self) -> u64 {
        self.bytes / self.kind.record_bytes() as u64
    }

    /// The bytes after its last whole record.
    pub fn leftover(&self) -> u64 {
        self.bytes % self.kind.record_bytes() as u64
    }

    /// The CPU that its name gives, as in `st-3.bin` and `schedule_n=4_cpu=3.bin`.
    pub fn cpu(&self) -> Option<usize> {
        let stem = self.path.file_stem()?.to_str()?;
        let pairs = names::split(stem, Underscores::InValues);
        match pairs.iter().find(|(key, _)| key == "cpu") {
            Some((_, cpu)) => cpu.parse().ok(),
            None => stem.rsplit_once('-')?.1.parse().ok(),
        }
    }

    /// Fills `buffer` from record number `first` on. Reading the first record also checks that
    /// the file is a trace at all.
    pub fn read(&self, first: u64, buffer: &mut [u8]) -> Result<()> {
        let read = self
            .file
            .read_exact_at(buffer, first * self.kind.record_bytes() as u64);
        let checked = read.map_err(Into::into).and_then(|()| {
            if first == 0 {
                self.kind.check(buffer)
            } else {
                Ok(())
            }
        });
        checked.with_context(|| self.path.display().to_string())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn names_tell_the_kind() {
        for name in ["st-0.bin", "schedule_host=h_cpu=0.bin"] {
            assert_eq!(Kind::of(name), Some(Kind::Schedule));
        }
        for name in ["ft.bin", "ft-msg-1.bin", "my.ft", "overheads_n=4.bin"] {
            assert_eq!(Kind::of(name), Some(Kind::Overheads));
        }
        assert_eq!(
            ["st-0.txt", "ft-cpu-0.err", "test.bin", "._a.ft"].map(Kind::of),
            [None; 4]
        );
    }

    #[test]
    fn random_bytes_are_never_a_trace() {
        testkit::fuzz::cases(300, |rng| {
            let bytes: Vec<u8> = (0..rng.random_range(96..4000))
                .map(|_| rng.random())
                .collect();
            assert!(
                Kind::Schedule.check(&bytes).is_err() && Kind::Overheads.check(&bytes).is_err()
            );
        });
    }
}
