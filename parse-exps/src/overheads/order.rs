//! Rules 1 and 2 of overhead samples: take out spikes, and put records back in sequence.

use exps_common::trace::overhead::{BYTES, Record, SEND_RESCHED_START};

use super::rising::{self, is_checked};

pub type Raw = [u8; BYTES];

/// A record is out of order by fewer places than this.
pub const REACH: usize = 1024;
/// What a spike becomes.
const NO_EVENT: u8 = 255;

/// The last two timestamps of a CPU, each plus one so that zero means none yet.
#[derive(Clone, Copy, Default, PartialEq)]
struct Recent {
    first: u64,
    second: u64,
    /// Where the second is in the file.
    index: u64,
}

#[derive(Clone, PartialEq)]
pub struct Spikes {
    /// One for each CPU, and a last one that records outside the rule write to.
    recent: Box<[Recent; 257]>,
}

impl Default for Spikes {
    fn default() -> Self {
        Self {
            recent: Box::new([Recent::default(); 257]),
        }
    }
}

impl Spikes {
    /// Looks at the next records of the file, the first at `index`, and adds the index of each
    /// spike that they reveal to `found`.
    pub fn scan(&mut self, records: &[Raw], index: u64, found: &mut Vec<u64>) {
        let calm = self.skip_rising(records, index);
        for (record, index) in records[calm..]
            .iter()
            .map(Record)
            .zip(index + calm as u64..)
        {
            let applies = is_checked(record);
            let recent = &mut self.recent[if applies {
                usize::from(record.cpu())
            } else {
                256
            }];
            let a = recent.first;
            let b = recent.second;
            let c = record.timestamp() + 1;
            if applies & ((b >= c) | (b <= a)) && a != 0 && a < c {
                found.push(recent.index);
            } else {
                recent.first = b;
            }
            recent.second = c;
            recent.index = index;
        }
        self.recent[256] = Recent::default();
    }

    /// Most files have one CPU whose timestamps only rise, and that needs no table. Returns how
    /// many records are of that kind.
    fn skip_rising(&mut self, records: &[Raw], index: u64) -> usize {
        let Some(cpu) = records
            .iter()
            .map(Record)
            .find(|record| is_checked(*record))
            .map(Record::cpu)
        else {
            return 0;
        };
        let recent = &mut self.recent[usize::from(cpu)];
        if recent.first >= recent.second {
            return 0;
        }
        let calm = rising::length(records, cpu, recent.second - 1);
        let last_two: Vec<_> = records[..calm]
            .iter()
            .map(Record)
            .enumerate()
            .rev()
            .filter(|(_, record)| is_checked(*record))
            .take(2)
            .collect();
        for (offset, record) in last_two.into_iter().rev() {
            *recent = Recent {
                first: recent.second,
                second: record.timestamp() + 1,
                index: index + offset as u64,
            };
        }
        calm
    }

    pub fn erase(record: &mut Raw) {
        record[13] = NO_EVENT;
    }
}

/// Moves the record that is due at the head of `records` there, if the rules allow it. Returns
/// how many records changed places.
pub fn bring_forward(records: &mut [Raw], expected: Option<u32>) -> usize {
    if records[0] == [0; BYTES] {
        // A crash can leave megabytes of zeros, and none is worth a search.
        return 0;
    }
    // At the start of a file, the lowest number may be on either side of the first.
    let due = expected.unwrap_or(Record(&records[0]).sequence().wrapping_sub(1 << 20));
    let mut lowest = u32::MAX;
    let mut found = 0;
    for (index, record) in records.iter().take(REACH).enumerate() {
        let ahead = Record(record).sequence().wrapping_sub(due);
        if ahead < lowest {
            lowest = ahead;
            found = index;
            if ahead == 0 {
                break;
            }
        }
    }
    let mover = Record(&records[found]);
    let must_follow = |other: Record| {
        let related =
            other.cpu() == mover.cpu() || (other.pid() == mover.pid() && mover.pid() != 0);
        related && other.event() != SEND_RESCHED_START && mover.event() != SEND_RESCHED_START
    };
    if records[..found].iter().map(Record).any(must_follow) {
        return 0;
    }
    records[..=found].rotate_right(1);
    found + 1
}
