//! Finds a job's release and completion among its records.

use std::hint::select_unpredictable;

use crate::time::Nanos;
use crate::trace::sched::{BLOCK, COMPLETION, RELEASE, RESUME, Record};

#[derive(Default)]
pub struct Ends {
    /// That of its first part, with the deadline.
    pub release: Option<(u64, u64)>,
    /// That of its last part: the time, the word with the execution time, and the CPU.
    pub completion: Option<(u64, u64, u8)>,
    /// By its parts before the last.
    pub executed_before: Nanos,
    pub has_suspensions: bool,
}

impl Ends {
    /// `records` are those of one job, sorted by the numbers of its parts.
    #[inline]
    pub fn of(records: &[Record]) -> Self {
        // The order of kinds cannot be predicted, so this loop does not branch on them.
        let mut kinds = 0u16;
        let mut repeated = 0u16;
        let mut release = usize::MAX;
        let mut completion = usize::MAX;
        for (index, record) in records.iter().enumerate() {
            repeated |= kinds & 1 << record.kind;
            kinds |= 1 << record.kind;
            release = select_unpredictable(record.kind == RELEASE, index, release);
            completion = select_unpredictable(record.kind == COMPLETION, index, completion);
        }
        let mut ends = Self {
            has_suspensions: kinds & (1 << BLOCK | 1 << RESUME) != 0,
            ..Self::default()
        };
        let has_parts = records[0].job != records[records.len() - 1].job;
        if has_parts || repeated & (1 << RELEASE | 1 << COMPLETION) != 0 {
            ends.choose_among_several(records);
        } else {
            ends.release = records
                .get(release)
                .map(|record| (record.first, record.second));
            ends.completion = records
                .get(completion)
                .map(|record| (record.first, record.second, record.cpu));
        }
        ends
    }

    /// Of duplicates, the latest release and completion count.
    #[cold]
    fn choose_among_several(&mut self, records: &[Record]) {
        let first_number = records[0].job;
        let last_number = records[records.len() - 1].job;
        for record in records {
            match record.kind {
                RELEASE if record.job == first_number => {
                    self.release = self.release.max(Some((record.first, record.second)));
                }
                COMPLETION if record.job == last_number => {
                    self.completion =
                        self.completion
                            .max(Some((record.first, record.second, record.cpu)));
                }
                COMPLETION => self.executed_before += Nanos(record.second >> 1),
                _ => {}
            }
        }
    }
}
