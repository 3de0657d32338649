//! A perf ring buffer of context switches, of one process or of one CPU.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::{AtomicU64, Ordering};

use exps_common::time::Nanos;
use rustix::mm::{MapFlags, ProtFlags};

use crate::system::perf::{self, Attributes, Target};

const DUMMY_EVENT: u64 = 9;
const SAMPLE_THREAD_TIME_AND_CPU: u64 = 1 << 1 | 1 << 2 | 1 << 7;
const RECORD_LOST: u32 = 2;
const RECORD_SWITCH: u32 = 14;
const RECORD_SWITCH_CPU_WIDE: u32 = 15;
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

pub struct Ring {
    file: File,
    /// A page of control fields, and then `bytes` of records.
    map: *mut u8,
    page: usize,
    bytes: usize,
}

/// The two numbers of 32 bits that the kernel wrote into a word, in their order.
fn halves(word: u64) -> [u32; 2] {
    [0, 1].map(|half| u32::from_ne_bytes(word.to_ne_bytes().as_chunks().0[half]))
}

impl Ring {
    pub fn open(target: Target) -> io::Result<Self> {
        // Room for 8000 switches of a process, or 50,000 of a CPU.
        let bytes = match target {
            Target::Process(_) => 256 << 10,
            Target::Cpu(_) => 4 << 20,
        };
        let attributes = Attributes {
            kind: perf::SOFTWARE,
            config: DUMMY_EVENT,
            sample_type: SAMPLE_THREAD_TIME_AND_CPU,
            flags: perf::EXCLUDE_KERNEL
                | perf::WATERMARK
                | perf::SAMPLE_ID_ALL
                | perf::USE_CLOCK
                | perf::CONTEXT_SWITCH,
            wakeup_watermark: bytes as u32 / 4,
            clock: libc::CLOCK_MONOTONIC,
            ..Attributes::default()
        };
        let file = perf::open(attributes, target)?;
        let page = rustix::param::page_size();
        // SAFETY: the kernel chooses the address, so no existing memory is affected.
        let map = unsafe {
            rustix::mm::mmap(
                std::ptr::null_mut(),
                page + bytes,
                ProtFlags::READ | ProtFlags::WRITE,
                MapFlags::SHARED,
                &file,
                0,
            )?
        };
        Ok(Self {
            file,
            map: map.cast(),
            page,
            bytes,
        })
    }

    /// Has input when the ring should be emptied.
    pub fn file(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }

    fn word(&self, offset: usize) -> &AtomicU64 {
        // SAFETY: callers pass multiples of 8 within the map, which lives as long as `self`.
        unsafe { AtomicU64::from_ptr(self.map.add(offset).cast()) }
    }

    /// Hands over each switch with its thread's id, and returns whether none was lost. A CPU
    /// tells of a switch to a thread twice: as it leaves the last one, and when it has arrived.
    pub fn drain(&mut self, mut take: impl FnMut(u32, Switch)) -> bool {
        let head = self.word(HEAD).load(Ordering::Acquire);
        let mut tail = self.word(TAIL).load(Ordering::Relaxed);
        // The kernel reports a loss only with the next record, which may never come.
        let mut is_whole = head - tail < self.bytes as u64 - 128;
        while tail < head {
            let word = |index: usize| {
                let offset = (tail as usize + index * 8) % self.bytes;
                self.word(self.page + offset).load(Ordering::Relaxed)
            };
            let kind = word(0) as u32;
            let flags = (word(0) >> 32) as u16;
            let size = word(0) >> 48;
            is_whole &= kind != RECORD_LOST;
            if kind == RECORD_SWITCH || kind == RECORD_SWITCH_CPU_WIDE {
                // A CPU's record begins with the other thread of the switch.
                let names_other = kind == RECORD_SWITCH_CPU_WIDE;
                let [thread, at, cpu] =
                    [1, 2, 3].map(|position| word(position + usize::from(names_other)));
                let is_out = flags & SWITCH_OUT != 0;
                let switch = Switch {
                    at: Nanos(at),
                    cpu: halves(cpu)[0] as u8,
                    is_out,
                };
                take(halves(thread)[1], switch);
                if names_other && is_out {
                    take(
                        halves(word(1))[1],
                        Switch {
                            is_out: false,
                            ..switch
                        },
                    );
                }
            }
            tail += size.max(8) & !7;
        }
        self.word(TAIL).store(head, Ordering::Release);
        is_whole
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // SAFETY: this is the map that `open` made, and no reference into it is left.
        let _ = unsafe { rustix::mm::munmap(self.map.cast(), self.page + self.bytes) };
    }
}
