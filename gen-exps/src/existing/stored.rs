//! Reads the experiments of a directory.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use exps_common::command::{self, Command};
use exps_common::generator::Record;
use exps_common::identity::{Identity, Kind};
use exps_common::meta::{Generated, Meta};
use exps_common::params::{self, Params};
use exps_common::{names, stored, trace};

use crate::call;

pub const IN_THE_WAY: &str =
    "it is not an experiment, or it holds results; move it away, or use -o";

pub struct Stored {
    pub name: String,
    pub identity: Identity,
    pub params: Params,
    pub command: Option<Box<Command>>,
    /// If a generator of the user's made it.
    pub record: Option<Record>,
}

impl Stored {
    /// Those that `gen_exps` made, by name. Someone's own schedule is not one of our task sets,
    /// whatever its parameters.
    pub fn all(out: &Path) -> Vec<Self> {
        let ours = |dir: &PathBuf| Self::of(dir, &Meta::load(dir).ok()??.generated?).ok();
        list(out).iter().filter_map(ours).collect()
    }

    /// `otherwise` stands in for metadata that it lacks.
    pub fn read(dir: &Path, otherwise: Generated) -> Result<Self> {
        let generated = Meta::load(dir)?.and_then(|meta| meta.generated);
        ensure!(is_experiment(dir), IN_THE_WAY);
        Self::of(dir, &generated.unwrap_or(otherwise))
    }

    fn of(dir: &Path, generated: &Generated) -> Result<Self> {
        let name = names::of(dir);
        let kind = Kind::of(dir).context(IN_THE_WAY)?;
        let params = params::load(dir)?.params;
        let command: Option<Box<Command>> = stored::read_optional(&dir.join(command::FILE))?;
        let record = Record::load(dir)?;
        let mut identity = Identity::new(kind, &params, Some(generated)).named(&name);
        if let Some(command) = &command {
            identity = identity.with_work(&command.work);
        }
        if let Some(record) = &record {
            identity = call::with_record(identity, &params, record);
        }
        Ok(Self {
            name,
            identity,
            params,
            command,
            record,
        })
    }
}

/// Whether `dir` holds an experiment, and no result.
fn is_experiment(dir: &Path) -> bool {
    Kind::of(dir).is_some()
        && !names::listed(dir)
            .any(|name| trace::Kind::of(&name).is_some() || name == names::dirs::RUN)
        && Meta::load(dir).is_ok_and(|meta| meta.is_none_or(|meta| meta.run.is_none()))
}

/// The experiments in `out`, sorted.
fn list(out: &Path) -> Vec<PathBuf> {
    let dirs =
        names::entries(out).filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
    let mut dirs: Vec<_> = dirs
        .map(|entry| entry.path())
        .filter(|dir| is_experiment(dir))
        .collect();
    dirs.sort();
    dirs
}

/// The experiments that `-f` deletes, sorted.
pub fn deletable(out: &Path) -> Result<Vec<PathBuf>> {
    let doomed = list(out);
    for dir in &doomed {
        let claimed = matches!(
            File::open(dir)?.try_lock(),
            Err(fs::TryLockError::WouldBlock)
        );
        ensure!(
            !claimed,
            "run_exps is running {}; let it finish before you use -f",
            dir.display()
        );
    }
    Ok(doomed)
}
