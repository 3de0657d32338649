//! Writes experiment directories. Every check comes before the first change.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use exps_common::command::{self, Command, template};
use exps_common::meta::{self, Generated, Meta};
use exps_common::params::Format;
use exps_common::ui::{self, Progress};
use exps_common::{atomic, names, schedule, stored, text};

use crate::existing;
use crate::experiment::{Body, Experiment};
use crate::task_set::Overloads;

/// Where and how experiments are written.
pub struct Options {
    pub dir: PathBuf,
    /// Whether the experiments that are there are deleted first.
    pub force: bool,
    pub dry_run: bool,
    pub params_format: Format,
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
    let is_fresh = |experiment: &&Experiment| fresh.contains(&experiment.name);
    let staging = Staging(out.join(format!(".generating.{}", std::process::id())));
    let mut overloads = Overloads::default();
    let progress = Progress::new("Generating", fresh.len());
    for experiment in experiments.iter().filter(is_fresh) {
        write_one(
            experiment,
            &staging.0.join(&experiment.name),
            options.params_format,
            &mut overloads,
        )?;
        progress.advance();
    }
    drop(progress);
    atomic::sync_file_system(out)?;
    for (number, dir) in doomed.iter().enumerate() {
        // Renaming first means that a crash leaves no half-deleted experiment in sight.
        fs::rename(dir, staging.0.join(format!(".{number}")))
            .with_context(|| format!("cannot delete {}", dir.display()))?;
    }
    for experiment in &experiments {
        let staged = staging.0.join(&experiment.name);
        let dir = out.join(&experiment.name);
        match &experiment.body {
            _ if staged.exists() => fs::rename(staged, &dir)
                .with_context(|| format!("cannot create {}", dir.display()))?,
            Body::Command(command) => update(&dir.join(command::FILE), command)?,
            Body::RealTime(_) => {}
        }
    }
    overloads.warn();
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

/// Where experiments are written before they get their names.
struct Staging(PathBuf);

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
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
            (Body::RealTime(a), Body::RealTime(b)) if a.seed != b.seed => {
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

fn write_one(
    experiment: &Experiment,
    dir: &Path,
    params_format: Format,
    overloads: &mut Overloads,
) -> Result<()> {
    atomic::create_dir(dir)?;
    let mut generated = Generated {
        command_line: meta::command_line("gen_exps"),
        seed: None,
        derived: experiment.derived.clone(),
    };
    match &experiment.body {
        Body::RealTime(design) => {
            generated.seed = Some(design.seed);
            atomic::write(
                &dir.join(schedule::FILE),
                overloads.schedule(design, &experiment.name),
            )?;
        }
        Body::Command(command) => stored::write(&dir.join(command::FILE), command)?,
    }
    params_format.save(dir, &experiment.params)?;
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
                overloads.schedule(design, &experiment.name);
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
