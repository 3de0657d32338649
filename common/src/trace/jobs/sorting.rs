//! Sorts a task's records by their job numbers.

use crate::trace::sched::Record;

/// A counting sort where the numbers are dense enough for one.
pub fn sort_by_job(records: &mut [Record]) {
    let mut low = u32::MAX;
    let mut high = 0;
    for record in records.iter() {
        low = low.min(record.job);
        high = high.max(record.job);
    }
    let span = high.saturating_sub(low) as usize;
    if span >= records.len() * 8 {
        return records.sort_by_key(|record| record.job);
    }
    let mut offsets = vec![0u32; span + 1];
    for record in records.iter() {
        offsets[(record.job - low) as usize] += 1;
    }
    let mut total = 0;
    for offset in &mut offsets {
        total += std::mem::replace(offset, total);
    }
    let unsorted = records.to_vec();
    for record in unsorted {
        let offset = &mut offsets[(record.job - low) as usize];
        records[*offset as usize] = record;
        *offset += 1;
    }
}
