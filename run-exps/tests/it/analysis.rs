//! `--backend analysis`, and the way from measured overheads to a proof.

use serde_json::Value;
use testkit::{Scratch, assert_has, stat};

const RUN: &str = "run_exps -q --backend analysis";

fn verdict(entry: &Value, field: &str) -> bool {
    stat(entry, field, "Max") == 1.0
}

fn analysed(scratch: &Scratch, params: &str, schedule: &str) -> Value {
    scratch.experiment("e", params, schedule);
    scratch.ok(&format!("{RUN} -f"));
    scratch.parsed("").remove(0)
}

#[test]
fn the_recorded_verdicts_are_met() {
    let scratch = Scratch::new();
    let text =
        scratch.stdout("cp $FIXTURES/analysis/overheads.csv .; cat $FIXTURES/analysis/sets.jsonl");
    let cases: Vec<Value> = text
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    for (number, case) in cases.iter().enumerate() {
        let tasks: Vec<[f64; 3]> = serde_json::from_value(case["tasks"].clone()).unwrap();
        let line = |(times, rank): (&[f64; 3], usize)| {
            let [cost, period, deadline] = times.map(|micros| micros / 1e3);
            format!("-p 0 -q {rank} -d {deadline} {cost} {period}\n")
        };
        let table = if case["overheads"] == true {
            "overheads.csv"
        } else {
            "none"
        };
        let params = format!(
            "'scheduler': {}, 'cpus': {}, 'overheads': '{table}'",
            case["scheduler"], case["cpus"]
        );
        scratch.experiment(
            &number.to_string(),
            &params,
            &tasks.iter().zip(1..).map(line).collect::<String>(),
        );
    }
    scratch.ok(RUN);
    let entries = scratch.parsed("");
    assert_eq!(entries.len(), 620);
    for (case, entry) in cases.iter().zip(&entries) {
        for (field, expected) in case["expected"].as_object().unwrap() {
            let found = stat(entry, field, "Max");
            let expected = expected.as_f64().unwrap();
            if case["cpus"] == 1 {
                assert!(
                    (found - expected).abs() < 1e-6,
                    "{field} is {found}: {case}"
                );
            } else {
                assert!(
                    found >= expected && !(found == 1.0 && case["misses"] == true),
                    "{field} is {found}: {case}"
                );
            }
        }
    }
}

#[test]
fn no_proved_set_misses_in_the_simulator_or_exceeds_its_bound() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps --bundle G-EDF P-EDF C-EDF P-FP G-FP backend=analysis,sim cpus=4 clusters=2 tasks=7 total_util=1.5,2.2 \
        periods=uni-2-12 deadlines=implicit,constrained release_master=false,true arrivals=periodic,1-1.2 demand=1 duration=0.3 -n 25; run_exps -q");
    let entries = scratch.parsed("");
    let of = |backend: &'static str| {
        entries
            .iter()
            .filter(move |entry| entry["params"]["backend"] == backend)
    };
    let [mut proved, mut bounded, mut missed] = [0; 3];
    for (proof, run) in of("analysis").zip(of("sim")) {
        assert_eq!(
            proof["path"].as_str().unwrap().replace("analysis", "sim"),
            run["path"]
        );
        assert!(
            !verdict(proof, "schedulable") || verdict(run, "schedulable"),
            "{proof}"
        );
        proved += usize::from(verdict(proof, "schedulable"));
        missed += usize::from(!verdict(run, "schedulable"));
        if proof["fields"].get("max-response").is_some() {
            bounded += 1;
            for name in ["Min", "Avg", "Max"] {
                assert!(
                    stat(run, "max-response", name) <= stat(proof, "max-response", name) + 1e-9,
                    "{proof}"
                );
            }
        }
    }
    assert!(
        proved > 500 && bounded > 300 && missed > 300,
        "{proved} {bounded} {missed}"
    );
}

