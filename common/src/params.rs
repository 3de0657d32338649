//! Parameters: what the user chose. Whatever varies here becomes an axis or a line.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::backend::{self, Backend};

use crate::{Value, atomic, literal, stored, text};

/// A flat map of parameters.
pub type Params = BTreeMap<String, Value>;

/// Names that a stage acts on. In a params file they may be in any letter case.
const KNOWN: &[&str] = &[
    "backend",
    "background",
    "idle_states",
    "clock-frequency",
    "clusters",
    "config-options",
    "cpu_list",
    "cpus",
    "duration",
    "post-experiment",
    "pre-experiment",
    "pre-tasks",
    "scheduler",
    "tasks",
    "tracers",
    "trial",
    "uname",
    "wait-for",
];

/// Whether a stage acts on a real-time experiment's parameter of this name.
pub fn is_known(name: &str) -> bool {
    KNOWN
        .iter()
        .any(|known| is_called(known, &name.to_lowercase()))
}

/// How a params file is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// params.ron
    Ron,
    /// params.py
    Py,
}

impl Format {
    /// The usual name of a params file in this format.
    pub fn file_name(self) -> &'static str {
        match self {
            Self::Ron => "params.ron",
            Self::Py => "params.py",
        }
    }

    /// Writes `params` into `dir`.
    pub fn save(self, dir: &Path, params: &Params) -> Result<()> {
        let text = match self {
            Self::Ron => stored::to_ron(params)?,
            Self::Py => {
                let entry = |(key, value): (&String, &Value)| {
                    format!(
                        "    {}: {},\n",
                        Value::from(key.as_str()).to_python(),
                        value.to_python()
                    )
                };
                format!("{{\n{}}}\n", params.iter().map(entry).collect::<String>())
            }
        };
        atomic::write(&dir.join(self.file_name()), text)
    }
}

/// Reads a map in RON, or one or more Python dicts merged in order, whatever the file's name.
pub fn read_map(path: &Path) -> Result<(Params, Format)> {
    read_map_with(path, false)
}

/// Like [`read_map`], but each number and truth value is the text that spells it, as `3.10` does.
pub fn read_map_as_typed(path: &Path) -> Result<Params> {
    read_map_with(path, true).map(|(map, _)| map)
}

fn read_map_with(path: &Path, as_typed: bool) -> Result<(Params, Format)> {
    let has = |extension: &str| {
        path.extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case(extension))
    };
    let text = text::read(path)?;
    let looks_like_ron = text.trim_start().starts_with(['(', '/']);
    let first = if has("ron") || (!has("py") && looks_like_ron) {
        Format::Ron
    } else {
        Format::Py
    };
    let second = if first == Format::Ron {
        Format::Py
    } else {
        Format::Ron
    };
    let map = parse_map(&text, first, as_typed).map(|map| (map, first));
    map.or_else(|error| {
        parse_map(&text, second, as_typed)
            .map(|map| (map, first))
            .map_err(|_| error)
    })
    .with_context(|| path.display().to_string())
}

fn parse_map(text: &str, format: Format, as_typed: bool) -> Result<Params> {
    let values = match format {
        Format::Ron if as_typed => vec![stored::from_ron_as_typed(text)?],
        Format::Ron => vec![stored::from_ron(text)?],
        Format::Py => literal::parse_all_with(text, as_typed)?,
    };
    let mut params = Params::new();
    for value in values {
        match value {
            Value::Map(map) => {
                params.extend(map.into_iter().map(|(k, v)| (k.trim().to_owned(), v)));
            }
            _ => bail!("expected a map; write one such as {{\"scheduler\": \"GSN-EDF\"}}"),
        }
    }
    Ok(params)
}

/// The parameters of a directory, and the formats that they came in.
#[derive(Debug, Default)]
pub struct Loaded {
    /// Every file's parameters.
    pub params: Params,
    /// Empty if there is no params file.
    pub formats: Vec<Format>,
}

/// Reads `params.ron` and `params.py` in `dir`, whichever exist.
pub fn load(dir: &Path) -> Result<Loaded> {
    let paths = [Format::Ron, Format::Py].map(|format| dir.join(format.file_name()));
    load_files(
        &paths
            .into_iter()
            .filter(|path| path.exists())
            .collect::<Vec<_>>(),
    )
}

/// Reads params files that describe one experiment. They must not disagree.
pub fn load_files(paths: &[PathBuf]) -> Result<Loaded> {
    let mut loaded = Loaded::default();
    for path in paths {
        let (params, format) = read_map(path)?;
        // A command may have a parameter of its own called `backend`.
        let keep_case = is_command(&params) || path.with_file_name(stored::COMMAND_FILE).exists();
        for (key, value) in params {
            let spelled = key.to_lowercase().replace('_', "-");
            let known = KNOWN
                .iter()
                .find(|known| !keep_case && known.replace('_', "-") == spelled);
            let key = known.map_or(key, |known| known.to_string());
            if let Some(other) = loaded
                .params
                .get(&key)
                .filter(|v| v.canonical() != value.canonical())
            {
                let files: Vec<_> = paths
                    .iter()
                    .map(|path| path.display().to_string())
                    .collect();
                bail!(
                    "{} disagree on `{key}`: {other} and {value}; keep one of the two",
                    files.join(" and ")
                );
            }
            loaded.params.entry(key).or_insert(value);
        }
        loaded.formats.push(format);
    }
    Ok(loaded)
}

/// Whether these are the parameters of a command, whose names and values mean nothing to us.
pub fn is_command(params: &Params) -> bool {
    params.get(backend::PARAM) == Some(&backend::OF_COMMANDS.into())
}

/// Whether these are the parameters of a simulation.
pub fn is_simulated(params: &Params) -> bool {
    Backend::of(params) == Some(Backend::Sim)
}

