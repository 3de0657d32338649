//! Tables with a row for each measurement: their lines, and the average of the rows of one point.

use std::collections::HashMap;
use std::hash::Hash;

use exps_common::stats;
use exps_common::tree::Label;

use super::line::Entry;

/// The entries that have each key, in the order first seen.
fn group<K: Hash + Eq>(entries: Vec<Entry>, key: impl Fn(&Entry) -> K) -> Vec<Vec<Entry>> {
    let mut places = HashMap::new();
    let mut groups: Vec<Vec<Entry>> = Vec::new();
    for entry in entries {
        let place = *places.entry(key(&entry)).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(entry);
    }
    groups
}

/// The lines of one column.
pub fn lines(entries: Vec<Entry>) -> Vec<(Label, Vec<Entry>)> {
    if entries.iter().all(|entry| entry.keys.is_empty()) {
        return vec![(Label::new(), entries)];
    }
    let groups = group(entries, |entry| entry.keys.clone());
    groups
        .into_iter()
        .map(|entries| (entries[0].keys.clone(), entries))
        .collect()
}

/// Leaves one entry for each x. Returns the number of values of each that had several rows.
pub fn average(entries: &mut Vec<Entry>) -> Vec<usize> {
    let x = |entry: &Entry| {
        entry
            .x
            .map(|x| (x + 0.0).to_bits())
            .ok_or_else(|| entry.x_text.clone())
    };
    let mut counts = Vec::new();
    for mut rows in group(std::mem::take(entries), x) {
        let values: Vec<f64> = rows.iter().filter_map(|row| row.y).collect();
        let has_repeats = rows.len() > 1 && !values.is_empty();
        let mut entry = rows.swap_remove(0);
        if has_repeats {
            entry.y = Some(stats::mean(&values));
            entry.half = stats::half_width(stats::variance(&values), values.len(), 0.95);
            entry.gap = None;
            counts.push(values.len());
        }
        entries.push(entry);
    }
    counts
}
