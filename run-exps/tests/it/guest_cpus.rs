//! The linux backend on a guest's four CPUs: root domains, isolation, and the kernel's limits.

use serde_json::Value;

use crate::guest::{Guest, PLAIN, boot_to_the_end, prepare};
use testkit::{Scratch, assert_has, stat};

const FOUR_CPUS: Guest = Guest {
    machine: "-smp 4",
    ..PLAIN
};
/// Its clock counts instructions, so a busy host delays nothing in it. QEMU boots only one CPU so.
const UNDISTURBED: Guest = Guest {
    machine: "-icount shift=5,sleep=off",
    ..PLAIN
};
const NEW_KERNEL: &str = "EXPS_TEST_NEW_KERNEL";
/// Prints, for each CPU, the mask of those that the kernel moves its tasks to.
const SHOW_DOMAINS: &str = "grep ^domain /proc/schedstat | cut -d' ' -f2 | xargs";

fn experiment(scratch: &Scratch, name: &str, params: &str, schedule: &str) {
    scratch.experiment(name, &format!("'tracers': ['sched'], {params}"), schedule);
}

fn parsed(scratch: &Scratch, name: &str) -> Value {
    scratch
        .parsed(&format!("--inversions run-data/{name}"))
        .remove(0)
}

/// The CPUs on which a result's tasks ran.
fn cpus_used(scratch: &Scratch, name: &str) -> String {
    scratch.stdout(&format!(
        "parse_exps --dump run-data/{name} | grep SWITCH_TO | cut -d' ' -f1 | sort -u | xargs"
    ))
}

fn clusters_are_root_domains(guest: Guest, mount: &str, block: &str) {
    let main = format!(
        r#"{mount}
        
        state() {{ echo "state: $(cat /sys/fs/cgroup/cgroup.subtree_control /sys/fs/cgroup/cpuset.sched_load_balance 2>/dev/null | xargs) $(ls /sys/fs/cgroup | grep -c exps) $({SHOW_DOMAINS})"; }}
        state; run_exps exps/clusters exps/part; state
        run_exps -d 600 -o killed exps/part & until grep -qs . /sys/fs/cgroup/exps-*-0/cgroup.procs; do sleep 0.2; done
        kill -9 $!; run_exps exps/after; state
        {block}; run_exps -o refused exps/part"#
    );
    let Some(scratch) = prepare(guest, &main, |scratch| {
        let params = "'scheduler': 'C-EDF', 'cpus': 4, 'clusters': 2, 'duration': 1";
        experiment(
            scratch,
            "clusters",
            params,
            "-p 0 50 200\n-p 1 50 200\nshow.sh -p 0 200 400",
        );
        let params = "'scheduler': 'GSN-EDF', 'cpu_list': '1,3', 'duration': 2";
        experiment(scratch, "part", params, "120 200\nshow.sh 200 400\n120 200");
        for name in ["clusters", "part"] {
            scratch.script(&format!("exps/{name}/show.sh"), SHOW_DOMAINS);
        }
        experiment(
            scratch,
            "after",
            "'scheduler': 'GSN-EDF', 'duration': 1",
            "50 100",
        );
    }) else {
        return;
    };
    let console = boot_to_the_end(&scratch);
    let states: Vec<_> = console
        .lines()
        .filter_map(|line| line.split_once("state:"))
        .collect();
    assert!(
        states.len() == 3 && states.iter().all(|state| state.1 == states[0].1),
        "{console}"
    );
    assert_has(&console, &["needs a root domain", "1 invalid environment"]);
    assert_eq!(scratch.read("run-data/clusters/exec-out.txt"), "3 3 c c\n");
    assert_eq!(scratch.read("run-data/part/exec-out.txt"), "5 a 5 a\n");
    assert_eq!(cpus_used(&scratch, "part"), "cpu=1 cpu=3\n");
    assert!(
        !scratch
            .read("run-data/after/meta.ron")
            .contains("reservation_scale")
    );
}

const HOLD_A_CPU_V2: &str = "echo +cpuset > /sys/fs/cgroup/cgroup.subtree_control; mkdir /sys/fs/cgroup/other; echo 0-1 > /sys/fs/cgroup/other/cpuset.cpus";

#[test]
fn each_cluster_is_a_root_domain_under_cgroup_v2() {
    clusters_are_root_domains(FOUR_CPUS, "", HOLD_A_CPU_V2);
}

#[test]
fn each_cluster_is_a_root_domain_from_linux_6_12() {
    clusters_are_root_domains(
        Guest {
            kernel: NEW_KERNEL,
            ..FOUR_CPUS
        },
        "",
        HOLD_A_CPU_V2,
    );
}

