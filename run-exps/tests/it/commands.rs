use testkit::{Scratch, assert_has, eventually, have_programs, is_running, service, stat};

const LOG: &str = "--shell -- 'printf {n} >> order'";

#[test]
fn runs_are_interleaved_and_asking_for_more_adds_to_them() {
    let scratch = Scratch::new();
    scratch.ok(&format!("gen_exps command n=a,b,c --runs 2 {LOG}; run_exps; cp run-data/n=a/run-0001/status.ron first"));
    assert_has(
        &scratch.ok("run_exps; run_exps --runs 3; cmp first run-data/n=a/run-0001/status.ron"),
        &["3 already done", "3 successful"],
    );
    assert_eq!(scratch.read("order"), "abcabcabc");
    assert_eq!(
        scratch.list("run-data/n=b"),
        [
            "added-1",
            "command.ron",
            "meta.ron",
            "params.ron",
            "run-0001",
            "run-0002",
            "run-0003"
        ]
    );
    scratch.ok("run_exps -f exps/n=b");
    assert_eq!(
        (scratch.read("order"), scratch.list("run-data/n=b").len()),
        ("abcabcabcbb".into(), 5)
    );
}

#[test]
fn everything_about_a_run_is_saved() {
    let scratch = Scratch::new();
    scratch.script(
        "show",
        "echo \"$PWD $1 $GREETING\"; printf '\\377\\376' >&2; echo made > $2/file; exit 3",
    );
    scratch.ok("git init -q .; git -c user.name=a -c user.email=a@example.org commit -q --allow-empty -m a");
    scratch.ok("gen_exps command 'v=a;b' --env 'GREETING=hi {v}' -- ./show {v} _OUTPATH_");
    assert_has(
        &scratch.exits(1, "cd exps; run_exps -o ../run-data"),
        &["1 of 1 run gave no result", "exit status 3"],
    );
    let read = |file: &str| scratch.read(&format!("run-data/v=a%3Bb/{file}"));
    assert_eq!(
        read("run-0001/stdout") + &read("run-0001/file"),
        format!("{} a;b hi a;b\nmade\n", scratch.ok("pwd -P").trim())
    );
    assert_has(
        &read("run-0001/status.ron"),
        &["outcome: ERR,", "exit_code: 3"],
    );
    let facts = scratch.ok("git rev-parse HEAD; uname -r; uname -n");
    assert_has(
        &read("meta.ron"),
        &[
            &["gen_exps command 'v=a;b' --env"],
            &facts.lines().collect::<Vec<_>>()[..],
        ]
        .concat(),
    );
}

#[test]
fn memory_and_time_are_the_commands_own() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps command size=80M,1 -- dd if=/dev/zero of=/dev/null bs={size} count=1; gen_exps command -- sleep 0.3; run_exps exps/size=80M exps/size=1 exps/c*");
    let [sleep, small, large] = &scratch.parsed("")[..] else {
        panic!()
    };
    assert!(
        (80.0..90.0).contains(&stat(large, "max-rss", "Avg"))
            && stat(small, "max-rss", "Avg") < 4.0,
        "{small} {large}"
    );
    assert!(
        stat(sleep, "wall-time", "Avg") >= 0.3
            && stat(sleep, "user-time", "Avg") + stat(sleep, "sys-time", "Avg") < 0.1
    );
}

#[test]
fn a_small_command_inherits_no_memory_from_us_or_from_earlier_commands() {
    // A build for debugging has another MiB of data, which every command would start with.
    if service("EXPS_TEST_STATIC").is_none() || !have_programs(&["cc", "time"]) {
        return;
    }
    let scratch = Scratch::new();
    // Linked statically, its peak is its array and a few hundred KiB.
    scratch.write(
        "small.c",
        "volatile char a[1 << 20]; int main() { for (int i = 0; i < sizeof a; i++) a[i] = 1; }",
    );
    scratch.ok("cc -static -o small small.c; gen_exps command -- ./small; gen_exps command -- head -c 30000000 /dev/zero");
    let long = vec![format!("\"{}\"", "x".repeat(100_000)); 15].join(", ");
    scratch.write("long.ron", format!("{{\"command\": [\"true\", {long}]}}"));
    scratch.ok("gen_exps long.ron; $EXPS_TEST_STATIC --runs 2 exps/command=head exps/command=true exps/command=small");
    let theirs: f64 = scratch.ok("env time -f %M ./small").trim().parse().unwrap();
    let ours = stat(
        &scratch.parsed("run-data/command=small")[0],
        "max-rss",
        "Max",
    );
    assert!(
        (ours - theirs / 1024.0).abs() < 0.4,
        "{ours} MiB, and time says {theirs} KiB"
    );
}

