//! The setups that have run in a working directory, whichever sweep they were of. It shows a sweep
//! that what it built there may since have been replaced.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::Path;

use exps_common::key::Key;
use exps_common::stored::Version;
use exps_common::{atomic, digest};
use serde::{Deserialize, Serialize};

use crate::system::log;

/// In the working directory: a line of JSON for each [`Entry`], the latest last.
const FILE: &str = ".exps-setups";

/// One setup, in terms that stay the same if the directory is copied.
#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    format: Version,
    /// A digest of its sweep's directory and of its text before the values are put in.
    origin: String,
    /// A digest of what ran.
    script: String,
    creates: Option<String>,
}

impl Entry {
    /// `sweep` is the way from the working directory to the experiments.
    pub fn new(sweep: &Path, template: &str, script: &str, creates: Option<String>) -> Self {
        Self {
            format: Version,
            origin: digest::hex(sweep.key() + template, 12),
            script: digest::hex(script, 12),
            creates,
        }
    }

    /// A directory that cannot be written to holds no builds, and goes without.
    pub fn record(&self, dir: &Path) {
        if let Ok(mut file) = log::append(&dir.join(FILE)) {
            let _ = file
                .write_all(self.line().as_bytes())
                .and_then(|()| file.sync_data());
        }
    }

    fn line(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }
}

/// What the ledger says to one batch.
pub struct Ledger {
    /// If another sweep has run a setup: the scripts that have run since.
    since_another: Option<HashSet<String>>,
    /// The script that last made each path.
    makers: HashMap<String, String>,
}

impl Ledger {
    /// `ours` are the setups of the batch.
    pub fn read(dir: &Path, ours: &[Entry]) -> Self {
        let origins: HashSet<&str> = ours.iter().map(|entry| entry.origin.as_str()).collect();
        let mut ledger = Self {
            since_another: None,
            makers: HashMap::new(),
        };
        for entry in latest_entries(&dir.join(FILE)) {
            if !origins.contains(entry.origin.as_str()) {
                ledger.since_another = Some(HashSet::new());
            } else if let Some(scripts) = &mut ledger.since_another {
                scripts.insert(entry.script.clone());
            }
            ledger
                .makers
                .extend(entry.creates.map(|path| (path, entry.script)));
        }
        ledger
    }

    /// Whether another setup may have replaced what this one made.
    pub fn is_overtaken(&self, step: &Entry) -> bool {
        match &step.creates {
            Some(path) => self
                .makers
                .get(path)
                .is_some_and(|maker| *maker != step.script),
            None => self
                .since_another
                .as_ref()
                .is_some_and(|scripts| !scripts.contains(&step.script)),
        }
    }
}

/// Each setup once, at its latest place. The file is cut down to those when it has grown long.
fn latest_entries(path: &Path) -> Vec<Entry> {
    let text = std::fs::read_to_string(path).unwrap_or_default();
    let mut seen = HashSet::new();
    let mut lines: Vec<&str> = text
        .lines()
        .rev()
        .filter(|line| seen.insert(*line))
        .collect();
    lines.reverse();
    if text.lines().count() > 8 * lines.len() {
        let _ = atomic::write_synced(path, lines.join("\n") + "\n");
    }
    lines
        .into_iter()
        .filter_map(|line| serde_json::from_str(line).ok())
        .collect()
}
