//! The values of one parameter: a comma list, in which an item may be a range.

use std::collections::HashSet;
use std::sync::LazyLock;

use anyhow::{Result, ensure};
use exps_common::{Value, limits, text, ui};
use regex::Regex;

pub fn too_many() -> String {
    format!(
        "the sweep has more experiments than the limit of {}; split it, or use fewer values",
        limits::SWEEP
    )
}

/// The values, as typed. A list is taken as it is, and text is read as on the command line.
pub fn expand(given: &Value) -> Result<Vec<String>> {
    let mut values = Vec::new();
    match given {
        Value::Str(typed) => {
            for item in split(typed) {
                values.extend(range(&item)?.unwrap_or_else(|| vec![item]));
                ensure!(values.len() <= limits::SWEEP, too_many());
            }
        }
        other => values.extend(other.items().iter().map(Value::to_string)),
    }
    ensure!(!values.is_empty(), "it has no value; give it one");
    Ok(values)
}

/// `values` without repeats, in their order.
pub fn distinct<T>(mut values: Vec<T>, key: impl Fn(&T) -> String) -> Vec<T> {
    let mut seen = HashSet::new();
    values.retain(|value| seen.insert(key(value)));
    values
}

/// Splits at commas. `\,` is a comma.
pub fn split(typed: &str) -> Vec<String> {
    typed
        .replace("\\,", "\0")
        .split(',')
        .map(|item| item.replace('\0', ","))
        .collect()
}

/// The values of `FIRST..LAST`, `FIRST..LAST:STEP` or `FIRST..LAST:xFACTOR`, both ends included.
fn range(item: &str) -> Result<Option<Vec<String>>> {
    let Some((first_typed, rest)) = item.split_once("..") else {
        return Ok(None);
    };
    let (last_typed, step_typed) = rest.split_once(':').unwrap_or((rest, "1"));
    let factor_typed = step_typed.strip_prefix(['x', 'X', '*', '×']);
    let numbers = [first_typed, last_typed, factor_typed.unwrap_or(step_typed)].map(text::number);
    let [Some(first), Some(last), Some(step)] = numbers else {
        return Ok(None);
    };
    // In `0...8` the last value would be 0.8.
    if last_typed.starts_with('.') && !first_typed.contains('.') && !step_typed.contains('.') {
        return Ok(None);
    }
    let values = match factor_typed {
        Some(_) => multiplied(item, first, last, step)?,
        None => stepped(item, first, last, step)?,
    };
    if values.len() == 1 && first_typed != last_typed {
        ui::warn_once(format_args!(
            "the range {item} has only the value {}; give it a smaller step, or list the values",
            values[0]
        ));
    }
    let is_padded = |typed: &str| typed.len() > 1 && typed.starts_with('0') && !typed.contains('.');
    let width = [first_typed, last_typed]
        .into_iter()
        .filter(|typed| is_padded(typed))
        .map(str::len)
        .max();
    let width = width.unwrap_or(0);
    Ok(Some(
        values
            .into_iter()
            .map(|value| format!("{value:0>width$}"))
            .collect(),
    ))
}

fn stepped(item: &str, first: f64, last: f64, step: f64) -> Result<Vec<String>> {
    ensure!(
        step > 0.0 && first <= last,
        "the range {item} is empty; write FIRST..LAST:STEP, rising, as in 8..32:4"
    );
    let steps = ((last - first) / step + 1e-9).floor();
    ensure!(steps < limits::SWEEP as f64, too_many());
    // Rounding to the decimals that were typed makes 0.1 + 2 * 0.1 come out as 0.3.
    let decimals = |number: f64| {
        number
            .to_string()
            .split_once('.')
            .map_or(0, |(_, fraction)| fraction.len())
    };
    let decimals = decimals(first).max(decimals(step));
    let value = |index: usize| canonical(format!("{:.decimals$}", first + index as f64 * step));
    Ok((0..=steps as usize).map(value).collect())
}

