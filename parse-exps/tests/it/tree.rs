use crate::traces::{expected, with};
use testkit::{Scratch, assert_close, assert_has, stat};

pub fn rows(scratch: &Scratch, path: &str) -> Vec<(String, f64)> {
    let row = |line: &str| {
        line.rsplit_once(',')
            .map(|(x, y)| (x.to_owned(), y.parse().unwrap()))
            .unwrap()
    };
    scratch
        .read(&format!("parse-data/{path}.csv"))
        .lines()
        .map(row)
        .collect()
}

/// The two trials' expected values at one point of the sweep.
fn trials(scratch: &Scratch, scheduler: &str, tasks: &str, field: &str, within: &str) -> [f64; 2] {
    [0, 1].map(|trial| {
        stat(
            &expected(
                scratch,
                &format!("sweep/sched={scheduler}_tasks={tasks}_trial={trial}"),
            ),
            field,
            within,
        )
    })
}

#[test]
fn the_tree_has_all_sixteen_pairs_with_across_before_within() {
    let scratch = with("sweep");
    scratch.ok("mv sweep run-data; parse_exps; mv run-data sweep");
    assert_eq!(scratch.list("parse-data/miss-ratio"), ["tasks"]);
    for (field, within) in ["miss-ratio", "max-response", "SCHED"]
        .into_iter()
        .flat_map(|field| ["Min", "Max", "Avg", "Var"].map(|within| (field, within)))
    {
        for across in ["Min", "Max", "Avg", "Var"] {
            let rows = rows(
                &scratch,
                &format!("{field}/tasks/{across}/{within}/scheduler=PSN-EDF"),
            );
            assert_eq!(
                rows.iter().map(|(x, _)| x.as_str()).collect::<Vec<_>>(),
                ["4", "6", "8"]
            );
            for (x, y) in rows {
                let [a, b] = trials(&scratch, "PSN-EDF", &x, field, within);
                assert_close(
                    y,
                    match across {
                        "Min" => a.min(b),
                        "Max" => a.max(b),
                        "Avg" => (a + b) / 2.0,
                        _ => ((a - b) / 2.0).powi(2),
                    },
                );
            }
        }
    }
    assert_eq!(
        rows(&scratch, "schedulable/tasks/Avg/Avg/scheduler=GSN-EDF")
            .iter()
            .map(|(_, y)| *y)
            .collect::<Vec<_>>(),
        [1.0, 1.0, 0.0]
    );
}

#[test]
fn other_statistics_and_the_python_layout_can_be_chosen() {
    let scratch = with("sweep");
    scratch.ok("parse_exps sweep --stats max,P99,median --python-layout");
    assert_eq!(
        scratch.list("parse-data/tard-max/tasks"),
        ["Max", "P50", "P99"]
    );
    assert!(scratch.exists("parse-data/block-avg") && !scratch.exists("parse-data/avg-tard"));
    let [a, b] = trials(&scratch, "GSN-EDF", "4", "CXS", "P99");
    assert_close(
        rows(&scratch, "CXS/tasks/P99/Max/scheduler=GSN-EDF")[0].1,
        a.max(b),
    );
    assert_close(
        rows(&scratch, "CXS/tasks/P99/P50/scheduler=GSN-EDF")[0].1,
        (a + b) / 2.0,
    );
}

