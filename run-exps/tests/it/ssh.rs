//! `--ssh` against a real sshd on loopback, which `.ci/services` starts. Its second port pretends
//! to have a 2.6 kernel.

use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::batch::SHORT;
use testkit::{Scratch, assert_has, eventually, kill, service};

const RUN: &str =
    "run_exps --backend sim --ssh-config config --remote-binary $EXPS_TEST_STATIC --ssh";

/// A connection to the sshd that can be cut. It holds its streams while it is up.
type Cable = Arc<Mutex<Option<Vec<TcpStream>>>>;

fn lay_cable(to: u16) -> (u16, Cable) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let cable = Arc::new(Mutex::new(Some(Vec::new())));
    let port = listener.local_addr().unwrap().port();
    let shared = cable.clone();
    std::thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Some(streams) = &mut *shared.lock().unwrap() else {
                continue;
            };
            let far = TcpStream::connect(("127.0.0.1", to)).unwrap();
            for (from, to) in [(&near, &far), (&far, &near)] {
                let mut from = from.try_clone().unwrap();
                let mut to = to.try_clone().unwrap();
                std::thread::spawn(move || {
                    (
                        std::io::copy(&mut from, &mut to),
                        to.shutdown(Shutdown::Write),
                    )
                });
            }
            streams.extend([near, far]);
        }
    });
    (port, cable)
}

fn cut(cable: &Cable) {
    for stream in cable.lock().unwrap().take().into_iter().flatten() {
        drop(stream.shutdown(Shutdown::Both));
    }
}

/// The hosts `new`, `old`, `fragile` (`new` through the cable) and `absent`.
fn with_hosts() -> Option<(Scratch, Cable)> {
    let (dir, _) = service("EXPS_TEST_SSH").zip(service("EXPS_TEST_STATIC"))?;
    let scratch = Scratch::new();
    let ports = std::fs::read_to_string(format!("{dir}/ports")).unwrap();
    let ports: Vec<u16> = ports
        .split_whitespace()
        .map(|port| port.parse().unwrap())
        .collect();
    let (fragile, cable) = lay_cable(ports[0]);
    let (absent, closed) = lay_cable(ports[0]);
    cut(&closed);
    let hosts = [
        ("new", ports[0]),
        ("old", ports[1]),
        ("fragile", fragile),
        ("absent", absent),
    ]
    .map(|(name, port)| format!("Host {name}\nPort {port}\n"));
    scratch.write("config", hosts.concat() + &format!("Host *\nHostName 127.0.0.1\nIdentityFile {dir}/key\nHostKeyAlias test\nUserKnownHostsFile {dir}/known_hosts\n"));
    Some((scratch, cable))
}

/// An experiment that logs its runner's pid each time it starts, and then waits for the file `go`.
fn gated(scratch: &Scratch, name: &str) {
    let here = scratch.path("").display().to_string();
    scratch.experiment(name, &format!("{SHORT}, 'pre-experiment': 'echo $PPID >> {here}/starts; while [ -d {here} ] && [ ! -e {here}/go ]; do sleep 0.05; done'"), "1 10");
}

fn starts(scratch: &Scratch) -> Vec<String> {
    scratch
        .ok("cat starts 2>/dev/null || true")
        .lines()
        .map(String::from)
        .collect()
}

#[test]
fn each_host_gets_what_it_can_run_and_results_come_home_whole() {
    let Some((scratch, _)) = with_hosts() else {
        return;
    };
    scratch.experiment(
        "it's $(old)",
        &format!("{SHORT}, 'uname': r'2\\.6'"),
        "1 10",
    );
    scratch.experiment("new", &format!("{SHORT}, 'uname': r'[3-9]'"), "2 10");
    scratch.experiment("nowhere", &format!("{SHORT}, 'uname': 'none'"), "1 10");
    scratch.experiment(
        "fails",
        &format!("{SHORT}, 'pre-experiment': 'say.sh'"),
        "1 10",
    );
    scratch.script("exps/fails/say.sh", "echo sorry >&2; false");
    let output = scratch.exits(1, &format!("{RUN} new,old,absent"));
    assert_has(
        &output,
        &[
            "Backend on old: sim",
            "absent is left out",
            "2 successful, 1 failed, 0 already done, 1 invalid",
            "| sorry",
        ],
    );
    assert_has(
        &scratch.read("run-data/it's $(old)/meta.ron"),
        &["ssh_host: \"old\"", "kernel: \"2.6."],
    );
    assert_eq!(scratch.read("exps/fails/tmp/pre-err.txt"), "sorry\n");
    assert_has(&scratch.ok("run_exps --backend sim exps/new; run_exps --backend sim -o here exps/new; diff -r -x meta.ron here/new run-data/new"), &["1 already done"]);
}

