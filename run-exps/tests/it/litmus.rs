use crate::batch::SHORT;
use crate::stand_in::StandIn;
use crate::testkit::{assert_close, assert_has, eventually, is_running, stat};

#[test]
fn an_experiment_goes_through_the_whole_order_and_keeps_every_trace() {
    let Some(kernel) = StandIn::boot(false) else { return };
    let scratch = &kernel.scratch;
    scratch.experiment(
        "e",
        "'scheduler': 'c-edf', 'duration': 0.1, 'clock-frequency': 2445",
        "release_master{1}\nplugins/C-EDF/cluster{l2}\n-p 0 10 20\ncolorspin -f c.csv 1 20",
    );
    scratch.ok("cp bin/rtspin exps/e/colorspin; touch exps/e/c.csv");
    assert!(scratch.stdout("run_exps").starts_with("Backend: litmus, because /proc/litmus exists"));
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
        &["rtspin -w -p 0 10 20 0.1\n", "colorspin -w -f /", "/exps/e/c.csv 1 20 0.1\n"],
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
        assert_close(stat(&scratch.parsed("")[0], field, "Avg"), stat(&expected, field, "Avg"));
    }
}

#[test]
fn an_old_kernel_has_one_overhead_device_and_an_ftcat_without_a_pid_file() {
    let Some(kernel) = StandIn::boot(true) else { return };
    kernel.scratch.experiment("e", SHORT, "10 20");
    kernel.scratch.ok("run_exps; cmp run-data/e/ft.bin $FIXTURES/traces/cases/single-ft-file/ft.bin; cmp run-data/e/st-1.bin $FIXTURES/traces/cases/locking/st-1.bin");
    assert!(kernel.assert_restored().contains(&"released 1 with 1 of 1 overhead tracers".into()));
}

#[test]
fn exactly_the_tracers_asked_for_run_and_what_is_missing_is_an_invalid_environment() {
    let Some(kernel) = StandIn::boot(false) else { return };
    let scratch = &kernel.scratch;
    scratch.experiment("sched", &format!("{SHORT}, 'tracers': ['sched']"), "10 20");
    scratch.experiment("shark", &format!("{SHORT}, 'tracers': ['kernelshark']"), "10 20");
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
        &["Backend: litmus", "rtspin is not in PATH; it comes from liblitmus"],
    );
    assert_has(&scratch.ok("run_exps --check"), &["P-FP", "sched, overhead, log"]);
}

#[test]
fn every_failure_is_explained_and_leaves_the_kernel_as_it_was() {
    let Some(kernel) = StandIn::boot(false) else { return };
    for (env, seconds, schedule, expected) in [
        (
            "",
            600.0,
            "release_master{0}\n10 20\n-p 9 10 20",
            ["before the release", "| could not migrate"],
        ),
        ("DIES=ft_cpu_trace1", 600.0, "10 20", ["ft-cpu-1.bin died", "| buffer lost"]),
        (
            "",
            0.1,
            "release_master{0}\nplugins/C-EDF/cluster{L9}\n10 20",
            ["cannot write L9", "Invalid argument"],
        ),
        ("", 0.1, "-s hang 10 20", ["timed out", "hung"]),
    ] {
        kernel.scratch.experiment(
            "e",
            &format!("'scheduler': 'GSN-EDF', 'duration': {seconds}"),
            schedule,
        );
        assert_has(&kernel.scratch.exits(1, &format!("{env} run_exps")), &expected);
        kernel.assert_restored();
        assert!(kernel.scratch.list("run-data").is_empty());
    }
}

#[test]
fn tasks_of_someone_else_are_left_alone() {
    let Some(kernel) = StandIn::boot(false) else { return };
    kernel.scratch.experiment("e", SHORT, "10 20");
    let output = kernel
        .scratch
        .exits(1, "echo P-FP > .root/proc/litmus/active_plugin; exec 3< .root/task; run_exps 3<&-");
    assert_has(&output, &["1 real-time task of someone else's"]);
    assert_eq!(kernel.state.lock().unwrap().log, ["active_plugin P-FP"]);
}

#[test]
fn a_signal_restores_the_kernel_and_after_sigkill_the_watchdog_or_the_next_run_does() {
    let Some(kernel) = StandIn::boot(false) else { return };
    let scratch = &kernel.scratch;
    scratch.experiment(
        "e",
        "'scheduler': 'GSN-EDF', 'duration': 600",
        "release_master{1}\n-s hang 10 20",
    );
    for (signal, with_watchdog) in
        [("INT", false), ("TERM", false), ("KILL", false), ("KILL", true)]
    {
        let mut runner = scratch.spawn("env LARGE=ft_msg_trace1 run_exps exps/e");
        eventually("the task runs", || {
            scratch.exists("hanging") && scratch.read("hanging").ends_with('\n')
        });
        let watchdog =
            scratch.ok(&format!("cut -d' ' -f1 /proc/{0}/task/{0}/children", runner.pid()));
        if with_watchdog {
            crate::testkit::kill("KILL", &watchdog);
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
    let Some(kernel) = StandIn::boot(false) else { return };
    ["a", "b", "c"].iter().for_each(|name| kernel.scratch.experiment(name, SHORT, "10 20"));
    kernel.scratch.ok("run_exps exps/a exps/b & run_exps exps/c exps/b; wait $!");
    let once =
        ["active_plugin GSN-EDF", "released 1 with 4 of 4 overhead tracers", "active_plugin Linux"];
    assert_eq!(kernel.assert_restored(), once.repeat(3));
}