#[test]
fn a_full_cpu_is_schedulable_and_a_nanosecond_more_is_not() {
    let scratch = Scratch::new();
    for (cost, expected) in [("700", true), ("700.000001", false)] {
        let entry = analysed(
            &scratch,
            "'scheduler': 'GSN-EDF', 'cpus': 1",
            &format!("-s 0.1 1 3\n1 3\n{cost} 2100"),
        );
        assert_eq!(
            [
                verdict(&entry, "schedulable"),
                verdict(&entry, "schedulable-soft")
            ],
            [expected; 2]
        );
        assert!(entry["fields"].get("schedulable-GFB").is_none());
    }
    // Lehoczky's example, in which the fifth job of the second task responds last.
    let entry = analysed(
        &scratch,
        "'scheduler': 'P-FP', 'cpus': 1",
        "-p 0 -q 1 26 70\n-p 0 -q 2 -d 118 62 100",
    );
    assert_eq!(stat(&entry, "max-response", "Max"), 118.0);
    // A release master leaves one CPU of two.
    for (master, expected) in [("", true), ("release_master{0}\n", false)] {
        assert_eq!(
            verdict(
                &analysed(
                    &scratch,
                    "'scheduler': 'GSN-EDF', 'cpus': 2",
                    &format!("{master}6 10\n6 10")
                ),
                "schedulable"
            ),
            expected
        );
    }
}

#[test]
fn a_test_that_gives_up_proves_nothing_and_is_reported() {
    let scratch = Scratch::new();
    scratch.experiment(
        "e",
        "'scheduler': 'PSN-EDF', 'cpus': 1",
        "-p 0 -d 2000.000005 1000.000003 2000.000006\n-p 0 1000.000033 2000.000066",
    );
    assert_has(&scratch.ok("run_exps --backend analysis"), &["QPA gave up"]);
    assert_has(
        &scratch.ok("parse_exps"),
        &["tests gave up", "1 for proved"],
    );
    assert!(!verdict(&scratch.parsed("")[0], "schedulable"));
}

#[test]
fn what_no_test_covers_is_refused_by_name() {
    let scratch = Scratch::new();
    for (params, schedule, expected) in [
        ("", "-X FMLP 1 10", "no lock protocol"),
        ("", "myspin 1 10", "the program myspin"),
        ("", "-S 1 1 10", "option -S"),
        ("", "-E 5 1 10", "closer than the period"),
        (
            "'test': 'RTA'",
            "-d 20 1 10",
            "beyond the period is not covered by RTA",
        ),
        ("'scheduler': 'G-FP'", "-d 20 1 10", "beyond the period"),
        ("'test': 'DA-LC'", "1 10", "DA-LC is not for GSN-EDF"),
        ("'preemptive': False", "1 10", "only on one CPU"),
        ("", "slack{1}\n1 10", "proc entry slack"),
        ("'scheduler': 'PFAIR'", "-d 5 1 10", "other than the period"),
        ("'scheduler': 'Linux'", "1 10", "no scheduler Linux"),
        ("'overheads': 'gone.csv'", "1 10", "gone.csv is neither"),
        ("'cache_delay': -1", "1 10", "cache_delay"),
    ] {
        scratch.experiment(
            "e",
            &format!("'scheduler': 'GSN-EDF', 'cpus': 2, {params}"),
            schedule,
        );
        assert_has(&scratch.exits(1, RUN), &[expected]);
    }
}

