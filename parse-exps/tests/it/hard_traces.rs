//! Traces that do not show all that happened. The figures are those of `fixtures/traces/README.md`.

use std::fs;

use serde_json::Value;

use crate::traces::with;
use testkit::{Scratch, assert_close, assert_has, stat};

fn entry(scratch: &Scratch, args: &str) -> Value {
    scratch.parsed(args).remove(0)
}

fn average(scratch: &Scratch, dir: &str, field: &str) -> f64 {
    stat(&entry(scratch, dir), field, "Avg")
}

/// Keeps the first `share` of a file's records.
fn cut(scratch: &Scratch, path: &str, share: f64) {
    let bytes = fs::read(scratch.path(path)).unwrap();
    scratch.write(
        path,
        &bytes[..(bytes.len() as f64 * share) as usize / 24 * 24],
    );
}

#[test]
fn jobs_of_a_silent_stretch_are_lost_at_the_end_as_in_the_middle() {
    let scratch = with("hard/lost-tail");
    assert!((0.7..0.9).contains(&average(&scratch, "lost-tail", "record-loss")));
    assert_has(
        &scratch.ok("parse_exps lost-tail"),
        &["missing is from 3.", "to 20.00 s"],
    );
    assert!(entry(&scratch, "lost-tail")["fields"]["miss-ratio"].is_null());
    // Now not one record shows that the run went on.
    cut(&scratch, "lost-tail/st-0.bin", 0.99);
    assert!((0.7..0.9).contains(&average(&scratch, "lost-tail", "record-loss")));
    // Had another tool recorded it, it might as well have been stopped.
    scratch.ok("sed -i \"s/'backend': 'litmus',//\" lost-tail/params.py");
    assert!(average(&scratch, "lost-tail", "record-loss") < 0.05);
    assert_has(
        &scratch.ok("parse_exps lost-tail"),
        &["traces end early", "s of 20 s"],
    );
}

#[test]
fn one_silent_cpu_loses_only_its_own_tasks_jobs() {
    let scratch = with("cases/fixed-priority");
    cut(&scratch, "fixed-priority/st-1.bin", 0.5);
    let entry = entry(&scratch, "fixed-priority");
    assert_eq!(stat(&entry, "record-loss", "Min"), 0.0);
    assert!((0.45..0.6).contains(&stat(&entry, "record-loss", "Max")));
    assert_eq!(stat(&entry, "unfinished-ratio", "Max"), 0.0);
}

#[test]
fn jobs_that_a_backlog_kept_from_being_released_are_unfinished_as_in_the_simulator() {
    let scratch = with("hard/backlog");
    let measured = average(&scratch, "backlog", "unfinished-ratio");
    assert!((0.6..0.8).contains(&measured));
    assert_eq!(average(&scratch, "backlog", "record-loss"), 0.0);
    scratch.ok("mkdir e; cp backlog/*.py e; run_exps -i --backend sim e");
    assert!((average(&scratch, "run-data", "unfinished-ratio") - measured).abs() < 0.02);
}

#[test]
fn sporadic_and_starved_tasks_lose_nothing() {
    let scratch = with("hard/s*");
    assert!(average(&scratch, "sporadic", "unfinished-ratio") < 0.05);
    assert!(average(&scratch, "sporadic", "record-loss") < 0.05);
    assert_eq!(average(&scratch, "starved", "record-loss"), 0.0);
}

#[test]
fn a_period_of_more_than_32_bits_is_found_in_the_schedule_or_the_releases() {
    let scratch = with("hard/long-period");
    assert!((average(&scratch, "long-period", "max-tard") - 0.016).abs() < 5e-4);
    scratch.ok("rm long-period/sched.py");
    assert!((average(&scratch, "long-period", "max-tard") - 0.016).abs() < 5e-4);
}

#[test]
fn a_summary_of_older_rules_is_not_served() {
    let scratch = with("hard/backlog");
    let right = average(&scratch, "backlog", "unfinished-ratio");
    let cached = scratch
        .read("backlog/tmp/summary.json")
        .replace(&right.to_string(), "0.0");
    scratch.write("backlog/tmp/summary.json", &cached);
    assert_eq!(average(&scratch, "backlog", "unfinished-ratio"), 0.0);
    let (_, rest) = cached.split_once(',').unwrap();
    scratch.write("backlog/tmp/summary.json", format!("{{\"format\":1,{rest}"));
    assert_eq!(average(&scratch, "backlog", "unfinished-ratio"), right);
}

#[test]
fn the_longest_inversion_is_found_and_drawn() {
    let scratch = with("hard/cluster-inversion");
    let longest = stat(
        &entry(&scratch, "--inversions cluster-inversion"),
        "max-inversion",
        "Max",
    );
    assert!((longest - 192.464).abs() < 5e-4, "{longest}");
    let drawn = scratch.ok("plot_exps --schedule cluster-inversion --worst-inversion --format svg; cat plot-data/*.svg");
    assert_eq!(drawn.matches("waits 192.5 ms").count(), 2, "{drawn}");
}

