//! A stand-in for a LITMUS^RT kernel and its three programs, which enforces how they behave.
//!
//! The kernel is a FUSE file system, so writes fail with the real errors. The programs are scripts
//! that hold its files open, as tasks and tracers hold the real kernel's resources. It logs what
//! happens, and whatever breaks a rule as `VIOLATION`.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, UNIX_EPOCH};

use fuser::{
    FileAttr, FileType, Filesystem, ReplyAttr, ReplyData, ReplyDirectory, ReplyEmpty, ReplyEntry,
    ReplyOpen, ReplyWrite, Request,
};
use libc::{EBUSY, EINVAL, ENODEV, ENOENT, ESRCH};

use testkit::{Scratch, have, is_root};

const PLUGINS: &str = "Linux\nGSN-EDF\nPSN-EDF\nC-EDF\nP-FP\nP-RES\n";
const PLUGIN: &str = "proc/litmus/active_plugin";
const MASTER: &str = "proc/litmus/release_master";
const CLUSTER: &str = "proc/litmus/plugins/C-EDF/cluster";
/// A task holds the first open for its life, and the second until the release.
const TASK: &str = "task";
const WAIT: &str = "wait";
const RELEASED: &str = "released";
/// What `resctl` has made. It needs P-RES, and goes with it.
const RESERVATION: &str = "reservation";
pub const ONLINE: &str = "sys/devices/system/cpu/online";
const KERNEL_LOG: &str = "dev/kmsg";
const DOMAINS: &str = "proc/litmus/domains";

const RTSPIN: &str = r#"
case "$1$OLD_RTSPIN" in -h) echo "  -C FILE[:COLUMN]  load per-job execution times"; exit;; -hyes) echo "  -F FILE  load per-job execution times"; exit;; esac
echo "$(basename $0) $*"
option() { echo " $2" | sed -n "s/.* -$1 \([^ ]*\).*/\1/p"; }
if [ -n "$OLD_RTSPIN" ]; then
    case "$*" in *"-m 1 "*) kill -FPE $$;; *"-A "*|*"-C "*:*) echo "Bad argument." >&2; exit 1;; esac
    costs=$(option F "$*")
else
    costs=$(option C "$*")
    case "$*" in *"-F "*) echo "Bad argument." >&2; exit 1;; esac
    [ -z "$costs" ] || ! grep -q ',[^ ]' ${costs%:*} || { echo "invalid execution time" >&2; exit 1; }
fi
[ -z "$costs" ] || echo costs: $(cat ${costs%:*})
case "$(cat $EXPS_LITMUS_ROOT/proc/litmus/active_plugin):$(option X "$*")" in
    *:|P-FP:*|[GP]SN-EDF:FMLP|PSN-EDF:SRP) ;;
    *) echo "litmus_open_lock: No such device or address" >&2; exit 1;;
esac
case "$(cat $EXPS_LITMUS_ROOT/sys/devices/system/cpu/online) $*" in *,*" -p "*) echo "could not migrate to target partition or cluster." >&2; exit 234;; esac

case "$*" in *-B*) echo $$ > ../../../background; exec sleep 600;; esac
case "$*" in *"30 20"*) { echo "Error: The worst-case execution time must not exceed the period."; echo; echo "Usage: (1) rtspin OPTIONS"; seq 60; } >&2; exit 1;; esac
case "$*" in *"-r "*) [ -n "$(cat $EXPS_LITMUS_ROOT/reservation)" ] || { echo "no such reservation" >&2; exit 234; };; esac
[ "$1" = -w ] || { echo "no -w" >&2; exit 1; }
case "$*" in *"-p 9"*) echo "could not migrate to target partition or cluster." >&2; exit 234;; esac
command exec 3< $EXPS_LITMUS_ROOT/task || { echo "could not become RT task: Invalid argument" >&2; exit 234; }
exec 4< $EXPS_LITMUS_ROOT/wait
until read state < $EXPS_LITMUS_ROOT/released && [ $state = 1 ]; do sleep 0.01 3<&- 4<&-; done
exec 4<&-
case "$*" in *hang*) echo $$ > ../../../hanging; exec sleep 600;; *victim*) exec $HOME/victim;; esac
for seconds; do :; done
exec sleep $seconds"#;

