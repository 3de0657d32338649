//! Summaries saved in each input's `tmp/`, under a digest of all that they depend on.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use exps_common::{atomic, digest, names};
use serde::{Deserialize, Serialize};

use crate::discover::Source;
use crate::summary::Summary;

/// Raise this with any change to a rule or to [`Summary`], so that old summaries are made anew.
const FORMAT: u32 = 6;

#[derive(Serialize, Deserialize)]
struct Entry<S> {
    format: u32,
    key: String,
    summary: S,
}

pub struct Cache {
    path: PathBuf,
    key: String,
}

impl Cache {
    /// `settings` is whatever changes the summary, apart from `files`.
    pub fn new(
        source: &Source,
        settings: &impl Serialize,
        files: impl Iterator<Item = PathBuf>,
    ) -> Self {
        let stamps: Vec<_> = files.map(|file| (names::of(&file), stamp(&file))).collect();
        let inputs = serde_json::to_vec(&(settings, stamps)).unwrap_or_default();
        Self {
            path: source.scratch_file("summary", "json"),
            key: digest::hex(inputs, 32),
        }
    }

    /// A cache that is damaged, stale or from another release is no cache.
    pub fn load(&self) -> Option<Summary> {
        let entry: Entry<Summary> =
            serde_json::from_slice(&std::fs::read(&self.path).ok()?).ok()?;
        (entry.format == FORMAT && entry.key == self.key).then_some(entry.summary)
    }

    /// Read-only inputs go without.
    pub fn save(&self, summary: &Summary) {
        if let Ok(bytes) = serde_json::to_vec(&Entry {
            format: FORMAT,
            key: self.key.clone(),
            summary,
        }) {
            let _ = std::fs::create_dir(atomic::parent(&self.path));
            if !self.path.is_symlink() {
                let _ = atomic::write(&self.path, bytes);
            }
        }
    }
}

/// The change time is in it because `cp -p` and `touch` can put the other time back.
fn stamp(file: &Path) -> Option<[i64; 5]> {
    file.metadata().ok().map(|metadata| {
        [
            metadata.size() as i64,
            metadata.mtime(),
            metadata.mtime_nsec(),
            metadata.ctime(),
            metadata.ctime_nsec(),
        ]
    })
}
