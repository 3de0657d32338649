//! Numbers with units, such as `950us`, `1.2 GiB`, `3.4k ops/s` and `1m30s`.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex::Regex;

use super::locale::{self, Mark};

const TIMES: [(&str, f64); 7] = [
    ("ps", 1e-12),
    ("ns nsec nsecs nanosecond nanoseconds", 1e-9),
    ("us µs μs usec usecs microsecond microseconds", 1e-6),
    ("ms msec msecs millisecond milliseconds", 1e-3),
    ("s sec secs second seconds", 1.0),
    ("min mins minute minutes", 60.0),
    ("h hr hour hours", 3600.0),
];

const PREFIXES: [(&str, f64); 11] = [
    ("Ki", 1024.0),
    ("ki", 1024.0),
    ("Mi", 1048576.0),
    ("Gi", 1073741824.0),
    ("Ti", 1099511627776.0),
    ("k", 1e3),
    ("K", 1e3),
    ("M", 1e6),
    ("G", 1e9),
    ("T", 1e12),
    ("", 1.0),
];

/// What may follow a prefix: its spellings, what it measures, and its size.
const PREFIXED: [(&str, &str, f64); 7] = [
    ("op ops Ops req reqs requests", "", 1.0),
    ("Hz IOPS FLOPS Flops flops", "/s", 1.0),
    ("B byte bytes Byte Bytes", "B", 1.0),
    ("b bit bits", "B", 0.125),
    ("bps", "B/s", 0.125),
    ("J", "J", 1.0),
    ("W", "J/s", 1.0),
];

fn has_spelling(spellings: &str, word: &str) -> bool {
    spellings.split(' ').any(|spelling| spelling == word)
}

fn seconds(word: &str) -> Option<f64> {
    TIMES
        .iter()
        .find(|(spellings, _)| has_spelling(spellings, word))
        .map(|(_, size)| *size)
}

/// What a unit without a slash measures, and its size, if we know it.
fn simple(word: &str) -> Option<(&'static str, f64)> {
    if let Some(size) = seconds(word) {
        return Some(("s", size));
    }
    match word {
        "%" => return Some(("%", 1.0)),
        "mJ" => return Some(("J", 1e-3)),
        "mW" => return Some(("J/s", 1e-3)),
        _ => {}
    }
    for (prefix, scale) in PREFIXES {
        let Some(rest) = word.strip_prefix(prefix) else {
            continue;
        };
        if rest.is_empty() {
            return Some(("", scale));
        }
        let found = PREFIXED
            .iter()
            .find(|(spellings, ..)| has_spelling(spellings, rest));
        if let Some((_, kind, size)) = found {
            return Some((kind, scale * size));
        }
    }
    None
}

/// What `unit` measures, and its size. One that we don't know measures only itself.
fn meaning(unit: &str) -> (String, f64) {
    let (above, below) = unit.split_once('/').unwrap_or((unit, ""));
    let (kind, size) = simple(above).unwrap_or((above, 1.0));
    match seconds(below) {
        _ if below.is_empty() => (kind.into(), size),
        Some(per) => (format!("{kind}/s"), size / per),
        None => (format!("{kind}/{below}"), size),
    }
}

/// Whether `word` is a unit that we can convert.
pub fn is_known(word: &str) -> bool {
    !word.is_empty() && simple(word.split('/').next().unwrap_or(word)).is_some()
}

/// Whether `unit` is something a second, of which more is usually better.
pub fn is_rate(unit: &str) -> bool {
    let (kind, _) = meaning(unit);
    kind.ends_with("/s") && kind != "J/s"
}

/// `value` in another unit, if that measures the same. A bare 0 is 0 of anything.
pub fn convert(value: f64, from: &str, to: &str) -> Option<f64> {
    let (from_kind, from_size) = meaning(from);
    let (to_kind, to_size) = meaning(to);
    if from_kind != to_kind {
        return (value == 0.0 && from.is_empty()).then_some(0.0);
    }
    // 1e-3 / 1e-6 is not quite 1000, and 0.001 is not exact, so the factor is kept above 1.

    if from_size < to_size {
        return Some(value / super::tidy(to_size / from_size));
    }
    Some(value * super::tidy(from_size / to_size))
}

/// The unit to bring `units` into: the smallest of the kind that most of them are.
pub fn common<'a>(units: impl IntoIterator<Item = &'a str>) -> &'a str {
    let mut kinds: BTreeMap<String, (usize, f64, &str)> = BTreeMap::new();
    for unit in units {
        let (kind, size) = meaning(unit);
        let (count, smallest, name) = kinds.entry(kind).or_insert((0, size, unit));
        *count += 1;
        if size < *smallest {
            *smallest = size;
            *name = unit;
        }
    }
    kinds
        .into_values()
        .max_by_key(|(count, ..)| *count)
        .map_or("", |(.., name)| name)
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

