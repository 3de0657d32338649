//! Results and plots for the page, made by the sibling stages while nothing is being measured.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use exps_common::key::Key;
use exps_common::{atomic, digest, host, names};
use serde::{Deserialize, Serialize};

use super::Server;
use crate::system::signals::Stop;
use crate::system::{child, lock, locked};

/// Among the results: what the page has made.
pub const DIR: &str = ".serve";
const SAVED: &str = "view.json";
const PLOTS: &str = "plots";
/// The plots that are being made. Until they are whole, the page shows the ones before.
const NEXT_PLOTS: &str = "next-plots";

#[derive(Default, Serialize, Deserialize)]
pub struct View {
    /// A digest of the results that it was made from.
    pub version: String,
    /// The average of each field, by experiment.
    results: BTreeMap<String, BTreeMap<String, f64>>,
    /// By field.
    #[serde(default)]
    units: BTreeMap<String, String>,
    plots: Vec<String>,
    /// Why there are no plots, or some are missing.
    remark: String,
}

pub fn keep_fresh(server: &Server) {
    let out = server.out_dir();
    let mut seen = None;
    let saved = fs::read(out.join(DIR).join(SAVED))
        .ok()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok());
    *locked(&server.view) = Arc::new(saved.unwrap_or_default());
    loop {
        let began = Instant::now();
        // A result that comes or goes changes its parent's time, and so does a batch's end.
        let now = out.metadata().and_then(|dir| dir.modified()).ok();
        let mut pause = Duration::ZERO;
        if std::mem::replace(&mut seen, now) != now
            && results(server).1 != locked(&server.view).version
        {
            let lock = lock::machine(&Stop::default(), false).map(Arc::new);
            *locked(&server.plotting) = lock.as_ref().map(Arc::downgrade).unwrap_or_default();
            let (dirs, version) = results(server);
            let waited = began.elapsed();
            let made = lock.and_then(|lock| make(&out.join(DIR), &dirs, &lock));
            // Without this, reads that overlap could keep the lock among themselves for ever.
            *locked(&server.plotting) = Weak::new();
            let view = View {
                version,
                ..made.unwrap_or_else(|error| View {
                    remark: format!("{error:#}"),
                    ..View::default()
                })
            };
            show(server, view);
            // The batch waits for us, so we take at most a fifth of its time.
            pause = (began.elapsed() - waited) * 4;
        }
        std::thread::sleep(pause.max(Duration::from_secs(1)));
    }
}

/// Puts a view and its plots in the place of the last, in one step for whoever reads a plot.
fn show(server: &Server, view: View) {
    let dir = server.out_dir().join(DIR);
    let mut shown = locked(&server.view);
    let _ = fs::remove_dir_all(dir.join(PLOTS));
    let _ = fs::rename(dir.join(NEXT_PLOTS), dir.join(PLOTS));
    let _ = serde_json::to_vec(&view).map(|bytes| atomic::write(&dir.join(SAVED), bytes));
    *shown = Arc::new(view);
}

/// The results of the page's experiments, and a digest that changes when they do.
fn results(server: &Server) -> (Vec<PathBuf>, String) {
    let names = locked(&server.table).names();
    // Parsing writes into a result's directory, so the directory's time does not show whether the result changed.
    let stamp = |dir: &Path| {
        Some((
            dir.join(exps_common::meta::FILE)
                .metadata()
                .and_then(|file| file.modified())
                .ok(),
            dir.read_dir()
                .ok()?
                .flatten()
                .filter(|entry| entry.file_name() != "tmp")
                .count(),
        ))
    };
    let (dirs, stamps): (Vec<_>, Vec<_>) = names
        .iter()
        .map(|name| server.out_dir().join(name))
        .filter_map(|dir| Some((dir.clone(), stamp(&dir)?)))
        .unzip();
    let version = if dirs.is_empty() {
        String::new()
    } else {
        digest::hex(dirs.key() + &stamps.key(), 12)
    };
    (dirs, version)
}

/// The stage shares the lock, so no measurement starts beside it even if we are killed.
fn stage(
    name: &str,
    lock: &File,
    arguments: impl FnOnce(&mut Command) -> &mut Command,
) -> Result<Output> {
    let program = Some(child::own_executable().with_file_name(name))
        .filter(|path| path.is_file())
        .or_else(|| host::find_program(name));
    let mut command = Command::new(program.with_context(|| {
        format!("There are no plots because {name} is neither beside run_exps nor in PATH.")
    })?);
    arguments(command.arg("--quiet").stdin(lock.try_clone()?))
        .output()
        .with_context(|| format!("cannot run {name}"))
}

fn make(dir: &Path, results: &[PathBuf], lock: &File) -> Result<View> {
    #[derive(Deserialize)]
    struct Row {
        path: PathBuf,
        field: String,
        unit: Option<String>,
        #[serde(rename = "Avg")]
        average: Option<f64>,
    }
    let mut view = View::default();
    let tree = dir.join("parse-data");
    let plots = dir.join(NEXT_PLOTS);
    let _ = fs::remove_dir_all(&plots);
    if results.is_empty() {
        return Ok(view);
    }
    let table = dir.join("results.json");
    let _ = fs::remove_file(&table);
    let parsed = stage("parse_exps", lock, |command| {
        command.args(["--stats", "Avg", "-o"]).arg(&tree);
        command.arg("--table").arg(&table).arg("--").args(results)
    })?;
    let rows = fs::read(&table)
        .ok()
        .and_then(|bytes| serde_json::from_slice::<Vec<Row>>(&bytes).ok());
    for row in rows.unwrap_or_default() {
        view.units
            .insert(row.field.clone(), row.unit.unwrap_or_default());
        let averages = view.results.entry(names::of(&row.path)).or_default();
        averages.extend(row.average.map(|average| (row.field, average)));
    }
    stage("plot_exps", lock, |command| {
        command
            .args(["--format", "svg,pdf", "-o"])
            .arg(&plots)
            .arg("--")
            .arg(&tree)
    })?;
    let names = names::listed(plots);
    view.plots = names
        .filter_map(|name| name.strip_suffix(".svg").map(String::from))
        .collect();
    view.plots.sort();
    view.remark = String::from_utf8_lossy(&parsed.stderr)
        .chars()
        .take(4000)
        .collect();
    Ok(view)
}

pub fn read(server: &Server, name: &str, format: &str) -> Result<Vec<u8>> {
    let path = server.out_dir().join(DIR).join(PLOTS).join(format!(
        "{name}.{}",
        if format == "pdf" { "pdf" } else { "svg" }
    ));
    let view = locked(&server.view);
    let is_plot =
        view.plots.iter().any(|plot| plot == name) && !name.contains('/') && !path.is_symlink();
    ensure!(is_plot, "there is no plot {name}");
    Ok(fs::read(path)?)
}
