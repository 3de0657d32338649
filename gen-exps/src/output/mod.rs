//! Writes experiment directories. Every check comes before the first change.

mod calls;
mod staging;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Result, ensure};
use exps_common::command::{self, Command, template};
use exps_common::meta::{self, Generated, Meta};
use exps_common::params::{Format, Params};
use exps_common::ui::{self, Progress};
use exps_common::{atomic, names, schedule, stored, text};

use self::staging::Staging;
use crate::bundle;
use crate::carried::Copies;
use crate::existing;
use crate::experiment::{Body, Experiment, Maker};
use crate::task_set::Overloads;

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
    let (doomed, is_new) = if options.force {
        let doomed = existing::deletable(out)?;
        existing::check_room(&experiments, &doomed, out)?;
        (doomed, vec![true; experiments.len()])
    } else {
        (Vec::new(), existing::reconcile(&mut experiments, out)?)
    };
    if options.dry_run {
        return show(&experiments, doomed.len(), out);
    }

    atomic::create_dir(out)?;
    tie_to_their_directory(&mut experiments, out)?;
    let those = |are_new: bool| {
        let chosen = experiments
            .iter()
            .zip(&is_new)
            .filter(|(_, is_new)| **is_new == are_new);
        Vec::from_iter(chosen.map(|(experiment, _)| experiment))
    };
    let (new, old) = (those(true), those(false));
    let mut overloads = create(&new, Staging::new(out, doomed)?, options)?;
    for experiment in &old {
        let dir = out.join(&experiment.name);
        match &experiment.body {
            Body::Command(command) => update(&dir.join(command::FILE), command)?,
            Body::Bundle(maker, count) => {
                bundle::fill(experiment, maker, *count, &dir, &mut overloads)?
            }
            Body::TaskSet(_) => {}
        }
    }
    overloads.warn();
    let mut bundled = 0;
    for experiment in &experiments {
        if let Body::Bundle(_, count) = experiment.body {
            bundled += count;
        }
    }
    if bundled > 0 {
        ui::status(format_args!(
            "The bundles hold {}.",
            text::count(bundled, "task set")
        ));
    }
    let kept = old.len();
    let kept = if kept > 0 {
        format!(", and kept {kept} that existed")
    } else {
        String::new()
    };
    ui::summary(format_args!(
        "Generated {} in {}{kept}.",
        text::count(new.len(), "experiment"),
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

/// Two generators or sweep files may ask for the same experiment, but not for different ones in
/// the same place.
fn without_repeats(experiments: Vec<Experiment>) -> Result<Vec<Experiment>> {
    let mut kept: Vec<Experiment> = Vec::new();
    let mut by_name = HashMap::new();
    let mut by_slot = HashMap::new();
    for experiment in experiments {
        let identity = experiment.identity();
        let slot = identity.slot();
        let Some(&index) = by_slot.get(&slot).or(by_name.get(&experiment.name)) else {
            by_slot.insert(slot, kept.len());
            by_name.insert(experiment.name.clone(), kept.len());
            kept.push(experiment);
            continue;
        };
        let first: &Experiment = &kept[index];
        if let (Some(Maker::Own(one)), Some(Maker::Own(other))) =
            (first.body.maker(), experiment.body.maker())
        {
            let name = one.program.name();
            ensure!(
                name != other.program.name() || one.program.digest == other.program.digest,
                "two generators are called {name}, and their experiments could not be told apart; rename one"
            );
        }
        let changes = identity.changes_since(&first.identity());
        ensure!(
            changes.is_empty(),
            "two experiments would be named {} ({}); put both values in one list, or use another -o for each",
            first.name,
            changes.join("; ")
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
            Body::TaskSet(Maker::Own(_)) | Body::Bundle(..) => {
                slow.push(*experiment);
                continue;
            }
            Body::TaskSet(Maker::BuiltIn(design)) => {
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
    match &experiment.body {
        Body::Bundle(maker, count) => {
            bundle::fill(experiment, maker, *count, dir, &mut overloads)?;
            if let Maker::Own(call) = maker {
                call.record().save(dir)?;
            }
        }
        Body::TaskSet(Maker::Own(call)) => outcomes = call.run(&experiment.params, dir)?,
        Body::TaskSet(Maker::BuiltIn(_)) | Body::Command(_) => {}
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
        derived,
        ..experiment.generated()
    };
    Meta {
        generated: Some(generated),
        ..Meta::default()
    }
    .save(dir)
}

fn show(experiments: &[Experiment], doomed: usize, out: &Path) -> Result<()> {
    let mut overloads = Overloads::default();
    let mut setups = HashSet::new();
    for experiment in experiments {
        match &experiment.body {
            Body::TaskSet(maker) | Body::Bundle(maker, _) => {
                if let Maker::BuiltIn(design) = maker {
                    overloads.add(&design.draw()?, &experiment.name);
                }
                ui::result(out.join(&experiment.name).display());
            }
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
