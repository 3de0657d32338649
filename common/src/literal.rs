//! Python literals, read as data and never evaluated.

use std::collections::BTreeMap;

use anyhow::{Error, Result, anyhow};

use crate::text::{self, plain_char};
use crate::{Value, limits};

/// Reads every literal in `text`, in order.
pub(crate) fn parse_all(text: &str) -> Result<Vec<Value>> {
    parse_all_with(text, false)
}

/// Like [`parse_all`]. If `as_typed`, each number and truth value is the text that spells it.
pub(crate) fn parse_all_with(text: &str, as_typed: bool) -> Result<Vec<Value>> {
    let mut parser = Parser {
        text,
        at: 0,
        as_typed,
    };
    let mut values = Vec::new();
    while parser.peek_token().is_some() {
        values.push(parser.value(0)?);
    }
    Ok(values)
}

/// Reads text that holds exactly one literal.
pub(crate) fn parse_one(text: &str) -> Result<Value> {
    let mut parser = Parser {
        text,
        at: 0,
        as_typed: false,
    };
    let value = parser.value(0)?;
    match parser.peek_token() {
        None => Ok(value),
        Some(_) => Err(parser.error("there is more after the value; remove it")),
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    as_typed: bool,
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn bump(&mut self) -> Option<char> {
        let c = self.rest().chars().next()?;
        self.at += c.len_utf8();
        Some(c)
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// Skips spaces and comments.
    fn peek_token(&mut self) -> Option<char> {
        loop {
            self.take_while(|c| plain_char(c).is_whitespace());
            if self.rest().starts_with('#') {
                self.take_while(|c| c != '\n');
            } else if self.rest().starts_with("\\\n") {
                self.at += 2;
            } else {
                return self.rest().chars().next().map(plain_char);
            }
        }
    }

    fn eat(&mut self, token: char) -> bool {
        self.peek_token() == Some(token) && self.bump().is_some()
    }

    fn error(&self, message: &str) -> Error {
        let before = &self.text[..self.at];
        let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
        anyhow!(
            "line {}, column {column}: {message}",
            before.matches('\n').count() + 1
        )
    }

    fn value(&mut self, depth: usize) -> Result<Value> {
        if depth > limits::NESTING {
            return Err(self.error(&format!(
                "nested deeper than the limit of {}",
                limits::NESTING
            )));
        }
        if self.eat('{') {
            self.dict(depth)
        } else if self.eat('[') {
            self.sequence(']', depth)
        } else if self.eat('(') {
            self.sequence(')', depth)
        } else if self.at_string() {
            let mut joined = String::new();
            while self.at_string() {
                joined += &self.string()?;
            }
            Ok(Value::Str(joined))
        } else {
            self.word()
        }
    }

    /// Consumes what follows an item, and tells whether it was a comma.
    fn separator(&mut self, close: char) -> Result<bool> {
        let comma = self.eat(',');
        if comma || self.peek_token() == Some(close) {
            Ok(comma)
        } else {
            Err(self.error(&format!(
                "expected `,` or `{close}`; add the one that is missing"
            )))
        }
    }

    fn dict(&mut self, depth: usize) -> Result<Value> {
        let mut map = BTreeMap::new();
        while !self.eat('}') {
            let key = self.value(depth + 1)?;
            if !self.eat(':') {
                return Err(self.error(&format!("expected `:` and a value after the key `{key}`")));
            }
            map.insert(key.to_string(), self.value(depth + 1)?);
            self.separator('}')?;
        }
        Ok(Value::Map(map))
    }

    fn sequence(&mut self, close: char, depth: usize) -> Result<Value> {
        let mut items = Vec::new();
        let mut comma = false;
        while !self.eat(close) {
            items.push(self.value(depth + 1)?);
            comma |= self.separator(close)?;
        }
        let only_grouped = close == ')' && items.len() == 1 && !comma;
        Ok(if only_grouped {
            items.remove(0)
        } else {
            Value::List(items)
        })
    }

    fn at_string(&mut self) -> bool {
        self.peek_token();
        let mut ahead = self
            .rest()
            .chars()
            .take(3)
            .skip_while(|c| "rRuUbB".contains(*c));
        matches!(ahead.next().map(plain_char), Some('\'' | '"'))
    }

    fn string(&mut self) -> Result<String> {
        let start = self.at;
        let raw = self
            .take_while(|c| c.is_ascii_alphabetic())
            .contains(['r', 'R']);
        let open = self.bump().unwrap_or('\'');
        let pair = String::from_iter([open; 2]);
        let triple = self.rest().starts_with(&pair);
        self.at += if triple { pair.len() } else { 0 };
        // A curled quote is closed by either curl; inside straight quotes it is only a letter.
        let closes = |c: char| c == open || (!open.is_ascii() && plain_char(c) == plain_char(open));
        let mut string = String::new();
        loop {
            match self.bump() {
                Some(c) if closes(c) && !triple => return Ok(string),
                Some(c) if closes(c) && self.rest().starts_with(&pair) => {
                    self.at += pair.len();
                    return Ok(string);
                }
                Some('\\') if raw => string.extend(['\\'].into_iter().chain(self.bump())),
                Some('\\') => self.escape(&mut string)?,
                Some(c) if c != '\n' || triple => string.push(c),
                _ => {
                    self.at = start;
                    return Err(self.error("this quote is never closed; close it"));
                }
            }
        }
    }

    fn escape(&mut self, string: &mut String) -> Result<()> {
        let (digits, radix) = match self.bump() {
            Some('x') => (2, 16),
            Some('u') => (4, 16),
            Some('U') => (8, 16),
            Some('0'..='7') => {
                self.at -= 1;
                (
                    self.rest()
                        .chars()
                        .take(3)
                        .take_while(|c| c.is_digit(8))
                        .count(),
                    8,
                )
            }
            None | Some('\n') => return Ok(()),
            Some(c) => {
                match "\\'\"abfnrtv".find(c) {
                    Some(index) => string.push(b"\\'\"\x07\x08\x0c\n\r\t\x0b"[index].into()),
                    None => string.extend(['\\', c]),
                }
                return Ok(());
            }
        };
        let code = self
            .rest()
            .get(..digits)
            .and_then(|code| u32::from_str_radix(code, radix).ok());
        let bad = || self.error("this escape is no character; write `\\\\` for a backslash");
        string.push(code.and_then(char::from_u32).ok_or_else(bad)?);
        self.at += digits;
        Ok(())
    }

    fn word(&mut self) -> Result<Value> {
        let start = self.at;
        let word =
            text::plain(self.take_while(|c| c.is_alphanumeric() || "+-._".contains(plain_char(c))));
        let value = match word.to_lowercase().as_str() {
            "true" => Some(Value::Bool(true)),
            "false" => Some(Value::Bool(false)),
            "none" => Some(Value::None),
            number => parse_number(number),
        };
        // Python 2's `10L` is its own spelling of 10.
        if self.as_typed && value.as_ref().is_some_and(|value| *value != Value::None) {
            return Ok(Value::Str(word.trim_end_matches(['l', 'L']).into()));
        }
        value.ok_or_else(|| {
            self.at = start;
            self.error(&match self.rest().chars().next() {
                None => "the file ends too early; close its brackets".into(),
                Some(c) if word.is_empty() => format!("expected a value, not `{c}`"),
                Some(_) => {
                    format!("`{word}` is not a literal, and code is never run; put text in quotes")
                }
            })
        })
    }
}

fn parse_number(word: &str) -> Option<Value> {
    let digits = word.strip_suffix('l').unwrap_or(word);
    if let Some(hex) = digits.strip_prefix("0x") {
        return i64::from_str_radix(hex, 16).ok().map(Value::Int);
    }
    let digits = if digits.starts_with('_') {
        digits.into()
    } else {
        digits.replace('_', "")
    };
    digits
        .parse()
        .map(Value::Int)
        .ok()
        .or_else(|| text::number(&digits).map(Value::Float))
}

/// `value` as a literal that Python 2 and 3 both read.
pub fn write(value: &Value) -> String {
    let joined = |items: Vec<String>| items.join(", ");
    match value {
        Value::None => "None".into(),
        Value::Bool(true) => "True".into(),
        Value::Bool(false) => "False".into(),
        Value::Int(int) => int.to_string(),
        Value::Float(float) => format!("{float:?}"),
        Value::Str(text) => quoted(text),
        Value::List(items) => format!("[{}]", joined(items.iter().map(write).collect())),
        Value::Map(map) => {
            let entries = map
                .iter()
                .map(|(key, value)| format!("{}: {}", quoted(key), write(value)));
            format!("{{{}}}", joined(entries.collect()))
        }
    }
}

fn quoted(text: &str) -> String {
    let mut out = String::from("'");
    for c in text.chars() {
        match c {
            '\\' | '\'' => out.extend(['\\', c]),
            c if c.is_control() => out += &format!("\\x{:02x}", c as u32),
            c => out.push(c),
        }
    }
    out + "'"
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use testkit::fuzz;

    const SAMPLE: &str = "# c\n{'a': 10L, u\"b\": (1, -2.5e1,), 'c': [True, None], # d\n 'e': r'\\d\\'', 'f': 'x' '\\n\\x41\\101\\.', 'g': (3),}";

    #[test]
    fn reads_what_python_2_writes() {
        assert_eq!(
            write(&parse_one(SAMPLE).unwrap()),
            r"{'a': 10, 'b': [1, -25.0], 'c': [True, None], 'e': '\\d\\\'', 'f': 'x\x0aAA\\.', 'g': 3}"
        );
    }

    #[test]
    fn curled_quotes_delimit_but_survive_inside_straight_ones() {
        assert_eq!(
            write(&parse_one("{‘a’: “b”, 'c': 'it’s'}").unwrap()),
            "{'a': 'b', 'c': 'it’s'}"
        );
    }

    #[test]
    fn errors_name_the_place() {
        for (text, expected) in [
            (
                "{'a':\n  __import__('os')}",
                "line 2, column 3: `__import__` is not a literal",
            ),
            ("{'a': 'b}", "line 1, column 7: this quote"),
            ("{'a': 1 'b': 2}", "line 1, column 9: expected `,`"),
            ("{'a': 1+1}", "line 1, column 7"),
            ("{'a': [1,", "ends too early"),
            (&"[".repeat(100_000), "limit of 32"),
        ] {
            let error = parse_one(text).unwrap_err().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }

    fn random_value(rng: &mut fuzz::Rng, depth: u32) -> Value {
        let text = |rng: &mut fuzz::Rng| -> String {
            let letters: Vec<char> = "a'\"\\\n\0é’#{ ".chars().collect();
            (0..rng.random_range(0..6))
                .map(|_| letters[rng.random_range(0..letters.len())])
                .collect()
        };
        match rng.random_range(0..if depth == 0 { 5 } else { 7 }) {
            0 => Value::None,
            1 => Value::Bool(rng.random()),
            2 => Value::Int(rng.random()),
            3 => Value::Float(rng.random::<f64>() * 10f64.powi(rng.random_range(-30..30))),
            4 => Value::Str(text(rng)),
            5 => Value::List(
                (0..rng.random_range(0..4))
                    .map(|_| random_value(rng, depth - 1))
                    .collect(),
            ),
            _ => Value::Map(
                (0..3)
                    .map(|_| (text(rng), random_value(rng, depth - 1)))
                    .collect(),
            ),
        }
    }

    #[test]
    fn values_survive_python_and_ron() {
        let mut rng = fuzz::rng(1);
        for _ in 0..2000 {
            let value = random_value(&mut rng, 3);
            assert_eq!(parse_one(&write(&value)).unwrap(), value);
            assert_eq!(
                ron::from_str::<Value>(&ron::to_string(&value).unwrap()).unwrap(),
                value
            );
        }
    }

    #[test]
    fn fuzzed_literals_are_refused_or_read_back() {
        fuzz::text(
            &[
                SAMPLE,
                "'''a\nb''' [0x1f, 1_0, ‘q’]",
                "'\\u00e9\\U0001f600'",
            ],
            |text| {
                for value in parse_all(text).unwrap_or_default() {
                    assert_eq!(parse_one(&write(&value)).unwrap(), value);
                }
            },
        );
    }
}
