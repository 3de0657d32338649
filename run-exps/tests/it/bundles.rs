//! Bundles: many trials in one experiment.

use testkit::{Scratch, assert_has, eventually};

/// Runs a sweep with and without `--bundle`, and compares all that comes of it.
fn assert_same_as_unbundled(sweep: &str, backend: &str) {
    let scratch = Scratch::new();
    for (dir, flag) in [("one", ""), ("all", "--bundle")] {
        scratch.ok(&format!(
            "mkdir {dir}; cd {dir}; gen_exps {flag} {sweep}; run_exps -q --backend {backend}
            parse_exps --stats Min,Max,Avg,Var,P90 --table table.csv; parse_exps -x trial -o by-trial; parse_exps -m -o map.py
            cut -d, -f2- table.csv | sort > rows; rm table.csv; mv exps run-data .."
        ));
        scratch.ok(&format!("mv exps exps-{dir}; mv run-data run-data-{dir}"));
    }
    assert!(scratch.read("one/rows").lines().count() > 100);
    scratch.ok("diff -r -x .files.ron one all | cut -c-200 | head -20 > differences");
    assert_eq!(scratch.read("differences"), "");
}

#[test]
fn a_simulated_bundle_gives_the_tree_of_its_traces() {
    assert_same_as_unbundled(
        "G-EDF P-EDF C-EDF P-FP G-FP cpus=4 clusters=2 tasks=9 total_util=2.5,4.6 periods=uni-short demand=0.7-1.1 duration=0.4 -n 4",
        "sim",
    );
}

#[test]
fn so_does_one_with_locks_budgets_phases_and_sporadic_jobs() {
    assert_same_as_unbundled(
        "G-EDF P-FP cpus=3 tasks=6 total_util=1.5,2.4 release_master=true periods=uni-short deadlines=constrained resources=2 cs_length=0.2-3 \
         arrivals=periodic,1-2 demand=0.8-1.3 -P e=-w,-e 'task_args={e} -o {index}' duration=0.3 -n 4",
        "sim",
    );
}

#[test]
fn an_analysed_bundle_gives_the_tree_of_its_trials() {
    assert_same_as_unbundled(
        "G-EDF P-FP cpus=2 tasks=5 total_util=1..1.8:0.4 periods=uni-short -n 8",
        "analysis",
    );
}

const SWEEP: &str = "gen_exps --bundle G-EDF cpus=2 tasks=6 total_util=1.9 periods=uni-short";

#[test]
fn a_killed_bundle_goes_on_and_a_larger_one_adds_trials() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{SWEEP} duration=10 -n 150"));
    let figures = "exps/sched=GSN-EDF_bundle/tmp/figures.jsonl";
    let mut runner = scratch.spawn("run_exps -j 1");
    eventually("some trials are done", || {
        scratch.exists(figures) && scratch.read(figures).lines().count() > 3
    });
    runner.signal("KILL");
    // What an older try left is the user's, whichever number it has.
    scratch.ok("mkdir exps/sched=GSN-EDF_bundle/tmp.interrupted.2");
    assert_has(
        &scratch.ok(&format!("truncate -s -20 {figures}; run_exps")),
        &["kept", "of 150 trials", "1 successful"],
    );
    assert_eq!(
        scratch.list("exps/sched=GSN-EDF_bundle"),
        ["bundle.txt", "meta.ron", "params.ron", "tmp.interrupted.2"]
    );
    assert_has(
        &scratch.ok(&format!(
            "{SWEEP} duration=10 -n 160; run_exps --status; run_exps"
        )),
        &["1 ready", "kept 150 of 160"],
    );
    assert_has(
        &scratch.ok(&format!("{SWEEP} duration=10 -n 5; run_exps")),
        &["1 already done"],
    );
    scratch.ok(&format!("{SWEEP} duration=10 -n 160 -o fresh; run_exps fresh -o whole; cmp run-data/*/figures.jsonl whole/*/figures.jsonl"));
    assert_has(
        &scratch.exits(
            1,
            &format!("{SWEEP} duration=10 -n 170 --seed 1 -f; run_exps"),
        ),
        &["its task sets have changed"],
    );
    assert_has(
        &scratch.exits(1, "sed -i '$d' whole/*/figures.jsonl; parse_exps whole"),
        &["159 task sets, and not of 160"],
    );
}

