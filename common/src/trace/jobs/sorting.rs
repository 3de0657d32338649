//! Sorts a task's records by their job numbers.

use super::GROUP;
use crate::trace::sched::Record;

pub fn sort_by_job(records: &mut Vec<Record>) {
    copy_by_job(&records.clone(), records);
}

/// Makes `sorted` hold the `records`, by a counting sort where the numbers are dense enough for one.
pub fn copy_by_job(records: &[Record], sorted: &mut Vec<Record>) {
    let mut low = u32::MAX;
    let mut high = 0;
    for record in records {
        low = low.min(record.job);
        high = high.max(record.job);
    }
    sorted.truncate(records.len());
    sorted.extend_from_slice(&records[sorted.len()..]);
    let span = high.saturating_sub(low) as usize;
    if span >= records.len() * 8 {
        sorted.copy_from_slice(records);
        return sorted.sort_by_key(|record| record.job);
    }
    let mut offsets = vec![0u32; span + 1];
    let index = |record: &Record| (record.job - low) as usize;
    in_groups(records, index, |_, index| offsets[index] += 1);
    let mut total = 0;
    for offset in &mut offsets {
        total += std::mem::replace(offset, total);
    }
    in_groups(records, index, |record, index| {
        sorted[offsets[index] as usize] = *record;
        offsets[index] += 1;
    });
}

/// Calls `store` for each record in turn, with its `place`. See [`GROUP`].
#[inline(always)]
pub fn in_groups(
    records: &[Record],
    place: impl Fn(&Record) -> usize + Copy,
    mut store: impl FnMut(&Record, usize),
) {
    let (groups, rest) = records.as_chunks::<GROUP>();
    for group in groups {
        let places = group.each_ref().map(place);
        for (record, place) in group.iter().zip(places) {
            store(record, place);
        }
    }
    for record in rest {
        store(record, place(record));
    }
}
