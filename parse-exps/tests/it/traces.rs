use std::fs;

use exps_common::time::Nanos;
use exps_common::trace::sched::{Event, Record};
use serde_json::Value;

use testkit::{Scratch, assert_close, assert_has, stat};

pub fn expected(scratch: &Scratch, dir: &str) -> Value {
    serde_json::from_str(&scratch.read(&format!("{dir}/expected.json"))).unwrap()
}

pub fn with(traces: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!("cp -r $FIXTURES/traces/{traces} ."));
    scratch
}

#[test]
fn every_figure_agrees_with_the_fields_own_tools() {
    let scratch = with("[cs]*");
    let entries = scratch.parsed("sweep cases/*");
    assert_eq!(entries.len(), 22);
    for entry in entries {
        for (field, stats) in expected(&scratch, entry["path"].as_str().unwrap())["fields"]
            .as_object()
            .unwrap()
        {
            for (name, value) in stats.as_object().unwrap() {
                assert_close(stat(&entry, field, name), value.as_f64().unwrap());
            }
        }
    }
    assert_eq!(
        scratch.stdout("parse_exps --json -f -p 1"),
        scratch.stdout("parse_exps --json -f -p 5")
    );
}

#[test]
fn the_health_report_names_what_was_lost() {
    let report = with("cases").ok("parse_exps cases/damaged cases/overload-partitioned");
    assert_has(
        &report,
        &[
            "st-0.bin (17 bytes left over)",
            "excluded",
            "holes",
            "215 releases inferred",
            "disturbed by an interrupt",
        ],
    );
}

/// A trace of tasks with a period of 10 ms, each with the response times of its jobs in ms. The
/// job after the last is released too, if `true`.
fn trace(tasks: &[(&[u64], bool)]) -> Vec<u8> {
    let ms = |ms: u64| Nanos(ms * 1_000_000);
    let mut records = Vec::new();
    for (pid, (responses, hangs)) in (1..).zip(tasks) {
        records.push(Record::new(
            0,
            pid,
            0,
            Event::Param {
                wcet: 1,
                period: 10_000_000,
                phase: 0,
                partition: 0,
            },
        ));
        for job in 0..responses.len() as u64 + u64::from(*hangs) {
            let record = |event| Record::new(0, pid, job as u32 + 2, event);
            records.push(record(Event::Release {
                at: ms(job * 10),
                deadline: ms(job * 10 + 10),
            }));
            records.extend(responses.get(job as usize).map(|response| {
                record(Event::Completion {
                    at: ms(job * 10 + response),
                    executed: ms(1),
                    forced: false,
                })
            }));
        }
    }
    records.iter().flat_map(Record::encode).collect()
}

#[test]
fn a_starved_task_is_named_and_does_not_make_the_system_look_schedulable() {
    let scratch = Scratch::new();
    scratch.write(
        "fine/st-0.bin",
        trace(&[(&[1; 9], false), (&[10; 9], false)]),
    );
    scratch.write(
        "starved/st-0.bin",
        trace(&[(&[1; 9], false), (&[], true), (&[2, 2, 2], true)]),
    );
    let [fine, starved] = &scratch.parsed("fine starved")[..] else {
        panic!()
    };
    assert_eq!(
        [fine, starved].map(|entry| stat(entry, "schedulable", "Avg")),
        [1.0, 0.0]
    );
    assert_eq!(stat(starved, "miss-ratio", "Max"), 0.0);
    assert_close(
        stat(starved, "unfinished-ratio", "Avg"),
        (0.0 + 1.0 + 0.25) / 3.0,
    );
    assert!(
        fine["fields"]["preemptions"].is_null(),
        "without switches it is absent, not 0"
    );
    assert_has(
        &scratch.ok("parse_exps starved"),
        &["may have starved", "pid 2", "2 jobs"],
    );
}

