use testkit::{Scratch, assert_has};

/// The tasks of an experiment: the options of each, then its cost and period.
pub fn tasks(scratch: &Scratch, dir: &str) -> Vec<(Vec<String>, f64, f64)> {
    let task = |line: &str| {
        let mut words: Vec<String> = line.split(' ').map(String::from).collect();
        let [period, cost] = [(); 2].map(|()| words.pop().unwrap().parse().unwrap());
        (words, cost, period)
    };
    scratch
        .read(&format!("{dir}/sched.py"))
        .lines()
        .filter(|line| !line.contains('{'))
        .map(task)
        .collect()
}

pub fn option(options: &[String], flag: &str) -> f64 {
    options[options.iter().position(|word| word == flag).unwrap() + 1]
        .parse()
        .unwrap()
}

#[test]
fn names_hold_what_varies_or_else_what_was_set() {
    let scratch = Scratch::new();
    for (args, expected) in [
        (
            "P-EDF cpus=3",
            "sched=PSN-EDF_num-tasks=12 sched=PSN-EDF_num-tasks=3 sched=PSN-EDF_num-tasks=6 sched=PSN-EDF_num-tasks=9",
        ),
        ("P-EDF num_tasks=24", "sched=PSN-EDF_num-tasks=24"),
        (
            "num_tasks=$(seq -s, 24 2 26) psn-edf",
            "sched=PSN-EDF_num-tasks=24 sched=PSN-EDF_num-tasks=26",
        ),
        (
            "num_tasks=24 cpus=3,6 P-EDF",
            "sched=PSN-EDF_cpus=3 sched=PSN-EDF_cpus=6",
        ),
        (
            "num_tasks=24 -n 2 P-EDF",
            "sched=PSN-EDF_trial=0 sched=PSN-EDF_trial=1",
        ),
        (
            "tasks=4",
            "sched=C-EDF_num-tasks=4 sched=GSN-EDF_num-tasks=4 sched=PSN-EDF_num-tasks=4",
        ),
    ] {
        scratch.ok(&format!("gen_exps -f {args}"));
        assert_eq!(scratch.list("exps").join(" "), expected);
    }
    assert_eq!(
        scratch.list("exps/sched=C-EDF_num-tasks=4"),
        ["meta.ron", "params.ron", "sched.py"]
    );
}

#[test]
fn generators_are_listed_and_described() {
    let scratch = Scratch::new();
    assert_eq!(
        scratch.ok("gen_exps -l"),
        "G-EDF, P-EDF, C-EDF, P-FP, G-FP, PFAIR, Linux, G-FL, command\n"
    );
    assert_has(
        &scratch.ok("gen_exps -d G-EDF,P-EDF"),
        &[
            "Generator GSN-EDF:",
            "Generator PSN-EDF:",
            "num_tasks -- ",
            "Default: ['harmonic']",
        ],
    );
    assert!(scratch.list("").is_empty());
}

#[test]
fn schedulers_share_a_task_set_that_the_rest_of_the_sweep_does_not_change() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF P-EDF C-EDF P-FP cpus=4 tasks=6,8 -n 2 --seed 7; gen_exps -o wider G-EDF cpus=4 tasks=2..10:2 -n 3 --seed 7");
    scratch.ok("gen_exps -o reseeded G-EDF cpus=4 tasks=6,8 -n 2 --seed 8");
    let set = |dir: &str, sched: &str, trial| -> Vec<_> {
        tasks(
            &scratch,
            &format!("{dir}/sched={sched}_num-tasks=8_trial={trial}"),
        )
        .into_iter()
        .map(|(_, cost, period)| (cost, period))
        .collect()
    };
    let global = set("exps", "GSN-EDF", 1);
    assert!(
        ["PSN-EDF", "C-EDF", "P-FP"]
            .iter()
            .all(|sched| set("exps", sched, 1) == global)
            && set("wider", "GSN-EDF", 1) == global
    );
    assert!(
        global.len() == 8
            && set("exps", "GSN-EDF", 0) != global
            && set("reseeded", "GSN-EDF", 1) != global
    );
}

#[test]
fn a_total_utilization_is_met_to_the_microsecond_and_never_exceeded() {
    let scratch = Scratch::new();
    assert!(
        !scratch
            .ok("gen_exps G-EDF cpus=24 tasks=25 total_util=24 periods=uni-short -n 20")
            .contains("overloaded")
    );
    for name in scratch.list("exps") {
        let total: f64 = tasks(&scratch, &format!("exps/{name}"))
            .iter()
            .map(|(_, cost, period)| cost / period)
            .sum();
        assert!(total < 24.0 + 1e-9 && total > 24.0 - 0.001 / 3.0, "{total}");
    }
}