#[test]
fn a_trial_that_is_taken_out_is_the_ordinary_experiment_and_counts_once() {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "{SWEEP} duration=1 demand=0.5-1 -n 4; run_exps; {} duration=1 demand=0.5-1 -n 4 -o plain",
        SWEEP.replace("--bundle", "")
    ));
    assert_has(
        &scratch.exits(1, "plot_exps --schedule run-data/*"),
        &["--unbundle"],
    );
    assert_has(
        &scratch.exits(1, "gen_exps --unbundle exps/* trial=4"),
        &["no trial 4"],
    );
    for source in ["exps", "run-data"] {
        scratch.ok(&format!("rm -rf out; gen_exps --unbundle {source}/*_bundle trial=2 -o out; diff -x meta.ron out/* plain/*=2"));
    }
    scratch.ok("run_exps --backend sim out; plot_exps --schedule run-data/*=2");
    let entries = scratch.parsed("");
    assert_eq!(entries[2]["fields"], entries[4]["fields"]);
    assert_has(
        &scratch.ok("parse_exps"),
        &["trial=2 is in run-data/sched=GSN-EDF_bundle"],
    );
    assert_has(
        &scratch.exits(1, "run_exps --backend linux -o real"),
        &["it is a bundle"],
    );
}

#[test]
fn bundles_are_sharded_merged_and_made_by_any_generator() {
    let scratch = Scratch::new();
    scratch.script("gen", r#"trial=$(sed 's/.*"trial":\([0-9]*\).*/\1/'); echo "{\"reached\": $trial}" > outcomes.json; for task in $(seq 0 $trial); do echo 4 10; done"#);
    scratch.ok("gen_exps --bundle ./gen scheduler=GSN-EDF cpus=1 u=1,2 backend=analysis -n 4; run_exps --shard 1/2; run_exps --shard 2/2 -o other; run_exps --merge other; parse_exps");
    assert_eq!(
        scratch.read("parse-data/schedulable/u/Avg/Avg/line.csv"),
        "1,0.5\n2,0.5\n"
    );
    let last = &scratch.parsed("")[7]["params"];
    assert_eq!(
        [&last["trial"], &last["reached"], &last["tasks"]],
        [3, 3, 4]
    );
}

#[test]
fn stored_bundles_open_and_one_from_the_future_is_refused() {
    let scratch = Scratch::new();
    assert_has(
        &scratch.ok("cp -r $FIXTURES/bundle-1/* .; run_exps; parse_exps"),
        &["4 already done"],
    );
    // Six tasks of a quarter fit two CPUs, and six of a half do not.
    for backend in ["analysis", "sim"] {
        assert_eq!(
            scratch.read(&format!(
                "parse-data/schedulable/utils/Avg/Avg/backend={backend}.csv"
            )),
            "0.25,1\n0.5,0\n"
        );
    }
    assert_has(
        &scratch.exits(1, "sed -i '1s/1/99/' exps/*/bundle.txt; run_exps"),
        &["format 99"],
    );
    assert_has(
        &scratch.exits(1, "sed -i '1s/1/99/' run-data/*/figures.jsonl; parse_exps"),
        &["99"],
    );
}

#[test]
fn gigabytes_of_simulated_traces_are_announced() {
    let scratch = Scratch::new();
    // 4 tasks have 4 million jobs each, of at least four records of 24 bytes.
    let dry_run = "G-EDF cpus=2 tasks=4 periods=1 duration=4000; run_exps --backend sim --dry-run";
    assert_has(
        &scratch.ok(&format!("gen_exps {dry_run}")),
        &["1.5 GB", "--bundle"],
    );
    assert!(
        !scratch
            .ok(&format!("gen_exps -f --bundle {dry_run}"))
            .contains("GB")
    );
}
