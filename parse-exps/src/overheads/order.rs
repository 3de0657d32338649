//! Rules 1 and 2 of overhead samples: take out spikes, and put records back in sequence.

use exps_common::trace::overhead::{BYTES, Record};

pub type Raw = [u8; BYTES];

/// A record is out of order by fewer places than this.
pub const REACH: usize = 1024;
const SEND_RESCHED_START: u8 = 190;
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
        Self { recent: Box::new([Recent::default(); 257]) }
    }
}

impl Spikes {
    /// Looks at the next records of the file, the first at `index`, and adds the index of each
    /// spike that they reveal to `found`.
    pub fn scan(&mut self, records: &[Raw], index: u64, found: &mut Vec<u64>) {
        for (record, index) in records.iter().map(Record).zip(index..) {
            let applies = (record.event() < 200) & (record.event() != SEND_RESCHED_START);
            let recent = &mut self.recent[if applies { usize::from(record.cpu()) } else { 256 }];
            let (a, b, c) = (recent.first, recent.second, record.timestamp() + 1);
            if applies & ((b >= c) | (b <= a)) && a != 0 && a < c {
                found.push(recent.index);
            } else {
                recent.first = b;
            }
            (recent.second, recent.index) = (c, index);
        }
        self.recent[256] = Recent::default();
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
    let (mut lowest, mut found) = (u32::MAX, 0);
    for (index, record) in records.iter().take(REACH).enumerate() {
        let ahead = Record(record).sequence().wrapping_sub(due);
        if ahead < lowest {
            (lowest, found) = (ahead, index);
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
