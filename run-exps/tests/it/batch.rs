use testkit::{Scratch, assert_has, have};

pub const SIM: &str = "run_exps --backend sim";
pub const SHORT: &str = "'scheduler': 'GSN-EDF', 'duration': 0.1";

#[test]
fn the_examples_of_the_manual_run() {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "printf '10 20\n30 40\n60 90\n' > test.sched; {SIM} -s GSN-EDF test.sched"
    ));
    assert_eq!(
        scratch.parsed("")[0]["params"].to_string(),
        r#"{"backend":"sim","clock-frequency":1000,"duration":30,"scheduler":"GSN-EDF","tasks":3}"#
    );
    scratch.ok(&format!("printf 'release_master{{2}}\n10 20\n' > test.sched; echo \"{{'scheduler':'GSN-EDF', 'duration':10}}\" > params.py; {SIM} -f test.sched"));
    assert_has(
        &scratch.read("run-data/test.sched/params.py"),
        &["'duration': 10,"],
    );
    scratch.write("test1/params.py", "{'scheduler':'C-EDF', 'test-param':1}");
    scratch.ok("echo 10 20 > test1/sched.py; cp -r test1 test2; echo \"{'scheduler':'GSN-EDF', 'test-param':2}\" > test2/params.py");
    assert_has(
        &scratch.ok(&format!("{SIM} test*")),
        &["2 successful, 0 failed, 1 already done, 0 invalid environment"],
    );
    assert_eq!(
        scratch.parsed("run-data/test2")[0]["params"]["test-param"],
        2
    );
    assert!(
        scratch.list("test1") == ["params.py", "sched.py"]
            && scratch.ok("ls -A run-data") == "test.sched\ntest1\ntest2\n"
    );
}

#[test]
fn files_can_have_other_names_and_the_python_format() {
    let scratch = Scratch::new();
    scratch.write(
        "e/tasks.txt",
        "{'proc': [('/proc/litmus/release_master', '0')], 'task': [('rtspin', '1 10')]}",
    );
    scratch.write(
        "e/settings",
        "{'scheduler': 'p-edf', 'cpus': 2, 'duration': 9}",
    );
    assert_has(
        &scratch.ok(&format!(
            "{SIM} --dry-run -c tasks.txt -p settings -d 0.5 e"
        )),
        &["e: PSN-EDF, 1 task, 0.5 s", "1 would run"],
    );
    assert_eq!(scratch.list(""), ["e"]);
    scratch.ok(&format!(
        "cd e; {SIM} -c tasks.txt -p settings -d 0.5 -o ../out"
    ));
    assert_eq!(scratch.jobs("out/e").len(), 50);
}

#[test]
fn an_environment_that_does_not_fit_is_counted_apart_and_can_be_ignored() {
    let scratch = Scratch::new();
    let release = scratch.ok("uname -r");
    for (name, requirement) in [
        (
            "fits",
            format!(
                "'uname': r'{}\\.', 'backend': 'sim', 'tracers': ['sched']",
                release.split('.').next().unwrap()
            ),
        ),
        ("uname", "'uname': r'.*litmus.*'".into()),
        ("config", "'config-options': {'NO_SUCH_OPTION': 'y'}".into()),
        ("backend", "'backend': 'litmus'".into()),
        ("tracer", "'tracers': ['overhead']".into()),
    ] {
        scratch.experiment(name, &format!("{SHORT}, {requirement}"), "1 10");
    }
    assert_has(
        &scratch.exits(1, SIM),
        &[
            "1 successful, 0 failed, 0 already done, 4 invalid environment",
            "use -i",
        ],
    );
    assert_has(&scratch.ok(&format!("{SIM} -i")), &["4 successful"]);
}

#[test]
fn a_result_that_differs_is_neither_done_nor_overwritten() {
    let scratch = Scratch::new();
    scratch.experiment("e", SHORT, "1 10");
    scratch.ok(&format!(
        "{SIM}; cp -r run-data before; echo ' # a comment' >> exps/e/sched.py; {SIM}"
    ));
    assert_has(
        &scratch.exits(1, &format!("{SIM} -d 2")),
        &["duration was 0.1 and is now 2", "0 already done"],
    );
    assert_has(
        &scratch.exits(1, "run_exps --backend linux"),
        &["the backend was sim and is now linux"],
    );
    assert_has(
        &scratch.exits(1, &format!("echo 2 10 > exps/e/sched.py; {SIM}")),
        &["the schedule has changed"],
    );
    scratch.experiment("e", &format!("{SHORT}, 'pre-experiment': 'false'"), "1 10");
    scratch.exits(1, &format!("{SIM} -f"));
    scratch.ok("diff -r before run-data");
    scratch.experiment("e", SHORT, "2 10");
    assert_has(
        &scratch.ok(&format!("{SIM} -f; cat run-data/e/sched.py")),
        &["2 10", "Kept the unfinished work"],
    );
    assert_has(
        &scratch.read("exps/e/tmp.interrupted.1/meta.ron"),
        &["Failed", "pre-experiment"],
    );
    assert_has(
        &scratch.exits(
            1,
            &format!("mkdir -p mine/e; touch mine/e/thesis; {SIM} -f -o mine"),
        ),
        &["is not a result"],
    );
}

