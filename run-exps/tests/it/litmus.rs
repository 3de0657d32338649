use crate::batch::SHORT;
use crate::stand_in::{ONLINE, StandIn};
use testkit::{assert_close, assert_has, eventually, is_running, stat};

#[test]
fn an_experiment_goes_through_the_whole_order_and_keeps_every_trace() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    scratch.experiment(
        "e",
        "'scheduler': 'c-edf', 'duration': 0.1, 'clock-frequency': 2445",
        "release_master{1}\nplugins/C-EDF/cluster{l2}\n-p 0 10 20\ncolorspin -f c.csv 1 20",
    );
    scratch.ok("cp bin/rtspin exps/e/colorspin; touch exps/e/c.csv");
    assert!(
        scratch
            .stdout("run_exps")
            .starts_with("Backend: litmus, because /proc/litmus exists")
    );
    let order = [
        "release_master 1",
        "cluster L2",
        "active_plugin C-EDF",
        "released 2 with 4 of 4 overhead tracers",
        "active_plugin Linux",
        "cluster ALL",
        "release_master NO_CPU",
    ];
    assert_eq!(kernel.assert_restored(), order);
    assert_has(
        &scratch.read("run-data/e/exec-out.txt"),
        &[
            "rtspin -w -p 0 10 20 0.1\n",
            "colorspin -w -f /",
            "/exps/e/c.csv 1 20 0.1\n",
        ],
    );
    assert_has(
        &scratch.list("run-data/e").join(" "),
        &[
            "exec-err.txt",
            "ft-msg-1.bin",
            "ft-msg-1.stderr",
            "inputs",
            "params.py",
            "sched.py",
            "st-1.stderr",
        ],
    );
    assert_eq!(scratch.read("run-data/e/trace.slog"), "a line of the log\n");
    let expected =
        serde_json::from_str(&scratch.ok("cat $FIXTURES/traces/cases/locking/expected.json"))
            .unwrap();
    for field in ["max-block", "LOCK", "SEND_RESCHED"] {
        assert_close(
            stat(&scratch.parsed("")[0], field, "Avg"),
            stat(&expected, field, "Avg"),
        );
    }
}

#[test]
fn an_old_kernel_has_one_overhead_device_and_an_ftcat_without_a_pid_file() {
    let Some(kernel) = StandIn::boot(true) else {
        return;
    };
    kernel.scratch.experiment("e", SHORT, "10 20");
    kernel.scratch.ok("run_exps; cmp run-data/e/ft.bin $FIXTURES/traces/cases/single-ft-file/ft.bin; cmp run-data/e/st-1.bin $FIXTURES/traces/cases/locking/st-1.bin");
    assert!(
        kernel
            .assert_restored()
            .contains(&"released 1 with 1 of 1 overhead tracers".into())
    );
}

#[test]
fn exactly_the_tracers_asked_for_run_and_what_is_missing_is_an_invalid_environment() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    scratch.experiment("sched", &format!("{SHORT}, 'tracers': ['sched']"), "10 20");
    scratch.experiment(
        "shark",
        &format!("{SHORT}, 'tracers': ['kernelshark']"),
        "10 20",
    );
    scratch.experiment("plugin", "'scheduler': 'RUN'", "10 20");
    assert_has(
        &scratch.exits(1, "run_exps"),
        &[
            "1 successful, 0 failed, 0 already done, 2 invalid",
            "RUN is not loaded; these are: Linux, GSN-EDF, PSN-EDF",
        ],
    );
    assert_eq!(
        scratch.ok("cd run-data/sched; ls *.bin *.slog 2>/dev/null || true"),
        "st-0.bin\nst-1.bin\n"
    );
    assert_has(
        &scratch.exits(1, "rm bin/rtspin; run_exps -f exps/sched"),
        &[
            "Backend: litmus",
            "rtspin is not in PATH; it comes from liblitmus",
        ],
    );
    assert_has(
        &scratch.ok("run_exps --check"),
        &["P-FP", "sched, overhead, log"],
    );
}

#[test]
fn every_failure_is_explained_and_leaves_the_kernel_as_it_was() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    for (env, seconds, schedule, expected) in [
        (
            "",
            600.0,
            "release_master{0}\n10 20\n-p 9 10 20",
            ["before the release", "| could not migrate"],
        ),
        (
            "DIES=ft_cpu_trace1",
            600.0,
            "10 20",
            ["ft-cpu-1.bin died", "| buffer lost"],
        ),
        (
            "",
            0.1,
            "release_master{0}\nplugins/C-EDF/cluster{L9}\n10 20",
            ["cannot write L9", "Invalid argument"],
        ),
        (
            "",
            0.1,
            "30 20",
            [
                "before the release",
                "| Error: The worst-case execution time",
            ],
        ),
        ("", 0.1, "-B", ["only background load", "add a task"]),
        ("", 0.1, "-s hang 10 20", ["timed out", "hung"]),
    ] {
        kernel.scratch.experiment(
            "e",
            &format!("'scheduler': 'GSN-EDF', 'duration': {seconds}"),
            schedule,
        );
        assert_has(
            &kernel.scratch.exits(1, &format!("{env} run_exps")),
            &expected,
        );
        kernel.assert_restored();
        assert!(kernel.scratch.list("run-data").is_empty());
    }
}