fn multiplied(item: &str, first: f64, last: f64, factor: f64) -> Result<Vec<String>> {
    ensure!(
        factor > 1.0 && first > 0.0 && first <= last,
        "the range {item} is empty; it must rise from above 0 by a factor above 1, as in 1..64:x2"
    );
    let mut values = Vec::new();
    let mut value = first;
    while value <= last * (1.0 + 1e-12) && value.is_finite() {
        // Whole numbers are exact. Others are rounded, so that 0.1 * 3 comes out as 0.3.
        let is_whole = value.fract() == 0.0;
        values.push(canonical(if is_whole {
            format!("{value:.0}")
        } else {
            format!("{value:.11e}")
        }));
        ensure!(values.len() <= limits::SWEEP, too_many());
        value *= factor;
    }
    Ok(values)
}

fn canonical(number: String) -> String {
    Value::Str(number).canonical().to_string()
}

/// Whether a value that is not a range may have been meant as one.
pub fn looks_like_a_range(value: &str) -> bool {
    static DOTTED: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = r"^[{\[(]?(?:-?\d[\w.]*\s*(?:\.\.|…).*|\.\.=?\d+|[a-zA-Z]\.\.[a-zA-Z]|[a-zA-Z]+\d+\.\.[a-zA-Z]*\d+)[}\])]?$";
        Regex::new(pattern).expect("the pattern is valid")
    });
    let ends: Option<Vec<f64>> = value.split(['-', '–', ':']).map(text::number).collect();
    let is_rising =
        matches!(ends.as_deref(), Some([first, last] | [first, last, _]) if first < last);
    is_rising || (DOTTED.is_match(value) && !value.contains('/'))
}

/// Every choice of one index below each of `sizes`; the last varies fastest.
pub fn product(sizes: &[usize]) -> Result<impl Iterator<Item = Vec<usize>> + '_> {
    let total = sizes
        .iter()
        .fold(1usize, |total, size| total.saturating_mul(*size));
    ensure!(total <= limits::SWEEP, too_many());
    Ok((0..total).map(move |mut number| {
        let mut indices = vec![0; sizes.len()];
        for (index, size) in indices.iter_mut().zip(sizes).rev() {
            *index = number % size;
            number /= size;
        }
        indices
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_both_ends_and_do_not_drift() {
        let values = |typed: &str| expand(&typed.into()).unwrap().join(" ");
        assert_eq!(values("8..32:8,3"), "8 16 24 32 3");
        assert_eq!(values("0.1..0.7:0.1"), "0.1 0.2 0.3 0.4 0.5 0.6 0.7");
        assert_eq!(values("1..6:2"), "1 3 5");
        assert_eq!(values("08..10,098..101:3"), "08 09 10 098 101");
        assert_eq!(values("1..64:x2"), "1 2 4 8 16 32 64");
        assert_eq!(values("0.1..1:x3,01..20:x4"), "0.1 0.3 0.9 01 04 16");
        assert_eq!(values(r"../a,b\,c,.."), "../a b,c ..");
    }

    #[test]
    fn ranges_of_other_tools_are_recognized_and_paths_and_dates_are_not() {
        for typed in [
            "1-8", "1...8", "0...8", "1..", "1..=8", "{1..8}", "1:8:2", "1K..8K", "a..z",
            "1..8..2", "O1..O3",
        ] {
            assert!(
                looks_like_a_range(&expand(&typed.into()).unwrap()[0]),
                "{typed}"
            );
        }
        for typed in [
            "../a",
            "1../x",
            "2024-01-31",
            "16:9",
            "-1",
            "main..topic",
            "1.2.3",
            "1e-3",
        ] {
            assert!(!looks_like_a_range(typed), "{typed}");
        }
    }

    #[test]
    fn empty_and_huge_ranges_are_refused() {
        for typed in [
            "8..4",
            "1..4:0",
            "1..1e18",
            "0..8:x2",
            "1..8:x1",
            "1..1e300:x1.00001",
        ] {
            assert!(expand(&typed.into()).is_err(), "{typed}");
        }
    }
}
