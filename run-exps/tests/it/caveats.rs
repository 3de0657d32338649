//! What a backend cannot honour is refused, or said in the terminal and on the plot.

use testkit::{Scratch, assert_has, stat};

#[test]
fn what_was_assumed_or_ignored_is_said_by_every_stage() {
    let two_tasks = "-p 0 2 10\n-p 0 4 15";
    for (backend, params, schedule, caveat) in [
        (
            "analysis",
            "'scheduler': 'P-FP'",
            two_tasks,
            "assumed one priority",
        ),
        (
            "sim",
            "'scheduler': 'C-EDF'",
            "plugins/C-EDF/cluster{L1}\n-p 0 9 10",
            "assumed 1 cluster",
        ),
        (
            "analysis",
            "'scheduler': 'PSN-EDF', 'background': 'cpu'",
            two_tasks,
            "ignored background",
        ),
        (
            "sim",
            "'scheduler': 'PSN-EDF', 'idle_states': 'off'",
            two_tasks,
            "ignored idle_states",
        ),
        (
            "sim",
            "'scheduler': 'PSN-EDF', 'clusters': 2",
            two_tasks,
            "ignored clusters",
        ),
        (
            "sim",
            "'scheduler': 'PSN-EDF', 'release_master': True",
            two_tasks,
            "ignored release_master",
        ),
        (
            "sim",
            "'scheduler': 'GSN-EDF'",
            "-L 1 2 10",
            "ignored -L and -Q",
        ),
    ] {
        let scratch = Scratch::new();
        for cpus in [2, 4] {
            let params = format!("{params}, 'duration': 0.1, 'cpus': {cpus}");
            scratch.experiment(&format!("e{cpus}"), &params, schedule);
        }
        let said = scratch.ok(&format!("run_exps --backend {backend}"));
        assert_eq!(said.matches(caveat).count(), 1, "{said}");
        assert_has(&scratch.ok("parse_exps --stats Avg"), &[caveat]);
        let plot =
            scratch.ok("plot_exps -q --format svg --only schedulable_*; cat plot-data/*.svg");
        assert_has(&plot, &[caveat]);
    }
}

#[test]
fn jobs_that_can_overrun_are_proved_only_under_a_budget() {
    for (line, is_covered) in [
        ("-s 1.5 2 10", false),
        ("-s 1.5 -C costs.csv 2 10", false),
        ("-s 1.2 -C costs.csv 2 10", true),
        ("-e -s 1.5 2 10", true),
    ] {
        let scratch = Scratch::new();
        scratch.experiment("e", "'scheduler': 'GSN-EDF', 'cpus': 1", line);
        scratch.write("exps/e/costs.csv", "1\n1.5\n");
        let said = scratch.exits(i32::from(!is_covered), "run_exps --backend analysis");
        assert_eq!(said.contains("longer than WCET"), !is_covered, "{line}");
    }
}

#[test]
fn a_proof_that_an_old_release_gave_such_jobs_is_withdrawn() {
    let scratch = Scratch::new();
    scratch.experiment("e", "'scheduler': 'GSN-EDF', 'cpus': 1", "-s 1 8 10");
    scratch.ok("run_exps --backend analysis; sed -i 's/-s 1/-s 1.5/' run-data/e/sched.py");
    scratch.ok("sed -i 's/version: .*/version: \"0.1.0\",/' run-data/e/meta.ron");
    assert_eq!(stat(&scratch.parsed("")[0], "schedulable", "Avg"), 0.0);
    assert_has(&scratch.ok("parse_exps"), &["ignored an old proof"]);
}

#[test]
fn the_simulator_refuses_a_table_that_it_cannot_find() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF cpus=2 tasks=4 duration=0.1 overheads=typo.csv");
    assert_has(
        &scratch.exits(1, "run_exps --backend sim"),
        &["has no overheads"],
    );
}

#[test]
fn extrapolation_is_warned_of_once_for_a_table() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "TASK-COUNT,CXS\n1,1\n2,2\n");
    let said =
        scratch.ok("gen_exps G-EDF cpus=2 tasks=3..8 overheads=t.csv; run_exps --backend analysis");
    assert_eq!(said.matches("extrapolated").count(), 1, "{said}");
}

#[test]
fn a_full_cpu_is_never_overfull_and_a_total_that_rounding_moves_is_warned_of() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps --bundle -n 300 P-EDF backend=analysis cpus=1 tasks=8 total_util=1 periods=uni-1-1000; run_exps");
    assert!(
        scratch
            .parsed("")
            .iter()
            .all(|trial| stat(trial, "schedulable", "Avg") == 1.0)
    );
    let said = scratch.ok("gen_exps -o far G-EDF cpus=1 tasks=100 total_util=0.05 periods=1");
    assert_has(&said, &["utilization 0.1 for total_util=0.05"]);
}

#[test]
fn locks_that_the_kernel_would_refuse_are_warned_of_when_they_are_generated() {
    let scratch = Scratch::new();
    let generate = |words: &str| {
        scratch.ok(&format!(
            "gen_exps --dry-run {words} cpus=4 tasks=8 total_util=2 resources=1 resource_chance=1"
        ))
    };
    assert_has(
        &generate("G-EDF protocol=MPCP"),
        &["GSN-EDF has no lock protocol MPCP; use FMLP"],
    );
    assert_has(&generate("P-FP protocol=DPCP"), &["needs a resource's CPU"]);
    assert_has(
        &generate("C-EDF clusters=2"),
        &["C-EDF has no lock protocol"],
    );
    assert!(!generate("C-EDF clusters=2 backend=sim").contains("LITMUS"));
    assert!(!generate("P-FP protocol=MPCP").contains("LITMUS"));
}
