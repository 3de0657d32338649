//! The static `run_exps` in a QEMU guest with a busybox root: cgroup v2, settings of the whole
//! system, and a power cut.

use testkit::{Background, Scratch, assert_has, have_programs, service, stat};

/// The machine to boot.
#[derive(Clone, Copy)]
pub struct Guest {
    /// The variable that names the directory of its unpacked kernel package.
    pub kernel: &'static str,
    /// What starts programs at boot: `busybox`, `cron` or `systemd`.
    pub starter: &'static str,
    /// More options for QEMU.
    pub machine: &'static str,
    /// More words for the kernel's command line.
    pub options: &'static str,
}

pub const PLAIN: Guest = Guest {
    kernel: "EXPS_TEST_KERNEL",
    starter: "busybox",
    machine: "-smp 2",
    options: "",
};

/// Builds an initramfs that mounts a disk, starts `$STARTER`, and runs the disk's `main.sh`. It
/// goes through the modules twice, since their order differs between releases.
const BUILD: &str = r#"
mkdir -p root/bin root/modules root/etc/pam.d disk/crontabs disk/systemd/system
cp "$(command -v busybox)" "$EXPS_TEST_STATIC" root/bin
add() { for file in "$@" $(ldd "$@" | grep -o '\s/[^ ]*'); do cp -L --parents "$file" root; done; }
add "$(command -v trace-cmd)" /usr/bin/setpriv
case $STARTER in
busybox) start='crond; exec sh /main' ;;
cron)
    start='rm /bin/crontab; /usr/sbin/cron; exec sh /main'
    add /usr/sbin/cron /usr/bin/crontab /lib/*/security/pam_permit.so
    printf '%s required pam_permit.so\n' auth account session > root/etc/pam.d/cron ;;
systemd)
    start='umount /sys/fs/cgroup; exec /lib/systemd/systemd'
    add /lib/systemd/systemd $(ls /lib/systemd/systemd-executor 2>/dev/null)
    cp -L --parents /lib/systemd/system/*.target /etc/os-release root
    printf '[Service]\nExecStart=/bin/sh /main\nStandardOutput=tty\n' > disk/systemd/system/main.service
    mkdir disk/systemd/system/multi-user.target.wants; ln -s ../main.service disk/systemd/system/multi-user.target.wants ;;
esac
modules='virtio virtio_ring virtio_pci_modern_dev virtio_pci_legacy_dev virtio_pci virtio_blk crc16 crc32c_generic mbcache jbd2 ext4'
for name in $modules; do find "$KERNEL" -name "$name.ko*" -exec cp {} root/modules \; ; done
for file in root/modules/*.xz; do [ ! -e $file ] || busybox unxz $file; done
echo 'cd /data; sh main.sh; cd /; sync; echo THE END; poweroff -f' > root/main
cat > root/init <<END
#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/bin:/usr/bin
mkdir -p /proc /sys /dev /tmp /data /run /var/spool/cron /var/run
mount -t proc none /proc; mount -t sysfs none /sys; mount -t devtmpfs none /dev; mount -t cgroup2 none /sys/fs/cgroup
echo root:x:0:0::/:/bin/sh > /etc/passwd; printf 'root:x:0:\ncrontab:x:1:\n' > /etc/group
for name in $modules $modules; do insmod /modules/\$name.ko* 2>/dev/null; done
mount -t ext4 /dev/vda /data || poweroff -f
ln -s /data/crontabs /var/spool/cron/crontabs; ln -s /data/systemd /etc/systemd
$start
END
chmod +x root/init
(cd root; find . | cpio --quiet -o -H newc) > initramfs
cp -r exps disk; mke2fs -q -t ext4 -d disk disk.img 200M"#;

pub fn prepare(guest: Guest, main: &str, experiments: impl Fn(&Scratch)) -> Option<Scratch> {
    let kernel = service("EXPS_TEST_STATIC").and(service(guest.kernel))?;
    let starter = guest.starter;
    let tools = [
        "qemu-system-x86_64",
        "busybox",
        "cpio",
        "mke2fs",
        "debugfs",
        "trace-cmd",
        "setpriv",
    ];
    (have_programs(&tools) && have_programs(&[starter])).then_some(())?;
    let mut scratch = Scratch::new();
    scratch.set("KERNEL", kernel);
    scratch.set("MACHINE", guest.machine);
    scratch.set("OPTIONS", guest.options);
    experiments(&scratch);
    scratch.write("disk/main.sh", main);
    scratch.ok(&format!("STARTER={starter}{BUILD}"));
    Some(scratch)
}

/// With a thread for each CPU, QEMU 7.2 at times hangs a kernel that patches its own code, as it
/// does to switch tracepoints on.
fn boot(scratch: &Scratch) -> Background {
    scratch.spawn(
        "qemu-system-x86_64 -accel tcg,thread=single $MACHINE -m 512 -nic none -nographic -no-reboot -kernel $KERNEL/boot/vmlinuz-* \
         -initrd initramfs -append \"console=ttyS0 quiet panic=-1 $OPTIONS\" -drive file=disk.img,format=raw,if=virtio",
    )
}

/// Boots the guest, waits for its end, and copies its results out.
pub fn boot_to_the_end(scratch: &Scratch) -> String {
    let mut guest = boot(scratch);
    guest.wait_for("THE END");
    guest.finish();
    scratch.ok("e2fsck -fp disk.img || [ $? = 1 ]; debugfs -R 'rdump run-data .' disk.img");
    guest.output().replace('\r', "")
}

#[test]
fn cgroup_v2_tracing_and_admission_control_are_used_and_put_back() {
    let main = r#"
        state() { echo "state: $(cat /proc/sys/kernel/sched_rt_runtime_us /sys/fs/cgroup/cgroup.subtree_control | xargs) $(ls /sys/fs/cgroup | grep -c exps) $(grep -c tracefs /proc/mounts)"; }
        state; run_exps exps/pinned; state
        run_exps --no-admission-control exps/lifted; state
        run_exps --no-admission-control -d 600 -o killed exps/lifted & until grep -qs . exps/lifted/tmp/exec-out.txt; do sleep 0.2; done
        kill -9 $!; run_exps -s P-FP -o after exps/pinned; state"#;
    let Some(scratch) = prepare(PLAIN, main, |scratch| {
        scratch.experiment(
            "pinned",
            "'scheduler': 'PSN-EDF', 'duration': 2",
            "-p 0 20 200\n-p 1 20 200\nshow.sh -p 1 100 200",
        );
        scratch.experiment(
            "lifted",
            "'scheduler': 'GSN-EDF', 'duration': 1, 'tracers': ['sched']",
            "-s 0.1 90 100\n-s 0.1 90 100\nshow.sh 90 100",
        );
        for name in ["pinned", "lifted"] {
            scratch.script(&format!("exps/{name}/show.sh"), "cat /proc/sys/kernel/sched_rt_runtime_us; grep Cpus_allowed_list /proc/$$/status; cut -d' ' -f41 /proc/$$/stat");
        }
    }) else {
        return;
    };
    let console = boot_to_the_end(&scratch);
    assert_eq!(
        console.matches("state: 950000 0 0\n").count(),
        4,
        "{console}"
    );
    // Policy 6 is SCHED_DEADLINE.
    assert_eq!(
        scratch.read("run-data/pinned/exec-out.txt"),
        "950000\nCpus_allowed_list:\t1\n6\n"
    );
    assert!(
        scratch
            .read("run-data/lifted/exec-out.txt")
            .starts_with("-1\n")
            && !scratch
                .read("run-data/lifted/meta.ron")
                .contains("reservation_scale")
    );
    assert_eq!(
        stat(&scratch.parsed("run-data/pinned")[0], "migrations", "Max"),
        0.0
    );
    assert!(
        scratch
            .ok("trace-cmd report run-data/pinned/trace.dat")
            .lines()
            .filter(|line| line.contains("sched_switch") && line.contains("exps-task"))
            .count()
            >= 40
    );
}

#[test]
fn without_perf_events_preemptions_are_absent_and_not_zero() {
    // At level 3, Debian's kernel refuses all events to a process that lacks these capabilities.
    let main = "echo 3 > /proc/sys/kernel/perf_event_paranoid
                /usr/bin/setpriv --bounding-set -sys_admin,-perfmon run_exps exps/e";
    let params = "'scheduler': 'GSN-EDF', 'duration': 1, 'tracers': ['sched', 'overhead']";
    let experiments = |scratch: &Scratch| scratch.experiment("e", params, "10 100");
    let Some(scratch) = prepare(PLAIN, main, experiments) else {
        return;
    };
    assert_has(
        &boot_to_the_end(&scratch),
        &["context switches could not be recorded"],
    );
    let entry = &scratch.parsed("run-data/e")[0];
    let has = |field: &str| entry["fields"].get(field).is_some();
    let fields = ["miss-ratio", "RELEASE_LATENCY", "preemptions", "migrations"];
    assert_eq!(fields.map(has), [true, true, false, false]);
}

#[test]
fn after_a_power_cut_systemd_finishes_the_batch() {
    cut_the_power("systemd");
}

#[test]
fn after_a_power_cut_cron_finishes_the_batch() {
    cut_the_power("cron");
}

#[test]
fn after_a_power_cut_the_cron_of_busybox_finishes_the_batch() {
    cut_the_power("busybox");
}

fn cut_the_power(starter: &'static str) {
    // On its second boot the guest starts nothing itself, and waits for the entry to be removed.
    let main = "if [ -e booted ]; then while grep -rq resume.sh crontabs systemd; do sleep 0.5; done; sleep 1; cat run-data/.resume.log
                else touch booted; run_exps --resume-on-boot exps/* 2>&1 | cat; fi";
    let sweep = "gen_exps P-EDF cpus=2 tasks=1..4 utils=0.05 periods=100 duration=2 tracers=sched";
    let Some(scratch) = prepare(Guest { starter, ..PLAIN }, main, |scratch| {
        drop(scratch.ok(sweep))
    }) else {
        return;
    };
    let mut guest = boot(&scratch);
    guest.wait_for("[3/4]");
    assert_has(
        &guest.output(),
        &[if starter == "systemd" {
            "systemd unit"
        } else {
            "crontab"
        }],
    );
    std::thread::sleep(std::time::Duration::from_secs(1));
    drop(guest);
    assert_has(
        &boot_to_the_end(&scratch),
        &["2 successful, 0 failed, 2 already done"],
    );
    for (tasks, name) in (1..).zip(scratch.list("run-data")) {
        assert_eq!(scratch.jobs(&format!("run-data/{name}")).len(), tasks * 20);
    }
    assert_eq!(scratch.list("run-data").len(), 4);
}
