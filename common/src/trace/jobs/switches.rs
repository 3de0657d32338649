//! Counts a job's preemptions and migrations.

use std::ops::Range;

use super::Job;
use crate::trace::sched::{Record, SWITCH_AWAY, SWITCH_TO};

/// A switch as one number, which sorts by time, then with a departure before an arrival, then by CPU.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Switch(u128);

impl Switch {
    fn of(record: &Record) -> Self {
        let arrives = u128::from(record.kind == SWITCH_TO);
        Self(u128::from(record.first) << 64 | arrives << 8 | u128::from(record.cpu))
    }

    fn arrives(self) -> bool {
        self.0 >> 8 & 1 == 1
    }

    fn cpu(self) -> u8 {
        self.0 as u8
    }
}

/// Room for the switches of one job at a time.
#[derive(Default)]
pub struct Switches(Vec<Switch>);

impl Switches {
    /// Counts those among the job's `records` whose times are `live`.
    #[inline]
    pub fn count(&mut self, job: &mut Job, records: &[Record], live: &Range<u64>) {
        if self.0.len() < records.len() {
            self.0.resize(records.len(), Switch::default());
        }
        // Every record is written, and only a live switch is kept, which saves an unpredictable branch.
        let mut count = 0;
        for record in records {
            self.0[count] = Switch::of(record);
            let is_a_switch = matches!(record.kind, SWITCH_TO | SWITCH_AWAY);
            let is_live = (live.start <= record.first) & (record.first < live.end);
            count += usize::from(is_a_switch & is_live);
        }
        let switches = &mut self.0[..count];
        if !switches.is_sorted() {
            switches.sort_unstable();
        }
        let mut left = None;
        for switch in switches {
            match left {
                Some(from) if switch.arrives() => {
                    job.preemptions += 1;
                    job.migrations += u32::from(from != switch.cpu());
                }
                _ if switch.arrives() => {}
                _ => left = Some(switch.cpu()),
            }
        }
    }
}
