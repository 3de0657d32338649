//! The part of a trace that is to be shown. A first pass finds where it lies, and a second keeps
//! only that, so a trace of any length will do.

use exps_common::schedule::Schedule;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Context, Result, ensure};
use exps_common::time::Nanos;
use exps_common::trace::TraceFile;
use exps_common::trace::inversions::{NamedPolicy, Suffered};
use exps_common::trace::jobs::{self, Doubt, Job, Observer, Plan, Task};
use exps_common::trace::sched::{Event, Record};
use exps_common::{text, ui};

use super::locks::{self, Mark, Use};

/// Most context switches and completions in a chart, and in a trace for Perfetto.
const MOST_EVENTS: [usize; 2] = [200_000, 5_000_000];

pub fn is_missed(job: &Job) -> bool {
    job.completion
        .is_none_or(|completion| completion > job.deadline)
}

#[derive(Default)]
struct Extremes {
    first_release: Option<Nanos>,
    last: Nanos,
    first_miss: Option<Nanos>,
    doubts: BTreeSet<&'static str>,
    marks_locks: bool,
}

impl Observer for Extremes {
    fn records(&mut self, records: &[Record]) {
        self.marks_locks =
            self.marks_locks || records.iter().any(|record| record.lock_step().is_some());
    }

    fn doubt(&mut self, doubt: Doubt) {
        self.doubts.insert(doubt.footnote());
    }

    fn job(&mut self, job: &Job) {
        self.first_release.get_or_insert(job.release);
        self.last = self.last.max(job.completion.unwrap_or(job.deadline));
        self.first_miss = self.first_miss.or(is_missed(job).then_some(job.deadline));
    }

    fn blocked(&mut self, _: Nanos, _: Nanos) {}
}

/// The part of a schedule to show.
pub enum Focus {
    /// After the synchronous release.
    Span {
        from_ms: f64,
        to_ms: Option<f64>,
    },
    FirstMiss,
    /// With the policies of the user's own plugins.
    WorstInversion(Vec<NamedPolicy>),
}

pub struct Overview<'a> {
    plan: &'a Plan,
    /// The names that the schedule gives, by pid.
    names: BTreeMap<u16, String>,
    /// The resource of each task that has one, if the trace does not mark locks.
    unmarked_resources: BTreeMap<u16, u32>,
    pub lacks_records: bool,
    /// Why the jobs may not be what is drawn.
    pub doubts: BTreeSet<&'static str>,
    /// The inversion to show.
    pub inversion: Option<Suffered>,
    start: Nanos,
    length_ms: f64,
    first_miss: Option<Nanos>,
    /// A span that shows a few jobs of most tasks.
    usual_ms: f64,
}

pub struct Window {
    pub from_ms: f64,
    pub to_ms: f64,
    start: Nanos,
    pub rows: Vec<Row>,
    pub has_switches: bool,
    /// Whether tasks take locks, and the trace does not say when they hold them.
    pub lacks_holds: bool,
    pub inversion: Option<Suffered>,
}

/// One task.
pub struct Row {
    pub pid: u16,
    /// Its name or pid, its cost and its period.
    pub label: String,
    pub jobs: Vec<Job>,
    pub blocks: Vec<(Nanos, Nanos)>,
    pub runs: Vec<Run>,
    pub uses: Vec<Use>,
}

/// A stretch on one CPU.
pub struct Run {
    pub from: Nanos,
    pub to: Nanos,
    pub cpu: u8,
    pub job: u32,
}

impl Window {
    /// Milliseconds since the synchronous release.
    pub fn ms(&self, time: Nanos) -> f64 {
        (time - self.start).ms()
    }

    pub fn resources(&self) -> BTreeSet<u32> {
        self.rows
            .iter()
            .flat_map(|row| &row.uses)
            .map(|used| used.resource)
            .collect()
    }

    pub fn holds(&self, time: Nanos) -> bool {
        time >= self.start && (self.from_ms..=self.to_ms).contains(&self.ms(time))
    }
}