const FTCAT: &str = r#"
if [ "$1" = -p ]; then
    [ -z "$OLD" ] || { echo "ftcat: invalid option -- 'p'" >&2; exit 1; }
    pids=$2; shift 2
fi
device=$1; shift
case $device in
    *sched_trace*) replay=locking/st-${device##*trace}.bin; known='50[1-9]|51[01]'; count=11;;
    *cpu_trace*) replay=locking/ft-cpu-${device##*trace}.bin; count=24
        known='(SCHED2?|CXS|TICK|RELEASE|XCALL|SCHED_TIMER|QUANTUM_BOUNDARY|LOCK|UNLOCK)_(START|END)|LOCK_(SUSPEND|RESUME)|(RELEASE|TIMER)_LATENCY';;
    *msg_trace*) replay=locking/ft-msg-${device##*trace}.bin; known='SEND_(RESCHED|XCALL)_(START|END)'; count=4;;
    *) replay=single-ft-file/ft.bin; count=19
        known='(SCHED2?|CXS|TICK|RELEASE|SEND_RESCHED|LOCK|UNLOCK)_(START|END)|LOCK_(SUSPEND|RESUME)|RELEASE_LATENCY';;
esac
[ $# = $count ] && [ $(printf '%s\n' "$@" | grep -cxE "$known") = $count ] || { echo "unknown or missing event" >&2; exit 2; }
# A process that is killed keeps its files open until its memory is freed.
case $device in *"${LARGE:-nothing}") buffer=$(printf %50000000s x);; esac
# The buffer is drained only on SIGTERM or SIGINT, and the kernel is told when it has been.
mkfifo .idle$$; exec 5<> .idle$$; rm .idle$$
trap 'cat $FIXTURES/traces/cases/$replay; exec 3<&-; exit 0' TERM INT
exec 3< $device
# Whatever an earlier tracer left in the buffer comes first.
cat <&3
[ -z "$pids" ] || echo $$ >> $pids
case $device in *"${DIES:-nothing}") sleep 0.3; echo "buffer lost" >&2; exit 1;; esac
read never <&5"#;

#[derive(Default)]
pub struct State {
    /// Every path but the root's. A path's inode is its index plus 2.
    paths: Vec<String>,
    pub values: BTreeMap<&'static str, String>,
    /// How many times each file is open.
    open: BTreeMap<String, usize>,
    pub log: Vec<String>,
    /// Bytes in the buffer of the first schedule device, which outlives its tracer.
    pub left_over: usize,
    /// The records that each device drops in each experiment.
    pub drops: u32,
    /// Of each schedule device, since the boot.
    pub failed_writes: u32,
    messages: String,
}

impl State {
    fn path(&self, inode: u64) -> String {
        inode
            .checked_sub(2)
            .map_or(String::new(), |index| self.paths[index as usize].clone())
    }

    fn attributes(&self, inode: u64) -> FileAttr {
        let is_dir = inode == 1
            || self
                .paths
                .iter()
                .any(|other| other.starts_with(&(self.path(inode) + "/")));
        let kind = if is_dir {
            FileType::Directory
        } else {
            FileType::RegularFile
        };
        let time = UNIX_EPOCH;
        FileAttr {
            ino: inode,
            size: 0,
            blocks: 0,
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind,
            perm: 0o755,
            nlink: 1,
            uid: 0,
            gid: 0,
            rdev: 0,
            blksize: 512,
            flags: 0,
        }
    }

    pub fn count(&self, part: &str) -> usize {
        self.open
            .iter()
            .filter(|(path, _)| path.contains(part))
            .map(|(_, count)| count)
            .sum()
    }

