use rand::RngExt;
use serde_json::json;
use testkit::{assert_close, fuzz};

use super::*;
use crate::summary::{Field, Stat};

fn read(text: &str) -> Vec<Benchmark> {
    let reader = READERS
        .iter()
        .find(|reader| (reader.recognizes)(text))
        .unwrap();
    (reader.read)(text).unwrap()
}

fn first_field(benchmark: &Benchmark) -> Option<Field> {
    let metric = benchmark.metrics.first()?;
    metric.field(metric.unit, &Stat::STANDARD)
}

#[test]
fn fuzzed_runs_come_back_from_every_tool_without_failures_or_aggregates() {
    fuzz::cases(200, |rng| {
        let count = rng.random_range(2..9);
        let micros: Vec<u64> = (0..count).map(|_| rng.random_range(1..50)).collect();
        let seconds: Vec<f64> = micros.iter().map(|time| *time as f64 / 1e6).collect();
        let mean = micros.iter().sum::<u64>() as f64 / count as f64;
        let (min, max) = (*micros.iter().min().unwrap(), *micros.iter().max().unwrap());

        let (times, codes) = (
            [&seconds[..], &[9.0]].concat(),
            [vec![0; count], vec![143]].concat(),
        );
        let hyperfine = json!({"results": [{"command": "a", "times": times, "exit_codes": codes}]});
        let stats =
            json!({"data": seconds, "rounds": count, "mean": 9, "min": 9, "median": 9, "max": 9});
        let pytest = json!({"machine_info": {}, "benchmarks": [{"name": "a", "stats": stats}]});
        let mut csv =
            String::from("Load Average: 1, 2, 3\nname,iterations,real_time,cpu_time,time_unit\n");
        for time in &micros {
            csv += &format!("\"a<b, c>/8\",5,{},1,ns\n", time * 1000);
        }
        csv += "\"a<b, c>/8_mean\",5,9,9,s\n\"a<b, c>/8_stddev\",5,9,9,s\n";
        let mut histogram = String::from("# Histogram\n");
        for latency in 0..50 {
            let times = micros.iter().filter(|time| **time == latency).count();
            histogram += &format!("{latency:06} {times:06}\t{times:06}\n");
        }
        histogram += &format!(
            "# Min Latencies: {min}\n# Avg Latencies: {}\n# Max Latencies: {max} {max}\n# Histogram Overflows: 0 0\n",
            mean as u64
        );

        for (text, size) in [
            (hyperfine.to_string(), 1e6),
            (pytest.to_string(), 1e6),
            (csv, 1e6),
            (histogram, 1.0),
        ] {
            let benchmarks = read(&text);
            let field = first_field(&benchmarks[0]).unwrap();
            assert_eq!((benchmarks.len(), field.count), (1, count as u64), "{text}");
            assert_close(field.avg() * size, mean);
            assert_close(field.max() * size, max as f64);
        }
    });
}

#[test]
fn what_a_file_does_not_hold_is_not_made_up() {
    let row = |aggregate: &str, time: &str| {
        format!(
            r#"{{"name": "a_{aggregate}", "run_name": "a", "run_type": "aggregate", "aggregate_name": "{aggregate}", "iterations": 4, "real_time": {time}, "time_unit": "s"}}"#
        )
    };
    let rows = [row("mean", "10"), row("stddev", "2"), row("cv", "NaN")].join(",");
    let field =
        first_field(&read(&format!(r#"{{"context": {{}}, "benchmarks": [{rows}]}}"#))[0]).unwrap();
    assert!(field.max().is_nan() && field.avg() == 10.0);
    // Student's quantile for three degrees of freedom, times a deviation of 2 over the root of 4.
    assert!((field.half_width.unwrap() - 3.182).abs() < 1e-3);

    let thread =
        json!({"histogram": {"1000": 90}, "cycles": 100, "min": 1000, "avg": 2000, "max": 70000});
    let text = json!({"resolution_in_ns": 1, "thread": {"0": thread}}).to_string();
    let stats = first_field(&read(&text)[0]).unwrap().stats;
    assert_eq!([stats[1], stats[2], stats[4]], [70.0, 2.0, 1.0]);
    assert!(stats[3].is_nan() && stats[6].is_nan());
}

#[test]
fn names_give_parameters_and_only_those() {
    let csv =
        "name,iterations,real_time\nF/find_max/rows:4/8/threads:2/real_time,1,1\nBM_find_max,1,1\n";
    let benchmarks = read(csv);
    let pairs = [("rows", "4"), ("arg", "8"), ("threads", "2")]
        .map(|(key, value)| (key.into(), value.into()));
    assert_eq!(benchmarks[0].params, pairs);
    assert_eq!(
        benchmarks[1].subject,
        Some(("benchmark", "BM_find_max".into()))
    );
    let entry =
        |command: &str, n: &str| json!({"command": command, "times": [1], "parameters": {"n": n}});
    let results = [
        entry("gzip -2", "2"),
        entry("bzip2 -2", "2"),
        entry("gzip -9", "9"),
        entry("bzip2 -9", "9"),
    ];
    let benchmarks = read(&json!({"results": results}).to_string());
    assert_eq!(
        benchmarks[3].subject,
        Some(("command", "bzip2 -{n}".into()))
    );
}

#[test]
fn fuzzed_files_are_read_or_refused() {
    let names = [
        "cyclictest-hist.json",
        "cyclictest-hist.txt",
        "gbench.csv",
        "hyperfine-failing.json",
    ];
    let samples =
        names.map(|name| text::read(&testkit::fixture("foreign/results").join(name)).unwrap());
    fuzz::text(&samples.each_ref().map(String::as_str), |text| {
        for reader in READERS.iter().filter(|reader| (reader.recognizes)(text)) {
            for field in (reader.read)(text).iter().flatten().filter_map(first_field) {
                assert!(field.count > 0 && field.avg().is_finite());
            }
        }
    });
}
