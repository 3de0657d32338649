//! What a metric's pattern matches, and what the text around a match says of it.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::found::Printed;
use crate::text::units;

/// The name of the group that holds a match's unit.
const UNIT_GROUP: &str = "unit";

/// The sample of each match, and what is doubtful about them.
pub fn matches<'a>(
    name: &str,
    regex: &Regex,
    output: &'a str,
    doubts: &mut Vec<String>,
) -> Vec<Printed<'a>> {
    let unit_index = regex
        .capture_names()
        .position(|group| group == Some(UNIT_GROUP));
    let mut printed = Vec::new();
    for groups in regex.captures_iter(output) {
        let (sample, doubt) = sample(&groups, unit_index, output);
        let doubt = doubt.map(|doubt| format!("{name} {doubt}"));
        doubts.extend(doubt.filter(|doubt| !doubts.contains(doubt)));
        printed.push(sample);
    }
    printed
}

/// The value is the first group that is not the unit, or else the whole match.
fn sample<'a>(
    groups: &Captures<'a>,
    unit_index: Option<usize>,
    output: &'a str,
) -> (Printed<'a>, Option<String>) {
    /// How far before a match its line is looked at.
    const REACH: usize = 400;
    let whole = groups.get_match();
    let mut candidates = (1..groups.len()).filter(|index| Some(*index) != unit_index);
    let value = candidates
        .find_map(|index| groups.get(index))
        .unwrap_or(whole);
    let reach = output.ceil_char_boundary(whole.start().saturating_sub(REACH));
    let before = output[reach..value.start()]
        .rsplit('\n')
        .next()
        .unwrap_or_default();
    let after = &output[value.end()..];
    let mut sample = Printed {
        text: value.as_str(),
        after,
        unit: None,
        neighbours: None,
    };
    let starts_match = value.start() == whole.start();
    let ends_match = value.end() == whole.end();
    let is_partial = is_cut_short(before, value.as_str(), after)
        || (starts_match && follows_a_group(before, value.as_str()))
        || (ends_match && precedes_a_group(value.as_str(), after));
    let mut doubt = is_partial.then(|| {
        "is only part of the number that was printed; widen the pattern's group".to_owned()
    });

    let is_bare = value.as_str().ends_with(|c: char| c.is_ascii_digit());
    if let Some(unit) = unit_index.and_then(|index| groups.get(index)) {
        sample.unit = Some(unit.as_str().trim());
    } else if is_bare && units::leading(after).is_none() {
        if let Some((distance, unit)) = bracketed_unit(before) {
            sample.unit = Some(unit);
            let is_in_match = distance <= value.start() - whole.start();
            doubt = doubt.or((!is_in_match).then(|| format!(
                "takes its unit from the brackets before it; put the unit in a group (?<{UNIT_GROUP}>...) to confirm that, or write (?<{UNIT_GROUP}>) for none"
            )));
        } else {
            sample.neighbours = Some([unit_word(before), next_word(after)]);
        }
        doubt = doubt.or_else(|| unread_factor(after));
    }
    (sample, doubt)
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

/// The last unit in brackets, as in `clat (usec): avg=`, with its distance from the end.
fn bracketed_unit(before: &str) -> Option<(usize, &str)> {
    static BRACKETS: LazyLock<Regex> = LazyLock::new(|| pattern(r"[(\[] *([\p{L}/]+) *[)\]]"));
    let words = BRACKETS
        .captures_iter(before)
        .filter_map(|groups| groups.get(1));
    let unit = words
        .filter(|word| is_surely_a_unit(word.as_str()))
        .last()?;
    Some((before.len() - unit.start(), unit.as_str()))
}

/// Away from a number, single letters and `min` are more likely a label or a statistic.
fn is_surely_a_unit(word: &str) -> bool {
    units::is_known(word) && (word.len() > 1 || word == "s") && word != "min"
}

/// The last unit since the previous number, as in `latency in us:` and `time_ms=`; or nothing.
fn unit_word(before: &str) -> &str {
    let label = before.rsplit(|c: char| c.is_ascii_digit()).next();
    let mut words = label
        .unwrap_or_default()
        .rsplit(|c: char| !c.is_alphabetic());
    words
        .find(|word| is_surely_a_unit(word))
        .unwrap_or_default()
}

/// The word right after a number, in the singular; or nothing.
fn next_word(after: &str) -> &str {
    let rest = after.strip_prefix(' ').unwrap_or(after);
    let end = rest.find(|c: char| !c.is_alphabetic());
    let word = &rest[..end.unwrap_or(rest.len())];
    word.strip_suffix('s').unwrap_or(word)
}

/// Whether the number goes on beyond the match, on either side.
fn is_cut_short(before: &str, value: &str, after: &str) -> bool {
    static GOES_ON: LazyLock<Regex> = LazyLock::new(|| {
        pattern(
            r"^(?:\d|[.,':]\d|[eE][-+]?\d|[hm] ?[\d.]+[ms]| ?(?:h|m|min) ?[\d.]+ ?(?:m|min|s)\b)",
        )
    });
    static BEGAN: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?:\d[.']?|(?:^|[\s=:(])[-.])$"));
    let is_digit = |c: char| c.is_ascii_digit();
    let is_a_cell = before.ends_with(',') && after.starts_with(',');
    let goes_on = value.ends_with(is_digit) && GOES_ON.is_match(after) && !is_a_cell;
    let began = value.starts_with(is_digit) && BEGAN.is_match(before);
    goes_on || began
}

/// Whether `value` is the end of a number in groups of three, such as `1 200` or `1,200.5`.
fn follows_a_group(before: &str, value: &str) -> bool {
    static GROUP: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?:^|[\s=:(])\d{1,3}[ ,_]$"));
    let whole_part = value.split('.').next().unwrap_or_default();
    whole_part.len() == 3 && GROUP.is_match(before)
}

/// Whether `value` is the start of such a number.
fn precedes_a_group(value: &str, after: &str) -> bool {
    static GROUP: LazyLock<Regex> = LazyLock::new(|| pattern(r"^[ _]\d{3}(?:\D|$)"));
    value.len() <= 3 && value.parse::<u16>().is_ok() && GROUP.is_match(after)
}

/// Says so if the next word may multiply the number.
fn unread_factor(after: &str) -> Option<String> {
    static FACTOR: LazyLock<Regex> = LazyLock::new(|| {
        pattern(r"^ (?:([kKMGT])(?: \p{L}|[,;)]|\r?\n|$)|(thousand|million|billion)\b)")
    });
    let word = FACTOR
        .captures(after)?
        .iter()
        .skip(1)
        .flatten()
        .next()?
        .as_str();
    Some(format!(
        "is followed by `{word}`, which is not counted; if it is a factor such as k or M, put it in the pattern's group"
    ))
}
