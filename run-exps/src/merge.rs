//! `--merge`: imports finished results from other trees.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use exps_common::cli::Outcome;
use exps_common::meta::{Meta, Run, Status};
use exps_common::{atomic, names, ui};

use crate::experiment::{find, result};

/// The cache of `parse_exps`, which is no part of a result.
const CACHE: &str = "tmp";

#[derive(Debug, PartialEq)]
pub struct Options {
    pub trees: Vec<PathBuf>,
    pub out_dir: PathBuf,
    pub dry_run: bool,
}

pub fn run(options: &Options) -> Result<Outcome> {
    let mut imported = 0;
    let mut present = 0;
    let mut failed = 0;
    for tree in &options.trees {
        let outcomes: Vec<Result<bool>> = match results(tree) {
            Ok(results) => results
                .iter()
                .map(|source| import(source, options))
                .collect(),
            Err(error) => vec![Err(error)],
        };
        for outcome in outcomes {
            *match outcome.inspect_err(ui::error) {
                Ok(true) => &mut imported,
                Ok(false) => &mut present,
                Err(_) => &mut failed,
            } += 1;
        }
    }
    let verb = if options.dry_run {
        "would be imported"
    } else {
        "imported"
    };
    ui::summary(format_args!(
        "{imported} {verb}, {present} already here, {failed} clashed or failed."
    ));
    Ok(Outcome::from_failures(failed))
}

fn results(tree: &Path) -> Result<Vec<PathBuf>> {
    if find::is_result(tree) {
        return Ok(vec![tree.canonicalize()?]);
    }
    let entries = tree
        .read_dir()
        .with_context(|| format!("cannot list {}", tree.display()))?
        .flatten();
    let mut dirs: Vec<_> = entries
        .filter(|entry| !names::is_scratch(&entry.file_name().to_string_lossy()))
        .map(|entry| entry.path())
        .collect();
    dirs.retain(|dir| dir.is_dir() && (find::is_result(dir) || Meta::load(dir).is_err()));
    dirs.sort();
    ensure!(
        !dirs.is_empty(),
        "{} holds no results; name a run-data directory",
        tree.display()
    );
    Ok(dirs)
}

/// Returns whether it was new.
fn import(source: &Path, options: &Options) -> Result<bool> {
    let run = Run::load(source)?;
    ensure!(
        run.is_none_or(|run| run.status == Status::Done),
        "{} did not finish, and is left out",
        source.display()
    );
    let target = options.out_dir.join(source.file_name().unwrap_or_default());
    if target.symlink_metadata().is_ok() {
        let theirs = source.display();
        let ours = target.display();
        ensure!(
            is_same(source, &target, true)?,
            "clash: {theirs} differs from {ours}, which is kept; to keep both, rename one"
        );
        return Ok(false);
    }
    if !options.dry_run {
        let staged = atomic::hidden_sibling(&target, "import");
        let _ = fs::remove_dir_all(&staged);
        atomic::create_dir(&options.out_dir)?;
        let copied = atomic::copy_tree(source, &staged)
            .with_context(|| format!("cannot copy {}", source.display()));
        let _ = fs::remove_dir_all(staged.join(CACHE));
        copied
            .and_then(|()| atomic::publish(&staged, &target))
            .inspect_err(|_| _ = fs::remove_dir_all(&staged))?;
    }
    Ok(true)
}

/// At the `top`, the cache and a note may differ.
fn is_same(a: &Path, b: &Path, top: bool) -> Result<bool> {
    let first = a.symlink_metadata()?;
    let other = b.symlink_metadata()?;
    if first.is_file() && other.is_file() {
        return Ok(first.len() == other.len() && has_same_bytes(a, b)?);
    } else if !(a.is_dir() && b.is_dir() && (top || first.is_dir())) {
        return Ok(
            a.read_link().ok() == b.read_link().ok() && first.file_type() == other.file_type()
        );
    }
    let names = |dir: &Path| -> Result<BTreeSet<_>> {
        Ok(dir
            .read_dir()?
            .flatten()
            .map(|entry| entry.file_name())
            .filter(|name| !top || (name != CACHE && name != result::NOTE))
            .collect())
    };
    let first_names = names(a)?;
    first_names
        .iter()
        .try_fold(first_names == names(b)?, |same, name| {
            Ok(same && is_same(&a.join(name), &b.join(name), false)?)
        })
}

fn has_same_bytes(a: &Path, b: &Path) -> Result<bool> {
    let mut files = [File::open(a)?, File::open(b)?];
    loop {
        let mut blocks = [Vec::new(), Vec::new()];
        for (file, block) in files.iter_mut().zip(&mut blocks) {
            file.take(1 << 20).read_to_end(block)?;
        }
        if blocks[0] != blocks[1] || blocks[0].is_empty() {
            return Ok(blocks[0] == blocks[1]);
        }
    }
}
