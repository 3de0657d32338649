//! Writes bundles, and takes trials out of them.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use exps_common::bundle::{self, Reader, Trial};
use exps_common::meta::{self, Meta};
use exps_common::params::{self, Format};
use exps_common::{Value, atomic, names, schedule, text, ui};

use crate::carried::Copies;
use crate::experiment::{Body, Experiment};
use crate::task_set::Overloads;
use crate::{call, values};

/// Ends the name of a bundle, where that of one of its trials would have its number.
pub const SUFFIX: &str = "_bundle";

/// Makes the bundle in `dir` have `count` trials. Those that it has are kept as they are.
pub fn fill(
    experiment: &Experiment,
    count: usize,
    dir: &Path,
    overloads: &mut Overloads,
) -> Result<()> {
    let path = dir.join(bundle::FILE);
    let had = if path.exists() {
        bundle::count(&path)?
    } else {
        0
    };
    if had >= count {
        return Ok(());
    }
    let kept = (had > 0).then(|| Reader::open(&path)).transpose()?;
    let mut files = BTreeSet::new();
    let make = |number| {
        let (text, outcomes) = match &experiment.body {
            Body::RealTime(design) => {
                let drawn = design.for_trial(&experiment.params, number)?.draw()?;
                overloads.add(&drawn, &experiment.name);
                ensure!(
                    number == had || drawn.files == files,
                    "the trials of a bundle must all name the same files; drop --bundle"
                );
                files = drawn.files;
                (drawn.text, Default::default())
            }
            Body::External(call) => call
                .for_trial(number)
                .run_for_bundle(&experiment.params, dir)?,
            Body::Command(_) => bail!("--bundle is for task sets"),
        };
        Ok(Trial {
            number,
            outcomes,
            text,
        })
    };
    let staged = atomic::hidden_sibling(&path, &std::process::id().to_string());
    let written = bundle::write(
        &staged,
        kept.into_iter().flatten().chain((had..count).map(make)),
    );
    written.inspect_err(|_| _ = fs::remove_file(&staged))?;
    if had == 0 {
        let mut copies = Copies::default();
        for name in &files {
            copies.put(name, dir)?;
        }
    } else {
        atomic::sync(&staged)?;
    }
    fs::rename(staged, &path).with_context(|| format!("cannot write {}", path.display()))
}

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
    let name = names::of(&dir.canonicalize()?);
    let stem = name.strip_suffix(SUFFIX).unwrap_or(&name);
    for trial in trials {
        let target = out.join(names::shorten(format!("{stem}_trial={}", trial.number)));
        if target.symlink_metadata().is_ok() {
            let is_same =
                text::read(&target.join(schedule::FILE)).is_ok_and(|text| text == trial.text);
            ensure!(
                is_same,
                "{} exists already, with another task set; use -o for another directory",
                target.display()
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

fn write_trial(trial: Trial, bundle: &Path, target: &Path) -> Result<()> {
    let staged = atomic::hidden_sibling(target, "unbundling");
    let _ = fs::remove_dir_all(&staged);
    atomic::create_dir(&staged)?;
    let meta = Meta::load(bundle)?.unwrap_or_default();
    let loaded = params::load(bundle)?;
    let mut params = loaded.params;
    // It is taken out to be drawn or run on a kernel, whatever was done with the bundle.
    params.remove("backend");
    if meta.run.is_some() {
        params.remove("clock-frequency");
    }
    let mut generated = meta.generated.unwrap_or_default();
    generated.derived.extend(trial.outcomes.keys().cloned());
    params.extend(trial.outcomes);
    params.insert("trial".into(), trial.number.into());
    loaded
        .formats
        .first()
        .unwrap_or(&Format::Ron)
        .save(&staged, &params)?;
    Meta {
        generated: Some(generated),
        ..Meta::default()
    }
    .save(&staged)?;
    atomic::write(&staged.join(schedule::FILE), &trial.text)?;
    match meta.run {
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
        call::RECORD,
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