impl<'a> Overview<'a> {
    pub fn read(files: &[TraceFile], plan: &'a Plan, schedule: Option<&Schedule>) -> Result<Self> {
        let trace = jobs::read_planned(files, plan, |_| Extremes::default())?;
        let all = || trace.tasks.iter().map(|task| &task.observer);
        let first = all()
            .filter_map(|task| task.first_release)
            .min()
            .context("its traces hold no job to draw")?;
        let start = trace.start.unwrap_or(first);
        let mut periods: Vec<Nanos> = trace.tasks.iter().map(|task| task.period).collect();
        periods.sort();
        let usual_ms = (periods[periods.len() - 1].ms() * 2.0)
            .min(periods[0].ms() * 30.0)
            .max(1e-3);
        let length_ms = (all().map(|task| task.last).max().unwrap_or(start) - start).ms();
        let mut names = BTreeMap::new();
        let mut unmarked_resources = BTreeMap::new();
        let marks_locks = all().any(|task| task.marks_locks);
        if let Some(schedule) = schedule {
            let lines =
                schedule.find_traced(trace.tasks.iter().map(|task| (task.wcet, task.period)));
            for (task, line) in trace.tasks.iter().zip(lines) {
                let Some(typed) = line.map(|line| &schedule.tasks[line]) else {
                    continue;
                };
                names.extend(typed.name().map(|name| (task.pid, name.to_owned())));
                if !marks_locks
                    && let [only] = typed.line().map(|line| line.requests()).unwrap_or_default()[..]
                {
                    unmarked_resources.insert(task.pid, only.resource as u32);
                }
            }
        }
        Ok(Self {
            plan,
            names,
            unmarked_resources,
            lacks_records: trace.tasks.iter().any(|task| task.lost_stretch.is_some()),
            doubts: all().flat_map(|task| &task.doubts).copied().collect(),
            inversion: None,
            start,
            length_ms,
            first_miss: all().filter_map(|task| task.first_miss).min(),
            usual_ms,
        })
    }

    fn name(&self, pid: u16) -> String {
        self.names.get(&pid).cloned().unwrap_or(pid.to_string())
    }

    pub fn describe_inversion(&self) -> Option<String> {
        let inversion = self.inversion?;
        Some(format!(
            "longest inversion: task {} waits {} ms from {} ms",
            self.name(inversion.pid),
            text::rounded(inversion.longest.ms()),
            text::rounded((inversion.longest_from - self.start).ms())
        ))
    }

    /// From and to which ms to show. Without limits from the user, the `whole` trace or else its start.
    fn limits(&self, focus: &Focus, whole: bool) -> (f64, f64) {
        if let Some(inversion) = self.inversion {
            // A latency of microseconds would vanish in a span of several periods.
            let from_ms = (inversion.longest_from - self.start).ms();
            let length = inversion.longest.ms();
            let margin = (self.usual_ms / 2.0).min(length * 5.0);
            return ((from_ms - margin).max(0.0), from_ms + length + margin);
        }
        if matches!(focus, Focus::FirstMiss) {
            if let Some(miss) = self.first_miss {
                let miss = (miss - self.start).ms();
                let from_ms = (miss - self.usual_ms / 2.0).max(0.0);
                return (from_ms, miss + (miss - from_ms).max(1e-3));
            }
            ui::warn("no deadline was missed, so the start is shown");
        }
        let (from_ms, to_ms) = match focus {
            Focus::Span { from_ms, to_ms } => (*from_ms, *to_ms),
            _ => (0.0, None),
        };
        let usual_end = (from_ms + self.usual_ms).min(self.length_ms.ceil());
        (
            from_ms,
            to_ms.unwrap_or(if whole { self.length_ms } else { usual_end }),
        )
    }

    pub fn window(&self, files: &[TraceFile], focus: &Focus, whole: bool) -> Result<Window> {
        let (from_ms, to_ms) = self.limits(focus, whole);
        ensure!(
            from_ms < self.length_ms,
            "the trace ends at {} ms; lower --from",
            self.length_ms
        );
        ensure!(from_ms < to_ms, "--to must be after --from");

        let span = self.start + Nanos::from_ms(from_ms)..=self.start + Nanos::from_ms(to_ms);
        let events = AtomicUsize::new(0);
        let most = MOST_EVENTS[usize::from(whole)];
        let trace = jobs::read_planned(files, self.plan, |_| Collector {
            span: span.clone(),
            events: &events,
            most,
            kept: Default::default(),
        })?;
        ensure!(
            events.load(Relaxed) <= most,
            "that span has more events than the limit of {most}; narrow it with --from and --to"
        );
        // A lock that is never given up is held until the trace ends.
        let span = *span.start()..=trace.end.min(*span.end());
        let mut rows = Vec::new();
        for task in trace.tasks {
            let mut row = row(self.name(task.pid), task, &span);
            if let Some(resource) = self.unmarked_resources.get(&row.pid) {
                row.uses = locks::of_blocks(&row.blocks, *resource);
            }
            rows.push(row);
        }
        Ok(Window {
            from_ms,
            to_ms,
            start: self.start,
            rows,
            has_switches: trace.has_switches,
            lacks_holds: !self.unmarked_resources.is_empty(),
            inversion: self.inversion,
        })
    }
}

