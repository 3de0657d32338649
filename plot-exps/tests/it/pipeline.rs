//! All four stages together.

use exps_common::text::shell_join;

use crate::plots::figures;
use testkit::{STAGES, Scratch, assert_has, bin_dir, fixture, have_programs, stat};

#[test]
fn four_commands_take_an_ordinary_user_from_nothing_to_plots() {
    let scratch = Scratch::for_an_ordinary_user();
    let output = scratch.ok("PATH=${PATH%%:*}; gen_exps P-EDF num_tasks=24,48; run_exps exps/*; parse_exps run-data/*; plot_exps parse-data --only 'miss*' --format pdf,svg");
    assert_has(&output, &["Backend: sim, because", "simulated", "sudo"]);
    assert!(
        scratch
            .read("plot-data/miss-ratio_tasks_Max_Avg.pdf")
            .starts_with("%PDF")
    );
    assert_has(
        &scratch.read("plot-data/miss-ratio_tasks_Max_Avg.svg"),
        &["\nsimulated\n"],
    );
}

#[test]
fn the_demo_runs_all_four_stages() {
    let scratch = Scratch::new();
    let output = scratch.ok(&format!(
        "EXPS_DEMO_SETS=10 EXPS_BIN='{}' sh $FIXTURES/demo.sh demo",
        bin_dir().display()
    ));
    assert_has(
        &output,
        &[
            "simulated, not measured: 260 experiments",
            "analysed, not run: 260 experiments",
        ],
    );
    assert!(scratch.exists("demo/plot-data/schedulable_total_util_Avg_Avg.pdf"));
}

#[test]
fn awkward_values_stay_distinct_and_appear_as_typed() {
    let scratch = Scratch::new();
    let long = "x".repeat(300);
    let values = [
        "a b",
        "a_b",
        "a=b",
        "a/b",
        "..",
        "é ü",
        "=1+1",
        "<&>\"'",
        "$(touch pwned)",
        "1.0",
        "1.00",
        " a b",
        "",
        &long,
        &format!("{long}y"),
    ];
    scratch.ok(&format!("gen_exps command n=1,2 -p V {} --metric 'size=\\d+' --shell -- 'printf %s{{n}} V | wc -c'; run_exps", shell_join(values)));
    scratch.ok("parse_exps --stats Avg --table t.csv; plot_exps --format svg --only 'size*'");
    assert_eq!(scratch.list("run-data").len(), values.len() * 2);
    let figures = figures(&scratch);
    let plot = |name: &str| {
        figures
            .iter()
            .find(|plot| plot["figure"]["name"] == name)
            .unwrap()
    };
    assert_eq!(
        plot("size_V_Avg_Avg")["figure"]["categories"],
        serde_json::json!(values)
    );
    for (index, value) in values.iter().enumerate() {
        assert_eq!(
            plot("size_n_Avg_Avg")["lines"][index]["legend"],
            format!("V={value}")
        );
        assert_eq!(
            plot("size_V_Avg_Avg")["figure"]["series"][1]["points"][index]["y"],
            value.len() as f64 + 1.0
        );
    }
    assert_has(
        &scratch.read("plot-data/size_n_Avg_Avg.svg"),
        &["V=a/b", "V=é ü", "V=&lt;&amp;&gt;"],
    );
    assert!(
        !scratch.exists("pwned")
            && !scratch
                .ok("cat t.csv parse-data/size/V/Avg/Avg/*")
                .lines()
                .any(|row| row.starts_with('=') || row.contains(",="))
    );
}

#[test]
fn every_template_works_as_it_is() {
    for (template, plot) in [
        ("realtime", "miss-ratio_total_util"),
        ("command", "wall-time_lines"),
        ("suite", "wall-time_benchmark"),
    ] {
        if template != "suite" || have_programs(&["make", "gcc"]) {
            let scratch = Scratch::new();
            scratch.ok(&format!("gen_exps --init {template}; gen_exps sweep.ron; run_exps --backend sim; parse_exps --stats Avg; plot_exps --only '{plot}*'"));
            assert!(scratch.exists(&format!("plot-data/{plot}_Avg_Avg.pdf")));
        }
    }
}

