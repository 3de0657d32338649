//! Cpusets, the only way to keep a SCHED_DEADLINE task on some CPUs.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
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
    pub fn find() -> Result<Self> {
        let v1 = machine::mounts("cgroup")
            .into_iter()
            .find(|(_, options)| options.split(',').any(|option| option == "cpuset"));
        let v1 = v1.map(|(root, options)| Self {
            root: root.into(),
            is_v2: false,
            prefix: if options.contains("noprefix") { "" } else { "cpuset." },
        });
        let v2 = || {
            machine::mounts("cgroup2")
                .into_iter()
                .find(|(root, _)| lists_cpuset(&Path::new(root).join("cgroup.controllers")))
        };
        let Some(found) = v1.or_else(|| {
            v2().map(|(root, _)| Self { root: root.into(), is_v2: true, prefix: "cpuset." })
        }) else {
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

    /// Makes a cpuset for each domain, for the length of the session.
    pub fn create(&self, session: &mut Session, domains: &[Vec<usize>]) -> Result<Vec<PathBuf>> {
        let control = self.root.join("cgroup.subtree_control");
        if self.is_v2 && !lists_cpuset(&control) {
            session
                .set_until(&control, "+cpuset", "-cpuset")?
                .with_context(|| format!("cannot turn cpusets on in {}", control.display()))?;
        }
        let create = |(number, cpus): (usize, &Vec<usize>)| {
            let dir = self.root.join(format!("exps-{}-{number}", std::process::id()));
            let [cpus_file, mems_file] =
                ["cpus", "mems"].map(|name| format!("{}{name}", self.prefix));
            let cpus = cpus.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
            // In version 1 a new cpuset has no memory nodes, and takes no task until it does.
            let mems = host::setting(self.root.join(&mems_file)).filter(|_| !self.is_v2);
            let made =
                session.create_dir(&dir)?.and_then(|()| write_setting(&dir.join(cpus_file), &cpus));
            let made = made.and_then(|()| {
                mems.map_or(Ok(()), |mems| write_setting(&dir.join(mems_file), &mems))
            });
            made.with_context(|| format!("cannot make the cpuset {} for the CPUs {cpus}; does an exclusive cpuset hold them?", dir.display()))?;
            Ok(dir)
        };
        domains.iter().enumerate().map(create).collect()
    }
}

pub fn join(cpuset: &Path, pid: Pid) -> Result<()> {
    write_setting(&cpuset.join("cgroup.procs"), &pid.as_raw_nonzero().to_string()).with_context(
        || {
            format!(
                "cannot move a task into {}; its CPUs may be isolated or lack the bandwidth",
                cpuset.display()
            )
        },
    )
}
