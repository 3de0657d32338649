//! Other people's files: task sets, results and output.

use serde_json::Value;
use testkit::{Scratch, assert_close, assert_has, fixture, stat};

fn with(kind: &str) -> (Scratch, Value) {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "cp {}/* .",
        fixture(&format!("foreign/{kind}")).display()
    ));
    let expected = serde_json::from_str(&scratch.read("expected.json")).unwrap();
    (scratch, expected)
}

fn tasks(scratch: &Scratch, args: &str) -> Vec<Value> {
    scratch.ok(&format!("parse_exps --tasks tasks.json {args}"));
    serde_json::from_str(&scratch.read("tasks.json")).unwrap()
}

fn column(rows: &[Value], name: &str) -> Value {
    rows.iter().map(|row| row[name].clone()).collect()
}

#[test]
fn each_task_of_a_file_gets_its_recorded_response() {
    let (scratch, expected) = with("task-sets");
    for name in [
        "table-larger-is-higher.csv",
        "table-microseconds.csv",
        "table-one-is-highest.csv",
        "rt-app-fifo.json",
    ] {
        for script in [
            format!("gen_exps -f P-FP task_set={name} backend=analysis; run_exps"),
            format!("gen_exps -f --bundle P-FP task_set={name} backend=analysis; run_exps"),
            format!("run_exps -s P-FP --backend analysis {name}"),
        ] {
            scratch.ok(&format!("rm -rf run-data; {script}"));
            let rows = tasks(&scratch, "run-data");
            assert_eq!(column(&rows, "name"), expected[name]["names"], "{script}");
            assert_eq!(
                column(&rows, "max-response"),
                expected[name]["response_times"],
                "{script}"
            );
        }
    }
    assert_has(
        &scratch.exits(1, "gen_exps P-FP task_set=rt-app-not-periodic.json"),
        &["sleeper", "bursty"],
    );
}

#[test]
fn a_task_set_is_placed_scaled_named_and_watched_for_edits() {
    let scratch = Scratch::new();
    scratch.write(
        "t.csv",
        "name,wcet,period,cpu\nslow,20,100,2\nfast,2,10,1\nfree,1,10,\n",
    );
    let generate =
        "gen_exps P-FP task_set=t.csv cpus=2 total_util=1 demand=1 duration=1 backend=analysis,sim";
    assert_has(
        &scratch.ok(generate),
        &["ms is taken", "CPUs [1, 2] are the experiment's [0, 1]"],
    );
    scratch.ok("run_exps");
    // Twice the costs. `free` joins `fast`, and comes after it.
    let rows = tasks(&scratch, "");
    assert_eq!(
        column(&rows, "max-response").to_string(),
        "[40.0,4.0,6.0,40.0,4.0,6.0]"
    );
    assert_has(
        &scratch.ok("parse_exps run-data/*sim"),
        &["cost_ms", "slow"],
    );
    let chart = scratch.ok("plot_exps --format svg --schedule run-data/*sim; cat plot-data/*.svg");
    assert_has(&chart, &["fast (4/10)"]);
    scratch.ok("echo more,1,50,1 >> t.csv");
    assert_has(&scratch.exits(1, generate), &["t.csv has changed"]);
}

#[test]
fn a_failed_proof_names_the_task_or_the_domain() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "name,c,t,cpu\na,5,10,1\nb,6,14,1\nc,1,10,0\n");
    let verdict = |scheduler: &str| {
        scratch.ok(&format!(
            "run_exps -f -s {scheduler} --backend analysis t.csv; parse_exps"
        ))
    };
    assert_has(&verdict("P-FP"), &["Not proved: task b\n"]);
    assert_eq!(
        column(&tasks(&scratch, ""), "max-response").to_string(),
        "[5.0,null,1.0]"
    );
    scratch.ok("echo d,2,10,1 >> t.csv");
    assert_has(
        &verdict("P-EDF"),
        &["Not proved: domain 1 with the tasks a, b, d\n"],
    );
}

#[test]
fn each_benchmark_of_another_tool_has_its_recorded_mean_and_maximum() {
    let (scratch, expected) = with("results");
    for (name, file) in expected
        .as_object()
        .unwrap()
        .iter()
        .filter(|(name, _)| *name != "_notes")
    {
        let entries = scratch.parsed(name);
        let series = file["series"].as_array().unwrap();
        assert_eq!(entries.len(), series.len(), "{name}");
        for (entry, series) in entries.iter().zip(series) {
            if let Some(max) = series["max_us"].as_f64() {
                let mean = series["mean_us"]
                    .as_f64()
                    .or(series["mean_us_truncated"].as_f64());
                assert_eq!(
                    (
                        Some(stat(entry, "latency", "Avg")),
                        stat(entry, "latency", "Max")
                    ),
                    (mean, max)
                );
            } else if series["samples"] == 0 {
                assert_eq!(entry["fields"].to_string(), "{}");
            } else {
                assert_close(
                    stat(entry, "wall-time", "Avg") / series["mean_s"].as_f64().unwrap(),
                    1.0,
                );
                assert_close(
                    stat(entry, "wall-time", "Max") / series["max_s"].as_f64().unwrap(),
                    1.0,
                );
                assert_eq!(entry["units"]["wall-time"], "s");
            }
        }
    }
    let said = scratch.ok(
        "parse_exps cyclictest-hist.txt; plot_exps --format svg; cat plot-data/latency_tail.svg",
    );
    assert_has(
        &said,
        &[
            "--time-unit ns",
            "45 of 1000 samples overflowed",
            "count at the true maximum",
        ],
    );
    assert_close(
        stat(
            &scratch.parsed("--time-unit ns cyclictest-hist.txt")[0],
            "latency",
            "Max",
        ),
        4.374,
    );
    assert_has(
        &scratch.exits(1, "plot_exps gbench.json"),
        &["parse_exps FILE"],
    );
    assert_has(
        &scratch.ok("plot_exps -o own cyclictest-hist.txt"),
        &["not drawn: 45, 109 (up to 4374, 4632)"],
    );
}

