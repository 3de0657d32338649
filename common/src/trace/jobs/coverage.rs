//! Which of a task's jobs the trace lacks: those whose records were lost, and those that were
//! never released because their predecessors ran late.

use super::Job;
use super::silence::Tail;
use crate::time::Nanos;

/// The end of the trace.
#[derive(Clone, Copy)]
pub struct End {
    /// Up to here, every file is whole.
    pub at: Nanos,
    /// From when on a job that never starts is taken for its task's exit.
    pub exits_from: Nanos,
    /// Until when the tasks ran, as far as is certain.
    pub ran_until: Nanos,
    /// A task whose records stop after this may simply have exited.
    pub may_stop_from: Nanos,
}

/// A task's latest COMPLETION.
#[derive(Clone, Copy)]
pub struct Completed {
    pub number: u32,
    pub at: Nanos,
    pub cpu: u8,
    pub forced: bool,
}

#[derive(Default)]
pub struct Coverage {
    /// The number and release of the first job after the warm-up.
    first: Option<(u32, Nanos)>,
    last_completed: Option<Completed>,
    forced_completions: u64,
    /// The number and completion of the latest counted job.
    last_counted: Option<(u32, Nanos)>,
    /// Counted jobs that were overdue and unfinished when the duration was over.
    late_at_the_end: u64,
    lost_at_the_end: u64,
    counted_jobs: u64,
    /// Numbers that are no job's: the later parts of split jobs, and the exit.
    spare_numbers: u64,
    pub never_released: u64,
    /// The longest stretch whose jobs are lost.
    pub lost_stretch: Option<(Nanos, Nanos)>,
}

impl Coverage {
    #[inline]
    pub fn released(&mut self, job: &Job) {
        self.first.get_or_insert((job.number, job.release));
    }

    #[inline]
    pub fn completed(&mut self, completed: Completed) {
        self.forced_completions += u64::from(completed.forced);
        self.last_completed = Some(completed);
    }

    /// `last_number` is that of the job's last part, and `due_by` when the task's duration is over.
    #[inline]
    pub fn counted(&mut self, job: &Job, last_number: u32, completion: Nanos, due_by: Nanos) {
        self.reach(job, last_number, completion);
        self.counted_jobs += 1;
        self.spare_numbers += u64::from(last_number - job.number);
        let is_late = job.deadline <= due_by && completion > due_by && !job.cut_off;
        self.late_at_the_end += u64::from(is_late);
    }

    pub fn has_just_counted(&self, number: u32) -> bool {
        self.last_counted.is_some_and(|(last, _)| last == number)
    }

    /// Counts all jobs after the last counted one, up to `job`. None was forced, or overdue when the duration ended.
    pub fn counted_up_to(&mut self, job: &Job, cpu: u8) {
        let at = job.completion.unwrap_or_default();
        let before = self.last_counted.replace((job.number, at));
        self.counted_jobs += before.map_or(0, |(number, _)| u64::from(job.number - number));
        self.completed(Completed {
            number: job.number,
            at,
            cpu,
            forced: false,
        });
    }

    /// The exit is no job, but shows how far the task got.
    pub fn exited(&mut self, exit: &Job, at: Nanos) {
        self.reach(exit, exit.number, at);
        self.spare_numbers += 1;
    }

    #[inline]
    fn reach(&mut self, job: &Job, last_number: u32, completion: Nanos) {
        if let Some((number, since)) = self.last_counted
            && number + 1 != job.number
        {
            self.lose(since, job.release);
        }
        self.last_counted = Some((last_number, completion));
    }

    fn lose(&mut self, from: Nanos, to: Nanos) {
        let longest = self
            .lost_stretch
            .map_or(Nanos::ZERO, |(from, to)| to - from);
        if to - from > longest {
            self.lost_stretch = Some((from, to));
        }
    }

    pub fn has_completed(&self) -> bool {
        self.last_completed.is_some()
    }

    /// LITMUS^RT completes a task's last job by force, as it does one that uses up its budget.
    pub fn has_exited(&self) -> bool {
        self.forced_completions == 1 && self.last_completed.is_some_and(|last| last.forced)
    }

    pub fn expected_jobs(&self) -> u64 {
        let Some((last, (lowest, _))) = self.last_completed.zip(self.first) else {
            return 0;
        };
        let numbers = (u64::from(last.number) + 1).saturating_sub(lowest.into());
        numbers.saturating_sub(self.spare_numbers) + self.lost_at_the_end
    }

