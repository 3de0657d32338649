//! `plot_exps figures.ron`, and `--init`.

use testkit::{Scratch, assert_has};

use crate::layout::with_lines;
use crate::plots::with_tree;
use crate::svg::Svg;

#[test]
fn init_writes_a_file_that_draws_as_it_is_and_again_after_a_new_run() {
    let scratch = with_tree("--stats Avg,Max");
    scratch.ok("plot_exps --init --format svg --rename 'GSN-EDF=the \"global\" one'");
    let output = scratch.ok("plot_exps figures.ron; plot_exps figures.ron");
    assert_has(&output, &["Drew 6 plots.", "6 up to date"]);
    assert!(!output.contains("warning"), "{output}");
    let svg = Svg::read(&scratch, "figures/miss-ratio_tasks_Avg_Avg.svg");
    assert_eq!(svg.size(), (239.76, 172.8));
    svg.only("the &quot;global&quot; one");
    assert_has(
        &scratch
            .ok("rm -r sweep/*trial=1; parse_exps sweep --stats Avg,Max; plot_exps figures.ron"),
        &["Drew 6 plots."],
    );
    assert_has(
        &scratch.exits(1, "plot_exps --init"),
        &["figures.ron exists"],
    );
    scratch.ok("parse_exps sweep --stats Avg; plot_exps --init -f --only 'CXS*' -o tails; plot_exps figures.ron");
    assert_eq!(
        scratch.list("tails"),
        [
            "CXS_cdf.pdf",
            "CXS_tail.pdf",
            "CXS_tasks_Avg_Avg.pdf",
            "index.html"
        ]
    );
}

#[test]
fn a_figure_is_what_the_same_flags_give_on_the_command_line() {
    let scratch = with_lines(3);
    scratch.write(
        "paper/figures.ron",
        r#"(format: ["svg"], no_title: true, figures: [
            (source: "../t/m", output: "a", lines: "tasks", where: {"cpus": 4}, size: "two-column",
             rename: {"P-FP": "Fixed"}, order: ["Fixed"], log_y: true, xrange: (1, 3), ylabel: "y"),
            (source: "../t/m"),
        ])"#,
    );
    scratch.ok("plot_exps paper/figures.ron");
    scratch.ok("plot_exps t/m -o typed --format svg --no-title --name a --lines tasks --where cpus=4 --size two-column --rename P-FP=Fixed --order Fixed --log-y --xrange 1:3 --ylabel y");
    assert_eq!(
        scratch.list("paper/plot-data"),
        ["a.svg", "index.html", "m.svg"]
    );
    assert_eq!(
        scratch.read("paper/plot-data/a.svg"),
        scratch.read("typed/a.svg")
    );

    scratch.ok("plot_exps paper/figures.ron --only a --size 4x3 -o slides");
    assert_eq!(scratch.list("slides"), ["a.svg", "index.html"]);
    assert_eq!(Svg::read(&scratch, "slides/a.svg").size(), (288.0, 216.0));
    assert_has(
        &scratch.exits(1, "plot_exps paper/figures.ron --only b"),
        &["matches no figure"],
    );
}

#[test]
fn every_flag_that_is_about_figures_can_stand_in_the_file() {
    let scratch = Scratch::new();
    let help = scratch.stdout("plot_exps --help");
    let (flags, _examples) = help.split_once("Examples:").unwrap();
    let words = flags.split(|c: char| !c.is_ascii_lowercase() && c != '-');
    let mut names: Vec<&str> = words.filter_map(|word| word.strip_prefix("--")).collect();
    names.retain(|name| !["help", "version", "man", "completions", "init"].contains(name));
    assert!(names.len() > 25);
    for name in names {
        let key = name.replace('-', "_");
        scratch.write("f.ron", format!("(figures: [({key}: None)])"));
        assert_has(
            &scratch.exits(1, "plot_exps f.ron"),
            &["f.ron: figure 1: parse-data does not exist"],
        );
    }
}

#[test]
fn a_figure_that_fails_is_named_and_the_others_are_drawn() {
    let scratch = with_lines(1);
    scratch.write(
        "f.ron",
        r#"[(source: "gone"), (source: "t/m"), (source: "t/m", lines: "cores"), (source: "t/m"),
            (schedule: "locking", to: 50, name: "gantt")]"#,
    );
    assert_has(
        &scratch.exits(1, "cp -r $FIXTURES/traces/cases/locking .; plot_exps f.ron"),
        &[
            "f.ron: figure 1: gone does not exist",
            "figure 3: --lines cores",
            "figure 4: another figure is called m",
            "Drew 1 plot, 3 failed",
        ],
    );
    assert_eq!(
        scratch.list("plot-data"),
        ["gantt.pdf", "index.html", "m.pdf"]
    );
}
