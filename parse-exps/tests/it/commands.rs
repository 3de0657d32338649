use crate::tree::rows;
use testkit::{Scratch, assert_close, assert_has, have_programs, stat};

#[test]
fn metrics_can_be_added_afterwards_and_failed_runs_are_never_averaged_in() {
    let scratch = Scratch::new();
    scratch.script("count", "echo x >> runs; n=$(wc -l < runs); echo \"so far 1\"; echo \"so far $n,000.5\"; printf 'in map\\t%s\\nstate\\tfine\\n' $n > $1/output.map; [ $n != 2 ]");
    scratch.script("lines.sh", "wc -l");
    scratch.exits(1, "gen_exps command --runs 4 -- ./count {outdir}; run_exps");
    let args = "--metric 'ops=so far (.*)' --extract lines.sh";
    let entry = &scratch.parsed(args)[0];
    assert_close(stat(entry, "in map", "Avg"), (1.0 + 3.0 + 4.0) / 3.0);
    assert_eq!(
        [stat(entry, "ops", "Max"), stat(entry, "lines", "Avg")],
        [4000.5, 2.0]
    );
    // The values 1, 3 and 4 have a standard error of 0.8819, and t is 4.303.
    assert_has(
        &scratch.ok(&format!("parse_exps {args}")),
        &["3 (+ 1 ERR)", "2.667 ± 3.795"],
    );
    assert_eq!(scratch.read("runs").lines().count(), 4);
}

#[test]
fn words_are_an_axis_in_the_order_typed_and_a_baseline_adds_ratios_and_their_mean() {
    let scratch = Scratch::new();
    scratch.script(
        "cost",
        "case $1$2 in fftslow) echo 8;; fftfast) echo 4;; luslow) echo 16;; lufast) echo 2;; esac",
    );
    scratch.ok("gen_exps command benchmark=lu,fft opt=slow,fast --metric 'cost=\\d+' -- ./cost {benchmark} {opt}; run_exps");
    assert_has(
        &scratch.ok("parse_exps --baseline opt=slow"),
        &["Geometric mean over benchmark", "-75.0%"],
    );
    assert_eq!(
        rows(&scratch, "cost/opt/Avg/Avg/benchmark=lu"),
        [("slow".into(), 16.0), ("fast".into(), 2.0)]
    );
    let speedups = rows(&scratch, "speedup-cost/benchmark/Avg/Avg/opt=fast");
    assert_eq!(
        speedups.iter().map(|(x, _)| x.as_str()).collect::<Vec<_>>(),
        ["lu", "fft", "geomean"]
    );
    for ((_, got), expected) in speedups.iter().zip([8.0, 2.0, 4.0]) {
        assert_close(*got, expected);
    }
    assert_close(
        rows(&scratch, "overhead-cost/benchmark/Avg/Avg/opt=fast")[1].1,
        -0.5,
    );
    assert_eq!(rows(&scratch, "speedup/opt/Avg/Avg/benchmark=lu")[0].1, 1.0);
    assert_has(
        &scratch.exits(1, "parse_exps --baseline opt=O9"),
        &["slow, fast"],
    );
}

#[test]
fn paired_parameters_stay_on_one_line() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps command n=1,2,3 m=10,20,30 -u n=m --metric 'v=\\d+' -- echo {m}; run_exps; parse_exps");
    assert_eq!(
        scratch.read("parse-data/v/n/Avg/Avg/line.csv"),
        "1,10\n2,20\n3,30\n"
    );
}

#[test]
fn the_logs_of_real_perf_and_time_are_understood() {
    if !have_programs(&["perf", "/usr/bin/time"]) {
        return;
    }
    let scratch = Scratch::new();
    scratch.ok("gen_exps command -- perf stat -e task-clock,page-faults -o {outdir}/perf.txt /usr/bin/time -v dd if=/dev/zero of=/dev/null bs=50M count=1; run_exps");
    let entry = &scratch.parsed("")[0];
    let fields = entry["fields"].as_object().unwrap();
    assert!(
        (50.0..60.0).contains(&stat(entry, "time-max-rss", "Avg"))
            && stat(entry, "perf-elapsed", "Avg") <= stat(entry, "wall-time", "Avg")
    );
    assert!(
        ["task-clock", "page-faults"]
            .iter()
            .all(|event| fields.keys().any(|field| field.starts_with(event))),
        "{fields:?}"
    );
}