#[test]
fn partitions_priorities_and_deadlines_are_valid() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps P-FP cpus=4 tasks=12 utils=0.2 periods=uni-moderate release_master=true deadlines=constrained");
    let dir = format!("exps/{}", scratch.list("exps")[0]);
    let mut tasks = tasks(&scratch, &dir);
    assert!(
        scratch
            .read(&format!("{dir}/sched.py"))
            .starts_with("release_master{0}\n")
    );
    assert!((0..3).all(|domain| {
        tasks
            .iter()
            .filter(|(options, ..)| option(options, "-p") == f64::from(domain))
            .count()
            == 4
    }));
    assert!(
        tasks
            .iter()
            .all(|(options, cost, period)| (*cost..=*period).contains(&option(options, "-d")))
    );
    tasks.sort_by_key(|(options, ..)| option(options, "-q") as u32);
    assert!(tasks.is_sorted_by_key(|(_, _, period)| *period) && option(&tasks[0].0, "-q") == 1.0);
}

#[test]
fn files_in_both_formats_equal_the_command_line() {
    let scratch = Scratch::new();
    scratch.write("a.py", "{'generator': 'C-EDF', 'cpus': 4L, 'tasks': [4, 8], 'level': 'all', 'tracers': ['sched', 'log'], 'config-options': {'ARM': 'y'}}");
    scratch.write("b.ron", "(generator: \"c-edf\", cpus: 4, num_tasks: \"4..8:4\", level: \"ALL\", tracers: \"sched,log\", r#config-options: \"ARM=y\")");
    scratch.ok("gen_exps -o a a.py; gen_exps -o b b.ron; gen_exps C-EDF cpus=4 tasks=4,8 level=ALL tracers=sched,log config-options=ARM=y");
    scratch.ok("diff -r -x meta.ron a exps; diff -r -x meta.ron b exps; gen_exps -f --params-format py a.py");
    assert_has(
        &scratch.read("exps/sched=C-EDF_num-tasks=4/params.py"),
        &[
            "'clusters': 1,",
            "'tracers': ['sched', 'log'],",
            "'release_master': False,",
        ],
    );
}

#[test]
fn what_exists_is_kept_and_force_deletes_only_experiments() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF tasks=1,2; echo '1 9' >> exps/sched=GSN-EDF_num-tasks=1/sched.py");
    assert_has(
        &scratch.ok("gen_exps G-EDF tasks=1..3"),
        &["Generated 1 experiment", "kept 2"],
    );
    assert_eq!(tasks(&scratch, "exps/sched=GSN-EDF_num-tasks=1").len(), 2);
    assert_has(
        &scratch.exits(1, "gen_exps G-EDF tasks=0001,9 duration=5"),
        &["duration was 30 and is now 5", "-f"],
    );
    assert_has(
        &scratch.exits(1, "gen_exps G-EDF tasks=1,9 --seed 1"),
        &["seed was 0"],
    );
    scratch.ok("mkdir exps/notes; touch exps/notes/a exps/README; cp -r $FIXTURES/traces/cases/locking exps");
    scratch.exits(1, "gen_exps -f G-EDF tasks=many");
    scratch.ok("gen_exps -f --dry-run G-EDF tasks=7");
    assert_eq!(scratch.list("exps").len(), 6);
    scratch.ok("gen_exps -f G-EDF tasks=7");
    assert_eq!(
        scratch.list("exps"),
        ["README", "locking", "notes", "sched=GSN-EDF_num-tasks=7"]
    );
}

#[test]
fn mistakes_are_refused_with_the_fix_before_anything_is_written() {
    let scratch = Scratch::new();
    for (args, expected) in [
        ("num_taks=3", "did you mean num_tasks?"),
        ("P-EFD", "did you mean P-EDF?"),
        ("utils=uni-medum", "did you mean uni-medium?"),
        ("P-EDF level=L2", "C-EDF only"),
        ("tasks=2,4 total_util=3", "raise num_tasks"),
        ("cpus=1 release_master=true", "raise cpus"),
        ("periods=5000", "limit of 4294.967"),
        ("cpus=257", "limit of 256"),
        ("tasks=1..2000 duration=1..2000", "limit of 1000000"),
    ] {
        let (code, _, errors) = scratch.run(&format!("gen_exps {args}"));
        assert!(
            code > 0 && errors.contains(expected) && scratch.list("").is_empty(),
            "{args}: {errors}"
        );
    }
}

#[test]
fn overloaded_sets_get_one_warning() {
    let output = Scratch::new().ok("gen_exps cpus=2 tasks=24,48");
    assert_eq!(output.matches("warning").count(), 1);
    assert_has(&output, &["6 task sets are overloaded", "total_util"]);
}

#[test]
fn bundles_and_single_experiments_never_mix_two_versions_of_a_file_of_tasks() {
    for [first, second] in [["", "--bundle"], ["--bundle", ""]] {
        let scratch = Scratch::new();
        scratch.write("t.csv", "c,t\n1,10\n");
        scratch.ok(&format!("gen_exps P-EDF task_set=t.csv {first}"));
        scratch.ok(&format!("gen_exps P-EDF task_set=t.csv {second} --dry-run"));
        scratch.write("t.csv", "c,t\n2,10\n");
        let said = scratch.exits(1, &format!("gen_exps P-EDF task_set=t.csv {second}"));
        assert_has(&said, &["t.csv has changed", "-f"]);
    }
}
