use rand::RngExt;
use rand::seq::SliceRandom;
use testkit::{assert_has, fuzz};

use super::*;

fn lines(text: &str) -> Vec<String> {
    let file = TaskFile::parse(text, None).unwrap();
    file.tasks
        .iter()
        .map(|task| task.line.to_string())
        .collect()
}

fn refusal(text: &str) -> String {
    format!("{:#}", TaskFile::parse(text, None).unwrap_err())
}

#[test]
fn fuzzed_tables_give_their_tasks_in_any_layout() {
    fuzz::cases(500, |rng| {
        let mut pick = |choices: &[&'static str]| choices[rng.random_range(0..choices.len())];
        let (unit, size) = [
            ("", 1_000_000),
            ("_us", 1000),
            (" (ns)", 1),
            ("[ms]", 1_000_000),
        ][pick(&["", "a", "ab", "abc"]).len()];
        let headings = [
            pick(&["WCET", "C", "ExecutionTime", "computation_max"]),
            pick(&["Period", "T"]),
            pick(&["D", "relative_deadline"]),
        ];
        let (separator, end) = (pick(&[",", ";", "\t", " , "]), pick(&["\n", "\r\n"]));
        let mut order = [0, 1, 2];
        order.shuffle(rng);
        let tasks = [(); 3]
            .map(|()| [1..10, 20..99, 10..20].map(|range| rng.random_range::<u64, _>(range)));
        let mut text = order
            .map(|column| format!("{}{unit}", headings[column]))
            .join(separator);
        for task in tasks {
            text += &format!(
                "{end}{}",
                order.map(|column| task[column].to_string()).join(separator)
            );
        }
        let file = TaskFile::parse(&text, None).unwrap();
        let times = |task: &Task| {
            [
                task.line.cost,
                task.line.period,
                task.line.relative_deadline(),
            ]
            .map(|time| time.0)
        };
        assert_eq!(
            Vec::from_iter(file.tasks.iter().map(times)),
            tasks.map(|task| task.map(|time| time * size)),
            "{text}"
        );
        assert_eq!(file.remarks.is_empty(), !unit.is_empty(), "{text}");
    });
}

#[test]
fn a_heading_means_what_the_others_leave_to_it() {
    assert_eq!(lines("C,P,D\n1,10,8\n"), ["-d 8 1 10"]);
    assert_eq!(
        lines("T;wcet;period;offset\nA;0,5;10;n/a\nB;2 us;1 s;3\n"),
        ["0.5 10", "-o 3 0.002 1000"]
    );
    assert_eq!(lines("wcet,period\nus,ms\n500,10\n"), ["0.5 10"]);
    assert_eq!(
        lines("c,t,cs,resource\n2,10,1,bus\n2,10,0,\n"),
        ["-Q 0 -L 1 2 10", "2 10"]
    );
    let file = TaskFile::parse("c,t,resource\n1,9,cpu10\n1,9,cpu2\n", None).unwrap();
    assert_eq!([&file.tasks[0].cpus, &file.tasks[1].cpus], [&[1], &[0]]);
}

#[test]
fn what_is_not_a_periodic_task_is_refused_by_name() {
    assert_has(
        &refusal("name,c,t\na,1,10\nirq,1,0\n"),
        &["line 3 (irq)", "not periodic"],
    );
    assert_has(&refusal("name,c,t\nidle,0,10\n"), &["idle", "cost is 0"]);
    assert_has(
        &refusal("name,c,t,jitter\na,1,10,0\nb,1,10,2\n"),
        &["(b)", "jitter 2"],
    );
    let rows = "name,c,t\na,1,10\nb,2,10\n";
    assert_has(
        &refusal(&format!("{rows}Total,3,20\n")),
        &["line 4 (Total)"],
    );
    assert!(TaskFile::parse(&format!("{rows}sum,4,20\n"), None).is_ok());
    assert_has(&refusal("c,t\n0,5,10\n"), &["line 2", "comma"]);
    assert_has(&refusal("1,10\n2,20\n"), &["name,wcet,period"]);
    const TIMER: &str = r#""timer": {"ref": "tick", "period": 9000}"#;
    for (task, reason) in [
        (format!(r#""run": 1, "sleep": 2, {TIMER}"#), "`sleep`"),
        (format!(r#""run": 1, "run": 2, {TIMER}"#), "twice"),
        (format!(r#""loop": 5, "run": 1, {TIMER}"#), "loop ends"),
        (
            format!(r#""instance": 2, "run": 1, {TIMER}"#),
            "shares its timer",
        ),
        (
            format!(r#""lock0": "a", "lock1": "b", "run": 1, {TIMER}"#),
            "more than one",
        ),
        (
            format!(r#""policy": "SCHED_DEADLINE", "dl-runtime": 5, "run": 9, {TIMER}"#),
            "throttled",
        ),
    ] {
        assert_has(
            &refusal(&format!(r#"{{"tasks": {{"odd": {{{task}}}}}}}"#)),
            &["line 1: odd", reason],
        );
    }
    assert_eq!(
        lines(r#"{"tasks": {"old": {"period": 9000, "exec": 500, "deadline": 4000}}}"#),
        ["-d 4 0.5 9"]
    );
}

#[test]
fn priorities_go_the_way_of_the_deadlines_or_are_asked_for() {
    let ranked = |priorities: [u8; 3], order| {
        let [a, b, c] = priorities;
        let text = format!("c,t,priority\n1,10,{a}\n1,20,{b}\n1,30,{c}\n");
        ranks(&mut TaskFile::parse(&text, None).unwrap(), order).map(Option::unwrap)
    };
    assert_eq!(ranked([0, 5, 5], None).unwrap(), [1, 2, 2]);
    assert_eq!(ranked([90, 50, 10], None).unwrap(), [1, 2, 3]);
    assert_has(&ranked([2, 1, 3], None).unwrap_err().to_string(), &ORDERS);
    assert_eq!(ranked([2, 1, 3], Some("largest-first")).unwrap(), [2, 3, 1]);
}

#[test]
fn fuzzed_files_are_read_or_refused() {
    let names = [
        "rt-app-deadline.json",
        "rt-app-lock.json",
        "table-one-is-highest.csv",
    ];
    let samples =
        names.map(|name| text::read(&testkit::fixture("foreign/task-sets").join(name)).unwrap());
    fuzz::text(&samples.each_ref().map(String::as_str), |text| {
        if let Ok(mut file) = TaskFile::parse(text, None) {
            assert!(file.tasks.iter().all(|task| task.check().is_ok()));
            let ranked = ranks(&mut file, None).ok().flatten();
            assert!(ranked.is_none_or(|ranks| ranks.contains(&1)));
        }
    });
}

#[test]
fn a_row_that_calls_itself_aperiodic_or_not_preemptive_is_refused_by_name() {
    assert_has(
        &refusal("name,c,t,type\na,1,10,periodic\nb,1,20,Aperiodic\n"),
        &["line 3 (b)", "not periodic"],
    );
    assert_has(
        &refusal("name,c,t,preemptive\na,1,10,yes\nb,1,20,no\n"),
        &["line 3 (b)", "preemptive=false"],
    );
    assert_eq!(
        lines("| c | t | type |\n|---|---|---|\n| 1 | 10 | sporadic |\n"),
        ["1 10"]
    );
}

#[test]
fn a_csv_file_with_unknown_headings_is_no_schedule() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("t.csv");
    for (text, is_one) in [("name,cycles,rate\nsleep,1,10\n", true), ("1 10\n", false)] {
        std::fs::write(&path, text).unwrap();
        assert_eq!(TaskFile::is_one(&path), is_one, "{text}");
    }
}
