//! Studies that other people's generators wrote: drawn parameters, limits, selections and pairs.

use testkit::{Scratch, assert_close, assert_has};

const TRIALS: usize = 6;

/// The cost of the only task, in ms. Its period is 100, and it responds in just its cost.
fn cost(cap: usize, length: usize, trial: usize) -> usize {
    cap * 10 + (trial * 5 + length * 3 + cap) % 7
}

/// `cap` and `length` are chosen, and `reached` is drawn.
fn simulated_study() -> Scratch {
    let scratch = Scratch::new();
    for cap in 1..=3 {
        for length in 1..=2 {
            for trial in 0..TRIALS {
                let cost = cost(cap, length, trial);
                scratch.experiment(
                    &format!("cap={cap}_length={length}/trial={trial}"),
                    &format!("'scheduler': 'GSN-EDF', 'cpus': 1, 'duration': 0.5, 'trial': {trial}, 'cap': {cap}, 'length': {length}, 'reached': '0.{cost}{length}{trial}'"),
                    &format!("-s 1 {cost} 100\n"),
                );
            }
        }
    }
    scratch.ok("run_exps --backend sim");
    scratch
}

fn rows(scratch: &Scratch, file: &str) -> Vec<(f64, f64)> {
    let row = |line: &str| {
        let (x, y) = line.split_once(',').unwrap();
        (x.parse().unwrap(), y.parse().unwrap())
    };
    scratch.read(file).lines().map(row).collect()
}

fn mean_cost(cap: usize, length: usize) -> f64 {
    (0..TRIALS)
        .map(|trial| cost(cap, length, trial))
        .sum::<usize>() as f64
        / TRIALS as f64
}

#[test]
fn drawn_parameters_are_pooled_until_a_flag_brings_them_back() {
    let scratch = simulated_study();
    assert_has(
        &scratch.ok("parse_exps --stats Avg"),
        &["drawn and not chosen: reached."],
    );
    assert_eq!(scratch.list("parse-data/avg-response"), ["cap", "length"]);
    let line = rows(&scratch, "parse-data/avg-response/cap/Avg/Avg/length=2.csv");
    assert_eq!(line.len(), 3);
    for (cap, response) in line {
        assert_close(response, mean_cost(cap as usize, 2));
    }

    scratch.ok(
        "parse_exps --stats Avg -o kept --keep reached; parse_exps --stats Avg -o axis -x reached",
    );
    assert_eq!(scratch.list("kept/avg-response/cap/Avg/Avg").len(), 36);
    let points = rows(
        &scratch,
        "axis/avg-response/reached/Avg/Avg/cap=1_length=1.csv",
    );
    assert_eq!(points.len(), TRIALS);

    scratch.ok("parse_exps --stats Avg -o bins --bin reached=0.1 -i cap");
    let bins = rows(&scratch, "bins/avg-response/reached/Avg/Avg/length=1.csv");
    assert_eq!(
        Vec::from_iter(bins.iter().map(|(x, _)| *x)),
        [0.15, 0.25, 0.35]
    );
    for (cap, (_, response)) in (1..).zip(bins) {
        assert_close(response, mean_cost(cap, 1));
    }
}

#[test]
fn a_tree_past_the_limit_is_refused_with_the_number_that_lifts_it() {
    let scratch = simulated_study();
    scratch.ok("parse_exps --stats Avg --keep reached -o whole");
    let files: usize = scratch
        .ok("find whole -name '*.csv' | wc -l")
        .trim()
        .parse()
        .unwrap();
    let with_limit =
        |limit: usize| format!("parse_exps --stats Avg --keep reached --max-files {limit}");
    assert_has(
        &scratch.exits(1, &with_limit(files - 1)),
        &[
            &format!("would have {files} csv files"),
            "reached (36 values)",
            "-i reached",
            &format!("--max-files {files}"),
        ],
    );
    assert_eq!(
        scratch.ok("find . -path './parse-data/*' -name '*.csv'"),
        ""
    );
    scratch.ok(&with_limit(files));
}

#[test]
fn where_takes_part_of_a_study_and_names_what_there_is() {
    let scratch = simulated_study();
    assert_has(
        &scratch.ok("parse_exps --stats Avg --where cap=1.0,3 --where length=2"),
        &["keeps 12 of 36"],
    );
    let line = rows(&scratch, "parse-data/avg-response/cap/Avg/Avg/line.csv");
    assert_eq!([line[0].0, line[1].0], [1.0, 3.0]);
    assert_close(line[1].1, mean_cost(3, 2));
    assert_has(
        &scratch.exits(1, "parse_exps --where cap=4"),
        &["cap is one of 1, 2, 3"],
    );
    assert_has(
        &scratch.exits(1, "parse_exps --where lenght=1"),
        &["did you mean length?"],
    );
}