#[test]
fn the_executions_of_fig_are_read_as_people_save_them() {
    let scratch = Scratch::new();
    for (number, n, output) in [
        (0, 5, "mean\t0.25\nexec.status\tdone\n"),
        (1, 10, "\u{feff}mean\t5e-1 \r\n\r\n"),
        (2, 20, "mean\t9\nexec.status\texception\n"),
    ] {
        scratch.write(
            &format!("execs/{number}.exec/options.map"),
            format!("Sample.N\t{n}\nexec.execDir\t{number}.exec\nSample.set\t\n"),
        );
        scratch.write(&format!("execs/{number}.exec/output.map"), output);
    }
    scratch.ok("cp -r execs/0.exec execs/3.exec.purged");
    assert_has(&scratch.ok("parse_exps execs"), &["2.exec: 1 ERR"]);
    assert_eq!(
        scratch.read("parse-data/mean/Sample.N/Avg/Avg/line.csv"),
        "5,0.25\n10,0.5\n"
    );
}

#[test]
fn versions_are_categories_in_the_order_typed_unless_a_flag_says_otherwise() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps command py=3.9,3.10,3.11 n=8,2 -- echo {py} {n}; run_exps");
    let xs = |flags: &str, line: &str| {
        scratch.ok(&format!("parse_exps --stats Avg {flags}"));
        Vec::from_iter(
            rows(&scratch, &format!("max-rss/{line}"))
                .into_iter()
                .map(|(x, _)| x),
        )
        .join(" ")
    };
    assert_eq!(xs("", "py/Avg/Avg/n=2"), "3.9 3.10 3.11");
    scratch.ok("plot_exps --format svg --only 'max-rss_py*' --gnuplot");
    assert_has(
        &scratch.read("plot-data/max-rss_py_Avg_Avg.gp"),
        &["'3.9' 0, '3.10' 1, '3.11' 2"],
    );
    assert_eq!(xs("--numbers py", "py/Avg/Avg/n=2"), "3.10 3.11 3.9");
    assert_eq!(
        [
            xs("", "n/Avg/Avg/py=3.9"),
            xs("--categories n", "n/Avg/Avg/py=3.9")
        ],
        ["2 8", "8 2"]
    );

    for kernel in ["5.1", "5.10", "5.9"] {
        scratch.experiment(
            &format!("k{kernel}"),
            &format!("'scheduler': 'GSN-EDF', 'duration': 0.1, 'kernel': '{kernel}'"),
            "1 10",
        );
    }
    scratch.ok("run_exps --backend sim -o traces exps/k*; parse_exps traces");
    assert_eq!(
        scratch.read("parse-data/miss-ratio/kernel/Avg/Avg/line.csv"),
        "5.1,0\n5.9,0\n5.10,0\n"
    );
}