#[test]
fn an_unknown_policy_or_domain_gives_a_reason_and_no_figure() {
    let scratch = with("cases/[cf][li]*");
    let known = stat(
        &entry(&scratch, "--inversions fixed-priority"),
        "max-inversion",
        "Max",
    );
    scratch.ok("sed -i s/P-FP/MINE/ fixed-priority/params.py");
    for flag in ["--policy P-FP", "--policy mine=P-FP,G-EDF"] {
        let entry = entry(&scratch, &format!("{flag} fixed-priority"));
        assert_close(stat(&entry, "max-inversion", "Max"), known);
    }
    for (change, args, reason) in [
        (
            "true",
            "--inversions fixed-priority",
            "the policy of MINE is not known",
        ),
        (
            "rm fixed-priority/sched.py",
            "--policy P-FP fixed-priority",
            "does not hold priorities",
        ),
        (
            "true",
            "--policy C-EDF=P-EDF clustered",
            "not one domain of this policy",
        ),
        (
            ": > clustered/st-3.bin",
            "--inversions clustered",
            "its clusters are not known",
        ),
    ] {
        let output = scratch.ok(&format!("{change}; parse_exps {args}"));
        assert_has(&output, &[reason]);
        assert!(!output.contains("max-inversion"));
    }
}

#[test]
fn a_clock_frequency_that_is_not_the_traces_is_pointed_out() {
    let scratch = with("cases/locking");
    let warns = |params: &str| {
        scratch
            .ok(&format!(
                "echo \"{{{params}}}\" >> locking/params.py; parse_exps locking"
            ))
            .contains("span far less than the duration")
    };
    assert!(!warns("'backend': 'litmus'"));
    assert!(warns("'clock-frequency': 73350"));
}

#[test]
fn a_job_that_the_kernel_split_at_a_lock_is_one_job_and_a_miss() {
    let scratch = with("hard/split-job");
    let split = entry(&scratch, "split-job");
    assert_close(stat(&split, "miss-ratio", "Max"), 3.0 / 25.0);

    assert!((stat(&split, "max-block", "Max") - 193.791).abs() < 1e-3);
    assert_eq!(stat(&split, "record-loss", "Max"), 0.0);
    assert_eq!(stat(&split, "schedulable", "Avg"), 0.0);
    let jobs = scratch.jobs("split-job");
    let is_late = |job: &&Value| job["tardiness_ms"].as_f64() > Some(0.0);
    assert_eq!(jobs.iter().filter(is_late).count(), 3);
    let responses = jobs
        .iter()
        .filter(is_late)
        .filter_map(|job| job["response_ms"].as_f64());
    assert!((responses.fold(0.0, f64::max) - 212.359).abs() < 1e-3);
    assert!(
        !scratch
            .ok("plot_exps --schedule split-job --first-miss")
            .contains("no deadline was missed")
    );
    scratch.ok("rm split-job/sched.py");
    assert_has(
        &scratch.ok("parse_exps split-job"),
        &["if they waited for a lock", "3 jobs"],
    );
}

#[test]
fn merged_jobs_are_a_miss_and_give_no_response() {
    let scratch = with("hard/merged-jobs");
    let merged = entry(&scratch, "merged-jobs");
    assert_eq!(stat(&merged, "schedulable", "Avg"), 0.0);
    let longest = merged["fields"]["max-response"]["Max"].as_f64();
    assert!(longest < Some(1000.0));
    assert_has(
        &scratch.ok("parse_exps merged-jobs"),
        &["their jobs were merged"],
    );
    let jobs = scratch.jobs("merged-jobs");
    let long = jobs.iter().find(|job| {
        job["execution_ms"]
            .as_f64()
            .is_some_and(|ms| (219.0..220.0).contains(&ms))
    });
    assert_eq!(
        (&long.unwrap()["merged"], &long.unwrap()["response_ms"]),
        (&true.into(), &Value::Null)
    );
    let chart = scratch.ok("plot_exps --schedule merged-jobs --format svg; cat plot-data/*.svg");
    assert_has(&chart, &["jobs were merged\n</text>"]);
}

#[test]
fn no_more_jobs_are_lost_than_the_kernel_dropped_records() {
    let scratch = with("hard/lost-tail");
    let lost = |dropped: u64| {
        let run = format!("status: Done, backend: \"litmus\", dropped_schedule_records: {dropped}");
        scratch.write("lost-tail/meta.ron", format!("(format: 1, run: ({run}))"));
        let said = scratch.ok("parse_exps lost-tail");
        let (_, report) = said
            .split_once("(see record-loss):\n    lost-tail: ")
            .unwrap();
        report.split(' ').next().unwrap().parse::<u64>().unwrap()
    };
    assert!(lost(81_561) > 10_000);
    assert!(lost(5000) <= 5000);
}
