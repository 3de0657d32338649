//! The process that starts commands, times them and collects what they used.
//!
//! A command inherits the peak memory of whoever starts it. So this is a fork of the launcher from
//! before its first request, which then runs no code but the loop below: a fork has none of the
//! executable's pages until it uses them. Having nothing else to do, it also sees an exit at once.

use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use exps_common::host;
use rustix::mm::Advice;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags,
};
use rustix::process::Signal;

use super::exec::{Packed, Start};

/// No `errno` is negative.
pub const WANTED_TERMINAL: i32 = -1;

/// What became of a command, with what the processes that have ended so far used.
#[derive(Clone, Copy, Default)]
pub struct Report {
    pub wall: Duration,
    pub user: Duration,
    pub system: Duration,
    /// Of the largest process.
    pub peak_bytes: u64,
    /// As `wait` gives it.
    pub status: i32,
    /// Why it did not begin, or 0. [`WANTED_TERMINAL`] if it was killed for using the terminal.
    pub errno: i32,
    /// If not, it has left processes behind, and another report follows when they are gone.
    pub is_last: bool,
}

impl Report {
    fn send(&self, mut socket: &UnixStream) -> io::Result<()> {
        let [wall, user, system] = [self.wall, self.user, self.system].map(|t| t.as_nanos() as u64);
        let status = self.status as u64;
        let errno = self.errno as u64;
        let is_last = self.is_last.into();
        let words = [wall, user, system, self.peak_bytes, status, errno, is_last];
        socket.write_all(words.map(u64::to_ne_bytes).as_flattened())
    }

    /// Collects one child, and returns its pid and status. The pid is 0 if all still run, and
    /// negative if there is none.
    fn collect(&mut self, options: i32) -> (i32, i32) {
        // SAFETY: `rusage` is plain integers, for which zero is a value.
        let (mut status, mut usage): (_, libc::rusage) = (0, unsafe { std::mem::zeroed() });
        // SAFETY: both pointers are to live values of the right types.
        let pid = unsafe { libc::wait4(-1, &mut status, options, &mut usage) };
        if pid > 0 && libc::WIFSTOPPED(status) {
            return (pid, status);
        }
        let length =
            |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
        self.user += length(usage.ru_utime);
        self.system += length(usage.ru_stime);
        self.peak_bytes = self.peak_bytes.max(usage.ru_maxrss as u64 * 1024);
        (pid, status)
    }
}

/// The launcher's end. The process leaves when this is dropped, or its parent dies.
pub struct Starter {
    pub pid: i32,
    socket: UnixStream,
}

impl Starter {
    /// The caller must have one thread, and no signal handler yet.
    pub fn fork() -> Result<Self> {
        let (socket, theirs) = UnixStream::pair()?;
        limit_fault_around();
        // SAFETY: with one thread, the child may do all that we may.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()).context("cannot start a process"),
            0 => {
                drop(socket);
                let _ = serve(&theirs);
                // SAFETY: it takes no pointer, and leaves the parent's buffers unflushed.
                unsafe { libc::_exit(0) }
            }
            pid => Ok(Self { pid, socket }),
        }
    }

    /// Starts a command with these as its input, output and error.
    pub fn start(&self, command: &Packed, streams: [BorrowedFd; 3]) -> Result<()> {
        let sizes = [command.words.len(), command.arguments].map(usize::to_ne_bytes);
        let message = [sizes.as_flattened(), &command.words].concat();
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(3))];
        let mut files = SendAncillaryBuffer::new(&mut space);
        files.push(SendAncillaryMessage::ScmRights(&streams));
        rustix::net::sendmsg(
            self,
            &[IoSlice::new(&message)],
            &mut files,
            SendFlags::empty(),
        )
        .map_err(io::Error::from)
        .and_then(|sent| (&self.socket).write_all(&message[sent..]))
        .context("the process that starts commands died")
    }

    /// Waits for the next report.
    pub fn report(&self) -> Result<Report> {
        let mut words = [[0; 8]; 7];
        (&self.socket)
            .read_exact(words.as_flattened_mut())
            .context("the process that starts commands died")?;
        let [wall, user, system, peak_bytes, status, errno, is_last] =
            words.map(u64::from_ne_bytes);
        let [wall, user, system] = [wall, user, system].map(Duration::from_nanos);
        let status = status as i32;
        let errno = errno as i32;
        let is_last = is_last == 1;
        Ok(Report {
            wall,
            user,
            system,
            peak_bytes,
            status,
            errno,
            is_last,
        })
    }
}

