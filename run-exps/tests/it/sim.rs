//! The simulator against theory, and against real traces of the same task sets.

use serde_json::Value;

use crate::batch::SIM;
use testkit::{Scratch, assert_close, assert_has, stat};

/// Simulates a schedule for a second, and returns its fields and its jobs.
fn simulate(scheduler: &str, cpus: usize, schedule: &str) -> (Value, Vec<Value>) {
    let scratch = Scratch::new();
    scratch.experiment(
        "e",
        &format!("'scheduler': '{scheduler}', 'cpus': {cpus}, 'duration': 1"),
        &schedule.replace("; ", "\n"),
    );
    scratch.ok(SIM);
    (scratch.parsed("").remove(0), scratch.jobs(""))
}

fn column(jobs: &[Value], task: usize, name: &str) -> Vec<f64> {
    jobs.iter()
        .filter(|job| job["task"] == task)
        .filter_map(|job| job[name].as_f64())
        .collect()
}

fn worst_responses<const TASKS: usize>(jobs: &[Value]) -> [f64; TASKS] {
    std::array::from_fn(|task| {
        column(jobs, task + 1, "response_ms")
            .into_iter()
            .fold(0.0, f64::max)
    })
}

#[test]
fn edf_on_one_cpu_misses_nothing_up_to_full_utilization_and_something_beyond() {
    let scratch = Scratch::new();
    scratch.ok(&format!("gen_exps G-EDF cpus=1 tasks=2,9 total_util=1,1.04 periods=uni-short duration=3 -n 15; sed -i 's/^/-s 1 /' exps/*/sched.py; {SIM}"));
    let entries = scratch.parsed("");
    assert_eq!(entries.len(), 60);
    for entry in entries {
        assert_eq!(
            stat(&entry, "schedulable", "Avg") == 1.0,
            entry["params"]["total_util"] == 1,
            "{}",
            entry["path"]
        );
    }
}

#[test]
fn dhalls_effect_hits_global_edf_and_spares_partitioned() {
    let (_, jobs) = simulate("GSN-EDF", 2, "-s 1 2 100; -s 1 2 100; -s 1 100 101");
    assert_eq!(column(&jobs, 3, "tardiness_ms")[0], 1.0);
    let (fields, _) = simulate(
        "PSN-EDF",
        2,
        "-p 0 -s 1 2 100; -p 0 -s 1 2 100; -p 1 -s 1 100 101",
    );
    assert_eq!(
        [
            stat(&fields, "miss-ratio", "Max"),
            stat(&fields, "migrations", "Max")
        ],
        [0.0, 0.0]
    );
}

#[test]
fn fixed_priorities_reach_exactly_the_bounds_of_response_time_analysis() {
    let scratch = Scratch::new();
    scratch.ok(&format!("gen_exps P-FP cpus=1 tasks=6 total_util=0.72 periods=uni-moderate duration=1 -n 10; sed -i 's/^/-s 1 /' exps/*/sched.py; {SIM}"));
    for name in scratch.list("exps") {
        let line = |line: &str| {
            line.rsplit(' ')
                .take(3)
                .map(|word| word.parse().unwrap())
                .collect::<Vec<f64>>()
        };
        let tasks: Vec<_> = scratch
            .read(&format!("exps/{name}/sched.py"))
            .lines()
            .map(line)
            .map(|task| (task[2], task[1], task[0]))
            .collect();
        let responses = worst_responses::<6>(&scratch.jobs(&format!("run-data/{name}")));
        for ((priority, cost, _), response) in tasks.iter().zip(responses) {
            let demand = |window: f64| {
                tasks
                    .iter()
                    .filter(|other| other.0 < *priority)
                    .map(|(_, cost, period)| (window / period).ceil() * cost)
                    .sum::<f64>()
            };
            assert_close(
                response,
                (0..100).fold(*cost, |window, _| cost + demand(window)),
            );
        }
    }
}

#[test]
fn options_shape_the_jobs() {
    let (_, jobs) = simulate(
        "GSN-EDF",
        4,
        "10 100; -o 7 -d 30 -s 0.5 10 100; -s 1 -U 0.5 2 2; -e -s 1.3 10 100",
    );
    assert_eq!(column(&jobs, 1, "execution_ms"), [9.5; 10]);
    assert_eq!(
        ["release_ms", "deadline_ms", "completion_ms"].map(|name| column(&jobs, 2, name)[1]),
        [107.0, 137.0, 112.0]
    );
    let drawn = column(&jobs, 3, "execution_ms");
    assert!(
        drawn.iter().all(|cost| (1.0..=2.0).contains(cost))
            && (exps_common::stats::mean(&drawn) - 1.5).abs() < 0.05
    );
    assert_eq!(
        column(&jobs, 4, "execution_ms")[..4],
        [10.0, 3.0, 10.0, 3.0]
    );
}

