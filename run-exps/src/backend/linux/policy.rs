//! Real-time policies and affinities: setting them, reading them back, and explaining refusals.

use std::io;
use std::sync::OnceLock;

use anyhow::{Context, Error, Result, anyhow, ensure};
use exps_common::host;
use exps_common::time::Nanos;
use rustix::process::{Pid, getpriority_process, setpriority_process};
use rustix::thread::{sched_getaffinity, sched_setaffinity};

use crate::system::{cpus, machine};

/// Keeps children from being real-time. A SCHED_DEADLINE task cannot fork without it.
const RESET_ON_FORK: u64 = 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Policy {
    Normal,
    /// 99 is highest.
    Fifo(u32),
    Deadline {
        runtime: Nanos,
        deadline: Nanos,
        period: Nanos,
    },
}

/// `struct sched_attr` as of Linux 3.14.
#[derive(Default)]
#[repr(C)]
struct Attributes {
    size: u32,
    policy: u32,
    flags: u64,
    nice: i32,
    priority: u32,
    times: [u64; 3],
}

fn raw(pid: Option<Pid>) -> i32 {
    Pid::as_raw(pid)
}

fn checked(result: libc::c_long) -> io::Result<()> {
    if result < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(())
    }
}

impl Policy {
    /// Gives the policy to a process, or with no `pid` to this thread.
    pub fn apply(self, pid: Option<Pid>) -> io::Result<()> {
        let (policy, priority) = match self {
            Self::Normal => (libc::SCHED_OTHER, 0),
            Self::Fifo(priority) => (libc::SCHED_FIFO, priority as i32),
            Self::Deadline {
                runtime,
                deadline,
                period,
            } => {
                let size = size_of::<Attributes>() as u32;
                let times = [runtime.0, deadline.0, period.0];
                let attributes = Attributes {
                    size,
                    policy: libc::SCHED_DEADLINE as u32,
                    flags: RESET_ON_FORK,
                    times,
                    ..Attributes::default()
                };
                // SAFETY: the pointer is to a struct of the size that it states.
                return checked(unsafe {
                    libc::syscall(libc::SYS_sched_setattr, raw(pid), &raw const attributes, 0)
                });
            }
        };
        // Clearing the flag takes a privilege, so it stays with the normal policy too.
        let policy = policy | libc::SCHED_RESET_ON_FORK;
        // SAFETY: the kernel's `struct sched_param` is one int. This call also exists before 3.14.
        checked(unsafe {
            libc::syscall(
                libc::SYS_sched_setscheduler,
                raw(pid),
                policy,
                &raw const priority,
            )
        })
    }

    fn of(pid: Pid) -> io::Result<Self> {
        let mut attributes = Attributes::default();
        // SAFETY: the kernel writes at most the size that it is given.
        let read = checked(unsafe {
            libc::syscall(
                libc::SYS_sched_getattr,
                raw(Some(pid)),
                &raw mut attributes,
                size_of::<Attributes>(),
                0,
            )
        });
        if let Err(error) = read {
            // Before Linux 3.14 these are the 40th and 41st fields of `stat`.
            let stat = machine::process_stat(raw(Some(pid))).ok_or(error)?;
            [attributes.priority, attributes.policy] = [37, 38].map(|field| {
                stat.get(field)
                    .and_then(|text| text.parse().ok())
                    .unwrap_or(0)
            });
        }
        let [runtime, deadline, period] = attributes.times.map(Nanos);
        Ok(match attributes.policy as i32 {
            libc::SCHED_FIFO => Self::Fifo(attributes.priority),
            libc::SCHED_DEADLINE => Self::Deadline {
                runtime,
                deadline,
                period,
            },
            _ => Self::Normal,
        })
    }

