//! The output directory, and the record of what each file in it was drawn from.

use std::collections::{BTreeMap, HashSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use exps_common::stored::{self, Version};
use exps_common::{atomic, digest, names, ui};
use serde::{Deserialize, Serialize};

const FILE: &str = ".plots.ron";
/// The extension of a gnuplot script.
pub const SCRIPT: &str = "gp";

#[derive(Default, Serialize, Deserialize)]
struct Record {
    format: Version,
    files: BTreeMap<String, Entry>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    /// The figure's name.
    figure: String,
    /// Its directory of csv files, relative to the output directory.
    source: String,
    /// Of all that decides the file.
    digest: String,
    /// The file's size and time, which show whether it has been touched since.
    stamp: (u64, i64, i64),
    /// A digest of its bytes, which shows whether that has changed it. Older records have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    written: Option<String>,
}

pub struct Output {
    pub dir: PathBuf,
    real: PathBuf,
    record: Record,
    /// Whether the record differs from its file.
    is_changed: bool,
}

/// One file of a figure.
pub struct Request<'a> {
    pub figure: &'a str,
    pub source: &'a Path,
    pub extension: &'a str,
    /// The text that the file is made from.
    pub recipe: &'a str,
    /// Whether to write it even if it is up to date.
    pub force: bool,
}

/// For a format that has a file for each page. The first has the plot's plain name.
pub fn page_extension(extension: &str, page: usize) -> String {
    match page {
        1 => extension.into(),
        _ => format!("page{page}.{extension}"),
    }
}

/// Deals with a file that was edited by hand, and returns whether its place is free for `fresh`.
/// A script is meant to be edited, and stays. Any other file must show today's data, and moves aside.
fn make_way(path: &Path, fresh: &[u8], request: &Request) -> Result<bool> {
    if request.extension == SCRIPT {
        let beside = path.with_added_extension("new");
        atomic::write(&beside, fresh)?;
        ui::warn(format_args!(
            "{} was edited and is kept; the one that exps would write is {}",
            path.display(),
            beside.display()
        ));
        return Ok(false);
    }
    let ending = path.extension().unwrap_or_default().display();
    let mut names = (1..).map(|number| path.with_extension(format!("edited-{number}.{ending}")));
    let aside = names.find(|name| !name.exists()).unwrap_or_default();
    std::fs::rename(path, &aside)
        .with_context(|| format!("cannot move {} aside", path.display()))?;
    ui::warn(format_args!(
        "{} was edited, and is kept as {}",
        path.display(),
        aside.display()
    ));
    Ok(true)
}

fn stamp(path: &Path) -> Option<(u64, i64, i64)> {
    path.metadata()
        .ok()
        .map(|file| (file.len(), file.mtime(), file.mtime_nsec()))
}

impl Output {
    pub fn open(dir: &Path) -> Result<Self> {
        atomic::create_dir(dir)?;
        // The record only saves time, so a damaged one is as good as none.
        let record = stored::read(&dir.join(FILE)).unwrap_or_default();
        Ok(Self {
            dir: dir.into(),
            real: dir.canonicalize()?,
            record,
            is_changed: false,
        })
    }

    /// The way from the output directory to `path`.
    pub fn way_to(&self, path: &Path) -> PathBuf {
        names::relative(&path.canonicalize().unwrap_or(path.into()), &self.real)
    }

    /// Writes a file unless it is up to date, and returns what to [`Self::remember`] if it did.
    pub fn write(
        &self,
        request: &Request,
        make: impl FnOnce() -> Result<Vec<u8>>,
    ) -> Result<Option<(String, Entry)>> {
        let name = format!("{}.{}", request.figure, request.extension);
        let path = self.dir.join(&name);
        let digest = digest::hex(request.recipe, 24);
        if !request.force
            && self
                .record
                .files
                .get(&name)
                .is_some_and(|entry| entry.digest == digest && Some(entry.stamp) == stamp(&path))
        {
            return Ok(None);
        }
        atomic::create_dir(atomic::parent(&path))?;
        let bytes = make()?;
        if self.is_edited(&name, &bytes, request) && !make_way(&path, &bytes, request)? {
            return Ok(None);
        }
        atomic::write(&path, &bytes)?;
        let source = self.way_to(request.source).to_string_lossy().into();
        Ok(Some((
            name,
            Entry {
                figure: request.figure.into(),
                source,
                digest,
                stamp: stamp(&path).unwrap_or_default(),
                written: Some(digest::hex(bytes, 24)),
            },
        )))
    }

    /// Whether the file holds someone's own work, which writing `fresh` would destroy.
    fn is_edited(&self, name: &str, fresh: &[u8], request: &Request) -> bool {
        let entry = self.record.files.get(name);
        if entry.is_some_and(|entry| self.is_untouched(name, entry)) {
            return false;
        }
        let bytes = std::fs::read(self.dir.join(name)).unwrap_or_default();
        // A power cut may leave a file empty.
        if bytes.is_empty() || bytes == fresh {
            return false;
        }
        let found = digest::hex(bytes, 24);
        match entry.and_then(|entry| entry.written.as_ref()) {
            Some(written) => *written != found,
            // A gnuplot script's text is all that decides whether it is stale.
            None => request.extension == SCRIPT && entry.is_none_or(|entry| entry.digest != found),
        }
    }

    pub fn remember(&mut self, written: Vec<(String, Entry)>) -> Result<()> {
        if written.is_empty() && !self.is_changed {
            return Ok(());
        }
        self.record.files.extend(written);
        self.is_changed = false;
        stored::write(&self.dir.join(FILE), &self.record)
    }

    fn is_untouched(&self, name: &str, entry: &Entry) -> bool {
        names::stays_inside(name.as_ref()) && stamp(&self.dir.join(name)) == Some(entry.stamp)
    }

    /// Removes the files of pages that a plot no longer has, unless someone has changed them.
    pub fn remove_pages_after(
        &mut self,
        figure: &str,
        extension: &str,
        pages: usize,
    ) -> Result<()> {
        for page in pages + 1.. {
            let name = format!("{figure}.{}", page_extension(extension, page));
            let Some(entry) = self.record.files.remove(&name) else {
                break;
            };
            self.is_changed = true;
            if self.is_untouched(&name, &entry) {
                std::fs::remove_file(self.dir.join(name))?;
            }
        }
        Ok(())
    }

    /// Removes the plots whose data below `inputs` is gone, unless someone has changed them.
    pub fn remove_orphans(&mut self, inputs: &[PathBuf], current: &HashSet<&str>) -> Result<usize> {
        let roots: Vec<_> = inputs.iter().map(|input| self.way_to(input)).collect();
        let is_orphan = |name: &str, entry: &Entry| {
            let is_gone = roots
                .iter()
                .any(|root| Path::new(&entry.source).starts_with(root))
                && !self.real.join(&entry.source).exists();
            !current.contains(entry.figure.as_str()) && is_gone && self.is_untouched(name, entry)
        };
        let orphans: Vec<String> = self
            .record
            .files
            .iter()
            .filter(|(name, entry)| is_orphan(name, entry))
            .map(|(name, _)| name.clone())
            .collect();
        for name in &orphans {
            std::fs::remove_file(self.dir.join(name))?;
            self.record.files.remove(name);
        }
        if !orphans.is_empty() {
            stored::write(&self.dir.join(FILE), &self.record)?;
        }
        Ok(orphans.len())
    }
}
