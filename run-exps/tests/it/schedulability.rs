//! Schedulability studies: tests as a parameter, the user's own among them, and what papers compare with.

use serde_json::Value;
use testkit::{Scratch, assert_close, assert_has, have_programs, stat};

fn share(entries: &[Value], param: &str, value: &str) -> f64 {
    let chosen = entries
        .iter()
        .filter(|entry| entry["params"][param] == value);
    let verdicts: Vec<f64> = chosen
        .map(|entry| stat(entry, "schedulable", "Avg"))
        .collect();
    verdicts.iter().sum::<f64>() / verdicts.len() as f64
}

/// Each task's proof beside its simulation. Returns how many responses and tardiness bounds were held against a run.
pub fn check_against_simulation(sweep: &str) -> [usize; 2] {
    let scratch = Scratch::new();
    scratch.ok(&format!("gen_exps --bundle backend=analysis,sim periods=uni-2-12 demand=1 duration=0.2 {sweep}; run_exps -q"));
    let said = scratch.ok("parse_exps --stats Avg -x total_util --tasks tasks.json");
    assert!(!said.contains("unsound"), "{said}");
    let rows: Vec<Value> = serde_json::from_str(&scratch.read("tasks.json")).unwrap();
    let of = |backend: &'static str| {
        rows.iter()
            .filter(move |row| row["path"].as_str().unwrap().contains(backend))
    };
    let mut checked = [0; 2];
    for (proof, run) in of("backend=analysis").zip(of("backend=sim")) {
        assert_eq!(
            proof["path"].as_str().unwrap().replace("analysis", "sim"),
            run["path"]
        );
        for (field, count) in ["max-response", "max-tard"].iter().zip(&mut checked) {
            if let Some(bound) = proof[field].as_f64() {
                assert!(run[field].as_f64() <= Some(bound), "{proof} {run}");
                *count += usize::from(bound > 0.0);
            }
        }
    }
    checked
}

#[test]
fn no_simulated_task_exceeds_a_bound_of_the_newer_tests() {
    let [responses, tardiness] = check_against_simulation(
        "G-EDF G-FL cpus=3 tasks=6 total_util=1.2,2,3 deadlines=implicit,constrained,arbitrary arrivals=periodic,1-1.2 -n 20",
    );
    assert!(
        responses > 500 && tardiness > 500,
        "{responses} {tardiness}"
    );
    let [responses, _] = check_against_simulation(
        "G-FP cpus=3 tasks=7 total_util=1.4,1.9 deadlines=constrained priorities=dkc,opa -n 60",
    );
    assert!(responses > 200, "{responses}");
    let [responses, _] = check_against_simulation(
        "P-FP P-EDF cpus=2 tasks=7 total_util=0.8,1.4 preemptive=false fit=test deadlines=implicit,arbitrary arrivals=periodic,1-1.3 -n 30",
    );
    assert!(responses > 500, "{responses}");
}

#[test]
fn jobs_run_to_their_end_or_rank_by_fair_lateness_as_by_hand() {
    let scratch = Scratch::new();
    let longest = |params: &str, schedule: &str| {
        scratch.experiment("e", &format!("{params}, 'duration': 0.02"), schedule);
        scratch.ok("run_exps -f --backend sim");
        stat(&scratch.parsed("")[0], "max-response", "Max")
    };
    // The short job arrives at 1, and waits until 10.
    let blocked = "-s 1 -o 1 -d 5 2 100\n-s 1 10 100";
    assert_eq!(
        longest(
            "'scheduler': 'GSN-EDF', 'cpus': 1, 'preemptive': False",
            blocked
        ),
        11.0
    );
    assert_eq!(longest("'scheduler': 'GSN-EDF', 'cpus': 1", blocked), 12.0);
    // G-FL ranks the long job at 21 - 5, before the two at 20 - 1.
    let long = "-s 1 -d 20 2 100\n-s 1 -d 20 2 100\n-s 1 -d 21 10 100";
    assert_eq!(longest("'scheduler': 'G-FL', 'cpus': 2", long), 10.0);
    assert_eq!(longest("'scheduler': 'GSN-EDF', 'cpus': 2", long), 12.0);
    scratch.experiment("e", "'scheduler': 'Linux', 'preemptive': False", "1 10");
    assert_has(&scratch.exits(1, "run_exps -f"), &["always preempts"]);
}

#[test]
fn pfair_rounds_to_quanta() {
    let scratch = Scratch::new();
    for (schedule, expected) in [
        ("2 3\n2 3\n2 3", 1.0),
        ("2 3\n2 3\n2.001 3", 0.0),
        ("2 3\n2 3\n-o 0.5 2 3", 0.0),
        ("2 3\n2 3\n2 4.5", 1.0),
    ] {
        scratch.experiment("e", "'scheduler': 'PFAIR', 'cpus': 2", schedule);
        scratch.ok("run_exps -f --backend analysis");
        assert_eq!(
            stat(&scratch.parsed("")[0], "schedulable", "Avg"),
            expected,
            "{schedule}"
        );
    }
}

