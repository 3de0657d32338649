//! The kernel's own record of a task's context switches, from a perf ring buffer.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::{AtomicU64, Ordering};

use exps_common::time::Nanos;
use rustix::mm::{MapFlags, ProtFlags};

use crate::system::perf::{self, Attributes};

/// Room for ten thousand switches. We are woken to empty it when it is half full.
const RING_BYTES: usize = 256 << 10;
const DUMMY_EVENT: u64 = 9;
const SAMPLE_TIME_AND_CPU: u64 = 1 << 2 | 1 << 7;
const RECORD_LOST: u32 = 2;
const RECORD_SWITCH: u32 = 14;
const SWITCH_OUT: u16 = 1 << 13;
/// The offsets of `data_head` and `data_tail` in `struct perf_event_mmap_page`.
const HEAD: usize = 1024;
const TAIL: usize = 1032;

#[derive(Clone, Copy)]
pub struct Switch {
    pub at: Nanos,
    pub cpu: u8,
    pub is_out: bool,
}

pub struct Recorder {
    file: File,
    /// A page of control fields, and then the ring.
    map: *mut u8,
    page: usize,
    switches: Vec<Switch>,
    is_whole: bool,
}

impl Recorder {
    /// Starts recording a process; 0 is this one.
    pub fn attach(pid: i32) -> io::Result<Self> {
        let attributes = Attributes {
            kind: perf::SOFTWARE,
            config: DUMMY_EVENT,
            sample_type: SAMPLE_TIME_AND_CPU,
            flags: perf::EXCLUDE_KERNEL
                | perf::WATERMARK
                | perf::SAMPLE_ID_ALL
                | perf::USE_CLOCK
                | perf::CONTEXT_SWITCH,
            wakeup_watermark: RING_BYTES as u32 / 2,
            clock: libc::CLOCK_MONOTONIC,
            ..Attributes::default()
        };
        let (file, page) = (perf::open(attributes, pid)?, rustix::param::page_size());
        // SAFETY: the kernel chooses the address, so no existing memory is affected.
        let map = unsafe {
            rustix::mm::mmap(
                std::ptr::null_mut(),
                page + RING_BYTES,
                ProtFlags::READ | ProtFlags::WRITE,
                MapFlags::SHARED,
                &file,
                0,
            )?
        };
        Ok(Self { file, map: map.cast(), page, switches: Vec::new(), is_whole: true })
    }

    /// Has input when the ring should be emptied.
    pub fn file(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }

    fn word(&self, offset: usize) -> &AtomicU64 {
        // SAFETY: callers pass multiples of 8 within the map, which lives as long as `self`.
        unsafe { AtomicU64::from_ptr(self.map.add(offset).cast()) }
    }

    /// Empties the ring.
    pub fn drain(&mut self) {
        let (head, mut tail) =
            (self.word(HEAD).load(Ordering::Acquire), self.word(TAIL).load(Ordering::Relaxed));
        // The kernel reports a loss only with the next record, which may never come.
        self.is_whole &= head - tail < RING_BYTES as u64 - 64;
        while tail < head {
            let [header, at, cpu] = [0, 8, 16].map(|offset| {
                self.word(self.page + (tail as usize + offset) % RING_BYTES).load(Ordering::Relaxed)
            });
            let (kind, flags, size) = (header as u32, (header >> 32) as u16, header >> 48);
            self.is_whole &= kind != RECORD_LOST;
            self.switches.extend((kind == RECORD_SWITCH).then_some(Switch {
                at: Nanos(at),
                cpu: cpu as u8,
                is_out: flags & SWITCH_OUT != 0,
            }));
            tail += size.max(8) & !7;
        }
        self.word(TAIL).store(head, Ordering::Release);
    }

    /// Every switch in order, unless some were lost.
    pub fn finish(mut self) -> Option<Vec<Switch>> {
        self.drain();
        self.is_whole.then(|| std::mem::take(&mut self.switches))
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        // SAFETY: this is the map that `attach` made, and no reference into it is left.
        let _ = unsafe { rustix::mm::munmap(self.map.cast(), self.page + RING_BYTES) };
    }
}
