//! Reads the schedule files of an experiment side by side, and deals their records out to tasks.

use anyhow::Result;

use super::coverage::End;
use super::habit::Habit;
use super::task::{Assembler, Rules};
use super::{GROUP, Observer, Plan, Task, Trace};
use crate::time::Nanos;
use crate::trace::sched::{self, Event, Record};
use crate::trace::{Buffer, TraceFile};

/// Chunks in a batch: enough to share out, and few enough to stay in the cache.
const BATCH_CHUNKS: usize = 16;

const START_UP: Nanos = Nanos(2_000_000_000);

/// Records by the index of their task.
#[derive(Default)]
pub struct Batch {
    pub by_task: Vec<Vec<Record>>,
}

/// The records that describe a pid.
pub struct Header {
    pub pid: u16,
    name: [u8; 16],
    /// Should a pid have several, the choice must not depend on their order.
    param: Option<Param>,
    /// Follows from `param`.
    habit: Habit,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Param {
    wcet: Nanos,
    period: Nanos,
    phase: Nanos,
    partition: u8,
}

struct Cursor<'a> {
    file: &'a TraceFile,
    next: u64,
    /// The time that the file has reached.
    clock: Nanos,
}

pub struct Reader<'a> {
    plan: &'a Plan,
    cursors: Vec<Cursor<'a>>,

    chunk: usize,
    buffer: Buffer,
    /// One more than the index of each pid's task; it grows to the highest pid.
    slots: Vec<u32>,
    pub headers: Vec<Header>,
    start: Option<Nanos>,
    synchronous_releases: u64,
    unknown_records: u64,
}

impl<'a> Reader<'a> {
    pub fn new(files: &'a [TraceFile], plan: &'a Plan, chunk: usize) -> Self {
        let cursors = files
            .iter()
            .map(|file| Cursor {
                file,
                next: 0,
                clock: Nanos::ZERO,
            })
            .collect();
        Self {
            plan,
            cursors,
            chunk,
            buffer: Buffer::default(),

            slots: Vec::new(),
            headers: Vec::new(),
            start: None,
            synchronous_releases: 0,
            unknown_records: 0,
        }
    }

    /// The unfinished file that is furthest behind.
    fn laggard(&self) -> Option<usize> {
        let unfinished = self
            .cursors
            .iter()
            .enumerate()
            .filter(|(_, cursor)| cursor.next < cursor.file.records());
        unfinished
            .min_by_key(|(_, cursor)| cursor.clock)
            .map(|(index, _)| index)
    }

    pub fn is_done(&self) -> bool {
        self.laggard().is_none()
    }

    /// The time that every file has reached.
    pub fn progress(&self) -> Nanos {
        self.laggard()
            .map_or(Nanos::NEVER, |index| self.cursors[index].clock)
    }

    /// What is known so far of the task with this header.
    pub fn rules(&self, header: &Header) -> Rules {
        let phase = header.param.map_or(Nanos::ZERO, |param| param.phase);
        Rules {
            start: self.start,
            wcet: header.param.map_or(Nanos::ZERO, |param| param.wcet),
            habit: header.habit,
            period: header.param.map(|param| param.period),
            due_by: self.planned_end().map(|end| end + phase),
        }
    }

    fn planned_end(&self) -> Option<Nanos> {
        Some(self.start? + self.plan.duration?)
    }

    fn last_time(&self) -> Nanos {
        self.cursors
            .iter()
            .map(|cursor| cursor.clock)
            .max()
            .unwrap_or_default()
    }

    /// Where the trace ends. Past the end of a file that was cut short, nothing is known.
    pub fn end<O: Observer>(&self, tasks: &[Assembler<O>]) -> End {
        let last = self.last_time();
        let cut = self
            .cursors
            .iter()
            .filter(|cursor| cursor.file.leftover() > 0);
        let at = cut.map(|cursor| cursor.clock).min().unwrap_or(last);
        let longest_period = tasks
            .iter()
            .filter_map(Assembler::period)
            .max()
            .unwrap_or_default();
        // Older kernels record one more release for a task that exits. Tasks exit up to a period
        // apart, and further by as long as they took to start.
        let ending_waiting = tasks.iter().filter(|task| task.ends_waiting()).count();
        let most_exit_so = ending_waiting >= 3 && ending_waiting * 2 > tasks.len();
        let start_up = |applies: bool| if applies { START_UP } else { Nanos::ZERO };
        let exits_from = at - longest_period - start_up(most_exit_so);
        if let Some(end) = self.planned_end().filter(|_| self.plan.ran_in_full) {
            return End {
                at,
                exits_from,
                ran_until: end,
                may_stop_from: end,
            };
        }
        let ran_until = last.min(self.planned_end().unwrap_or(Nanos::NEVER));
        let marks_exits = !most_exit_so && tasks.iter().any(|task| task.coverage.has_exited());
        let may_stop_from = ran_until - longest_period - start_up(!marks_exits);
        End {
            at,
            exits_from,
            ran_until,
            may_stop_from,
        }
    }

    pub fn fill(&mut self, batch: &mut Batch) -> Result<()> {
        batch.by_task.resize_with(self.headers.len(), Vec::new);
        let mut buffer = std::mem::take(&mut self.buffer);
        for _ in 0..BATCH_CHUNKS {
            let Some(index) = self.laggard() else { break };
            let cursor = &mut self.cursors[index];
            let count = (cursor.file.records() - cursor.next).min(self.chunk as u64);
            let bytes = buffer.bytes(count as usize * sched::BYTES);
            cursor.file.read(cursor.next, bytes)?;
            cursor.next += count;
            let records = bytes.as_chunks().0;
            cursor.clock = clock(records).unwrap_or(cursor.clock);
            self.deal(records, batch);
        }
        self.buffer = buffer;
        Ok(())
    }