#[test]
fn a_lock_holder_runs_at_its_waiters_priority() {
    // The first task holds the lock from 0 to 10. The second wants it at 2 for 1 ms. The third would
    // keep both waiting until 24 if the holder stayed at its own priority.
    let schedule = "-s 1 -q 3 -X FMLP -L 10 10 1000; -s 1 -q 1 -o 2 -d 50 -X FMLP -L 1 1 1000; -s 1 -q 2 -o 4 -d 100 20 1000";
    for scheduler in ["GSN-EDF", "PSN-EDF", "P-FP"] {
        let (fields, jobs) = simulate(scheduler, 1, schedule);
        assert_eq!(
            worst_responses(&jobs).map(|response| (response * 1e3).round() / 1e3),
            [10.0, 9.0, 27.0],
            "{scheduler}"
        );
        assert_eq!(
            stat(&fields, "max-block", "Max").round(),
            if scheduler == "GSN-EDF" { 8.0 } else { 0.0 }
        );
    }
    let (fields, jobs) = simulate(
        "C-EDF",
        3,
        "-p 0 -s 1 -X FMLP -L 4 4 1000; -p 1 -s 1 -o 2 -X FMLP -L 4 4 1000; -p 2 -s 1 -o 1 -X FMLP -L 4 4 1000",
    );
    assert_eq!(
        (
            worst_responses(&jobs).map(f64::round),
            stat(&fields, "max-block", "Max").round()
        ),
        ([4.0, 10.0, 7.0], 6.0),
        "first come, first served"
    );
}

#[test]
fn a_release_master_runs_nothing_and_256_cpus_all_do() {
    assert_eq!(
        worst_responses(&simulate("GSN-EDF", 2, "release_master{0}; -s 1 10 100; -s 1 10 100").1),
        [10.0, 20.0]
    );
    assert_eq!(
        stat(
            &simulate("GSN-EDF", 256, &["-s 1 400 500"; 256].join("; ")).0,
            "max-response",
            "Max"
        ),
        400.0
    );
}

#[test]
fn starved_jobs_count_as_misses() {
    let (fields, _) = simulate("P-FP", 1, "-s 1 -q 1 10 10; -q 2 1 10");
    assert_eq!(
        ["miss-ratio", "unfinished-ratio", "schedulable"].map(|field| stat(&fields, field, "Avg")),
        [0.5, 0.5, 0.0]
    );
}

#[test]
fn it_agrees_with_a_real_kernel_on_the_same_task_sets() {
    let scratch = Scratch::new();
    scratch.ok(&format!("cp -r $FIXTURES/traces/sweep real; cd $FIXTURES/traces/cases; cp -r clustered enforced fixed-priority locking overload* release-master $OLDPWD/real; cd $OLDPWD; {SIM} real/*; {SIM} -j 1 -o again real/*"));
    scratch.ok("diff -r -x meta.ron run-data again");
    assert_eq!(scratch.list("run-data").len(), 19);
    for name in scratch.list("run-data") {
        let [theirs, ours] = ["real", "run-data"].map(|dir| {
            // A real task's last job is only its exit.
            let jobs: Vec<_> = scratch
                .jobs(&format!("{dir}/{name}"))
                .into_iter()
                .filter(|job| job["forced"] == false && job["unfinished"] == false)
                .collect();
            let mean = |value: &dyn Fn(&Value) -> f64| {
                jobs.iter().map(value).sum::<f64>() / jobs.len() as f64
            };
            (
                mean(&|job| job["response_ms"].as_f64().unwrap()),
                mean(&|job| if job["tardiness_ms"] == 0.0 { 0.0 } else { 1.0 }),
            )
        });
        // The real kernel ran emulated, and its overheads add up to a few ms to each job.
        // It also orders jobs of equal deadlines differently.
        assert!(
            ours.0 > theirs.0 * 0.8 - 4.0
                && ours.0 < theirs.0 * 1.25
                && (ours.1 - theirs.1).abs() < 0.1,
            "{name}: {ours:?} against {theirs:?}"
        );
    }
    assert!(!scratch.ok("ls run-data/*").contains("ft"));
}

