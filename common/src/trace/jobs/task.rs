//! Puts together the jobs of one task.

use std::ops::Range;

use super::coverage::{Completed, Coverage, End};
use super::ends::Ends;
use super::habit::{self, Habit};
use super::plain::{self, Four, Plain};
use super::plan::Plan;
use super::silence::Tail;
use super::suspensions::Suspensions;
use super::switches::Switches;
use super::{Doubt, Job, Observer, sorting};
use crate::time::Nanos;
use crate::trace::sched::{self, Record};

/// What must be known before a job can be judged.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Rules {
    pub start: Option<Nanos>,
    pub wcet: Nanos,
    pub period: Option<Nanos>,
    pub habit: Habit,
    /// When the task's duration is over.
    pub due_by: Option<Nanos>,
}

pub struct Assembler<O> {
    pub observer: O,
    rules: Rules,
    /// Records of jobs that are not put together yet.
    pending: Vec<Record>,
    /// Work resumes at this many pending records, so that a stuck task costs linear time.
    worth_settling: usize,
    /// The highest job number that is done with, and the latest completion up to it.
    settled: Option<(u32, Nanos)>,
    /// The latest job with a release and a completion.
    previous: Option<Job>,
    pub coverage: Coverage,
    /// A period of over 32 bits, as the releases show it.
    long_period: Option<Nanos>,
    /// For this many more batches, plain jobs are taken to be too few to look for.
    batches_unsearched: u8,
    switches: Switches,
    has_switches: bool,
    suspensions: Suspensions,
    too_hasty: bool,
}

impl<O: Observer> Assembler<O> {
    pub fn new(observer: O) -> Self {
        Self {
            observer,
            rules: Rules::default(),
            pending: Vec::new(),
            worth_settling: 0,
            settled: None,
            previous: None,
            coverage: Coverage::default(),
            long_period: None,
            batches_unsearched: 0,
            switches: Switches::default(),
            has_switches: false,
            suspensions: Suspensions::default(),
            too_hasty: false,
        }
    }

    /// Whether a record came that changes a job which was already handed on.
    pub fn was_too_hasty(&self) -> bool {
        self.too_hasty
    }

    pub fn has_switches(&self) -> bool {
        self.has_switches
    }

    pub fn period(&self) -> Option<Nanos> {
        self.long_period.or(self.rules.period)
    }

    pub fn set_rules(&mut self, rules: Rules) {
        self.too_hasty |= self.settled.is_some() && rules != self.rules;
        self.rules = rules;
    }

    /// Takes over `records`, and hands on the jobs that completed before `until`. Without that, these are
    /// the last records, and all jobs up to the last completion are handed on.
    pub fn take(&mut self, records: &mut Vec<Record>, until: Option<Nanos>) {
        self.observer.records(records);
        self.has_switches =
            self.has_switches || records.iter().any(|record| record.kind == sched::SWITCH_TO);
        let are_few = self.pending.len() + records.len() < self.worth_settling;
        if until.is_some_and(|until| until == Nanos::ZERO || are_few) {
            return self.pending.append(records);
        }
        // Few records are left over from earlier batches, so those are the ones to copy.
        records.append(&mut self.pending);
        let first = match self.settled {
            Some((settled, _)) => settled.saturating_add(1),
            None => records.iter().map(|record| record.job).min().unwrap_or(0),
        };
        let mut others = std::mem::take(&mut self.pending);
        let plain = if self.batches_unsearched == 0 {
            let plain = Plain::find(records, first, until.unwrap_or(Nanos::NEVER), &mut others);
            sorting::sort_by_job(&mut others);
            if others.len() * 3 > records.len() * 2 {
                self.batches_unsearched = 15;
            }
            plain
        } else {
            self.batches_unsearched -= 1;
            sorting::copy_by_job(records, &mut others);
            Plain::default()
        };
        let done = self.assemble(&others, plain, until);
        others.drain(..done);
        self.pending = others;
        records.clear();
        if until.is_some() {
            self.resolve_suspensions(self.settled.map_or(Nanos::ZERO, |(_, time)| time));
            self.worth_settling = self.pending.len() * 2;
        }
    }

    /// Whether, after the last records, the task ends on a job that was released and never ran.
    pub fn ends_waiting(&self) -> bool {
        self.coverage.has_completed()
            && !self.pending.is_empty()
            && self
                .pending
                .iter()
                .all(|record| record.kind == sched::RELEASE)
    }

