//! Sporadic and recorded jobs, more schedulers, and background load.

use serde_json::Value;
use testkit::{Scratch, assert_has, eventually, is_running, stat};

use crate::batch::SHORT;
use crate::guest::{Guest, PLAIN, boot_to_the_end, prepare};
use crate::linux::privileged;
use crate::stand_in::StandIn;

fn column(jobs: &[Value], task: usize, name: &str) -> Vec<f64> {
    let of_task = jobs.iter().filter(|job| job["task"] == task);
    of_task.filter_map(|job| job[name].as_f64()).collect()
}

#[test]
fn recorded_jobs_come_round_again_and_a_changed_table_is_noticed() {
    let scratch = Scratch::new();
    scratch.experiment(
        "e",
        "'scheduler': 'GSN-EDF', 'cpus': 2, 'duration': 0.2",
        "-s 1 -C jobs.csv -A jobs.csv:2 5 10\n-s 0.5 -Cjobs.csv:1 -o 1 5 50",
    );
    for table in [
        "1,10\n2.5,20\n8,60\n",
        "\u{feff}cost;gap\r\n1;10\r\n2,5;20\r\n8;60\r\n",
        "# ms\n1 10\n2.5  20\n\n8\t60",
    ] {
        scratch.write("exps/e/jobs.csv", table);
        scratch.ok("run_exps -f --backend sim");
        let jobs = scratch.jobs("");
        assert_eq!(
            column(&jobs, 1, "release_ms"),
            [0.0, 10.0, 30.0, 90.0, 100.0, 120.0, 180.0, 190.0]
        );
        assert_eq!(
            column(&jobs, 1, "execution_ms"),
            [1.0, 2.5, 8.0, 1.0, 2.5, 8.0, 1.0, 2.5]
        );
        assert_eq!(column(&jobs, 2, "execution_ms"), [0.5, 1.25, 4.0, 0.5]);
        assert!(scratch.exists("run-data/e/inputs/jobs.csv"));
    }
    for (table, expected) in [
        ("1,10\n2\n", "line 2 has no column 2"),
        ("1,10\nx,5\n", "line 2 has `x`"),
        ("1,-1\n", "`-1`"),
        ("1,10\n#DIV/0!,5\n", "line 2 has `#DIV/0!`"),
        ("1,0\n", "no time above 0"),
        ("", "no time above 0"),
    ] {
        scratch.write("exps/e/jobs.csv", table);
        assert_has(
            &scratch.exits(1, "run_exps -f --backend sim"),
            &["jobs.csv", expected],
        );
    }
    assert_has(
        &scratch.exits(1, "run_exps --backend sim"),
        &["a file that the schedule names has changed"],
    );
}

#[test]
fn sporadic_jobs_are_uniform_alike_under_every_scheduler_and_never_taken_for_lost() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF P-FP G-FP cpus=2 tasks=2 utils=0.1 periods=10 arrivals=1-9 demand=0.5-1 duration=100; run_exps --backend sim");
    let all: Vec<_> = scratch
        .list("run-data")
        .iter()
        .map(|name| scratch.jobs(&format!("run-data/{name}")))
        .collect();
    for (jobs, name) in [
        (&all[1], "release_ms"),
        (&all[2], "release_ms"),
        (&all[2], "execution_ms"),
    ] {
        assert_eq!(column(jobs, 2, name), column(&all[0], 2, name));
    }
    let mut gaps: Vec<f64> = column(&all[0], 1, "release_ms")
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .collect();
    gaps.sort_by(f64::total_cmp);
    assert!(gaps[0] >= 10.0 && gaps[gaps.len() - 1] <= 90.0);
    for (quarter, expected) in [(1, 30.0), (2, 50.0), (3, 70.0)] {
        assert!((gaps[gaps.len() * quarter / 4] - expected).abs() < 3.0);
    }
    let costs = column(&all[0], 1, "execution_ms");
    assert!(costs.iter().all(|cost| (0.5..=1.0).contains(cost)));
    assert!((costs.iter().sum::<f64>() / costs.len() as f64 - 0.75).abs() < 0.02);

    scratch.ok("gen_exps -o short G-EDF cpus=2 tasks=2 utils=0.1 arrivals=1-9 duration=1 -n 200; run_exps -q --backend sim -o short-data short");
    for entry in scratch.parsed("short-data") {
        assert_eq!(
            [
                stat(&entry, "record-loss", "Max"),
                stat(&entry, "miss-ratio", "Max")
            ],
            [0.0; 2],
            "{entry}"
        );
    }
}