#[test]
fn each_cluster_is_a_root_domain_under_cgroup_v1() {
    clusters_are_root_domains(
        FOUR_CPUS,
        "umount /sys/fs/cgroup; mount -t cgroup -o cpuset none /sys/fs/cgroup",
        "mkdir /sys/fs/cgroup/other; echo 0-1 > /sys/fs/cgroup/other/cpuset.cpus",
    );
}

#[test]
fn isolated_cpus_run_partitioned_sets_and_refuse_the_others() {
    let guest = Guest {
        options: "isolcpus=2,3",
        ..FOUR_CPUS
    };
    let Some(scratch) = prepare(
        guest,
        "run_exps --check; run_exps; run_exps -f exps/all",
        |scratch| {
            let pair = "-p 0 50 100\n-p 1 50 100";
            for (name, params, schedule) in [
                ("four", "'scheduler': 'GSN-EDF', 'cpus': 4", "50 100"),
                (
                    "listed",
                    "'scheduler': 'GSN-EDF', 'cpu_list': [2, 3]",
                    "50 100",
                ),
                ("global", "'scheduler': 'GSN-EDF'", "50 100\n50 100\n50 100"),
                ("edf", "'scheduler': 'PSN-EDF', 'cpu_list': '2-3'", pair),
                (
                    "fp",
                    "'scheduler': 'P-FP', 'cpu_list': '2,3', 'background': 'echo on $EXPS_CPUS; sleep 600'",
                    pair,
                ),
                (
                    "all",
                    "'scheduler': 'PSN-EDF', 'cpus': 4",
                    "-p 0 80 100\n-p 1 80 100\n-p 2 80 100\n-p 3 80 100",
                ),
            ] {
                experiment(scratch, name, &format!("'duration': 1, {params}"), schedule);
            }
        },
    ) else {
        return;
    };
    assert_has(
        &boot_to_the_end(&scratch),
        &[
            "0-3 online; 2-3 isolated",
            "four: invalid environment: it is for 4 CPUs, but the CPUs 2-3 are isolated",
            "listed: invalid environment: the CPUs 2-3 are isolated",
            "global: it runs on the CPUs 0-1 only",
            "4 successful, 0 failed",
        ],
    );
    assert_eq!(cpus_used(&scratch, "global"), "cpu=0 cpu=1\n");
    assert_eq!(cpus_used(&scratch, "edf"), "cpu=2 cpu=3\n");
    assert_eq!(cpus_used(&scratch, "fp"), "cpu=2 cpu=3\n");
    assert_has(
        &scratch.read("run-data/fp/background-out.txt"),
        &["on 2\n", "on 3\n"],
    );
    assert_eq!(cpus_used(&scratch, "all"), "cpu=0 cpu=1 cpu=2 cpu=3\n");
    assert!(
        !scratch
            .read("run-data/all/meta.ron")
            .contains("reservation_scale")
    );
}

#[test]
fn offline_cpus_and_those_outside_our_cpuset_are_passed_over_or_refused() {
    let main = "echo 0 > /sys/devices/system/cpu/cpu1/online; run_exps --check; run_exps exps/off-*
        cd /sys/fs/cgroup; echo +cpuset > cgroup.subtree_control; mkdir ours; echo 2-3 > ours/cpuset.cpus; echo $$ > ours/cgroup.procs
        cd /data; run_exps --check; run_exps exps/in-*
        echo root > /sys/fs/cgroup/ours/cpuset.cpus.partition; run_exps exps/in-edf";
    let Some(scratch) = prepare(FOUR_CPUS, main, |scratch| {
        for (name, params, schedule) in [
            ("off-four", "'scheduler': 'GSN-EDF', 'cpus': 4", "50 100"),
            (
                "off-listed",
                "'scheduler': 'P-FP', 'cpu_list': 1",
                "-p 0 50 100",
            ),
            (
                "off-two",
                "'scheduler': 'GSN-EDF', 'cpus': 2",
                "50 100\n50 100",
            ),
            (
                "in-fp",
                "'scheduler': 'P-FP', 'cpus': 2",
                "-p 0 50 100\n-p 1 50 100",
            ),
            ("in-three", "'scheduler': 'P-FP', 'cpus': 3", "-p 0 50 100"),
            (
                "in-listed",
                "'scheduler': 'P-FP', 'cpu_list': 0",
                "-p 0 50 100",
            ),
            (
                "in-edf",
                "'scheduler': 'GSN-EDF', 'cpus': 2",
                "50 100\n50 100",
            ),
        ] {
            experiment(scratch, name, &format!("'duration': 1, {params}"), schedule);
        }
    }) else {
        return;
    };
    assert_has(
        &boot_to_the_end(&scratch),
        &[
            "0,2-3 online; 1 offline; none isolated",
            "this machine has 3 online (1 offline)",
            "CPU 1 of cpu_list is offline",
            "1 offline; the cpuset of run_exps has only 2-3",
            "in-three: invalid environment",
            "CPU 0 of cpu_list is outside the cpuset",
            "in-edf: invalid environment",
        ],
    );
    assert_eq!(cpus_used(&scratch, "off-two"), "cpu=0 cpu=2\n");
    assert_eq!(cpus_used(&scratch, "in-fp"), "cpu=2 cpu=3\n");
    assert_eq!(cpus_used(&scratch, "in-edf"), "cpu=2 cpu=3\n");
}

