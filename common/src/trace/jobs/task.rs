//! Puts together the jobs of one task.

use super::coverage::{Completed, Coverage, End};
use super::plan::Plan;
use super::silence::Tail;
use super::{Job, Observer};
use crate::time::Nanos;
use crate::trace::sched::{self, Record};

/// What must be known before a job can be judged.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Rules {
    pub start: Option<Nanos>,
    pub period: Option<Nanos>,
    /// When the task's duration is over.
    pub due_by: Option<Nanos>,
}

/// At equal times, a BLOCK comes before its RESUME.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Suspension {
    Sleep,
    LiveBlock,
    Resume,
}

pub struct Assembler<O> {
    pub observer: O,
    rules: Rules,
    /// Records of jobs that are not put together yet.
    pending: Vec<Record>,
    spare: Vec<Record>,
    offsets: Vec<u32>,
    /// Work resumes at this many pending records, so that a stuck task costs linear time.
    worth_settling: usize,
    /// The highest job number that is done with, and the latest completion up to it.
    settled: Option<(u32, Nanos)>,
    /// The latest job with a release and a completion.
    previous: Option<Job>,
    pub coverage: Coverage,
    /// A period of over 32 bits, as the releases show it.
    long_period: Option<Nanos>,
    /// Time, whether it is a SWITCH_TO, and CPU.
    switches: Vec<(u64, bool, u8)>,
    has_switches: bool,
    suspensions: Vec<(Nanos, Suspension)>,
    last_suspension: Option<(Nanos, Suspension)>,
    too_hasty: bool,
}