#[test]
fn programs_are_found_as_a_shell_finds_them() {
    let scratch = Scratch::new();
    scratch.write("first/tool", "not executable");
    scratch.write("second/tool", "echo $1 $PATH");
    scratch.ok("chmod +x second/tool; gen_exps command p=tool,missing,first/tool --env PATH=first:second -- {p} hello");
    let output = scratch.exits(1, "run_exps");
    assert_has(
        &output,
        &[
            "cannot start missing: No such file",
            "cannot start first/tool: Permission denied",
        ],
    );
    assert_eq!(
        scratch.read("run-data/p=tool/run-0001/stdout"),
        "hello first:second\n"
    );
}

#[test]
fn what_a_command_leaves_running_is_ended_and_a_suspended_runner_holds_nothing_up() {
    let scratch = Scratch::new();
    scratch.script("work", "setsid sleep 600 & echo $! > left; until [ -e go ]; do sleep 0.01; done; head -c 1000000 /dev/zero");
    scratch.ok("gen_exps command -- ./work");
    let mut runner = scratch.spawn("run_exps");
    eventually("it runs", || {
        scratch.exists("left") && scratch.read("left").ends_with('\n')
    });
    scratch.ok(&format!("kill -STOP {}; touch go", runner.pid()));
    eventually("the orphan is gone", || !is_running(&scratch.read("left")));
    assert_eq!(runner.signal("CONT"), 0);
    for said in [runner.output(), scratch.ok("parse_exps")] {
        assert_has(&said, &["killed and not timed", "`sleep 600`"]);
    }
    assert_eq!(
        scratch.read("run-data/command=work/run-0001/stdout").len(),
        1_000_000
    );
}

#[test]
fn limits_kill_the_whole_tree_and_hopeless_runs_are_skipped() {
    let scratch = Scratch::new();
    scratch.script("work", "echo $1$2 >> started; [ $1$2 = a1 ] || [ $1 = b ] || { setsid sleep 600 & echo $! > escaped; sleep 600; }");
    scratch.ok("gen_exps -p K a b -p N 3 2 1 -t 1 -u 'KcxN<l' -- ./work K N");
    assert_has(
        &scratch.exits(1, "run_exps -j 2"),
        &["ERR_TME", "4 successful, 1 failed", "1 skipped"],
    );
    assert_has(
        &scratch.exits(1, "run_exps"),
        &["0 successful, 1 failed, 4 already done", "1 skipped"],
    );
    assert!(!is_running(&scratch.read("escaped")) && !scratch.read("started").contains("a3"));
    scratch.ok("parse_exps");
    let table = scratch.read("parse-data/wall-time/table.txt");
    let cells: Vec<_> = table
        .lines()
        .skip(2)
        .map(|row| row.split_whitespace().take(2).collect::<Vec<_>>().join(" "))
        .collect();
    assert_eq!(
        [&cells[0], &cells[2], &cells[3]],
        ["# N", "2 ERR_TME", "3 SKP"]
    );

    let hog = "(dd if=/dev/zero bs=30M count=1 | sleep 600)";
    scratch.exits(
        1,
        &format!("gen_exps -f command -m 70M --shell -- '{hog} & {hog} & {hog} & wait'; run_exps"),
    );
    assert_has(
        &scratch.read("run-data/command=sh/run-0001/status.ron"),
        &["ERR_MEM"],
    );
}

#[test]
fn endless_output_is_capped() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps command --metric 'last=end (\\d+)' --shell -- 'head -c 40000000 /dev/zero; echo end 7'; run_exps; gen_exps -f command -t 0.5 -- yes");
    scratch.exits(1, "run_exps");
    assert!(
        scratch
            .ok("wc -c run-data/*/run-0001/stdout")
            .lines()
            .take(2)
            .all(|line| line
                .split_whitespace()
                .next()
                .unwrap()
                .parse::<u64>()
                .unwrap()
                < 18 << 20)
    );
    assert_eq!(
        stat(&scratch.parsed("run-data/command=sh")[0], "last", "Avg"),
        7.0
    );
}

