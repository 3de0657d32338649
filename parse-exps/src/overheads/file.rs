//! Gets the samples of one file, on as many threads as there are.
//!
//! The rules are sequential, but forget quickly. So a thread starts a little before its segment
//! with a guess at the state, and its work is kept only if the state that it had reached at the
//! segment's start is the one in which the previous segment really ended. Otherwise the segment
//! is done again from that state. Either way the samples are those of one pass from the start.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::Result;
use exps_common::trace::overhead::{BYTES, Record};
use exps_common::trace::{Buffer, TraceFile};
use rayon::prelude::*;

use super::order::{self, REACH, Raw, Spikes};
use super::pairs::{Harvest, Pairs};

/// How a file is cut up, in records.
#[derive(Clone, Copy)]
pub struct Cuts {
    /// One read; it should fit in a core's cache.
    pub block: u64,
    /// One thread's share; a multiple of `block`.
    pub segment: u64,
    /// Held back after a read, for reordering and spikes to reach; at least [`REACH`].
    pub held: usize,
}

pub const CUTS: Cuts = Cuts {
    block: 1 << 14,
    segment: 1 << 19,
    held: 2 * REACH,
};

#[derive(Clone)]
struct State {
    /// Records that are read but not paired; they end at `read`.
    held: Vec<Raw>,
    read: u64,
    /// Records before this index may have left their places.
    disturbed: u64,
    expected: Option<u32>,
    spikes: Spikes,
    pairs: Pairs,
}

/// One thread's share of a file.
#[derive(Default)]
pub struct Segment {
    pub harvest: Harvest,
    pub holes: u64,
    pub spikes: u64,
    /// Spikes that showed only after they had been paired.
    late_spikes: Vec<u64>,
    buffer: Buffer,
}

impl Segment {
    fn clear(&mut self) {
        self.harvest.clear();
        self.holes = Default::default();
        self.spikes = Default::default();
        self.late_spikes = Default::default();
    }
}

/// Counts the files that are being read. While each thread has one, none needs to be cut up.
struct Busy;

static BUSY: AtomicUsize = AtomicUsize::new(0);

impl Busy {
    fn enter() -> Self {
        BUSY.fetch_add(1, Relaxed);
        Self
    }

    fn threads_each() -> u64 {
        rayon::current_num_threads().div_ceil(BUSY.load(Relaxed).max(1)) as u64
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        BUSY.fetch_sub(1, Relaxed);
    }
}

pub struct Job<'a> {
    pub file: &'a TraceFile,
    pub cuts: Cuts,
    pub rt_only: bool,
    /// What an earlier pass returned.
    pub known_spikes: &'a [u64],
}

