//! `perf_event_open`, for context switches and for counters.

use std::fs::File;
use std::io;
use std::os::fd::FromRawFd;

/// `struct perf_event_attr` as of Linux 4.1. Older kernels take it while its newer fields are 0.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Attributes {
    pub kind: u32,
    pub size: u32,
    pub config: u64,
    pub sample_period: u64,
    pub sample_type: u64,
    pub read_format: u64,
    pub flags: u64,
    pub wakeup_watermark: u32,
    pub unused: [u32; 10],
    pub clock: i32,
}

pub const SOFTWARE: u32 = 1;

pub const DISABLED: u64 = 1;
pub const INHERIT: u64 = 1 << 1;
pub const EXCLUDE_USER: u64 = 1 << 4;
/// The kernel and the hypervisor.
pub const EXCLUDE_KERNEL: u64 = 1 << 5 | 1 << 6;
pub const ENABLE_ON_EXEC: u64 = 1 << 12;
pub const WATERMARK: u64 = 1 << 14;
pub const SAMPLE_ID_ALL: u64 = 1 << 18;
pub const USE_CLOCK: u64 = 1 << 25;
pub const CONTEXT_SWITCH: u64 = 1 << 26;

/// What an event watches.
#[derive(Clone, Copy)]
pub enum Target {
    /// A process, on whichever CPU it runs.
    Process(i32),
    /// A CPU, whatever runs on it.
    Cpu(usize),
}

pub fn open(attributes: Attributes, target: Target) -> io::Result<File> {
    let (pid, cpu) = match target {
        Target::Process(pid) => (pid, -1),
        Target::Cpu(cpu) => (-1, cpu as i32),
    };
    let attributes = Attributes {
        size: size_of::<Attributes>() as u32,
        ..attributes
    };
    // SAFETY: the pointer is to a struct of the size that it states, and outlives the call.
    let descriptor = unsafe {
        libc::syscall(
            libc::SYS_perf_event_open,
            &raw const attributes,
            pid,
            cpu,
            -1,
            0,
        )
    };
    if descriptor < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the kernel has just given us this descriptor, and nothing else owns it.
    let file = unsafe { File::from_raw_fd(descriptor as i32) };
    rustix::io::fcntl_setfd(&file, rustix::io::FdFlags::CLOEXEC)?;
    Ok(file)
}
