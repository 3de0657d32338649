//! The hidden mode that `--ssh` runs on a host.
//!
//! Each job has a directory with its experiment in `exps/`, its result in `out/` and its verdict in
//! `report.json`. The measuring is done by a detached `run_exps` that holds the job's `lock`, so
//! the connection can come and go, and a later call finds out what became of it.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use exps_common::{atomic, names, ui};
use serde::{Deserialize, Serialize};

use crate::backend;
use crate::experiment::verdict::Verdict;
use crate::system::{child, log};

pub const EXPERIMENTS: &str = "exps";
pub const RESULTS: &str = "out";
/// The last entry of an upload, since an archive that is cut between entries looks whole.
pub const COMPLETE: &str = "complete";
const REPORT: &str = "report.json";
const STARTED: &str = "started";

#[derive(Serialize, Deserialize)]
pub struct Hello {
    pub version: String,
    /// Empty from a release that does not tell.
    #[serde(default)]
    pub build: String,
    pub architecture: String,
    /// Its name and the reason for it, or why there is none.
    pub backend: Result<(String, String), String>,
    /// The jobs that an earlier connection left.
    pub jobs: Vec<String>,
}

/// The same for executables from the same source, whatever machine they are for.
pub fn build() -> String {
    let version = env!("CARGO_PKG_VERSION");
    format!(
        "{version}+{}.{}",
        env!("SOURCE_DIGEST"),
        exps_common::SOURCE_DIGEST
    )
}

/// Takes a verb, a directory, and what the verb needs. `read_flags` says what flags ask of a backend.
pub fn serve(args: &[String], read_flags: fn(&[String]) -> Result<backend::Options>) -> Result<()> {
    let [verb, dir, rest @ ..] = args else {
        bail!("the agent needs a verb and a directory")
    };
    let dir = Path::new(dir);
    let reply = |json: String| ui::result(json);
    match (verb.as_str(), rest) {
        ("hello", flags) => reply(serde_json::to_string(&hello(dir, &read_flags(flags)?))?),
        ("run", [name, flags @ ..]) => reply(serde_json::to_string(&run(dir, name, flags)?)?),
        ("fetch", [name]) => fetch(dir, name)?,
        ("forget", []) => {
            ensure!(
                dir.join(COMPLETE).exists(),
                "{} is not a job",
                dir.display()
            );
            fs::remove_dir_all(dir)?;
            let _ = fs::remove_dir(atomic::parent(dir));
        }
        ("stop", [name]) => {
            crate::experiment::board::request_stop(&dir.join(RESULTS), std::slice::from_ref(name))?;
        }
        _ => bail!("the agent has no verb `{verb}`"),
    }
    Ok(())
}

fn hello(jobs: &Path, options: &backend::Options) -> Hello {
    Hello {
        version: env!("CARGO_PKG_VERSION").into(),
        build: build(),
        architecture: std::env::consts::ARCH.into(),
        backend: backend::choose(options)
            .map(|chosen| (chosen.backend.kind().name.into(), chosen.reason))
            .map_err(|error| error.to_string()),
        jobs: names::listed(jobs).collect(),
    }
}

/// Starts the job on standard input unless it is here already, and waits for its verdict. There
/// is none if it was lost in a crash, and the next call starts it again.
fn run(dir: &Path, name: &str, flags: &[String]) -> Result<Option<Verdict>> {
    if !dir.exists() {
        let staged = atomic::hidden_sibling(dir, &std::process::id().to_string());
        atomic::create_dir(&staged)?;
        let unpacked = tar::Archive::new(io::stdin())
            .unpack(&staged)
            .context("cannot unpack the experiment");
        let whole = unpacked.and_then(|()| {
            staged
                .join(COMPLETE)
                .metadata()
                .context("the upload was cut short")
        });
        whole
            .and_then(|_| atomic::publish(&staged, dir))
            .inspect_err(|_| _ = fs::remove_dir_all(&staged))?;
    }
    io::copy(&mut io::stdin(), &mut io::sink())?;
    let lock = File::create(dir.join("lock"))?;
    if lock.try_lock().is_ok() && !dir.join(STARTED).exists() {
        atomic::write_synced(&dir.join(STARTED), "")?;
        let mut command = Command::new(child::own_executable());
        command
            .args(flags)
            .args(["--report", REPORT, "-o", RESULTS])
            .arg(Path::new(EXPERIMENTS).join(name))
            .current_dir(dir);
        let log = log::append(&dir.join("log"))?;
        child::detach(
            command
                .stdin(Stdio::from(lock.try_clone()?))
                .stdout(log.try_clone()?)
                .stderr(log),
        )
        .spawn()?
        .wait()?;
    }
    lock.lock()?;
    let verdict = fs::read(dir.join(REPORT))
        .ok()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .flatten();
    if verdict.is_none() {
        fs::remove_file(dir.join(STARTED))?;
    }
    Ok(verdict)
}

/// Sends the result as an archive, or else what a failed try left.
fn fetch(dir: &Path, name: &str) -> Result<()> {
    let mut archive = tar::Builder::new(io::BufWriter::new(io::stdout().lock()));
    archive.follow_symlinks(false);
    let places = [
        dir.join(RESULTS).join(name),
        dir.join(EXPERIMENTS).join(name).join("tmp"),
    ];
    places
        .iter()
        .find(|place| place.is_dir())
        .map_or(Ok(()), |place| archive.append_dir_all(".", place))?;
    Ok(io::Write::flush(&mut archive.into_inner()?)?)
}
