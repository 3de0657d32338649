//! What a command depends on: its program, and the files that it names and does not write. They
//! are looked at between runs, so that runs of two versions are not averaged.

use std::collections::{BTreeMap, HashMap};
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};

use anyhow::{Result, bail};
use exps_common::command::Command;
use exps_common::command::template::Values;
use exps_common::digest;

use super::search;
use crate::experiment::{INPUT_BYTES, named_files};
use crate::system::locked;

/// A digest of each file, by the word that names it.
pub type Versions = BTreeMap<String, String>;

/// What earlier runs depended on.
#[derive(Clone, Default)]
pub struct Expected {
    pub versions: Versions,
    /// Whether they are the experiment's own runs, which showed which files it writes. Else they
    /// are another trial's.
    pub is_own: bool,
    /// Whether the user has chosen to go on whatever changes.
    pub may_differ: bool,
}

/// Changes whenever a file is written, even with the same bytes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Stamp([i64; 6]);

impl Stamp {
    fn of(file: &Metadata) -> Self {
        Self([
            file.dev() as i64,
            file.ino() as i64,
            file.size() as i64,
            file.mtime_nsec(),
            file.ctime(),
            file.ctime_nsec(),
        ])
    }
}

fn regular_file(path: &Path) -> Option<Metadata> {
    let is_the_kernels = ["/proc", "/sys", "/dev"]
        .iter()
        .any(|dir| path.starts_with(dir));
    path.metadata()
        .ok()
        .filter(|file| file.is_file() && (!is_the_kernels || path.starts_with("/dev/shm")))
}

/// A file is read once for as long as it stays the same. A large one is known by its size and time.
fn version(path: &Path) -> Option<String> {
    static KNOWN: LazyLock<Mutex<HashMap<Stamp, String>>> = LazyLock::new(Mutex::default);
    let file = regular_file(path)?;
    if file.size() > INPUT_BYTES {
        return Some(format!(
            "{} bytes at {}.{:09}",
            file.size(),
            file.mtime(),
            file.mtime_nsec()
        ));
    }
    let stamp = Stamp::of(&file);
    if let Some(known) = locked(&KNOWN).get(&stamp) {
        return Some(known.clone());
    }
    let version = digest::hex(std::fs::read(path).ok()?, 16);
    locked(&KNOWN).insert(stamp, version.clone());
    Some(version)
}

struct File {
    word: String,
    path: PathBuf,
    stamp: Option<Stamp>,
    /// Whether it cannot be an output, however it changes.
    is_program: bool,
}

fn files(command: &Command, values: &Values) -> Vec<File> {
    let work = &command.work;
    let mut named = BTreeMap::new();
    for word in named_files::candidates(work, values) {
        named.insert(word.clone(), (command.dir.join(word), false));
    }
    let may_be_rebuilt = work.prepare.is_some() || work.cleanup.is_some();
    for (index, word) in named_files::programs(work, values).into_iter().enumerate() {
        let program = command.dir.join(search::locate(&word, command, values));
        // A script may build a later one itself.
        named.insert(word, (program, index == 0 && !may_be_rebuilt));
    }
    let file = |(word, (path, is_program)): (String, (PathBuf, bool))| {
        let stamp = regular_file(&path).map(|file| Stamp::of(&file));
        File {
            word,
            path,
            stamp,
            is_program,
        }
    };
    named.into_iter().map(file).collect()
}

/// The first of `versions` that is something else now.
pub fn first_changed(command: &Command, values: &Values, versions: &Versions) -> Option<String> {
    let has_changed = |file: &File| {
        let recorded = versions.get(&file.word);
        recorded.is_some_and(|recorded| version(&file.path).is_some_and(|now| now != *recorded))
    };
    files(command, values)
        .into_iter()
        .find(has_changed)
        .map(|file| file.word)
}

/// Follows the files through one run, with its warm-up.
pub struct Watch<'a> {
    files: Vec<File>,
    expected: &'a Expected,
    measured: Versions,
}

impl<'a> Watch<'a> {
    pub fn begin(command: &Command, values: &Values, expected: &'a Expected) -> Self {
        let mut files = files(command, values);
        files.retain(|file| match expected.is_own {
            true => expected.versions.contains_key(&file.word),
            false => file.stamp.is_some(),
        });
        // Reading them now leaves the caches to whatever --prepare makes of them.
        for file in files.iter().filter(|_| command.work.prepare.is_some()) {
            version(&file.path);
        }
        Self {
            files,
            expected,
            measured: Versions::new(),
        }
    }

    fn versions(&self) -> Versions {
        self.files
            .iter()
            .filter_map(|file| Some((file.word.clone(), version(&file.path)?)))
            .collect()
    }

    fn compare(&self, earlier: &Versions, now: &Versions) -> Result<()> {
        let differs = |(word, version): &(&String, &String)| {
            earlier
                .get(*word)
                .is_some_and(|earlier| earlier != *version)
        };
        if let Some((word, _)) = now
            .iter()
            .find(differs)
            .filter(|_| !self.expected.may_differ)
        {
            bail!(
                "{word} has changed since the earlier runs, and old and new would be averaged; start again with -f or \
                 another -o, or go on knowingly with --allow-mixing"
            );
        }
        Ok(())
    }

    /// Call this once the run is prepared.
    pub fn check(&mut self) -> Result<()> {
        self.measured = self.versions();
        self.compare(&self.expected.versions, &self.measured)
    }

    /// What the run depended on. A first run shows which files are outputs, by writing them.
    pub fn finish(mut self) -> Result<Versions> {
        if self.expected.is_own {
            self.compare(&self.measured, &self.versions())?;
            return Ok(self.measured);
        }
        for file in self.files.iter().filter(|file| !file.is_program) {
            if regular_file(&file.path).map(|now| Stamp::of(&now)) != file.stamp {
                self.measured.remove(&file.word);
            }
        }
        Ok(self.measured)
    }
}
