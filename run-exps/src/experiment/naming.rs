//! Names the results. An experiment's own name is enough unless another has it too; then the
//! directories above it join the name. A result that exists keeps whatever name it has.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use exps_common::meta::Meta;
use exps_common::{atomic, names, params};

use crate::system::paths;

/// Among the results: those that were set aside. It is hidden so that no later stage sees them.
pub const ASIDE: &str = ".aside";

/// An experiment that needs a name for its result.
pub struct Wanted<'a> {
    /// That of its directory, or of its schedule file.
    pub name: &'a str,
    pub file: &'a Path,
}

impl Wanted<'_> {
    /// The directory that holds what it is named after.
    fn above(&self) -> &Path {
        let dir = atomic::parent(self.file);
        if names::visible(names::of(self.file)) == self.name {
            dir
        } else {
            atomic::parent(dir)
        }
    }

    /// Its names from the directory at `depth` on, each longer than the last.
    fn names_from(&self, depth: usize) -> impl Iterator<Item = String> {
        let deepest = self.above().iter().count();
        (depth..deepest).map(|depth| names::qualified(self.name, self.above(), depth))
    }

    fn has_the_inputs_of(&self, result: &Path) -> bool {
        let has_same_params = || {
            let asked = params::load(atomic::parent(self.file)).ok()?.params;
            let saved = params::load(result).ok()?.params;
            Some(
                asked
                    .iter()
                    .all(|(key, value)| saved.get(key) == Some(value)),
            )
        };
        let saved = std::fs::read(result.join(names::of(self.file))).ok();
        saved.is_some() && saved == std::fs::read(self.file).ok() && has_same_params() == Some(true)
    }

    /// The name that namesakes had in the first releases, and that is still the last resort.
    fn tagged(&self, out: &Path) -> String {
        names::tagged(
            self.name,
            &names::relative(self.file, out).to_string_lossy(),
        )
    }
}

/// The results that exist, and the names that this batch has given out.
struct Register {
    out: PathBuf,
    existing: HashSet<String>,
    /// The experiment that each result is from, if that is known and still there.
    sources: HashMap<String, Option<PathBuf>>,
    given: HashSet<String>,
    /// The results with a longer name than their experiment's, by each name that this may have.
    namesakes: OnceCell<HashMap<String, Vec<String>>>,
}

impl Register {
    fn new(out: &Path) -> Self {
        Self {
            out: paths::real(out),
            existing: names::listed(out)
                .chain(names::listed(out.join(ASIDE)))
                .collect(),
            sources: HashMap::new(),
            given: HashSet::new(),
            namesakes: OnceCell::new(),
        }
    }

    fn source(&mut self, name: &str) -> Option<&Path> {
        if !self.existing.contains(name) {
            return None;
        }
        let out = &self.out;
        let read = || {
            let aside = names::entries(out.join(ASIDE).join(name)).map(|entry| entry.path());
            let mut dirs = [out.join(name)].into_iter().chain(aside);
            let run = dirs.find_map(|dir| Meta::load(&dir).ok()??.run)?;
            paths::lexical(&out.join(run.source)).canonicalize().ok()
        };
        self.sources
            .entry(name.into())
            .or_insert_with(read)
            .as_deref()
    }

    /// The name of the result that says that it is from this experiment.
    fn own_result(&mut self, wanted: &Wanted) -> Option<String> {
        if self.existing.is_empty() {
            return None;
        }
        let tagged = wanted.tagged(&self.out);
        if self.existing.contains(&tagged) {
            return Some(tagged);
        }
        let file = wanted.file.canonicalize().ok()?;
        wanted
            .names_from(0)
            .find(|name| !self.given.contains(name) && self.source(name) == Some(&file))
    }

    fn is_free(&mut self, name: &str) -> bool {
        !self.given.contains(name) && self.source(name).is_none()
    }

    fn new_name(&mut self, wanted: &Wanted, depth: usize) -> String {
        let free = wanted.names_from(depth).find(|name| self.is_free(name));
        let free = free.unwrap_or_else(|| wanted.tagged(&self.out));
        if self.existing.contains(&free) {
            return free;
        }
        if let Some(name) = self.result_from_before_a_move(wanted) {
            return name;
        }
        // A result under the plain name may be from before the experiments moved, or another tool's.
        if self.existing.contains(wanted.name) && self.is_free(wanted.name) {
            wanted.name.into()
        } else {
            free
        }
    }

    /// Once a directory that a result is named after has moved, only its inputs show whose it is.
    fn result_from_before_a_move(&mut self, wanted: &Wanted) -> Option<String> {
        let namesakes = self.namesakes.get_or_init(|| by_short_name(&self.existing));
        let mut orphans = namesakes.get(wanted.name)?.clone();
        orphans.retain(|name| self.is_free(name));
        orphans
            .into_iter()
            .find(|name| wanted.has_the_inputs_of(&self.out.join(name)))
    }
}

fn by_short_name(results: &HashSet<String>) -> HashMap<String, Vec<String>> {
    let mut sorted = Vec::from_iter(results);
    sorted.sort();
    let mut namesakes: HashMap<String, Vec<String>> = HashMap::new();
    for name in sorted {
        let ends = name.match_indices('_').map(|(place, _)| &name[place + 1..]);
        let untagged = name.rsplit_once('~').map(|(start, _)| start);
        for short in ends.chain(untagged) {
            namesakes
                .entry(short.into())
                .or_default()
                .push(name.clone());
        }
    }
    namesakes
}

/// A different name for each, in order.
pub fn give(all: &[Wanted], out: &Path) -> Vec<String> {
    let mut register = Register::new(out);
    let mut known = Vec::new();
    for wanted in all {
        let name = register.own_result(wanted);
        register.given.extend(name.clone());
        known.push(name);
    }
    let depths = depths(all);
    let mut given = Vec::new();
    for (wanted, known) in all.iter().zip(known) {
        let name = known.unwrap_or_else(|| register.new_name(wanted, depths[wanted.name]));
        register.given.insert(name.clone());
        given.push(name);
    }
    given
}

/// For each name, how many directories must go with it.
fn depths<'a>(all: &'a [Wanted]) -> HashMap<&'a str, usize> {
    let mut namesakes: HashMap<&str, Vec<&Path>> = HashMap::new();
    for wanted in all {
        let places = namesakes.entry(wanted.name).or_default();
        places.push(wanted.above());
    }
    let mut depths = HashMap::new();
    for (name, places) in namesakes {
        // A bare trial has namesakes at the other design points, even if they run elsewhere.
        let is_bare_trial = name
            .strip_prefix("trial=")
            .is_some_and(|number| number.parse::<u64>().is_ok());
        let needs_more = places.len() > 1 || is_bare_trial;
        let depth = if needs_more {
            names::telling_depth(&places)
        } else {
            0
        };
        depths.insert(name, depth);
    }
    depths
}
