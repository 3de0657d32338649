//! Starts a command with as little of us as possible in its figures.
//!
//! `std::process::Command` would wait for the `exec`, which costs every run a wake-up, and the
//! code that it runs in the child counts towards the command's peak memory.

use std::collections::BTreeMap;
use std::ffi::{CString, OsStr, OsString, c_char};
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::sync::atomic::{AtomicI32, AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result};
use exps_common::time::Nanos;
use rustix::mm::{MapFlags, ProtFlags};

use super::launcher::Request;
use crate::backend::linux::task::now;

unsafe extern "C" {
    static mut environ: *const *const c_char;
}

fn c_string(text: impl Into<OsString>) -> Result<CString> {
    CString::new(text.into().into_vec())
        .context("a command and its environment cannot hold a zero byte")
}

fn pointers(strings: &[CString]) -> Vec<*const c_char> {
    strings.iter().map(|string| string.as_ptr()).chain([std::ptr::null()]).collect()
}

/// Where `program` may be. We try each ourselves, so that the search is not counted as its time.
fn places(program: &str, path: Option<&OsString>) -> Result<Vec<CString>> {
    if program.contains('/') {
        return Ok(vec![c_string(program)?]);
    }
    let dirs = std::env::split_paths(path.map_or("/bin:/usr/bin".as_ref(), OsString::as_os_str));
    dirs.map(|dir| c_string(Path::new(".").join(dir).join(program))).collect()
}

/// What a child tells us about its start, in memory that we share with it.
pub struct Start {
    /// Taken just before `exec`, so that our `fork` is not counted as the command's time.
    time: AtomicU64,
    errno: AtomicI32,
}

impl Start {
    pub fn new() -> io::Result<&'static Self> {
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel gives a fresh page, which is never unmapped, and zeroes are a `Start`.
        unsafe {
            let page = rustix::mm::mmap_anonymous(
                std::ptr::null_mut(),
                size_of::<Self>(),
                access,
                MapFlags::SHARED,
            )?;
            Ok(&*page.cast())
        }
    }

    /// Returns the pid of the child, which leads a process group and dies with this process.
    pub fn spawn(&self, request: &Request, out: BorrowedFd, err: BorrowedFd) -> Result<i32> {
        let own = request.env.iter().map(|(name, value)| (name.into(), value.into()));
        let env: BTreeMap<OsString, OsString> = std::env::vars_os().chain(own).collect();
        let places = places(&request.argv[0], env.get(OsStr::new("PATH")))?;
        let env = env.into_iter().map(|(name, value)| c_string([name, value].join("=".as_ref())));
        let env = env.collect::<Result<Vec<_>>>()?;
        let args = request.argv.iter().map(c_string).collect::<Result<Vec<_>>>()?;
        let (argv, envp, dir) = (pointers(&args), pointers(&env), c_string(&request.from)?);
        let nothing = File::open("/dev/null")?;
        self.time.store(now().0, Relaxed);
        self.errno.store(0, Relaxed);
        // SAFETY: the child only makes system calls on data that is prepared above, and never returns.
        unsafe {
            match libc::fork() {
                -1 => Err(io::Error::last_os_error()).context("cannot start a process"),
                0 => {
                    let is_ready = libc::dup2(nothing.as_raw_fd(), 0) == 0
                        && libc::dup2(out.as_raw_fd(), 1) == 1
                        && libc::dup2(err.as_raw_fd(), 2) == 2
                        && libc::chdir(dir.as_ptr()) == 0
                        && libc::setpgid(0, 0) == 0
                        && libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong) == 0
                        // Rust ignores it, and a command would inherit that.
                        && libc::signal(libc::SIGPIPE, libc::SIG_DFL) != libc::SIG_ERR;
                    self.errno.store(
                        if is_ready { libc::ENOENT } else { *libc::__errno_location() },
                        Relaxed,
                    );
                    environ = envp.as_ptr();
                    for place in places.iter().filter(|_| is_ready) {
                        let worst = self.errno.swap(0, Relaxed);
                        self.time.store(now().0, Relaxed);
                        // Unlike `execve`, this gives a script without `#!` to the shell.
                        libc::execvp(place.as_ptr(), argv.as_ptr());
                        let errno = *libc::__errno_location();
                        self.errno
                            .store(if errno == libc::ENOENT { worst } else { errno }, Relaxed);
                    }
                    libc::_exit(127)
                }
                pid => Ok(pid),
            }
        }
    }

    /// When the command began. Valid once the child has ended.
    pub fn time(&self) -> Nanos {
        Nanos(self.time.load(Relaxed))
    }

    /// Why the command did not begin. Valid once the child has ended.
    pub fn failure(&self) -> Option<io::Error> {
        Some(self.errno.load(Relaxed)).filter(|errno| *errno != 0).map(io::Error::from_raw_os_error)
    }
}
