//! The mutexes that the tasks of an experiment share, in a file that has no name.
//!
//! They are robust: if a holder dies, the next task that asks is told so, and does not wait for good.

use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;

use anyhow::{Context, Result, bail};
use libc::pthread_mutex_t;
use rustix::io::FdFlags;
use rustix::mm::{MapFlags, ProtFlags};

use crate::backend::shared::spin::Spin;

/// The room of each mutex, which keeps two out of one cache line.
const STRIDE: usize = 128;
/// In place of [`Shared::argument`], for a task of an experiment without locks.
pub const NONE: &str = "no-locks";

fn checked(code: i32) -> io::Result<()> {
    match code {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

/// The file, in this process's memory.
struct Mapping {
    start: *mut u8,
    bytes: usize,
}

impl Mapping {
    fn new(file: &File) -> io::Result<Self> {
        let bytes = file.metadata()?.len() as usize;
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel chooses the address, so no memory of ours is replaced.
        let start = unsafe {
            rustix::mm::mmap(
                std::ptr::null_mut(),
                bytes,
                access,
                MapFlags::SHARED,
                file,
                0,
            )
        }?;
        Ok(Self {
            start: start.cast(),
            bytes,
        })
    }

    fn mutex(&self, slot: usize) -> Result<*mut pthread_mutex_t> {
        anyhow::ensure!(slot < self.bytes / STRIDE, "there is no mutex {slot}");
        Ok(self.start.wrapping_add(slot * STRIDE).cast())
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: it is our own mapping, and pointers into it are only used while it lives.
        let _ = unsafe { rustix::mm::munmap(self.start.cast(), self.bytes) };
    }
}

/// The mutexes as `run_exps` makes them. Processes that start while this lives inherit the file.
pub struct Shared {
    file: File,
    /// Rising. The position of each is its slot in the file.
    resources: Vec<usize>,
}

impl Shared {
    pub fn new(spins: &[Spin], inherits_priority: bool) -> Result<Self> {
        let mut resources: Vec<usize> = spins
            .iter()
            .flat_map(|spin| &spin.requests)
            .map(|request| request.resource)
            .collect();
        resources.sort_unstable();
        resources.dedup();
        // A page of a file on disk faults again each time that it has been written back.
        let file = tempfile::tempfile_in("/dev/shm").or_else(|_| tempfile::tempfile())?;
        file.set_len((resources.len() * STRIDE) as u64)?;
        let mapping = Mapping::new(&file)?;
        for slot in 0..resources.len() {
            // SAFETY: the slot is aligned and large enough for a mutex, and nobody uses it yet.
            unsafe { initialize(mapping.mutex(slot)?, inherits_priority) }?;
        }
        rustix::io::fcntl_setfd(&file, FdFlags::empty())?;
        Ok(Self { file, resources })
    }

    /// What tells a task of its mutexes: the file's descriptor, and the slot for each of its requests.
    pub fn argument(&self, spin: &Spin) -> String {
        let mut text = self.file.as_raw_fd().to_string();
        for request in &spin.requests {
            let slot = self
                .resources
                .partition_point(|resource| *resource < request.resource);
            text += &format!(",{slot}");
        }
        text
    }
}

/// # Safety
/// `mutex` must point at room for one that is not in use.
unsafe fn initialize(mutex: *mut pthread_mutex_t, inherits_priority: bool) -> io::Result<()> {
    let protocol = if inherits_priority {
        libc::PTHREAD_PRIO_INHERIT
    } else {
        libc::PTHREAD_PRIO_NONE
    };
    let mut attributes = MaybeUninit::uninit();
    let attributes = attributes.as_mut_ptr();
    // SAFETY: the first call initializes the attributes, and the caller answers for the mutex.
    unsafe {
        checked(libc::pthread_mutexattr_init(attributes))?;
        checked(libc::pthread_mutexattr_setpshared(
            attributes,
            libc::PTHREAD_PROCESS_SHARED,
        ))?;
        checked(libc::pthread_mutexattr_setrobust(
            attributes,
            libc::PTHREAD_MUTEX_ROBUST,
        ))?;
        checked(libc::pthread_mutexattr_setprotocol(attributes, protocol))?;
        checked(libc::pthread_mutex_init(mutex, attributes))
    }
}

/// The mutexes of one task.
#[derive(Default)]
pub struct Mutexes {
    /// With its resource.
    each: Vec<(usize, *mut pthread_mutex_t)>,
    _mapping: Option<Mapping>,
}

impl Mutexes {
    /// From its [`Shared::argument`].
    pub fn open(argument: &str, spin: &Spin) -> Result<Self> {
        let Some((descriptor, slots)) = argument.split_once(',') else {
            return Ok(Self::default());
        };
        let file = File::options()
            .read(true)
            .write(true)
            .open(format!("/proc/self/fd/{descriptor}"));
        let mapping = file
            .and_then(|file| Mapping::new(&file))
            .context("cannot open the tasks' mutexes")?;
        let mut each = Vec::new();
        for (request, slot) in spin.requests.iter().zip(slots.split(',')) {
            each.push((request.resource, mapping.mutex(slot.parse()?)?));
        }
        Ok(Self {
            each,
            _mapping: Some(mapping),
        })
    }

    /// Returns whether it was free.
    pub fn try_lock(&self, resource: usize) -> Result<bool> {
        self.call(libc::pthread_mutex_trylock, resource)
    }

    pub fn lock(&self, resource: usize) -> Result<()> {
        self.call(libc::pthread_mutex_lock, resource).map(drop)
    }

    pub fn unlock(&self, resource: usize) -> Result<()> {
        self.call(libc::pthread_mutex_unlock, resource).map(drop)
    }

    fn call(
        &self,
        function: unsafe extern "C" fn(*mut pthread_mutex_t) -> i32,
        resource: usize,
    ) -> Result<bool> {
        let found = self.each.iter().find(|(known, _)| *known == resource);
        let (_, mutex) = found.with_context(|| format!("resource {resource} has no mutex"))?;
        // SAFETY: `run_exps` has initialized the mutex, and the mapping lives as long as we do. A robust
        // mutex answers a misuse with an error.
        match unsafe { function(*mutex) } {
            0 => Ok(true),
            libc::EBUSY => Ok(false),
            libc::EOWNERDEAD | libc::ENOTRECOVERABLE => {
                bail!("another task died while it held resource {resource}")
            }
            code => Err(io::Error::from_raw_os_error(code))
                .context(format!("the mutex of resource {resource} failed")),
        }
    }
}