#[test]
fn namesakes_do_not_collide_and_keep_their_results() {
    let scratch = Scratch::new();
    scratch.experiment("e", SHORT, "1 10");
    scratch.ok(&format!(
        "cp -r exps b; cp -r exps c; echo 2 10 > b/e/sched.py; {SIM} exps/e b/e; {SIM} c/e"
    ));
    assert_eq!(scratch.list("run-data").len(), 3);
    assert_has(
        &scratch.ok(&format!("{SIM} c/e b/e exps/e; {SIM} b/e")),
        &["3 already done", "1 already done"],
    );
    assert_has(
        &scratch.ok(&format!("mv exps moved; {SIM} moved")),
        &["1 already done"],
    );
}

#[test]
fn a_strangers_tmp_is_left_alone_and_another_file_system_is_no_obstacle() {
    let scratch = Scratch::new();
    let other = tempfile::tempdir_in("/dev/shm");
    if !have(other.is_ok(), "/dev/shm") {
        return;
    }
    let out = other.as_ref().unwrap().path().display();
    scratch.ok(&format!("mkdir tmp; touch tmp/mine; echo 1 10 | tee a.sched > b.sched; {SIM} -s GSN-EDF -d 1 -o {out} *.sched; {SIM} -f -s GSN-EDF -d 2 -o {out} a.sched"));
    assert_eq!(
        (scratch.list(""), scratch.list("tmp")),
        (
            ["a.sched", "b.sched", "tmp"].map(String::from).into(),
            vec!["mine".to_owned()]
        )
    );
    assert_eq!(scratch.jobs(&out.to_string()).len(), 200 + 100);
}

#[test]
fn a_note_of_several_lines_hides_no_other_from_the_status() {
    let scratch = Scratch::new();
    scratch.experiment("a", SHORT, "1 10");
    scratch.ok(SIM);
    let notes = r#"notes: ["a tracer died\n    | its output", "scaled down", "#;
    let meta = scratch
        .read("run-data/a/meta.ron")
        .replace("notes: [", notes);
    scratch.write("run-data/a/meta.ron", &meta);
    assert_has(
        &scratch.ok("run_exps --status"),
        &["a tracer died; scaled down"],
    );
}

#[test]
fn hooks_run_with_their_output_saved_and_a_notifier_hears_of_everything() {
    let scratch = Scratch::new();
    scratch.experiment("a", &format!("{SHORT}, 'pre-experiment': 'echo before $EXPS_NAME', 'post-experiment': ['after.sh', '$x y']"), "1 10");
    scratch.script("exps/a/after.sh", "echo \"$1\" >&2");
    scratch.experiment("b", SHORT, "-T 1 10");
    scratch.exits(
        1,
        &format!("{SIM} --notify '{{ echo $EXPS_EVENT $EXPS_STATUS; cat; }} >> heard'"),
    );
    assert_eq!(
        scratch.read("run-data/a/pre-out.txt") + &scratch.read("run-data/a/post-err.txt"),
        "before a\n$x y\n"
    );
    assert_has(
        &scratch.read("heard"),
        &[
            "experiment failed\nb: failed",
            "experiment successful\na: successful",
            "end failed\n",
            "1 successful, 1 failed",
        ],
    );
}

#[test]
fn shards_and_filters_choose_parts_that_merge_into_the_whole() {
    let scratch = Scratch::new();
    scratch.ok(&format!("gen_exps G-EDF P-EDF tasks=1..3 duration=0.1; {SIM} --shard 1/2 -o one exps/*; {SIM} --shard 2/2 -o two $(ls -dr exps/*)"));
    assert_has(
        &scratch.ok("parse_exps --json one; run_exps --merge one two; run_exps --merge one"),
        &["6 imported, 0 already here", "0 imported, 3 already here"],
    );
    assert_has(
        &scratch.ok(&format!("{SIM}; run_exps --status")),
        &["6 already done", "6 done"],
    );
    scratch.ok(&format!(
        "{SIM} -d 1 -o some --where scheduler=PSN-EDF --where tasks=1,3.0; cp -r run-data before"
    ));
    assert_eq!(
        scratch.list("some"),
        ["sched=PSN-EDF_num-tasks=1", "sched=PSN-EDF_num-tasks=3"]
    );
    assert_has(
        &scratch.exits(1, "run_exps --merge some"),
        &["clash", "2 clashed"],
    );
    scratch.ok("diff -r before run-data");
}

#[test]
fn the_check_says_what_is_missing_and_where_it_comes_from() {
    let report = Scratch::for_an_ordinary_user().ok("run_exps --check");
    assert_has(
        &report,
        &[
            "no /proc/litmus",
            "CAP_SYS_NICE",
            "feather-trace-tools",
            "governor",
            "turbo",
            "virtual machine",
        ],
    );
}