    /// Whether this user may use this kind of policy, as tried once on a thread that ends at once.
    pub fn probe(self) -> Result<()> {
        static REFUSALS: [OnceLock<Option<String>>; 2] = [OnceLock::new(), OnceLock::new()];
        let refusal = REFUSALS[usize::from(matches!(self, Self::Fifo(_)))].get_or_init(|| {
            let attempt = std::thread::spawn(move || {
                let _ = set_affinity(None, &host::online_cpus());
                self.apply(None)
            });
            let error = attempt
                .join()
                .ok()?
                .err()
                .filter(|error| error.kind() != io::ErrorKind::ResourceBusy)?;
            Some(self.explain(error).to_string())
        });
        refusal
            .clone()
            .map_or(Ok(()), |refusal| Err(anyhow!(refusal)))
    }

    /// A refusal of this policy, in the user's terms.
    pub fn explain(self, error: io::Error) -> Error {
        const CAP_SYS_NICE: u64 = 1 << 23;
        let is_deadline = matches!(self, Self::Deadline { .. });
        let why = match error.raw_os_error().unwrap_or(0) {
            libc::EPERM if !machine::has_capability(CAP_SYS_NICE) => "this user lacks CAP_SYS_NICE; use sudo, or --backend sim".into(),
            libc::EPERM if is_deadline => {
                "it needs every CPU of a root domain, and run_exps is confined to fewer; leave the cpuset or container, or use P-FP".into()
            }
            libc::EPERM => "this cgroup has no real-time budget (cpu.rt_runtime_us is 0); give it some, or run from the root cgroup".into(),
            libc::EBUSY => "other SCHED_DEADLINE tasks hold the bandwidth; end them, or use --no-admission-control".into(),
            libc::EINVAL if let Self::Deadline { runtime, deadline, period } = self => format!(
                "it needs 0.001024 <= budget <= deadline <= period and a period from 0.1 to 4194 ms, and this task has \
                 {runtime}, {deadline} and {period}; change the task, or use --backend sim"
            ),
            libc::ENOSYS => "it needs Linux 3.14 or later; use P-FP, or --backend sim".into(),
            _ => "the kernel gives no further reason".into(),
        };
        anyhow!(
            "{} was refused ({error}): {why}",
            if is_deadline {
                "SCHED_DEADLINE"
            } else {
                "SCHED_FIFO"
            }
        )
    }
}

pub fn set_affinity(pid: Option<Pid>, cpus: &[usize]) -> Result<()> {
    sched_setaffinity(pid, &cpus::to_set(cpus)).with_context(|| format!("cannot pin a task to the CPUs {cpus:?}; they are offline, or outside the cpuset of run_exps"))
}

/// This thread's place ahead of other work while it watches an experiment, so that a busy machine
/// does not keep it from emptying the kernel's buffers.
pub struct Precedence {
    is_real_time: bool,
    nice: Option<i32>,
}

impl Precedence {
    /// Takes as much as is permitted. SCHED_FIFO is only for getting `past_fifo_tasks`, since
    /// beside SCHED_DEADLINE tasks it may get no time at all.
    pub fn take(past_fifo_tasks: bool) -> Self {
        let nice = getpriority_process(None).ok();
        Self {
            nice: nice.filter(|_| setpriority_process(None, -20).is_ok()),
            is_real_time: past_fifo_tasks && Policy::Fifo(99).apply(None).is_ok(),
        }
    }

    pub fn give_up(self) -> Result<()> {
        if self.is_real_time {
            Policy::Normal.apply(None)?;
        }
        Ok(self
            .nice
            .map_or(Ok(()), |nice| setpriority_process(None, nice))?)
    }
}

/// Fails unless the process has exactly this policy and these CPUs.
pub fn verify(pid: Pid, policy: Policy, cpus: &[usize]) -> Result<()> {
    let actual = Policy::of(pid)?;
    let set = sched_getaffinity(Some(pid))?;
    ensure!(
        actual == policy,
        "a task was given {policy:?} and has {actual:?}; something else is changing its policy"
    );
    let allowed = cpus::from_set(&set);
    ensure!(
        allowed == cpus,
        "a task was given the CPUs {cpus:?} and has {allowed:?}; leave the cpuset or container that confines run_exps"
    );
    Ok(())
}
