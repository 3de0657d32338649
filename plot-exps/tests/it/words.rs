//! Titles, labels, units and the headers of people's own tables.

use testkit::{Scratch, assert_has};

use crate::plots::figures;
use crate::svg::Svg;

fn simulated() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF P-EDF cpus=2 tasks=3 total_util=1.8,2 duration=1 -n 2; run_exps --backend sim; parse_exps --stats Avg --inversions");
    scratch
}

#[test]
fn no_built_in_field_or_parameter_shows_as_an_identifier() {
    let scratch = simulated();
    scratch.ok("plot_exps --format svg");
    let svg = Svg::read(&scratch, "plot-data/max-tard_total_util_Avg_Avg.svg");
    for words in [
        "Maximum tardiness against total utilization",
        "maximum tardiness (periods)",
        "total utilization",
    ] {
        svg.only(words);
    }
    let figures = figures(&scratch);
    assert!(figures.len() > 10);
    for plot in figures {
        let title = plot["figure"]["title"].as_str().unwrap().to_lowercase();
        let field = plot["figure"]["facets"][0].as_str().unwrap();
        assert!(!title.contains('_'), "{title}");
        assert!(!(field.contains('-') && title.contains(field)), "{title}");
    }
}

#[test]
fn the_user_has_the_last_word_and_a_wish_that_names_nothing_is_reported() {
    let scratch = simulated();
    let output = scratch.ok("plot_exps --only max-tard --name mine.svg --title 'A <b>' --xlabel Load --ylabel Late --rename 'GSN-EDF=Global,PSN-EDF=Split' --order Split --rename GSM-EDF=x");
    assert_has(&output, &["--rename GSM-EDF=x", "did you mean GSN-EDF?"]);
    let svg = Svg::read(&scratch, "plot-data/mine.svg");
    assert!(svg.only("Split").x < svg.only("Global").x);
    assert_has(&svg.words(), &["A &lt;b&gt;", "Load", "Late", "simulated"]);
    assert_has(
        &scratch.exits(1, "plot_exps --name mine"),
        &["a name is for one plot"],
    );
    assert_has(
        &scratch.exits(2, "plot_exps --only max-tard --name ../mine"),
        &["--out-dir"],
    );
}

#[test]
fn a_time_has_a_fitting_unit_and_its_ticks_are_in_that_unit() {
    let scratch = Scratch::new();
    scratch.write("t/avg-response/tasks/Avg/Avg/line.csv", "7,0.004\n9,0.04\n");
    let drawn = |flags: &str| {
        scratch.ok(&format!("plot_exps t --name p.svg {flags}"));
        Svg::read(&scratch, "plot-data/p.svg")
    };
    let fitted = drawn("");
    fitted.only("average response time (µs)");
    let in_ms = drawn("--ylabel 'response (ms)'");
    assert_eq!(fitted.only("40").y, in_ms.only("0.040").y);
}

#[test]
fn a_header_gives_the_labels_and_no_column_is_lost_in_silence() {
    let scratch = Scratch::new();
    scratch.write(
        "t/times.csv",
        "threads,gcc,clang,note\n1,10,9,\n2,5.5,5,warm\n",
    );
    let drawn = |flags: &str| {
        let output = scratch.ok(&format!("plot_exps t --format svg {flags}"));
        (output, Svg::read(&scratch, "plot-data/plot.svg"))
    };
    let (output, svg) = drawn("");
    assert_has(
        &output,
        &[
            "t/times.csv: columns not drawn: clang, note",
            "--columns gcc,clang",
        ],
    );
    for words in ["threads", "gcc", "columns not drawn: clang"] {
        svg.only(words);
    }
    for (columns, first, second) in [("all", "gcc", "clang"), ("clang,gcc", "clang", "gcc")] {
        let (_, svg) = drawn(&format!("--columns {columns}"));
        assert!(svg.only(first).x < svg.only(second).x && !svg.words().contains("not drawn"));
    }
    let series = &figures(&scratch)[0]["figure"]["series"];
    assert_eq!(
        [&series[0]["points"][1]["y"], &series[1]["points"][1]["y"]],
        [5.0, 5.5]
    );
    assert_has(
        &scratch.exits(1, "plot_exps t --columns clnag"),
        &["t/times.csv has no column `clnag`; did you mean clang?"],
    );
    scratch.ok("plot_exps t/times.csv --columns 3");
    assert!(scratch.exists("plot-data/times.pdf"));
}
