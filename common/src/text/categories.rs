//! Values that read as numbers and are not quantities: versions, identifiers and the like.

use super::number;

/// A parameter with one of these words in its name labels things.
const LABEL_WORDS: [&str; 9] = [
    "version", "ver", "rev", "revision", "commit", "hash", "sha", "id", "tag",
];

/// Whether the numbers that a parameter takes, in the order typed, only name things.
pub fn are_labels(name: &str, values: &[&str]) -> bool {
    let name = name.to_lowercase();
    let mut words = name.split(|c: char| !c.is_alphabetic());
    words.any(|word| LABEL_WORDS.contains(&word))
        || are_versions(values)
        || are_padded_identifiers(values)
        || values.iter().any(|value| is_hash(value))
}

/// `3.9, 3.10` has a zero that no quantity would, and `3.9, 3.11` rises only as versions do.
fn are_versions(values: &[&str]) -> bool {
    let split = |value: &&str| {
        let (major, minor) = value.split_once('.')?;
        let is_plain = minor.len() <= 2 && (minor == "0" || !minor.starts_with('0'));
        is_plain.then_some((major.parse::<u32>().ok()?, minor.parse::<u32>().ok()?))
    };
    let Some(versions) = values.iter().map(split).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let has_short = versions.iter().any(|(_, minor)| *minor < 10);
    let long: Vec<u32> = versions
        .iter()
        .map(|(_, minor)| *minor)
        .filter(|minor| *minor >= 10)
        .collect();
    let has_zero = long.iter().any(|minor| minor % 10 == 0);
    let rises_as_numbers = values.is_sorted_by(|a, b| number(a) <= number(b));
    // 1.5, 1.25 is more likely a factor that is halved.
    let rises_as_versions = versions.is_sorted() && long.iter().any(|minor| minor % 5 != 0);
    let is_share = versions.iter().all(|(major, _)| *major == 0);
    has_short
        && ((has_zero && !(is_share && rises_as_numbers))
            || (rises_as_versions && !rises_as_numbers && !is_share))
}

/// `007, 042` are names, while `08, 09, 10` are a range.
fn are_padded_identifiers(values: &[&str]) -> bool {
    let whole: Option<Vec<i64>> = values.iter().map(|value| value.parse().ok()).collect();
    let Some(whole) = whole else { return false };
    let is_padded = values
        .iter()
        .any(|value| value.len() > 1 && value.starts_with('0'));
    let is_even = whole
        .windows(3)
        .all(|run| run[1].checked_sub(run[0]) == run[2].checked_sub(run[1]));
    let is_doubling = whole
        .windows(2)
        .all(|pair| pair[0].checked_mul(2) == Some(pair[1]));
    let is_count = whole
        .windows(2)
        .all(|pair| pair[1].checked_sub(pair[0]) == Some(1));
    is_padded && !(is_count || is_doubling || (is_even && whole.len() > 2))
}

/// An abbreviated commit such as `1234e56`.
fn is_hash(value: &str) -> bool {
    let is_hex = value.len() >= 7 && value.chars().all(|c| c.is_ascii_hexdigit());
    is_hex && value.contains('e')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guess(typed: &str) -> bool {
        let (name, values) = typed.split_once('=').unwrap();
        are_labels(name, &Vec::from_iter(values.split(',')))
    }

    #[test]
    fn versions_and_identifiers_are_labels() {
        for typed in [
            "py=3.9,3.10,3.11",
            "py=3.11,3.10,3.9",
            "py=2.7,3.9,3.12",
            "k=4.9,5.10,6.1",
            "x=0.9,0.10",
            "gcc_version=9,12",
            "case=007,042",
            "at=1234e56,9876543",
        ] {
            assert!(guess(typed), "{typed}");
        }
    }

    #[test]
    fn quantities_are_not() {
        for typed in [
            "u=0.05,0.10,0.15",
            "u=0.1,0.25,0.50",
            "u=1.10,1.20,1.30",
            "f=1.5,1.25",
            "f=1.25,1.5,1.75,2.0",
            "n=08,09,10",
            "n=01,02,04",
            "n=1e3,1e6",
            "width=4,2,1",
            "servers=1,2",
        ] {
            assert!(!guess(typed), "{typed}");
        }
    }
}
