use serde_json::{Value, json};

use testkit::browser::{Browser, END, ENTER, SHIFT};
use testkit::http::{self, Reply};
use testkit::{Background, Scratch, assert_has, eventually};

struct Server {
    url: String,
    port: u16,
    token: String,
    process: Background,
}

impl Server {
    fn start(scratch: &Scratch, args: &str) -> Self {
        let mut process =
            scratch.spawn(&format!("run_exps --serve --listen 0 --backend sim {args}"));
        process.wait_for("ssh -L");
        let url = process
            .output()
            .split_whitespace()
            .nth(1)
            .unwrap()
            .to_owned();
        let (port, token) = url
            .strip_prefix("http://127.0.0.1:")
            .unwrap()
            .split_once("/?token=")
            .unwrap();
        Self {
            port: port.parse().unwrap(),
            token: token.into(),
            url: url.clone(),
            process,
        }
    }

    fn get(&self, path: &str) -> Reply {
        http::send(
            self.port,
            &format!("GET /api/{path}&token={}", self.token),
            &[],
            "",
        )
    }

    fn post(&self, action: &str, body: Value) -> Reply {
        http::send(
            self.port,
            &format!("POST /api/{action}?token={}", self.token),
            &[],
            &body.to_string(),
        )
    }

    #[track_caller]
    fn act(&self, action: &str, names: &[&str]) {
        let reply = self.post(action, json!({"names": names}));
        assert_eq!(reply.status, 200, "{}", reply.text());
    }

    #[track_caller]
    fn wait_for(&self, states: &[&str]) {
        eventually(&states.join(", "), || {
            self.get("table?").json()["rows"]
                .as_array()
                .unwrap()
                .iter()
                .map(|row| &row["state"])
                .eq(states)
        });
    }
}

/// Each run says that it has begun, and goes on while there is a file `hold`.
const SWEEP: &str = "gen_exps command n=1..3 --metric 'value=\\d+' --shell -- 'echo begun {n}; while [ -e hold ]; do sleep 0.02; done'";

#[test]
fn requests_without_the_token_or_from_elsewhere_are_refused() {
    let scratch = Scratch::new();
    scratch.ok(SWEEP);
    let server = Server::start(&scratch, "");
    let start = format!("/api/start?token={}", server.token);
    let body = r#"{"names": ["n=1"]}"#;
    for (request, headers, status) in [
        ("GET /".to_owned(), &[][..], 403),
        ("GET /api/table?token=".into(), &[], 403),
        (format!("POST /api/start?token={}0", server.token), &[], 403),
        (format!("POST {start}"), &["Host: rebound.example"], 403),
        (
            format!("POST {start}"),
            &["Host: localhost.example:80"],
            403,
        ),
        (
            format!("POST {start}"),
            &["Origin: http://other.example"],
            403,
        ),
        (
            format!("POST {start}"),
            &["Origin: http://127.0.0.1:1"],
            403,
        ),
        (format!("POST {start}"), &["Origin: null"], 403),
        (format!("GET {start}&names=n%3D1"), &[], 404),
        (format!("PUT {start}"), &[], 405),
        (
            format!("GET /?token={}", server.token),
            &["Host: localhost:9", "Origin: http://localhost:9"],
            200,
        ),
    ] {
        assert_eq!(
            http::send(server.port, &request, headers, body).status,
            status,
            "{request} {headers:?}"
        );
    }
    server.wait_for(&["ready"; 3]);
    assert_eq!(scratch.list(""), ["exps"], "nothing has changed");
    assert_ne!(Server::start(&scratch, "").token, server.token);
}

