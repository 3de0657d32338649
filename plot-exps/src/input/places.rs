//! Finds the csv files that the arguments stand for.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Error, anyhow};
use exps_common::tree::DISTRIBUTION_FILE;
use exps_common::{atomic, names, ui};
use walkdir::WalkDir;

/// The name of the plot of a directory that is an argument itself.
pub const UNNAMED: &str = "plot";

/// A directory below one of the arguments.
pub struct Place {
    pub dir: PathBuf,
    /// Where its argument's plots go: nowhere deeper, unless there are several arguments.
    pub prefix: String,
    /// The argument's own name.
    pub root: String,
    /// The way down from the argument.
    pub parts: Vec<String>,
}

impl Place {
    pub fn figure_name(&self, last: Option<&str>) -> String {
        let parts: Vec<&str> = self.parts.iter().map(String::as_str).chain(last).collect();
        format!(
            "{}{}",
            self.prefix,
            if parts.is_empty() {
                UNNAMED.into()
            } else {
                names::shorten(parts.join("_"))
            }
        )
    }
}

#[derive(Default)]
pub struct Found {
    pub lines: Vec<(Place, Vec<PathBuf>)>,
    pub distributions: Vec<Place>,
    pub errors: Vec<Error>,
}

impl Found {
    pub fn new(inputs: &[PathBuf], out: &Path) -> Self {
        let mut found = Self::default();
        for missing in inputs.iter().filter(|input| !input.exists()) {
            let missing = missing.display();
            found.errors.push(anyhow!(
                "{missing} does not exist; name a directory of csv files"
            ));
        }
        let mut roots: Vec<(&PathBuf, PathBuf)> = inputs
            .iter()
            .filter(|input| input.is_dir())
            .filter_map(|input| Some((input, input.canonicalize().ok()?)))
            .collect();
        // Beside directories, files are most likely the strays of a shell's `*`.
        if roots.is_empty() {
            found.add_files(inputs);
        }
        if roots.len() > 1 {
            let out = out.canonicalize().ok();
            roots.retain(|(_, real)| Some(real) != out.as_ref());
        }
        let mut taken = HashSet::new();
        let mut seen = HashSet::new();
        for (input, real) in roots.iter().filter(|(_, real)| seen.insert(real)) {
            let root = names::of(real);
            let prefix = match roots.len() {
                1 => String::new(),
                _ if taken.insert(root.clone()) => format!("{root}/"),
                _ => format!("{}/", names::tagged(&root, &input.to_string_lossy())),
            };
            found.walk(input, prefix, root);
        }
        found
    }

    /// The files of each directory make one plot. That of a lone file has its name.
    fn add_files(&mut self, inputs: &[PathBuf]) {
        let mut by_dir: BTreeMap<&Path, Vec<PathBuf>> = BTreeMap::new();
        for file in inputs.iter().filter(|input| input.is_file()) {
            by_dir
                .entry(atomic::parent(file))
                .or_default()
                .push(file.clone());
        }
        for (dir, files) in by_dir {
            let stem = match &files[..] {
                [only] => only
                    .file_stem()
                    .map(|stem| stem.to_string_lossy().into_owned()),
                _ => None,
            };
            let place = Place {
                dir: dir.into(),
                prefix: String::new(),
                root: names::of(&dir.canonicalize().unwrap_or(dir.into())),
                parts: stem.into_iter().collect(),
            };
            self.lines.push((place, files));
        }
    }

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