#[test]
fn a_setup_runs_once_for_each_expansion_and_fails_only_what_needs_it() {
    let scratch = Scratch::new();
    scratch.script(
        "build",
        "echo $1 >> builds; echo building $1; touch $1.out; [ $1 != bad ] || [ -e fixed ]",
    );
    scratch.ok("touch old.out; gen_exps command cc=good,bad,old n=1,2 --setup './build {cc}' --creates {cc}.out -- ls {cc}.out build{n}; touch build1 build2");
    assert_has(&scratch.ok("run_exps --status"), &["4 not ready, 2 ready"]);
    assert_has(
        &scratch.exits(1, "run_exps"),
        &["4 successful, 2 failed", "| building bad"],
    );
    assert_eq!(
        scratch.read("run-data/cc=good_n=2/setup-1.log"),
        "building good\n"
    );
    assert_has(
        &scratch.ok("touch fixed; run_exps"),
        &["2 successful, 0 failed, 4 already done"],
    );
    assert_eq!(
        scratch.read("builds"),
        "bad\ngood\nbad\n",
        "what a failed setup left does not count"
    );
}

#[test]
fn warm_up_preparation_and_clean_up_surround_the_runs_untimed() {
    let scratch = Scratch::new();
    scratch.ok(&format!("gen_exps command n=r --runs 2 --warmup 1 --prepare 'printf \"<\" >> order' --cleanup 'printf \">\" >> order' {LOG}; run_exps; parse_exps --table t.csv"));
    assert_eq!(scratch.read("order"), "<r><r><r>");
    assert_has(&scratch.read("t.csv"), &["wall-time,s,2,"]);
}

#[test]
fn accuracy_stops_when_the_interval_is_tight_enough() {
    let scratch = Scratch::new();
    // Runs give 99, 101, 99... With n of them, the 95% interval is 2.87% of the mean at n = 3,
    // 1.84% at 4, 1.36% at 5, 1.15% at 6, and 0.990% at 7.
    scratch.script(
        "next",
        "echo x >> runs; echo $((101 - $(wc -l < runs) % 2 * 2))",
    );
    scratch.ok("gen_exps command --metric 'v=\\d+' --watch v --accuracy 2% --min-runs 2 -- ./next");
    for (flags, runs) in [
        ("", 4),
        ("--accuracy 1%", 7),
        ("--accuracy 1% --confidence 50%", 7),
        ("--accuracy 0.01% --max-runs 9", 9),
    ] {
        let output = scratch.ok(&format!("run_exps {flags}"));
        assert_eq!(
            (
                scratch.read("runs").lines().count(),
                output.contains("not reached")
            ),
            (runs, runs == 9),
            "{flags}"
        );
    }
}

#[test]
fn finished_runs_survive_any_interruption() {
    for (signal, code) in [("INT", 130), ("TERM", 143), ("KILL", -1)] {
        let scratch = Scratch::new();
        scratch.script(
            "step",
            "echo x >> runs; if [ $(wc -l < runs) = 3 ]; then echo $$ > pid; exec sleep 600; fi",
        );
        scratch.ok("gen_exps command --runs 5 -- ./step");
        let mut runner = scratch.spawn("run_exps");
        eventually("the third run hangs", || {
            scratch.exists("pid") && scratch.read("pid").ends_with('\n')
        });
        assert_has(&scratch.ok("run_exps --status"), &["1 running"]);
        assert_eq!(runner.signal(signal), code);
        eventually("the command is gone", || !is_running(&scratch.read("pid")));
        assert!(scratch.list("run-data").is_empty());
        assert_has(
            &scratch.ok("run_exps; parse_exps --table t.csv; cat t.csv"),
            &["wall-time,s,5,"],
        );
        assert_eq!(scratch.read("runs").lines().count(), 6);
    }
}

#[test]
fn counters_are_read_and_a_missing_one_is_said_to_be() {
    let scratch = Scratch::new();
    let output = scratch.ok("gen_exps command --perf page-faults,cycles -- dd if=/dev/zero of=/dev/null bs=1M count=1; run_exps");
    let fields = scratch.parsed("")[0]["fields"].as_object().unwrap().clone();
    for event in ["page-faults", "cycles"] {
        let count = fields
            .iter()
            .find(|(name, _)| name.starts_with(event))
            .map(|(_, stats)| stats["Avg"].as_f64().unwrap());
        assert!(
            count.map_or_else(
                || output.contains(&format!("no counter {event}")),
                |count| count > 20.0
            ),
            "{event}: {count:?} {output}"
        );
    }
    assert_has(
        &scratch.exits(1, "gen_exps -f command --perf cycels -- true; run_exps"),
        &["did you mean cycles?"],
    );
}

