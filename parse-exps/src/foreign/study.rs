//! Makes one study of the benchmarks of several files.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use exps_common::atomic;
use exps_common::names::{self, Underscores};

use super::{Benchmark, Pairs};

/// Each benchmark with all the parameters that set it apart, and a path of its own below its file's.
pub fn join(files: Vec<(PathBuf, Vec<Benchmark>)>) -> Vec<(PathBuf, Benchmark)> {
    let paths: Vec<&Path> = files.iter().map(|(path, _)| path.as_path()).collect();
    let of_files = params_of_files(&paths);
    // Where each file has one subject, that only repeats which file it is.
    let has_subjects = files
        .iter()
        .any(|(_, all)| all.iter().any(|one| one.subject != all[0].subject));
    let has_several_files = files.len() > 1;

    let mut sources = Vec::new();
    for ((path, mut benchmarks), of_file) in files.into_iter().zip(of_files) {
        for benchmark in benchmarks.iter_mut().filter(|_| has_subjects) {
            if let Some((key, subject)) = benchmark.subject.take() {
                add(&mut benchmark.params, key, subject);
            }
        }
        set_apart(&mut benchmarks);
        let mut taken = HashSet::new();
        for (index, mut benchmark) in benchmarks.into_iter().enumerate() {
            let mut name = names::escape(&benchmark.title);
            if !taken.insert(name.clone()) {
                name = format!("{name}~{index}");
            }
            for (key, value) in &of_file {
                add(&mut benchmark.params, key, value.clone());
            }
            if has_several_files {
                benchmark.title = format!("{}: {}", path.display(), benchmark.title);
            }
            sources.push((path.join(name), benchmark));
        }
    }
    sources
}

/// A benchmark's own parameter keeps its name.
fn add(params: &mut Pairs, key: &str, value: String) {
    let is_taken = params.iter().any(|(other, _)| other == key);
    params.push((
        if is_taken {
            format!("{key}-name")
        } else {
            key.into()
        },
        value,
    ));
}

/// Benchmarks of one file that have the same parameters would be pooled as trials.
fn set_apart(benchmarks: &mut [Benchmark]) {
    let mut counts: HashMap<Pairs, usize> = HashMap::new();
    for benchmark in benchmarks.iter() {
        *counts.entry(benchmark.params.clone()).or_default() += 1;
    }
    for benchmark in benchmarks
        .iter_mut()
        .filter(|benchmark| counts[&benchmark.params] > 1)
    {
        add(&mut benchmark.params, "variant", benchmark.title.clone());
    }
}

/// The `key=value` pairs in each file's name and directory, and as much of its name as it takes
/// besides to tell all apart.
fn params_of_files(paths: &[&Path]) -> Vec<Pairs> {
    fn stem(path: &Path) -> String {
        let name = names::of(path);
        // The end of `load=0.5` is no extension.
        let bare = name
            .rsplit_once('.')
            .filter(|(_, ending)| ending.starts_with(char::is_alphabetic));
        bare.map_or(name.clone(), |(stem, _)| stem.into())
    }
    fn before_pairs(path: &Path) -> String {
        let stem = stem(path);
        let prefix = stem
            .split_once('=')
            .map(|(start, _)| start.rsplit_once('_').unwrap_or_default().0);
        prefix.unwrap_or(&stem).into()
    }
    let pairs = |path: &&Path| {
        let dirs = atomic::parent(path)
            .ancestors()
            .map(names::of)
            .take_while(|name| name.contains('='));
        let all = [stem(path)].into_iter().chain(dirs);
        all.flat_map(|name| names::split(&name, Underscores::InValues))
            .collect::<Pairs>()
    };
    let plain: Vec<Pairs> = paths.iter().map(pairs).collect();
    let namings: [fn(&Path) -> String; 6] = [
        |_| String::new(),
        before_pairs,
        stem,
        |path| names::of(atomic::parent(path)),
        names::of,
        |path| path.display().to_string(),
    ];
    let mut all = plain.clone();
    for naming in namings {
        all.clone_from(&plain);
        for (pairs, name) in all.iter_mut().zip(paths.iter().map(|path| naming(path))) {
            pairs.extend((!name.is_empty()).then(|| ("file".into(), name)));
        }
        if all.iter().collect::<HashSet<_>>().len() == all.len() {
            break;
        }
    }
    all
}
