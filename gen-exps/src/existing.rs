//! The experiments that are there already. One is known by its parameters, whatever its name:
//! a name holds only what varied in the sweep that made it.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use exps_common::command::{self, Command};
use exps_common::meta::Meta;
use exps_common::trace::Kind;
use exps_common::{bundle, names, schedule, stored};

use crate::call;
use crate::carried;
use crate::experiment::{Body, Experiment};

/// Whether `dir` holds an experiment, and no result.
fn is_experiment(dir: &Path) -> bool {
    let names = || names::listed(dir);
    names().any(|name| name == schedule::FILE || name == command::FILE || name == bundle::FILE)
        && !names().any(|name| Kind::of(&name).is_some() || name == names::dirs::RUN)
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

/// Gives each experiment that `out` has under another name that name.
pub fn adopt_names(experiments: &mut [Experiment], out: &Path) {
    let is_there = |experiment: &Experiment| out.join(&experiment.name).exists();
    if experiments.iter().all(is_there) {
        return;
    }
    let mut known = HashMap::new();
    for dir in list(out) {
        // Someone's own schedule is not one of our task sets, whatever its parameters.
        let is_ours =
            Meta::load(&dir).is_ok_and(|meta| meta.is_some_and(|meta| meta.generated.is_some()));
        if let (true, Ok(params)) = (is_ours, call::asked_params(&dir)) {
            let name = names::of(&dir);
            let identity = crate::experiment::identity(
                &name,
                &params,
                dir.join(command::FILE).exists(),
                dir.join(bundle::FILE).exists(),
            );
            known.entry(identity).or_insert(name);
        }
    }
    for experiment in experiments
        .iter_mut()
        .filter(|experiment| !is_there(experiment))
    {
        if let Some(name) = known.get(&experiment.identity()) {
            experiment.name.clone_from(name);
        }
    }
}

/// Refuses a directory that is not this very experiment.
pub fn check_same(experiment: &Experiment, dir: &Path) -> Result<()> {
    let seed = Meta::load(dir)?.and_then(|meta| meta.generated?.seed);
    ensure!(
        is_experiment(dir),
        "it is not an experiment, or it holds results; move it away, or use -o"
    );
    let mut differences = experiment.differences_from(&call::asked_params(dir)?);
    if let Some((old, new)) = seed.zip(experiment.seed()).filter(|(old, new)| old != new) {
        differences.push(format!("the seed was {old} and is now {new}"));
    }
    match &experiment.body {
        Body::RealTime(design) if design.has_templates() => {
            for name in design.draw()?.files {
                if carried::has_changed(&name, dir) {
                    differences.push(format!("{name} has changed"));
                }
            }
        }
        Body::RealTime(_) => {}
        Body::External(call) => {
            if call.has_changed_since(dir)? {
                differences.push(format!("{} has changed", call.program.name()));
            }
        }
        Body::Command(asked) => {
            let old = stored::read_optional::<Command>(&dir.join(command::FILE))
                .context("cannot read it")?;
            if old.is_none_or(|old| old.work != asked.work) {
                differences.push("the command or its limits have changed".into());
            }
        }
    }
    if !differences.is_empty() {
        bail!(
            "it has other parameters ({}); use -f to delete the old experiments, or -o for another directory",
            differences.join("; ")
        );
    }
    Ok(())
}
