//! Numbers as programs print them in any locale.

use crate::text;

/// What separates the fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// The decimal mark, if this number alone shows it.
pub fn evident_mark(typed: &str) -> Option<Mark> {
    let count = |mark| typed.matches(mark).count();
    let digits = text::plain(typed)
        .chars()
        .all(|c| c.is_ascii_digit() || ".,-+eE '".contains(c));
    match (count('.'), count(',')) {
        _ if !digits => None,
        (1.., 1..) => Some(if typed.rfind('.') > typed.rfind(',') {
            Mark::Point
        } else {
            Mark::Comma
        }),
        (2.., 0) => Some(Mark::Comma),
        (0, 2..) => Some(Mark::Point),
        (1, 0) => (!text::could_be_thousands(typed, '.')).then_some(Mark::Point),
        (0, 1) => (!text::could_be_thousands(typed, ',')).then_some(Mark::Comma),
        _ => None,
    }
}

/// Reads a number. `mark` decides only for one such as `1,234`, which could be either.
pub fn read(typed: &str, mark: Option<Mark>) -> Option<f64> {
    let plain = text::plain(typed);
    let decimal = if evident_mark(&plain).or(mark) == Some(Mark::Comma) {
        ','
    } else {
        '.'
    };
    let (whole, fraction) = plain
        .trim()
        .split_once(decimal)
        .unwrap_or((plain.trim(), ""));
    let groups: Vec<&str> = whole.split(['.', ',', ' ', '\'']).collect();
    // Groups have three digits, or two further up as in India. Anything else is several numbers.
    let grouped = match &groups[..] {
        [first, middle @ .., last] => {
            !first.is_empty()
                && last.len() == 3
                && middle.iter().all(|group| matches!(group.len(), 2 | 3))
        }
        _ => true,
    };
    let point = if fraction.is_empty() { "" } else { "." };
    grouped.then(|| text::number(&format!("{}{point}{fraction}", groups.concat())))?
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn only_an_ambiguous_number_needs_the_mark() {
        for (typed, value) in [
            ("1,5", 1.5),
            ("0,123", 0.123),
            ("1.234,5", 1234.5),
            ("1e-3", 0.001),
            ("12,34,567", 1234567.0),
            ("1.234", 1.234),
        ] {
            assert_eq!(read(typed, None), Some(value), "{typed}");
        }
        assert_eq!(read("1,234", None), Some(1234.0));
        assert_eq!(read("1,234", Some(Mark::Comma)), Some(1.234));
        assert_eq!(
            ["1,2,3", "1 2", "1.2.3", "", "3 ms"].map(|typed| read(typed, None)),
            [None; 5]
        );
    }

    #[test]
    fn numbers_in_every_locale_read_back() {
        testkit::fuzz::cases(2000, |rng| {
            let whole = rng.random_range(0..10u64.pow(10)) >> rng.random_range(0..34);
            let cents = rng.random_range(0..100u64);
            let (group, decimal) =
                [(",", "."), (".", ","), ("\u{202f}", ","), ("'", ".")][rng.random_range(0..4)];
            let digits = whole.to_string().into_bytes();
            let groups: Vec<_> = digits
                .rchunks(3)
                .rev()
                .map(|three| str::from_utf8(three).unwrap())
                .collect();
            let grouped = groups.join(group);
            let typed = format!("{grouped}{decimal}{cents:02}");
            let value = (whole * 100 + cents) as f64 / 100.0;
            // Two decimals show the mark, so the one that is given must not count.
            for mark in [None, Some(Mark::Point), Some(Mark::Comma)] {
                assert_eq!(read(&typed, mark), Some(value), "{typed}");
            }
            // Without decimals, or with three, it may take the mark to decide.
            let mark = Some(if decimal == "," {
                Mark::Comma
            } else {
                Mark::Point
            });
            assert_eq!(read(&grouped, mark), Some(whole as f64), "{grouped}");
            assert_eq!(read(&format!("{typed}0"), mark), Some(value), "{typed}0");
        });
    }
}
