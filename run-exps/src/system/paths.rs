//! One spelling for a path.

use std::path::{Component, Path, PathBuf};

use exps_common::atomic;

/// `path` made absolute and free of links, as far as it exists.
pub fn real(path: &Path) -> PathBuf {
    match (path.canonicalize(), path.file_name()) {
        (Ok(real), _) => real,
        (Err(_), Some(name)) => real(atomic::parent(path)).join(name),
        (Err(_), None) => path.into(),
    }
}

/// `path` without `..`, for a path whose earlier parts hold no links.
pub fn lexical(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir {
            _ = plain.pop()
        } else {
            plain.push(part)
        }
    }
    plain
}
