//! `--slurm` against a real Slurm on loopback, which `.ci/services` starts with a `MaxArraySize` of 3.

use crate::testkit::{Scratch, assert_has, eventually, service};

#[test]
fn only_what_is_neither_done_nor_queued_is_submitted() {
    if service("EXPS_TEST_SLURM").is_none() {
        return;
    }
    let mut scratch = Scratch::new();
    scratch.set("SLURM_CONF", std::env::var("EXPS_TEST_SLURM").unwrap());
    scratch.script("step", "echo $1 $SLURM_ARRAY_JOB_ID >> starts; scontrol show job $SLURM_JOB_ID; while [ -e step ] && [ ! -e go ]; do sleep 0.05; done");
    let output = scratch.ok("gen_exps command n=1..7 -- ./step {n}; run_exps --slurm --sbatch='--comment=\"passed on\"' --sbatch=--time=5");
    assert_has(&output, &["3 array tasks", "7 submitted, 0 already queued"]);
    eventually("a task runs", || {
        scratch.exists("starts") && scratch.read("starts").ends_with('\n')
    });
    assert_has(
        &scratch.ok("run_exps --slurm; run_exps --status"),
        &["0 submitted, 7 already queued", "6 queued, 1 running"],
    );

    let mut follower = scratch.spawn("run_exps --slurm --wait");
    follower.wait_for("3 array tasks pending or running");
    assert_eq!(follower.signal("INT"), 130);
    assert_has(&follower.output(), &["scancel --name=exps-"]);

    // The first task has the first, fourth and seventh experiment.
    let job = scratch.read("starts").split_whitespace().nth(1).unwrap().to_owned();
    scratch.ok(&format!("scancel {job}_0"));
    eventually("the killed task has left the queue", || {
        !scratch.ok("squeue --noheader --array --format=%i").contains(&format!("{job}_0"))
    });
    assert_has(&scratch.ok("run_exps --slurm --dry-run"), &["3 would run"]);
    assert_has(
        &scratch.ok("touch go; run_exps --slurm --wait --sbatch=--time=5"),
        &["3 submitted", "0 failed"],
    );
    assert_eq!((scratch.list("run-data").len(), scratch.read("starts").lines().count()), (7, 8));
    assert_has(
        &scratch.read("run-data/n=2/run-0001/stdout"),
        &["OverSubscribe=NO", "Comment=passed on"],
    );
    assert_has(&scratch.ok("run_exps --slurm"), &["0 submitted, 0 already queued, 7 already done"]);
}