#[test]
fn global_fixed_priorities_run_the_highest_on_any_cpu() {
    let scratch = Scratch::new();
    let schedule = "-s 1 -q 3 -d 20 6 100\n-s 1 -q 1 4 100\n-s 1 -q 2 7 100\n-s 1 -q 4 -d 10 2 100";
    scratch.experiment(
        "e",
        "'scheduler': 'g-fp', 'cpus': 2, 'duration': 0.1",
        schedule,
    );
    scratch.ok("run_exps --backend sim");
    let jobs = scratch.jobs("");
    assert_eq!(
        [1, 2, 3, 4].map(|task| column(&jobs, task, "response_ms")[0]),
        [10.0, 4.0, 7.0, 9.0]
    );
    assert_eq!(
        stat(&scratch.parsed("--inversions")[0], "max-inversion", "Max"),
        0.0
    );
}

#[test]
fn what_the_simulator_lacks_is_refused_by_name() {
    let scratch = Scratch::new();
    for (args, expected) in [
        ("PFAIR", "no scheduler PFAIR"),
        ("Linux", "--backend linux"),
        ("G-EDF working_set=4", "-m"),
        ("G-EDF background=cpu", "no background load"),
    ] {
        assert_has(
            &scratch.exits(
                1,
                &format!("gen_exps -f {args} tasks=1; run_exps --backend sim"),
            ),
            &[expected],
        );
    }
}

#[test]
fn the_default_scheduler_needs_no_privileges_and_gets_the_simulators_jobs() {
    let scratch = Scratch::for_an_ordinary_user();
    scratch.ok(
        "gen_exps Linux G-EDF cpus=1 tasks=2 utils=0.05 arrivals=sporadic duration=0.5 periods=20",
    );
    assert_has(
        &scratch.ok("run_exps"),
        &[
            "Backend: sim, because",
            "Backend: linux, which is the backend of 1 experiment",
            "2 successful",
        ],
    );
    assert_has(&scratch.ok("run_exps"), &["2 already done"]);
    let [simulated, measured] =
        ["GSN", "Linux"].map(|name| scratch.jobs(&format!("run-data/sched={name}*")));
    assert_eq!(
        column(&measured, 2, "release_ms")[..10],
        column(&simulated, 2, "release_ms")[..10]
    );
    assert_has(
        &scratch.exits(
            1,
            "gen_exps -f Linux tasks=1 idle_states=off; run_exps -o idle",
        ),
        &["/dev/cpu_dma_latency", "1 invalid"],
    );
}

#[test]
fn tasks_have_their_policy_their_cpus_and_their_working_set() {
    let Some(scratch) = privileged() else { return };
    let show = "cut -d' ' -f40,41 /proc/$$/stat; grep Cpus_allowed_list /proc/$$/status | cut -f2";
    for (name, options) in [("G-FP", "-q 2"), ("Linux", "-p 1")] {
        let params = format!("'scheduler': '{name}', 'cpu_list': '0-1', 'duration': 1");
        scratch.experiment(
            name,
            &params,
            &format!("show {options} 1 100\n{options} -m 8000 -s 1 -C jobs.csv 5 50"),
        );
        scratch.script(&format!("exps/{name}/show"), &format!("{show}; for task in $(cat /proc/$PPID/task/*/children); do grep RssAnon /proc/$task/status; done >&2"));
        scratch.write(&format!("exps/{name}/jobs.csv"), "2\n4\n4\n");
    }
    scratch.ok("run_exps --backend linux");
    for (name, expected) in [("G-FP", "97 1\n0-1\n"), ("Linux", "0 0\n1\n")] {
        assert_eq!(
            scratch.read(&format!("run-data/{name}/exec-out.txt")),
            expected
        );
        let sizes = scratch.read(&format!("run-data/{name}/exec-err.txt"));
        assert!(
            sizes.split_whitespace().any(|word| word
                .parse::<u32>()
                .is_ok_and(|kilobytes| kilobytes >= 32_000)),
            "{sizes}"
        );
        let mut costs = column(
            &scratch.jobs(&format!("run-data/{name}")),
            2,
            "execution_ms",
        );
        costs.sort_by(f64::total_cmp);
        assert!(
            (costs[2] - 2.0).abs() < 0.1 && (costs[10] - 4.0).abs() < 0.1,
            "{costs:?}"
        );
    }
}

