//! `--slurm` against a real Slurm on loopback, which `.ci/services` starts with a `MaxArraySize` of 3.

use testkit::{Scratch, assert_has, eventually, service};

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
        &scratch.ok("export SQUEUE_PARTITION=other SQUEUE_USERS=nobody; run_exps --slurm; run_exps --status"),
        &["0 submitted, 7 already queued", "6 queued, 1 running"],
    );

    let mut follower = scratch.spawn("run_exps --slurm --wait");
    follower.wait_for("3 array tasks pending or running");
    assert_eq!(follower.signal("INT"), 130);
    assert_has(&follower.output(), &["scancel --name=exps-"]);

    // The first task has the first, fourth and seventh experiment.
    let job = scratch
        .read("starts")
        .split_whitespace()
        .nth(1)
        .unwrap()
        .to_owned();
    scratch.ok(&format!("scancel {job}_0"));
    eventually("the killed task has left the queue", || {
        !scratch
            .ok("squeue --noheader --array --format=%i")
            .contains(&format!("{job}_0"))
    });
    assert_has(&scratch.ok("run_exps --slurm --dry-run"), &["3 would run"]);
    assert_has(
        &scratch.ok("touch go; run_exps --slurm --wait --sbatch=--time=5"),
        &["3 submitted", "0 failed"],
    );
    assert_eq!(
        (
            scratch.list("run-data").len(),
            scratch.read("starts").lines().count()
        ),
        (7, 8)
    );
    assert_has(
        &scratch.read("run-data/n=2/run-0001/stdout"),
        &["OverSubscribe=NO", "Comment=passed on"],
    );
    assert_has(
        &scratch.ok("run_exps --slurm"),
        &["0 submitted, 0 already queued, 7 already done"],
    );
}

/// Stand-ins for a site with a second cluster, on which a user may have three jobs. A job's tasks
/// stay queued until the file `queue` is removed.
fn site() -> Scratch {
    let mut scratch = Scratch::for_an_ordinary_user();
    scratch.ok("mkdir bin");
    scratch.script(
        "bin/sbatch",
        r#"for word; do case $word in --array=0-*) last=${word#*0-};; --job-name=*) name=${word#*=};; esac; done
        [ ${last%\%*} -lt 3 ] || { echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1; }
        echo "$*" > submitted; seq -f "$name %g PENDING" 0 ${last%\%*} > queue; echo '7;far'"#,
    );
    scratch.script(
        "bin/squeue",
        "case $* in *--clusters=far*) echo 'CLUSTER: far'; cat queue 2>/dev/null;; esac; true",
    );
    scratch.script("bin/scontrol", "true");
    scratch.set("PATH", scratch.ok("printf %s $PWD/bin:$PATH"));
    scratch
}

#[test]
fn a_sites_clusters_limits_and_options_are_respected() {
    let scratch = site();
    let said = scratch
        .ok("gen_exps command n=1..9 -- echo {n}; run_exps --slurm --sbatch='-M far --array=%2'");
    assert_has(&said, &["has 3 array tasks", "9 submitted"]);
    assert_has(
        &scratch.read("submitted"),
        &["--exclusive", "--array=0-2%2 "],
    );
    assert_has(
        &scratch.ok("run_exps --slurm"),
        &["0 submitted, 9 already queued"],
    );
    // A federation's other cluster has run and finished them.
    scratch.ok("sed -i s/PENDING/REVOKED/ queue");
    assert_has(&scratch.ok("run_exps --slurm --dry-run"), &["9 would run"]);
    scratch.ok("rm queue; run_exps --slurm --sbatch='--partition=rt --oversubscribe'");
    assert!(!scratch.read("submitted").contains("--exclusive"));
}

#[test]
fn simulations_share_nodes_and_a_result_may_appear_late() {
    let scratch = site();
    scratch.ok("gen_exps G-EDF cpus=2 tasks=3 duration=0.1");
    let mut follower = scratch.spawn("run_exps --slurm --wait");
    follower.wait_for("may show late");
    assert!(!scratch.read("submitted").contains("--exclusive"));
    // Had the node offered a real backend, it would have measured beside other jobs.
    let refused = scratch.exits(1, "run_exps --shared-node --backend linux");
    assert_has(&refused, &["a node that others share"]);
    scratch.ok("SLURM_ARRAY_TASK_ID=0 sh run-data/.slurm/*/job.sh");
    assert_eq!(follower.finish(), 0);
    assert_has(&follower.output(), &["1 successful, 0 failed"]);
}

#[test]
fn bundles_are_submitted_like_any_experiment() {
    let Some(configuration) = service("EXPS_TEST_SLURM") else {
        return;
    };
    let mut scratch = Scratch::new();
    scratch.set("SLURM_CONF", configuration);
    scratch.ok("gen_exps --bundle G-EDF backend=analysis,sim cpus=2 tasks=4 duration=0.2 -n 3");
    assert_has(
        &scratch.ok("run_exps --slurm --wait"),
        &["2 submitted", "2 successful"],
    );
    assert_eq!(scratch.parsed("").len(), 6);
}

#[test]
fn an_own_test_runs_on_the_nodes() {
    let Some(configuration) = service("EXPS_TEST_SLURM") else {
        return;
    };
    let mut scratch = Scratch::new();
    scratch.set("SLURM_CONF", configuration);
    crate::schedulability::check_own_test_elsewhere(&scratch, "run_exps --slurm --wait");
}