#[test]
fn tasks_of_someone_else_are_left_alone() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    kernel.scratch.experiment("e", SHORT, "10 20");
    let output = kernel.scratch.exits(
        1,
        "echo P-FP > .root/proc/litmus/active_plugin; exec 3< .root/task; run_exps 3<&-",
    );
    assert_has(&output, &["1 real-time task of someone else's"]);
    assert_eq!(kernel.state.lock().unwrap().log, ["active_plugin P-FP"]);
}

#[test]
fn a_signal_restores_the_kernel_and_after_sigkill_the_watchdog_or_the_next_run_does() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    scratch.experiment(
        "e",
        "'scheduler': 'GSN-EDF', 'duration': 600",
        "release_master{1}\n-s hang 10 20",
    );
    for (signal, with_watchdog) in [
        ("INT", false),
        ("TERM", false),
        ("KILL", false),
        ("KILL", true),
    ] {
        let mut runner = scratch.spawn("env LARGE=ft_msg_trace1 run_exps exps/e");
        eventually("the task runs", || {
            scratch.exists("hanging") && scratch.read("hanging").ends_with('\n')
        });
        let watchdog = scratch.ok(&format!(
            "cut -d' ' -f1 /proc/{0}/task/{0}/children",
            runner.pid()
        ));
        if with_watchdog {
            testkit::kill("KILL", &watchdog);
        }
        runner.signal(signal);
        eventually("the watchdog is gone", || !is_running(&watchdog));
        if with_watchdog {
            assert_has(
                &scratch.ok("echo 10 20 > next; run_exps -s P-FP -d 0.1 next"),
                &["Undid what"],
            );
        }
        assert!(!is_running(&scratch.read("hanging")));
        kernel.assert_restored();
        scratch.ok("rm hanging");
    }
}

#[test]
fn two_runners_take_turns() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    for name in &["a", "b", "c"] {
        kernel.scratch.experiment(name, SHORT, "10 20");
    }
    kernel
        .scratch
        .ok("run_exps exps/a exps/b & run_exps exps/c exps/b; wait $!");
    let once = [
        "active_plugin GSN-EDF",
        "released 1 with 4 of 4 overhead tracers",
        "active_plugin Linux",
    ];
    assert_eq!(kernel.assert_restored(), once.repeat(3));
}

#[test]
fn dropped_records_are_counted_for_each_experiment_and_left_over_ones_stay_out() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    let mut state = kernel.state.lock().unwrap();
    state.failed_writes = 5000;
    state.left_over = 3 * 24;
    state.drops = 7;
    drop(state);
    scratch.experiment("a", &format!("{SHORT}, 'n': 1"), "10 20");
    scratch.experiment("b", &format!("{SHORT}, 'n': 2"), "10 20");
    let output = scratch.ok("run_exps");
    assert_has(
        &output,
        &[
            "a: 3 records that an earlier trace left",
            "1024 records a CPU",
        ],
    );
    for name in ["a", "b"] {
        assert_has(
            &output,
            &[&format!("{name}: the kernel dropped 14 schedule records")],
        );
        let meta = scratch.read(&format!("run-data/{name}/meta.ron"));
        assert_has(
            &meta,
            &[
                "dropped_schedule_records: 14,",
                "dropped_overhead_records: 28,",
            ],
        );
        scratch.ok(&format!(
            "cmp run-data/{name}/st-0.bin $FIXTURES/traces/cases/locking/st-0.bin"
        ));
    }
    assert_has(
        &scratch.ok(
            "parse_exps --stats Avg; plot_exps --format svg --only miss-ratio; cat plot-data/*.svg",
        ),
        &[
            "14 schedule records, 28 overhead records",
            "2 of 2 experiments lost trace records",
        ],
    );
    kernel.state.lock().unwrap().drops = 0;
    assert!(!scratch.ok("run_exps -f exps/a").contains("warning"));
    assert_has(
        &scratch.read("run-data/a/meta.ron"),
        &["dropped_schedule_records: 0,"],
    );
    kernel.assert_restored();
}

#[test]
fn a_set_that_fills_every_cpu_is_warned_of_with_the_buffers_size() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    for (scheduler, schedule, is_full) in [
        ("GSN-EDF", "19 20\n19 20", true),
        ("GSN-EDF", "19 20\n9 20", false),
        ("GSN-EDF", "release_master{0}\n19 20\n19 20", false),
        ("PSN-EDF", "-p 0 19 20\n-p 1 19 20", true),
        ("PSN-EDF", "-p 0 19 20\n-p 0 19 20\n-p 1 1 20", false),
    ] {
        scratch.experiment(
            "e",
            &format!("'scheduler': '{scheduler}', 'duration': 0.1"),
            schedule,
        );
        assert_eq!(
            scratch.ok("run_exps -f").contains("fills every CPU"),
            is_full,
            "{schedule}"
        );
    }
    let advice = [
        "1024 records a CPU, or about 256 jobs",
        "release_master=true",
        "SHIFT=13",
    ];
    assert_has(&scratch.ok("run_exps --check"), &advice);
}

