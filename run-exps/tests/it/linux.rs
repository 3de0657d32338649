//! The linux backend, for real. These tests share the machine's lock, and so take turns. Settings
//! of the whole system are tested in a guest instead.

use testkit::{Scratch, assert_has, eventually, have, have_programs, is_root, is_running, stat};

const RUN: &str = "run_exps --backend linux";

pub fn privileged() -> Option<Scratch> {
    let mut scratch = Scratch::new();
    scratch.unset("EXPS_STATE_DIR");
    let is_able = is_root()
        && exps_common::host::online_cpus().len() >= 2
        && !scratch.ok("run_exps --check").contains(" no: ");
    have(
        is_able,
        "root, two CPUs, real-time policies, cpusets and perf events",
    )
    .then_some(scratch)
}

fn experiment(scratch: &Scratch, name: &str, scheduler: &str, seconds: f64, schedule: &str) {
    scratch.experiment(name, &format!("'scheduler': '{scheduler}', 'cpus': 2, 'duration': {seconds}, 'tracers': ['sched', 'overhead']"), schedule);
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[test]
fn jobs_are_released_on_time_and_burn_what_they_should() {
    let Some(scratch) = privileged() else { return };
    experiment(
        &scratch,
        "e",
        "GSN-EDF",
        1.0,
        "-s 1 10 100\n-o 5 -d 40 4 50\n-e -s 1.5 10 100",
    );
    scratch.ok(RUN);
    let jobs = scratch.jobs("");
    let entry = &scratch.parsed("")[0];
    let column = |task: usize, name: &str| {
        jobs.iter()
            .filter(|job| job["task"] == task)
            .filter_map(|job| job[name].as_f64())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        column(2, "release_ms"),
        (0..20)
            .map(|job| f64::from(job * 50 + 5))
            .collect::<Vec<_>>()
    );
    assert_eq!(column(2, "deadline_ms")[0], 45.0);
    assert!(
        (median(column(1, "execution_ms")) / 10.0 - 1.0).abs() < 0.02
            && (median(column(2, "execution_ms")) / 3.8 - 1.0).abs() < 0.02
    );
    assert_eq!(
        jobs.iter()
            .filter(|job| job["task"] == 3)
            .take(2)
            .map(|job| job["forced"] == true)
            .collect::<Vec<_>>(),
        [true, false]
    );
    assert!(
        stat(entry, "RELEASE_LATENCY", "samples") > 10.0
            && stat(entry, "record-loss", "Max") == 0.0
    );
    assert_has(
        &scratch.read("run-data/e/meta.ron"),
        &["kernel_command_line", "cpu_model", "governor", "finished"],
    );
}

#[test]
fn preemptions_are_the_kernels_own_and_waiting_is_not_latency() {
    preempt(RUN);
}

#[test]
fn switches_are_recorded_without_the_right_to_watch_whole_cpus() {
    if have_programs(&["setpriv"]) {
        preempt(&format!("setpriv --bounding-set -sys_admin,-perfmon {RUN}"));
    }
}

fn preempt(run: &str) {
    let Some(scratch) = privileged() else { return };
    // The third task waits 5 ms at each of its 20 releases, and is preempted at 25 ms.
    experiment(
        &scratch,
        "e",
        "P-FP",
        1.0,
        "-p 1 -q 1 -s 1 5 25\n-p 0 -q 2 1 100\n-p 1 -q 3 -s 1 25 50",
    );
    scratch.ok(&format!("{run}; parse_exps --samples raw"));
    let jobs = scratch.jobs("");
    let third = jobs.iter().filter(|job| job["task"] == 3);
    let mut counts: Vec<_> = third
        .filter_map(|job| job["preemptions"].as_u64())
        .collect();
    counts.sort();
    // On a busy machine the kernel's own threads add to some, so this is the lower quartile.
    assert_eq!(counts[counts.len() / 4], 1, "{counts:?}");
    assert!(
        jobs.iter()
            .all(|job| job["migrations"].as_u64().unwrap_or(0) == 0)
    );
    let latencies: Vec<f64> = scratch
        .read("raw/e/RELEASE_LATENCY.csv")
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    assert!(
        latencies.len() >= 50 && latencies.iter().filter(|micros| **micros > 4_750.0).count() < 12,
        "{latencies:?}"
    );
}

#[test]
fn among_the_switches_of_a_busy_machine_all_are_kept_or_the_loss_is_told() {
    let Some(scratch) = privileged() else { return };
    experiment(&scratch, "e", "GSN-EDF", 3.0, "1 100");
    // Two processes pass a line back and forth, which fills a CPU's buffer several times over.
    scratch.script("echo.sh", "while read -r line; do echo; done");
    scratch.script(
        "noise.sh",
        "mkfifo ring; { echo; ./echo.sh; } <ring | ./echo.sh >ring",
    );
    let output = scratch.ok(&format!(
        "setsid taskset -c 0 ./noise.sh >/dev/null 2>&1 & trap \"kill -- -$!\" EXIT; {RUN} 2>&1"
    ));
    // Whether the runner keeps up is the host's to decide. A guest's test shows that it does.
    let is_told = output.contains("could not be recorded (the kernel dropped some)");
    let jobs = scratch.jobs("");
    let counted = jobs
        .iter()
        .filter(|job| job["preemptions"].is_u64())
        .count();
    assert_eq!(
        (jobs.len(), counted),
        (30, if is_told { 0 } else { 30 }),
        "{output}"
    );
}

#[test]
fn other_programs_get_their_reservation_their_cpus_and_their_files() {
    let Some(scratch) = privileged() else { return };
    for (scheduler, policy, cpus) in [
        ("GSN-EDF", "SCHED_DEADLINE", "0,1"),
        ("PSN-EDF", "SCHED_DEADLINE", "1"),
        ("C-EDF", "SCHED_DEADLINE", "1"),
        ("P-FP", "SCHED_FIFO", "1"),
    ] {
        experiment(
            &scratch,
            scheduler,
            scheduler,
            0.2,
            "show.sh data.txt -p 1 -q 3 20 100",
        );
        scratch.script(
            &format!("exps/{scheduler}/show.sh"),
            "cat $1; shift; echo $@; chrt -p $$; taskset -cp $$",
        );
        scratch.write(&format!("exps/{scheduler}/data.txt"), "from beside\n");
        scratch.ok(&format!("{RUN} exps/{scheduler}"));
        let numbers = if scheduler == "P-FP" {
            "priority: 96"
        } else {
            "/100000000/100000000"
        };
        assert_has(
            &scratch.read(&format!("run-data/{scheduler}/exec-out.txt")),
            &[
                "from beside\n-p 1 -q 3 20 100 0.2\n",
                policy,
                numbers,
                &format!("list: {cpus}\n"),
            ],
        );
    }
    assert_has(
        &scratch.exits(1, &format!("echo other > exps/P-FP/data.txt; {RUN}")),
        &["a file that the schedule names has changed"],
    );
}

#[test]
fn an_overloaded_set_runs_scaled_down_and_says_so_to_the_end() {
    let Some(scratch) = privileged() else { return };
    let output = scratch.ok(&format!(
        "gen_exps P-EDF cpus=2 tasks=24,48 duration=0.5 tracers=sched; {RUN}"
    ));
    assert_has(&output, &["scaled down", "--no-admission-control"]);
    assert!(
        scratch
            .parsed("")
            .iter()
            .all(|entry| stat(entry, "miss-ratio", "Avg") > 0.8
                && stat(entry, "unfinished-ratio", "Avg") > 0.4)
    );
    assert_has(
        &scratch.ok(
            "parse_exps --stats Avg; plot_exps --format svg --only miss-ratio; cat plot-data/*.svg",
        ),
        &["scale 0.", "reservations scaled down to as little as 0."],
    );
}

#[test]
fn nothing_is_left_after_a_signal() {
    let Some(scratch) = privileged() else { return };
    scratch.write("setting", "old\n");
    experiment(
        &scratch,
        "e",
        "PSN-EDF",
        600.0,
        &format!(
            "{}{{new}}\n-p 0 1 100\nhang.sh -p 1 10 100",
            scratch.path("setting").display()
        ),
    );
    scratch.script(
        "exps/e/hang.sh",
        "setsid sleep 600 & echo $! > ../../../escaped; wait",
    );
    for (signal, code, with_watchdog) in [
        ("INT", 130, false),
        ("TERM", 143, false),
        ("KILL", -1, false),
        ("KILL", -1, true),
    ] {
        let mut runner = scratch.spawn(RUN);
        eventually("the tasks run", || {
            scratch.exists("escaped") && scratch.read("escaped").ends_with('\n')
        });
        let count = format!(
            "find /sys/fs/cgroup -maxdepth 2 -name 'exps-{}-*' 2>/dev/null | wc -l",
            runner.pid()
        );
        let cpusets = || scratch.ok(&count);
        let children = scratch.ok(&format!("cat /proc/{0}/task/{0}/children", runner.pid()));
        assert_eq!(
            (cpusets().trim(), scratch.read("setting").trim()),
            ("2", "new")
        );
        if with_watchdog {
            testkit::kill("KILL", children.split(' ').next().unwrap());
        }
        assert_eq!(runner.signal(signal), code);
        eventually("every task is gone", || {
            !children.split_whitespace().any(is_running)
        });
        if with_watchdog {
            scratch.ok("gen_exps -o next command -- true; run_exps -o next-data next");
        }
        assert_eq!(
            (
                cpusets().trim(),
                scratch.read("setting").trim(),
                is_running(&scratch.read("escaped"))
            ),
            ("0", "old", false)
        );
        assert!(scratch.list("run-data").is_empty());
        scratch.ok("rm escaped");
    }
}

#[test]
fn refusals_are_explained_and_nothing_runs_without_its_policy() {
    let scratch = Scratch::for_an_ordinary_user();
    for (schedule, expected) in [
        ("1 10", "lacks CAP_SYS_NICE; use sudo"),
        ("-X FMLP 1 10", "has no lock protocol FMLP; use PI, plain"),
        ("-d 20 1 10", "budget <= deadline <= period"),
        ("0.01 0.05", "a period from 0.1 to 4194 ms"),
        ("plugins/X/y{1}\n1 10", "has no /proc/litmus/plugins/X/y"),
        ("true 1", "must end in its WCET and PERIOD"),
    ] {
        assert_has(
            &scratch.exits(
                1,
                &format!("printf '%s\\n' '{schedule}' > s; {RUN} -s GSN-EDF s"),
            ),
            &[expected],
        );
    }
}

#[test]
fn the_children_of_a_program_are_not_real_time() {
    let Some(scratch) = privileged() else { return };
    for scheduler in ["P-FP", "PSN-EDF"] {
        experiment(&scratch, scheduler, scheduler, 0.2, "fork.sh -p 1 50 100");
        scratch.script(
            &format!("exps/{scheduler}/fork.sh"),
            "sh -c 'chrt -p $$'; true",
        );
        scratch.ok(&format!("{RUN} exps/{scheduler}"));
        assert_has(
            &scratch.read(&format!("run-data/{scheduler}/exec-out.txt")),
            &["SCHED_OTHER"],
        );
    }
}

#[test]
fn jobs_that_run_out_of_budget_are_counted_and_reported() {
    let Some(scratch) = privileged() else { return };
    // A budget is at most the deadline, which each of these 10 jobs needs one and a half times.
    experiment(&scratch, "over", "PSN-EDF", 1.0, "-p 1 -s 1.5 -d 10 10 100");
    // Each of these is preempted, and has a budget of 30 times its demand.
    experiment(
        &scratch,
        "within",
        "PSN-EDF",
        1.0,
        "-p 1 -s 0.05 200 500\n-p 1 -o 5 -d 100 -s 0.1 10 500",
    );
    let output = scratch.ok(&format!("{RUN}; parse_exps"));
    assert_has(
        &output,
        &[
            "over: 10 of 10 jobs ran out of their budget",
            "run-data/over: 10 jobs",
        ],
    );
    assert_has(
        &scratch.read("run-data/within/meta.ron"),
        &["throttled_jobs: 0,"],
    );
    assert_eq!(
        scratch
            .ok("parse_exps --dump run-data/over")
            .matches("action=254")
            .count(),
        10
    );
}

#[test]
fn the_duration_starts_after_the_phase() {
    let Some(scratch) = privileged() else { return };
    experiment(&scratch, "e", "GSN-EDF", 0.5, "-o 300 -d 0 1 100\n1 100");
    scratch.ok(RUN);
    let jobs = scratch.jobs("");
    let deadlines: Vec<f64> = jobs
        .iter()
        .filter_map(|job| job["deadline_ms"].as_f64())
        .collect();
    assert_eq!(
        deadlines,
        [4, 5, 6, 7, 8, 1, 2, 3, 4, 5].map(|tenths| f64::from(tenths * 100))
    );
}