#[test]
fn a_flat_directory_is_a_sweep_by_its_file_names() {
    let scratch = with("sweep");
    scratch.ok("mkdir flat; for n in 4 8; do for cpu in 0 1; do from=sweep/sched=GSN-EDF_tasks=${n}_trial=0; to=host=h_trace=my_test_n=0$n
        cp $from/st-$cpu.bin flat/schedule_${to}_cpu=$cpu.bin; cp $from/ft-cpu-$cpu.bin flat/overheads_${to}_cpu=$cpu.bin
        cp $from/ft-msg-$cpu.bin flat/overheads_${to}_msg=$cpu.bin; done; done");
    assert_has(&scratch.ok("parse_exps flat"), &["no clock-frequency"]);
    let entry = &scratch.parsed("flat")[1];
    let expected = expected(&scratch, "sweep/sched=GSN-EDF_tasks=8_trial=0");
    assert_eq!(
        entry["params"].to_string(),
        r#"{"host":"h","n":8,"trace":"my_test"}"#
    );
    for (field, name) in [
        ("miss-ratio", "Avg"),
        ("SEND_RESCHED", "samples"),
        ("RELEASE_LATENCY", "Max"),
    ] {
        assert_close(stat(entry, field, name), stat(&expected, field, name));
    }
    assert_eq!(
        scratch
            .read("parse-data/CXS/n/Avg/Avg/line.csv")
            .lines()
            .count(),
        2
    );
}

#[test]
fn a_file_that_is_no_trace_is_named_and_the_rest_are_parsed() {
    let scratch = with("cases/locking");
    for (name, fields) in [
        ("st-0.bin", &[2..4, 4..8, 8..16, 16..24][..]),
        ("ft-cpu-0.bin", &[0..8, 8..12]),
    ] {
        let mut swapped = fs::read(scratch.path(&format!("locking/{name}"))).unwrap();
        for record in swapped.chunks_mut(if name.starts_with("st") { 24 } else { 16 }) {
            for field in fields {
                record[field.clone()].reverse();
            }
        }
        let random: Vec<u8> = (0..200u32)
            .flat_map(|block| exps_common::digest::bytes(block.to_le_bytes()))
            .collect();
        let lfs =
            b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n".to_vec();
        for (bytes, expected) in [
            (swapped, "other byte order"),
            (random, "is not a trace"),
            (b"ftcat: no such device\n".to_vec(), "is text"),
            (lfs, "Git LFS"),
        ] {
            scratch.write(&format!("bad/{name}"), bytes);
            let (code, json, errors) = scratch.run("parse_exps --json bad locking; rm -r bad");
            assert_has(&errors, &[name, expected]);
            assert!(code == 1 && serde_json::from_str::<Vec<Value>>(&json).unwrap().len() == 1);
            scratch.ok("rm -r bad");
        }
    }
}

#[test]
fn the_cache_is_used_until_an_input_changes() {
    let scratch = with("cases/locking");
    let max = |flags: &str| {
        stat(
            &scratch.parsed(&format!("{flags} locking"))[0],
            "CXS",
            "Max",
        )
    };
    let first = max("");
    // Only a summary that is really served from the cache can show this.
    scratch.write(
        "locking/tmp/summary.json",
        scratch
            .read("locking/tmp/summary.json")
            .replace(&first.to_string(), "-1.0"),
    );
    assert_eq!((max(""), max("-f")), (-1.0, first));
    scratch.ok("sed -i s/2445/4890/ locking/params.py");
    assert_close(max(""), first / 2.0);
    scratch.ok("cd locking; for f in ft-cpu-?.bin; do cp -p $f old; head -c 800 old > $f; truncate -r old $f; touch -r old $f; done");
    assert!(max("") < first / 2.0, "same size and time, other bytes");
    scratch.write("locking/tmp/summary.json", "{\"form");
    assert!(max("") > 0.0);
}

#[test]
fn read_only_inputs_and_looping_links_do_no_harm() {
    let scratch = Scratch::for_an_ordinary_user();
    let source = testkit::fixture("traces/sweep");
    assert!(
        std::process::Command::new("cp")
            .arg("-r")
            .args([&source, &scratch.path("")])
            .status()
            .unwrap()
            .success()
    );
    std::os::unix::fs::symlink("..", scratch.path("sweep/loop")).unwrap();
    scratch.ok("chmod -R a-w sweep 2>/dev/null || true; parse_exps; chmod -R u+w sweep 2>/dev/null || true");
    assert_eq!(
        scratch
            .read("parse-data/CXS/tasks/Max/Max/scheduler=PSN-EDF.csv")
            .lines()
            .count(),
        3
    );
    assert!(
        std::process::Command::new("diff")
            .args(["-rx", "loop"])
            .args([source, scratch.path("sweep")])
            .status()
            .unwrap()
            .success()
    );
}
