//! What the page's buttons do.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use exps_common::{atomic, meta, names, text};
use serde::Deserialize;

use super::Server;
use crate::batch::{Handover, Options};
use crate::experiment::board;
use crate::experiment::find::{self, Found};
use crate::experiment::naming;
use crate::experiment::result::NOTE;
use crate::status;
use crate::system::{child, locked, log};

const MOST_NOTE_BYTES: usize = 16_000;

#[derive(Deserialize)]
pub struct Request {
    names: Vec<String>,
    /// For a note.
    #[serde(default)]
    text: String,
}

/// Holds each result of this name that was set aside, numbered from 1.
pub fn aside_dir(out_dir: &Path, name: &str) -> PathBuf {
    out_dir.join(naming::ASIDE).join(name)
}

/// Returns what was done, in words.
pub fn perform(server: &Server, action: &str, request: &Request) -> Result<String> {
    let out_dir = server.out_dir();
    let mut chosen = locked(&server.table).find_all(&request.names)?;
    if ["start", "rerun", "aside", "restore"].contains(&action) {
        let activities = status::activities(out_dir);
        chosen.retain(|found| !activities.contains_key(&found.name));
    }
    let each = |act: &dyn Fn(&Found) -> Result<bool>| {
        chosen.iter().try_fold(0, |count, found| {
            act(found).map(|done| count + usize::from(done))
        })
    };
    let (verb, count) = match action {
        "start" | "rerun" => (
            "Queued",
            start(&server.options, &chosen, action == "rerun").map(|()| chosen.len())?,
        ),
        "stop" => (
            "Asked to stop",
            board::request_stop(out_dir, &request.names).map(|()| chosen.len())?,
        ),
        "aside" => (
            "Set aside the results of",
            each(&|found| set_aside(out_dir, &found.name))?,
        ),
        "restore" => (
            "Restored the results of",
            each(&|found| restore(out_dir, &found.name))?,
        ),
        "note" => (
            "Saved the note of",
            each(&|found| note(out_dir, found, &request.text).map(|()| true))?,
        ),
        _ => bail!("there is no action {action}"),
    };
    Ok(format!("{verb} {}.", text::count(count, "experiment")))
}

/// The batch is a `run_exps` of its own, so it outlives this server.
fn start(options: &Options, chosen: &[Found], force: bool) -> Result<()> {
    if chosen.is_empty() {
        return Ok(());
    }
    let dir = options.results.dir.join(super::plots::DIR).join("batches");
    let list = dir.join(format!(
        "{}-{}.ron",
        meta::now(),
        &super::guard::secret()?[..4]
    ));
    atomic::create_dir(&dir).and_then(|()| find::write_list(&list, chosen.iter().cloned()))?;
    let mut command = Command::new(child::own_executable());
    let log = log::append(&list.with_extension("log"))?;
    command
        .args(
            Handover {
                force,
                ..Handover::of(options)
            }
            .flags(),
        )
        .arg("--from-list")
        .arg(&list);
    let mut batch = child::detach(
        command
            .stdin(Stdio::null())
            .stdout(log.try_clone()?)
            .stderr(log),
    )
    .spawn()
    .context("cannot start run_exps")?;
    std::thread::spawn(move || batch.wait());
    Ok(())
}

fn numbers(dir: &Path) -> impl Iterator<Item = usize> {
    names::entries(dir).filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

fn set_aside(out_dir: &Path, name: &str) -> Result<bool> {
    let result = out_dir.join(name);
    let dir = aside_dir(out_dir, name);
    if !result.exists() {
        return Ok(false);
    }
    atomic::create_dir(&dir)?;
    fs::rename(
        &result,
        dir.join((numbers(&dir).max().unwrap_or(0) + 1).to_string()),
    )
    .with_context(|| format!("cannot move {}", result.display()))?;
    Ok(true)
}

fn restore(out_dir: &Path, name: &str) -> Result<bool> {
    let result = out_dir.join(name);
    let dir = aside_dir(out_dir, name);
    let Some(latest) = numbers(&dir).max() else {
        return Ok(false);
    };
    let kept = dir.join(latest.to_string());
    ensure!(
        result.symlink_metadata().is_err(),
        "{name} has a newer result; the earlier one stays in {}",
        kept.display()
    );
    fs::rename(kept, &result).with_context(|| format!("cannot restore {}", result.display()))?;
    let _ = fs::remove_dir(dir);
    Ok(true)
}

/// Before there is a result, the note waits with the experiment and is published with it.
fn note(out_dir: &Path, found: &Found, text: &str) -> Result<()> {
    ensure!(
        text.len() <= MOST_NOTE_BYTES,
        "the note is over the limit of {MOST_NOTE_BYTES} bytes; shorten it"
    );
    let result = out_dir.join(&found.name);
    let has_result = result
        .symlink_metadata()
        .is_ok_and(|metadata| metadata.is_dir());
    ensure!(
        has_result || found.owns_dir,
        "{} has no result to keep a note with; run it first",
        found.name
    );
    let path = if has_result {
        &result
    } else {
        atomic::parent(&found.file)
    }
    .join(NOTE);
    // Renaming over a link replaces it, where writing would follow it.
    let staged = atomic::hidden_sibling(&path, &super::guard::secret()?);
    atomic::write_synced(&staged, text)?;
    fs::rename(staged, &path).with_context(|| format!("cannot write {}", path.display()))
}
