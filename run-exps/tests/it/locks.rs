//! Locks, from the generator to the figure, on each backend.

use std::collections::BTreeMap;

use serde_json::Value;
use testkit::{Scratch, assert_has, eventually, stat};

use crate::batch::SIM;
use crate::linux::privileged;
use crate::schedulability::check_against_simulation;

/// Low holds the lock from 0 to 40 ms. High wants it at 10, and the third task keeps low off the CPU from 20.
const INVERSION: &str = "-q 3 -s 1 -X LOCK -L 40 40 400\n-q 1 -s 1 -o 10 -d 90 -X LOCK -L 5 5 400\n-q 2 -s 1 -o 20 -d 300 150 400";

/// Each task's longest response in one simulated period, to the microsecond.
fn responses(params: &str, protocol: &str, schedule: &str) -> Vec<f64> {
    let scratch = Scratch::new();
    let schedule = schedule.replace("; ", "\n").replace("LOCK", protocol);
    scratch.experiment("e", &format!("{params}, 'duration': 0.4"), &schedule);
    scratch.ok(SIM);
    scratch
        .jobs("")
        .iter()
        .map(|job| (job["response_ms"].as_f64().unwrap() * 1e3).round() / 1e3)
        .collect()
}

/// Fails if two tasks hold one resource at once in a result, and returns how many requests had to wait.
fn check_exclusion(scratch: &Scratch, result: &str) -> usize {
    let mut steps = Vec::new();
    let dump = scratch.stdout(&format!("parse_exps --dump {result}"));
    for line in dump.lines().filter(|line| line.contains("resource=")) {
        let value = |key: &str| -> u64 {
            line.split(key)
                .nth(1)
                .unwrap()
                .split(' ')
                .next()
                .unwrap()
                .parse()
                .unwrap()
        };
        steps.push([" at=", "action=", "resource=", "pid="].map(value));
    }
    steps.sort();
    let mut holders = BTreeMap::new();
    for [at, action, resource, pid] in steps {
        match action {
            251 => assert_eq!(holders.remove(&resource), Some(pid), "{result} at {at}"),
            253 => assert_eq!(holders.insert(resource, pid), None, "{result} at {at}"),
            _ => {}
        }
    }
    dump.matches(" BLOCK ").count()
}

#[test]
fn each_protocol_schedules_as_by_hand() {
    let one = "'scheduler': 'P-FP', 'cpus': 1";
    for protocol in ["PI", "PCP", "SRP", "MSRP", "FMLP", "MPCP", "DPCP"] {
        assert_eq!(
            responses(one, protocol, INVERSION),
            [40.0, 35.0, 175.0],
            "{protocol}"
        );
    }
    assert_eq!(responses(one, "plain", INVERSION), [190.0, 185.0, 150.0]);

    // The second task wants a free resource at 1, while the third holds one that the first will want.
    let ceiling = "-q 1 -s 1 -o 50 -X LOCK -Q 0 -L 1 1 400; -q 2 -s 1 -o 1 -X LOCK -Q 1 -L 2 2 400; -q 3 -s 1 -X LOCK -Q 0 -L 10 10 400";
    assert_eq!(responses(one, "PI", ceiling), [1.0, 2.0, 12.0]);
    assert_eq!(responses(one, "PCP", ceiling), [1.0, 11.0, 10.0]);
    assert_eq!(responses(one, "SRP", ceiling), [1.0, 11.0, 10.0]);

    // The first task holds the lock until 10. The second asks at 1, and the third, which is higher, at 2.
    // The last takes no lock, and shares the second's CPU.
    let three = "'scheduler': 'P-FP', 'cpus': 3";
    let queue = "-p 0 -q 3 -s 1 -X LOCK -L 10 10 400; -p 1 -q 2 -s 1 -o 1 -X LOCK -L 4 4 400; \
                 -p 2 -q 1 -s 1 -o 2 -X LOCK -L 3 3 400; -p 1 -q 4 -s 1 -o 1 11 400";
    assert_eq!(responses(three, "FMLP", queue), [10.0, 13.0, 15.0, 15.0]);
    assert_eq!(responses(three, "MPCP", queue), [10.0, 16.0, 11.0, 11.0]);
    assert_eq!(responses(three, "MSRP", queue), [10.0, 13.0, 15.0, 24.0]);
    assert_eq!(responses(three, "DPCP", queue), [10.0, 16.0, 11.0, 11.0]);
    // On CPU 1, the three sections keep the last task waiting until 17.
    assert_eq!(
        responses(&format!("{three}, 'resource_cpus': [1]"), "DPCP", queue),
        [10.0, 16.0, 11.0, 27.0]
    );
}

