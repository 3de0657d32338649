//! Finds the directories of csv files, and makes a figure of each.

mod distribution;
mod line;
mod lines;
mod words;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Error, Result, anyhow};
use exps_common::tree::{self, AXIS_FILE, DISTRIBUTION_FILE};
use exps_common::{names, stored, ui};
use rayon::prelude::*;
use walkdir::WalkDir;

use crate::figure::Figure;

/// A directory below one of the arguments.
struct Place {
    dir: PathBuf,
    /// Where its argument's plots go: nowhere deeper, unless there are several arguments.
    prefix: String,
    /// The argument's own name.
    root: String,
    /// The way down from the argument.
    parts: Vec<String>,
}

impl Place {
    fn figure_name(&self, last: Option<&str>) -> String {
        let parts: Vec<&str> = self.parts.iter().map(String::as_str).chain(last).collect();
        format!(
            "{}{}",
            self.prefix,
            if parts.is_empty() {
                "plot".into()
            } else {
                names::shorten(parts.join("_"))
            }
        )
    }
}

#[derive(Default)]
struct Found {
    lines: Vec<(Place, Vec<PathBuf>)>,
    distributions: Vec<Place>,
    errors: Vec<Error>,
}

/// The figures, and an error for each that cannot be made.
pub fn read(inputs: &[PathBuf], out: &Path) -> (Vec<Figure>, Vec<Error>) {
    let mut found = Found::default();
    let missing = inputs.iter().filter(|input| !input.exists());
    found.errors.extend(missing.map(|input| {
        anyhow!(
            "{} does not exist; name a directory of csv files",
            input.display()
        )
    }));
    let out = out.canonicalize().ok();
    let roots: Vec<_> = inputs
        .iter()
        .filter(|input| input.is_dir())
        .filter_map(|input| Some((input, input.canonicalize().ok()?)))
        .collect();
    let roots: Vec<_> = roots
        .iter()
        .filter(|(_, real)| roots.len() == 1 || Some(real) != out.as_ref())
        .collect();
    let mut taken = HashSet::new();
    let mut seen = HashSet::new();
    for (input, real) in roots.iter().filter(|(_, real)| seen.insert(real)) {
        let root = names::of(real);
        let distinct_root = if taken.insert(root.clone()) {
            root.clone()
        } else {
            names::tagged(&root, &input.to_string_lossy())
        };
        found.walk(
            input,
            if roots.len() > 1 {
                format!("{distinct_root}/")
            } else {
                String::new()
            },
            root,
        );
    }

    let axis_file = |place: &Place| {
        Some(
            place
                .dir
                .canonicalize()
                .ok()?
                .parent()?
                .parent()?
                .join(AXIS_FILE),
        )
    };
    let axis_files: Vec<_> = found
        .lines
        .iter()
        .map(|(place, _)| axis_file(place))
        .collect();
    let distinct: HashSet<_> = axis_files.iter().flatten().collect();
    let axes: BTreeMap<_, Result<Option<tree::Axis>>> = distinct
        .into_par_iter()
        .map(|file| (file, stored::read_optional(file)))
        .collect();
    let plot =
        |((place, files), axis_file): (&(Place, Vec<PathBuf>), &Option<PathBuf>)| match axis_file
            .as_ref()
            .map(|file| &axes[file])
        {
            Some(Err(_)) => Ok(Vec::new()),
            axis => lines::figure(
                place,
                files,
                axis.and_then(|axis| axis.as_ref().ok()?.as_ref()),
            )
            .map(Vec::from_iter),
        };
    let mut results: Vec<Result<Vec<Figure>>> =
        found.lines.par_iter().zip(&axis_files).map(plot).collect();
    results.par_extend(found.distributions.par_iter().map(distribution::figures));
    found
        .errors
        .extend(axes.into_values().filter_map(Result::err));

    let mut figures = Vec::new();
    let mut taken = HashSet::new();
    for result in results {
        result.map_or_else(
            |error| found.errors.push(error),
            |made| figures.extend(made),
        );
    }
    for figure in &mut figures {
        // `a_b/c` and `a/b_c` would share a name.
        if !taken.insert(figure.name.clone()) {
            figure.name = names::tagged(&figure.name, &figure.source.to_string_lossy());
        }
    }
    (figures, found.errors)
}

impl Found {
    fn walk(&mut self, input: &Path, prefix: String, root: String) {
        let place = |dir: &Path| {
            let parts = dir
                .strip_prefix(input)
                .unwrap_or(dir)
                .iter()
                .map(|part| part.to_string_lossy().into())
                .collect();
            Place {
                dir: dir.into(),
                prefix: prefix.clone(),
                root: root.clone(),
                parts,
            }
        };
        let is_hidden = |entry: &walkdir::DirEntry| {
            entry.depth() > 0 && entry.file_name().as_encoded_bytes().starts_with(b".")
        };
        let walk = WalkDir::new(input)
            .follow_links(true)
            .sort_by_file_name()
            .into_iter();
        let mut by_dir: BTreeMap<PathBuf, Vec<PathBuf>> = BTreeMap::new();
        for entry in
            walk.filter_entry(|entry| !is_hidden(entry) || entry.file_name() == DISTRIBUTION_FILE)
        {
            let is_csv = |path: &Path| {
                path.extension()
                    .is_some_and(|extension| extension.eq_ignore_ascii_case("csv"))
            };
            match entry {
                Ok(entry) if entry.file_type().is_file() => {
                    let dir = entry.path().parent().unwrap_or(input);
                    if entry.file_name() == DISTRIBUTION_FILE {
                        self.distributions.push(place(dir));
                    } else if is_csv(entry.path()) {
                        by_dir
                            .entry(dir.into())
                            .or_default()
                            .push(entry.into_path());
                    }
                }
                Ok(_) => {}
                Err(error) if error.loop_ancestor().is_some() => {
                    ui::warn(format_args!("skipped a link that loops: {error}"));
                }
                Err(error)
                    if error
                        .path()
                        .is_some_and(|path| path.is_symlink() && !is_csv(path)) => {}
                Err(error) => self.errors.push(anyhow!("{error}")),
            }
        }
        self.lines
            .extend(by_dir.into_iter().map(|(dir, files)| (place(&dir), files)));
    }
}
