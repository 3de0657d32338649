//! Whatever happens to the runner, a result under its final name is complete, and none is lost.

use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};

use crate::batch::{SHORT, SIM};
use testkit::{Scratch, assert_has, have, is_root};

/// Calls `check` after each of 100 kills at seeded points within the time that `command` takes.
fn kill_at_random(
    scratch: &Scratch,
    command: impl Fn(usize) -> String,
    mut check: impl FnMut(usize),
) {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let began = Instant::now();
    scratch.ok(&format!("{} -o reference", command(0)));
    let length = began.elapsed();
    for round in 0..100 {
        let runner = scratch.spawn(&command(round));
        std::thread::sleep(length.mul_f64(rng.random()).min(Duration::from_secs(1)));
        drop(runner);
        check(round);
    }
}

#[test]
fn a_hundred_kills_leave_every_simulation_complete() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps cpus=2 tasks=3,5 duration=20");
    let mut published = Vec::new();
    let mut unfinished = 0;
    // Every other round replaces what is there, and every tenth starts from nothing.
    kill_at_random(
        &scratch,
        |round| format!("{SIM} {}", ["", "-f"][round % 2]),
        |round| {
            let now = scratch.list("run-data");
            assert!(
                published.iter().all(|name| now.contains(name)),
                "a result was lost in round {round}"
            );
            scratch.ok("for dir in run-data/*; do [ ! -e $dir ] || { diff -r -x meta.ron $dir reference/${dir#*/}; grep -q Done $dir/meta.ron; }; done");
            unfinished += usize::from(now.len() < 6);
            published = now;
            if round % 10 == 9 {
                scratch.ok(&format!(
                    "{SIM}; diff -r -x meta.ron -x '.*' run-data reference; rm -r run-data"
                ));
                published.clear();
            }
        },
    );
    assert!(unfinished > 0, "no kill came in time");
}

#[test]
fn a_hundred_kills_lose_no_finished_run_of_a_command() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps command n=1,2 --runs 12 -- echo {n}");
    let finished = || {
        scratch.ok("cat exps/*/tmp/run-*/status.ron run-data/*/run-*/status.ron 2>/dev/null | grep started || true")
    };
    let mut before = String::new();
    kill_at_random(
        &scratch,
        |round| format!("run_exps --runs {}", 12 + round * 2),
        |round| {
            let now = finished();
            assert!(
                before.lines().all(|run| now.contains(run)),
                "a run was lost in round {round}"
            );
            before = now;
        },
    );
    scratch.ok("run_exps --runs 250");
    assert_eq!(finished().lines().count(), 500);
    assert_eq!(
        scratch.ok("cat run-data/n=2/run-????/stdout"),
        "2\n".repeat(250)
    );
}

#[test]
fn a_full_disk_gives_a_clear_error_and_no_result() {
    if !have(is_root(), "root, to mount a small file system") {
        return;
    }
    let scratch = Scratch::new();
    scratch.experiment("e", "'scheduler': 'GSN-EDF', 'duration': 100", "1 10");
    scratch.ok("mkdir small; gen_exps -o commands command -- head -c 9000000 /dev/zero");
    for (work, out) in [
        (
            "cp -r exps small; run_exps --backend sim small/exps",
            "run-data",
        ),
        (&format!("{SIM} -o small/out"), "small/out"),
        ("cp -r commands small; run_exps small/commands", "run-data"),
    ] {
        // The mount lasts only as long as its namespace.
        let output = scratch.ok(&format!("unshare -m sh -c 'mount -t tmpfs -o size=300k none small; {work}; echo exit $?; ls -A {out} | wc -l'"));
        assert_has(
            &output,
            &["No space left on device", "1 failed", "exit 1\n0\n"],
        );
    }
}

#[test]
fn what_kills_the_runner_goes_last_and_is_given_up() {
    let scratch = Scratch::new();
    scratch.experiment(
        "a-fatal",
        &format!("{SHORT}, 'pre-experiment': 'echo fatal >> ../../order; kill -9 $PPID'"),
        "1 10",
    );
    scratch.experiment("b-flaky", &format!("{SHORT}, 'pre-experiment': 'echo flaky >> ../../order; [ $(grep -c flaky ../../order) = 2 ]'"), "1 10");
    scratch.experiment(
        "c-sound",
        &format!("{SHORT}, 'pre-experiment': 'echo sound >> ../../order'"),
        "1 10",
    );
    for _ in 0..5 {
        assert_eq!(scratch.spawn(&format!("{SIM} -j 1 --retry")).finish(), -1);
    }
    assert_has(
        &scratch.exits(1, &format!("{SIM} --retry")),
        &["given up after 5 tries", "2 already done"],
    );
    assert_eq!(
        scratch.read("order").replace('\n', " "),
        "fatal flaky sound fatal flaky fatal fatal fatal "
    );
}

#[test]
fn the_boot_entry_joins_the_users_crontab_and_leaves_with_the_batch() {
    let scratch = Scratch::for_an_ordinary_user();
    scratch.ok("mkdir bin; echo '@daily mine' > table");
    scratch.script(
        "bin/crontab",
        &format!(
            "if [ $1 = -l ]; then cat {0}; else cat > {0}; fi",
            scratch.path("table").display()
        ),
    );
    scratch.ok("gen_exps G-EDF tasks=1 duration=1 'pre-experiment=[ -e ../../crashed ] || { touch ../../crashed; kill -9 $PPID; }'");
    let crash = || {
        assert_eq!(
            scratch
                .spawn("env PATH=$PWD/bin:$PATH run_exps --resume-on-boot")
                .finish(),
            -1
        );
    };
    crash();
    assert_has(
        &scratch.ok("cat table; PATH=$PWD/bin:$PATH run_exps --cancel-resume; rm crashed"),
        &["@reboot /bin/sh", "Removed 1 request"],
    );
    crash();
    scratch.ok("line=$(sed -n 's/^@reboot //p' table); cd /; env -i /bin/sh -c \"$line\"");
    assert_eq!(
        (scratch.list("run-data").len(), scratch.read("table")),
        (1, "@daily mine\n".into())
    );
}