#[test]
fn several_runs_go_at_once_only_when_asked() {
    let scratch = Scratch::new();
    // Each run ends only once it has seen the other start.
    scratch.ok("gen_exps command n=1,2 -t 60 --shell -- 'touch {n}; until [ -e 1 ] && [ -e 2 ]; do sleep 0.01; done'; run_exps -j 2");
    scratch.ok("gen_exps -f command m=1,2,3 --runs 2 --shell -- 'mkdir busy && sleep 0.0{m} && rmdir busy'; run_exps & run_exps -o second; wait $!");
    assert_eq!(scratch.list("second").len(), 3);
}

#[test]
fn an_experiment_with_no_good_run_stays_failed_and_its_cause_comes_first() {
    let scratch = Scratch::new();
    for (sweep, cause, output) in [
        (
            "--cleanup false --shell -- 'echo broken >&2; exit 3'",
            "exit status 3; --cleanup failed",
            "| broken",
        ),
        (
            "--shell -- 'echo only here; exit 4'",
            "exit status 4",
            "| only here",
        ),
        (
            "--cleanup false -t 0.2 -- sleep 600",
            "it was killed at its time limit",
            "ERR_TME",
        ),
        (
            "--shell -- 'kill -SEGV $$'",
            "it was ended by signal: 11 (SIGSEGV)",
            "",
        ),
        (
            "--prepare 'echo no disk; false' -- true",
            "--prepare failed",
            "| no disk",
        ),
        (
            "--stdin absent -- cat",
            "cannot read --stdin",
            "No such file",
        ),
    ] {
        let first = scratch.exits(
            1,
            &format!("rm -rf run-data; gen_exps -f command {sweep}; run_exps"),
        );
        for said in [first, scratch.exits(1, "run_exps")] {
            assert_has(
                &said,
                &[
                    &format!(": failed: {cause}"),
                    output,
                    "1 failed, 0 already done",
                ],
            );
        }
        assert_has(&scratch.ok("run_exps --status"), &[cause, "1 failed"]);
    }
}

#[test]
fn standard_input_and_good_statuses_follow_the_parameters() {
    let scratch = Scratch::new();
    scratch.write("s.ron", r#"(f: ["a", "b"], stdin: "{f}.txt", ok_status: [0, 1], runs: 2, command: "grep -c x", metrics: {"n": r"\d+"})"#);
    scratch.ok("printf 'x\\nx\\n' > a.txt; echo y > b.txt; gen_exps s.ron; run_exps");
    let [a, b] = &scratch.parsed("")[..] else {
        panic!()
    };
    assert_eq!([stat(a, "n", "Min"), stat(b, "n", "Max")], [2.0, 0.0]);
    let said = scratch.exits(
        1,
        "gen_exps -f command code=3,4 ok=3 --ok-status {ok} --shell -- 'exit {code}'; run_exps",
    );
    assert_has(&said, &["code=4: failed: exit status 4", "1 successful"]);
    assert_has(
        &scratch.exits(1, "gen_exps -f command --ok-status yes -- true"),
        &["--ok-status is `yes`"],
    );
}

#[test]
fn a_setup_or_preparation_can_ask_on_the_terminal_and_a_timed_command_is_told_that_it_cannot() {
    if !have_programs(&["script"]) {
        return;
    }
    let scratch = Scratch::new();
    scratch.script(
        "ask",
        "stty -echo < /dev/tty; read word < /dev/tty; stty echo < /dev/tty; echo $word >> answers",
    );
    scratch.experiment(
        "rt",
        "'scheduler': 'GSN-EDF', 'duration': 0.1, 'pre-experiment': 'cd ../..; ./ask'",
        "1 10",
    );
    scratch.ok("gen_exps command --setup ./ask --prepare ./ask -- true; gen_exps -o timed command -- ./ask");
    let on_terminal = |command: &str| {
        scratch.ok(&format!(
            "printf 'a\\nb\\nc\\n' | timeout 120 script -qec '{command}' /dev/null || echo code $?"
        ))
    };
    assert_has(&on_terminal("run_exps --backend sim"), &["2 successful"]);
    assert_eq!(scratch.read("answers"), "a\nb\nc\n");
    assert_has(
        &on_terminal("run_exps timed"),
        &["it asked for the terminal", "code 1"],
    );
}
