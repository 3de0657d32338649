//! The list of the files that we wrote, so that we remove or replace no others.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use exps_common::stored::{self, Version};
use exps_common::{atomic, names};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::File;

const FILE: &str = ".manifest.ron";

#[derive(Default, Serialize, Deserialize)]
struct Manifest {
    format: Version,
    files: BTreeSet<String>,
}

pub struct Writer<'a> {
    out: &'a Path,
    /// Holds what earlier runs wrote too, until the end.
    manifest: Manifest,
    current: BTreeSet<String>,
}

impl<'a> Writer<'a> {
    /// With nothing to write and nothing to clear away, there is no writer.
    pub fn open(out: &'a Path, will_write: bool) -> Result<Option<Self>> {
        let manifest = stored::read_optional(&out.join(FILE))?;
        ensure!(
            !will_write || !out.is_file(),
            "{} is a file, perhaps from -m; move it away, or use -o",
            out.display()
        );
        Ok((will_write || manifest.is_some()).then(|| Self {
            out,
            manifest: manifest.unwrap_or_default(),
            current: BTreeSet::new(),
        }))
    }

    pub fn write(&mut self, files: Vec<File>) -> Result<()> {
        let check = |(path, text): &File| {
            let name = path.to_string_lossy().into_owned();
            let path = self.out.join(path);
            let is_ours = self.manifest.files.contains(&name);
            match fs::read(&path) {
                Ok(old) if old == text.as_bytes() => Ok((name, false)),
                Ok(_) if !is_ours => bail!(
                    "{} was not written by parse_exps and is in the way; move it, or use -o",
                    path.display()
                ),
                _ => Ok((name, true)),
            }
        };
        let (names, changed): (Vec<String>, Vec<bool>) =
            files.par_iter().map(check).collect::<Result<_>>()?;
        let known = self.manifest.files.len();
        self.manifest.files.extend(names.iter().cloned());
        self.current.extend(names);
        if self.manifest.files.len() > known {
            // The list comes first, so that an interruption leaves no file that it lacks.
            atomic::create_dir(self.out)?;
            stored::write(&self.out.join(FILE), &self.manifest)?;
        }
        let changed: Vec<_> = files
            .iter()
            .zip(changed)
            .filter(|(_, changed)| *changed)
            .map(|((path, text), _)| (self.out.join(path), text))
            .collect();
        changed
            .par_chunk_by(|a, b| a.0.parent() == b.0.parent())
            .try_for_each(|siblings| {
                atomic::create_dir(atomic::parent(&siblings[0].0))?;
                for (path, text) in siblings {
                    atomic::write(path, text)?;
                }
                Ok(())
            })
    }

    /// Removes what is stale, and returns how many line files there are.
    pub fn finish(self) -> Result<usize> {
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
                _ => {}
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
        Ok(lines)
    }
}
