//! Picks out the plain jobs: those with one release, one turn on a CPU, one completion and no other
//! record. Most jobs are, and their records need no sorting.

use super::{Job, sorting};
use crate::time::Nanos;
use crate::trace::sched::{COMPLETION, RELEASE, RESUME, Record, SWITCH_AWAY, SWITCH_TO};

/// Where the four records of one job number are, in the order of [`Four`].
type Row = [u32; 4];

const ABSENT: u32 = u32::MAX;
/// By kind, its place in a [`Row`]. Other kinds have one beyond all rows.
const COLUMNS: [usize; 16] = {
    let mut columns = [usize::MAX; 16];
    columns[RELEASE as usize] = 0;
    columns[SWITCH_TO as usize] = 1;
    columns[SWITCH_AWAY as usize] = 2;
    columns[COMPLETION as usize] = 3;
    columns
};

#[derive(Default)]
pub struct Plain<'a> {
    records: &'a [Record],
    /// For the numbers from `first` on. That of a job which is not plain is empty.
    rows: Vec<Row>,
    first: u32,
    /// The rows before this one have been given out.
    next: usize,
}

/// A plain job's RELEASE, SWITCH_TO, SWITCH_AWAY and COMPLETION.
pub type Four<'a> = [&'a Record; 4];

impl<'a> Plain<'a> {
    /// Finds those from number `first` on that completed before `until`, and adds all other records to
    /// `others`. It leaves out the last such job and any that follows a wake-up, since a rule may apply to those.
    pub fn find(records: &'a [Record], first: u32, until: Nanos, others: &mut Vec<Record>) -> Self {
        let count = (records.len() / 4).min((u32::MAX - first) as usize);
        let mut rows = vec![[ABSENT; 4]; count];
        fill_in(rows.as_flattened_mut(), records, first, others);
        let give_up = |row: &mut Row, others: &mut Vec<Record>| {
            if *row == [ABSENT; 4] {
                return;
            }
            for position in std::mem::replace(row, [ABSENT; 4]) {
                others.extend(records.get(position as usize));
            }
        };
        for extra in 0..others.len() {
            let Record { job, kind, .. } = others[extra];
            let index = job.wrapping_sub(first);
            if let Some(row) = rows.get_mut(index as usize) {
                give_up(row, others);
            }
            if kind == RESUME
                && let Some(row) = rows.get_mut(index.wrapping_add(1) as usize)
            {
                give_up(row, others);
            }
        }
        let mut has_a_successor = false;
        for row in rows.iter_mut().rev() {
            let is_whole = row[0].max(row[1]).max(row[2]).max(row[3]) != ABSENT;
            if !(is_whole && has_a_successor) {
                has_a_successor |= is_whole && records[row[3] as usize].first < until.0;
                give_up(row, others);
            }
        }
        Self {
            records,
            rows,
            first,
            next: 0,
        }
    }

    /// The next one, if its number is below `limit`.
    #[inline]
    pub fn next_below(&mut self, limit: u32) -> Option<Four<'a>> {
        let end = (limit.saturating_sub(self.first) as usize).min(self.rows.len());
        while self.next < end {
            let row = &self.rows[self.next];
            self.next += 1;
            if row[0] != ABSENT {
                let [a, b, c, d] = *row;
                let record = |position: u32| &self.records[position as usize];
                return Some([record(a), record(b), record(c), record(d)]);
            }
        }
        None
    }
}

/// Writes the position of each record into its cell of the rows, and adds those that have no free
/// cell to `others`.
#[inline(never)]
fn fill_in(cells: &mut [u32], records: &[Record], first: u32, others: &mut Vec<Record>) {
    let cell_of = |record: &Record| {
        let row = record.job.wrapping_sub(first) as usize;
        row.saturating_mul(4)
            .saturating_add(COLUMNS[usize::from(record.kind % 16)])
    };
    let mut position = 0;
    sorting::in_groups(records, cell_of, |record, cell| {
        match cells.get_mut(cell) {
            Some(cell @ &mut ABSENT) => *cell = position,
            _ => others.push(*record),
        }
        position += 1;
    });
}

/// Whether a job needs none of the rules for special cases: it follows the one with this `number` and
/// `release`, is not preempted or forced, and its times are too short to tell of a period beyond 32 bits.
#[inline]
pub fn is_steady([released, arrived, left, completed]: Four, number: u32, release: Nanos) -> bool {
    let is_soon_after = |from: u64, to: u64| {
        to.checked_sub(from)
            .is_some_and(|time| time <= u32::MAX.into())
    };
    number.checked_add(1) == Some(released.job)
        && is_soon_after(release.0, released.first)
        && is_soon_after(released.first, released.second)
        && completed.second & 1 == 0
        && arrived.first < left.first
}

/// The job of records that are steady.
#[inline]
pub fn job([released, _, _, completed]: Four) -> Job {
    Job {
        number: released.job,
        release: Nanos(released.first),
        deadline: Nanos(released.second),
        completion: Some(Nanos(completed.first)),
        executed: Nanos(completed.second >> 1),
        ..Job::default()
    }
}