#[test]
fn only_the_given_experiments_and_their_own_files_can_be_reached() {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "{SWEEP}; run_exps exps/n=1 exps/n=2; echo private > secret; mkfifo exps/n=1/pipe"
    ));
    scratch.ok("ln -s $PWD/secret run-data/n=1/note.txt; ln -s $PWD exps/n=1/up; echo '<script>' > run-data/n=1/a.html");
    let server = Server::start(&scratch, "exps/n=1");
    let served = server.get("file?name=n%3D1&path=result/a.html");
    assert_has(
        &(served.headers.clone() + &served.text()),
        &["text/plain", "nosniff", "<script>"],
    );
    for path in [
        "result/note.txt",
        "experiment/up/secret",
        "result/../../secret",
        "result/../n=2/meta.ron",
        "experiment/pipe",
        &format!("result/{}", scratch.path("secret").display()),
    ] {
        assert_eq!(
            server.get(&format!("file?name=n%3D1&path={path}")).status,
            404,
            "{path}"
        );
    }
    assert_eq!(
        [
            server.get("file?name=n%3D2&path=result/meta.ron").status,
            server.get("plot?name=../../../secret").status
        ],
        [404; 2]
    );
    for name in ["n=3", "../exps/n=3", "--help"] {
        assert_eq!(server.post("start", json!({"names": [name]})).status, 400);
    }
    let everything = ["table?", "experiment?name=n%3D1", "download?"]
        .map(|path| server.get(path).text())
        .concat();
    assert!(
        everything.contains("begun 1")
            && !everything.contains("private")
            && !everything.contains("begun 2")
    );
    assert_eq!(
        server
            .post("note", json!({"names": ["n=1"], "text": "mine"}))
            .status,
        200
    );
    assert_eq!(
        [
            scratch.read("secret"),
            scratch.read("run-data/n=1/note.txt")
        ],
        ["private\n", "mine"]
    );
}

#[test]
fn batches_are_steered_wherever_they_were_started_and_outlive_the_server() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{SWEEP}; touch hold"));
    let mut from_shell = scratch.spawn("run_exps exps/n=1 exps/n=2");
    let first = Server::start(&scratch, "");
    first.wait_for(&["running", "queued", "ready"]);
    eventually("the output shows", || {
        first
            .get("experiment?name=n%3D1")
            .text()
            .contains("begun 1")
    });
    first.act("stop", &["n=1"]);
    first.act("start", &["n=3"]);
    first.wait_for(&["ready", "running", "queued"]);
    assert_eq!(
        first
            .post("note", json!({"names": ["n=3"], "text": "early"}))
            .status,
        200
    );
    drop(first);
    scratch.ok("rm hold");
    assert_eq!(from_shell.finish(), 1);

    let server = Server::start(&scratch, "");
    server.wait_for(&["ready", "done", "done"]);
    assert_eq!(scratch.read("run-data/n=3/note.txt"), "early");
    server.act("aside", &["n=2"]);
    assert_eq!(
        (scratch.parsed("").len(), scratch.parsed("run-data/*").len()),
        (1, 1)
    );
    server.act("restore", &["n=2"]);
    let before = scratch.read("run-data/n=2/meta.ron");
    server.act("rerun", &["n=2"]);
    eventually("it has run again", || {
        scratch.read("run-data/n=2/meta.ron") != before
    });
    server.wait_for(&["ready", "done", "done"]);
    scratch.write("all.tar", server.get("download?").body);
    scratch
        .ok("mkdir copy; tar -xf all.tar -C copy; diff -r -x tmp -x '.*' copy/run-data run-data");
}

#[test]
fn plots_are_made_between_measurements_and_never_during_one() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{SWEEP}; run_exps exps/n=1 exps/n=2; touch hold"));
    let mut batch = scratch.spawn("run_exps");
    batch.wait_for("run 1");
    let server = Server::start(&scratch, "");
    server.wait_for(&["done", "done", "running"]);
    std::thread::sleep(std::time::Duration::from_secs(2));
    assert!(
        !scratch.exists("run-data/n=1/tmp"),
        "parse_exps ran during a measurement"
    );
    scratch.ok("rm hold");
    eventually("there are plots", || {
        server.get("table?").json()["view"]["results"]["n=3"]["value"] == 3.0
    });
    assert_has(
        &server.get("plot?name=value_n_Avg_Avg").text(),
        &["<svg", "Value against n"],
    );
}

#[test]
fn a_plot_is_there_while_its_next_version_is_made() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{SWEEP}; run_exps exps/n=1 exps/n=2"));
    let server = Server::start(&scratch, "");
    let has = |name: &str| server.get("table?").json()["view"]["results"][name].is_object();
    eventually("there are plots", || has("n=2"));
    scratch.ok("run_exps");
    eventually("they are made again", || {
        for _ in 0..20 {
            assert_eq!(server.get("plot?name=value_n_Avg_Avg").status, 200);
        }
        has("n=3")
    });
}

#[test]
fn reading_has_idle_priority_during_a_measurement_and_only_then() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{SWEEP}; touch hold"));
    let server = Server::start(&scratch, "");
    let reads_when_idle = || {
        assert_eq!(server.get("table?").status, 200);
        // The 41st field is the policy. A thread may be gone before it is read.
        let script = format!(
            "cut -d' ' -f41 /proc/{}/task/*/stat || true",
            server.process.pid()
        );
        scratch
            .stdout(&script)
            .lines()
            .any(|policy| policy == libc::SCHED_IDLE.to_string())
    };
    assert!(!reads_when_idle());
    let mut batch = scratch.spawn("run_exps");
    batch.wait_for("run 1");
    assert!(reads_when_idle());
}

