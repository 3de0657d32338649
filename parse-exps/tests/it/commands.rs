use crate::testkit::{Scratch, assert_close, assert_has, have_programs, stat};
use crate::tree::rows;

#[test]
fn metrics_can_be_added_afterwards_and_failed_runs_are_never_averaged_in() {
    let scratch = Scratch::new();
    scratch.script("count", "echo x >> runs; n=$(wc -l < runs); echo \"so far 1\"; echo \"so far $n,000.5\"; printf 'in map\\t%s\\nstate\\tfine\\n' $n > $1/output.map; [ $n != 2 ]");
    scratch.script("lines.sh", "wc -l");
    scratch.exits(1, "gen_exps command --runs 4 -- ./count {outdir}; run_exps");
    let args = "--metric 'ops=so far (.*)' --extract lines.sh";
    let entry = &scratch.parsed(args)[0];
    assert_close(stat(entry, "in map", "Avg"), (1.0 + 3.0 + 4.0) / 3.0);
    assert_eq!([stat(entry, "ops", "Max"), stat(entry, "lines", "Avg")], [4000.5, 2.0]);
    // The values 1, 3 and 4 have a standard error of 0.8819, and t is 4.303.
    assert_has(&scratch.ok(&format!("parse_exps {args}")), &["3 (+ 1 ERR)", "2.667 ± 3.795"]);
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
    speedups
        .iter()
        .zip([8.0, 2.0, 4.0])
        .for_each(|((_, got), expected)| assert_close(*got, expected));
    assert_close(rows(&scratch, "overhead-cost/benchmark/Avg/Avg/opt=fast")[1].1, -0.5);
    assert_eq!(rows(&scratch, "speedup/opt/Avg/Avg/benchmark=lu")[0].1, 1.0);
    assert_has(&scratch.exits(1, "parse_exps --baseline opt=O9"), &["slow, fast"]);
}

#[test]
fn paired_parameters_stay_on_one_line() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps command n=1,2,3 m=10,20,30 -u n=m --metric 'v=\\d+' -- echo {m}; run_exps; parse_exps");
    assert_eq!(scratch.read("parse-data/v/n/Avg/Avg/line.csv"), "1,10\n2,20\n3,30\n");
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
    assert_eq!(scratch.read("parse-data/mean/Sample.N/Avg/Avg/line.csv"), "5,0.25\n10,0.5\n");
}
