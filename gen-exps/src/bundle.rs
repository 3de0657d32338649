//! Writes bundles.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use exps_common::atomic;
use exps_common::bundle::{self, Reader, Trial};

use crate::carried::Copies;
use crate::experiment::{Experiment, Maker};
use crate::task_set::Overloads;

/// Makes the bundle in `dir` have `count` trials. Those that it has are kept as they are.
pub fn fill(
    experiment: &Experiment,
    maker: &Maker,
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
        let (text, outcomes) = match maker {
            Maker::BuiltIn(design) => {
                let drawn = design.draw_trial(number)?;
                overloads.add(&drawn, &experiment.name);
                ensure!(
                    number == had || drawn.files == files,
                    "the trials of a bundle must all name the same files; drop --bundle"
                );
                files = drawn.files;
                (drawn.text, Default::default())
            }
            Maker::Own(call) => call
                .for_trial(number)
                .run_for_bundle(&experiment.params, dir)?,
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