impl Job<'_> {
    /// Hands finished segments to `keep`, in order. Returns the spikes that were found too late:
    /// if there are any, the samples are void and the job must run again knowing them.
    pub fn run(&self, mut keep: impl FnMut(&[Segment]) -> Result<()>) -> Result<Vec<u64>> {
        let _busy = Busy::enter();
        let pairs = Pairs::new(self.rt_only, 0);
        let mut state = State {
            held: Vec::new(),
            read: 0,
            disturbed: 0,
            expected: None,
            spikes: Spikes::default(),
            pairs,
        };
        let mut segments = Vec::<Segment>::new();
        let mut late_spikes = Vec::new();
        while state.read < self.file.records() {
            let left = (self.file.records() - state.read).div_ceil(self.cuts.segment);
            segments.resize_with(left.min(Busy::threads_each()) as usize, Segment::default);
            match &mut segments[..] {
                // A block at a time, its samples are still in the cache when they are counted.
                [only] => self.advance(&mut state, self.cuts.block, only)?,
                several => self.advance_in_parallel(&mut state, several)?,
            }
            late_spikes.extend(segments.iter().flat_map(|segment| &segment.late_spikes));
            keep(&segments)?;
        }
        late_spikes.sort_unstable();
        Ok(late_spikes)
    }

    fn advance_in_parallel(&self, state: &mut State, segments: &mut [Segment]) -> Result<()> {
        let length = self.cuts.segment;
        let work = |(index, segment): (usize, &mut Segment)| {
            let mut advanced = if index == 0 {
                state.clone()
            } else {
                self.guess(state, state.read + index as u64 * length, segment)?
            };
            let start = advanced.clone();
            self.advance(&mut advanced, length, segment)
                .map(|()| (start, advanced))
        };
        let spans: Vec<_> = segments
            .par_iter_mut()
            .enumerate()
            .map(work)
            .collect::<Result<_>>()?;
        for ((start, end), segment) in spans.into_iter().zip(segments) {
            if start.same_as(state) {
                *state = end;
            } else {
                self.advance(state, length, segment)?;
            }
        }
        Ok(())
    }

    /// The likely state at record `at`, from one block before it.
    fn guess(&self, earlier: &State, at: u64, segment: &mut Segment) -> Result<State> {
        let read = at - self.cuts.block;
        let pairs = Pairs::new(self.rt_only, earlier.pairs.seen);
        let mut state = State {
            held: Vec::new(),
            read,
            disturbed: read,
            expected: None,
            spikes: earlier.spikes.clone(),
            pairs,
        };
        self.advance(&mut state, self.cuts.block, segment)
            .map(|()| state)
    }

    fn advance(&self, state: &mut State, records: u64, segment: &mut Segment) -> Result<()> {
        segment.clear();
        let total = self.file.records();
        let mut buffer = std::mem::take(&mut segment.buffer);
        let end = total.min(state.read + records);
        while state.read < end {
            let held = state.held.len();
            let fresh = (end - state.read).min(self.cuts.block) as usize;
            let window = buffer.bytes((held + fresh) * BYTES).as_chunks_mut().0;
            window[..held].copy_from_slice(&state.held);
            self.file
                .read(state.read, window[held..].as_flattened_mut())?;
            self.erase_spikes(state, window, segment);
            state.read += fresh as u64;
            let due = window.len().saturating_sub(if state.read == total {
                0
            } else {
                self.cuts.held
            });
            state.pair(window, due, segment);
            state.held.clear();
            state.held.extend_from_slice(&window[due..]);
        }
        if state.read == total {
            segment.harvest.dropped.unmatched += state.pairs.cancel_all();
        }
        segment.buffer = buffer;
        Ok(())
    }

    fn erase_spikes(&self, state: &mut State, window: &mut [Raw], segment: &mut Segment) {
        let first = state.read - state.held.len() as u64;
        let mut found = Vec::new();
        state
            .spikes
            .scan(&window[state.held.len()..], state.read, &mut found);
        segment.spikes += found.len() as u64;
        let known = &self.known_spikes[self
            .known_spikes
            .partition_point(|index| *index < state.read)..];
        found.extend(
            known
                .iter()
                .take_while(|index| **index < first + window.len() as u64),
        );
        for index in found {
            if index >= state.disturbed {
                Spikes::erase(&mut window[(index - first) as usize]);
            } else if self.known_spikes.binary_search(&index).is_err() {
                segment.late_spikes.push(index);
            }
        }
    }
}

impl State {
    fn same_as(&self, other: &Self) -> bool {
        (self.disturbed, self.expected, &self.held)
            == (other.disturbed, other.expected, &other.held)
            && self.spikes == other.spikes
            && self.pairs.same_as(&other.pairs)
    }

    /// Pairs the first `due` records of `window`, which ends at `self.read`.
    fn pair(&mut self, window: &mut [Raw], due: usize, segment: &mut Segment) {
        let first = self.read - window.len() as u64;
        let mut at = 0;
        while at < due {
            if self.expected != Some(Record(&window[at]).sequence()) {
                let moved = order::bring_forward(&mut window[at..], self.expected);
                self.disturbed = self.disturbed.max(first + (at + moved) as u64);
            }
            let sequence = Record(&window[at]).sequence();
            if self.expected.is_some_and(|expected| expected != sequence) {
                segment.holes += 1;
                segment.harvest.dropped.at_hole += self.pairs.cancel_all();
            }
            let taken = self
                .pairs
                .take(&window[at..due], sequence, &mut segment.harvest);
            self.expected = Some(sequence.wrapping_add(taken as u32));
            at += taken;
        }
        self.disturbed = self.disturbed.max(first + due as u64);
    }
}