    #[inline]
    fn deal(&mut self, mut records: &[[u8; sched::BYTES]], batch: &mut Batch) {
        loop {
            let usual = deal_to_known_tasks(records, &self.slots, &mut batch.by_task);
            let Some((record, rest)) = records[usual..].split_first() else {
                return;
            };
            let record = Record::decode(record);
            if is_of_a_job(record.kind) {
                let task = self.task(record.pid, batch);
                batch.by_task[task].push(record);
            } else {
                self.note(record, batch);
            }
            records = rest;
        }
    }

    #[inline]
    fn task(&mut self, pid: u16, batch: &mut Batch) -> usize {
        match self.slots.get(usize::from(pid)) {
            Some(slot @ 1..) => *slot as usize - 1,
            _ => self.new_task(pid, batch),
        }
    }

    #[cold]
    fn new_task(&mut self, pid: u16, batch: &mut Batch) -> usize {
        self.headers.push(Header {
            pid,
            name: [0; 16],
            param: None,
            habit: Habit::Unknown,
        });
        batch.by_task.push(Vec::new());
        self.slots
            .resize(self.slots.len().max(usize::from(pid) + 1), 0);
        self.slots[usize::from(pid)] = self.headers.len() as u32;
        self.headers.len() - 1
    }

    #[cold]
    fn note(&mut self, record: Record, batch: &mut Batch) {
        match record.event() {
            Event::Name(name) => {
                let task = self.task(record.pid, batch);
                self.headers[task].name = self.headers[task].name.max(name);
            }
            Event::Param {
                wcet,
                period,
                phase,
                partition,
            } => {
                let task = self.task(record.pid, batch);
                let habit = self.plan.habit(wcet, period);
                let (wcet, period) = self.plan.unwrapped(wcet, period);
                let param = Param {
                    wcet,
                    period,
                    phase: Nanos(phase.into()),
                    partition,
                };
                let header = &mut self.headers[task];
                if Some(param) > header.param {
                    (header.param, header.habit) = (Some(param), habit);
                }
            }
            Event::SysRelease { release, .. } => {
                self.start = Some(self.start.map_or(release, |start| start.min(release)));
                self.synchronous_releases += 1;
            }
            Event::Unknown(_) => self.unknown_records += 1,
            _ => {}
        }
    }

    pub fn into_trace<O: Observer>(self, assemblers: Vec<Assembler<O>>) -> Trace<O> {
        let has_switches = assemblers.iter().any(Assembler::has_switches);
        let mut tasks = Vec::new();
        for (header, assembler) in self.headers.iter().zip(assemblers) {
            let Some(param) = header.param else { continue };
            let coverage = &assembler.coverage;
            tasks.push(Task {
                pid: header.pid,
                name: sched::name_text(&header.name),
                wcet: param.wcet,
                period: assembler.period().unwrap_or(param.period),
                partition: param.partition,
                expected_jobs: coverage.expected_jobs(),
                lost_stretch: coverage.lost_stretch,
                never_released: coverage.never_released,
                late_at_the_end: coverage.late_at_the_end(),
                observer: assembler.observer,
            });
        }
        tasks.sort_by_key(|task| task.pid);
        Trace {
            tasks,
            start: self.start,
            end: self.last_time(),
            synchronous_releases: self.synchronous_releases,
            unknown_records: self.unknown_records,
            has_switches,
        }
    }
}

#[inline]
fn is_of_a_job(kind: u8) -> bool {
    (sched::RELEASE..=sched::ACTION).contains(&kind)
}

/// Returns how many records it has dealt. It stops at one that needs more than a copy, and so calls nothing.
#[inline(never)]
fn deal_to_known_tasks(
    records: &[[u8; sched::BYTES]],
    slots: &[u32],
    by_task: &mut [Vec<Record>],
) -> usize {
    let task_of = |bytes: &[u8; sched::BYTES]| {
        let record = Record::decode(bytes);
        let slot = slots.get(usize::from(record.pid)).copied().unwrap_or(0);
        if is_of_a_job(record.kind) {
            (slot as usize).wrapping_sub(1)
        } else {
            usize::MAX
        }
    };
    let mut dealt = 0;
    for group in records.as_chunks::<GROUP>().0 {
        let tasks = group.each_ref().map(task_of);
        for (bytes, task) in group.iter().zip(tasks) {
            match by_task.get_mut(task) {
                Some(list) if list.len() != list.capacity() => list.push(Record::decode(bytes)),
                _ => return dealt,
            }
            dealt += 1;
        }
    }
    dealt
}

/// The time at the end of a chunk. A RELEASE may be written long before or after its time, so it
/// counts only where there is nothing else, as on a release master.
fn clock(chunk: &[[u8; sched::BYTES]]) -> Option<Nanos> {
    let latest = |wanted: fn(&Record) -> bool| {
        chunk
            .iter()
            .rev()
            .map(Record::decode)
            .filter(wanted)
            .filter_map(|record| record.time())
            .take(4)
            .max()
    };
    latest(|record| record.kind != sched::RELEASE).or_else(|| latest(|_| true))
}