impl<O: Observer> Assembler<O> {
    pub fn new(observer: O) -> Self {
        Self {
            observer,
            rules: Rules::default(),
            pending: Vec::new(),
            spare: Vec::new(),
            offsets: Vec::new(),
            worth_settling: 0,
            settled: None,
            previous: None,
            coverage: Coverage::default(),
            long_period: None,
            switches: Vec::new(),
            has_switches: false,
            suspensions: Vec::new(),
            last_suspension: None,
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

    /// Takes over `records`.
    pub fn add(&mut self, records: &mut Vec<Record>) {
        self.observer.records(records);
        self.has_switches =
            self.has_switches || records.iter().any(|record| record.kind == sched::SWITCH_TO);
        self.pending.append(records);
    }

    /// Hands on the jobs that completed before `until`.
    pub fn settle(&mut self, until: Nanos) {
        if until > Nanos::ZERO && self.pending.len() >= self.worth_settling {
            self.assemble(Some(until));
            self.resolve_suspensions(self.settled.map_or(Nanos::ZERO, |(_, time)| time));
            self.worth_settling = self.pending.len() * 2;
        }
    }

    /// Hands on all jobs up to the last completion.
    pub fn settle_all(&mut self) {
        self.assemble(None);
    }

    /// Whether, after [`Self::settle_all`], the task ends on a job that was released and never ran.
    pub fn ends_waiting(&self) -> bool {
        self.coverage.has_completed()
            && !self.pending.is_empty()
            && self
                .pending
                .iter()
                .all(|record| record.kind == sched::RELEASE)
    }

    /// The task's last job with a release, after [`Self::settle_all`].
    fn newest(&self) -> Option<Job> {
        let release = self
            .pending
            .iter()
            .rfind(|record| record.kind == sched::RELEASE);
        let pending =
            release.and_then(|last| self.released(last.job, Some((last.first, last.second))));
        pending.or(self.previous)
    }

    /// After [`Self::settle_all`], the stretch in which the task should have left more records.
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

    /// Hands on what [`Self::settle_all`] left. Nothing is known of the jobs in a `lost` tail.
    pub fn finish(&mut self, end: End, lost: Option<Tail>, plan: &Plan) {
        let pending = std::mem::take(&mut self.pending);
        for record in &pending {
            self.suspension(record, false);
        }
        self.resolve_suspensions(Nanos::NEVER);
        self.coverage.lose_uncounted();
        if let Some((tail, known)) = lost.zip(self.previous) {
            return self.coverage.lose_tail(tail, &known);
        }
        let mut newest = self.previous;
        for (index, records) in pending.chunk_by(|a, b| a.job == b.job).enumerate() {
            newest = self.unfinished(records, end, index == 0).or(newest);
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

    fn assemble(&mut self, until: Option<Nanos>) {
        self.sort_by_job();
        let mut pending = std::mem::take(&mut self.pending);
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
        let done = last.map_or(late, |last| {
            pending.partition_point(|record| record.job <= last)
        });
        for records in pending[late..done].chunk_by(|a, b| a.job == b.job) {
            self.job(records);
        }
        pending.drain(..done);
        self.pending = pending;
    }

    /// A counting sort, since a batch holds a dense range of job numbers unless it is damaged.
    fn sort_by_job(&mut self) {
        let (low, high) = self.pending.iter().fold((u32::MAX, 0), |(low, high), r| {
            (low.min(r.job), high.max(r.job))
        });
        let span = high.saturating_sub(low) as usize;
        if span >= self.pending.len() {
            return self.pending.sort_by_key(|record| record.job);
        }
        self.offsets.clear();
        self.offsets.resize(span + 1, 0);
        for record in &self.pending {
            self.offsets[(record.job - low) as usize] += 1;
        }
        let mut total = 0;
        for offset in &mut self.offsets {
            total += std::mem::replace(offset, total);
        }
        self.spare.resize(self.pending.len(), Record::default());
        for record in &self.pending {
            let offset = &mut self.offsets[(record.job - low) as usize];
            self.spare[*offset as usize] = *record;
            *offset += 1;
        }
        std::mem::swap(&mut self.pending, &mut self.spare);
    }

    /// A record of a job that was handed on is harmless if it cannot have been live.
    fn straggler(&mut self, record: &Record) {
        let after = self
            .settled
            .is_some_and(|(_, completion)| record.first > completion.0);
        self.too_hasty |= !after || matches!(record.kind, sched::RELEASE | sched::COMPLETION);
        self.suspension(record, false);
    }

    #[inline]
    fn suspension(&mut self, record: &Record, live: bool) {
        let suspension = match record.kind {
            sched::BLOCK if live => Suspension::LiveBlock,
            sched::BLOCK => Suspension::Sleep,
            sched::RESUME => Suspension::Resume,
            _ => return,
        };
        self.suspensions.push((Nanos(record.first), suspension));
    }

    fn resolve_suspensions(&mut self, until: Nanos) {
        self.suspensions.sort();
        let due = self.suspensions.partition_point(|(time, _)| *time <= until);
        for next in self.suspensions.drain(..due) {
            self.too_hasty |= self.last_suspension > Some(next);
            if let (Some((from, Suspension::LiveBlock)), (to, Suspension::Resume)) =
                (self.last_suspension, next)
            {
                self.observer.blocked(from, to);
            }
            self.last_suspension = Some(next);
        }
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

    #[inline]
    fn job(&mut self, records: &[Record]) {
        let number = records[0].job;
        // Of duplicates, the latest release and completion count.
        let mut release = None;
        let mut completion = None;
        let mut kinds = 0u16;
        for record in records {
            kinds |= 1 << record.kind;
            match record.kind {
                sched::RELEASE => release = release.max(Some((record.first, record.second))),
                sched::COMPLETION => {
                    completion = completion.max(Some((record.first, record.second, record.cpu)));
                }
                _ => {}
            }
        }
        let latest = self.settled.map_or(Nanos::ZERO, |(_, time)| time);
        let completed_at = completion.map_or(Nanos::ZERO, |(at, ..)| Nanos(at));
        self.settled = Some((number, latest.max(completed_at)));
        if let Some((_, word, cpu)) = completion {
            let forced = word & 1 == 1;
            self.coverage.completed(Completed {
                number,
                at: completed_at,
                cpu,
                forced,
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
            if let Some((at, word, _)) = completion {
                job.completion = Some(completed_at);
                job.executed = Nanos(word >> 1);
                job.forced = word & 1 == 1;
                self.previous = Some(job);
                if counts {
                    live = job.release.0..at;
                    let marks = |r: &Record| {
                        r.kind == sched::ACTION && r.first == at && r.second as u8 == sched::CUT_OFF
                    };
                    job.cut_off = job.forced && records.iter().any(marks);
                    self.count_switches(&mut job, records, &live);
                    self.coverage.counted(&job, completed_at, self.due_by());
                    self.observer.eligible(&job, job.release.max(latest));
                    self.observer.job(&job);
                }
            }
        }
        if kinds & (1 << sched::BLOCK | 1 << sched::RESUME) != 0 {
            for record in records {
                self.suspension(record, live.contains(&record.first));
            }
        }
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

    #[inline]
    fn count_switches(&mut self, job: &mut Job, records: &[Record], live: &std::ops::Range<u64>) {
        let mut first_away = u64::MAX;
        let mut last_to = 0;
        for record in records {
            let is_live = live.contains(&record.first);
            first_away = first_away.min(if is_live & (record.kind == sched::SWITCH_AWAY) {
                record.first
            } else {
                u64::MAX
            });
            last_to = last_to.max(if is_live & (record.kind == sched::SWITCH_TO) {
                record.first
            } else {
                0
            });
        }
        if last_to < first_away {
            return;
        }
        let is_switch = |r: &&Record| {
            matches!(r.kind, sched::SWITCH_TO | sched::SWITCH_AWAY) && live.contains(&r.first)
        };
        self.switches.clear();
        self.switches.extend(
            records
                .iter()
                .filter(is_switch)
                .map(|r| (r.first, r.kind == sched::SWITCH_TO, r.cpu)),
        );
        self.switches.sort_unstable();
        let mut left = None;
        for &(_, arrives, cpu) in &self.switches {
            match left {
                Some(from) if arrives => {
                    job.preemptions += 1;
                    job.migrations += u32::from(from != cpu);
                }
                _ if arrives => {}
                _ => left = Some(cpu),
            }
        }
    }

    /// Looks at a job after the task's last completion, and returns it if it is overdue.
    fn unfinished(&mut self, records: &[Record], end: End, is_next: bool) -> Option<Job> {
        let releases = records
            .iter()
            .filter(|record| record.kind == sched::RELEASE);
        let recorded = releases.map(|record| (record.first, record.second)).max();
        let job = self
            .released(records[0].job, recorded)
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
