//! Writes that a crash leaves either undone or whole.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustix::fs::{CWD, RenameFlags};

/// A hidden name beside `path`, for work that is not whole yet.
pub fn hidden_sibling(path: &Path, suffix: &str) -> PathBuf {
    let mut name = OsString::from(".");
    name.push(path.file_name().unwrap_or_default());
    name.push(format!(".{suffix}"));
    path.with_file_name(name)
}

/// The directory that holds `path`, which is `.` for a bare name.
pub fn parent(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Creates a directory and those above it.
pub fn create_dir(dir: &Path) -> Result<()> {
    fs::create_dir_all(dir).with_context(|| format!("cannot create {}", dir.display()))
}

/// Replaces the file at `path` with what `fill` writes, in one step.
pub fn write_with(path: &Path, fill: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    let attempt = || {
        // Renaming over `/dev/stdout`, a pipe or a link would replace it instead of filling it.
        if path.symlink_metadata().is_ok_and(|found| !found.is_file()) {
            return fill(&mut File::create(path)?);
        }
        let partial = hidden_sibling(path, &format!("{}.partial", std::process::id()));
        let written =
            fill(&mut File::create(&partial)?).and_then(|()| Ok(fs::rename(&partial, path)?));
        written.inspect_err(|_| drop(fs::remove_file(&partial)))
    };
    attempt().with_context(|| format!("cannot write {}", path.display()))
}

/// Replaces the file at `path` in one step.
pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write_with(path, |file| Ok(file.write_all(bytes.as_ref())?))
}

/// Like [`write`], and on disk before it returns.
pub fn write_synced(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write_with(path, |file| {
        Ok(file
            .write_all(bytes.as_ref())
            .and_then(|()| file.sync_all())?)
    })?;
    sync(parent(path))
}

/// Puts one file, or one directory's list of names, on disk.
pub fn sync(path: &Path) -> Result<()> {
    match File::open(path).and_then(|file| file.sync_all()) {
        // Some network and shared-folder file systems cannot sync a directory.
        Err(error) if error.kind() == io::ErrorKind::InvalidInput && path.is_dir() => Ok(()),
        result => result.with_context(|| format!("cannot put {} on disk", path.display())),
    }
}

/// Puts everything that is written to the file system of `path` on disk, in one go.
pub fn sync_file_system(path: &Path) -> Result<()> {
    let synced = File::open(path).and_then(|file| Ok(rustix::fs::syncfs(file)?));
    synced.with_context(|| format!("cannot put {} on disk", path.display()))
}

/// Puts a directory and all that it holds on disk.
pub fn sync_tree(dir: &Path) -> Result<()> {
    /// Past this many files, one sync of everything is quicker than a sync for each.
    const MANY: usize = 64;
    fn list(dir: &Path, paths: &mut Vec<PathBuf>) -> io::Result<()> {
        for entry in fs::read_dir(dir)? {
            if paths.len() > MANY {
                break;
            }
            let entry = entry?;
            match entry.file_type()? {
                kind if kind.is_dir() => list(&entry.path(), paths)?,
                kind if kind.is_file() => paths.push(entry.path()),
                _ => {}
            }
        }
        paths.push(dir.into());
        Ok(())
    }
    let mut paths = Vec::new();
    list(dir, &mut paths).with_context(|| format!("cannot list {}", dir.display()))?;
    if paths.len() > MANY {
        sync_file_system(dir)
    } else {
        for path in &paths {
            sync(path)?;
        }
        Ok(())
    }
}

/// Copies a directory. Links are copied as links, and pipes and sockets are left out.
pub fn copy_tree(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        match entry.file_type()? {
            kind if kind.is_dir() => copy_tree(&entry.path(), &target)?,
            kind if kind.is_symlink() => {
                std::os::unix::fs::symlink(fs::read_link(entry.path())?, target)?;
            }
            kind if kind.is_file() => drop(fs::copy(entry.path(), target)?),
            _ => {}
        }
    }
    Ok(())
}

/// Moves the finished directory `work` to `target`, also across file systems. What `target`
/// held before is removed only once its replacement is whole and on disk.
pub fn publish(work: &Path, target: &Path) -> Result<()> {
    let staged = hidden_sibling(target, "new");
    let attempt = || -> Result<()> {
        create_dir(parent(target))?;
        recover(target)?;
        sync_tree(work)?;
        let _ = fs::remove_dir_all(&staged);
        let first_stop = if target.exists() { &staged } else { target };
        let copied = match fs::rename(work, first_stop) {
            Err(error) if error.kind() == io::ErrorKind::CrossesDevices => {
                let copy = copy_tree(work, &staged)
                    .map_err(Into::into)
                    .and_then(|()| sync_tree(&staged));
                copy.inspect_err(|_| drop(fs::remove_dir_all(&staged)))?;
                true
            }
            moved => moved.map(|()| false)?,
        };
        if staged.exists() {
            replace(&staged, target)?;
        }
        sync(parent(target))?;
        let _ = fs::remove_dir_all(&staged);
        let _ = fs::remove_dir_all(hidden_sibling(target, "old"));
        if copied {
            let _ = fs::remove_dir_all(work);
        }
        Ok(())
    };
    attempt().with_context(|| format!("cannot publish {}", target.display()))
}

fn replace(staged: &Path, target: &Path) -> io::Result<()> {
    if target.exists() {
        if rustix::fs::renameat_with(CWD, staged, CWD, target, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
        // Kernels before 3.15, and NFS, need two steps; `recover` undoes a crash between them.
        let old = hidden_sibling(target, "old");
        let _ = fs::remove_dir_all(&old);
        fs::rename(target, old)?;
    }
    fs::rename(staged, target)
}

/// Puts back a directory whose replacement by [`publish`] was cut short.
pub fn recover(target: &Path) -> Result<()> {
    let old = hidden_sibling(target, "old");
    if !target.exists() && old.exists() && hidden_sibling(target, "new").exists() {
        fs::rename(&old, target).with_context(|| format!("cannot put back {}", old.display()))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dir_with(path: PathBuf, text: &str) -> PathBuf {
        fs::create_dir_all(path.join("sub")).unwrap();
        fs::write(path.join("sub/file"), text).unwrap();
        path
    }

    #[test]
    fn publishing_replaces_the_target_and_leaves_nothing_else() {
        // /dev/shm is another file system wherever it exists.
        let homes = [tempfile::tempdir(), tempfile::tempdir_in("/dev/shm")];
        for home in homes.into_iter().flatten() {
            let out = tempfile::tempdir().unwrap();
            for text in ["first", "second"] {
                let work = dir_with(home.path().join("tmp"), text);
                publish(&work, &out.path().join("result")).unwrap();
                assert_eq!(
                    fs::read_to_string(out.path().join("result/sub/file")).unwrap(),
                    text
                );
                assert_eq!(fs::read_dir(out.path()).unwrap().count(), 1);
                assert!(!work.exists());
            }
        }
    }

    #[test]
    fn a_crash_between_the_two_renames_is_undone() {
        let out = tempfile::tempdir().unwrap();
        dir_with(out.path().join(".result.old"), "kept");
        dir_with(out.path().join(".result.new"), "new");
        recover(&out.path().join("result")).unwrap();
        assert_eq!(
            fs::read_to_string(out.path().join("result/sub/file")).unwrap(),
            "kept"
        );
    }
}