#[test]
fn dkc_gives_the_recorded_verdicts() {
    let scratch = Scratch::new();
    let cases: Vec<Value> = scratch
        .stdout("cat $FIXTURES/analysis/global.jsonl")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let cases: Vec<&Value> = cases.iter().filter(|case| case["cpus"] == 4).collect();
    for (number, case) in cases.iter().enumerate() {
        let row = |task: &Value| format!("{},{},{}\n", task["C"], task["T"], task["D"]);
        scratch.write(
            &format!("s{number}"),
            format!(
                "c_us,t_us,d_us\n{}",
                case["tasks"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(row)
                    .collect::<String>()
            ),
        );
    }
    let files = Vec::from_iter((0..cases.len()).map(|number| format!("s{number}"))).join(",");
    scratch.ok(&format!(
        "gen_exps G-FP cpus=4 priorities=dkc test=RTA task_set={files}; run_exps -q"
    ));
    let entries = scratch.parsed("");
    assert!(entries.len() == cases.len() && cases.len() > 50);
    for (entry, case) in entries.iter().zip(cases) {
        assert_eq!(
            case["expected"]["G-FP/DkC"],
            stat(entry, "schedulable", "Avg") == 1.0,
            "{}",
            case["id"]
        );
    }
}

#[test]
fn placing_by_the_test_proves_what_filling_to_one_cannot() {
    let scratch = Scratch::new();
    let sweep = "gen_exps --bundle -n 30 P-FP partition=first-fit cpus=4 tasks=16 total_util=2 periods=uni-moderate backend=analysis";
    assert_has(&scratch.ok(&format!("{sweep} --dry-run")), &["fit=test"]);
    assert!(
        !scratch
            .ok(&format!("{sweep} fit=utilization,test; run_exps"))
            .contains("warning")
    );
    let entries = scratch.parsed("");
    assert!(share(&entries, "fit", "utilization") < 0.3 && share(&entries, "fit", "test") == 1.0);
    // Each job costs 2 ms more, so two such tasks no longer share a CPU.
    scratch.ok("gen_exps -o charged P-EDF partition=first-fit fit=test cpus=2 tasks=2 utils=0.4 periods=10 cache_delay=2000 backend=analysis,sim duration=1");
    assert_eq!(
        scratch.stdout("cat charged/*sim/sched.py"),
        "-p 0 4 10\n-p 1 4 10\n"
    );
    scratch.ok("run_exps charged -o charged-data");
}

#[test]
fn sets_fill_up_to_a_cap_and_weights_follow_the_formula() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF cpus=2 utils=0.3 periods=10 util_cap=0.9,1.1; gen_exps -o shares G-EDF cpus=2,4 tasks=4 periods=10 util_per_cpu=1");
    assert_eq!(scratch.stdout("cat exps/*/sched.py"), "3 10\n".repeat(6));
    assert_eq!(
        scratch.stdout("cat shares/*cpus=4/sched.py"),
        "10 10\n".repeat(4)
    );
    // On one CPU only a total of 1 is proved, and on two 2 as well. A total of 1 has more trials.
    let sweep = "gen_exps -o weighed --bundle P-EDF cpus=1,2 tasks=4 max_util=0.75 periods=10 backend=analysis";
    scratch.ok(&format!(
        "{sweep} total_util=1,3 -n 2; {sweep} total_util=1 -n 5; {sweep} total_util=1,1.2 -n 2"
    ));
    scratch
        .ok("run_exps weighed; parse_exps --stats Avg --weight total_util; plot_exps --format svg");
    let line = scratch.read("parse-data/schedulable/cpus/Avg/Avg/line.csv");
    for (row, expected) in line.lines().zip([1.0 / 5.2, 2.2 / 5.2]) {
        assert_close(row[2..].parse().unwrap(), expected);
    }
    assert_has(
        &scratch.read("plot-data/schedulable_cpus_Avg_Avg.svg"),
        &["weighted schedulability", "weighted by total utilization"],
    );
}