    /// The mean time between releases up to `job`, which is more than a sporadic task's period.
    fn spacing(&self, job: &Job, period: Nanos) -> Nanos {
        let mean = self.first.and_then(|(number, release)| {
            (job.release - release)
                .0
                .checked_div(job.number.saturating_sub(number).into())
        });
        period.max(Nanos(mean.unwrap_or(0))).max(Nanos(1))
    }

    /// The stretch after the task's last record, if whole jobs were due in it. `newest` is its
    /// last job with a release, and `last_seen` the time and CPU of a record after its last completion.
    pub fn tail(
        &self,
        newest: &Job,
        last_seen: Option<(Nanos, u8)>,
        period: Nanos,
        end: End,
    ) -> Option<Tail> {
        self.last_counted?;
        let last = self.last_completed?;
        let (from, cpu) = last_seen.unwrap_or_default().max((last.at, last.cpu));
        let spacing = self.spacing(newest, period);
        let is_due = from.max(newest.release) + spacing + spacing <= end.ran_until;
        let tail = Tail {
            cpu,
            from,
            to: end.ran_until,
            spacing,
        };
        (is_due && from < end.may_stop_from && !self.has_exited()).then_some(tail)
    }

    /// Takes the jobs after the last completion for lost, as far as the task would have got to them
    /// at its pace. `known` is a job with a release.
    pub fn lose_tail(&mut self, tail: Tail, known: &Job) {
        let Some(last) = self.last_completed else {
            return;
        };
        let due_from_known = (tail.to - known.release).0 / tail.spacing.0;
        let last_due = (u64::from(known.number) + due_from_known).saturating_sub(1);
        let due = last_due.saturating_sub(last.number.into());
        self.lost_at_the_end = match self.pace_of_backlog(known, tail.spacing) {
            Some(pace) => due.min((tail.to - last.at).0 / pace.0),
            None => due,
        };
        self.never_released = due - self.lost_at_the_end;

        self.lose(last.at, tail.to);
    }

    /// The mean time between completions, if the task had fallen behind its releases by `newest`.
    fn pace_of_backlog(&self, newest: &Job, spacing: Nanos) -> Option<Nanos> {
        let (first_number, first_release) = self.first?;
        let completion = newest.completion?;
        let jobs = u64::from(newest.number.checked_sub(first_number)?) + 1;
        let pace = Nanos((completion - first_release).0 / jobs);
        (pace > spacing && completion - newest.release > spacing + spacing).then_some(pace)
    }

    /// Notes the jobs that completed after the last one whose release is known.
    pub fn lose_uncounted(&mut self) {
        if let Some(((number, since), last)) = self.last_counted.zip(self.last_completed)
            && number < last.number
        {
            self.lose(since, last.at);
        }
    }

    /// Counts the successors of `newest` that were due by `until`, while it held them back.
    pub fn hold_back(&mut self, newest: &Job, period: Nanos, until: Nanos) {
        let is_newest = self
            .last_completed
            .is_none_or(|last| last.number <= newest.number);
        if is_newest && period > Nanos::ZERO {
            self.never_released = (until - newest.deadline).0 / self.spacing(newest, period).0;
        }
    }

    /// A task that caught up afterwards has finished every job, so only one with a backlog has any.
    pub fn late_at_the_end(&self) -> u64 {
        if self.never_released > 0 {
            self.late_at_the_end
        } else {
            0
        }
    }
}

/// A lost job takes at least one record with it, so no more are lost than the kernel `dropped`
/// records. The rest of those that were due at the end were never released.
pub fn limit_losses(tasks: &mut [&mut Coverage], dropped: u64) {
    let uncounted = |task: &&mut Coverage| {
        (task.expected_jobs() - task.lost_at_the_end).saturating_sub(task.counted_jobs)
    };
    let in_the_middle: u64 = tasks.iter().map(uncounted).sum();
    let possible = u128::from(dropped.saturating_sub(in_the_middle));
    let estimated: u128 = tasks
        .iter()
        .map(|task| u128::from(task.lost_at_the_end))
        .sum();
    if estimated <= possible {
        return;
    }
    for task in tasks {
        let share = (u128::from(task.lost_at_the_end) * possible / estimated) as u64;
        task.never_released += task.lost_at_the_end - share;
        task.lost_at_the_end = share;
    }
}