#[test]
fn a_constrained_task_gets_back_to_its_release_times_after_a_stall() {
    // The task sleeps through its release while it is stopped, and so wakes late.
    let main = "run_exps & until pid=$(pidof exps-task); do sleep 0.1; done; sleep 2
        for round in 1 2 3; do kill -STOP $pid; sleep 0.13; kill -CONT $pid; sleep 0.2; done; wait";
    let params = "'scheduler': 'GSN-EDF', 'duration': 6";
    let experiments = |scratch: &Scratch| experiment(scratch, "e", params, "-d 40 10 100");
    let Some(scratch) = prepare(UNDISTURBED, main, experiments) else {
        return;
    };
    boot_to_the_end(&scratch);
    let jobs = scratch.jobs("run-data/e");
    let responses: Vec<f64> = jobs
        .iter()
        .filter_map(|job| job["response_ms"].as_f64())
        .collect();
    assert!(
        responses.iter().any(|response| *response > 40.0),
        "{responses:?}"
    );
    assert!(
        responses[50..].iter().all(|response| *response < 20.0),
        "{responses:?}"
    );
}

#[test]
fn from_linux_6_12_lifting_the_limit_also_stops_the_fair_server() {
    let main = r#"sh -c 'while :; do :; done' &
        run_exps exps/limited; run_exps --no-admission-control exps/lifted; kill $!
        echo "state: $(grep -c debugfs /proc/mounts) $(mount -t debugfs none /sys/kernel/debug; cat /sys/kernel/debug/sched/fair_server/cpu0/runtime)""#;
    let Some(scratch) = prepare(
        Guest {
            kernel: NEW_KERNEL,
            ..UNDISTURBED
        },
        main,
        |scratch| {
            for name in ["limited", "lifted"] {
                let params = "'scheduler': 'P-FP', 'duration': 3";
                experiment(scratch, name, params, "-p 0 -s 1.2 100 100");
            }
        },
    ) else {
        return;
    };
    assert_has(&boot_to_the_end(&scratch), &["state: 0 50000000\n"]);
    // The server takes 50 ms at a time.
    assert!(stat(&parsed(&scratch, "limited"), "max-inversion", "Max") > 40.0);
    assert!(stat(&parsed(&scratch, "lifted"), "max-inversion", "Max") < 20.0);
}

#[test]
fn no_switch_is_lost_among_many_times_what_the_buffer_holds() {
    // Two processes pass a line back and forth.
    let main = "answer() { while read -r line; do echo; done; }; switches() { grep ctxt /proc/stat | cut -d' ' -f2; }
        mkfifo /tmp/ring; { echo; answer; } </tmp/ring | answer >/tmp/ring &
        run_exps & until pidof exps-task; do sleep 0.1; done
        before=$(switches); wait $!; echo switches=$(($(switches) - before))";
    let guest = Guest {
        machine: "-icount shift=3,sleep=off",
        ..PLAIN
    };
    let Some(scratch) = prepare(guest, main, |scratch| {
        experiment(
            scratch,
            "e",
            "'scheduler': 'GSN-EDF', 'duration': 20",
            "1 100",
        );
    }) else {
        return;
    };
    let console = boot_to_the_end(&scratch);
    let switches = console
        .lines()
        .find_map(|line| line.strip_prefix("switches=")?.parse::<u64>().ok());
    // The buffer holds 50,000.
    assert!(
        switches > Some(125_000) && !console.contains("could not be recorded"),
        "{console}"
    );
    let jobs = scratch.jobs("");
    assert_eq!(
        jobs.iter()
            .filter(|job| job["preemptions"].is_u64())
            .count(),
        200
    );
}