    /// The task's last job with a release, after the last records.
    fn newest(&self) -> Option<Job> {
        let release = self
            .pending
            .iter()
            .rfind(|record| record.kind == sched::RELEASE);
        let pending =
            release.and_then(|last| self.released(last.job, Some((last.first, last.second))));
        pending.or(self.previous)
    }

    /// After the last records, the stretch in which the task should have left more records.
    pub fn tail(&self, end: End, plan: &Plan) -> Option<Tail> {
        let newest = self.newest()?;
        let period = self.period()?;
        let longest_gap = plan.longest_gap(period)?;
        if longest_gap > period && newest.release + longest_gap + period > end.ran_until {
            return None;
        }
        let activity = self
            .pending
            .iter()
            .filter(|record| record.kind != sched::RELEASE);
        let last_seen = activity
            .map(|record| (Nanos(record.first), record.cpu))
            .max();
        self.coverage.tail(&newest, last_seen, period, end)
    }

    /// Hands on what is left after the last records. Nothing is known of the jobs in a `lost` tail.
    pub fn finish(&mut self, end: End, lost: Option<Tail>, plan: &Plan) {
        let pending = std::mem::take(&mut self.pending);
        for record in &pending {
            self.suspensions.add(record, false);
        }
        self.resolve_suspensions(Nanos::NEVER);
        self.coverage.lose_uncounted();
        if let Some((tail, known)) = lost.zip(self.previous) {
            return self.coverage.lose_tail(tail, &known);
        }
        let mut newest = self.previous;
        let mut rest = &pending[..];
        while !rest.is_empty() {
            let is_next = rest.len() == pending.len();
            let records;
            (records, rest) = rest.split_at(self.length_of_job(rest).0);
            newest = self.unfinished(records, end, is_next).or(newest);
        }
        let Some((newest, period)) = newest.zip(self.period()) else {
            return;
        };
        if plan.has_every_release && plan.longest_gap(period) != Some(period) {
            return;
        }
        // Without a duration, only its own exit shows that a task was still meant to run.
        let held_until = newest.completion.or(self.rules.due_by.map(|_| end.at));
        if let Some(until) = held_until.filter(|_| self.is_past_warm_up(&newest)) {
            self.coverage
                .hold_back(&newest, period, until.min(self.due_by()));
        }
    }

    #[inline]
    fn due_by(&self) -> Nanos {
        self.rules.due_by.unwrap_or(Nanos::NEVER)
    }

    /// Hands on all `plain` jobs, and the others in their turn. Returns how many of the sorted `pending`
    /// records it is done with.
    fn assemble(&mut self, pending: &[Record], mut plain: Plain, until: Option<Nanos>) -> usize {
        let late = pending
            .partition_point(|record| self.settled.is_some_and(|(job, _)| record.job <= job));
        for record in &pending[..late] {
            self.straggler(record);
        }
        let is_due = |r: &&Record| {
            r.kind == sched::COMPLETION && until.is_none_or(|until| r.first < until.0)
        };
        let last = pending[late..]
            .iter()
            .rfind(is_due)
            .map(|record| record.job);
        let mut done = late;
        while let Some(last) = last.filter(|_| done < pending.len()) {
            while let Some(records) = self.take_steady(&mut plain, pending[done].job) {
                self.job(&records.map(|record| *record), false);
            }
            let (length, is_doubtful) = self.length_of_job(&pending[done..]);
            let records = &pending[done..done + length];
            let last_number = records[length - 1].job;
            // Only what follows the latest completion tells an exit, or half a job, from a job.
            if last_number > last || (last_number == last && until.is_some()) {
                break;
            }
            if is_doubtful {
                self.observer.doubt(Doubt::MaybeSplit);
            }
            self.job(records, last_number == last);
            done += length;
        }
        done
    }