    fn devices(&self, part: &str) -> usize {
        self.paths.iter().filter(|path| path.contains(part)).count()
    }

    fn expect(&mut self, holds: bool, rule: &str) {
        self.log
            .extend((!holds).then(|| format!("VIOLATION: {rule}")));
    }

    /// The mask in a file of `domains`, if the active plugin has that domain.
    fn domain(&self, path: &str) -> Option<&'static str> {
        let is_global = ["GSN-EDF", "C-EDF"].contains(&self.values[PLUGIN].as_str());
        let masks: &[&str] = match (self.values[MASTER].as_str(), self.values[ONLINE].as_str()) {
            ("1", _) | (_, "0") => &["1"],
            ("0", _) => &["2"],
            _ if is_global => &["3"],
            _ => &["1", "2"],
        };
        masks
            .get(path.rsplit('/').next()?.parse::<usize>().ok()?)
            .copied()
    }

    fn text(&self, path: &str) -> String {
        match path {
            "proc/litmus/plugins/loaded" => PLUGINS.into(),
            "proc/litmus/stats" => format!(
                "real-time tasks   = {}\nready for release = {}\n",
                self.count(TASK),
                self.count(WAIT)
            ),
            KERNEL_LOG => self.messages.clone(),
            _ if path.starts_with("boot/config-") => "CONFIG_SCHED_TASK_TRACE_SHIFT=10\n".into(),
            _ if path.starts_with(DOMAINS) => self.domain(path).unwrap_or_default().into(),
            "dev/litmus/log" => "a line of the log\n".into(),
            _ => self
                .values
                .get(path)
                .map_or(String::new(), |value| format!("{value}\n")),
        }
    }

    fn write(&mut self, path: &str, value: &str) -> Result<(), i32> {
        let is_idle = self.values[PLUGIN] == "Linux";
        match path {
            PLUGIN if !PLUGINS.lines().any(|plugin| plugin == value) => return Err(ESRCH),
            PLUGIN if self.count(TASK) > 0 => return Err(EBUSY),
            PLUGIN if value == "Linux" => {
                self.values.insert(RESERVATION, String::new());
                self.expect(
                    self.count("_trace") == 0,
                    "tracers stop before the switch to Linux",
                );
            }
            PLUGIN => drop(self.values.insert(RELEASED, "0".into())),
            CLUSTER if !["L1", "L2", "L3", "ALL"].contains(&value) => return Err(EINVAL),
            CLUSTER | MASTER => {
                self.expect(
                    is_idle,
                    "proc entries are written while the plugin is Linux",
                );
            }
            RELEASED => self.failed_writes += self.drops,
            RESERVATION if self.values[PLUGIN] == "P-RES" => {}
            _ => return Err(EINVAL),
        }
        let key = *self.values.keys().find(|key| **key == path).unwrap();
        self.values.insert(key, value.into());
        let what = if path == RELEASED {
            format!(
                "{} with {} of {} overhead tracers",
                self.count(WAIT),
                self.count("/ft_"),
                self.devices("/ft_")
            )
        } else {
            value.into()
        };
        self.log
            .push(format!("{} {what}", path.rsplit('/').next().unwrap()));
        Ok(())
    }

    fn opened(&mut self, path: String) -> Result<(), i32> {
        let is_idle = self.values[PLUGIN] == "Linux";
        if path == TASK && is_idle {
            return Err(EINVAL);
        } else if path.ends_with("_trace1") && self.values[ONLINE] == "0" {
            return Err(ENODEV);
        } else if path == WAIT {
            self.expect(
                self.values[RELEASED] == "0",
                "the release comes after every thread waits",
            );
        } else if path.contains("sched_trace") {
            self.expect(is_idle, "schedule tracers start before the plugin");
        } else if path.contains("/ft_") {
            self.expect(
                self.count(WAIT) > 0 && self.count(WAIT) == self.count(TASK),
                "overhead tracers start once all tasks wait",
            );
        }
        *self.open.entry(path).or_default() += 1;
        Ok(())
    }

    fn closed(&mut self, path: String) {
        if path == WAIT {
            self.expect(
                self.values[RELEASED] == "1",
                "tasks that wait are released before they are killed",
            );
        }
        if path.contains("_trace") {
            // An overhead device gets a new buffer at each open.
            let count = if path.contains("sched") {
                self.failed_writes
            } else {
                self.drops
            };
            self.messages += &format!(
                "1,{},0,-;Failed trace writes: {count}\n",
                self.messages.len()
            );
        }
        *self.open.entry(path).or_default() -= 1;
    }
}

