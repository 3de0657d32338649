//! The files of an experiment. Nothing outside its own directory and its result's is ever opened.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use exps_common::{atomic, meta, names};
use serde_json::{Value, json};

use crate::experiment::find::Found;
use crate::experiment::result::NOTE;
use crate::system::paths;

const MOST_FILES: usize = 2000;
const SHOWN_BYTES: u64 = 16 << 10;

/// The first part of a path on the page, and the directory that it stands for. A schedule file
/// that merely lies in a directory does not open up the rest of it.
fn roots(found: &Found, out_dir: &Path) -> Vec<(&'static str, PathBuf)> {
    let dir = atomic::parent(&found.file);
    let work = ["tmp.run_exps", "tmp"]
        .map(|name| dir.join(name))
        .into_iter()
        .find(|work| work.join(meta::FILE).exists());
    let source = if found.owns_dir {
        Some(("experiment", dir.into()))
    } else {
        work.map(|work| ("work", work))
    };
    [("result", paths::real(out_dir).join(&found.name))]
        .into_iter()
        .chain(source)
        .collect()
}

/// Opens a path such as `result/meta.ron`.
pub fn open(found: &Found, out_dir: &Path, path: &str) -> Result<File> {
    let refusal = || format!("{} has no file {path}", found.name);
    let (label, inside) = path
        .split_once('/')
        .filter(|(_, inside)| names::stays_inside(inside.as_ref()))
        .with_context(refusal)?;
    let (_, root) = roots(found, out_dir)
        .into_iter()
        .find(|(root_label, _)| *root_label == label)
        .with_context(refusal)?;
    let is_inside = |real: io::Result<PathBuf>| {
        real.is_ok_and(|real| real.starts_with(&root) && real.is_file())
    };
    // Opening a device can have effects, so the check comes first; and again on what was really
    // opened, since a link may have changed in between.
    ensure!(is_inside(root.join(inside).canonicalize()), refusal());
    let file = File::options()
        .read(true)
        .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY)
        .open(root.join(inside))
        .with_context(refusal)?;
    ensure!(
        is_inside(std::fs::read_link(format!(
            "/proc/self/fd/{}",
            file.as_raw_fd()
        ))),
        refusal()
    );
    Ok(file)
}

/// The end of a file, as text.
fn ending(found: &Found, out_dir: &Path, path: &str) -> Option<String> {
    let mut file = open(found, out_dir, path).ok()?;
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(
        file.metadata().ok()?.len().saturating_sub(SHOWN_BYTES),
    ))
    .ok()?;
    file.take(SHOWN_BYTES)
        .read_to_end(&mut bytes)
        .ok()
        .map(|_| String::from_utf8_lossy(&bytes).into())
}

pub fn note(found: &Found, out_dir: &Path) -> String {
    ["result", "experiment"]
        .iter()
        .find_map(|root| ending(found, out_dir, &format!("{root}/{NOTE}")))
        .unwrap_or_default()
}

/// Regular files only; links are not followed.
fn list(dir: &Path, shown: &str, files: &mut Vec<(String, std::fs::Metadata)>) {
    let is_real = dir
        .symlink_metadata()
        .is_ok_and(|metadata| metadata.is_dir());
    let mut entries: Vec<_> = names::entries(dir).filter(|_| is_real).collect();
    entries.sort_by_key(|entry| {
        (
            entry.file_type().is_ok_and(|kind| kind.is_dir()),
            entry.file_name(),
        )
    });
    for entry in entries {
        let path = format!("{shown}/{}", entry.file_name().display());
        match entry.metadata() {
            _ if files.len() >= MOST_FILES || path == "result/tmp" => {}
            Ok(metadata) if metadata.is_dir() => list(&entry.path(), &path, files),
            Ok(metadata) if metadata.is_file() => files.push((path, metadata)),
            _ => {}
        }
    }
}

pub fn details(found: &Found, out_dir: &Path) -> Result<Value> {
    let mut files = Vec::new();
    for (label, root) in &roots(found, out_dir) {
        list(root, label, &mut files);
    }
    let is_output = |path: &str| {
        ["stdout", "stderr", ".log", "-out.txt", "-err.txt"]
            .iter()
            .any(|end| path.ends_with(end))
    };
    let mut outputs: Vec<_> = files
        .iter()
        .filter(|(path, metadata)| is_output(path) && metadata.len() > 0)
        .collect();
    outputs.sort_by_key(|(_, metadata)| std::cmp::Reverse(metadata.modified().ok()));
    let outputs: Vec<_> = outputs
        .iter()
        .take(3)
        .map(|(path, _)| json!([path, ending(found, out_dir, path)]))
        .collect();
    let meta = ["experiment/tmp", "work", "result", "experiment"]
        .iter()
        .find_map(|dir| ending(found, out_dir, &format!("{dir}/{}", meta::FILE)));
    let files: Vec<_> = files
        .iter()
        .map(|(path, metadata)| json!([path, metadata.len()]))
        .collect();
    Ok(json!({"files": files, "outputs": outputs, "meta": meta, "note": note(found, out_dir)}))
}

/// Writes the results of these names as a tar archive. Links stay links.
pub fn archive(
    out: &Path,
    names: impl Iterator<Item = String>,
    writer: &mut dyn Write,
) -> io::Result<()> {
    let mut archive = tar::Builder::new(writer);
    archive.follow_symlinks(false);
    for name in names.filter(|name| {
        out.join(name)
            .symlink_metadata()
            .is_ok_and(|metadata| metadata.is_dir())
    }) {
        archive.append_dir_all(Path::new(names::dirs::RUN).join(&name), out.join(&name))?;
    }
    archive.finish()
}
