//! What earlier sweeps and earlier releases have left never passes for what is asked now.

use testkit::{Scratch, assert_has};

#[test]
fn a_result_of_another_seed_is_stale_even_with_the_same_schedule() {
    for flag in ["", "--bundle"] {
        let scratch = Scratch::new();
        let sweep = format!(
            "gen_exps -f {flag} G-EDF cpus=2 tasks=4 utils=0.4 periods=10 demand=0.5-1 duration=0.1 backend=sim"
        );
        scratch.ok(&format!(
            "{sweep} --seed 1 -n 2; run_exps; {sweep} --seed 2 -n 2"
        ));
        assert_has(
            &scratch.exits(1, "run_exps"),
            &["the seed was 1 and is now 2"],
        );
        let said = scratch.ok(&format!("{sweep} --seed 2 arrivals=periodic cpu_list=0,1; {sweep} --seed 2; run_exps -f; parse_exps"));
        assert_eq!(said.contains("several seeds"), flag.is_empty(), "{said}");
    }
}

#[test]
fn what_another_sweep_has_built_is_built_again() {
    for setups in [
        "rev=$r --setup 'echo {rev} > built'",
        "--setup \"echo $r > built\"",
        "--setup \"echo $r > built\" --creates built",
        "rev=$r --setup 'rm -f .exps-setups; echo {rev} > source' --setup 'cp source built'",
    ] {
        for dir in ["e$r", "exps"] {
            let scratch = Scratch::new();
            scratch.script("show", "cat built");
            let sweep =
                format!("gen_exps -f -o {dir} command {setups} -- ./show; run_exps -o d$r {dir}");
            scratch.ok(&format!(
                "for r in 1 2; do {sweep}; done; r=1; {sweep} --runs 2"
            ));
            assert_eq!(
                scratch.ok("cat d?/*/run-*/stdout"),
                "1\n1\n2\n",
                "{setups} in {dir}"
            );
        }
    }
}

#[test]
fn a_generator_that_would_make_other_sets_than_before_is_refused() {
    let scratch = Scratch::new();
    scratch.script("a/gen", "echo 1 10");
    scratch.script("b/gen", "echo 2 10");
    assert_has(
        &scratch.exits(1, "gen_exps a/gen b/gen"),
        &["two generators are called gen"],
    );
    scratch.ok("gen_exps a/gen scheduler=GSN-EDF u=1,2");
    assert_has(
        &scratch.exits(1, "gen_exps b/gen scheduler=GSN-EDF u=3,4"),
        &["gen has changed since it made"],
    );
    assert_has(
        &scratch.exits(1, "gen_exps a/gen scheduler=G-FP -P u=1,2"),
        &["another seed"],
    );
    scratch.ok("gen_exps a/gen scheduler=G-FP u=1,2,3; run_exps --backend sim -d 0.1");
    let said = scratch
        .ok("gen_exps -f b/gen scheduler=G-FP u=4,5; run_exps --backend sim -d 0.1; parse_exps");
    assert_has(&said, &["2 versions of gen"]);
}

#[test]
fn a_part_of_a_sweep_keeps_the_order_of_the_whole() {
    let scratch = Scratch::new();
    scratch.ok("for values in z,y,x x,w; do gen_exps command v=$values -- true {v}; run_exps; done; parse_exps");
    assert_eq!(
        scratch.ok("cut -d, -f1 parse-data/wall-time/v/Avg/Avg/line.csv"),
        "z\ny\nx\nw\n"
    );
}

#[test]
fn values_of_ones_own_that_only_look_alike_are_all_kept() {
    for flag in ["", "--bundle"] {
        let scratch = Scratch::new();
        scratch.ok(&format!("gen_exps {flag} G-EDF cpus=1 tasks=1 -P version=3.1,3.10; run_exps --backend analysis; parse_exps"));
        assert_eq!(
            scratch.read("parse-data/schedulable/version/Avg/Avg/line.csv"),
            "3.1,1\n3.10,1\n"
        );
    }
}

#[test]
fn a_trial_that_is_taken_out_is_named_after_its_own_parameters() {
    let scratch = Scratch::new();
    scratch.ok(
        "gen_exps --bundle G-EDF cpus=2 tasks=3,4 backend=analysis,sim -P x=1,2 -n 2
        for bundle in exps/*=3_*x=1*; do gen_exps --unbundle $bundle trial=1 -o out; done",
    );
    assert_eq!(
        scratch.list("out"),
        ["sched=GSN-EDF_num-tasks=3_x=1_trial=1"]
    );
}

/// The digests are those that release 0.1.0 wrote for these experiments.
#[test]
fn the_keys_that_the_first_release_stored_still_hold() {
    let scratch = Scratch::new();
    scratch.experiment(
        "e",
        "'scheduler': 'GSN-EDF', 'cpus': 1, 'duration': 0.5, 'pre-experiment': 'false', 'l': [True, None, {'é': 1e-7}]",
        "release_master{NO_CPU}\n-C c.csv 1 10\n",
    );
    scratch.write("exps/e/c.csv", "1\n");
    scratch.write(
        "run-data/.e.tries.ron",
        r#"(format: 1, count: 5, digest: "2ce7706f6ffbde55", last: "")"#,
    );
    let said = scratch.exits(1, "run_exps --backend sim --retry");
    assert_has(&said, &["given up after 5 tries"]);
    assert!(!scratch.exists("exps/e/tmp"));

    scratch.ok(r#"here=$PWD; cd /; gen_exps -o $here/c command n=1,2 "m=it's,b" -u 'n< x m' --setup 'true {n}' -- echo {n} {m}"#);
    assert_has(
        &scratch.ok("cat c/*/command.ron"),
        &["82ba28ccb64d61d8", "bc51a5a81d9bc2a8"],
    );
}