#[test]
fn commands_get_more_runs_on_a_host() {
    let Some((scratch, _)) = with_hosts() else {
        return;
    };
    scratch.ok(&format!("gen_exps command n=1 --runs 2 --shell -- 'echo $SSH_CONNECTION | tee -a runs'; {RUN} new; {RUN} new --runs 3"));
    assert_eq!(
        (
            scratch.read("runs").lines().count(),
            scratch.ok("cat run-data/*/run-*/stdout")
        ),
        (3, scratch.read("runs"))
    );
    assert_has(&scratch.read("runs"), &["127.0.0.1"]);
}

#[test]
fn a_measurement_outlives_its_connection_and_the_run_exps_that_started_it() {
    let Some((scratch, cable)) = with_hosts() else {
        return;
    };
    gated(&scratch, "e");
    let mut first = scratch.spawn(&format!("{RUN} fragile"));
    eventually("it runs", || starts(&scratch).len() == 1);
    assert_has(&scratch.ok("run_exps --status"), &["running", "fragile"]);
    cut(&cable);
    first.wait_for("waiting for fragile");
    *cable.lock().unwrap() = Some(Vec::new());
    first.wait_for("fragile is back");
    assert_eq!(first.signal("INT"), 130);
    assert_has(
        &scratch.ok(&format!("touch go; {RUN} new,fragile")),
        &["1 successful"],
    );
    assert_eq!((starts(&scratch).len(), scratch.jobs("").len()), (1, 10));
}

#[test]
fn work_that_a_crash_loses_is_started_again_and_moves_if_the_host_stays_down() {
    let Some((scratch, cable)) = with_hosts() else {
        return;
    };
    gated(&scratch, "e");
    let mut first = scratch.spawn(&format!("{RUN} fragile"));
    eventually("it runs", || starts(&scratch).len() == 1);
    kill("KILL", &starts(&scratch)[0]);
    first.wait_for("was lost");
    eventually("it runs again", || starts(&scratch).len() == 2);
    first.signal("TERM");

    let mut second = scratch.spawn(&format!("{RUN} fragile,new"));
    second.wait_for("e on fragile");
    cut(&cable);
    kill("KILL", &starts(&scratch)[1]);
    scratch.write("go", "");
    assert_eq!(second.finish(), 0);
    assert_has(&scratch.read("run-data/e/meta.ron"), &["ssh_host: \"new\""]);
}

#[test]
fn what_the_hosts_shell_prints_around_a_command_does_no_harm() {
    let Some((mut scratch, _cable)) = with_hosts() else {
        return;
    };
    let ssh = scratch.ok("command -v ssh");
    scratch.script(
        "bin/ssh",
        &format!(
            "printf 'Welcome!\\n{{}}\\nno line end'; {} \"$@\"; code=$?; echo Goodbye; exit $code",
            ssh.trim()
        ),
    );
    scratch.set("PATH", scratch.ok("printf %s $PWD/bin:$PATH"));
    scratch.experiment("e", SHORT, "1 10");
    assert_has(&scratch.ok(&format!("{RUN} new")), &["1 successful"]);
    assert!(!scratch.jobs("").is_empty());
}

#[test]
fn bundles_travel_with_their_overhead_table() {
    let Some((scratch, _cable)) = with_hosts() else {
        return;
    };
    scratch.write("tables/t.csv", "TASK-COUNT,CXS\n4,100\n");
    let remote = RUN.replace("sim", "analysis");
    for trials in [3, 5] {
        scratch.ok(&format!(
            "gen_exps --bundle P-FP cpus=1 tasks=4 total_util=0.5,0.9 overheads=tables/t.csv -n {trials}
            {remote} new; run_exps --backend analysis -f -o here
            for name in $(ls here); do cmp here/$name/figures.jsonl run-data/$name/figures.jsonl; done"
        ));
        assert_eq!(scratch.parsed("").len(), 2 * trials);
    }
}

#[test]
fn a_run_exps_that_only_has_the_same_version_is_not_used() {
    let Some((scratch, _)) = with_hosts() else {
        return;
    };
    let version = env!("CARGO_PKG_VERSION");
    let hello = format!(
        r#"{{"version":"{version}","architecture":"x86_64","backend":{{"Ok":["sim","sim"]}},"jobs":[]}}"#
    );
    scratch.script("other", &format!("echo '{hello}'"));
    scratch.experiment("e", SHORT, "1 10");
    let said = scratch.exits(
        1,
        "run_exps --ssh-config config --remote-binary other --ssh new",
    );
    assert_has(&said, &["built from other source", "no host can be used"]);
}

#[test]
fn an_own_test_travels_with_its_experiments() {
    let Some((scratch, _)) = with_hosts() else {
        return;
    };
    let run = RUN.replace("--backend sim ", "");
    crate::schedulability::check_own_test_elsewhere(&scratch, &format!("{run} new,old"));
}