#[test]
fn an_own_test_is_a_line_like_any_other_and_an_unsound_one_is_caught() {
    if !have_programs(&["python3"]) {
        return;
    }
    let scratch = Scratch::new();
    scratch.script("yes", "echo started >> starts; while read set; do echo '{\"schedulable\": true, \"steps\": 7}'; done");
    let sweep = "gen_exps --bundle -n 20 G-EDF test=GFB,my-test.py,./yes backend=analysis,sim cpus=2 tasks=3,4 total_util=1.3,1.95 demand=1 duration=1";
    assert_has(
        &scratch.ok(&format!("gen_exps --init test; {sweep}")),
        &["Generated 16 experiments"],
    );
    scratch.ok("run_exps -j 2");
    assert!(scratch.read("starts").lines().count() <= 2);
    let said = scratch.ok(
        "parse_exps --stats Avg --baseline test=GFB; plot_exps --format svg --only schedulable",
    );
    assert_has(
        &said,
        &["the test ./yes is unsound", "The smallest has 3 tasks"],
    );
    assert_eq!(said.matches("is unsound").count(), 1);
    assert_has(
        &scratch.read("plot-data/schedulable_total_util_Avg_Avg.svg"),
        &["UNSOUND"],
    );
    assert_eq!(
        scratch.stdout("cat parse-data/diff-schedulable/tasks/Avg/Avg/*my-test*"),
        "3,0\n4,0\n".repeat(2)
    );
    assert!(scratch.exists("parse-data/test-time") && scratch.exists("parse-data/steps"));
    let drawn = scratch.ok(said
        .lines()
        .find(|line| line.contains("--unbundle"))
        .unwrap());
    assert!(
        drawn.contains("_schedule.pdf") && !drawn.contains("no deadline was missed"),
        "{drawn}"
    );
    scratch.ok("echo '# edited' >> yes");
    assert_has(
        &scratch.exits(1, "run_exps"),
        &["the test ./yes has changed"],
    );
}

/// Has `run` judge a bundle and a single set by an own test, whose results must then count as done here.
pub fn check_own_test_elsewhere(scratch: &Scratch, run: &str) {
    scratch.script(
        "tests/yes",
        "while read set; do echo '{\"schedulable\": true, \"steps\": 7}'; done",
    );
    let sweep = "gen_exps G-EDF test=tests/yes cpus=2";
    scratch.ok(&format!(
        "{sweep} tasks=4 --bundle -n 3; {sweep} tasks=4,5; {run}"
    ));
    let entries = scratch.parsed("");
    assert!(
        entries.len() == 5
            && entries
                .iter()
                .all(|entry| stat(entry, "steps", "Avg") == 7.0)
    );
    assert_has(&scratch.ok("run_exps"), &["0 successful"]);
}

#[test]
fn an_own_test_gets_charged_tasks_and_its_bounds_are_checked() {
    let scratch = Scratch::new();
    scratch.script("low", "while read set; do echo \"$set\" > asked; echo '{\"schedulable\": true, \"responses\": [3999999]}'; done");
    scratch.ok("gen_exps G-EDF cpus=1 tasks=1 utils=0.4 periods=10 demand=1 duration=1 test=./low cache_delay=500 backend=analysis,sim; run_exps");
    let asked: Value = serde_json::from_str(&scratch.read("asked")).unwrap();
    assert_eq!(
        [
            &asked["cpus"],
            &asked["tasks"][0]["cost"],
            &asked["params"]["cache_delay"]
        ],
        [1, 4_500_000, 500]
    );
    assert_has(
        &scratch.ok("parse_exps"),
        &["./low is unsound", "plot_exps --schedule"],
    );
}

#[test]
fn a_crash_a_hang_or_a_bad_answer_is_no_verdict() {
    for (third, reason) in [
        ("exit 3", "exit status: 3"),
        ("sleep 60", "--test-timeout"),
        ("echo yes", "it answered `yes`"),
        ("echo '{\"schedulable\": 1}'", "one line such as"),
        (
            "echo '{\"schedulable\": true, \"responses\": []}'",
            "for each of the 2 tasks",
        ),
    ] {
        let scratch = Scratch::new();
        let good = "read set; echo '{\"schedulable\": true}'";
        scratch.script(
            "test",
            &format!("{good}; {good}; read set; echo trouble >&2; {third}; read set"),
        );
        scratch.ok("gen_exps --bundle -n 4 G-EDF cpus=2 tasks=2 test=./test");
        assert_has(
            &scratch.exits(1, "run_exps -j 1 --test-timeout 3"),
            &["trial 2", reason, "trouble"],
        );
        assert_eq!(scratch.stdout("ls run-data"), "");
    }
}

#[test]
fn names_that_became_parameters_can_still_be_the_users_own() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF cpus=2 tasks=2 duration=1 -P test=a,b -P util_cap=1 'task_args=-o {util_cap}'");
    assert_eq!(
        scratch.stdout("cat exps/*/sched.py | grep -c -- '-o 1 '"),
        "4\n"
    );
    assert_has(
        &scratch.ok("run_exps --backend analysis"),
        &["ignored test=a"],
    );
}

#[test]
fn the_studies_draw_their_figures() {
    if !have_programs(&["python3"]) {
        return;
    }
    for (study, sets) in [("priority-orders", 4), ("cache-delay", 4), ("own-test", 20)] {
        let scratch = Scratch::new();
        let said = scratch.ok(&format!(
            "EXPS_STUDY_SETS={sets} $FIXTURES/studies/{study}/run.sh"
        ));
        assert!(scratch.exists(&format!("figures/{study}.pdf")));
        assert_eq!(
            said.matches("is unsound").count(),
            usize::from(study == "own-test"),
            "{said}"
        );
    }
}
