//! File names made from parameters, and parameters read from other people's file names.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::fs::DirEntry;
use std::path::{Component, Path, PathBuf};

use crate::{digest, text};

/// Well under the 255 bytes of a file name, to leave room for suffixes and plot names.
const NAME_BYTES: usize = 180;
const PART_BYTES: usize = 64;

/// The default directories of the four stages.
pub mod dirs {
    /// Written by `gen_exps`.
    pub const EXPS: &str = "exps";
    /// Written by `run_exps`.
    pub const RUN: &str = "run-data";
    /// Written by `parse_exps`.
    pub const PARSE: &str = "parse-data";
    /// Written by `plot_exps`.
    pub const PLOT: &str = "plot-data";
}

/// The arguments given; without any, the previous stage's directory or else the current one.
pub fn inputs_or(given: &[PathBuf], previous: &str) -> Vec<PathBuf> {
    match given {
        [] if Path::new(previous).is_dir() => vec![previous.into()],
        [] => vec![".".into()],
        given => given.to_vec(),
    }
}

/// Whether a search for experiments or results passes over a directory of this name.
pub fn is_scratch(name: &str) -> bool {
    name.starts_with('.') || name == "tmp" || name.starts_with("tmp.")
}

/// The last part of `path`, as text.
pub fn of(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// What `dir` holds, as far as it can be listed.
pub fn entries(dir: impl AsRef<Path>) -> impl Iterator<Item = DirEntry> {
    dir.as_ref().read_dir().into_iter().flatten().flatten()
}

/// The names of the [`entries`] of `dir`.
pub fn listed(dir: impl AsRef<Path>) -> impl Iterator<Item = String> {
    entries(dir).map(|entry| entry.file_name().to_string_lossy().into_owned())
}

/// `text` as one safe part of a file name. Different texts give different parts.
pub fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for (index, c) in text.char_indices() {
        if c.is_alphanumeric() || "-_+,".contains(c) || (c == '.' && index > 0) {
            escaped.push(c);
        } else {
            escaped.extend(
                c.encode_utf8(&mut [0; 4])
                    .bytes()
                    .map(|byte| format!("%{byte:02X}")),
            );
        }
    }
    if escaped.is_empty() {
        "%".into()
    } else {
        cut(escaped, PART_BYTES)
    }
}