#[test]
fn several_files_make_one_study() {
    let scratch = Scratch::new();
    for (name, times) in [
        ("old_n=1", "4, 4"),
        ("old_n=2", "8, 8"),
        ("new_n=1", "1, 3"),
        ("new_n=2", "2, 2"),
    ] {
        let entry = format!(r#"{{"command": "./{name}", "times": [{times}]}}"#);
        scratch.write(
            &format!("runs/{name}.json"),
            format!(r#"{{"results": [{entry}]}}"#),
        );
    }
    scratch.ok("parse_exps runs --baseline file=old --samples samples && plot_exps");
    assert_eq!(
        scratch.read("parse-data/speedup/n/Avg/Avg/file=new.csv"),
        "1,2\n2,4\n"
    );
    assert_eq!(
        scratch.stdout("cat samples/*new_n%3D1*/wall-time.csv"),
        "1\n3\n"
    );
    assert!(scratch.exists("plot-data/wall-time_cdf.pdf"));
}

#[test]
fn the_text_around_a_number_gives_its_unit_or_a_warning() {
    for (pattern, outputs, ratio, warning) in [
        (
            r"rate: ([\d.]+)",
            ["rate: 900 k ops/s", "rate: 1.8 M ops/s"],
            2.0,
            "",
        ),
        (r"([\d.]+)", ["900 k rows/s", "1.8 M rows/s"], 2.0, ""),
        (
            r"clat \(\w+\): avg=(\d+)",
            ["clat (nsec): avg=900", "clat (usec): avg=45"],
            50.0,
            "",
        ),
        (
            r"in (?<unit>\w+): (\d+)",
            ["in ms: 500", "in s: 2"],
            4.0,
            "",
        ),
        (
            r"avg=(\d+)",
            ["clat (nsec): avg=900", "clat (usec): avg=45"],
            50.0,
            "from the brackets",
        ),
        (
            r"took (\d+)",
            ["took 1.5", "took 2"],
            2.0,
            "only part of the number",
        ),
        (
            r"([\d.]+)",
            ["1 k rows", "2 M rows"],
            2.0,
            "followed by `M`",
        ),
    ] {
        let scratch = Scratch::new();
        scratch.write("1", outputs[0]);
        scratch.write("2", outputs[1]);
        scratch.ok(&format!(
            "gen_exps command n=1,2 --runs 2 --metric 'm={pattern}' -- 'cat {{n}}'; run_exps"
        ));
        let said = scratch.ok("parse_exps --samples samples");
        assert_eq!(
            said.contains("not read cleanly"),
            !warning.is_empty(),
            "{said}"
        );
        assert_has(&said, &[warning]);
        let first_run = |n: u8| {
            scratch
                .read(&format!("samples/n={n}/m.csv"))
                .lines()
                .next()
                .unwrap()
                .parse::<f64>()
                .unwrap()
        };
        assert_close(first_run(2) / first_run(1), ratio);
    }
}

#[test]
fn one_value_does_not_set_the_mark_of_another_and_a_summary_counts_once() {
    let scratch = Scratch::new();
    scratch.write("map", "cpus\t0,1\nlatency\t1.234\n");
    let log = "0.100171286;30;;page-faults;801420;100,00;;\n0.152774968;20;;page-faults;801420;100,00;;\nsummary;50;;page-faults;1602840;100,00;;\n";
    scratch.write("log", log);
    scratch
        .ok("gen_exps command --runs 1 --shell -- 'cp map {outdir}/output.map; cat log'; run_exps");
    let entry = &scratch.parsed("")[0];
    assert_eq!(
        [
            stat(entry, "latency", "Avg"),
            stat(entry, "page-faults", "Avg")
        ],
        [1.234, 50.0]
    );
}

#[test]
fn quotes_pipes_and_floods_of_output_are_pointed_out() {
    let scratch = Scratch::new();
    assert_has(
        &scratch.exits(1, "gen_exps command -- 'echo a | wc'"),
        &["--shell"],
    );
    assert_has(
        &scratch.ok("gen_exps -o piped command --shell -- 'false | true'"),
        &["pipefail"],
    );
    scratch
        .ok("gen_exps command --discard-output --runs 1 -- head -c 40000000 /dev/zero; run_exps");
    assert_eq!(scratch.stdout("cat run-data/*/run-0001/stdout"), "");
    assert!(!scratch.ok("parse_exps").contains("slowed"));
}
