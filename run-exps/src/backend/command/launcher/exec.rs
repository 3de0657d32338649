//! A command as `exec` takes it, and the one step that starts it.
//!
//! `std::process::Command` cannot tie a child to our life without a `fork`, whose copy of us the
//! command would be timed discarding.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString, c_char, c_int, c_void};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::sync::LazyLock;

use anyhow::{Result, ensure};

use super::protocol::Request;

unsafe extern "C" {
    static mut environ: *const *const c_char;
}

/// Our environment, which never changes.
static INHERITED: LazyLock<Vec<(OsString, OsString)>> =
    LazyLock::new(|| std::env::vars_os().collect());

/// The words of a command, each ended by a zero byte: the directory, the file to execute, the
/// arguments and the environment.
#[derive(Default)]
pub struct Packed {
    pub words: Vec<u8>,
    pub arguments: usize,
}

impl Packed {
    pub fn new(request: &Request) -> Result<Self> {
        ensure!(!request.argv.is_empty(), "the command is empty");
        let given: BTreeMap<&OsStr, &OsStr> = request
            .env
            .iter()
            .map(|(name, value)| (name.as_ref(), value.as_ref()))
            .collect();
        let mut words = Vec::with_capacity(4096);
        let mut push = |parts: &[&OsStr]| {
            let has_zero = parts.iter().any(|part| part.as_bytes().contains(&0));
            ensure!(
                !has_zero,
                "a command and its environment cannot hold a zero byte"
            );
            for part in parts {
                words.extend_from_slice(part.as_bytes());
            }
            words.push(0);
            Ok(())
        };
        push(&[request.from.as_ref()])?;
        push(&[request.file.as_ref()])?;
        for argument in &request.argv {
            push(&[argument.as_ref()])?;
        }
        for (name, value) in INHERITED.iter() {
            if !given.contains_key(name.as_os_str()) {
                push(&[name, "=".as_ref(), value])?;
            }
        }
        for (name, value) in given {
            push(&[name, "=".as_ref(), value])?;
        }
        Ok(Self {
            words,
            arguments: request.argv.len(),
        })
    }
}

/// All that the child needs. It works in our memory until its `exec`, so it must not allocate.
pub struct Start<'a> {
    /// Into a [`Packed`], with a null after the arguments and after the environment.
    pointers: Vec<*const c_char>,
    packed: &'a Packed,
    /// Standard input, output and error.
    files: [c_int; 3],
    errno: c_int,
}

impl<'a> Start<'a> {
    pub fn new(packed: &'a Packed, files: [c_int; 3]) -> Self {
        let words = packed.words.split_inclusive(|byte| *byte == 0);
        let mut pointers: Vec<*const c_char> = words.map(|word| word.as_ptr().cast()).collect();
        pointers.insert(2 + packed.arguments, std::ptr::null());
        pointers.push(std::ptr::null());
        Self {
            pointers,
            packed,
            files,
            errno: 0,
        }
    }

    /// Returns the pid of the child, which leads a process group and dies with this process. The
    /// caller must have one thread and no signal handler, and no more use for its environment.
    pub fn spawn(&mut self, stack: &mut Vec<u128>) -> io::Result<i32> {
        // `execvp` copies the arguments to the stack when it gives a script to the shell.
        stack.reserve(4096 + self.packed.arguments);
        let top = stack.spare_capacity_mut().as_mut_ptr_range().end;
        let flags = libc::CLONE_VM | libc::CLONE_VFORK | libc::SIGCHLD;
        // SAFETY: the stack is aligned and large enough, and we are suspended for as long as the
        // child uses it and `self`.
        match unsafe { libc::clone(child, top.cast(), flags, std::ptr::from_mut(self).cast()) } {
            -1 => Err(io::Error::last_os_error()),
            pid => Ok(pid),
        }
    }

    /// Why the command did not begin, as an `errno`, or 0 if it did.
    pub fn errno(&self) -> c_int {
        self.errno
    }
}

extern "C" fn child(start: *mut c_void) -> c_int {
    // SAFETY: `spawn` passes its `Start`, whose pointers are to words that end in a zero byte.
    unsafe {
        let start = &mut *start.cast::<Start>();
        let pointers = start.pointers.as_ptr();
        if (0..).zip(start.files).all(|(to, from)| libc::dup2(from, to) == to)
            && libc::chdir(*pointers) == 0
            && libc::setpgid(0, 0) == 0
            && libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong) == 0
            // Rust ignores it, and a command would inherit that.
            && libc::signal(libc::SIGPIPE, libc::SIG_DFL) != libc::SIG_ERR
        {
            environ = pointers.add(3 + start.packed.arguments);
            // Unlike `execve`, this gives a script without `#!` to the shell.
            libc::execvp(*pointers.add(1), pointers.add(2));
        }
        start.errno = *libc::__errno_location();
        libc::_exit(127)
    }
}