struct Kernel(Arc<Mutex<State>>);

impl Filesystem for Kernel {
    fn lookup(&mut self, _: &Request, parent: u64, name: &OsStr, reply: ReplyEntry) {
        let state = self.0.lock().unwrap();
        let path = format!("{}/{}", state.path(parent), name.display());
        let exists = !path.contains("domains/") || state.domain(&path).is_some();
        match state
            .paths
            .iter()
            .position(|known| exists && known == path.trim_start_matches('/'))
        {
            Some(index) => reply.entry(&Duration::ZERO, &state.attributes(index as u64 + 2), 0),
            None => reply.error(ENOENT),
        }
    }

    fn getattr(&mut self, _: &Request, inode: u64, _: Option<u64>, reply: ReplyAttr) {
        reply.attr(&Duration::ZERO, &self.0.lock().unwrap().attributes(inode));
    }

    fn init(&mut self, _: &Request, config: &mut fuser::KernelConfig) -> Result<(), i32> {
        config
            .add_capabilities(fuser::consts::FUSE_ATOMIC_O_TRUNC)
            .map_err(|_| EINVAL)
    }

    fn readdir(&mut self, _: &Request, inode: u64, _: u64, offset: i64, mut reply: ReplyDirectory) {
        let state = self.0.lock().unwrap();
        for (index, path) in state.paths.iter().enumerate().skip(offset as usize) {
            if let Some(name) = path
                .strip_prefix(&(state.path(inode) + "/"))
                .filter(|name| !name.contains('/'))
            {
                let _ = reply.add(
                    index as u64 + 2,
                    index as i64 + 1,
                    state.attributes(index as u64 + 2).kind,
                    name,
                );
            }
        }
        reply.ok();
    }

    fn open(&mut self, _: &Request, inode: u64, _: i32, reply: ReplyOpen) {
        let mut state = self.0.lock().unwrap();
        let path = state.path(inode);
        match state.opened(path) {
            Ok(()) => reply.opened(0, fuser::consts::FOPEN_DIRECT_IO),
            Err(error) => reply.error(error),
        }
    }

    fn release(
        &mut self,
        _: &Request,
        inode: u64,
        _: u64,
        _: i32,
        _: Option<u64>,
        _: bool,
        reply: ReplyEmpty,
    ) {
        let mut state = self.0.lock().unwrap();
        let path = state.path(inode);
        state.closed(path);
        reply.ok();
    }

    fn read(
        &mut self,
        _: &Request,
        inode: u64,
        _: u64,
        offset: i64,
        size: u32,
        _: i32,
        _: Option<u64>,
        reply: ReplyData,
    ) {
        let mut state = self.0.lock().unwrap();
        if state.path(inode).ends_with("sched_trace0") {
            return reply.data(&vec![1; std::mem::take(&mut state.left_over)]);
        }
        reply.data(
            &state
                .text(&state.path(inode))
                .bytes()
                .skip(offset as usize)
                .take(size as usize)
                .collect::<Vec<_>>(),
        );
    }

    fn write(
        &mut self,
        _: &Request,
        inode: u64,
        _: u64,
        _: i64,
        data: &[u8],
        _: u32,
        _: i32,
        _: Option<u64>,
        reply: ReplyWrite,
    ) {
        let mut state = self.0.lock().unwrap();
        let path = state.path(inode);
        match state.write(&path, String::from_utf8_lossy(data).trim()) {
            Ok(()) => reply.written(data.len() as u32),
            Err(error) => reply.error(error),
        }
    }
}