#[test]
fn background_load_runs_beside_the_tasks_and_ends_with_them() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    scratch.experiment("e", SHORT, "-B -m 100\n10 20");
    scratch.ok("run_exps");
    assert!(!is_running(&scratch.read("background")));
    assert_has(&scratch.read("run-data/e/params.py"), &["'tasks': 1,"]);
    kernel.assert_restored();
}

#[test]
fn the_release_waits_for_every_thread_and_a_late_one_is_an_error() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    scratch.script("bin/threads", "rtspin -w $3 & sleep $2; rtspin -w $3; wait");
    scratch.experiment("soon", SHORT, "threads -w 0.5");
    scratch.experiment("stated", &format!("{SHORT}, 'wait-for': 2"), "threads -w 3");
    scratch.ok("run_exps");
    let log = kernel.assert_restored();
    assert_eq!(
        log.iter()
            .filter(|line| line.starts_with("released 2"))
            .count(),
        2,
        "{log:?}"
    );
    scratch.script(
        "bin/late",
        "rtspin -w 600 & sleep 3; exec 4< $EXPS_LITMUS_ROOT/wait; wait",
    );
    scratch.experiment("late", "'scheduler': 'GSN-EDF', 'duration': 600", "late -w");
    assert_has(
        &scratch.exits(1, "run_exps"),
        &["1 thread began to wait only after", "wait-for"],
    );
}

#[test]
fn an_offline_cpu_is_not_traced() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    kernel
        .state
        .lock()
        .unwrap()
        .values
        .insert(ONLINE, "0".into());
    kernel
        .scratch
        .experiment("e", &format!("{SHORT}, 'cpus': 2"), "10 20");
    let output = kernel.scratch.ok("run_exps; parse_exps");
    assert_has(
        &output,
        &["runs on this machine's 1", "another number of CPUs"],
    );
    assert_eq!(
        kernel.scratch.ok("cd run-data/e; echo *.bin"),
        "ft-cpu-0.bin ft-msg-0.bin st-0.bin\n"
    );
    kernel.assert_restored();
}

#[test]
fn reservations_are_made_while_the_plugin_is_active() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let params = "'scheduler': 'P-RES', 'duration': 0.1, 'pre-tasks': 'resctl -n 7'";
    kernel.scratch.experiment("e", params, "-p 0 -r 7 10 20");
    kernel.scratch.ok("run_exps");
    assert_eq!(
        kernel.assert_restored()[..2],
        ["active_plugin P-RES", "reservation 7"]
    );
}

#[test]
fn locks_that_the_plugin_would_refuse_change_nothing() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    scratch.experiment("a", SHORT, "-X MPCP 10 20");
    scratch.experiment(
        "b",
        "'scheduler': 'P-FP', 'duration': 0.1",
        "-p 0 -q 1 -X PCP 1 20\n-p 1 -q 2 -X PCP 1 20",
    );
    assert_has(
        &scratch.exits(1, "run_exps"),
        &["no lock protocol MPCP", "the PCP is for one CPU"],
    );
    assert_eq!(kernel.assert_restored(), [""; 0]);
    assert_has(
        &scratch.exits(1, "run_exps -i exps/a"),
        &["No such device or address"],
    );
}

#[test]
fn recorded_costs_reach_either_rtspin_and_what_one_lacks_is_refused() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    scratch.experiment("e", SHORT, "-C costs.csv:2 10 20");
    scratch.write("exps/e/costs.csv", "a,b\n1,2.5\n3,4\n");
    for old in ["", "yes"] {
        scratch.ok(&format!("OLD_RTSPIN={old} run_exps -f"));
        assert_has(
            &scratch.read("run-data/e/exec-out.txt"),
            &["costs: 2.5 4\n"],
        );
    }
    for (line, reason) in [
        ("-m 1 10 20", "one page"),
        ("-A costs.csv:1 10 20", "no recorded arrivals"),
    ] {
        scratch.write("exps/e/sched.py", line);
        assert_has(
            &scratch.exits(1, "OLD_RTSPIN=yes run_exps -f"),
            &["release 2017.1", reason],
        );
        scratch.ok("run_exps -f");
    }
}

#[test]
fn an_offline_cpu_in_the_middle_refuses_partitions_and_is_left_out_of_the_domain() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    kernel
        .state
        .lock()
        .unwrap()
        .values
        .insert(ONLINE, "0,2".into());
    scratch.experiment("global", SHORT, "10 20");
    scratch.experiment(
        "parts",
        "'scheduler': 'PSN-EDF', 'duration': 0.1",
        "-p 1 10 20",
    );
    assert_has(
        &scratch.exits(1, "run_exps"),
        &["take only the last CPUs offline", "1 successful"],
    );
    assert_has(
        &scratch.read("run-data/global/meta.ron"),
        &["domains: [[0, 2]]"],
    );
}