/// Whether these are the parameters of an analysis, in which nothing ran.
pub fn is_analysed(params: &Params) -> bool {
    Backend::of(params) == Some(Backend::Analysis)
}

/// The name that a params file has for one that a directory's name or a person may use.
pub fn filed_name(name: &str) -> &str {
    match name {
        "sched" => "scheduler",
        "num-tasks" | "num_tasks" => "tasks",
        other => other,
    }
}

/// Whether `typed` means the parameter `name`.
pub fn is_called(name: &str, typed: &str) -> bool {
    let spelled = |name: &str| filed_name(name.trim()).replace('_', "-");
    spelled(name) == spelled(typed)
}

/// Says how `asked` differs from `stored`, one phrase for each key. To compare experiments, use
/// [`Identity`](crate::identity::Identity), which knows more than their parameters.
pub fn differences(stored: &Params, asked: &Params) -> Vec<String> {
    compare(stored, asked, is_command(asked))
}

/// Like [`differences`], for the values of a command: `1.50` is not `1.5`.
pub fn differences_as_typed(stored: &Params, asked: &Params) -> Vec<String> {
    compare(stored, asked, true)
}

/// The same text for the same parameters. Without `trial`, they are the first trial's.
pub fn identity(params: &Params, as_typed: bool) -> String {
    let mut shown: BTreeMap<&str, String> = [("trial", "0".into())].into();
    for (key, value) in params {
        shown.insert(
            key,
            if as_typed {
                value.to_string()
            } else {
                value.canonical().to_string()
            },
        );
    }
    let entry = |(key, value): (&str, String)| (key.to_owned(), Value::Str(value));
    Value::Map(shown.into_iter().map(entry).collect()).to_python()
}

/// Each name that is not set while a name of someone's own is very like it, after that name.
pub fn near_misses(params: &Params) -> Vec<(&str, &'static str)> {
    // These are ordinary words, or near a name that is filled in by itself.
    const INNOCENT: [&str; 6] = ["name", "task", "trials", "trace", "traces", "config"];
    let unset = || {
        KNOWN
            .iter()
            .copied()
            .filter(|known| !params.contains_key(*known))
    };
    let mut misses = Vec::new();
    for key in params.keys().map(String::as_str) {
        let is_own = !KNOWN.contains(&key) && !INNOCENT.contains(&key);
        let meant = text::near(key, unset()).filter(|known| is_own && key.len() <= known.len() + 2);
        misses.extend(meant.map(|known| (key, known)));
    }
    misses
}

fn compare(stored: &Params, asked: &Params, as_typed: bool) -> Vec<String> {
    let shown = |params: &Params, key: &String| match params.get(key) {
        Some(value) if as_typed => value.to_string(),
        Some(value) => value.canonical().to_string(),
        None => "not set".into(),
    };
    let keys: std::collections::BTreeSet<_> = stored.keys().chain(asked.keys()).collect();
    let changes = keys
        .into_iter()
        .map(|key| (key, shown(stored, key), shown(asked, key)));
    changes
        .filter(|(_, old, new)| old != new)
        .map(|(key, old, new)| format!("{key} was {old} and is now {new}"))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load_from(files: &[(&str, &str)]) -> Result<String> {
        let dir = tempfile::tempdir().unwrap();
        for (name, text) in files {
            std::fs::write(dir.path().join(name), text).unwrap();
        }
        load(dir.path()).map(|loaded| Value::Map(loaded.params).to_python())
    }

    #[test]
    fn numbers_can_be_read_as_typed_in_either_format() {
        let dir = tempfile::tempdir().unwrap();
        for (name, text) in [
            (
                "s.ron",
                "// 1 \"\n(py3: [3.10, -1e3, 007, 0x1F, true], /* ' */ say: r#\"2 \"x\" 4\"#)",
            ),
            (
                "s.py",
                "# 1 '\n{'py3': [3.10, -1e3, 007, 0x1F, true], 'say': '2 \"x\" 4'}",
            ),
        ] {
            std::fs::write(dir.path().join(name), text).unwrap();
            let read = Value::Map(read_map_as_typed(&dir.path().join(name)).unwrap());
            assert_eq!(
                read.to_python(),
                "{'py3': ['3.10', '-1e3', '007', '0x1F', 'true'], 'say': '2 \"x\" 4'}"
            );
        }
    }

    #[test]
    fn later_dicts_win() {
        let merged = load_from(&[("params.py", "{'a': 1, 'b': 1}\n{'b': 2}")]);
        assert_eq!(merged.unwrap(), "{'a': 1, 'b': 2}");
    }

    #[test]
    fn both_files_are_read_and_must_agree() {
        let ron = ("params.ron", "(a: 1, b: 0.1)");
        assert_eq!(
            load_from(&[ron, ("params.py", "{'a': '1', 'c': 3}")]).unwrap(),
            "{'a': 1, 'b': 0.1, 'c': 3}"
        );
        let error = load_from(&[ron, ("params.py", "{'a': 2}")])
            .unwrap_err()
            .to_string();
        assert!(error.contains("disagree on `a`: 1 and 2"), "{error}");
    }

    #[test]
    fn known_names_may_be_in_any_case() {
        let params = load_from(&[("params.ron", "{“Duration”: 1e-3, \"Mine\": True}")]);
        assert_eq!(params.unwrap(), "{'Mine': True, 'duration': 0.001}");
    }

    #[test]
    fn a_bare_word_in_ron_is_an_error() {
        let error = format!(
            "{:#}",
            load_from(&[("params.ron", "{\n\"a\": harmonic}")]).unwrap_err()
        );
        assert!(
            error.contains("params.ron: line 2") && error.contains("double quotes"),
            "{error}"
        );
    }
}
