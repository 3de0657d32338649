use serde_json::Value;

use testkit::{Scratch, assert_has, have_programs, stat};

pub fn with_tree(flags: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "cp -r $FIXTURES/traces/sweep .; parse_exps sweep {flags}"
    ));
    scratch
}

/// The figures in the index page, which hold the points that were drawn.
pub fn figures(scratch: &Scratch) -> Vec<Value> {
    let page = scratch.read("plot-data/index.html");
    let data = page
        .split("application/json\">")
        .nth(1)
        .unwrap()
        .split("</script>")
        .next()
        .unwrap();
    serde_json::from_str(data).unwrap()
}

#[test]
fn plots_are_named_and_titled_as_the_manual_says() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p test/apples test/oranges; for f in test/apples/line1 test/apples/line2 test/oranges/a; do printf '1,2\n3,4\n' > $f.csv; done; touch test/README");
    scratch.ok(
        "plot_exps test/ --format pdf,svg; plot_exps -o many test/*; cd test/apples; plot_exps",
    );
    assert_eq!(
        scratch.list("plot-data"),
        [
            "apples.pdf",
            "apples.svg",
            "index.html",
            "oranges.pdf",
            "oranges.svg"
        ]
    );
    assert_has(
        &scratch.read("plot-data/apples.svg"),
        &["\nApples\n", "\nline2\n"],
    );
    assert!(
        scratch.exists("many/oranges/plot.pdf") && scratch.exists("test/apples/plot-data/plot.pdf")
    );
    assert_has(
        &scratch.exits(1, "mkdir empty; plot_exps empty"),
        &["no csv files"],
    );
}

#[test]
fn a_pdf_has_embedded_selectable_text_with_units_and_statistics_in_words() {
    if !have_programs(&["pdftotext", "pdffonts", "pdfimages", "pdfinfo"]) {
        return;
    }
    let scratch = with_tree("--stats Max,Var");
    scratch.ok("plot_exps --only 'CXS_tasks_Max_Var' --size one-column; plot_exps -o split parse-data/CXS parse-data/SCHED --no-title --format pdf,png --only '*Var_Max*'");
    assert_eq!(
        scratch.list("plot-data"),
        ["CXS_tasks_Max_Var.pdf", "index.html"]
    );
    let facts = scratch.ok("f=plot-data/CXS_tasks_Max_Var.pdf; pdftotext $f - | tr '\\n' ' '; pdffonts $f; pdfinfo $f; pdfimages -list $f | wc -l");
    assert_has(
        &facts,
        &[
            "Context-switch overhead against number of tasks",
            "maximum across task sets of the variance over samples",
            "(µs²)",
            "PSN-EDF",
            "yes yes yes",
            "239.76 x 172.8 pts",
            "\n2\n",
        ],
    );
    assert_eq!(
        scratch.list("split/SCHED"),
        ["tasks_Var_Max.pdf", "tasks_Var_Max.png"]
    );
    assert!(
        !scratch
            .ok("pdftotext split/SCHED/tasks_Var_Max.pdf -")
            .contains("against")
    );
}

#[test]
fn only_stale_plots_are_drawn_again() {
    let scratch = Scratch::new();
    for dir in &["a", "b", "c"] {
        scratch.write(&format!("data/{dir}/line.csv"), "1,2\n3,4\n");
    }
    assert_has(
        &scratch.ok("plot_exps data; plot_exps data"),
        &["Drew 3 plots.", "Drew 0 plots, 3 up to date"],
    );
    assert_has(
        &scratch.ok("echo 5,6 >> data/a/line.csv; rm plot-data/b.pdf; plot_exps data"),
        &["Drew 2 plots, 1 up to date"],
    );
    assert_has(
        &scratch.ok("plot_exps data --log-y; rm -r data/c; plot_exps data --log-y -f"),
        &["Drew 3 plots.", "Drew 2 plots, 1 removed"],
    );
    assert_has(
        &scratch.exits(
            1,
            "echo 7,x >> data/a/line.csv; echo 7,8 >> data/b/line.csv; plot_exps data",
        ),
        &["data/a/line.csv: line 4", "Drew 1 plot, 1 failed"],
    );
}