#[test]
fn fmlp_holders_rank_by_grant_under_edf_and_by_request_under_fixed_priorities() {
    // The second task asks at 1 and gets its lock at 10. The third, on its CPU, holds another from 5.
    let schedule = "-p 0 -q 1 -s 1 -X LOCK -L 10 10 400; -p 1 -q 2 -s 1 -o 1 -X LOCK -L 2 2 400; -p 1 -q 3 -s 1 -o 5 -X LOCK -Q 1 -L 10 10 400";
    assert_eq!(
        responses("'scheduler': 'PSN-EDF', 'cpus': 2", "FMLP", schedule),
        [10.0, 16.0, 10.0]
    );
    assert_eq!(
        responses("'scheduler': 'P-FP', 'cpus': 2", "FMLP", schedule),
        [10.0, 11.0, 12.0]
    );
}

#[test]
fn fuzzed_sets_stay_within_their_bounds() {
    testkit::fuzz::cases(1, |rng| {
        let seed: u32 = rand::RngExt::random(rng);
        for sets in [
            "protocol=FMLP,MPCP,DPCP,MSRP cpus=3 tasks=6 total_util=0.6,1.2 resources_per_task=1-2 requests=1-3 cs_length=0.02-0.2",
            "protocol=FMLP,MPCP,DPCP,MSRP cpus=2 tasks=4 total_util=0.5,0.9 cs_length=0.3-1",
            "protocol=PCP,SRP cpus=1 tasks=5 total_util=0.5,0.7 resources_per_task=1-3 requests=1-2 cs_length=0.05-0.4",
        ] {
            let [responses, _] = check_against_simulation(&format!(
                "--seed {seed} -n 25 P-FP resources=3 resource_chance=0.8 arrivals=periodic,1-1.1 {sets}"
            ));
            assert!(responses > 200, "{sets}: {responses}");
        }
    });
}

#[test]
fn fuzzed_sets_never_hold_a_resource_twice_and_bundle_alike() {
    testkit::fuzz::cases(1, |rng| {
        let seed: u32 = rand::RngExt::random(rng);
        let scratch = Scratch::new();
        let sets = format!(
            "--seed {seed} backend=sim cpus=3 tasks=7 total_util=1.5,3.2 periods=uni-2-12 resources=3 resource_chance=0.9 \
             resources_per_task=1-2 requests=1-2 cs_length=0.1-0.9 duration=0.1"
        );
        for (name, protocols) in [
            (
                "fixed",
                "P-FP protocol=FMLP,MPCP,DPCP,PCP,SRP,MSRP,PI,plain",
            ),
            ("deadlines", "P-EDF protocol=FMLP,SRP,MSRP,PI,plain"),
            ("global", "G-EDF G-FP protocol=FMLP,PI,plain"),
            (
                "stopped",
                "P-FP protocol=FMLP,MPCP,DPCP,PCP,SRP,PI,plain demand=0.9-1.4 task_args=-e",
            ),
        ] {
            for (kind, flag) in [("apart", ""), ("bundled", "--bundle")] {
                let dir = format!("{name}/{kind}");
                scratch.ok(&format!(
                    "mkdir -p {dir}; cd {dir}; gen_exps {flag} {sets} {protocols}; run_exps -q; parse_exps -x total_util"
                ));
            }
            scratch.ok(&format!(
                "diff -r -x '*.ron' -x '.*' {name}/apart/parse-data {name}/bundled/parse-data"
            ));
            let results = format!("{name}/apart/run-data");
            let waits: usize = scratch
                .list(&results)
                .iter()
                .map(|result| check_exclusion(&scratch, &format!("{results}/{result}")))
                .sum();
            assert!(waits > 20, "{name}: {waits}");
        }
    });
}

