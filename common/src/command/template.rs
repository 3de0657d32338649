//! `{name}` placeholders. A value is put in once and never read again, by us or by a shell.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::params::Params;
use crate::text;

/// The placeholder for a run's own directory.
pub const OUTDIR: &str = "outdir";

/// The same, also where a parameter has taken that name.
pub const OUTPATH: &str = "_OUTPATH_";

/// What placeholders stand for.
pub type Values = BTreeMap<String, String>;

/// The values of `params` as typed, and `outdir` for [`OUTDIR`].
pub fn values(params: &Params, outdir: &str) -> Values {
    let mut values: Values = [OUTDIR, OUTPATH]
        .map(|name| (name.into(), outdir.into()))
        .into();
    values.extend(
        params
            .iter()
            .map(|(name, value)| (name.clone(), value.to_string())),
    );
    values
}

/// Whether `template` has a placeholder for `name`.
pub fn uses(template: &str, name: &str) -> bool {
    let values = [(name.to_owned(), String::new())].into();
    pieces(template, &values)
        .iter()
        .any(|piece| !matches!(piece, Piece::Text(_)))
}

/// A command with placeholders.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Line {
    /// A program and its arguments.
    Args(Vec<String>),
    /// A script for `sh`.
    Shell(String),
}

impl Default for Line {
    fn default() -> Self {
        Self::Args(Vec::new())
    }
}

impl Line {
    /// The program and arguments to execute.
    pub fn expand(&self, values: &Values) -> Result<Vec<String>> {
        let args = match self {
            Self::Shell(script) => {
                return Ok(vec!["/bin/sh".into(), "-c".into(), shell(script, values)?]);
            }
            Self::Args(args) => args,
        };
        let mut expanded = Vec::new();
        for arg in args {
            match pieces(arg, values)[..] {
                [Piece::Words(value)] => expanded.extend(text::shell_split(value)?),
                _ => expanded.push(word(arg, values)),
            }
        }
        Ok(expanded)
    }

    /// Its words with their placeholders. Those of a script are split at whatever a shell may.
    pub fn words(&self) -> Vec<&str> {
        match self {
            Self::Args(args) => args.iter().map(String::as_str).collect(),
            Self::Shell(script) => script_words(script).collect(),
        }
    }

    /// The command as one would type it.
    pub fn shown(&self, values: &Values) -> Result<String> {
        match self {
            Self::Shell(script) => shell(script, values),
            Self::Args(_) => self.expand(values).map(text::shell_join),
        }
    }
}

/// The words of a script that could name a file.
pub fn script_words(script: &str) -> impl Iterator<Item = &str> {
    let separates = |c: char| c.is_whitespace() || ";&|<>()'\"`".contains(c);
    script.split(separates).filter(|word| !word.is_empty())
}

#[derive(Clone, Copy)]
enum Piece<'a> {
    Text(&'a str),
    /// From `{name}`.
    Value(&'a str),
    /// From `{name...}`.
    Words(&'a str),
}

/// Braces around anything but a known name are text, as in `awk '{print $1}'`. So are `${name}`,
/// which is the shell's, and `{{name}}`, which gives `{name}`.
fn pieces<'a>(template: &'a str, values: &'a Values) -> Vec<Piece<'a>> {
    let mut pieces = Vec::new();
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('{') {
        let inner = after
            .split('}')
            .next()
            .filter(|inner| inner.len() < after.len())
            .unwrap_or_default();
        let escaped = inner
            .strip_prefix('{')
            .is_some_and(|name| values.contains_key(name))
            && after[inner.len()..].starts_with("}}");
        let found = |name: &str| values.get(name).filter(|_| !before.ends_with('$'));
        let (piece, used) = match (found(inner), inner.strip_suffix("...").and_then(found)) {
            _ if escaped => (Piece::Text(&after[..=inner.len()]), inner.len() + 2),
            (Some(value), _) => (Piece::Value(value), inner.len() + 1),
            (_, Some(value)) => (Piece::Words(value), inner.len() + 1),
            _ => (Piece::Text("{"), 0),
        };
        pieces.extend([Piece::Text(before), piece]);
        rest = &after[used..];
    }
    pieces.push(Piece::Text(rest));
    pieces.retain(|piece| !matches!(piece, Piece::Text("")));
    pieces
}

/// `template` with its values put in, as one word.
pub fn word(template: &str, values: &Values) -> String {
    let text = |(Piece::Text(text) | Piece::Value(text) | Piece::Words(text))| text;
    pieces(template, values).into_iter().map(text).collect()
}

/// `template` as a script. A value that needs quotes goes through a variable, which stays data
/// whatever quotes and substitutions surround its placeholder.
pub fn shell(template: &str, values: &Values) -> Result<String> {
    let mut assignments = Vec::new();
    let mut script = String::new();
    let mut quote = None;
    let mut escaped = false;
    for piece in pieces(template, values) {
        let words = match piece {
            Piece::Value(value) => vec![value.to_owned()],
            Piece::Words(value) => text::shell_split(value)?,
            Piece::Text(text) => {
                for c in text.chars() {
                    match (c, quote) {
                        _ if escaped => escaped = false,
                        ('\\', None | Some('"')) => escaped = true,
                        ('\'' | '"', None) => quote = Some(c),
                        _ if quote == Some(c) => quote = None,
                        _ => {}
                    }
                }
                script += text;
                continue;
            }
        };
        let put = |word: String| {
            let quoted = text::shell_quote(&word);
            if quoted == word {
                return word;
            }
            let name = format!("exps_{}", assignments.len() + 1);
            assignments.push(format!("{name}={quoted}; "));
            match quote {
                None => format!("\"${{{name}}}\""),
                Some('"') => format!("${{{name}}}"),
                Some(_) => format!("'\"${{{name}}}\"'"),
            }
        };
        script += &words.into_iter().map(put).collect::<Vec<_>>().join(" ");
    }
    Ok(assignments.concat() + &script)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(a: &str) -> Values {
        [("a".into(), a.into()), ("b".into(), "2".into())].into()
    }

    #[test]
    fn values_go_in_once_and_other_braces_stay() {
        assert_eq!(
            word("-{a}{b} {c} {{b}} ${b} {print {b}} {", &with("{b}")),
            "-{b}2 {c} {b} ${b} {print 2} {"
        );
    }

    #[test]
    fn only_dots_split_a_value() {
        let line = Line::Args(vec!["{a}".into(), "{a...}".into()]);
        assert_eq!(
            line.expand(&with("x 'y z'")).unwrap(),
            ["x 'y z'", "x", "y z"]
        );
    }

    #[test]
    fn a_shell_sees_values_as_data_inside_any_quotes() {
        let value = "a  'b' \"c\" $(echo d) `echo e`; * \\";
        let script = shell(
            r#"printf '%s|' {a} "<{a}>" '<{a}>' $(({b} + 1))"#,
            &with(value),
        )
        .unwrap();
        let output = std::process::Command::new("sh")
            .args(["-c", &script])
            .output()
            .unwrap();
        assert_eq!(
            String::from_utf8(output.stdout).unwrap(),
            format!("{value}|<{value}>|<{value}>|3|")
        );
    }
}