#[test]
fn where_picks_trials_out_of_bundles() {
    let scratch = Scratch::new();
    scratch.ok(
        "gen_exps G-EDF cpus=2 tasks=4 total_util=1,1.5 -n 8 --bundle; run_exps --backend analysis",
    );
    assert_eq!(
        scratch
            .parsed("--where trial=2,5 --where total_util=1.5")
            .len(),
        2
    );
}

#[test]
fn a_baseline_gives_the_paired_interval_of_students_own_example() {
    // The sleep data of "The probable error of a mean" (1908). R's paired t.test gives a mean
    // difference of 1.58, with a 95% interval from 0.7001142 to 2.4598858.
    let extra_sleep = [
        [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0],
        [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
    ];
    let scratch = Scratch::new();
    for (scheduler, extras) in ["GSN-EDF", "PSN-EDF"].into_iter().zip(extra_sleep) {
        for period in [50, 100] {
            for (trial, extra) in extras.into_iter().enumerate() {
                scratch.experiment(
                    &format!("{scheduler}_{period}_{trial}"),
                    &format!("'scheduler': '{scheduler}', 'cpus': 1, 'duration': 0.5, 'period': {period}, 'trial': {trial}"),
                    &format!("-s 1 -p 0 {:.1} {period}\n", 10.0 + extra),
                );
            }
        }
    }
    let command = "parse_exps --stats Avg --baseline scheduler=GSN-EDF";
    scratch.ok("run_exps --backend sim");
    assert_has(
        &scratch.ok(command),
        &["1.58 ± 0.8799", "the two task sets differ in 18 pairs"],
    );
    let line = rows(
        &scratch,
        "parse-data/diff-avg-response/period/Avg/Avg/scheduler=PSN-EDF.csv",
    );
    assert_close(line[0].1, 1.58);
    scratch.ok("plot_exps --only diff-avg-response --gnuplot --format svg");
    assert_has(
        &scratch.read("plot-data/diff-avg-response_period_Avg_Avg.dat"),
        &[" 0.70011", " 2.45988"],
    );
    assert_has(
        &scratch.read("plot-data/diff-avg-response_period_Avg_Avg.svg"),
        &["difference from GSN-EDF", "paired 95%"],
    );

    // Without its partner, the pair that differs by 4.6 drops out.
    let output = scratch.ok(&format!(
        "rm -r run-data/GSN-EDF_50_8; {command}; plot_exps --only diff-avg-response --format svg"
    ));
    assert_has(
        &output,
        &["no baseline with the same trial for 1 experiment"],
    );
    let line = rows(
        &scratch,
        "parse-data/diff-avg-response/period/Avg/Avg/scheduler=PSN-EDF.csv",
    );
    assert_close(line[0].1, (15.8 - 4.6) / 9.0);
    assert_has(
        &scratch.read("plot-data/diff-avg-response_period_Avg_Avg.svg"),
        &["1 task set without a partner"],
    );
}

#[test]
fn a_difference_in_schedulability_has_a_width_even_if_all_pairs_agree() {
    // Of 21 pairs, 1 is gained and 7 are lost in the first group, as in Bentur's study. R's
    // contingencytables gives Tango's interval as -0.5172 to -0.0260. With no pair that differs,
    // the ends are z² / (21 + z²) = 0.1546 from 0.
    let scratch = Scratch::new();
    for (scheduler, overloaded) in [("GSN-EDF", 0..1), ("PSN-EDF", 1..8)] {
        for group in [1, 2] {
            for trial in 0..21 {
                let cost = if group == 1 && overloaded.contains(&trial) {
                    60
                } else {
                    40
                };
                scratch.experiment(
                    &format!("{scheduler}_{group}_{trial}"),
                    &format!("'scheduler': '{scheduler}', 'cpus': 1, 'duration': 0.5, 'group': {group}, 'trial': {trial}"),
                    &format!("-p 0 {cost} 100\n").repeat(2),
                );
            }
        }
    }
    assert_has(
        &scratch.ok("run_exps --backend sim; parse_exps --baseline scheduler=GSN-EDF"),
        &["-0.2857 (-0.5172 to -0.026", "0 (-0.1546 to 0.1546)"],
    );
    scratch.ok("plot_exps --only diff-schedulable --gnuplot --format svg");
    let plot = "plot-data/diff-schedulable_group_Avg_Avg";
    assert_has(
        &scratch.read(&format!("{plot}.dat")),
        &["1 0 0 0\n2 0 0 0\n", " -0.5172", "2 0 -0.1546"],
    );
    assert_has(&scratch.read(&format!("{plot}.svg")), &["paired 95% Tango"]);
}
