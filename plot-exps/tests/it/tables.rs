//! People's own tables, as they come.

use rand::RngExt;
use rand::seq::SliceRandom;
use testkit::{Scratch, assert_has, fuzz};

/// Each line's `x y` pairs, and all that was said in the terminal and on the plot.
fn drawn(table: &str, flags: &str) -> (Vec<String>, String) {
    let scratch = Scratch::new();
    scratch.write("t.csv", table);
    let said = scratch.ok(&format!(
        "plot_exps --gnuplot --format svg t.csv {flags}; cat plot-data/*.svg"
    ));
    let point = |row: &str| row.split(' ').take(2).collect::<Vec<_>>().join(" ");
    let line = |block: &str| {
        Vec::from_iter(
            block
                .lines()
                .filter(|row| !row.is_empty() && !row.starts_with('#'))
                .map(point),
        )
        .join(", ")
    };
    let mut lines: Vec<String> = scratch
        .read("plot-data/t.dat")
        .split("\n\n\n")
        .map(line)
        .collect();
    lines.retain(|line| !line.is_empty());
    (lines, said)
}

#[test]
fn fuzzed_long_tables_give_the_mean_of_each_line_at_each_x() {
    fuzz::cases(12, |rng| {
        let separator = [",", ";", "\t", "    "][rng.random_range(0..4)];
        let mut order = [0, 1, 2];
        order.shuffle(rng);
        let mut rows = Vec::new();
        let mut expected = Vec::new();
        for lock in ["queue", "spin"] {
            let means = [rng.random_range(5..99), rng.random_range(5..99)];
            for (threads, mean) in (1..).zip(means) {
                rows.extend(
                    [mean - 2, mean + 2]
                        .map(|ops| [threads.to_string(), ops.to_string(), lock.into()]),
                );
            }
            expected.push(format!("1 {}, 2 {}", means[0], means[1]));
        }
        rows.shuffle(rng);
        rows.insert(0, ["threads", "ops", "lock"].map(String::from));
        let text = Vec::from_iter(
            rows.iter()
                .map(|row| order.map(|column| row[column].as_str()).join(separator)),
        )
        .join("\n");
        let (lines, said) = drawn(&text, "-x threads");
        assert_eq!(lines, expected, "{text}");
        assert_has(
            &said,
            &[
                "repeated rows averaged, 2 for a point",
                "95% confidence intervals",
            ],
        );
    });
}

#[test]
fn tables_are_read_as_people_write_them() {
    const LONG: &str =
        "lock,threads,size,ops\na,1,8,1\na,2,8,2\na,1,16,3\na,2,16,4\nb,1,8,5\nb,2,8,6\n";
    let cases: [(&str, &str, &[&str], &str); 11] = [
        (
            LONG,
            "--columns ops --lines size --where lock=a",
            &["1 1, 2 2", "1 3, 2 4"],
            "",
        ),
        (
            LONG,
            "--columns ops --where size=8",
            &["1 1, 2 2", "1 5, 2 6"],
            "--x names another",
        ),
        (
            "Run size   Max time\n1          950 ns\n2          1.5 us\n",
            "",
            &["1 950, 2 1500"],
            "Max time (µs)",
        ),
        ("n load\n1 85%\n2 90%\n", "", &["1 85, 2 90"], "load (%)"),
        (
            "1 5\t7\n2 6\t8\n",
            "--columns all",
            &["1 5, 2 6", "1 7, 2 8"],
            "",
        ),
        (
            "Run on (2 X 9 MHz)\nLoad Average: 0.5, 0.4, 0.3\nn,time,unit\n1,4000,ns\n2,8,us\n",
            "",
            &["1 4000, 2 8000"],
            "",
        ),
        (
            "n,mean,stddev\n1,10,1\n2,20,2\n",
            "",
            &["1 10, 2 20"],
            "± stddev",
        ),
        (
            "n,time,spread\n1,10,1\n2,20,2\n",
            "--errors spread",
            &["1 10, 2 20"],
            "± spread",
        ),
        (
            "python,time\n3.9,5\n3.10,4\n3.11,3\n",
            "",
            &["0 5, 1 4, 2 3"],
            "3.10",
        ),
        (
            "python,time\n3.9,5\n3.10,4\n",
            "--x-as numbers",
            &["3.1 4, 3.9 5"],
            "",
        ),
        (
            "n,time,time\n1,1,2\n2,3,4\n",
            "--columns all",
            &["1 1, 2 3", "1 2, 2 4"],
            "time, column 3",
        ),
    ];
    for (table, flags, expected, words) in cases {
        let (lines, said) = drawn(table, flags);
        assert_eq!(lines, expected, "{table}");
        assert_has(&said, &[words]);
    }
}

#[test]
fn numbers_that_were_chosen_make_lines_and_those_that_count_repeats_are_averaged_over() {
    let (lines, said) = drawn(
        "threads,size,time\n1,100,10\n2,100,6\n1,200,20\n2,200,12\n",
        "",
    );
    assert_eq!(lines, ["1 10, 2 6", "1 20, 2 12"]);
    assert_has(&said, &["time is taken for y", "--columns"]);
    for table in [
        "threads,run,time\n1,1,10\n1,2,12\n2,1,5\n2,2,7\n",
        "Run ID,threads,time\n1,1,10\n2,1,12\n1,2,5\n2,2,7\n",
    ] {
        let (lines, said) = drawn(table, "");
        assert_eq!(lines, ["1 11, 2 6"], "{table}");
        assert_has(&said, &["repeated rows averaged"]);
    }
    let (lines, _) = drawn("threads,time,memory\n1,10,3\n1,12,4\n2,5,5\n2,7,9\n", "");
    assert_eq!(lines, ["1 11, 2 6"]);
}

#[test]
fn ruled_tables_errors_in_cells_and_headings_in_a_comment_are_read() {
    for table in [
        "| n | Mean [ms] |\n|--:|--:|\n| `1` | 10.5 ± 0.5 |\n| `2` | 6 ± 1 |\n",
        "n,Mean\n1,10.5 +/- 0.5 ms\n2,6ms±10%\n",
        "# A test\n# n    Mean (ms)\n1    10.5 ± 0.5\n2    6 ± 1\n",
    ] {
        let (lines, said) = drawn(table, "");
        assert_eq!(lines, ["1 10.5, 2 6"], "{table}");
        assert_has(&said, &["Mean", "± as in the table"]);
    }
}