#[test]
fn what_cannot_be_modelled_is_refused_by_name() {
    let scratch = Scratch::new();
    for (params, schedule, expected) in [
        (
            "",
            "1 10\n-T 1 10",
            "line 2: the simulator cannot honour rtspin's option -T",
        ),
        ("", "colorspin -f c.csv 10 20", "the program colorspin"),
        (
            "",
            "/proc/sys/something{hello}\n10 20",
            "/proc/sys/something",
        ),
        ("'scheduler': 'PFAIR'", "1 10", "no scheduler PFAIR"),
        ("'scheduler': 'PSN-EDF', 'cpus': 2", "1 10", "needs -p"),
        (
            "'scheduler': 'PSN-EDF', 'cpus': 2",
            "release_master{1}\n-p 1 1 10",
            "no domain -p 1",
        ),
        ("'cpus': 257", "1 10", "limit of 256"),
        ("'duration': 1e7", "0.1 1", "limit of 1000000000"),
    ] {
        scratch.experiment("e", &format!("'scheduler': 'GSN-EDF', {params}"), schedule);
        assert_has(&scratch.exits(1, SIM), &[expected, "1 failed"]);
    }
}

#[test]
fn ideal_schedulers_suffer_no_inversion_at_any_load_and_locks_cause_some() {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "gen_exps G-EDF P-EDF C-EDF P-FP cpus=4 clusters=2 tasks=9 total_util=2.5,3.9,5 periods=harmonic,uni-short \
         deadlines=implicit,constrained release_master=false,true duration=0.37 -n 2
         sed -i '/^[-0-9]/{{4s/^/-o 13 /;5s/^/-e -s 1.4 /;6s/^/-U 0.9 /}}' exps/*/sched.py; {SIM}"
    ));
    let entries = scratch.parsed("--inversions");
    assert_eq!(entries.len(), 192);
    for entry in entries {
        assert_eq!(
            stat(&entry, "max-inversion", "Max"),
            0.0,
            "{}",
            entry["path"]
        );
        assert_eq!(stat(&entry, "record-loss", "Max"), 0.0, "{}", entry["path"]);
    }
    // The second task holds the lock, and so the CPU, from 0 to 20 ms. The first comes at 5 ms.
    let params = "'scheduler': 'P-FP', 'cpus': 1, 'duration': 0.2";
    scratch.experiment(
        "locks",
        params,
        "-p 0 -q 1 -o 5 1 50\n-p 0 -q 2 -s 1 -X FMLP -L 20 20 100",
    );
    scratch.ok(SIM);
    let entry = &scratch.parsed("--inversions run-data/locks")[0];
    assert_close(stat(entry, "max-inversion", "Max"), 15.0);
    assert_close(stat(entry, "avg-inversion", "Max"), 7.5);
}

#[test]
fn options_mean_what_they_do_to_rtspin() {
    let (_, jobs) = simulate("GSN-EDF", 2, "-o 500 -d 0 10 100; -s 1 -u 9 -U 0.1 10 20");
    assert_eq!(
        column(&jobs, 1, "deadline_ms"),
        Vec::from_iter((6..=15).map(|n| f64::from(n * 100)))
    );
    assert_eq!(column(&jobs, 2, "execution_ms").len(), 50);
    assert!(
        column(&jobs, 2, "execution_ms")
            .iter()
            .all(|cost| (9.0..=10.0).contains(cost))
    );
}

#[test]
fn lines_that_litmus_would_refuse_run_with_a_warning() {
    let scratch = Scratch::new();
    for (scheduler, line, reason) in [
        ("GSN-EDF", "-X fmlp 1 10", "in capitals"),
        ("C-EDF", "-X FMLP 1 10", "C-EDF has no lock protocol"),
        ("PSN-EDF", "1 10", "needs -p"),
        ("GSN-EDF", "-u 0 1 10", "above 0"),
    ] {
        scratch.experiment(
            "e",
            &format!("'scheduler': '{scheduler}', 'cpus': 1, 'duration': 0.1"),
            line,
        );
        assert_has(
            &scratch.ok(&format!("{SIM} -f")),
            &["runs here, but LITMUS^RT would refuse", reason],
        );
    }
}

#[test]
fn a_cpu_list_chooses_the_cpus_and_the_release_master() {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "gen_exps P-EDF cpu_list=4,6-7 release_master=true tasks=4 duration=1; {SIM}"
    ));
    assert_eq!(
        scratch.ok("cd run-data/*; echo st-*; head -1 sched.py"),
        "st-4.bin st-6.bin st-7.bin\nrelease_master{4}\n"
    );
    assert_eq!(scratch.parsed("")[0]["params"]["cpus"], 3);
    assert_has(
        &scratch.exits(1, "gen_exps P-EDF cpu_list=2,3 cpus=3"),
        &["more than cpu_list has"],
    );
}
