//! `--samples`: every overhead sample in microseconds, one a line, in the order recorded.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use exps_common::trace::overhead::FIELDS;
use exps_common::{atomic, names};

use crate::discover::Source;
use crate::overheads::{self, Sample, SampleSink};

/// A directory of its own under `root` for each source.
pub fn dirs(root: &Path, sources: &[Source]) -> Vec<PathBuf> {
    let real = |source: &Source| source.path.canonicalize().unwrap_or(source.path.clone());
    let paths: Vec<PathBuf> = sources.iter().map(real).collect();
    let mut namesakes: HashMap<String, Vec<&Path>> = HashMap::new();
    for path in &paths {
        let places = namesakes.entry(names::of(path)).or_default();
        places.push(atomic::parent(path));
    }
    let depths: HashMap<&String, usize> = namesakes
        .iter()
        .filter(|(_, places)| places.len() > 1)
        .map(|(name, places)| (name, names::telling_depth(places)))
        .collect();
    let mut taken = HashSet::new();
    let mut dirs = Vec::new();
    for path in &paths {
        let mut name = names::of(path);
        if let Some(depth) = depths.get(&name) {
            name = names::qualified(&name, atomic::parent(path), *depth);
        }
        if !taken.insert(name.clone()) {
            name = names::tagged(&name, &path.to_string_lossy());
        }
        dirs.push(root.join(name));
    }
    dirs
}

pub struct SampleFiles<'a> {
    dir: &'a Path,
    clock_mhz: f64,
    files: [Option<BufWriter<File>>; FIELDS.len()],
}

impl<'a> SampleFiles<'a> {
    pub fn new(dir: &'a Path, clock_mhz: f64) -> Self {
        Self {
            dir,
            clock_mhz,
            files: Default::default(),
        }
    }

    fn path(&self, field: usize) -> PathBuf {
        self.dir.join(format!("{}.csv", FIELDS[field].1))
    }

    fn partial(&self, field: usize) -> PathBuf {
        atomic::hidden_sibling(&self.path(field), "partial")
    }

    fn blame(&self) -> String {
        format!("cannot write samples to {}", self.dir.display())
    }

    pub fn finish(mut self) -> Result<()> {
        for field in 0..FIELDS.len() {
            match self.files[field].take() {
                Some(mut file) => file
                    .flush()
                    .and_then(|()| std::fs::rename(self.partial(field), self.path(field)))
                    .with_context(|| self.blame())?,
                // A field may have had samples under other flags.
                None => drop(std::fs::remove_file(self.path(field))),
            }
        }
        Ok(())
    }
}

impl SampleSink for SampleFiles<'_> {
    fn restart(&mut self) -> Result<()> {
        self.files = Default::default();
        atomic::create_dir(self.dir)
    }

    fn take(&mut self, samples: &[Sample]) -> Result<()> {
        for sample in samples {
            let field = sample.field();
            if self.files[field].is_none() {
                self.files[field] = Some(BufWriter::new(
                    File::create(self.partial(field)).with_context(|| self.blame())?,
                ));
            }
            let value = sample.value() as f64 / overheads::divisor(field, self.clock_mhz);
            if let Some(file) = &mut self.files[field] {
                writeln!(file, "{value}").with_context(|| self.blame())?;
            }
        }
        Ok(())
    }
}