#[test]
fn a_table_is_read_in_any_form_saved_and_watched() {
    let scratch = Scratch::new();
    let params = "'scheduler': 'P-FP', 'cpus': 1, 'overheads': '{scheduler}.csv', 'cache_delay': 7";
    scratch.write("P-FP.csv", "not the one beside the schedule");
    for table in [
        "TASK-COUNT,\tCXS , SCHEDULE, LOCK\n1, 10.5, 30, 9\n3, 30.5, 5, 9\n",
        "\u{feff}Overheads\r\ntask_count;Schedule (us);cxs\r\n3;5;30,5\r\n\r\n1;30;10,5\r\n",
        "TASK-COUNT CXS SCHEDULE\n0 0.5 30\n1 10.5 30\n",
    ] {
        scratch.write("exps/e/P-FP.csv", table);
        // At 2 tasks, each job costs 2 (30 + 20.5) + 7 microseconds more.
        let entry = analysed(&scratch, params, "-p 0 -q 1 1 10\n-p 0 -q 2 2 10");
        assert_eq!(stat(&entry, "max-response", "Max"), 3.216);
        assert_eq!(scratch.read("run-data/e/inputs/overheads.csv"), table);
    }
    assert_has(
        &scratch.ok("run_exps --backend analysis -f; parse_exps"),
        &["measured for 0 to 1 tasks", "beyond the task counts"],
    );
    scratch.write("exps/e/P-FP.csv", "TASK-COUNT,CXS,SCHED\n2,1,1\n");
    assert_has(
        &scratch.exits(1, RUN),
        &["the overhead table P-FP.csv has changed"],
    );
    assert_has(
        &scratch.ok("run_exps --backend analysis -f"),
        &["SCHEDULE counts as 0"],
    );
    assert_has(
        &scratch.exits(1, "run_exps --backend sim -o simulated"),
        &["has no overheads"],
    );
    for (table, expected) in [
        ("CXS\n1\n", "no column TASK-COUNT"),
        ("TASK-COUNT,CXS\n1,x\n", "line 2: CXS is `x`"),
        ("TASK-COUNT,CXS\n1,2,5\n", "more cells"),
        ("TASK-COUNT,CXS\n", "no overheads"),
    ] {
        scratch.write("exps/e/P-FP.csv", table);
        assert_has(
            &scratch.exits(1, &format!("{RUN} -f")),
            &["P-FP.csv", expected],
        );
    }
}

#[test]
fn measured_overheads_become_tables() {
    let scratch = Scratch::new();
    assert_has(
        &scratch.ok("cp -r $FIXTURES/traces/sweep .; parse_exps sweep --overhead-table tables"),
        &["GSN-EDF has no samples for", "TICK"],
    );
    assert_eq!(
        scratch.list("tables")[..3],
        ["GSN-EDF_Avg.csv", "GSN-EDF_Max.csv", "GSN-EDF_P99.csv"]
    );
    let expected = |trial: usize| -> Value {
        serde_json::from_str(&scratch.read(&format!(
            "sweep/sched=PSN-EDF_tasks=6_trial={trial}/expected.json"
        )))
        .unwrap()
    };
    let longest =
        |field: &str| stat(&expected(0), field, "Max").max(stat(&expected(1), field, "Max"));
    let table = scratch.read("tables/PSN-EDF_Max.csv");
    assert!(
        table
            .replace(' ', "")
            .starts_with("TASK-COUNT,SCHEDULE,CXS,"),
        "{table}"
    );
    let row: Vec<f64> = table
        .lines()
        .nth(2)
        .unwrap()
        .split(',')
        .take(3)
        .map(|cell| cell.trim().parse().unwrap())
        .collect();
    for (found, expected) in
        row.iter()
            .zip([6.0, longest("SCHED") + longest("SCHED2"), longest("CXS")])
    {
        assert!((found - expected).abs() < 1e-4, "{table}");
    }
}

#[test]
fn one_plot_has_a_line_for_each_backend_and_says_which_is_which() {
    let scratch = Scratch::for_an_ordinary_user();
    scratch.ok("gen_exps G-EDF backend=analysis,sim cpus=2 tasks=4 total_util=1,1.9 duration=1 -n 3; run_exps; parse_exps; plot_exps --format svg");
    assert_has(
        &scratch.read("plot-data/schedulable_total_util_Avg_Avg.svg"),
        &["analysis: proved; sim: simulated"],
    );
    assert_has(
        &scratch.read("plot-data/schedulable-GFB_total_util_Avg_Avg.svg"),
        &["Proved schedulable by GFB"],
    );
}