#[test]
fn bands_are_students_interval_across_trials() {
    let scratch = with_tree("--stats Avg,Max");
    scratch.ok("plot_exps --format svg --only 'CXS_*'");
    let trials = [0, 1].map(|trial| {
        let expected = scratch.read(&format!(
            "sweep/sched=GSN-EDF_tasks=4_trial={trial}/expected.json"
        ));
        stat(&serde_json::from_str(&expected).unwrap(), "CXS", "Max")
    });
    let figures = figures(&scratch);
    let points = |name: &str| {
        &figures
            .iter()
            .find(|plot| plot["figure"]["name"] == name)
            .unwrap()["figure"]["series"][0]["points"]
    };
    let half = points("CXS_tasks_Avg_Max")[0]["half"].as_f64().unwrap();
    assert!(
        (half / (12.706 * (trials[0] - trials[1]).abs() / 2.0) - 1.0).abs() < 1e-4,
        "{half}"
    );
    assert!(points("CXS_tasks_Max_Max")[0]["half"].is_null());
    assert_has(
        &scratch.read("plot-data/CXS_tasks_Avg_Max.svg"),
        &["95% confidence"],
    );

    let last = points("CXS_cdf").as_array().unwrap().last().unwrap();
    assert!(
        last["y"] == 1.0 && (last["x"].as_f64().unwrap() - trials[0].max(trials[1])).abs() < 1e-6
    );
    assert_has(
        &scratch.read("plot-data/CXS_tail.svg"),
        &["PSN-EDF, 8 tasks"],
    );
}

#[test]
fn gnuplot_draws_our_scripts_and_runs_no_name() {
    if !have_programs(&["gnuplot", "pdftotext"]) {
        return;
    }
    let scratch = with_tree("--stats Avg");
    scratch.write(
        "parse-data/it's/'a `touch pwned`.csv",
        "'x `touch pwned`,1\ny,ERR_TME\n",
    );
    scratch.ok("plot_exps --gnuplot --only 'CXS_*' --only 'it*'; for script in plot-data/*.gp; do gnuplot \"$script\"; done; cd plot-data; gnuplot CXS_cdf.gp");
    assert_has(
        &scratch.ok("pdftotext plot-data/CXS_tasks_Avg_Avg.gnuplot.pdf -"),
        &["Context-switch overhead against", "GSN-EDF", "PSN-EDF"],
    );
    assert_has(
        &scratch.ok("pdftotext plot-data/it?s.gnuplot.pdf -"),
        &["'a `touch pwned`"],
    );
    assert!(!scratch.exists("pwned"));
}

#[test]
fn a_schedule_shows_what_ran_where() {
    let scratch = Scratch::new();
    // Under EDF the second task runs 4-8, and its next job is overdue at 20, with 2 ms to go.
    scratch.experiment(
        "e",
        "'scheduler': 'GSN-EDF', 'cpus': 1, 'duration': 0.1",
        "-s 1 -o 10 -d 8 8 50\n-s 1 -o 4 -d 6 4 10\n",
    );
    scratch.ok(
        "run_exps --backend sim; plot_exps --schedule run-data/e --format svg,pdf,perfetto --to 30",
    );
    assert_has(
        &scratch.read("plot-data/e_schedule.svg"),
        &["CPU 0", "1 (8/50)", "simulated", "#C80000"],
    );
    let trace: Value =
        serde_json::from_str(&scratch.read("plot-data/e_schedule.perfetto.json")).unwrap();
    let named = |name: &str| -> Vec<_> {
        let events = trace["traceEvents"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|event| event["name"] == name);
        events
            .map(|event| {
                (
                    event["ts"].as_f64().unwrap() / 1e3,
                    event["dur"].as_f64().unwrap_or(0.0) / 1e3,
                )
            })
            .collect()
    };
    assert_eq!(
        named("task 2 (4/10)"),
        [(4.0, 4.0), (18.0, 4.0), (24.0, 4.0)]
    );
    assert_eq!(named("deadline missed"), [(20.0, 0.0)]);
    assert_has(
        &scratch.ok("plot_exps --schedule run-data/e --first-miss"),
        &["0 to 40 ms"],
    );
    assert_has(
        &scratch.exits(1, "plot_exps --schedule run-data/e --from 5000"),
        &["lower --from"],
    );
    assert_has(&scratch.ok("plot_exps --schedule $FIXTURES/traces/cases/locking --format perfetto; cat plot-data/locking*"), &["\"blocked\""]);
}