pub struct StandIn {
    /// Unmounts when dropped, which must come before its directory goes.
    _mount: fuser::BackgroundSession,
    pub scratch: Scratch,
    pub state: Arc<Mutex<State>>,
}

impl StandIn {
    /// With `old`, a kernel and an `ftcat` from before release 2014.1.
    pub fn boot(old: bool) -> Option<Self> {
        have(
            is_root() && std::path::Path::new("/dev/fuse").exists(),
            "root and /dev/fuse",
        )
        .then_some(())?;
        let overheads = if old {
            "ft_trace0"
        } else {
            "ft_cpu_trace0 ft_cpu_trace1 ft_msg_trace0 ft_msg_trace1"
        };
        let devices = format!("log sched_trace0 sched_trace1 {overheads}");
        let files = [
            PLUGIN,
            MASTER,
            CLUSTER,
            TASK,
            WAIT,
            RELEASED,
            RESERVATION,
            ONLINE,
            KERNEL_LOG,
            "proc/litmus/domains/0",
            "proc/litmus/domains/1",
            "proc/litmus/stats",
            "proc/litmus/plugins/loaded",
        ]
        .map(String::from);
        let dirs = [
            "proc",
            "proc/litmus",
            "proc/litmus/plugins",
            "proc/litmus/plugins/C-EDF",
            DOMAINS,
            "sys",
            "sys/devices",
            "sys/devices/system",
            "sys/devices/system/cpu",
            "dev",
            "dev/litmus",
        ]
        .map(String::from);
        let release = exps_common::host::setting("/proc/sys/kernel/osrelease").unwrap();
        let paths = files
            .into_iter()
            .chain(dirs)
            .chain(["boot".into(), format!("boot/config-{release}")])
            .chain(devices.split(' ').map(|name| format!("dev/litmus/{name}")))
            .collect();
        let values = [
            (PLUGIN, "Linux"),
            (MASTER, "NO_CPU"),
            (CLUSTER, "ALL"),
            (RELEASED, "0"),
            (RESERVATION, ""),
            (ONLINE, "0-1"),
        ]
        .map(|(path, value)| (path, value.into()))
        .into();
        let state = Arc::new(Mutex::new(State {
            paths,
            values,
            ..State::default()
        }));
        let mut scratch = Scratch::new();
        for (name, body) in [
            ("rtspin", RTSPIN),
            ("ftcat", FTCAT),
            ("resctl", "echo $2 > $EXPS_LITMUS_ROOT/reservation"),
            (
                "release_ts",
                "echo 1 > $EXPS_LITMUS_ROOT/released; echo Released real-time tasks.",
            ),
        ] {
            scratch.script(&format!("bin/{name}"), body);
        }
        scratch.ok("mkdir .root");
        scratch.set("PATH", scratch.ok("printf %s $PWD/bin:$PATH"));
        scratch.set("EXPS_LITMUS_ROOT", scratch.path(".root").display());
        scratch.set("OLD", if old { "yes" } else { "" });
        Some(Self {
            _mount: fuser::spawn_mount2(Kernel(state.clone()), scratch.path(".root"), &[]).unwrap(),
            scratch,
            state,
        })
    }

    /// Checks that all is as it was at boot and that no rule was broken, and takes the log.
    #[track_caller]
    pub fn assert_restored(&self) -> Vec<String> {
        let mut state = self.state.lock().unwrap();
        assert_eq!(
            [PLUGIN, MASTER, CLUSTER].map(|path| state.values[path].as_str()),
            ["Linux", "NO_CPU", "ALL"],
            "{:?}",
            state.log
        );
        assert!(
            state.count(TASK) + state.count("_trace") == 0
                && !state.log.concat().contains("VIOLATION"),
            "{:?}",
            state.log
        );
        std::mem::take(&mut state.log)
    }
}
