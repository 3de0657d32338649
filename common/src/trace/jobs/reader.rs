//! Reads the schedule files of an experiment side by side, and deals their records out to tasks.

use anyhow::Result;

use super::task::{Assembler, End};
use super::{Observer, Task, Trace};
use crate::time::Nanos;
use crate::trace::TraceFile;
use crate::trace::sched::{self, Event, Record};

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
    /// Cost and period. Should a pid have several, the choice must not depend on their order.
    param: Option<(u32, u32)>,
}

impl Header {
    pub fn period(&self) -> Option<Nanos> {
        self.param.map(|(_, period)| Nanos(period.into()))
    }
}

struct Cursor<'a> {
    file: &'a TraceFile,
    next: u64,
    /// The time that the file has reached.
    clock: Nanos,
}

pub struct Reader<'a> {
    cursors: Vec<Cursor<'a>>,
    chunk: usize,
    buffer: Vec<u8>,
    /// One more than the index of each pid's task; it grows to the highest pid.
    slots: Vec<u32>,
    pub headers: Vec<Header>,
    pub start: Option<Nanos>,
    synchronous_releases: u64,
    unknown_records: u64,
}

impl<'a> Reader<'a> {
    pub fn new(files: &'a [TraceFile], chunk: usize) -> Self {
        let cursors =
            files.iter().map(|file| Cursor { file, next: 0, clock: Nanos::ZERO }).collect();
        let (buffer, slots, headers) = Default::default();
        Self {
            cursors,
            chunk,
            buffer,
            slots,
            headers,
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
        unfinished.min_by_key(|(_, cursor)| cursor.clock).map(|(index, _)| index)
    }

    pub fn is_done(&self) -> bool {
        self.laggard().is_none()
    }

    /// The time that every file has reached.
    pub fn progress(&self) -> Nanos {
        self.laggard().map_or(Nanos::NEVER, |index| self.cursors[index].clock)
    }

    /// Where the trace ends. Past the end of a file that was cut short, nothing is known.
    pub fn end(&self, ending_waiting: usize) -> End {
        let last = self.cursors.iter().map(|cursor| cursor.clock).max().unwrap_or_default();
        let cut = self
            .cursors
            .iter()
            .filter(|cursor| cursor.file.leftover() > 0)
            .map(|cursor| cursor.clock);
        let longest_period =
            self.headers.iter().filter_map(Header::period).max().unwrap_or_default();
        let at = cut.min().unwrap_or(last);
        // Older kernels record one more release for a task that exits. Tasks exit up to a period
        // apart, and further by as long as they took to start.
        let most_exit_so = ending_waiting >= 3 && ending_waiting * 2 > self.headers.len();
        End {
            at,
            exits_from: at - longest_period - if most_exit_so { START_UP } else { Nanos::ZERO },
        }
    }

    pub fn fill(&mut self, batch: &mut Batch) -> Result<()> {
        batch.by_task.resize_with(self.headers.len(), Vec::new);
        let mut buffer = std::mem::take(&mut self.buffer);
        for _ in 0..BATCH_CHUNKS {
            let Some(index) = self.laggard() else { break };
            let cursor = &mut self.cursors[index];
            let count = (cursor.file.records() - cursor.next).min(self.chunk as u64);
            buffer.resize(count as usize * sched::BYTES, 0);
            cursor.file.read(cursor.next, &mut buffer)?;
            cursor.next += count;
            let records = buffer.as_chunks().0;
            cursor.clock = clock(records).unwrap_or(cursor.clock);
            for bytes in records {
                self.deal(Record::decode(bytes), batch);
            }
        }
        self.buffer = buffer;
        Ok(())
    }

    #[inline]
    fn deal(&mut self, record: Record, batch: &mut Batch) {
        if (sched::RELEASE..=sched::ACTION).contains(&record.kind) {
            let task = self.task(record.pid, batch);
            batch.by_task[task].push(record);
        } else {
            self.note(record, batch);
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
        self.headers.push(Header { pid, name: [0; 16], param: None });
        batch.by_task.push(Vec::new());
        self.slots.resize(self.slots.len().max(usize::from(pid) + 1), 0);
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
            Event::Param { wcet, period, .. } => {
                let task = self.task(record.pid, batch);
                self.headers[task].param = self.headers[task].param.max(Some((wcet, period)));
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
        let task = |(header, assembler): (Header, Assembler<O>)| {
            let [wcet, period] = <[u32; 2]>::from(header.param?).map(|nanos| Nanos(nanos.into()));
            let (pid, name) = (header.pid, sched::name_text(&header.name));
            Some(Task {
                pid,
                name,
                wcet,
                period,
                expected_jobs: assembler.expected_jobs(),
                observer: assembler.observer,
            })
        };
        let mut tasks: Vec<_> = self.headers.into_iter().zip(assemblers).filter_map(task).collect();
        tasks.sort_by_key(|task| task.pid);
        let Self { start, synchronous_releases, unknown_records, .. } = self;
        Trace { tasks, start, synchronous_releases, unknown_records, has_switches }
    }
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
