//! The list of the files that we wrote, so that we remove or replace no others.

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Result, bail, ensure};
use exps_common::stored::{self, Version};
use exps_common::{atomic, names, ui};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::File;

pub const FILE: &str = ".manifest.ron";

#[derive(Default, Serialize, Deserialize)]
struct Manifest {
    format: Version,
    files: BTreeSet<String>,
}

/// Files wait until there are this many bytes of them, so that the list is rarely written and a
/// tree of any size takes little memory.
const WAITING_BYTES: usize = 8 << 20;

/// Takes files from several threads.
pub struct Writer<'a>(Mutex<Tree<'a>>);

struct Tree<'a> {
    out: &'a Path,
    /// Holds what earlier runs wrote too, until the end.
    manifest: Manifest,
    current: BTreeSet<String>,
    waiting: Vec<File>,
    waiting_bytes: usize,
}

impl<'a> Writer<'a> {
    pub fn open(out: &'a Path) -> Result<Self> {
        ensure!(
            !out.is_file(),
            "{} is a file, perhaps from -m; move it away, or use -o",
            out.display()
        );
        Ok(Self(Mutex::new(Tree {
            out,
            manifest: stored::read_optional(&out.join(FILE))?.unwrap_or_default(),
            current: BTreeSet::new(),
            waiting: Vec::new(),
            waiting_bytes: 0,
        })))
    }

    /// For a run that writes no tree: an earlier one stays, and must not be taken for this run's.
    pub fn tell_if_kept(out: &Path) {
        if out.join(FILE).exists() {
            ui::summary(format_args!(
                "The tree in {} is from an earlier run, and is left as it is.",
                out.display()
            ));
        }
    }

    fn tree(&self) -> MutexGuard<'_, Tree<'a>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(&self, file: File) -> Result<()> {
        let mut tree = self.tree();
        tree.waiting_bytes += file.1.len();
        tree.waiting.push(file);
        // Work that waits for other threads must not hold the lock that they may want.
        if tree.waiting_bytes > WAITING_BYTES {
            tree.write(usize::MAX)
        } else {
            Ok(())
        }
    }

    /// Writes what is waiting, on all threads. No other may be adding files.
    pub fn flush(&self) -> Result<()> {
        self.tree().write(1)
    }

    /// Removes what is stale, unless nothing took its place. Returns how many line files there
    /// are, and how many were removed.
    pub fn finish(self) -> Result<(usize, usize)> {
        let tree = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        if tree.current.is_empty() {
            Ok((0, 0))
        } else {
            tree.remove_the_stale()
        }
    }
}

/// Whether the file is `text`. It is read a piece at a time, as that of a million points is large.
fn holds(path: &Path, text: &str) -> std::io::Result<bool> {
    let mut file = BufReader::new(fs::File::open(path)?);
    let mut rest = text.as_bytes();
    loop {
        let piece = file.fill_buf()?;
        let length = piece.len();
        match rest.strip_prefix(piece) {
            Some(after) if length > 0 => rest = after,
            after => return Ok(after.is_some_and(<[u8]>::is_empty)),
        }
        file.consume(length);
    }
}

impl Tree<'_> {
    /// A thread takes at least `share` of the waiting files, or of their directories.
    fn write(&mut self, share: usize) -> Result<()> {
        let mut files = std::mem::take(&mut self.waiting);
        self.waiting_bytes = 0;
        files.sort_unstable_by(|a, b| a.0.as_os_str().cmp(b.0.as_os_str()));
        let check = |(path, text): &File| {
            let name = path.to_string_lossy().into_owned();
            let path = self.out.join(path);
            let is_ours = self.manifest.files.contains(&name);
            match holds(&path, text) {
                Ok(true) => Ok((name, false)),
                Ok(_) if !is_ours => bail!(
                    "{} was not written by parse_exps and is in the way; move it, or use -o",
                    path.display()
                ),
                _ => Ok((name, true)),
            }
        };
        let (names, changed): (Vec<String>, Vec<bool>) = files
            .par_iter()
            .with_min_len(share)
            .map(check)
            .collect::<Result<_>>()?;
        let known = self.manifest.files.len();
        self.manifest.files.extend(names.iter().cloned());
        self.current.extend(names);
        if self.manifest.files.len() > known {
            // The list of files is written before the files, so that an interruption leaves none unlisted.
            atomic::create_dir(self.out)?;
            stored::write(&self.out.join(FILE), &self.manifest)?;
        }
        let changed: Vec<_> = files
            .iter()
            .zip(changed)
            .filter(|(_, changed)| *changed)
            .map(|((path, text), _)| (self.out.join(path), text))
            .collect();
        let dirs: Vec<_> = changed
            .chunk_by(|a, b| a.0.parent() == b.0.parent())
            .collect();
        dirs.into_par_iter()
            .with_min_len(share)
            .try_for_each(|siblings| {
                atomic::create_dir(atomic::parent(&siblings[0].0))?;
                for (path, text) in siblings {
                    atomic::write(path, text)?;
                }
                Ok(())
            })
    }

    fn remove_the_stale(self) -> Result<(usize, usize)> {
        let mut removed = 0;
        let stale: Vec<PathBuf> = self
            .manifest
            .files
            .difference(&self.current)
            .map(PathBuf::from)
            .collect();
        for path in stale.iter().filter(|path| names::stays_inside(path)) {
            match fs::remove_file(self.out.join(path)) {
                Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                    bail!(
                        "cannot remove the stale {}: {error}",
                        self.out.join(path).display()
                    )
                }
                Err(_) => {}
                Ok(()) => {
                    removed += usize::from(path.extension().is_some_and(|ending| ending == "csv"))
                }
            }
            // Only empty directories go.
            for dir in path
                .ancestors()
                .skip(1)
                .filter(|dir| dir.file_name().is_some())
            {
                if fs::remove_dir(self.out.join(dir)).is_err() {
                    break;
                }
            }
        }
        let lines = self
            .current
            .iter()
            .filter(|name| name.ends_with(".csv"))
            .count();
        if !stale.is_empty() {
            stored::write(
                &self.out.join(FILE),
                &Manifest {
                    format: Version,
                    files: self.current,
                },
            )?;
        }
        Ok((lines, removed))
    }
}