#[test]
fn colour_codes_change_no_number() {
    let scratch = Scratch::new();
    scratch.script("show", r#"printf '\033[1mops:\033[0m \033[32m100\033(B\033[m\n'; printf 'mapped\t\033[31m7\033[0m\n' > $1/output.map"#);
    scratch.script("digits.sh", "tr -cd 0-9");
    scratch.ok("gen_exps command -- ./show {outdir}; run_exps");
    let entry = &scratch.parsed(r"--metric 'a=ops: (\d+)' --metric 'b=ops:\D*(\d+)' --metric 'c=\x1b\[32m(\d+)' -s digits.sh")[0];
    assert_eq!(
        ["a", "b", "c", "digits", "mapped"].map(|name| stat(entry, name, "Avg")),
        [100.0, 100.0, 100.0, 100.0, 7.0]
    );
}

#[test]
fn numbers_with_units_come_into_one_unit_that_the_axis_shows() {
    let scratch = Scratch::new();
    scratch.script("show", "echo >> $1; case $1$(wc -l < $1) in 11) t=950us;; 12) t=1.25ms;; 2*) t=2ms;; *) t=5MB;; esac; echo took $t; echo same 3 ms");
    scratch.ok(r"gen_exps command n=1,2,3 --runs 2 --metric 'whole=took (\S+)' --metric 'digits=took ([\d.]+)' --metric 'same=same (\d+)' -- ./show {n}; run_exps");
    let said = scratch.ok("parse_exps --stats Avg; plot_exps --format svg; cat plot-data/*.svg");
    assert_has(
        &said,
        &[
            "whole (us)",
            "digits (us)",
            "same (ms)",
            "whole is in `MB` here",
        ],
    );
    for name in ["whole", "digits"] {
        assert_eq!(
            scratch.read(&format!("parse-data/{name}/n/Avg/Avg/line.csv")),
            "1,1100\n2,2000\n"
        );
    }
    assert_eq!(
        scratch.read("parse-data/same/n/Avg/Avg/line.csv"),
        "1,3\n2,3\n3,3\n"
    );
}

#[test]
fn twice_the_throughput_is_a_speedup_of_two() {
    let scratch = Scratch::new();
    scratch.ok(r"gen_exps command n=100,200 --metric 'ops=\d+' -- echo {n} ops/s; run_exps");
    assert_has(
        &scratch.ok("parse_exps --baseline n=100 --higher opss"),
        &["give --higher ops", "did you mean ops?"],
    );
    let faster = &scratch.parsed("--baseline n=100 --higher ops")[1];
    assert_eq!(
        [
            stat(faster, "speedup-ops", "Avg"),
            stat(faster, "overhead-ops", "Avg")
        ],
        [2.0, -0.5]
    );
    scratch.ok(
        r"gen_exps command n=100,200 --metric 'ops=\d+' --higher ops -- echo {n} ops/s; run_exps",
    );
    assert_eq!(
        stat(&scratch.parsed("--baseline n=100")[1], "speedup-ops", "Avg"),
        2.0
    );
}

#[test]
fn a_run_may_give_many_samples_and_intervals_stay_across_runs() {
    let scratch = Scratch::new();
    // After the warm-up the runs give 1 and 3, 3 and 5, 5 and 7. Their means are 2, 4 and 6, whose
    // standard error is 1.1547, and t is 4.303.
    scratch.script("show", r#"echo >> runs; n=$(wc -l < runs); for t in 99 $((2 * n - 1)) $((2 * n + 1)); do echo t=$t; printf 'm\t%s\n' $t >> $1/output.map; done"#);
    scratch.ok(r"gen_exps command --runs 3 --metric 't=t=(\d+)' -- ./show {outdir}; run_exps");
    assert_has(
        &scratch.ok("parse_exps"),
        &["6 samples of m, 6 samples of t", "--all-samples"],
    );
    let flags = "--all-samples t,m --drop-first 1";
    let said = scratch.ok(&format!("parse_exps {flags}"));
    assert!(
        said.matches("4 ± 4.968").count() == 2 && !said.contains("left out"),
        "{said}"
    );
    let entry = &scratch.parsed(flags)[0];
    assert_eq!(
        [stat(entry, "t", "Min"), stat(entry, "m", "Max")],
        [1.0, 7.0]
    );
}

#[test]
fn every_layout_of_real_perf_gives_the_count() {
    if !have_programs(&["perf"]) {
        return;
    }
    let scratch = Scratch::new();
    scratch.ok("gen_exps command -p HOW -v -x, '-x;' -j '-I 1000' -- perf stat -e task-clock,page-faults {HOW...} dd if=/dev/zero of=/dev/null bs=1M count=1; run_exps");
    for entry in scratch.parsed("") {
        let fields = entry["fields"].as_object().unwrap();
        let (name, faults) = fields
            .iter()
            .find(|(name, _)| name.starts_with("page-faults"))
            .expect("a count");
        // The buffer alone has 256 pages. The kernel fills it, which an ordinary user may not count.
        let expected = if name.ends_with(":u") {
            20.0..256.0
        } else {
            256.0..600.0
        };
        assert!(
            expected.contains(&faults["Avg"].as_f64().unwrap()),
            "{entry}"
        );
    }
}

#[test]
fn a_unit_that_may_change_beside_a_match_or_a_number_that_goes_on_is_warned_of() {
    let (changes, goes_on) = ("its unit may change", "only part of the number");
    for (pattern, outputs, warning) in [
        (
            r"avg=([\d.]+)",
            ["in us: avg=900", "in ms: avg=1.2"],
            changes,
        ),
        (r": ([\d.]+)", ["time_us: 900", "time_ms: 1.2"], changes),
        (r"=([\d.]+)", ["e=900 Wh", "e=1.2 kWh"], changes),
        (r"([\d.]+) ns", ["B 900 ns", "B 1,200.5 ns"], goes_on),
        (r"=(\d+)", ["n=999", "n=1 234 567"], goes_on),
        (r"took (\d+)", ["took 45 s", "took 1 min 30 s"], goes_on),
        (r"took (\d+)", ["took 45 s", "took 1h2m3s"], goes_on),
        (r"=(\d+)", ["n=1 apple", "n=5 apples"], ""),
        (r"=(?<unit>)(\d+)", ["n=1 apple", "n=5 pears"], ""),
        (r"^\d+ (\d+)", ["1 200", "2 300"], ""),
    ] {
        let scratch = Scratch::new();
        scratch.write("1", outputs[0]);
        scratch.write("2", outputs[1]);
        let said = scratch.ok(&format!(
            "gen_exps command v=1,2 --runs 1 --metric 'm={pattern}' -- cat {{v}}; run_exps; parse_exps"
        ));
        assert_has(&said, &[warning]);
        assert_eq!(
            said.contains("not read cleanly"),
            !warning.is_empty(),
            "{said}"
        );
    }
}
