//! Rules 3 to 6 of overhead samples: match each START with its END.

use exps_common::trace::overhead::{FIELDS, REAL_TIME, Record};

use super::order::Raw;
#[cfg(target_arch = "x86_64")]
use super::vectors;
use crate::summary::Dropped;

const LOCK_SUSPEND: u8 = 38;
const LOCK_RESUME: u8 = 39;
const SCHED_START: u8 = 100;
const SCHED_END: u8 = 101;

/// A sample's value in the high bits, and the index of its field in the low eight.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sample(u64);

impl Sample {
    #[inline]
    fn new(field: u8, value: u64) -> Self {
        Self(value << 8 | u64::from(field))
    }

    #[inline]
    pub fn field(self) -> usize {
        (self.0 & 0xff) as usize
    }

    #[inline]
    pub fn value(self) -> u64 {
        self.0 >> 8
    }
}

/// What an event is to the pairs that match by CPU, as masks of fields.
#[derive(Clone, Copy)]
#[repr(align(16))]
struct Role {
    opens: u32,
    closes: u32,
    field: u8,
    single: bool,
}

const NO_FIELD: u8 = 31;

const ROLES: [Role; 256] = {
    let mut roles = [Role {
        opens: 0,
        closes: 0,
        field: NO_FIELD,
        single: false,
    }; 256];
    let mut field = 0;
    while field < FIELDS.len() {
        let start = FIELDS[field].0 as usize;
        roles[start].field = field as u8;
        if start >= 200 {
            roles[start].single = true;
        } else {
            roles[start + 1].field = field as u8;
            if start >= 100 {
                roles[start].opens = 1 << field;
                roles[start + 1].closes = 1 << field;
            }
        }
        field += 1;
    }
    roles
};

/// A pair that matches by pid, between its START and its END.
#[derive(Clone, Copy, PartialEq)]
struct Request {
    pid: u16,
    start: u8,
    /// The CPU whose interrupts cancel it.
    cpu: u8,
    real_time: bool,
    /// The timestamp of its latest record.
    since: u64,
    sum: u64,
    /// While it is suspended, the event of its latest record.
    suspended: Option<u8>,
}

#[derive(Clone)]
pub struct Pairs {
    rt_only: bool,
    /// The fields whose first END has come.
    pub seen: u32,
    /// For each CPU, the fields that have started.
    open: [u32; 256],
    /// For each CPU and field, twice the START's timestamp, plus one for a real-time task.
    started: Vec<[u64; 32]>,
    requests: Vec<Request>,
}

/// What a stretch of records gave.
#[derive(Default)]
pub struct Harvest {
    /// Only the first `count` are samples. The rest is room, so that the loop need not grow it.
    slots: Vec<Sample>,
    count: usize,
    pub dropped: Dropped,
}

impl Harvest {
    pub fn samples(&self) -> &[Sample] {
        &self.slots[..self.count]
    }

    pub fn clear(&mut self) {
        self.count = Default::default();
        self.dropped = Default::default();
    }
}

impl Pairs {
    pub fn new(rt_only: bool, seen: u32) -> Self {
        Self {
            rt_only,
            seen,
            open: [0; 256],
            started: Vec::new(),
            requests: Vec::new(),
        }
    }

    /// Whether both would make the same of all that follows.
    pub fn same_as(&self, other: &Self) -> bool {
        let same_starts = |(cpu, open): (usize, &u32)| {
            *open == 0
                || (0..32).all(|field| {
                    open >> field & 1 == 0 || self.started[cpu][field] == other.started[cpu][field]
                })
        };
        (self.seen, &self.open, &self.requests) == (other.seen, &other.open, &other.requests)
            && self.open.iter().enumerate().all(same_starts)
    }

    /// Forgets every START, and returns how many there were.
    pub fn cancel_all(&mut self) -> u64 {
        let open = self.open[..self.started.len()]
            .iter_mut()
            .map(|open| u64::from(std::mem::take(open).count_ones()));
        open.sum::<u64>() + self.requests.drain(..).count() as u64
    }

