use exps_common::Value as Literal;
use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::Value;

use crate::traces::{expected, with};
use testkit::{assert_close, assert_has, stat};

#[test]
fn the_table_has_the_same_rows_in_every_format_and_no_formulas() {
    let scratch = with("cases/locking");
    scratch.write(
        "locking/params.ron",
        r#"{"label": "=HYPERLINK(\"x\")", "field": -2}"#,
    );
    scratch.ok("for kind in csv json parquet; do parse_exps --table t.$kind locking; done");
    let rows: Vec<Value> = serde_json::from_str(&scratch.read("t.json")).unwrap();
    let lock = rows.iter().position(|row| row["field"] == "LOCK").unwrap();
    let p99 = stat(&expected(&scratch, "locking"), "LOCK", "P99");
    assert_close(rows[lock]["P99"].as_f64().unwrap(), p99);
    assert!(
        rows[lock]["tasks"] == 6 && rows[lock]["param.field"] == -2 && rows[lock]["unit"] == "µs"
    );
    assert_eq!(scratch.read("t.csv").lines().count(), rows.len() + 1);
    assert_has(&scratch.read("t.csv"), &[",-2,\"'=HYPERLINK(\"\"x\"\")\","]);
    let parquet =
        SerializedFileReader::new(std::fs::File::open(scratch.path("t.parquet")).unwrap()).unwrap();
    let read: Vec<String> = parquet
        .get_row_iter(None)
        .unwrap()
        .map(|row| row.unwrap().to_string())
        .collect();
    assert_eq!(read.len(), rows.len());
    assert_has(
        &read[lock],
        &[
            "tasks: 6, field: \"LOCK\"",
            &format!("P99: {}", rows[lock]["P99"]),
        ],
    );
    assert_has(
        &scratch.exits(2, "parse_exps --table t.xlsx locking"),
        &[".parquet"],
    );
}

#[test]
fn there_is_a_row_for_each_job() {
    let scratch = with("cases/overload-partitioned");
    let jobs = scratch.jobs("");
    let totals = &expected(&scratch, "overload-partitioned")["totals"];
    assert_eq!(totals["jobs"], jobs.len());
    assert_eq!(
        totals["misses"],
        jobs.iter()
            .filter(|job| job["tardiness_ms"].as_f64() > Some(0.0))
            .count()
    );
    assert_eq!(
        totals["inferred_releases"],
        jobs.iter().filter(|job| job["inferred"] == true).count()
    );
    assert!(jobs[0]["release_ms"] == 0.0 && jobs[0]["deadline_ms"] == 200.0);
}

#[test]
fn raw_samples_are_those_that_the_statistics_are_of() {
    let scratch = with("cases/locking");
    scratch.ok("parse_exps locking; parse_exps --samples raw locking");
    let samples: Vec<f64> = scratch
        .read("raw/locking/CXS.csv")
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    let expected = expected(&scratch, "locking");
    assert_eq!(samples.len() as f64, stat(&expected, "CXS", "samples"));
    assert_close(
        samples.iter().sum::<f64>() / samples.len() as f64,
        stat(&expected, "CXS", "Avg"),
    );
    assert!(stat(&scratch.parsed("--rt-only locking")[0], "CXS", "samples") < samples.len() as f64);
}

#[test]
fn equal_samples_are_as_many_as_the_poorest_has_and_follow_the_seed() {
    let scratch = with("sweep");
    let fewest = scratch
        .list("sweep")
        .iter()
        .map(|name| {
            stat(
                &expected(&scratch, &format!("sweep/{name}")),
                "SCHED",
                "samples",
            )
        })
        .fold(f64::MAX, f64::min);
    let drawn = scratch.parsed("--equal-samples sweep");
    assert!(
        drawn
            .iter()
            .all(|entry| stat(entry, "SCHED", "samples") == fewest)
    );
    assert!(
        drawn == scratch.parsed("--equal-samples -p 1 sweep")
            && drawn != scratch.parsed("--equal-samples --seed 1 sweep")
    );
    assert!(
        scratch
            .parsed("sweep")
            .iter()
            .any(|entry| stat(entry, "SCHED", "samples") > fewest),
        "the cache keeps all samples"
    );
}

#[test]
fn the_map_is_a_python_literal_with_a_row_for_each_configuration() {
    let scratch = with("sweep");
    scratch.ok("parse_exps -m sweep");
    let Literal::Map(map) = Literal::from_python(&scratch.read("parse-data")).unwrap() else {
        panic!()
    };
    assert_eq!(map["columns"].to_python(), "['scheduler', 'tasks']");
    let rows = serde_json::to_value(&map["rows"]).unwrap();
    let trials = [0, 1].map(|trial| {
        stat(
            &expected(
                &scratch,
                &format!("sweep/sched=PSN-EDF_tasks=8_trial={trial}"),
            ),
            "miss-ratio",
            "Max",
        )
    });
    assert_eq!(rows.as_object().unwrap().len(), 6);
    assert_close(
        rows["['PSN-EDF', 8]"]["miss-ratio"]["Max"]
            .as_f64()
            .unwrap(),
        (trials[0] + trials[1]) / 2.0,
    );
}

#[test]
fn a_dump_has_a_line_for_each_record_and_st_show_is_used_if_it_is_there() {
    let scratch = with("cases/locking");
    scratch.script("bin/st_show", "echo shown $#");
    let dump = scratch.stdout("PATH=$PWD/bin:$PATH parse_exps --dump locking");
    assert_eq!(
        dump.lines().filter(|line| !line.starts_with('#')).count(),
        (16584 + 16704) / 24 + (60656 + 69872 + 1856 + 1920) / 16
    );
    assert_has(
        &dump,
        &[
            "PARAM wcet=44060000 period=100000000",
            "LOCK_SUSPEND",
            "CXS_END",
        ],
    );
    assert_eq!(scratch.read("locking/tmp/st_show.txt"), "shown 2\n");
}
