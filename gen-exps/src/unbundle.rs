//! Takes trials out of a bundle.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use exps_common::bundle::{self, Reader, Trial};
use exps_common::generator::{self, Record};
use exps_common::identity::{CLOCK, Identity, Kind, TRIAL};
use exps_common::meta::{self, Generated, Meta};
use exps_common::params::{self, Format, Params};
use exps_common::{Value, atomic, backend, names, schedule, text, ui};

use crate::experiment::{self, BUNDLE_SUFFIX};
use crate::{call, values};

/// `--unbundle`: writes the trials that `words` choose into `out`, as ordinary experiments.
pub fn take_out(dir: &Path, words: &[String], out: &Path, dry_run: bool) -> Result<()> {
    let path = dir.join(bundle::FILE);
    ensure!(
        path.exists(),
        "{} is not a bundle; name the directory of one, in exps or run-data",
        dir.display()
    );
    let mut wanted = numbers(words)?;
    let mut trials = Vec::new();
    let mut count = 0;
    for trial in Reader::open(&path)? {
        let trial = trial?;
        count += 1;
        if wanted.remove(&trial.number) {
            trials.push(trial);
        }
    }
    if let Some(missing) = wanted.first() {
        bail!(
            "{} has no trial {missing}; it has {}, from 0",
            dir.display(),
            text::count(count, "trial")
        );
    }
    let stem = stem(dir)?;
    for trial in trials {
        let target = out.join(names::shorten(format!("{stem}_{TRIAL}={}", trial.number)));
        if target.symlink_metadata().is_ok() {
            let (params, generated) = describe(&trial, dir)?;
            let asked = Identity::new(Kind::TaskSet, &params, Some(&generated))
                .with_schedule(&trial.schedule()?);
            let changes = match identity_in(&target) {
                Ok(stored) => asked.changes_since(&stored),
                Err(error) => vec![format!("{error:#}")],
            };
            ensure!(
                changes.is_empty(),
                "{} exists already, with another task set ({}); use -o for another directory",
                target.display(),
                changes.join("; ")
            );
        } else if !dry_run {
            write_trial(trial, dir, &target)?;
        }
        ui::summary(format_args!(
            "{} {}",
            if dry_run { "Would write" } else { "Wrote" },
            target.display()
        ));
    }
    Ok(())
}

fn numbers(words: &[String]) -> Result<BTreeSet<usize>> {
    const FORM: &str = "say which trials to take out, as in trial=3 or trial=0..9";
    let [word] = words else { bail!(FORM) };
    let typed = values::expand(&word.strip_prefix("trial=").unwrap_or(word).into())?;
    typed
        .iter()
        .map(|number| Value::from(number.as_str()).whole().context(FORM))
        .collect()
}

/// The name of the bundle, without what does not hold for a trial that is taken out.
fn stem(bundle: &Path) -> Result<String> {
    let name = names::of(&bundle.canonicalize()?);
    let mut stem = name.strip_suffix(BUNDLE_SUFFIX).unwrap_or(&name).to_owned();
    if let Some(value) = params::load(bundle)?.params.get(backend::PARAM) {
        let pair = experiment::name([(backend::PARAM, value.to_string())]);
        stem = format!("{stem}_").replacen(&format!("_{pair}_"), "_", 1);
        stem.pop();
    }
    Ok(stem)
}

fn identity_in(dir: &Path) -> Result<Identity> {
    let generated = Meta::load(dir)?.and_then(|meta| meta.generated);
    let identity = Identity::new(
        Kind::TaskSet,
        &params::load(dir)?.params,
        generated.as_ref(),
    );
    Ok(identity.with_schedule(&schedule::Schedule::read(&dir.join(schedule::FILE))?))
}

/// The params and the metadata of a trial.
fn describe(trial: &Trial, bundle: &Path) -> Result<(Params, Generated)> {
    let meta = Meta::load(bundle)?.unwrap_or_default();
    let mut generated = meta.generated.unwrap_or_default();
    let mut params = params::load(bundle)?.params;
    // It is taken out to be drawn or run on a kernel, whatever was done with the bundle.
    params.remove(backend::PARAM);
    if meta.run.is_some() {
        params.remove(CLOCK);
        // What the run counted is of the first trial.
        params.retain(|name, _| name != "tasks" || !generated.derived.contains(name));
    }
    generated.derived.extend(trial.outcomes.keys().cloned());
    params.extend(trial.outcomes.clone());
    params.insert(TRIAL.into(), trial.number.into());
    Ok((params, generated))
}

fn write_trial(trial: Trial, bundle: &Path, target: &Path) -> Result<()> {
    let staged = atomic::hidden_sibling(target, "unbundling");
    let _ = fs::remove_dir_all(&staged);
    atomic::create_dir(&staged)?;
    let (params, generated) = describe(&trial, bundle)?;
    let formats = params::load(bundle)?.formats;
    formats
        .first()
        .unwrap_or(&Format::Ron)
        .save(&staged, &params)?;
    Meta {
        generated: Some(generated),
        ..Meta::default()
    }
    .save(&staged)?;
    if let Some(mut record) = Record::load(bundle)? {
        record.seed = call::seed_of_trial(record.seed, trial.number);
        record.outcomes = trial.outcomes.keys().cloned().collect();
        record.save(&staged)?;
    }
    atomic::write(&staged.join(schedule::FILE), &trial.text)?;
    match meta::Run::load(bundle)? {
        Some(run) => {
            for name in run
                .inputs
                .keys()
                .filter(|name| names::stays_inside(name.trim_start_matches("./").as_ref()))
            {
                atomic::create_dir(atomic::parent(&staged.join(name)))?;
                fs::copy(
                    bundle.join("inputs").join(names::escape(name)),
                    staged.join(name),
                )
                .with_context(|| format!("cannot copy {name}"))?;
            }
        }
        None => copy_other_files(bundle, &staged)?,
    }
    atomic::publish(&staged, target)
}

fn copy_other_files(from: &Path, to: &Path) -> Result<()> {
    let ours = [
        bundle::FILE,
        meta::FILE,
        generator::FILE,
        Format::Ron.file_name(),
        Format::Py.file_name(),
    ];
    for name in names::listed(from)
        .filter(|name| !names::is_scratch(name) && !ours.contains(&name.as_str()))
    {
        let source = from.join(&name);
        let copied = if source.is_dir() {
            atomic::copy_tree(&source, &to.join(&name))
        } else {
            fs::copy(&source, to.join(&name)).map(drop)
        };
        copied.with_context(|| format!("cannot copy {}", source.display()))?;
    }
    Ok(())
}
