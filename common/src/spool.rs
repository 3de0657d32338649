//! A nameless temporary file, for what is too large to keep in memory until it is needed.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};

/// Words that threads put and get, each in an [`Extent`] of its own.
pub struct Spool {
    file: File,
    end: AtomicU64,
}

/// Where some words were put.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    offset: u64,
    words: usize,
}

impl Extent {
    /// The one at `index` of so many equal `parts` of it.
    pub fn part(self, index: usize, parts: usize) -> Self {
        let words = self.words / parts;
        Self {
            offset: self.offset + (index * words * size_of::<u64>()) as u64,
            words,
        }
    }
}

impl Spool {
    /// Prefers the disk of `dir`, since the system's temporary directory is often in memory.
    pub fn new(dir: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(dir).or_else(|_| tempfile::tempfile());
        Ok(Self {
            file: file.context("cannot make a temporary file; set TMPDIR")?,
            end: AtomicU64::new(0),
        })
    }

    /// Saves `words`.
    pub fn put(&self, words: &[u64]) -> Result<Extent> {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_ne_bytes()).collect();
        let offset = self.end.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        self.file
            .write_all_at(&bytes, offset)
            .context("cannot write a temporary file")?;
        Ok(Extent {
            offset,
            words: words.len(),
        })
    }

    /// Reads back what was put.
    pub fn get(&self, extent: Extent) -> Result<Vec<u64>> {
        let mut words = vec![[0; 8]; extent.words];
        self.file
            .read_exact_at(words.as_flattened_mut(), extent.offset)
            .context("cannot read a temporary file")?;
        Ok(words.into_iter().map(u64::from_ne_bytes).collect())
    }
}
