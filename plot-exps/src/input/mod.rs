//! Makes a figure of each directory of csv files.

mod cells;
pub mod columns;
mod commas;
mod distribution;
mod header;
mod histogram;
mod labelled;
mod line;
mod lines;
mod metadata;
mod places;
mod quantities;
mod repeats;
mod roles;
mod tables;
mod words;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Error, Result};
use exps_common::names;
use rayon::prelude::*;

use self::metadata::Metadata;
pub use self::places::UNNAMED;
use self::places::{Found, Place};
use crate::figure::Figure;
use crate::wording::Renames;

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub columns: columns::Wanted,
    pub renames: Renames,
}

/// The figures, and an error for each that cannot be made.
pub fn read(inputs: &[PathBuf], out: &Path, options: &Options) -> (Vec<Figure>, Vec<Error>) {
    let Found {
        lines,
        distributions,
        mut errors,
    } = Found::new(inputs, out);
    let dirs: Vec<Option<PathBuf>> = lines
        .iter()
        .map(|(place, _)| metadata::dir(place))
        .collect();
    let distinct: HashSet<_> = dirs.iter().flatten().collect();
    let described: BTreeMap<_, Result<Option<Metadata>>> = distinct
        .into_par_iter()
        .map(|dir| (dir, Metadata::read(dir)))
        .collect();
    let of_lines = |((place, files), dir): (&(Place, Vec<PathBuf>), &Option<PathBuf>)| {
        let metadata = match dir.as_ref().map(|dir| &described[dir]) {
            // That error is reported once, and not for each statistic.
            Some(Err(_)) => return Ok(Vec::new()),
            Some(Ok(metadata)) => metadata.as_ref(),
            None => None,
        };
        lines::figure(place, files, metadata, options).map(Vec::from_iter)
    };
    let mut results: Vec<Result<Vec<Figure>>> = lines.par_iter().zip(&dirs).map(of_lines).collect();
    results.par_extend(
        distributions
            .par_iter()
            .map(|place| distribution::figures(place, &options.renames)),
    );
    errors.extend(described.into_values().filter_map(Result::err));

    let mut figures = Vec::new();
    for result in results {
        match result {
            Ok(made) => figures.extend(made),
            Err(error) => errors.push(error),
        }
    }
    let mut taken = HashSet::new();
    for figure in &mut figures {
        // `a_b/c` and `a/b_c` would share a name.
        if !taken.insert(figure.name.clone()) {
            figure.name = names::tagged(&figure.name, &figure.source.to_string_lossy());
        }
    }
    (figures, errors)
}