    /// Takes records while their sequence numbers count up from `first`, and returns how many.
    pub fn take(&mut self, records: &[Raw], first: u32, harvest: &mut Harvest) -> usize {
        let needed = harvest.count + records.len();
        if harvest.slots.len() < needed {
            harvest.slots.resize(needed, Sample::default());
        }
        let mut done = 0;
        loop {
            if self.requests.is_empty() && !self.rt_only {
                done +=
                    self.take_adjacent(&records[done..], first.wrapping_add(done as u32), harvest);
            }
            match records.get(done).map(Record) {
                Some(record) if record.sequence() == first.wrapping_add(done as u32) => {
                    self.take_any(record, harvest);
                }
                _ => return done,
            }
            done += 1;
        }
    }

    /// Nearly every START is followed at once by its END, on a CPU where nothing else is open.
    /// This takes such pairs whole, with the single records among them, and must give what [`Self::take_any`] would.
    #[inline]
    fn take_adjacent(&self, records: &[Raw], mut sequence: u32, harvest: &mut Harvest) -> usize {
        /// Of a record's second half: its sequence number, its CPU and its event.
        const HEAD: u64 = (1 << 48) - 1;
        const NEXT_NUMBER_AND_EVENT: u64 = 1 | 1 << 40;
        let head = |record: &Raw| u64::from_le_bytes(record.as_chunks().0[1]) & HEAD;
        let before_the_wrap = (u32::MAX - sequence) as usize;
        let records = &records[..records.len().min(before_the_wrap)];
        #[cfg(target_arch = "x86_64")]
        let allowed = vectors::are_available().then(|| vectors::allowed_starts(self.seen));
        let mut rest = records;
        while let [start, end, after @ ..] = rest {
            let is_next = head(end) == head(start) + NEXT_NUMBER_AND_EVENT;
            let (start, end) = (Record(start), Record(end));
            let role = &ROLES[usize::from(start.event())];
            if start.sequence() != sequence || self.open[usize::from(start.cpu())] != 0 {
                break;
            }
            if role.single && start.task_type() == REAL_TIME {
                self.emit(role.field, start.timestamp(), true, harvest);
                rest = &rest[1..];
                sequence += 1;
                continue;
            } else if !is_next
                || role.opens & self.seen == 0
                || end.timestamp() <= start.timestamp()
            {
                break;
            } else if end.irq() {
                harvest.dropped.interrupted += 1;
            } else {
                #[cfg(target_arch = "x86_64")]
                if let Some(allowed) = allowed {
                    let slots = &mut harvest.slots[harvest.count..];
                    let put = |at: usize, samples: [u64; 4]| {
                        slots[at..at + 4].copy_from_slice(&samples.map(Sample))
                    };
                    // SAFETY: this processor has them.
                    let taken = unsafe { vectors::pairs(rest, allowed, put) };
                    if taken > 0 {
                        harvest.count += taken;
                        rest = &rest[2 * taken..];
                        sequence += 2 * taken as u32;
                        continue;
                    }
                }
                self.emit(
                    role.field,
                    end.timestamp() - start.timestamp(),
                    true,
                    harvest,
                );
            }
            rest = after;
            sequence += 2;
        }
        records.len() - rest.len()
    }

