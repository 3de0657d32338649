//! The files that tasks name, which go beside each schedule so that an experiment is whole.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use exps_common::{atomic, digest};

/// The first copy of each file. The others are links to it, so a large sweep takes no more room.
#[derive(Default)]
pub struct Copies(HashMap<String, PathBuf>);

impl Copies {
    /// Puts the file `name` of this directory into `dir`, which has all its other files.
    pub fn put(&mut self, name: &str, dir: &Path) -> Result<()> {
        let target = dir.join(name);
        ensure!(
            !target.exists(),
            "a task names {name}, as one of an experiment's own files is called; rename it"
        );
        atomic::create_dir(atomic::parent(&target))?;
        if self
            .0
            .get(name)
            .is_none_or(|first| fs::hard_link(first, &target).is_err())
        {
            fs::copy(name, &target).with_context(|| format!("cannot copy {name}"))?;
            self.0.insert(name.into(), target);
        }
        Ok(())
    }
}

/// Whether the file `name` of this directory differs from its copy in `dir`.
pub fn has_changed(name: &str, dir: &Path) -> bool {
    digest_of(name.as_ref()) != digest_of(&dir.join(name))
}

fn digest_of(path: &Path) -> Option<String> {
    thread_local! {
        static BY_INODE: RefCell<HashMap<(u64, u64), Option<String>>> = RefCell::default();
    }
    let metadata = path.metadata().ok()?;
    let read = || Some(digest::hex(fs::read(path).ok()?, 32));
    BY_INODE.with_borrow_mut(|known| {
        known
            .entry((metadata.dev(), metadata.ino()))
            .or_insert_with(read)
            .clone()
    })
}