#[test]
fn an_observed_share_says_so_and_has_wilsons_interval_even_at_one() {
    let scratch = Scratch::new();
    scratch.ok(
        "gen_exps P-EDF cpus=1 tasks=3 total_util=0.5,1.5 duration=2 -n 20; run_exps --backend sim
        parse_exps --stats Avg; plot_exps --only schedulable --format svg --gnuplot",
    );
    let svg = scratch.read("plot-data/schedulable_total_util_Avg_Avg.svg");
    assert_has(
        &svg,
        &[
            "No miss observed in 2 s at 95% of cost",
            "no miss observed in 2 s",
            "Wilson",
        ],
    );
    assert!(!svg.to_lowercase().contains("schedulable"));
    let data = scratch.read("plot-data/schedulable_total_util_Avg_Avg.dat");
    let rows = data.lines().filter(|line| !line.starts_with('#'));
    let numbers: Vec<f64> = rows
        .flat_map(str::split_whitespace)
        .map(|n| n.parse().unwrap())
        .collect();
    // For 0 of 20, Newcombe (Statistics in Medicine 17, 1998) gives 0 to 0.1611.
    for (found, expected) in numbers
        .iter()
        .zip([0.5, 1.0, 0.8389, 1.0, 1.5, 0.0, 0.0, 0.1611])
    {
        assert!((found - expected).abs() < 1e-4, "{data}");
    }
    assert_eq!(numbers.len(), 8);
}

#[test]
fn shares_of_sets_run_from_0_to_1_and_a_maximum_is_over_tasks() {
    let scratch = Scratch::new();
    // Every set is proved, and then none, so the values alone would give another range.
    for total in ["0.5,0.6", "3.9,3.95"] {
        scratch.ok(&format!("gen_exps -f --bundle -n 5 G-EDF cpus=4 tasks=8 total_util={total} backend=analysis; rm -rf run-data; run_exps"));
        let said = scratch.ok("parse_exps --stats Avg,Max; plot_exps --format svg --gnuplot");
        let main = if total.starts_with('0') {
            "max-response"
        } else {
            "max-tard"
        };
        assert_has(&said, &[&format!("{main}_total_util_Avg_Max.svg")]);
        assert!(
            !said.contains(&format!("{main}_total_util_Avg_Avg")),
            "{said}"
        );
        assert_has(
            &scratch.read("plot-data/schedulable_total_util_Avg_Avg.gp"),
            &["set yrange [0.0:1.0]"],
        );
    }
    scratch.ok("gen_exps -f --bundle -n 100 G-EDF cpus=4 tasks=8 total_util=1.2,2 backend=analysis; rm -rf run-data; run_exps");
    scratch.ok("parse_exps --stats Avg; plot_exps --format svg --only 'schedulable_*'");
    let shares = scratch.stdout("cut -d, -f2 parse-data/schedulable/total_util/Avg/Avg/*.csv");
    assert!(
        shares
            .lines()
            .all(|share| share.parse::<f64>().unwrap() > 0.55),
        "{shares}"
    );
    assert_has(
        &scratch.read("plot-data/schedulable_total_util_Avg_Avg.svg"),
        &["0.2", "0.4"],
    );
}