/// At one instant, a job leaves a CPU before the next arrives.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Completes,
    Leaves,
    Arrives { cpu: u8, job: u32 },
}

#[derive(Default)]
struct Kept {
    jobs: Vec<Job>,
    blocks: Vec<(Nanos, Nanos)>,
    steps: Vec<(Nanos, Step)>,
    /// The switches just outside the span tell what runs across its edges.
    before: Option<(Nanos, Step)>,
    after: Option<(Nanos, Step)>,
    marks: Vec<Mark>,
    mark_before: Option<Mark>,
}

struct Collector<'a> {
    span: RangeInclusive<Nanos>,
    events: &'a AtomicUsize,
    most: usize,
    kept: Kept,
}

impl Collector<'_> {
    fn add_mark(&mut self, mark @ (at, ..): Mark) {
        if self.wants(at, at) {
            self.events.fetch_add(1, Relaxed);
            self.kept.marks.push(mark);
        } else if at < *self.span.start() {
            self.kept.mark_before = self.kept.mark_before.max(Some(mark));
        }
    }

    fn wants(&self, from: Nanos, to: Nanos) -> bool {
        from <= *self.span.end()
            && to >= *self.span.start()
            && self.events.load(Relaxed) <= self.most
    }
}

impl Observer for Collector<'_> {
    fn job(&mut self, job: &Job) {
        if self.wants(
            job.release,
            job.deadline.max(job.completion.unwrap_or(Nanos::NEVER)),
        ) {
            self.kept.jobs.push(*job);
        }
    }

    fn blocked(&mut self, from: Nanos, to: Nanos) {
        if self.wants(from, to) {
            self.kept.blocks.push((from, to));
        }
    }

    fn records(&mut self, records: &[Record]) {
        for record in records {
            if let Some((at, (step, resource))) = record.time().zip(record.lock_step()) {
                self.add_mark((at, step, resource));
            }
            let step @ (at, kind) = match record.event() {
                Event::SwitchTo { at, .. } => (
                    at,
                    Step::Arrives {
                        cpu: record.cpu,
                        job: record.job,
                    },
                ),
                Event::SwitchAway { at, .. } => (at, Step::Leaves),
                Event::Completion { at, .. } => (at, Step::Completes),
                _ => continue,
            };
            if self.wants(at, at) {
                self.events.fetch_add(1, Relaxed);
                self.kept.steps.push(step);
            } else if at > *self.span.end() {
                self.kept.after = Some(self.kept.after.map_or(step, |after| after.min(step)));
            } else if kind != Step::Completes {
                self.kept.before = self.kept.before.max(Some(step));
            }
        }
    }
}

fn row(name: String, task: Task<Collector>, span: &RangeInclusive<Nanos>) -> Row {
    let Kept {
        jobs,
        blocks,
        mut steps,
        before,
        after,
        mut marks,
        mark_before,
    } = task.observer.kept;
    marks.extend(mark_before);
    steps.extend(before.into_iter().chain(after));
    steps.sort();
    let mut runs = Vec::new();
    for stretch in steps.chunk_by(|_, (_, next)| !matches!(next, Step::Arrives { .. })) {
        let (from, Step::Arrives { cpu, job }) = stretch[0] else {
            continue;
        };
        // A task that exits leaves no SWITCH_AWAY.
        let to = stretch
            .iter()
            .find(|(_, step)| *step == Step::Leaves)
            .unwrap_or(&stretch[stretch.len() - 1])
            .0;
        let from = from.max(*span.start());
        let to = to.min(*span.end());
        runs.extend((from < to).then_some(Run { from, to, cpu, job }));
    }
    Row {
        pid: task.pid,
        label: format!("task {name} ({}/{})", task.wcet, task.period),
        jobs,
        blocks,
        runs,
        uses: locks::of_marks(marks, span),
    }
}
