//! Writes experiment directories. Every check comes before the first change.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use exps_common::command::{self, Command, template};
use exps_common::meta::{self, Generated, Meta};
use exps_common::trace::Kind;
use exps_common::ui::{self, Progress};
use exps_common::{atomic, names, params, schedule, stored, text};

use crate::cli::Cli;
use crate::experiment::{Body, Experiment};
use crate::realtime::Overloads;

pub fn write(experiments: Vec<Experiment>, cli: &Cli) -> Result<()> {
    let experiments = without_repeats(experiments)?;
    let out = &cli.out_dir;
    let doomed = if cli.force { deletable(out)? } else { Vec::new() };
    let mut fresh = Vec::new();
    for experiment in &experiments {
        let dir = out.join(&experiment.name);
        if dir.symlink_metadata().is_ok() && doomed.binary_search(&dir).is_err() {
            check_same(experiment, &dir)
                .with_context(|| format!("{} exists already", dir.display()))?;
        } else {
            fresh.push(experiment);
        }
    }
    if cli.dry_run {
        return show(&experiments, doomed.len(), out);
    }

    atomic::create_dir(out)?;
    let staging = Staging(out.join(format!(".generating.{}", std::process::id())));
    let mut overloads = Overloads::default();
    let progress = Progress::new("Generating", fresh.len());
    for experiment in &fresh {
        write_one(experiment, &staging.0.join(&experiment.name), cli, &mut overloads)?;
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
        let (staged, dir) = (staging.0.join(&experiment.name), out.join(&experiment.name));
        match &experiment.body {
            _ if staged.exists() => fs::rename(staged, &dir)
                .with_context(|| format!("cannot create {}", dir.display()))?,
            Body::Command(command) => update(&dir.join(command::FILE), command)?,
            Body::RealTime(_) => {}
        }
    }
    overloads.warn();
    let kept = experiments.len() - fresh.len();
    let kept = if kept > 0 { format!(", and kept {kept} that existed") } else { String::new() };
    ui::summary(format_args!(
        "Generated {} in {}{kept}.",
        text::count(fresh.len(), "experiment"),
        out.display()
    ));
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
    let (mut kept, mut by_name) = (Vec::<Experiment>::new(), BTreeMap::new());
    for experiment in experiments {
        let index = *by_name.entry(experiment.name.clone()).or_insert(kept.len());
        if let Some(first) = kept.get(index) {
            let differences = params::differences(&first.params, &experiment.params).join("; ");
            ensure!(
                differences.is_empty(),
                "two experiments would be named {} ({differences}); put both values in one list, or use another -o for each",
                experiment.name
            );
        } else {
            kept.push(experiment);
        }
    }
    Ok(kept)
}

fn check_same(experiment: &Experiment, dir: &Path) -> Result<()> {
    let seed = Meta::load(dir)?.and_then(|meta| meta.generated?.seed);
    ensure!(
        is_experiment(dir),
        "it is not an experiment, or it holds results; move it away, or use -o"
    );
    let mut differences = params::differences(&params::load(dir)?.params, &experiment.params);
    match &experiment.body {
        Body::RealTime(design) => {
            let other = seed.filter(|seed| *seed != design.seed);
            differences.extend(
                other.map(|seed| format!("the seed was {seed} and is now {}", design.seed)),
            );
        }
        Body::Command(asked) => {
            let same = stored::read_optional::<Command>(&dir.join(command::FILE))?
                .is_some_and(|old| old.work == asked.work);
            differences.extend((!same).then(|| "the command or its limits have changed".into()));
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

/// Asking again with more runs or other metrics changes nothing that was measured.
fn update(path: &Path, command: &Command) -> Result<()> {
    if stored::read::<Command>(path)? == *command {
        Ok(())
    } else {
        stored::write_synced(path, command)
    }
}

/// Whether `dir` holds an experiment, and no result.
fn is_experiment(dir: &Path) -> bool {
    let names = || names::listed(dir);
    names().any(|name| name == schedule::FILE || name == command::FILE)
        && !names().any(|name| Kind::of(&name).is_some() || name == names::dirs::RUN)
        && Meta::load(dir).is_ok_and(|meta| meta.is_none_or(|meta| meta.run.is_none()))
}

/// The experiments in `out`, sorted.
fn deletable(out: &Path) -> Result<Vec<PathBuf>> {
    let entries = names::entries(out);
    let dirs = entries
        .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()))
        .map(|entry| entry.path());
    let mut doomed: Vec<_> = dirs.filter(|dir| is_experiment(dir)).collect();
    for dir in &doomed {
        let claimed = matches!(File::open(dir)?.try_lock(), Err(fs::TryLockError::WouldBlock));
        ensure!(!claimed, "run_exps is running {}; let it finish before you use -f", dir.display());
    }
    doomed.sort();
    Ok(doomed)
}

fn write_one(
    experiment: &Experiment,
    dir: &Path,
    cli: &Cli,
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
            atomic::write(&dir.join(schedule::FILE), overloads.schedule(design, &experiment.name))?;
        }
        Body::Command(command) => stored::write(&dir.join(command::FILE), command)?,
    }
    cli.params_format.save(dir, &experiment.params)?;
    Meta { generated: Some(generated), ..Meta::default() }.save(dir)
}

fn show(experiments: &[Experiment], doomed: usize, out: &Path) -> Result<()> {
    let (mut overloads, mut setups) = (Overloads::default(), std::collections::HashSet::new());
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
    let deleted = if doomed > 0 { format!(", after deleting {doomed}") } else { String::new() };
    ui::status(format_args!(
        "Would generate {}{deleted}.",
        text::count(experiments.len(), "experiment")
    ));
    Ok(())
}
