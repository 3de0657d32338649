//! A sweep never counts an experiment twice, and never mixes what it measures.

use crate::batch::SIM;
use testkit::{Scratch, assert_has, stat};

/// The number of trials at each point of a tree's axis.
fn trials(scratch: &Scratch, axis: &str) -> Vec<String> {
    let script = format!("grep -o 'count: [0-9]*' parse-data/{axis}/.meta.ron | sort -u");
    scratch.stdout(&script).lines().map(String::from).collect()
}

#[test]
fn widening_a_sweep_keeps_its_experiments_and_their_results() {
    let scratch = Scratch::new();
    for (sweep, made, counts) in [
        (
            "cpus=2 tasks=3,4",
            "Generated 2",
            "2 successful, 0 failed, 0 already",
        ),
        (
            "cpus=2 tasks=3,4 -n 4",
            "kept 2",
            "6 successful, 0 failed, 2 already",
        ),
        (
            "cpus=2,4 tasks=3,4 -n 4",
            "kept 8",
            "8 successful, 0 failed, 8 already",
        ),
        (
            "cpus=4 tasks=3",
            "kept 1",
            "0 successful, 0 failed, 16 already",
        ),
    ] {
        assert_has(
            &scratch.ok(&format!("gen_exps G-EDF duration=0.1 {sweep}; {SIM}")),
            &[made, counts],
        );
    }
    assert!(!scratch.ok("parse_exps --stats Avg").contains("duplicate"));
    assert_eq!(trials(&scratch, "miss-ratio/tasks"), ["count: 4"]);
    let other_seed = scratch.exits(1, "gen_exps G-EDF duration=0.1,0.2 cpus=2 tasks=3 --seed 9");
    assert_has(&other_seed, &["the seed was 0"]);

    scratch.ok("gen_exps -o c command n=1,2 m=5 -- echo {n} {m}");
    assert_has(
        &scratch.ok("gen_exps -o c command n=1,2 m=5,6 -- echo {n} {m}"),
        &["kept 2"],
    );
    let changed = scratch.exits(1, "gen_exps -o c command n=1 m=5,7 -- printf {n} {m}");
    assert_has(&changed, &["the command or its limits have changed"]);
}

#[test]
fn duplicates_in_stored_results_are_reported_and_are_no_trials() {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "gen_exps G-EDF cpus=2 tasks=3,4 duration=0.1 -n 4; {SIM}; gen_exps -f G-EDF cpus=2,4 tasks=3,4 duration=0.1 -n 4; {SIM}"
    ));
    assert_eq!(scratch.list("run-data").len(), 24);
    let said = scratch.ok("parse_exps --stats Avg -v");
    assert_eq!(said.matches(" repeats ").count(), 8, "{said}");
    assert_eq!(trials(&scratch, "miss-ratio/tasks"), ["count: 4"]);
    // Another seed draws other task sets, which are trials.
    scratch.ok(&format!("gen_exps -f G-EDF cpus=2,4 tasks=3,4 duration=0.1 -n 4 --seed 1; {SIM} -o more; parse_exps run-data more"));
    assert_eq!(trials(&scratch, "miss-ratio/tasks"), ["count: 8"]);

    scratch.ok("gen_exps -f command n=1,2 -- echo {n}; run_exps -o c; gen_exps -f command n=1,2 -n 2 -- echo {n}; run_exps -o c");
    assert_has(&scratch.ok("parse_exps c"), &["n=1_trial=0 repeats c/n=1"]);
    assert_eq!(trials(&scratch, "wall-time/n"), ["count: 2"]);
}

#[test]
fn runs_of_an_edited_program_or_input_are_not_added_unless_the_user_says_so() {
    for (command, edited) in [
        ("-- ./prog {n}", "prog"),
        ("-- sh prog {n}", "prog"),
        ("--shell -- 'true && ./prog {n} | cat'", "prog"),
        ("--env PATH=.:/usr/bin:/bin -- prog {n}", "prog"),
        ("-- ./prog --input=data {n}", "data"),
        ("--stdin data -- ./prog {n}", "data"),
    ] {
        let scratch = Scratch::new();
        scratch.script("prog", "echo 1");
        scratch.ok(&format!("echo a > data; gen_exps command n=1,2 {command}; run_exps; touch prog data; run_exps --runs 2"));
        let said = scratch.exits(1, &format!("echo '#' >> {edited}; run_exps --runs 3"));
        assert_has(
            &said,
            &[
                &format!("{edited} has changed"),
                "-f",
                "--allow-mixing",
                "2 failed",
            ],
        );
        assert!(!scratch.exists("run-data/n=1/run-0003"), "{command}");
        assert_has(
            &scratch.ok("run_exps"),
            &["has changed since it was measured"],
        );
        assert!(!scratch.ok("parse_exps").contains("mix"));
        let said = scratch.ok("run_exps --runs 3 --allow-mixing; run_exps --runs 4; parse_exps");
        assert_has(&said, &["lines mix versions", "n/line: 2 versions of"]);
        assert!(!scratch.ok("run_exps -f; parse_exps").contains("mix"));
    }
}