/// Notes its own pid and that of a child in a session of its own.
const LOAD: &str = "'background': 'setsid sleep 600 & echo $$ $! > ../../pids; wait'";

fn assert_load_is_gone(scratch: &Scratch) {
    let pids = scratch.read("pids");
    eventually("the load is gone", || {
        !pids.split_whitespace().any(is_running)
    });
}

#[test]
fn a_background_command_must_last_and_is_gone_after_any_kind_of_stop() {
    let scratch = Scratch::for_an_ordinary_user();
    scratch.ok("mkdir -p exps/e");
    let params = "'scheduler': 'Linux', 'cpus': 1, 'duration': 1";
    scratch.experiment("e", &format!("{params}, {LOAD}"), "1 50");
    scratch.ok("run_exps");
    assert_load_is_gone(&scratch);
    for signal in ["INT", "TERM", "KILL"] {
        scratch.ok("rm pids");
        let mut runner = scratch.spawn("run_exps -f -d 600");
        eventually("the load runs", || {
            scratch.exists("pids") && scratch.read("pids").ends_with('\n')
        });
        runner.signal(signal);
        assert_load_is_gone(&scratch);
    }
    for (command, expected) in [
        ("echo broken >&2; exit 3", "broken"),
        ("sleep 2", "must run until it is stopped"),
    ] {
        scratch.experiment("e", &format!("{params}, 'background': '{command}'"), "1 50");
        assert_has(
            &scratch.exits(1, "run_exps -o failed -d 2.5"),
            &["the background load ended", expected],
        );
        assert!(!scratch.exists("failed/e"));
    }
}

#[test]
fn on_litmus_the_load_runs_before_the_tasks_and_ends_with_them() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    scratch.experiment("e", &format!("{SHORT}, {LOAD}"), "-C jobs.csv:2 10 20");
    scratch.write("exps/e/jobs.csv", "1,2\n");
    scratch.ok("run_exps; test pids -ot run-data/e/exec-out.txt");
    assert_has(
        &scratch.read("run-data/e/exec-out.txt"),
        &["-C costs-0.txt:1 10 20"],
    );
    assert_load_is_gone(scratch);
    kernel.assert_restored();
}

#[test]
fn built_in_load_is_on_every_cpu_used_and_idle_states_are_held_off() {
    const LIMIT: &str = "od -An -td4 -N4 /dev/cpu_dma_latency | xargs";
    let main = format!(
        "echo limit=$({LIMIT}); run_exps; echo limit=$({LIMIT}); echo left=$(grep -l exps-load /proc/[0-9]*/comm | wc -l)"
    );
    let cases = [
        (
            "cpu",
            "'scheduler': 'C-EDF', 'cpus': 4, 'clusters': 2, 'idle_states': 'off'",
            "0 1 2 3\n0\n",
        ),
        (
            "cache",
            "'scheduler': 'P-FP', 'cpu_list': '1,3'",
            "1 3\n2000000000\n",
        ),
    ];
    let Some(scratch) = prepare(
        Guest {
            machine: "-smp 4",
            ..PLAIN
        },
        &main,
        |scratch| {
            for (load, params, _) in cases {
                let params = format!(
                    "{params}, 'background': '{load}', 'duration': 3, 'tracers': ['sched']"
                );
                scratch.experiment(load, &params, "-p 0 -q 1 10 200\nshow.sh -p 1 -q 2 200 400");
                let running = "cat /proc/[0-9]*/stat 2>/dev/null | grep '(exps-load) R' | cut -d' ' -f39 | sort | xargs";
                scratch.script(
                    &format!("exps/{load}/show.sh"),
                    &format!("{running}; {LIMIT}"),
                );
            }
        },
    ) else {
        return;
    };
    let console = boot_to_the_end(&scratch);
    assert_has(&console, &["2 successful", "left=0"]);
    assert_eq!(console.matches("limit=2000000000").count(), 2, "{console}");
    for (load, _, expected) in cases {
        assert_eq!(
            scratch.read(&format!("run-data/{load}/exec-out.txt")),
            expected
        );
    }
}
