//! Cpusets, the only way to keep a SCHED_DEADLINE task on some CPUs.
//!
//! A plain cpuset is enough for one CPU. Several need a root domain of their own: the kernel
//! offers a waiting task only to the CPU with the latest deadline in its root domain, and gives
//! up if the task may not run there.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use exps_common::domains::show_cpus;
use exps_common::host;
use rustix::process::Pid;

use crate::experiment::environment::unmet;
use crate::system::journal::write_setting;
use crate::system::machine;
use crate::system::session::Session;

/// The top of the hierarchy that has the cpuset controller.
pub struct Hierarchy {
    root: PathBuf,
    is_v2: bool,
    /// What the controller's file names start with.
    prefix: &'static str,
}

fn lists_cpuset(path: &Path) -> bool {
    host::setting(path).is_some_and(|names| names.split(' ').any(|name| name == "cpuset"))
}

impl Hierarchy {
    fn mounted() -> Option<Self> {
        for (root, options) in machine::mounts("cgroup") {
            if options.split(',').any(|option| option == "cpuset") {
                let prefix = if options.contains("noprefix") {
                    ""
                } else {
                    "cpuset."
                };
                return Some(Self {
                    root: root.into(),
                    is_v2: false,
                    prefix,
                });
            }
        }
        let mut roots = machine::mounts("cgroup2")
            .into_iter()
            .map(|(root, _)| PathBuf::from(root));
        let root = roots.find(|root| lists_cpuset(&root.join("cgroup.controllers")))?;
        Some(Self {
            root,
            is_v2: true,
            prefix: "cpuset.",
        })
    }

    pub fn find() -> Result<Self> {
        let Some(found) = Self::mounted() else {
            unmet!(
                "keeping EDF tasks on their CPUs needs cpusets; run `mount -t cgroup2 none /sys/fs/cgroup`, or use --backend sim"
            );
        };
        if rustix::fs::access(&found.root, rustix::fs::Access::WRITE_OK).is_err() {
            unmet!(
                "keeping EDF tasks on their CPUs needs a cpuset in {}, which is not writable; use sudo, or --backend sim",
                found.root.display()
            );
        }
        Ok(found)
    }

    /// Whether someone has cut the machine into root domains that we would not notice otherwise.
    /// In version 2, the CPUs of another's partition are simply not ours to use.
    pub fn is_split() -> bool {
        Self::mounted().is_some_and(|top| {
            host::setting(top.file(&top.root, "sched_load_balance")).as_deref() == Some("0")
        })
    }

    fn file(&self, dir: &Path, name: &str) -> PathBuf {
        dir.join(format!("{}{name}", self.prefix))
    }

    /// Makes a cpuset for each domain, for the length of the session.
    pub fn create(&self, session: &mut Session, domains: &[Vec<usize>]) -> Result<Vec<PathBuf>> {
        let control = self.root.join("cgroup.subtree_control");
        if self.is_v2 && !lists_cpuset(&control) {
            session
                .set_until(&control, "+cpuset", "-cpuset")?
                .with_context(|| format!("cannot turn cpusets on in {}", control.display()))?;
        }
        let mut dirs = Vec::new();
        for (number, cpus) in domains.iter().enumerate() {
            dirs.push(self.create_one(session, &number.to_string(), cpus)?);
        }
        Ok(dirs)
    }

    fn create_one(&self, session: &mut Session, name: &str, cpus: &[usize]) -> Result<PathBuf> {
        let dir = self
            .root
            .join(format!("exps-{}-{name}", std::process::id()));
        let cpus = show_cpus(cpus);
        let made = session
            .create_dir(&dir)?
            .and_then(|()| self.fill(&dir, &cpus));
        made.with_context(|| {
            format!(
                "cannot make the cpuset {} for the CPUs {cpus}; does an exclusive cpuset hold them?",
                dir.display()
            )
        })?;
        Ok(dir)
    }

    fn fill(&self, dir: &Path, cpus: &str) -> io::Result<()> {
        write_setting(&self.file(dir, "cpus"), cpus)?;
        // In version 1 a new cpuset has no memory nodes, and takes no task until it does.
        match host::setting(self.file(&self.root, "mems")) {
            Some(mems) if !self.is_v2 => write_setting(&self.file(dir, "mems"), &mems),
            _ => Ok(()),
        }
    }

    /// Makes each of `cpusets` a root domain, for the length of the session. `others` are the CPUs
    /// that are in none of them, and `longest_period` is that of the tasks to come.
    pub fn separate(
        &self,
        session: &mut Session,
        cpusets: &[PathBuf],
        others: &[usize],
        longest_period: Duration,
    ) -> Result<()> {
        let refusal = if self.is_v2 {
            // The parent must keep some CPUs, which then are a root domain too.
            let staying = usize::from(others.is_empty());
            self.partition(session, &cpusets[..cpusets.len() - staying])?
        } else {
            self.stop_balancing(session, cpusets, others)?
        };
        if let Some(refusal) = refusal {
            unmet!(
                "EDF on some of the CPUs needs a root domain for them, which the kernel refuses ({refusal}); \
                 remove the other cpusets that hold those CPUs, leave the container, or use --backend sim"
            );
        }
        // A task's bandwidth is given back up to a period after its end, and must not be taken
        // from a root domain that never had it.
        session.pause_when_undoing(longest_period)
    }

    /// Returns why the kernel refuses, if it does.
    fn partition(&self, session: &mut Session, cpusets: &[PathBuf]) -> Result<Option<String>> {
        for dir in cpusets {
            let file = dir.join("cpuset.cpus.partition");
            if let Err(error) = session.set_until(&file, "root", "member")? {
                return Ok(Some(format!("{}: {error}", file.display())));
            }
        }
        // A partition that cannot be had is accepted, and reads back as invalid.
        let state = |dir: &PathBuf| host::setting(dir.join("cpuset.cpus.partition"));
        let mut states = cpusets.iter().map(|dir| state(dir).unwrap_or_default());
        Ok(states.find(|state| state != "root"))
    }

    /// Returns why the kernel refuses, if it does.
    fn stop_balancing(
        &self,
        session: &mut Session,
        cpusets: &[PathBuf],
        others: &[usize],
    ) -> Result<Option<String>> {
        // Only the real top has this file. Below it, some cpuset above would go on balancing.
        if !self.file(&self.root, "memory_pressure_enabled").exists() {
            return Ok(Some(format!(
                "{} is not the top cpuset",
                self.root.display()
            )));
        }
        for dir in cpusets {
            let file = self.file(dir, "cpu_exclusive");
            if let Err(error) = session.set(&file, "1")? {
                return Ok(Some(format!("{}: {error}", file.display())));
            }
        }
        if !others.is_empty() {
            // The rest of the machine goes on sharing its load.
            self.create_one(session, "others", others)?;
        }
        let file = self.file(&self.root, "sched_load_balance");
        Ok(session
            .set(&file, "0")?
            .err()
            .map(|error| format!("{}: {error}", file.display())))
    }
}

pub fn join(cpuset: &Path, pid: Pid) -> Result<()> {
    let joined = write_setting(
        &cpuset.join("cgroup.procs"),
        &pid.as_raw_nonzero().to_string(),
    );
    joined.with_context(|| {
        format!(
            "cannot move a task into {}; its CPUs may lack the bandwidth",
            cpuset.display()
        )
    })
}
