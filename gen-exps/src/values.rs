//! The values of one parameter: a comma list, in which an item may be a range.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use exps_common::{Value, limits, text};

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
fn split(typed: &str) -> Vec<String> {
    typed.replace("\\,", "\0").split(',').map(|item| item.replace('\0', ",")).collect()
}

/// The values of `FIRST..LAST` or `FIRST..LAST:STEP`, both ends included.
fn range(item: &str) -> Result<Option<Vec<String>>> {
    let Some((first, rest)) = item.split_once("..") else { return Ok(None) };
    let (last, step) = rest.split_once(':').unwrap_or((rest, "1"));
    let [Some(first), Some(last), Some(step)] = [first, last, step].map(text::number) else {
        return Ok(None);
    };
    ensure!(
        step > 0.0 && first <= last,
        "the range {item} is empty; write FIRST..LAST:STEP, rising, as in 8..32:4"
    );
    let steps = ((last - first) / step + 1e-9).floor();
    ensure!(steps < limits::SWEEP as f64, too_many());
    // Rounding to the decimals that were typed makes 0.1 + 2 * 0.1 come out as 0.3.
    let decimals =
        |number: f64| number.to_string().split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let decimals = decimals(first).max(decimals(step));
    let value = |index: usize| format!("{:.decimals$}", first + index as f64 * step);
    Ok(Some(
        (0..=steps as usize)
            .map(|index| Value::Str(value(index)).canonical().to_string())
            .collect(),
    ))
}

/// Every choice of one index below each of `sizes`; the last varies fastest.
pub fn product(sizes: &[usize]) -> Result<impl Iterator<Item = Vec<usize>> + '_> {
    let total = sizes.iter().fold(1usize, |total, size| total.saturating_mul(*size));
    ensure!(total <= limits::SWEEP, too_many());
    Ok((0..total).map(move |mut number| {
        let mut indices = vec![0; sizes.len()];
        for (index, size) in indices.iter_mut().zip(sizes).rev() {
            (*index, number) = (number % size, number / size);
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
        assert_eq!(values(r"../a,b\,c,.."), "../a b,c ..");
    }

    #[test]
    fn empty_and_huge_ranges_are_refused() {
        for typed in ["8..4", "1..4:0", "1..1e18"] {
            assert!(expand(&typed.into()).is_err(), "{typed}");
        }
    }
}
