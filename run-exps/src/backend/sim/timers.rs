//! One timer for each task, with the earliest at hand.
//!
//! They are the leaves of a tournament tree. A change takes the same steps whatever the times are, so the
//! processor has no branch to guess. Wrong guesses are most of what a binary heap costs at these sizes.

use exps_common::time::Nanos;
use std::hint::select_unpredictable;

/// A key has a timer's task in its lowest bits, then its kind, and then its time since the epoch.
const KIND_SHIFT: u32 = 16;
const TIME_SHIFT: u32 = 18;
/// The time in the key of a timer that is too far off for it: about 19 hours.
const HORIZON: u64 = (u64::MAX >> TIME_SHIFT) - 1;
const OFF: u64 = u64::MAX;

#[derive(Clone, Copy)]
pub struct Timer {
    pub task: usize,
    /// From 0 to 3. It orders the timers of one instant, and the task those of one kind.
    pub kind: u64,
}

pub struct Timers {
    /// The keys of the two sides of each match. The winner of match `n` goes on to match `n / 2`, and
    /// that of the final, which is match 1, into match 0.
    matches: Vec<[u64; 2]>,
    /// By task, the time that its timer was last set to.
    times: Vec<Nanos>,
    epoch: Nanos,
}

impl Timers {
    /// There are at most [`exps_common::limits::TASKS`] tasks, and no timer is set to before `epoch`.
    pub fn new(tasks: usize, epoch: Nanos) -> Self {
        Self {
            matches: vec![[OFF; 2]; tasks.next_power_of_two()],
            times: vec![Nanos::ZERO; tasks],
            epoch,
        }
    }

    /// The first timer, if it is set to `now`.
    #[inline]
    pub fn due(&self, now: Nanos) -> Option<Timer> {
        let key = self.matches[0][1];
        (key >> TIME_SHIFT == now.0 - self.epoch.0).then(|| timer_of(key))
    }

    /// Goes on to the first timer's time or else to `end`, and returns that. No timer may then be set earlier.
    #[inline]
    pub fn advance(&mut self, end: Nanos) -> Nanos {
        match self.matches[0][1] >> TIME_SHIFT {
            near @ ..HORIZON => Nanos(self.epoch.0 + near).min(end),
            _ => self.begin_an_epoch(end),
        }
    }

    #[cold]
    fn begin_an_epoch(&mut self, end: Nanos) -> Nanos {
        let keys = self.matches.as_flattened()[self.matches.len()..].iter();
        let timers: Vec<Timer> = keys
            .filter(|key| **key != OFF)
            .map(|key| timer_of(*key))
            .collect();
        self.epoch = timers
            .iter()
            .map(|timer| self.times[timer.task])
            .fold(end, Nanos::min);
        for Timer { task, kind } in timers {
            self.set(task, self.times[task], kind);
        }
        self.epoch
    }

    #[inline]
    pub fn set(&mut self, task: usize, at: Nanos, kind: u64) {
        self.times[task] = at;
        let time = (at.0 - self.epoch.0).min(HORIZON);
        self.replay(task, time << TIME_SHIFT | kind << KIND_SHIFT | task as u64);
    }

    #[inline]
    pub fn clear(&mut self, task: usize) {
        self.replay(task, OFF);
    }

    #[inline]
    fn replay(&mut self, task: usize, key: u64) {
        let mut seat = self.matches.len() + task;
        let seats = self.matches.as_flattened_mut();
        let mut winner = key;
        while seat > 1 {
            let rival = seats[seat ^ 1];
            seats[seat] = winner;
            winner = select_unpredictable(rival < winner, rival, winner);
            seat /= 2;
        }
        seats[1] = winner;
    }
}

#[inline]
fn timer_of(key: u64) -> Timer {
    Timer {
        task: usize::from(key as u16),
        kind: key >> KIND_SHIFT & 3,
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn fuzzed_changes_leave_the_earliest_timer_first() {
        testkit::fuzz::cases(50, |rng| {
            let mut plain = vec![None; rng.random_range(1..40)];
            let mut now = Nanos(5);
            let mut timers = Timers::new(plain.len(), now);
            // Some steps are far beyond the horizon.
            let step = [1, HORIZON / 3, HORIZON][rng.random_range(0..3)];
            for _ in 0..200 {
                let task = rng.random_range(0..plain.len());
                let at = now + Nanos(rng.random_range(0..9) * step);
                plain[task] = rng
                    .random_bool(0.6)
                    .then_some((at, rng.random_range(0..4), task));
                match plain[task] {
                    Some((at, kind, _)) => timers.set(task, at, kind),
                    None => timers.clear(task),
                }
                if let Some(&(at, kind, task)) = plain.iter().flatten().min() {
                    now = timers.advance(Nanos(1 << 62));
                    let first = timers.due(now).unwrap();
                    assert_eq!((now, first.kind, first.task), (at, kind, task));
                    if rng.random_bool(0.3) {
                        plain[task] = None;
                        timers.clear(task);
                    }
                }
            }
        });
    }
}