#[test]
fn the_page_sorts_filters_selects_and_shows_text_as_text() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps command n=1,2,10 'v=<img src=x>,plain' --shell -- 'echo \"<b>{v}</b>\"; [ {n} != 10 ]'");
    let server = Server::start(&scratch, "");
    let Some(browser) = Browser::open(&scratch, &server.url) else {
        return;
    };
    let heading = |title: &str| {
        format!("all('#head div').find((node) => node.textContent.split(' ')[0] == '{title}')")
    };
    let column = |title: &str| {
        browser.texts(&format!(
            ".row > :nth-child({})",
            browser.eval(&format!("all('#head > *').indexOf({}) + 1", heading(title)))
        ))
    };
    browser.wait_until("all('.row').length == 6");
    browser.click(&heading("v"));
    browser.key("keyDown", SHIFT);
    for _ in 0..2 {
        browser.click(&heading("n"));
    }
    browser.key("keyUp", SHIFT);
    assert_eq!(
        (column("n").join(" "), column("v")[0].as_str()),
        ("10 2 1 10 2 1".into(), "<img src=x>")
    );

    browser.click("all('#states button')[0]");
    browser.type_keys("s");
    browser.wait_until(
        "all('#states button').map((chip) => chip.textContent).join() == '4 done,2 failed'",
    );
    browser.type_keys(&format!("/img n>1{ENTER}j{ENTER}"));
    assert_eq!(column("status"), ["failed", "done"]);
    browser.wait_until("all('#outputs pre')[0]?.textContent == '<b><img src=x></b>\\n'");
    assert_has(
        &browser.texts("#reason, #meta").concat(),
        &["exit status 1", "kernel:"],
    );
    browser.click("all('#note')[0]");
    browser.type_keys("<i>s");
    browser.click("all('#save-note')[0]");
    browser.wait_until("all('.row')[0].textContent.includes('<i>s')");
    browser.click("all('#chooser summary')[0]");
    browser.click("all('#columns label').find((label) => label.textContent == ' host')");
    assert!(!browser.texts("#head")[0].contains("host"));
    assert_eq!(browser.eval("all('#table-view :is(img, b, i)').length"), 0);

    browser.wait_until(&heading("wall-time"));
    let stored = &server.get("table?").json()["view"]["units"];
    assert_eq!([&stored["wall-time"], &stored["max-rss"]], ["s", "MiB"]);
    assert_has(
        &browser.texts("#head")[0],
        &["wall-time (", "max-rss (MiB)"],
    );
    assert_eq!(
        browser.eval(
            "[quantity(0.005, 's'), quantity(2500, 'µs'), quantity(0, 's'), duration(0.0421)]"
        ),
        json!(["5 ms", "2.5 ms", "0 s", "42 ms"])
    );
    browser.click("all('#show-plots')[0]");
    browser.wait_until("all('#plots img')[0]?.naturalWidth > 0");
    assert_eq!(browser.errors(), json!([]));
}

#[test]
fn ten_thousand_experiments_make_only_a_screenful_of_elements() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps command n=1..10000 -- echo {n}");
    let server = Server::start(&scratch, "");
    let Some(browser) = Browser::open(&scratch, &server.url) else {
        return;
    };
    browser.wait_until("all('#count')[0].textContent.includes('10000 of 10000')");
    browser.type_keys(&format!("a{END}"));
    browser.wait_until("all('.row.cursor')[0]?.textContent.includes('n=10000')");
    assert!(
        browser.texts(".row").len() < 100
            && browser.texts("#count")[0].starts_with("10000 selected")
    );
}

#[test]
fn bundles_are_started_from_the_page_and_are_ready_again_when_they_grow() {
    let scratch = Scratch::new();
    let sweep = "gen_exps --bundle G-EDF cpus=2 tasks=4 duration=0.2 -n";
    scratch.ok(&format!("{sweep} 2"));
    let server = Server::start(&scratch, "");
    for trials in [2, 3] {
        scratch.ok(&format!("{sweep} {trials}"));
        server.wait_for(&["ready"]);
        server.act("start", &["sched=GSN-EDF_bundle"]);
        server.wait_for(&["done"]);
        assert_eq!(scratch.parsed("").len(), trials);
    }
}
