//! The experiments that are there already. One is known by its identity, whatever its name: a name
//! holds only what varied in the sweep that made it.

mod generators;
mod order;
mod stored;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use exps_common::identity::{Identity, Slot};
use exps_common::{Value, analysis, bundle, names, schedule, task_file, text};

use self::stored::Stored;
pub use self::stored::deletable;
use crate::carried;
use crate::experiment::{Experiment, Maker};

const WAYS_OUT: &str = "use -f to delete the old experiments, or -o for another directory";

/// Gives each experiment that `out` has already the name that it has there, and each of the others
/// a free one. Returns whether each is new. Refuses a sweep that is at odds with what is there.
pub fn reconcile(experiments: &mut [Experiment], out: &Path) -> Result<Vec<bool>> {
    let stored = Stored::all(out);
    let by_name: HashMap<&str, &Stored> = stored
        .iter()
        .map(|stored| (stored.name.as_str(), stored))
        .collect();
    let by_slot: HashMap<Slot, &Stored> = stored
        .iter()
        .rev()
        .map(|stored| (stored.identity.slot(), stored))
        .collect();
    let mut is_new = Vec::new();
    for experiment in experiments.iter_mut() {
        let slot = experiment.identity().slot();
        let namesake = by_name.get(experiment.name.as_str());
        let found = namesake
            .filter(|stored| stored.identity.slot() == slot)
            .or(by_slot.get(&slot));
        if let Some(stored) = found {
            experiment.name.clone_from(&stored.name);
            check_same(experiment, &stored.identity, out)?;
        }
        is_new.push(found.is_none());
    }

    // A sweep that has some of the study's experiments is part of that study. Any other is more
    // likely a second attempt, which must not be mixed with the first.
    let is_widening = is_new.contains(&false);
    let mut taken: HashSet<String> = experiments
        .iter()
        .map(|experiment| experiment.name.clone())
        .collect();
    for (experiment, is_new) in experiments.iter_mut().zip(&mut is_new) {
        let dir = out.join(&experiment.name);
        if !*is_new || dir.symlink_metadata().is_err() {
            continue;
        }
        match by_name.get(experiment.name.as_str()) {
            Some(namesake) if is_widening => {
                let is_free = |name: &String| {
                    !taken.contains(name) && out.join(name).symlink_metadata().is_err()
                };
                experiment.name = free_name(experiment, &namesake.identity, is_free);
                taken.insert(experiment.name.clone());
            }
            _ => {
                let namesake =
                    Stored::read(&dir, experiment.generated()).with_context(|| exists(&dir))?;
                check_same(experiment, &namesake.identity, out)?;
                *is_new = false;
            }
        }
    }
    check_other_kinds(experiments, &stored, out)?;
    generators::check(experiments, &stored, out)?;
    order::keep(experiments, &stored);
    Ok(is_new)
}

/// Refuses what would still be in the way once the `doomed` experiments are deleted.
pub fn check_room(
    experiments: &[Experiment],
    doomed: &[std::path::PathBuf],
    out: &Path,
) -> Result<()> {
    for experiment in experiments {
        let dir = out.join(&experiment.name);
        let is_free = dir.symlink_metadata().is_err() || doomed.binary_search(&dir).is_ok();
        ensure!(is_free, "{}: {}", exists(&dir), stored::IN_THE_WAY);
    }
    Ok(())
}

fn exists(dir: &Path) -> String {
    format!("{} exists already", dir.display())
}

fn free_name(
    experiment: &Experiment,
    namesake: &Identity,
    is_free: impl Fn(&String) -> bool,
) -> String {
    let identity = experiment.identity();
    let mut name = experiment.longer_name(&identity.point().differing(namesake.point()));
    while !is_free(&name) {
        name = names::tagged(&experiment.name, &name);
    }
    name
}

/// Refuses a directory of its name that is not this very experiment.
fn check_same(experiment: &Experiment, stored: &Identity, out: &Path) -> Result<()> {
    let dir = out.join(&experiment.name);
    let asked = experiment.identity();
    let mut changes = asked.changes_since(stored);
    if let Some(Maker::BuiltIn(design)) = experiment.body.maker()
        && design.has_templates()
    {
        for name in design.draw()?.files {
            if carried::has_changed(&name, &dir) {
                changes.push(format!("{name} has changed"));
            }
        }
    }
    changes.extend(change_of_files(experiment, &dir)?);
    let to_widen = if asked.point() == stored.point() {
        ""
    } else {
        "to widen the sweep, list the old values beside the new; else "
    };
    ensure!(
        changes.is_empty(),
        "{}: it has other parameters ({}); {to_widen}{WAYS_OUT}",
        exists(&dir),
        changes.join("; ")
    );
    Ok(())
}

/// Refuses a bundle beside single experiments of the same trials, or the reverse, if a file that
/// their task sets come from was edited in between.
fn check_other_kinds(experiments: &[Experiment], stored: &[Stored], out: &Path) -> Result<()> {
    let mut by_trial: HashMap<_, Vec<&Stored>> = HashMap::new();
    for stored in stored {
        let trial = (stored.identity.point(), stored.identity.draw());
        by_trial.entry(trial).or_default().push(stored);
    }
    for experiment in experiments {
        let asked = experiment.identity();
        let twins = by_trial.get(&(asked.point(), asked.draw()));
        for twin in twins.into_iter().flatten() {
            let dir = out.join(&twin.name);
            if twin.identity.kind() != asked.kind()
                && let Some(change) = change_of_files(experiment, &dir)?
            {
                bail!(
                    "{change} since {} was made, and the study would mix its versions; {WAYS_OUT}",
                    dir.display()
                );
            }
        }
    }
    Ok(())
}

/// Which of the files that `experiment` is drawn from may be why `dir` has another task set.
fn change_of_files(experiment: &Experiment, dir: &Path) -> Result<Option<String>> {
    let Some(Maker::BuiltIn(design)) = experiment.body.maker() else {
        return Ok(None);
    };
    if !design.reads_files() || first_schedule(dir) == Some(design.draw()?.text) {
        return Ok(None);
    }
    let mut names = Vec::new();
    names.extend(
        experiment
            .params
            .get(task_file::PARAM)
            .map(Value::to_string),
    );
    names.extend(analysis::table_name(&experiment.params));
    if names.is_empty() {
        names.push("its task set".into());
    }
    Ok(Some(format!("{} has changed", names.join(" or "))))
}

/// The text of the schedule in `dir`, or of its bundle's first trial.
fn first_schedule(dir: &Path) -> Option<String> {
    match bundle::Reader::open(&dir.join(bundle::FILE)) {
        Ok(mut trials) => Some(trials.next()?.ok()?.text),
        Err(_) => text::read(&dir.join(schedule::FILE)).ok(),
    }
}