/// Undoes [`escape`], short of what was cut.
pub fn unescape(part: &str) -> String {
    let mut bytes = Vec::new();
    let mut rest = part.as_bytes();
    while let [first, tail @ ..] = rest {
        let hex = tail
            .get(..2)
            .filter(|hex| *first == b'%' && hex.iter().all(u8::is_ascii_hexdigit));
        let coded = hex.and_then(|hex| u8::from_str_radix(str::from_utf8(hex).ok()?, 16).ok());
        bytes.push(coded.unwrap_or(*first));
        rest = &tail[if coded.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8(bytes).unwrap_or_else(|_| part.into())
}

fn cut(mut name: String, most: usize) -> String {
    if name.len() > most {
        let tag = digest::hex(&name, 10);
        name.truncate(name.floor_char_boundary(most - tag.len() - 1));
        name = format!("{name}~{tag}");
    }
    name
}

/// `name`, cut to a length that every file system takes. Different names stay different.
pub fn shorten(name: String) -> String {
    cut(name, NAME_BYTES)
}

/// `name` with a tag that sets it apart from a namesake with another `identity`.
pub fn tagged(name: &str, identity: &str) -> String {
    format!("{}~{}", shorten(name.into()), digest::hex(identity, 8))
}

/// `name` after the names of the innermost `depth` directories of `above`, as in `cap=2_trial=0`.
pub fn qualified(name: &str, above: &Path, depth: usize) -> String {
    let mut parts = vec![name.to_owned()];
    for dir in above.ancestors().take(depth) {
        parts.extend(dir.file_name().map(|name| name.to_string_lossy().into()));
    }
    parts.reverse();
    visible(parts.join("_"))
}

/// `name`, changed if need be so that it fits and no search passes over it.
pub fn visible(name: String) -> String {
    shorten(if is_scratch(&name) {
        format!("_{name}")
    } else {
        name
    })
}

/// How many of the directories `above` each of some namesakes must be in their [`qualified`]
/// names: those that are named like `key=value`, and as many more as tell them apart.
pub fn telling_depth(above: &[&Path]) -> usize {
    let named_by_pairs = |dir: &&Path| {
        let pairs = dir.ancestors().take_while(|dir| of(dir).contains('='));
        pairs.count()
    };
    let least = above.iter().map(named_by_pairs).max().unwrap_or(0);
    let most = above
        .iter()
        .map(|dir| dir.iter().count())
        .max()
        .unwrap_or(0);
    let tells_apart = |depth: &usize| {
        let names: HashSet<String> = above.iter().map(|dir| qualified("", dir, *depth)).collect();
        names.len() == above.len()
    };
    (least..=most).find(tells_apart).unwrap_or(least)
}

/// `key=value_key=value`.
pub fn join<K: AsRef<str>, V: AsRef<str>>(pairs: impl IntoIterator<Item = (K, V)>) -> String {
    let pair =
        |(key, value): (K, V)| format!("{}={}", escape(key.as_ref()), escape(value.as_ref()));
    shorten(pairs.into_iter().map(pair).collect::<Vec<_>>().join("_"))
}

/// Which side of `=` may hold underscores. A name alone cannot tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Underscores {
    /// As in the Python scripts' line files: `max_util=3_tasks=4`.
    InKeys,
    /// As in trace and experiment names: `overheads_trace=my_test_n=4`.
    InValues,
}

/// The `key=value` pairs in a name, or none if it does not have that form.
pub fn split(name: &str, underscores: Underscores) -> Vec<(String, String)> {
    let pieces: Vec<&str> = name.split('=').collect();
    let [first, middle @ .., last] = &pieces[..] else {
        return Vec::new();
    };
    let in_keys = underscores == Underscores::InKeys;
    let mut key = if in_keys {
        first
    } else {
        first.rsplit('_').next().unwrap_or(first)
    };
    let mut pairs = Vec::new();
    for piece in middle {
        let parts = if in_keys {
            piece.split_once('_')
        } else {
            piece.rsplit_once('_')
        };
        let Some((value, next)) = parts else {
            return Vec::new();
        };
        pairs.push((unescape(key), unescape(value)));
        key = next;
    }
    pairs.push((unescape(key), unescape(last)));
    pairs
}

/// The order that people expect: `2` before `10`, and `O2` before `O10`.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    fn key(text: &str) -> Vec<(usize, &[u8])> {
        let runs = text
            .as_bytes()
            .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        runs.map(|run| {
            (
                if run[0].is_ascii_digit() {
                    run.len()
                } else {
                    usize::MAX
                },
                run,
            )
        })
        .collect()
    }
    match (text::number(a), text::number(b)) {
        (Some(x), Some(y)) => x.total_cmp(&y).then_with(|| a.cmp(b)),
        (Some(_), None) => Ordering::Less,
        (None, Some(_)) => Ordering::Greater,
        (None, None) => key(a).cmp(&key(b)),
    }
}

/// Whether `path` stays below whatever directory it is joined to, links apart.
pub fn stays_inside(path: &Path) -> bool {
    path.components()
        .all(|part| matches!(part, Component::Normal(_)))
        && path.file_name().is_some()
}

/// The way from the directory `base` to `path`. Both must be absolute and free of links.
pub fn relative(path: &Path, base: &Path) -> PathBuf {
    let shared = path
        .components()
        .zip(base.components())
        .take_while(|(a, b)| a == b)
        .count();
    let up = base.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(path.components().skip(shared)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awkward_values_give_safe_and_distinct_names() {
        let long = "é".repeat(300);
        let longer = "é".repeat(301);
        let values = [
            "a b", "a_b", "a=b", "a/b", "a%2Fb", "..", ".", "", "%", "\n", "a~b", &long, &longer,
        ];
        let names: std::collections::BTreeSet<_> =
            values.iter().map(|value| escape(value)).collect();
        assert_eq!(names.len(), values.len());
        for name in names {
            assert!(name.len() <= PART_BYTES && !name.starts_with('.'), "{name}");
            assert!(!name.contains(['/', '=', ' ', '\n']), "{name}");
        }
    }

    #[test]
    fn names_split_back_into_pairs() {
        let pairs = [("build", "gcc_native"), ("dir", "a/b=é c")]
            .map(|(k, v)| (k.to_owned(), v.to_owned()));
        assert_eq!(split(&join(pairs.clone()), Underscores::InValues), pairs);
        let python = split("max_util=3.5_res_nmb=4", Underscores::InKeys);
        assert_eq!(
            python,
            [
                ("max_util".into(), "3.5".into()),
                ("res_nmb".into(), "4".into())
            ]
        );
        assert!(split("line", Underscores::InKeys).is_empty());
    }

    #[test]
    fn numbers_sort_by_value() {
        let mut names = ["O10", "10", "O2", "-1", "2.5", "Os"];
        names.sort_by(|a, b| natural_order(a, b));
        assert_eq!(names, ["-1", "2.5", "10", "O2", "O10", "Os"]);
    }
}