/// Has input when there is a report.
impl AsFd for Starter {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// Touching one page of code brings in the 64 KiB around it, which would double the starter's size.
/// That stops at a mapping's edge, so this cuts our code into small mappings, by giving every other
/// piece different advice.
fn limit_fault_around() {
    let piece = 2 * rustix::param::page_size();
    let maps = host::setting("/proc/self/maps").unwrap_or_default();
    let code = |line: &str| {
        let (start, end) = line.split_once(" r-xp ")?.0.split_once('-')?;
        Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()? - piece)
    };
    for start in maps
        .lines()
        .filter_map(code)
        .flat_map(|range| range.step_by(2 * piece))
    {
        // SAFETY: this advice changes neither the contents of memory nor access to it.
        let _ = unsafe { rustix::mm::madvise(start as *mut _, piece, Advice::Random) };
    }
}

fn serve(mut socket: &UnixStream) -> io::Result<()> {
    rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
    // Adopting a command's orphans keeps its whole process tree below us.
    rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
    let mut command = Packed::default();
    let mut stack = Vec::new();
    loop {
        let mut sizes = [[0; size_of::<usize>()]; 2];
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(3))];
        let mut files = RecvAncillaryBuffer::new(&mut space);
        let buffers = &mut [IoSliceMut::new(sizes.as_flattened_mut())];
        rustix::net::recvmsg(socket, buffers, &mut files, RecvFlags::CMSG_CLOEXEC)?;
        let Some(RecvAncillaryMessage::ScmRights(mut files)) = files.drain().next() else {
            return Ok(());
        };
        let (Some(input), Some(out), Some(err)) = (files.next(), files.next(), files.next()) else {
            return Ok(());
        };
        let [length, arguments] = sizes.map(usize::from_ne_bytes);
        command.arguments = arguments;
        command.words.resize(length, 0);
        socket.read_exact(&mut command.words)?;

        let files = [input.as_raw_fd(), out.as_raw_fd(), err.as_raw_fd()];
        let mut start = Start::new(&command, files);
        let mut report = Report::default();
        let began = Instant::now();
        let pid = start.spawn(&mut stack)?;
        report.status = loop {
            match report.collect(libc::WUNTRACED) {
                (-1, _) => return Err(io::Error::last_os_error()),
                // A command has no terminal to read, and would stay stopped for ever.
                (stopped, status) if libc::WIFSTOPPED(status) => {
                    if matches!(libc::WSTOPSIG(status), libc::SIGTTIN | libc::SIGTTOU) {
                        report.errno = WANTED_TERMINAL;
                        // SAFETY: it takes no pointer, and the id is that of a child not yet collected.
                        unsafe { libc::kill(stopped, libc::SIGKILL) };
                    }
                }
                (ended, status) if ended == pid => break status,
                _ => {}
            }
        };
        report.wall = began.elapsed();
        if report.errno == 0 {
            report.errno = start.errno();
        }
        if std::iter::repeat_with(|| report.collect(libc::WNOHANG).0).find(|pid| *pid <= 0)
            == Some(0)
        {
            report.send(socket)?;
            while report.collect(0).0 > 0 {}
        }
        report.is_last = true;
        report.send(socket)?;
    }
}
