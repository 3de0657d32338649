//! Pairs a task's live BLOCK records with their RESUME records.

use super::Observer;
use crate::time::Nanos;
use crate::trace::sched::{self, Record};

/// At equal times, a BLOCK comes before its RESUME.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Suspension {
    Sleep,
    LiveBlock,
    Resume,
}

#[derive(Default)]
pub struct Suspensions {
    pending: Vec<(Nanos, Suspension)>,
    last: Option<(Nanos, Suspension)>,
}

impl Suspensions {
    /// Passes over records of other kinds.
    #[inline]
    pub fn add(&mut self, record: &Record, live: bool) {
        let suspension = match record.kind {
            sched::BLOCK if live => Suspension::LiveBlock,
            sched::BLOCK => Suspension::Sleep,
            sched::RESUME => Suspension::Resume,
            _ => return,
        };
        self.pending.push((Nanos(record.first), suspension));
    }

    /// Hands on the stretches up to `until`. Returns false if a record is older than one already handed on.
    pub fn resolve(&mut self, until: Nanos, observer: &mut impl Observer) -> bool {
        self.pending.sort();
        let due = self.pending.partition_point(|(time, _)| *time <= until);
        let mut are_in_order = true;
        for next in self.pending.drain(..due) {
            are_in_order &= self.last <= Some(next);
            if let (Some((from, Suspension::LiveBlock)), (to, Suspension::Resume)) =
                (self.last, next)
            {
                observer.blocked(from, to);
            }
            self.last = Some(next);
        }
        are_in_order
    }
}
