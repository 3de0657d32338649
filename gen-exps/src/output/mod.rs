//! Writes experiment directories. Every check comes before the first change.

mod calls;
mod staging;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use exps_common::command::{self, Command, template};
use exps_common::meta::{self, Generated, Meta};
use exps_common::params::{Format, Params};
use exps_common::ui::{self, Progress};
use exps_common::{atomic, names, schedule, stored, text};

use self::staging::Staging;
use crate::bundle;
use crate::carried::Copies;
use crate::existing;
use crate::experiment::{Body, Experiment};
use crate::task_set::Overloads;
use std::sync::Mutex;

/// Where and how experiments are written.
pub struct Options {
    pub dir: PathBuf,
    /// Whether the experiments that are there are deleted first.
    pub force: bool,
    pub dry_run: bool,
    pub params_format: Format,
    /// How many calls of a user's generator run at once.
    pub threads: usize,
}

pub fn write(experiments: Vec<Experiment>, options: &Options) -> Result<()> {
    let mut experiments = without_repeats(experiments)?;
    let out = &options.dir;
    let mut doomed = Vec::new();
    if options.force {
        doomed = existing::deletable(out)?;
    } else {
        existing::adopt_names(&mut experiments, out);
    }
    let mut fresh = HashSet::new();
    for experiment in &experiments {
        let dir = out.join(&experiment.name);
        if dir.symlink_metadata().is_ok() && doomed.binary_search(&dir).is_err() {
            existing::check_same(experiment, &dir)
                .with_context(|| format!("{} exists already", dir.display()))?;
        } else {
            fresh.insert(experiment.name.clone());
        }
    }
    if options.dry_run {
        return show(&experiments, doomed.len(), out);
    }

    atomic::create_dir(out)?;
    tie_to_their_directory(&mut experiments, out)?;
    let (new, old): (Vec<_>, Vec<_>) = experiments
        .iter()
        .partition(|experiment| fresh.contains(&experiment.name));
    let mut overloads = create(&new, Staging::new(out, doomed)?, options)?;
    for experiment in old {
        if let Body::Command(command) = &experiment.body {
            update(&out.join(&experiment.name).join(command::FILE), command)?;
        } else if let Some(count) = experiment.bundle {
            bundle::fill(
                experiment,
                count,
                &out.join(&experiment.name),
                &mut overloads,
            )?;
        }
    }
    overloads.warn();
    let bundled: usize = experiments
        .iter()
        .filter_map(|experiment| experiment.bundle)
        .sum();
    if bundled > 0 {
        ui::status(format_args!(
            "The bundles hold {}.",
            text::count(bundled, "task set")
        ));
    }
    let kept = experiments.len() - fresh.len();
    let kept = if kept > 0 {
        format!(", and kept {kept} that existed")
    } else {
        String::new()
    };
    ui::summary(format_args!(
        "Generated {} in {}{kept}.",
        text::count(fresh.len(), "experiment"),
        out.display()
    ));
    Ok(())
}

/// Records the way from each command to where it runs, so that the two can be copied together.
fn tie_to_their_directory(experiments: &mut [Experiment], out: &Path) -> Result<()> {
    let out = out.canonicalize()?;
    for experiment in experiments {
        if let Body::Command(command) = &mut experiment.body {
            let way_back = names::relative(&command.dir, &out.join(&experiment.name));
            // The root holds everything, and is never copied.
            let is_root = command.dir.parent().is_none();
            command.way_back = Some(if is_root {
                command.dir.clone()
            } else {
                way_back
            });
        }
    }
    Ok(())
}

fn without_repeats(experiments: Vec<Experiment>) -> Result<Vec<Experiment>> {
    let mut kept: Vec<Experiment> = Vec::new();
    let mut by_name = BTreeMap::new();
    let mut by_identity = BTreeMap::new();
    for experiment in experiments {
        let identity = experiment.identity();
        let Some(&index) = by_identity.get(&identity).or(by_name.get(&experiment.name)) else {
            by_identity.insert(identity, kept.len());
            by_name.insert(experiment.name.clone(), kept.len());
            kept.push(experiment);
            continue;
        };
        let first: &Experiment = &kept[index];
        let mut differences = experiment.differences_from(&first.params);
        match (&first.body, &experiment.body) {
            (Body::Command(a), Body::Command(b)) if a.work != b.work => {
                differences.push("their commands differ".into());
            }
            _ if first.seed() != experiment.seed() => {
                differences.push("their seeds differ".into());
            }
            _ => {}
        }
        ensure!(
            differences.is_empty(),
            "two experiments would be named {} ({}); put both values in one list, or use another -o for each",
            first.name,
            differences.join("; ")
        );
    }
    Ok(kept)
}

