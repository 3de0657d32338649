//! `--baseline`: who is compared with whom, and what is said where that is in doubt.

use testkit::{Scratch, assert_has};

const SVG: &str = "plot_exps -q --format svg; cat plot-data/*.svg";

#[test]
fn a_ratio_to_zero_is_left_out_and_said_to_be() {
    let scratch = Scratch::new();
    let said = scratch.ok(r"gen_exps command opt=a,b n=0,1,2 --metric 'v=\d+' --shell -- 'case {opt}{n} in a0|b0|a1) echo 0;; a2) echo 4;; *) echo 2;; esac'
        run_exps; parse_exps --stats Avg --baseline opt=a -x n");
    assert_has(
        &said,
        &["gives no ratio: 1 pair of speedup-v, 1 pair of overhead-v"],
    );
    assert_eq!(
        scratch.read("parse-data/speedup-v/n/Avg/Avg/opt=a.csv"),
        "0,1\n1,1\n2,1\n"
    );
    assert_eq!(
        scratch.read("parse-data/speedup-v/n/Avg/Avg/opt=b.csv"),
        "0,1\n2,2\n"
    );
    assert_has(
        &scratch.ok(SVG),
        &["1 pair with a missing value or no ratio"],
    );
}

#[test]
fn pooled_trials_that_share_a_partner_count_once_and_a_verdict_has_no_ratio() {
    let scratch = Scratch::new();
    let said = scratch.ok("gen_exps --bundle G-EDF P-EDF partition=first-fit,worst-fit cpus=2 tasks=4,6 duration=0.2 -n 3; run_exps
        parse_exps --stats Avg --baseline scheduler=GSN-EDF -i partition | tr -s ' '");
    assert_has(
        &said,
        &["scheduler=PSN-EDF tasks=6 3 ", "count as one pair"],
    );
    let metadata = scratch.read("parse-data/diff-avg-response/tasks/.meta.ron");
    assert_eq!(metadata.matches("count: 3").count(), 4, "{metadata}");
    assert!(
        scratch.exists("parse-data/diff-schedulable")
            && !scratch.exists("parse-data/speedup-schedulable")
    );
    assert_has(
        &scratch.ok(&SVG.replace("-q", "-q --only diff-avg-response")),
        &["share partners"],
    );
    let said = scratch.ok("parse_exps --stats Avg --baseline scheduler=PSN-EDF");
    assert_has(
        &said,
        &["no baseline with the same trial for 6 experiments"],
    );
}

#[test]
fn other_task_sets_and_other_parameters_in_a_pair_are_pointed_out() {
    for (first, second, warning) in [
        (
            "--seed 1",
            "--seed 2",
            "the two task sets differ in 6 pairs",
        ),
        (
            "demand=0.5",
            "demand=1",
            "the pairs differ in demand as well as in scheduler",
        ),
        (
            "periods=10",
            "periods=20",
            "no baseline with the same trial for 6",
        ),
    ] {
        for flag in ["", "--bundle"] {
            let scratch = Scratch::new();
            let sweep = format!("{flag} cpus=2 tasks=4,6 duration=0.1 -n 3 backend=sim");
            let said = scratch.ok(&format!(
                "gen_exps G-EDF {sweep} {first}; gen_exps P-EDF {sweep} {second}; run_exps
                parse_exps --stats Avg --baseline scheduler=GSN-EDF"
            ));
            assert_has(&said, &[warning]);
        }
    }
}

#[test]
fn repeats_without_a_number_get_a_partner_each() {
    let scratch = Scratch::new();
    for (index, (opt, cost)) in [("a", 8), ("a", 6), ("b", 4), ("b", 3), ("b", 1)]
        .into_iter()
        .enumerate()
    {
        scratch.write(
            &format!("runs/{index}.exec/options.map"),
            format!("opt\t{opt}\nrun\t{index}\n"),
        );
        scratch.write(
            &format!("runs/{index}.exec/output.map"),
            format!("cost\t{cost}\n"),
        );
    }
    let said = scratch.ok("parse_exps --baseline opt=a -i run runs");
    assert_has(&said, &["the pairs differ in run", "for 1 experiment"]);
    assert_eq!(
        scratch.read("parse-data/speedup-cost/opt/Avg/Avg/line.csv"),
        "a,1\nb,2\n"
    );
}

#[test]
fn ignoring_the_scheduler_pools_what_only_comes_with_one() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF P-EDF C-EDF cpus=2 tasks=3,4 duration=0.1 backend=sim; run_exps; parse_exps -i scheduler");
    assert_eq!(
        scratch.list("parse-data/avg-response/tasks/Avg/Avg"),
        ["line.csv"]
    );
}

#[test]
fn results_of_an_edited_test_or_table_never_stand_in_for_the_new_ones() {
    for (param, edit, file) in [
        ("test=./judge", "sed -i s/true/false/ judge", "./judge"),
        ("overheads=o.csv", "echo 9,900 >> o.csv", "o.csv"),
    ] {
        for second in ["", "--bundle"] {
            let scratch = Scratch::new();
            scratch.script(
                "judge",
                "while read set; do echo '{\"schedulable\": true}'; done",
            );
            scratch.write("o.csv", "TASK-COUNT,CXS\n1,1\n2,2\n");
            let sweep = format!("-n 2 G-EDF cpus=2 tasks=3,4 backend=analysis {param}");
            let said = scratch.ok(&format!(
                "gen_exps --bundle {sweep}; run_exps -o old; {edit}; gen_exps -f {second} {sweep}; run_exps -o new; parse_exps old new"
            ));
            assert_has(&said, &[&format!("2 versions of {file}")]);
            assert!(
                !said.contains("duplicate") && !said.contains("a trial's task set"),
                "{said}"
            );
        }
    }
}