#[test]
fn an_edit_stops_new_trials_and_a_batch_that_is_under_way() {
    let scratch = Scratch::new();
    scratch.script("prog", "[ ! -e armed ] || echo '#' >> prog");
    scratch.ok("gen_exps command n=1 -n 2 -- ./prog {n}; run_exps; echo '#' >> prog; gen_exps command n=1 -n 3 -- ./prog {n}");
    assert_has(
        &scratch.exits(1, "run_exps"),
        &["trial=2: failed: ./prog has changed"],
    );
    let said = scratch.exits(
        1,
        "touch armed; gen_exps -f command --runs 3 -- ./prog; run_exps",
    );
    assert_has(&said, &["./prog has changed"]);
}

#[test]
fn files_that_a_command_writes_are_not_what_it_depends_on() {
    let scratch = Scratch::new();
    let said = scratch.ok("echo old > out; gen_exps command n=1,2 --runs 2 --prepare 'date +%N > made' --shell -- 'cat made > out; echo {n} >> log'
        run_exps; run_exps --runs 4; run_exps; parse_exps");
    assert!(!said.contains("changed") && !said.contains("mix"), "{said}");
}

#[test]
fn lines_that_mix_commits_are_named() {
    let scratch = Scratch::new();
    let commit = "git -c user.name=a -c user.email=a@example.org commit -q --allow-empty -m a";
    scratch.ok(&format!("git init -q .; {commit}; gen_exps command n=1,2 -- echo {{n}}; run_exps; {commit}; run_exps --runs 2 exps/n=2"));
    let commits = scratch.stdout("git log --format=%h --abbrev=10");
    let said = scratch
        .ok("parse_exps --stats Avg; plot_exps --format svg --only wall-time; cat plot-data/*.svg");
    assert_has(&said, &["n/line: the commits", "versions mixed in 1 line"]);
    assert_has(&said, &Vec::from_iter(commits.lines()));
}

#[test]
fn a_sweep_follows_the_directory_that_holds_it() {
    let scratch = Scratch::new();
    scratch.script("first/prog", "echo first");
    scratch.ok("cd first; gen_exps command n=1 -- ./prog {n}; gen_exps -o deep/er command n=2 -- ./prog {n}
        gen_exps -o older command n=3 -- ./prog {n}; sed -i /way_back/d older/*/command.ron
        cd ..; cp -r first copy; sed -i s/first/copy/ copy/prog; cd copy; run_exps exps deep older");
    assert_eq!(
        scratch.ok("cat copy/run-data/*/run-0001/stdout"),
        "copy\ncopy\ncopy\n"
    );
    // The experiments alone have moved: within the project, and out of it.
    scratch.ok("cd first; mkdir attic; mv exps attic; run_exps attic; cp -r attic/exps ..; run_exps -o ../away ../exps");
    assert_eq!(
        scratch.ok("cat first/run-data/*/run-0001/stdout away/*/run-0001/stdout"),
        "first\nfirst\n"
    );
    assert_has(&scratch.exits(1, "run_exps exps"), &["which has no ./prog"]);
}

#[test]
fn each_revision_is_measured_on_its_own_build_in_one_directory() {
    for setups in [
        "--setup 'echo {rev} > built'",
        "--setup 'echo {rev} > source' --setup 'cp source built'",
        "--setup 'echo {rev} > source' --setup 'cp source built' --creates '' --creates built",
    ] {
        let scratch = Scratch::new();
        scratch.ok(&format!(
            "gen_exps command n=1,2 rev=old,new --runs 2 {setups} -- grep -H --label={{rev}}{{n}} . built
             run_exps -j 2; run_exps --runs 3 --where rev=old; run_exps --runs 4"
        ));
        for rev in ["old", "new"] {
            let seen = scratch.ok(&format!("cat run-data/*rev={rev}/run-*/stdout"));
            assert_eq!(seen, format!("built:{rev}\n").repeat(8), "{setups}");
        }
        assert!(!scratch.ok("parse_exps").contains("mix"));
    }
}

#[test]
fn builds_with_outputs_of_their_own_stay_interleaved_and_a_build_that_is_there_is_not_redone() {
    let scratch = Scratch::new();
    scratch.script("source", "printf $1 >> order");
    scratch.ok(
        "gen_exps command v=a,b --runs 2 --setup 'cp source prog-{v}' -- ./prog-{v} {v}; run_exps",
    );
    assert_eq!(scratch.read("order"), "abab");
    scratch.ok("gen_exps -f command rev=a,b --setup 'printf {rev} >> builds' -- true; run_exps; run_exps --runs 2 --where rev=b");
    assert_eq!(scratch.read("builds"), "ab");
}

#[test]
fn a_later_setup_finds_the_state_of_the_one_before_it() {
    let scratch = Scratch::new();
    scratch.ok(r#"gen_exps command o=1,2 rev=3,4 --setup 'echo {rev} > tree' --setup 'echo "echo $(cat tree){o}" > p{rev}{o}; chmod +x p{rev}{o}' --metric 'v=\d+' -- ./p{rev}{o}; run_exps"#);
    let values: Vec<f64> = scratch
        .parsed("")
        .iter()
        .map(|entry| stat(entry, "v", "Avg"))
        .collect();
    assert_eq!(values, [31.0, 41.0, 32.0, 42.0]);
}

#[test]
fn no_ordinary_name_is_reserved() {
    let scratch = Scratch::new();
    let names = "{backend} {uname} {outdir} {CPUS} {clock-frequency}";
    scratch.ok(&format!(
        "gen_exps command backend=sim,cuda uname=x outdir=o CPUS=1 clock-frequency=1,2 --shell -- 'echo {names} > _OUTPATH_/seen'; run_exps"
    ));
    assert_eq!(
        scratch.read("run-data/backend=sim_clock-frequency=2/run-0001/seen"),
        "sim x o 1 2\n"
    );
    let said = scratch.ok("run_exps; parse_exps");
    assert!(
        said.contains("4 already done") && !said.contains("simulated"),
        "{said}"
    );
    assert_eq!(
        scratch.list("parse-data/wall-time"),
        ["backend", "clock-frequency"]
    );
}

#[test]
fn a_near_miss_in_a_params_file_is_pointed_out() {
    let scratch = Scratch::new();
    scratch.experiment(
        "e",
        "'scheduler': 'GSN-EDF', 'cpus': 1, 'duraton': 1, 'name': 'x', 'colour': 2",
        "10 1000",
    );
    let said = scratch.ok(SIM);
    assert_has(&said, &["`duraton`", "did you mean duration?"]);
    assert_eq!(said.matches("warning").count(), 1, "{said}");
    assert!(
        !scratch
            .exits(2, "gen_exps G-EDF cores=2")
            .contains("did you mean")
    );
}

#[test]
fn nested_experiments_get_readable_names_and_results_under_hashed_ones_are_found() {
    let scratch = Scratch::new();
    let add = |cap: u32| {
        let params =
            format!("'scheduler': 'GSN-EDF', 'cpus': 1, 'duration': 0.1, 'cap': {cap}, 'trial': 0");
        scratch.experiment(&format!("cap={cap}/trial=0"), &params, "1 10\n");
    };
    add(1);
    add(2);
    scratch.ok("run_exps --backend sim");
    assert_eq!(scratch.list("run-data"), ["cap=1_trial=0", "cap=2_trial=0"]);

    // These are the names that earlier releases gave the two.
    scratch.ok("cd run-data; mv cap=1_trial=0 trial=0; mv cap=2_trial=0 trial=0~eb864058");
    add(3);
    assert_has(
        &scratch.ok("run_exps --backend sim"),
        &["1 successful, 0 failed, 2 already done"],
    );
    assert_eq!(scratch.list("run-data").len(), 3);
    assert!(scratch.exists("run-data/cap=3_trial=0"));
    let after_a_move =
        scratch.ok("mv exps moved; mv moved/cap=3 moved/third; run_exps --backend sim moved");
    assert_has(&after_a_move, &["0 successful, 0 failed, 3 already done"]);
}
