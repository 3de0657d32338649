//! The csv tree: `FIELD/PARAM/ACROSS/WITHIN/LINE.csv`, and the hidden files that explain it.

mod axis;
mod distribution;
mod layout;
mod manifest;
mod origin;
mod points;
pub mod size;
mod values;
mod weights;

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::Result;
use exps_common::key::Key;
use exps_common::tree::Label;
use exps_common::{names, text, ui};
use rayon::prelude::*;

pub use self::axis::Axis;
pub use self::manifest::FILE as MANIFEST;
use self::manifest::Writer;
pub use self::weights::Weights;
use crate::design::Design;
use crate::experiment;
use crate::study::Study;
use crate::summary::Stats;

/// A file's place in the tree, and its text.
type File = (PathBuf, String);

/// Above this many rows, axes are written in turn, as each takes memory for every row.
const ROWS_FOR_ONE_THREAD: usize = 500_000;

pub struct Options {
    pub dir: PathBuf,
    /// Whether it has the order and the field names of the last Python release.
    pub python_layout: bool,
    /// The most csv files that it may have.
    pub most_files: u64,
}

/// Writes the tree, and takes out what an earlier run wrote that no longer belongs.
pub fn write(
    options: &Options,
    stats: &Stats,
    study: &Study,
    design: &Design,
    axes: &[Axis],
) -> Result<()> {
    if axes.is_empty() {
        Writer::tell_if_kept(&options.dir);
        return Ok(());
    }
    let writer = Writer::open(&options.dir)?;
    let fields = experiment::fields(&study.experiments);
    let configurations = design.groups(&design.dimensions);
    let axes_for_a_thread = if study.rows.len() > ROWS_FOR_ONE_THREAD {
        axes.len()
    } else {
        1
    };
    for (name, example) in &fields {
        let shown = match *name {
            "avg-tard" if options.python_layout => "tard-avg",
            "max-tard" if options.python_layout => "tard-max",
            "avg-block" if options.python_layout => "block-avg",
            "max-block" if options.python_layout => "block-max",
            name => name,
        };
        let field = values::Values::new(study, name, shown, example)?;
        let dir = PathBuf::from(names::escape(shown));
        let add = |(path, text): File| writer.add((dir.join(path), text));
        axes.par_iter()
            .with_min_len(axes_for_a_thread)
            .try_for_each(|axis| axis.write(&field, stats, options, &add))?;
        distribution::files(&field, &configurations)?
            .into_iter()
            .try_for_each(add)?;
        layout::files(&field, design)
            .into_iter()
            .try_for_each(add)?;
        writer.flush()?;
    }
    let (lines, removed) = writer.finish()?;
    if lines == 0 {
        Writer::tell_if_kept(&options.dir);
        return Ok(());
    }
    let removed = match removed {
        0 => String::new(),
        _ => format!(
            ", and removed {} of an earlier tree",
            text::count(removed, "csv file")
        ),
    };
    ui::summary(format_args!(
        "Wrote {} of {} to {}{removed}.",
        text::count(lines, "csv file"),
        text::count(fields.len(), "field"),
        options.dir.display()
    ));
    Ok(())
}

/// A file name for each label, all different.
fn stems(labels: &[Label], fallback: &str) -> Vec<String> {
    let mut taken = HashSet::new();
    let stem = |label: &Label| {
        let plain = if label.is_empty() {
            fallback.into()
        } else {
            names::join(label.iter().cloned())
        };
        if taken.insert(plain.clone()) {
            plain
        } else {
            names::tagged(&plain, &label.key())
        }
    };
    labels.iter().map(stem).collect()
}