#[test]
fn protocols_get_the_same_requests_and_a_single_one_stays_rtspins() {
    let scratch = Scratch::new();
    let sweep = "P-FP cpus=2 tasks=40 total_util=1.9 periods=100 resources=4 resource_chance=1 cs_length=0.01-0.05 backend=sim";
    scratch.ok(&format!("gen_exps {sweep} protocol=MPCP,SRP resources_per_task=1-3 requests=1-2; gen_exps -o single {sweep}"));
    let [mpcp, srp] = ["MPCP", "SRP"].map(|name| {
        scratch.stdout(&format!(
            "sed 's/-p .//; s/{name}//' exps/*{name}*/sched.py"
        ))
    });
    assert_eq!(mpcp, srp);
    assert_has(&mpcp, &["-Q ", ":2:", "--lock 3:"]);
    assert_eq!(
        scratch
            .stdout("cut -c1-4 exps/*SRP*/sched.py | sort -u | wc -l")
            .trim(),
        "1"
    );
    // Each task keeps the request that it has with the defaults.
    for (line, single) in mpcp
        .lines()
        .zip(scratch.stdout("cat single/*/sched.py").lines())
    {
        let [_, _, _, _, _, _, _, resource, _, ms, ..] = single.split(' ').collect::<Vec<_>>()[..]
        else {
            panic!("{single}")
        };
        let forms = [
            format!("-Q {resource} -L {ms} "),
            format!(" {resource}:1:{ms} "),
            format!(" {resource}:2:{ms} "),
        ];
        assert!(
            forms.iter().any(|form| line.contains(form)),
            "{line} {single}"
        );
    }
    for (words, reason) in [
        ("requests=1.5", "give whole numbers"),
        ("resources_per_task=5", "more than resources=4"),
        ("resource_cpus=0", "without protocol=DPCP"),
        ("protocol=DPCP resource_cpus=0,1,1", "no CPU for resource 3"),
        (
            "protocol=DPCP resource_cpus=0,1,1,2",
            "no CPU that runs tasks",
        ),
    ] {
        assert_has(
            &scratch.exits(1, &format!("gen_exps -o bad {sweep} {words}")),
            &[reason],
        );
    }
    let any = "gen_exps --dry-run P-FP tasks=4 resources=1 resource_chance=1";
    assert_has(
        &scratch.ok(&format!("{any} requests=2")),
        &["cannot run on LITMUS^RT", "rtspin has no --lock"],
    );
    assert_has(
        &scratch.ok(&format!("{any} backend=linux")),
        &["cannot run on linux", "use PI, plain"],
    );
}

/// The slices of the task's locks in its trace for Perfetto: name, start and length in ms.
fn lock_slices(scratch: &Scratch, result: &str) -> Vec<(String, f64, f64)> {
    scratch.ok(&format!(
        "rm -rf plots; plot_exps --schedule {result} --format perfetto,svg -o plots"
    ));
    let trace: Value = serde_json::from_str(&scratch.stdout("cat plots/*.json")).unwrap();
    let mut slices = Vec::new();
    for event in trace["traceEvents"].as_array().unwrap() {
        let name = event["name"].as_str().unwrap();
        if name.contains("resource") {
            let [start, length] =
                ["ts", "dur"].map(|key| (event[key].as_f64().unwrap() / 1e3).round());
            slices.push((name.to_owned(), start, length));
        }
    }
    slices
}

#[test]
fn charts_show_who_holds_and_who_waits() {
    let scratch = Scratch::new();
    scratch.experiment(
        "e",
        "'scheduler': 'P-FP', 'cpus': 1, 'duration': 0.4",
        &INVERSION.replace("LOCK", "plain -Q 7"),
    );
    scratch.ok(SIM);
    let expected = [
        ("holds", 0.0, 190.0),
        ("waits for", 10.0, 180.0),
        ("holds", 190.0, 5.0),
    ];
    assert_eq!(
        lock_slices(&scratch, "run-data/e"),
        expected.map(|(verb, start, length)| (format!("{verb} resource 7"), start, length))
    );
    assert_has(
        &scratch.stdout("cat plots/*.svg"),
        &["resource 7", "holds", "waits for"],
    );
    let real = lock_slices(&scratch, "$FIXTURES/traces/locks/p-fp-pcp");
    assert!(real.len() > 5 && real.iter().all(|(name, ..)| name.starts_with("waits for")));
    assert_has(&scratch.stdout("cat plots/*.svg"), &["not who holds it"]);
}

