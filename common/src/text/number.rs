//! Numbers as they are typed, and as they are shown.

use anyhow::{Context, Result};

use super::plain;
use crate::limits;

/// The finite number that `text` spells, as in `3`, `.5`, `-1e-3` or ` +2 `.
pub fn number(text: &str) -> Option<f64> {
    let parsed = text.parse().or_else(|_| plain(text).trim().parse::<f64>());
    parsed.ok().filter(|number| number.is_finite())
}

/// Like [`number`], for text known to write `0,5` for a half.
pub(super) fn comma_number(text: &str) -> Option<f64> {
    (!text.contains('.')).then(|| number(&text.replacen(',', ".", 1)))?
}

/// Whether the only mark in `text` could as well separate thousands, as in `1,234`.
pub fn could_be_thousands(text: &str, mark: char) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    text.trim()
        .trim_start_matches(['-', '+'])
        .split_once(mark)
        .is_some_and(|(head, tail)| {
            let leads = (1..=3).contains(&head.len()) && !head.starts_with('0');
            leads && tail.len() == 3 && digits(head) && digits(tail)
        })
}

/// The shortest text that reads back as exactly `number`.
pub fn exact(number: f64) -> String {
    if number == 0.0 {
        "0".into()
    } else if (1e-5..1e16).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

/// `number` to four significant digits, for people to read.
pub fn rounded(number: f64) -> String {
    if number.abs() >= 1000.0 {
        return exact(number.round());
    }
    exact(format!("{number:.3e}").parse().unwrap_or(number))
}

/// Without the error of binary fractions, by which 0.3 / 0.1 is below 3.
pub fn tidy(number: f64) -> f64 {
    format!("{number:.13e}").parse().unwrap_or(number)
}

/// Reads a length of time that an experiment or a run may take.
pub fn seconds(typed: &str) -> Result<f64> {
    number(typed)
        .filter(|seconds| *seconds > 0.0 && *seconds <= limits::SECONDS)
        .with_context(|| {
            format!("`{typed}` is not a number of seconds above 0 and up to the limit of a year")
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_finite() {
        assert_eq!(number(" 1E-3"), Some(0.001));
        assert_eq!(number("−.5\u{a0}"), Some(-0.5));
        assert_eq!(comma_number("1,5"), Some(1.5));
        for text in ["nan", "inf", "1e999", "", "1,5", "0x10"] {
            assert_eq!(number(text), None, "{text}");
        }
    }

    #[test]
    fn exact_text_reads_back_as_the_same_number() {
        use rand::RngExt;
        let mut rng = testkit::fuzz::rng(1);
        for _ in 0..5000 {
            let value = f64::from_bits(rng.random());
            assert_eq!(number(&exact(value)), value.is_finite().then_some(value));
        }
    }
}