    #[inline]
    fn take_any(&mut self, record: Record, harvest: &mut Harvest) {
        let cpu = usize::from(record.cpu());
        let role = ROLES[usize::from(record.event())];
        if self.started.len() <= cpu {
            self.started.resize(cpu + 1, [0; 32]);
        }
        if record.event() < 100 || !self.requests.is_empty() {
            self.by_pid(record, harvest);
        }
        let now = record.timestamp();
        let real_time = record.task_type() == REAL_TIME;
        if record.irq() && self.open[cpu] != 0 {
            harvest.dropped.interrupted +=
                u64::from(std::mem::take(&mut self.open[cpu]).count_ones());
        }
        let open = self.open[cpu];
        let start = self.started[cpu][usize::from(role.field)];
        if role.single && real_time {
            self.emit(role.field, now, true, harvest);
        } else if role.single {
            harvest.dropped.best_effort += 1;
        } else if role.opens & !self.seen != 0 {
            harvest.dropped.before_first_end += 1;
        } else if role.opens != 0 {
            harvest.dropped.unmatched += u64::from(open & role.opens != 0);
            self.open[cpu] |= role.opens;
            self.started[cpu][usize::from(role.field)] = now << 1 | u64::from(real_time);
        } else if open & role.closes != 0 && now > start >> 1 {
            self.emit(
                role.field,
                now - (start >> 1),
                real_time || start & 1 == 1,
                harvest,
            );
        } else if open & role.closes != 0 {
            harvest.dropped.backwards += 1;
        }
        self.open[cpu] &= !role.closes;
        self.seen |= role.closes;
    }

    /// As `ft2csv` has it, a pair is real-time if either of its records is.
    fn emit(&self, field: u8, value: u64, real_time: bool, harvest: &mut Harvest) {
        if self.rt_only && !real_time {
            harvest.dropped.best_effort += 1;
        } else {
            harvest.slots[harvest.count] = Sample::new(field, value);
            harvest.count += 1;
        }
    }

    #[inline(never)]
    fn by_pid(&mut self, record: Record, harvest: &mut Harvest) {
        if record.irq() {
            let before = self.requests.len();
            self.requests
                .retain(|request| request.cpu != record.cpu() || request.suspended.is_some());
            harvest.dropped.interrupted += (before - self.requests.len()) as u64;
        }
        if let Some(index) = self
            .requests
            .iter()
            .position(|request| request.pid == record.pid())
        {
            let request = self.requests.remove(index);
            let advanced = self.advance(request, record, harvest);
            self.requests.extend(advanced);
        }
        let start = record.event();
        let field = ROLES[usize::from(record.event())].field;
        if start >= 100 || field == NO_FIELD {
        } else if start % 2 == 1 {
            self.seen |= 1 << field;
        } else if self.seen >> field & 1 == 0 {
            harvest.dropped.before_first_end += 1;
        } else {
            let pid = record.pid();
            let cpu = record.cpu();
            let real_time = record.task_type() == REAL_TIME;
            self.requests.push(Request {
                pid,
                start,
                cpu,
                real_time,
                since: record.timestamp(),
                sum: 0,
                suspended: None,
            });
        }
    }

    /// What is left of `request` after the next record of its pid.
    fn advance(&self, request: Request, record: Record, harvest: &mut Harvest) -> Option<Request> {
        let event = record.event();
        let since = record.timestamp();
        let sum = request.sum + since.saturating_sub(request.since);
        let next = match (request.suspended, event) {
            (None, _) if event == request.start + 1 => None,
            (None, LOCK_SUSPEND) if request.start >= 30 => Some(Request {
                since,
                sum,
                suspended: Some(event),
                ..request
            }),
            (Some(LOCK_SUSPEND), SCHED_START) | (Some(SCHED_START), SCHED_END) => Some(Request {
                since,
                suspended: Some(event),
                ..request
            }),
            (Some(LOCK_SUSPEND | SCHED_END), LOCK_RESUME) => Some(Request {
                since,
                cpu: record.cpu(),
                suspended: None,
                ..request
            }),
            (suspended, _) => {
                *if suspended.is_some() {
                    &mut harvest.dropped.suspended
                } else {
                    &mut harvest.dropped.unmatched
                } += 1;
                return None;
            }
        };
        if since < request.since {
            harvest.dropped.backwards += 1;
            return None;
        }
        if next.is_none() {
            let real_time = request.real_time || record.task_type() == REAL_TIME;
            self.emit(ROLES[usize::from(event)].field, sum, real_time, harvest);
        }
        next
    }
}
