//! The values that a parameter may have, and the one spelling of each.

use anyhow::{Context, Result, ensure};
use exps_common::domains::{self, CPU_LIST};
use exps_common::protocol::Protocol;
use exps_common::scheduler::Scheduler;
use exps_common::{Value, analysis, host, text};

use crate::task_set::distribution::{Range, Shape};

type Words = &'static [&'static str];

#[derive(Clone, Copy)]
pub enum Allowed {
    /// From the first to the second.
    Whole(usize, usize),
    /// From the first to the second.
    Number(f64, f64),
    /// Such a number, a uniform range of them, or one of the words.
    Range(f64, f64, Words),
    /// The same, or a log-uniform range, or a set.
    Distribution(f64, f64, Words),
    Word(Words),
    Bool,
    /// A scheduler that we know, or any plugin.
    Plugin,
    /// A protocol that we know, or any other in capitals.
    Protocol,
    /// A built-in schedulability test, or a program.
    Test,
    /// One of the words, or any other text.
    Text(Words),
    /// Text with commas is a sweep of these words. A list is one value, which any of its items meets.
    OneOrSwept(Words),
    /// One value, whatever commas it holds.
    PassedThrough,
}

fn word(typed: &str, words: &[&str]) -> Option<Value> {
    let spelled = typed.replace('_', "-");
    words
        .iter()
        .find(|word| word.eq_ignore_ascii_case(&spelled))
        .map(|word| Value::from(*word))
}

fn is_one_word(typed: &str) -> bool {
    !typed.is_empty() && !typed.contains(|c: char| c.is_whitespace() || c.is_control())
}

fn test(typed: &str) -> Result<Value> {
    if let Some(name) = analysis::built_in_test(typed) {
        return Ok(name.into());
    }
    let path = std::path::Path::new(typed);
    let otherwise = format!(
        "use {}; `gen_exps --init test` writes one",
        Allowed::Test.describe()
    );
    ensure!(
        path.is_file(),
        "`{typed}` is neither a test nor a file; {}",
        text::did_you_mean(typed, analysis::test_names(), &otherwise)
    );
    ensure!(
        host::is_program(path),
        "{typed} is not executable; run `chmod +x {typed}`"
    );
    Ok(Value::Str(if typed.contains('/') {
        typed.into()
    } else {
        format!("./{typed}")
    }))
}

impl Allowed {
    pub fn value(self, typed: &str) -> Result<Value> {
        let number = |least: f64, most: f64| {
            text::number(typed)
                .filter(|n| (least..=most).contains(n))
                .map(Value::from)
        };
        let value = match self {
            Self::Whole(least, most) => Value::from(typed)
                .whole()
                .filter(|n| (least..=most).contains(n))
                .map(Value::from),
            Self::Number(least, most) => number(least, most),
            Self::Range(least, most, words) => {
                let range =
                    Range::parse(typed).filter(|range| least <= range.low && range.high <= most);
                number(least, most)
                    .or(word(typed, words))
                    .or(range.map(|range| Value::from_typed(&range.to_string())))
            }
            Self::Distribution(least, most, words) => {
                let shape = Shape::parse(typed).filter(|shape| shape.is_within(least, most));
                number(least, most)
                    .or(word(typed, words))
                    .or(shape.map(|shape| Value::Str(shape.to_string())))
            }
            Self::Word(words) | Self::OneOrSwept(words) => word(typed, words),
            Self::Bool if word(typed, &["true", "yes", "1"]).is_some() => Some(Value::Bool(true)),
            Self::Bool => word(typed, &["false", "no", "0"]).map(|_| Value::Bool(false)),
            Self::Plugin => is_one_word(typed).then(|| {
                Scheduler::named(typed)
                    .map_or(typed, |known| known.plugin)
                    .into()
            }),
            Self::Protocol => is_one_word(typed).then(|| {
                Protocol::named(typed)
                    .map_or(typed.to_uppercase(), |known| known.name.into())
                    .as_str()
                    .into()
            }),
            Self::Test => return test(typed),
            Self::Text(words) if !typed.is_empty() && !typed.contains(char::is_control) => {
                word(typed, words).or(Some(typed.into()))
            }
            Self::Text(_) | Self::PassedThrough => None,
        };
        value.with_context(|| {
            let nearest = text::near(typed, self.words().iter().copied())
                .filter(|_| text::number(typed).is_none());
            let hint = nearest.map_or("use".into(), |word| format!("did you mean {word}? Use"));
            format!("`{typed}` is not allowed; {hint} {}", self.describe())
        })
    }

    fn words(self) -> Words {
        match self {
            Self::Range(_, _, words)
            | Self::Distribution(_, _, words)
            | Self::Word(words)
            | Self::Text(words) => words,
            _ => &[],
        }
    }

    pub fn describe(self) -> String {
        let number = |least, most| format!("a number from {least} to the limit of {most}");
        let rest = match self {
            Self::Whole(least, most) => {
                format!("a whole number from {least} to the limit of {most}")
            }
            Self::Number(least, most) => number(least, most),
            Self::Range(least, most, _) => format!(
                "{}, or a rising range LOW-HIGH of such",
                number(least, most)
            ),
            Self::Distribution(least, most, _) => format!(
                "{}, or of such numbers uni-LOW-HIGH, log-LOW-HIGH or a set A+B+C",
                number(least, most)
            ),
            Self::Word(words) | Self::OneOrSwept(words) => return words.join(", "),
            Self::Bool => "true, false".into(),
            Self::Plugin => "the name of any plugin".into(),
            Self::Protocol => "the name of a protocol, such as FMLP, MPCP or SRP".into(),
            Self::Test => format!(
                "{}, or the path of a program",
                Vec::from_iter(analysis::test_names()).join(", ")
            ),
            Self::Text(_) => "any text on one line; write a comma in it as \\,".into(),
            Self::PassedThrough => "one value, whatever commas it holds".into(),
        };
        [self.words(), &[rest.as_str()]].concat().join(", ")
    }
}

/// Checks the value of a parameter that is [`Allowed::PassedThrough`].
pub fn passed_through(name: &str, given: &Value) -> Result<Value> {
    if name == CPU_LIST {
        return Ok(domains::show_cpus(&domains::cpu_list(given)?)
            .as_str()
            .into());
    }
    let Value::Str(typed) = given else {
        return Ok(given.clone());
    };
    Ok(match name {
        "tracers" | "config-options" if typed.trim_start().starts_with(['{', '[']) => {
            Value::from_python(typed)?
        }
        "tracers" => Value::List(
            typed
                .split(',')
                .map(str::trim)
                .filter(|name| !name.is_empty())
                .map(Value::from)
                .collect(),
        ),
        "config-options" => {
            let option = |pair: &str| {
                pair.split_once(['=', ':'])
                    .map(|(name, value)| (name.trim().into(), value.trim().into()))
            };
            Value::Map(
                typed
                    .split(',')
                    .map(option)
                    .collect::<Option<_>>()
                    .context("write it as in RELEASE_MASTER=y,HZ=1000")?,
            )
        }
        "uname" => regex::Regex::new(typed).map(|_| given.clone())?,
        _ => given.clone(),
    })
}
