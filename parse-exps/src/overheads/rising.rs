//! Finds how far the timestamps of one CPU only rise, so that no spike need be looked for there.

use exps_common::trace::overhead::{BYTES, FIRST_SINGLE, Record, SEND_RESCHED_START};

/// How many records are taken one by one, before vectors get another try.
const STRETCH: usize = 16;

/// Whether the rule on spikes is for this record.
#[inline(always)]
pub fn is_checked(record: Record) -> bool {
    (record.event() < FIRST_SINGLE) & (record.event() != SEND_RESCHED_START)
}

/// How many of the first `records` are not checked, or are of `cpu` and later than all before, from `latest` on.
pub fn length(records: &[[u8; BYTES]], cpu: u8, mut latest: u64) -> usize {
    let mut length = 0;
    loop {
        #[cfg(target_arch = "x86_64")]
        if super::vectors::are_available() {
            // SAFETY: this processor has them.
            length += unsafe { super::vectors::rising(&records[length..], cpu, &mut latest) };
        }
        let stretch = &records[length..records.len().min(length + STRETCH)];
        let more = one_by_one(stretch, cpu, &mut latest);
        length += more;
        if more < STRETCH {
            return length;
        }
    }
}

#[inline(always)]
fn one_by_one(records: &[[u8; BYTES]], cpu: u8, latest: &mut u64) -> usize {
    let breaks = |record: Record| {
        is_checked(record)
            && (record.cpu() != cpu
                || record.timestamp() <= std::mem::replace(latest, record.timestamp()))
    };
    records
        .iter()
        .map(Record)
        .position(breaks)
        .unwrap_or(records.len())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn fuzzed_records_rise_as_far_with_vectors_as_without() {
        testkit::fuzz::cases(300, |rng| {
            let mut records = Vec::new();
            for time in 10..rng.random_range(10..600) {
                let time = time
                    - if rng.random_ratio(1, 300) {
                        rng.random_range(0..5)
                    } else {
                        0
                    };
                let event = if rng.random_ratio(1, 12) {
                    rng.random_range(189..202)
                } else {
                    100
                };
                records.push(Record::encode(
                    time,
                    0,
                    0,
                    rng.random_ratio(1, 500).into(),
                    event,
                    0,
                ));
            }
            assert_eq!(length(&records, 0, 8), one_by_one(&records, 0, &mut 8));
        });
    }
}
