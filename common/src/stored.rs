//! The RON files that the stages write for each other. Each has a `format` version.

use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result, anyhow, ensure};
use regex::{Captures, Regex};
use ron::extensions::Extensions;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{atomic, limits, text};

const CURRENT: u32 = 1;

/// The file that makes a directory a command experiment.
pub(crate) const COMMAND_FILE: &str = "command.ron";

/// The `format` field of a stored file. It refuses to read a version that is too new.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Version;

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(CURRENT)
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        check(u32::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

fn check(version: u32) -> Result<Version> {
    ensure!(
        version <= CURRENT,
        "format version {version} is newer than this release reads ({CURRENT}); upgrade exps"
    );
    Ok(Version)
}

fn options() -> ron::Options {
    // RON counts a few levels for each bracket.
    let depth = limits::NESTING * 3;
    ron::Options::default()
        .with_default_extension(Extensions::IMPLICIT_SOME)
        .with_recursion_limit(depth)
}

pub(crate) fn from_ron<T: DeserializeOwned>(text: &str) -> Result<T> {
    let parsed = options()
        .from_str(text)
        .or_else(|error| options().from_str(&text::plain(text)).map_err(|_| error));
    parsed.map_err(|error| {
        let place = format!(
            "line {}, column {}",
            error.span.start.line, error.span.start.col
        );
        match error.code {
            ron::Error::ExceededRecursionLimit => {
                anyhow!(
                    "{place}: nested deeper than the limit of {}",
                    limits::NESTING
                )
            }
            code => anyhow!("{place}: {code}"),
        }
    })
}

/// RON that someone typed. Each number and truth value is the text that spells it, as `3.10` does.
pub fn from_ron_as_typed(text: &str) -> Result<crate::Value> {
    // Read as it stands first, so that an error has the right column.
    from_ron::<crate::Value>(text)?;
    from_ron(&with_quoted_numbers(text))
}

/// Valid RON with its numbers and truth values in quotes, so that they are read as they were typed.
fn with_quoted_numbers(text: &str) -> String {
    static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
        let raw_strings = (0..4).map(|marks| format!(r#"r{0}"(?s:.*?)"{0}"#, "#".repeat(marks)));
        let skipped = r#"//.*|/\*(?s:.*?)\*/|"(?s:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"#;
        let word = r"(?<value>(?:true|false)\b|[-+.\d][-+.\w]*)|\w+";
        let pattern = format!("{}|{skipped}|{word}", Vec::from_iter(raw_strings).join("|"));
        Regex::new(&pattern).expect("the pattern is valid")
    });
    let is_plain = options().from_str::<crate::Value>(text).is_ok();
    let text = if is_plain {
        text.into()
    } else {
        text::plain(text)
    };
    let quoted = |token: &Captures| match token.name("value") {
        Some(value) => format!("\"{}\"", value.as_str()),
        None => token[0].into(),
    };
    TOKEN.replace_all(&text, quoted).into()
}

/// `value` as RON, one field a line.
pub fn to_ron(value: &impl Serialize) -> Result<String> {
    to_ron_to_depth(value, 2)
}

/// What lies deeper than `depth` stays on one line.
pub(crate) fn to_ron_to_depth(value: &impl Serialize, depth: usize) -> Result<String> {
    let style = ron::ser::PrettyConfig::new().depth_limit(depth);
    // RON escapes single quotes needlessly, and a saved command line should paste into a shell.
    let parts: Vec<_> = options()
        .to_string_pretty(value, style)?
        .split(r"\\")
        .map(|part| part.replace(r"\'", "'"))
        .collect();
    Ok(parts.join(r"\\") + "\n")
}

/// Reads a stored file.
pub fn read<T: DeserializeOwned>(path: &Path) -> Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    // These files can outgrow the limit for typed ones, but are only typed into by accident.
    let text = std::fs::read_to_string(path)
        .ok()
        .filter(|text| !text.starts_with('\u{feff}') && !text.contains('\0'));
    let text = text.map_or_else(|| text::read(path), Ok)?;
    from_ron(&text)
        .or_else(|error| {
            // A newer version may break any field, and its number is the better explanation.
            from_ron::<Versioned>(&text).map_or(Ok(Version), |file| check(file.format))?;
            Err(error)
        })
        .with_context(|| path.display().to_string())
}

/// Reads a stored file if it exists.
pub fn read_optional<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    path.exists().then(|| read(path)).transpose()
}

/// Replaces a stored file in one step.
pub fn write(path: &Path, value: &impl Serialize) -> Result<()> {
    atomic::write(path, to_ron(value)?)
}

/// Like [`write`], and on disk before it returns.
pub fn write_synced(path: &Path, value: &impl Serialize) -> Result<()> {
    atomic::write_synced(path, to_ron(value)?)
}