/// The unit that we know at the start of `text`, which is what follows a number.
pub fn leading(text: &str) -> Option<String> {
    static UNIT: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"^([kKMGT] )?( ?)([\p{L}%]*(?:/\p{L}+)?)(?:[^\w]|$)"));
    static APART: LazyLock<Regex> = LazyLock::new(|| pattern(r"^ ([kKMGT]) (\p{L}+(?:/\p{L}+)?)"));
    if let Some(groups) = APART.captures(text) {
        let (prefix, word) = (&groups[1], &groups[2]);
        let joined = format!("{prefix}{word}");
        if is_known(&joined) {
            return Some(joined);
        } else if let Some((_, per)) = word.split_once('/') {
            // As in `1.2 M rows/s`, of which only the count a second is known.
            return Some(format!("{prefix}/{per}"));
        }
    }
    let groups = UNIT.captures(text)?;
    let word = &groups[3];
    if let Some(prefix) = groups.get(1) {
        let prefix = prefix.as_str().trim();
        let joined = format!("{prefix}{word}");
        return Some(if is_known(&joined) {
            joined
        } else {
            prefix.into()
        });
    }
    // After a space these are as likely the label of the next number.
    let is_doubtful = !groups[2].is_empty() && word != "s" && (word.len() == 1 || word == "min");
    (is_known(word) && (!is_doubtful || word == "%" || word == "B")).then(|| word.into())
}

/// `1m30.5s` and `1h 2m`, in seconds.
fn clock_time(typed: &str, mark: Option<Mark>) -> Option<f64> {
    static PARTS: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"^(?:(\d+)h ?)?(?:(\d+)m(?:in)? ?)?(?:([\d.,]+)s)?$"));
    let groups = PARTS.captures(typed)?;
    let parts: Vec<_> = groups.iter().skip(1).zip([3600.0, 60.0, 1.0]).collect();
    let mut seconds = Vec::new();
    for (part, size) in parts {
        if let Some(part) = part {
            seconds.push(locale::read(part.as_str(), mark)? * size);
        }
    }
    (seconds.len() > 1).then(|| seconds.iter().sum())
}

/// A number and its unit, which is empty if it has none. A bare prefix is multiplied out.
pub fn read(typed: &str, mark: Option<Mark>) -> Option<(f64, String)> {
    static QUANTITY: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"^(.*\d)(\s*)((?:[kKMGT] )?[\p{L}%]*(?:/\p{L}+)?)$"));
    if let Some(number) = locale::read(typed, mark) {
        return Some((number, String::new()));
    }
    let typed = super::plain(typed.trim());
    if let Some(seconds) = clock_time(&typed, mark) {
        return Some((seconds, "s".into()));
    }
    let groups = QUANTITY.captures(&typed)?;
    let number = locale::read(&groups[1], mark)?;
    let unit = groups[3].replace(' ', "");
    if PREFIXES.iter().any(|(prefix, _)| *prefix == unit) {
        return Some((convert(number, &unit, "")?, String::new()));
    }
    // `12abc` is a name, and `5m` may be minutes, millions or thousandths.
    let is_word = !groups[2].is_empty() && unit.chars().count() > 1 && !groups[3].contains(' ');
    (is_known(&unit) || is_word || unit.contains('/')).then_some((number, unit))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    fn as_unit(typed: &str, unit: &str) -> Option<f64> {
        let (value, from) = read(typed, None)?;
        convert(value, &from, unit)
    }

    #[test]
    fn quantities_convert_as_by_hand() {
        for (typed, unit, expected) in [
            ("1.2ms", "us", 1200.0),
            ("950 µs", "ms", 0.95),
            ("1,5 s", "msec", 1500.0),
            ("1m30.5s", "s", 90.5),
            ("2 GiB", "MiB", 2048.0),
            ("8 Mbit/s", "kB/s", 1000.0),
            ("1.5k", "", 1500.0),
            ("3.5M ops/s", "kops/sec", 3500.0),
            ("120 req/min", "Hz", 2.0),
            ("2 us/op", "ns/op", 2000.0),
            ("7 apples", "apples", 7.0),
            ("0", "ms", 0.0),
        ] {
            assert_eq!(as_unit(typed, unit), Some(expected), "{typed}");
        }
        for (typed, unit) in [
            ("3", "ms"),
            ("3 MB", "ms"),
            ("5m", "s"),
            ("12abc", "abc"),
            ("1 ms/op", "ms"),
        ] {
            assert_eq!(as_unit(typed, unit), None, "{typed}");
        }
    }

    #[test]
    fn only_a_known_unit_is_taken_from_what_follows_a_number() {
        let after = [
            "us\n", " ms, max", "K ops/s", "k items", " samples", " min 3", "m30s", "",
        ];
        let expected = [
            Some("us"),
            Some("ms"),
            Some("Kops/s"),
            Some("k"),
            None,
            None,
            None,
            None,
        ];
        assert_eq!(
            after.map(leading),
            expected.map(|unit| unit.map(String::from))
        );
    }

    #[test]
    fn a_time_is_the_same_in_whichever_unit_it_is_printed() {
        let units = [("ns", 1.0), ("us", 1e3), (" ms", 1e6), (" seconds", 1e9)];
        testkit::fuzz::cases(500, |rng| {
            let nanos = f64::from(rng.random_range(1..u32::MAX));
            let (unit, size) = units[rng.random_range(0..units.len())];
            let read = as_unit(&format!("{}{unit}", nanos / size), "ns").unwrap();
            assert!((read / nanos - 1.0).abs() < 1e-12);
        });
    }
}