#[test]
fn a_rerun_removes_its_own_stale_files_and_no_others() {
    let scratch = with("sweep");
    scratch.ok("parse_exps sweep; echo 1,2 > parse-data/CXS/tasks/Max/Max/mine.csv; parse_exps -i scheduler sweep");
    assert_eq!(
        scratch.list("parse-data/CXS/tasks/Max/Max"),
        ["line.csv", "mine.csv"]
    );
    let all =
        ["GSN-EDF", "PSN-EDF"].map(|scheduler| trials(&scratch, scheduler, "6", "CXS", "Avg"));
    assert_close(
        rows(&scratch, "CXS/tasks/Avg/Avg/line")[1].1,
        all.as_flattened().iter().sum::<f64>() / 4.0,
    );
    let count = || {
        scratch
            .ok("find parse-data -name '*.csv' | wc -l")
            .trim()
            .parse::<usize>()
            .unwrap()
    };
    let whole = count();
    assert_has(
        &scratch.ok("parse_exps sweep/*GSN*=4_trial=0"),
        &["Too little data", "miss-ratio:", "Avg:", "left as it is"],
    );
    assert_eq!(count(), whole);
    let said = scratch.ok("parse_exps -i scheduler --stats Avg sweep");
    assert_has(&said, &[&format!("removed {} csv files", whole - count())]);
    assert_eq!(scratch.list("parse-data/CXS/tasks/Max/Max"), ["mine.csv"]);
    scratch.write(
        "parse-data/miss-ratio/tasks/Max/Max/scheduler=GSN-EDF.csv",
        "theirs",
    );
    assert_has(
        &scratch.exits(1, "parse_exps sweep"),
        &["was not written by parse_exps"],
    );
    assert_eq!(
        scratch.read("parse-data/miss-ratio/tasks/Max/Max/scheduler=GSN-EDF.csv"),
        "theirs"
    );
}

/// Copies of one run, each with these entries as its params.
fn relabelled(params: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    for (index, entries) in params.iter().enumerate() {
        scratch.write(
            &format!("run-data/{index}/params.py"),
            format!("{{'clock-frequency': {}, {entries}}}", 1000 * (index + 1)),
        );
        scratch.ok(&format!(
            "cp $FIXTURES/traces/cases/locking/ft-cpu-0.bin run-data/{index}"
        ));
    }
    scratch
}

#[test]
fn collapsing_pools_the_other_numbers_and_keeps_the_words() {
    let scratch = relabelled(&[
        "'a': 1, 'b': 1, 's': 'x'",
        "'a': 1, 'b': '2.0', 's': 'x'",
        "'a': '10', 'b': 1, 's': 'x'",
        "'a': 2.5, 'b': 2, 's': 'y'",
    ]);
    scratch.ok("parse_exps");
    assert_eq!(
        scratch.list("parse-data/CXS/a/Avg/Max"),
        ["b=1_s=x.csv", "b=2_s=x.csv", "b=2_s=y.csv"]
    );
    let first = rows(&scratch, "CXS/a/Avg/Max/b=1_s=x")[0].1;
    scratch.ok("parse_exps -c");
    let pooled = rows(&scratch, "CXS/a/Avg/Max/s=x");
    assert_eq!((pooled[0].0.as_str(), pooled[1].0.as_str()), ("1", "10"));
    assert_close(pooled[0].1, (first + first / 2.0) / 2.0);
}

#[test]
fn a_missing_parameter_sets_lines_apart_unless_it_goes_with_their_kind() {
    let scratch = relabelled(&[
        "'n': 1, 's': 'a'",
        "'n': 2, 's': 'a'",
        "'n': 1, 's': 'b', 'level': 'L2'",
        "'n': 1, 's': 'a', 'patch': 'on'",
        "'s': 'a'",
    ]);
    scratch.ok("parse_exps");
    assert_eq!(
        scratch.list("parse-data/CXS/n/Avg/Avg"),
        ["patch=on_s=a.csv", "s=a.csv", "s=b.csv"]
    );
}

#[test]
fn a_parameter_that_differs_everywhere_is_pointed_out() {
    let scratch = relabelled(&[
        "'tasks': 1, 'util': '3.1'",
        "'tasks': 1, 'util': '3.2'",
        "'tasks': 2, 'util': '3.3'",
    ]);
    scratch.ok("rm -r run-data/1");
    assert_has(&scratch.ok("parse_exps"), &["one point", "-i util"]);
    assert!(!scratch.ok("parse_exps -i util").contains("one point"));
}

#[test]
fn a_line_from_several_kernels_is_pointed_out() {
    let scratch = relabelled(&["'n': 1", "'n': 2"]);
    for (index, kernel) in ["4.9", "6.1"].iter().enumerate() {
        scratch.write(
            &format!("run-data/{index}/meta.ron"),
            format!(
                "(format: 1, run: (status: Done, machine: (host: \"h\", kernel: \"{kernel}\")))"
            ),
        );
    }
    assert_has(
        &scratch.ok("parse_exps"),
        &[
            "different kernels or hosts",
            "h with kernel 4.9 and h with kernel 6.1",
        ],
    );
}