    /// Hands on `plain` jobs below number `limit`, and returns the first that is not [steady](plain::is_steady).
    /// It does what [`Self::job`] would, but keeps the books once for all of them.
    #[inline]
    fn take_steady<'a>(&mut self, plain: &mut Plain<'a>, limit: u32) -> Option<Four<'a>> {
        let mut next = plain.next_below(limit);
        let Some((previous, (settled, mut latest))) = self.previous.zip(self.settled) else {
            return next;
        };
        if previous.number != settled
            || !self.coverage.has_just_counted(settled)
            || !self.is_past_warm_up(&previous)
        {
            return next;
        }
        let due_by = self.due_by();
        let (mut number, mut release) = (previous.number, previous.release);
        let mut last = None;
        while let Some(records @ [released, _, _, completed]) = next
            && plain::is_steady(records, number, release)
            && !(released.second..completed.first).contains(&due_by.0)
        {
            let job = plain::job(records);
            let completion = Nanos(completed.first);
            if let Some(doubt) = self
                .rules
                .habit
                .doubt_of_merging(job.executed, completion - job.release)
            {
                self.observer.doubt(doubt);
            }
            self.observer.eligible(&job, job.release.max(latest));
            self.observer.job(&job);
            latest = latest.max(completion);
            (number, release) = (job.number, job.release);
            last = next;
            next = plain.next_below(limit);
        }
        if let Some(records @ [.., completed]) = last {
            let job = plain::job(records);
            self.settled = Some((job.number, latest));
            self.previous = Some(job);
            self.coverage.counted_up_to(&job, completed.cpu);
        }
        next
    }

    /// How many of the sorted `records` are the first job's, over all its parts, and whether it may
    /// have a further part that is taken for a job.
    #[inline]
    fn length_of_job(&self, records: &[Record]) -> (usize, bool) {
        let mut length = 0;
        loop {
            let start = length;
            let mut has_woken = false;
            while length < records.len() && records[length].job == records[start].job {
                has_woken |= records[length].kind == sched::RESUME;
                length += 1;
            }
            let part = &records[start..length];
            if !has_woken || length == records.len() {
                return (length, false);
            }
            let job = self.released(part[0].job, recorded_release(part));
            let Some(job) = job.filter(|job| self.is_past_warm_up(job)) else {
                return (length, false);
            };
            match habit::woke_late(part, job.deadline, of_first_number(&records[length..])) {
                Some(_) if self.rules.habit.joins_parts() => {}
                Some(executed) => return (length, self.rules.habit.may_be_split(executed)),
                None => return (length, false),
            }
        }
    }

    /// A record of a job that was handed on is harmless if it cannot have been live, or split it.
    fn straggler(&mut self, record: &Record) {
        let after = self
            .settled
            .is_some_and(|(_, completion)| record.first > completion.0);
        self.too_hasty |= !after
            || matches!(
                record.kind,
                sched::RELEASE | sched::COMPLETION | sched::BLOCK | sched::RESUME
            );
        self.suspensions.add(record, false);
    }

    fn resolve_suspensions(&mut self, until: Nanos) {
        let are_in_order = self.suspensions.resolve(until, &mut self.observer);
        self.too_hasty |= !are_in_order;
    }

    /// The job with its recorded release, or the one that its late predecessor implies.
    #[inline]
    fn released(&self, number: u32, recorded: Option<(u64, u64)>) -> Option<Job> {
        let job = Job {
            number,
            ..Job::default()
        };
        if let Some((release, deadline)) = recorded {
            return Some(Job {
                release: Nanos(release),
                deadline: Nanos(deadline),
                ..job
            });
        }
        let previous = self.previous?;
        let period = self.period()?;
        let release = previous.release + period;
        let deadline = previous.deadline + period;
        let follows = previous.number + 1 == number && previous.completion? >= release;
        follows.then_some(Job {
            release,
            deadline,
            inferred: true,
            ..job
        })
    }

    #[inline]
    fn is_past_warm_up(&self, job: &Job) -> bool {
        self.rules
            .start
            .map_or(job.number > 1, |start| job.release >= start)
    }

    /// Puts together one job from the `records` of all its parts.
    #[inline]
    fn job(&mut self, records: &[Record], is_last: bool) {
        let number = records[0].job;
        let last_number = records[records.len() - 1].job;
        let Ends {
            release,
            completion,
            executed_before,
            has_suspensions,
        } = Ends::of(records);
        let latest = self.settled.map_or(Nanos::ZERO, |(_, time)| time);
        let completed_at = completion.map_or(Nanos::ZERO, |(at, ..)| Nanos(at));
        self.settled = Some((last_number, latest.max(completed_at)));
        if let Some((_, word, cpu)) = completion {
            self.coverage.completed(Completed {
                number: last_number,
                at: completed_at,
                cpu,
                forced: word & 1 == 1,
            });
        }
        let mut live = 0..0;
        if let Some(mut job) = self
            .released(number, release)
            .filter(|job| !job.inferred || completion.is_some())
        {
            self.look_for_long_period(&job);
            let counts = self.is_past_warm_up(&job);
            if counts {
                self.coverage.released(&job);
            }
            if let Some((_, word, _)) = completion {
                job.completion = Some(completed_at);
                job.executed = executed_before + Nanos(word >> 1);
                job.forced = word & 1 == 1;
                self.previous = Some(self.last_part(job, records));
                if counts {
                    live = self.hand_on(job, records, latest, is_last);
                }
            }
        }
        if has_suspensions {
            for record in records {
                self.suspensions.add(record, live.contains(&record.first));
            }
        }
    }

    /// The job as the kernel last saw it, which its successor's release follows from.
    #[inline]
    fn last_part(&self, job: Job, records: &[Record]) -> Job {
        let number = records[records.len() - 1].job;
        if number == job.number {
            return job;
        }
        let start = records.partition_point(|record| record.job < number);
        let part = self.released(number, recorded_release(&records[start..]));
        part.map_or(job, |part| Job {
            completion: job.completion,
            ..part
        })
    }

    /// Gives a completed job to the observer, and returns the times at which its records are live.
    /// `latest` is its predecessor's completion.
    #[inline]
    fn hand_on(
        &mut self,
        mut job: Job,
        records: &[Record],
        latest: Nanos,
        is_last: bool,
    ) -> Range<u64> {
        let completion = job.completion.unwrap_or_default();
        let last_number = records[records.len() - 1].job;
        let since = job.release.max(latest);
        let marks = |r: &Record| {
            r.kind == sched::ACTION && r.first == completion.0 && r.second as u8 == sched::CUT_OFF
        };
        job.cut_off = job.forced && records.iter().any(marks);
        let is_brief = job.executed.0.saturating_mul(10) < self.rules.wcet.0;
        if is_last && job.forced && is_brief && !job.cut_off && last_number == job.number {
            self.coverage.exited(&job, completion);
            self.observer.exited(&job, since);
            return 0..0;
        }
        if let Some(doubt) = self
            .rules
            .habit
            .doubt_of_merging(job.executed, completion - job.release)
        {
            self.observer.doubt(doubt);
        }
        let live = job.release.0..completion.0;
        self.switches.count(&mut job, records, &live);
        self.coverage
            .counted(&job, last_number, completion, self.due_by());
        self.observer.eligible(&job, since);
        self.observer.job(&job);
        live
    }

    /// A PARAM record holds the low 32 bits of a period. A deadline, or the time between two
    /// releases, that is longer and has those very bits is the whole of it.
    #[inline]
    fn look_for_long_period(&mut self, job: &Job) {
        let predecessor = self
            .previous
            .filter(|previous| previous.number + 1 == job.number);
        let spacing = predecessor.map_or(Nanos::ZERO, |previous| job.release - previous.release);
        for length in [job.deadline - job.release, spacing] {
            if length.0 > u32::MAX.into()
                && self.rules.period == Some(Nanos(length.0 & u64::from(u32::MAX)))
            {
                self.long_period.get_or_insert(length);
            }
        }
    }

    /// Looks at a job after the task's last completion, and returns it if it is overdue.
    fn unfinished(&mut self, records: &[Record], end: End, is_next: bool) -> Option<Job> {
        let job = self
            .released(records[0].job, recorded_release(of_first_number(records)))
            .filter(|job| self.is_past_warm_up(job))?;
        if is_next {
            let latest = self.settled.map_or(Nanos::ZERO, |(_, time)| time);
            self.observer.eligible(&job, job.release.max(latest));
        }
        let started = records.iter().any(|record| record.kind == sched::SWITCH_TO);
        let exited = !started && self.coverage.has_completed() && job.release > end.exits_from;
        if job.deadline >= end.at || exited {
            return None;
        }
        self.observer.job(&job);
        Some(job)
    }
}

/// The records that have the first one's job number, which stand together.
#[inline]
fn of_first_number(records: &[Record]) -> &[Record] {
    let end = records
        .iter()
        .position(|record| record.job != records[0].job);
    &records[..end.unwrap_or(records.len())]
}

/// The latest release among `records`, with its deadline.
fn recorded_release(records: &[Record]) -> Option<(u64, u64)> {
    let releases = records
        .iter()
        .filter(|record| record.kind == sched::RELEASE);
    releases.map(|record| (record.first, record.second)).max()
}