/// Asking again with more runs or other metrics changes nothing that was measured.
fn update(path: &Path, command: &Command) -> Result<()> {
    if stored::read::<Command>(path)? == *command {
        Ok(())
    } else {
        stored::write_synced(path, command)
    }
}

fn create(
    experiments: &[&Experiment],
    mut staging: Staging,
    options: &Options,
) -> Result<Overloads> {
    let root = staging.dir().to_owned();
    let progress = Progress::new("Generating", experiments.len());
    let mut overloads = Overloads::default();
    let mut copies = Copies::default();
    let mut ready = Vec::new();
    let mut slow = Vec::new();
    for experiment in experiments {
        let dir = root.join(&experiment.name);
        match &experiment.body {
            Body::External(_) => {
                slow.push(*experiment);
                continue;
            }
            Body::RealTime(_) if experiment.bundle.is_some() => {
                slow.push(*experiment);
                continue;
            }
            Body::RealTime(design) => {
                let drawn = design.draw()?;
                overloads.add(&drawn, &experiment.name);
                describe(experiment, Params::new(), &dir, options.params_format)?;
                atomic::write(&dir.join(schedule::FILE), &drawn.text)?;
                for name in &drawn.files {
                    copies.put(name, &dir)?;
                }
            }
            Body::Command(command) => {
                describe(experiment, Params::new(), &dir, options.params_format)?;
                stored::write(&dir.join(command::FILE), command)?;
            }
        }
        ready.push(experiment.name.as_str());
        progress.advance();
    }
    if slow.is_empty() {
        staging.publish(&ready)?;
        return Ok(overloads);
    }
    let overloads = Mutex::new(overloads);
    let make = |experiment: &Experiment| {
        let found = make_slow(
            experiment,
            &root.join(&experiment.name),
            options.params_format,
        )?;
        overloads
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner)
            .join(found);
        Ok(())
    };
    calls::run(&slow, ready, options.threads, make, &mut staging, &progress)?;
    Ok(overloads
        .into_inner()
        .unwrap_or_else(std::sync::PoisonError::into_inner))
}

/// Makes a bundle, or has a user's generator make an experiment.
fn make_slow(experiment: &Experiment, dir: &Path, params_format: Format) -> Result<Overloads> {
    atomic::create_dir(dir)?;
    let mut overloads = Overloads::default();
    let mut outcomes = Params::new();
    if let Some(count) = experiment.bundle {
        bundle::fill(experiment, count, dir, &mut overloads)?;
    }
    match &experiment.body {
        Body::External(call) if experiment.bundle.is_some() => call.save_record(&outcomes, dir)?,
        Body::External(call) => outcomes = call.run(&experiment.params, dir)?,
        _ => {}
    }
    describe(experiment, outcomes, dir, params_format)?;
    Ok(overloads)
}

/// Writes the params and the metadata. `outcomes` are saved with the params, and make no axis.
fn describe(
    experiment: &Experiment,
    outcomes: Params,
    dir: &Path,
    params_format: Format,
) -> Result<()> {
    atomic::create_dir(dir)?;
    let mut derived = experiment.derived.clone();
    derived.extend(
        outcomes
            .keys()
            .filter(|name| !experiment.derived.contains(name))
            .cloned(),
    );
    let mut params = experiment.params.clone();
    params.extend(outcomes);
    params_format.save(dir, &params)?;
    let generated = Generated {
        command_line: meta::command_line("gen_exps"),
        seed: experiment.seed(),
        derived,
    };
    Meta {
        generated: Some(generated),
        ..Meta::default()
    }
    .save(dir)
}

fn show(experiments: &[Experiment], doomed: usize, out: &Path) -> Result<()> {
    let mut overloads = Overloads::default();
    let mut setups = std::collections::HashSet::new();
    for experiment in experiments {
        match &experiment.body {
            Body::RealTime(design) => {
                overloads.add(&design.draw()?, &experiment.name);
                ui::result(out.join(&experiment.name).display());
            }
            Body::External(_) => ui::result(out.join(&experiment.name).display()),
            Body::Command(command) => {
                let values = template::values(&experiment.params, "OUTDIR");
                for setup in &command.work.setup {
                    let script = template::shell(&setup.run, &values)?;
                    if setups.insert(script.clone()) {
                        ui::result(format_args!("{script}  # setup"));
                    }
                }
                ui::result(command.work.run.shown(&values)?);
            }
        }
    }
    overloads.warn();
    let deleted = if doomed > 0 {
        format!(", after deleting {doomed}")
    } else {
        String::new()
    };
    ui::status(format_args!(
        "Would generate {}{deleted}.",
        text::count(experiments.len(), "experiment")
    ));
    Ok(())
}
