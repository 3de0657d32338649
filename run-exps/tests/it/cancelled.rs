//! A signal to a whole tree of processes may reach the runner last. What it cut short is no result.

use crate::stand_in::StandIn;
use testkit::{Scratch, eventually, is_running, kill, stat};

/// Hangs the first time that it runs, and with `$ON_TERM` ends as that says when it is told to.
const VICTIM: &str = r#"
[ ! -e $HOME/pid ] || { echo 7; exit; }
[ -z "$ON_TERM" ] || trap "$ON_TERM" TERM
echo $$ > $HOME/pid
while [ -e $HOME/pid ]; do sleep 0.01 3<&-; done"#;

/// Ends the victim and then the runner. Slurm sends SIGCONT to all before it sends SIGTERM.
#[track_caller]
fn cancel(scratch: &Scratch, on_term: &str, as_slurm: bool) {
    let mut runner = scratch.spawn(&format!("env HOME=$PWD ON_TERM='{on_term}' run_exps"));
    eventually("the victim runs", || {
        scratch.exists("pid") && scratch.read("pid").ends_with('\n')
    });
    if as_slurm {
        kill("CONT", runner.pid());
    }
    kill("TERM", scratch.read("pid"));
    eventually("the victim is gone", || !is_running(&scratch.read("pid")));
    // Long enough for a runner that does not wait to publish.
    std::thread::sleep(std::time::Duration::from_millis(200));
    assert_eq!(runner.signal("TERM"), 143, "{on_term}: {}", runner.output());
}

#[test]
fn a_run_that_was_cancelled_is_made_again_however_it_ended() {
    for (sweep, on_term, as_slurm) in [
        ("-- ./victim", "", false),
        ("-- ./victim", "exit 143", false),
        ("-- ./victim", "kill -9 $$", false),
        ("-- ./victim", "exit 0", true),
        ("-- ./victim", "exit 1", true),
        ("--prepare ./victim -- echo 7", "", false),
        (
            "--setup './victim > built' --creates built -- cat built",
            "exit 0",
            true,
        ),
        ("--extract ./victim -- echo 7", "", true),
    ] {
        let scratch = Scratch::new();
        scratch.script("victim", VICTIM);
        scratch.ok(&format!("gen_exps command {sweep}"));
        cancel(&scratch, on_term, as_slurm);
        assert!(scratch.list("run-data").is_empty(), "{sweep} {on_term}");
        scratch.ok("HOME=$PWD run_exps");
        assert_eq!(
            scratch.ok("cat run-data/*/run-0001/stdout"),
            "7\n",
            "{sweep} {on_term}"
        );
    }
}

#[test]
fn a_signal_to_the_command_alone_is_its_failure() {
    let scratch = Scratch::new();
    scratch.exits(1, "gen_exps command --shell -- 'kill $$'; run_exps");
    assert!(
        scratch
            .read("run-data/command=sh/run-0001/status.ron")
            .contains("signal: 15")
    );
}

#[test]
fn a_later_extraction_that_was_cancelled_is_made_again() {
    let scratch = Scratch::new();
    scratch.script("victim", VICTIM);
    scratch
        .ok("gen_exps command -- true; run_exps; gen_exps -f command --extract ./victim -- true");
    cancel(&scratch, "", true);
    scratch.ok("HOME=$PWD run_exps");
    assert_eq!(stat(&scratch.parsed("")[0], "victim", "Avg"), 7.0);
}

#[test]
fn real_time_tasks_that_leave_cleanly_when_cancelled_give_no_result() {
    let Some(kernel) = StandIn::boot(false) else {
        return;
    };
    let scratch = &kernel.scratch;
    scratch.script("victim", VICTIM);
    scratch.experiment(
        "e",
        "'scheduler': 'GSN-EDF', 'duration': 600",
        "-s victim 10 20",
    );
    cancel(scratch, "exit 0", true);
    assert!(scratch.list("run-data").is_empty());
    kernel.assert_restored();
}

#[test]
fn work_that_is_published_while_another_process_reads_it_is_no_failure() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps command n=1,2 -- echo {n}; run_exps; mv run-data/n=1 exps/n=1/tmp");
    // A pipe holds the reader up at its last file before the runs.
    let status = scratch.ok("file=exps/n=1/tmp/command.ron; mv $file saved; mkfifo $file
        run_exps --status &
        exec 3> $file
        rm $file; cp saved $file; mv exps/n=1/tmp run-data/n=1
        cat saved >&3; exec 3>&-; wait");
    assert!(status.contains("2 done"), "{status}");
}