#[test]
fn data_stored_in_format_1_opens_whole() {
    let scratch = Scratch::new();
    scratch.ok("cp -r $FIXTURES/format-1/* .");
    assert_has(
        &scratch.ok("run_exps --backend sim"),
        &["0 successful, 0 failed, 6 already done"],
    );
    assert_has(
        &scratch.ok(&format!("sh {}", fixture("format-1/generate.sh").display())),
        &["kept 4 that existed", "kept 2 that existed"],
    );
    scratch.ok("mv exps old; sh generate.sh; for dir in old/sched*; do cmp $dir/sched.py exps/${dir#old/}/sched.py; done");
    scratch.ok("plot_exps --format svg --only miss-ratio --only echoed; parse_exps --stats Avg; diff -r -x '.*' parse-data $FIXTURES/format-1/parse-data");
    assert_has(
        &scratch.read("plot-data/miss-ratio_tasks_Avg_Avg.svg"),
        &["simulated", "95% confidence"],
    );
    assert_eq!(
        stat(&scratch.parsed("run-data/n=2")[0], "echoed", "Avg"),
        2.0
    );
}

#[test]
fn a_newer_format_is_refused_by_every_stage() {
    let scratch = Scratch::new();
    scratch.ok("cp -r $FIXTURES/format-1/* .; find . -name '*.ron' | xargs sed -i 's/format: 1,/later: Word, format: 2,/'");
    for command in [
        "sh generate.sh",
        "run_exps --backend sim -f",
        "parse_exps",
        "plot_exps",
    ] {
        assert_has(
            &scratch.exits(1, command),
            &["format version 2 is newer", "upgrade"],
        );
    }
}

#[test]
fn the_four_executables_behave_alike() {
    let scratch = Scratch::new();
    for (stage, work) in STAGES.into_iter().zip([
        "G-EDF cpus=4 tasks=1,2 duration=1",
        "--backend sim",
        "--stats Avg",
        "--only miss-ratio",
    ]) {
        assert_has(
            &scratch.stdout(&format!("{stage} --help")),
            &["Examples:", "--quiet", "--force"],
        );
        let flags = |help: &str| {
            let text = scratch.stdout(&format!("{stage} {help}"));
            text.lines()
                .filter(|line| line.starts_with("  -") || line.starts_with("      --"))
                .count()
        };
        assert!(
            (10..=14).contains(&flags("-h")) && flags("--help") > 30,
            "{stage}"
        );
        assert_has(
            &scratch.stdout(&format!("{stage} --man; {stage} --completions bash")),
            &[".TH", &format!("complete -F _{stage}")],
        );
        assert_has(
            &scratch.exits(2, &format!("{stage} --no-such-flag")),
            &["error:"],
        );
        assert_eq!(scratch.ok(&format!("{stage} --quiet {work}")), "");
        // The reader is gone before the stage starts, so its very first line meets a closed pipe.
        let closed = format!(
            "{{ until [ -e gone ]; do sleep 0.01; done; {stage} -f {work} 2>&1; echo $? > code; }} | {{ exec <&-; touch gone; }}; rm gone"
        );
        assert_eq!(
            (scratch.ok(&closed), scratch.read("code")),
            (String::new(), "0\n".into())
        );
    }
    assert_eq!(scratch.ok("parse_exps --dump | head -1").lines().count(), 1);
}

#[test]
fn a_terminal_gets_a_bar_and_colour_unless_it_is_refused() {
    if !have_programs(&["script"]) {
        return;
    }
    let scratch = Scratch::new();
    let on_terminal = |env: &str, command: &str| {
        scratch.stdout(&format!(
            "env TERM=xterm {env} script -qc '{command}' /dev/null || true"
        ))
    };
    scratch.ok("gen_exps G-EDF tasks=1,2 duration=1");
    assert_has(
        &on_terminal("", "run_exps --backend sim"),
        &["Running [", "\r"],
    );
    for stage in STAGES {
        assert!(on_terminal("NO_COLOR=", &format!("{stage} missing")).contains("\x1b[1;31merror"));
        assert!(
            !on_terminal("NO_COLOR=1", &format!("{stage} missing; {stage} --help"))
                .contains('\x1b')
        );
    }
}