#[test]
fn inheritance_bounds_a_measured_inversion() {
    let Some(scratch) = privileged() else { return };
    for protocol in ["PI", "plain"] {
        scratch.experiment(
            protocol,
            "'scheduler': 'P-FP', 'cpus': 1, 'duration': 2",
            &INVERSION.replace("LOCK", protocol),
        );
    }
    scratch.ok("run_exps --backend linux");
    for protocol in ["PI", "plain"] {
        let result = format!("run-data/{protocol}");
        assert!(check_exclusion(&scratch, &result) > 0);
        // Who finishes first does not depend on how fast the machine is.
        let jobs = scratch.jobs(&result);
        let ends = |task: usize| {
            jobs.iter()
                .filter(move |job| job["task"] == task)
                .map(|job| job["completion_ms"].as_f64())
        };
        let inversions = ends(2)
            .zip(ends(3))
            .filter(|(high, middle)| high > middle)
            .count();
        assert_eq!(
            inversions > 0,
            protocol == "plain",
            "{protocol}: {inversions}"
        );
    }
    assert!(stat(&scratch.parsed("run-data/plain")[0], "max-block", "Max") >= 150.0);
}

#[test]
fn measured_locks_exclude_under_every_scheduler() {
    let Some(scratch) = privileged() else { return };
    scratch.ok(
        "gen_exps G-EDF P-EDF C-EDF P-FP G-FP Linux protocol=PI,plain backend=linux cpus=2 clusters=2 tasks=4 utils=0.2 periods=20 \
         resources=1 resource_chance=1 requests=2 cs_length=1.5 duration=0.3; run_exps",
    );
    let results = scratch.list("run-data");
    let waits: usize = results
        .iter()
        .map(|result| check_exclusion(&scratch, &format!("run-data/{result}")))
        .sum();
    assert!(results.len() == 12 && waits > 12, "{waits}");
}

#[test]
fn the_death_of_a_holder_fails_the_experiment() {
    let scratch = Scratch::new();
    for protocol in ["PI", "plain"] {
        let schedule = format!("-s 1 -X {protocol} -L 4000 4000 4000\n-o 100 -X {protocol} 1 100");
        scratch.experiment("e", "'scheduler': 'Linux', 'duration': 600", &schedule);
        let mut runner = scratch.spawn("run_exps -f");
        let children = format!("/proc/{0}/task/{0}/children", runner.pid());
        let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
        let mut holder = String::new();
        // It does nothing but hold the lock, so it has the lock once it has used some CPU time.
        eventually("the first task spins", || {
            let is_holder =
                |pid: &&str| read(&format!("/proc/{pid}/cmdline")).contains("-L\u{0}4000");
            holder = read(&children)
                .split(' ')
                .find(is_holder)
                .unwrap_or("none")
                .into();
            let stat = read(&format!("/proc/{holder}/stat"));
            let ticks = stat
                .split(' ')
                .skip(13)
                .take(2)
                .filter_map(|ticks| ticks.parse::<u64>().ok());
            ticks.sum::<u64>() > 30
        });
        let tasks = read(&children);
        testkit::kill("KILL", &holder);
        assert_eq!(runner.finish(), 1);
        assert_has(&runner.output(), &["ended early"]);
        eventually("every task is gone", || {
            !tasks.split_whitespace().any(testkit::is_running)
        });
        assert!(scratch.list("run-data").is_empty());
    }
}

#[test]
fn tasks_that_the_dpcp_moves_have_no_inversions_and_are_not_blamed_on_the_kernel() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "c,t,cs,lock,cpu\n2,10,1,bus,0\n2,20,1,bus,1\n");
    let said = scratch.ok(
        "gen_exps P-FP task_set=t.csv protocol=DPCP backend=sim duration=1; run_exps; parse_exps --inversions",
    );
    assert_has(&said, &["under the DPCP tasks move"]);
    assert!(!said.contains("CONFIG_"), "{said}");
}
