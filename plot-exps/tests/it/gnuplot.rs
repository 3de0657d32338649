//! The layout of what gnuplot draws from our scripts.

use testkit::{Scratch, assert_has, have_programs};

use crate::layout::with_lines;

#[test]
fn gnuplot_draws_panels_too() {
    if !have_programs(&["gnuplot", "pdftotext"]) {
        return;
    }
    let scratch = with_lines(10);
    let text = scratch.ok("rm t/m/cpus=2_scheduler=P-FP_tasks=1.csv; plot_exps t -q --gnuplot; gnuplot plot-data/m.gp; pdftotext plot-data/m.gnuplot.pdf -");
    assert_has(&text, &["cpus=2, tasks=1", "cpus=4, tasks=10"]);
    assert_eq!(
        text.matches("P-FP").count(),
        text.matches('\x0c').count(),
        "once on each page"
    );
}

#[test]
fn gnuplot_says_once_what_long_captions_have_in_common() {
    if !have_programs(&["gnuplot", "pdftotext"]) {
        return;
    }
    let scratch = Scratch::new();
    for tool in ["fast", "slow"] {
        for input in ["web", "mail", "dns", "ssh"] {
            let tool = format!("experimental-build-of-the-compressor-with-{tool}-matching");
            let input = format!("captured-on-the-campus-backbone-in-spring-{input}-traffic");
            scratch.write(&format!("t/m/input={input}_tool={tool}.csv"), "1,1\n2,3\n");
        }
    }
    let text = scratch.ok("plot_exps t -q --panels input --gnuplot; gnuplot plot-data/m.gp; pdftotext plot-data/m.gnuplot.pdf -");
    assert_has(&text, &["fast", "slow", "web", "ssh"]);
    for common in ["compressor", "backbone"] {
        assert_eq!(text.matches(common).count(), 1, "{text}");
    }
}

#[test]
fn gnuplot_keeps_text_readable_and_on_a_page_of_one_column() {
    if !have_programs(&["gnuplot", "pdftohtml"]) {
        return;
    }
    let scratch = with_lines(2);
    let long = "The time that a job of the lowest priority waits for its first turn on a processor";
    for choice in ["", "--where tasks=1 --where cpus=2"] {
        let xml = scratch.ok(&format!(
            "plot_exps t -q --gnuplot --size one-column --title '{long}' --xlabel '{long}' {choice}
            gnuplot plot-data/m.gp; pdftohtml -xml -stdout -zoom 3 plot-data/m.gnuplot.pdf"
        ));
        // An attribute of every such element, in points.
        let values = |element: &str, name: &str| -> Vec<f64> {
            let mut values = Vec::new();
            for line in xml.lines() {
                if line.trim_start().starts_with(&format!("<{element} ")) {
                    let (_, rest) = line.split_once(&format!(" {name}=\"")).unwrap();
                    let (number, _) = rest.split_once('"').unwrap();
                    values.push(number.parse::<f64>().unwrap() / 3.0);
                }
            }
            values
        };
        assert_has(&xml, &["processor", "PSN-EDF"]);
        let smallest = values("fontspec", "size").into_iter().reduce(f64::min);
        assert!(smallest >= Some(7.0), "{smallest:?}");
        let page_width = values("page", "width")[0];
        for (left, width) in values("text", "left").iter().zip(values("text", "width")) {
            assert!(*left >= 0.0 && left + width <= page_width, "{xml}");
        }
    }
}

#[test]
fn gnuplot_keeps_the_words_of_low_panels_with_wide_numbers_apart() {
    if !have_programs(&["gnuplot", "pdftotext"]) {
        return;
    }
    let scratch = Scratch::new();
    for cpus in 1..=6 {
        let table = format!("load,a long label for the y axis\n1,0\n2,0.000{cpus}3\n");
        scratch.write(&format!("t/m/cpus={cpus}.csv"), table);
    }
    let page = scratch.ok("plot_exps t -q --gnuplot --size one-column --panels cpus
        gnuplot plot-data/m.gp; pdftotext -bbox -l 1 plot-data/m.gnuplot.pdf -");
    // The left, top, right and bottom of each word.
    let mut boxes: Vec<Vec<f64>> = Vec::new();
    for line in page.lines().filter(|line| line.contains("<word ")) {
        let numbers = line.split('"').skip(1).step_by(2);
        boxes.push(numbers.map(|number| number.parse().unwrap()).collect());
    }
    assert_has(&page, &[">label<", ">0.000"]);
    for (index, one) in boxes.iter().enumerate() {
        for other in &boxes[..index] {
            let across = one[2].min(other[2]) - one[0].max(other[0]);
            let down = one[3].min(other[3]) - one[1].max(other[1]);
            assert!(across < 1.0 || down < 1.0, "{one:?}, {other:?} in {page}");
        }
    }
}

#[test]
fn gnuplot_keeps_an_axis_the_right_way_round_when_its_range_is_beyond_the_values() {
    let scratch = with_lines(3);
    // x runs from 1 to 2, and y from 0 to 122.
    for (axis, flags) in [
        ("y", "--yrange 122:"),
        ("y", "--yrange 900: --log-y"),
        ("y", "--yrange :0"),
        ("x", "--xrange 5:"),
        ("x", "--xrange :0.5 --log-x"),
    ] {
        scratch.ok(&format!("plot_exps t --gnuplot {flags}"));
        let script = scratch.read("plot-data/m.gp");
        let (_, rest) = script.split_once(&format!("set {axis}range [")).unwrap();
        let (range, _) = rest.split_once(']').unwrap();
        let ends: Vec<f64> = range.split(':').map(|end| end.parse().unwrap()).collect();
        assert!(ends[0] < ends[1], "{flags}: {range}");
    }
}

#[test]
fn gnuplot_lists_only_some_of_many_shaded_lines_and_says_so() {
    if !have_programs(&["gnuplot", "pdftotext"]) {
        return;
    }
    let scratch = with_lines(120);
    for choice in ["", "--where cpus=2"] {
        let text = scratch.ok(&format!(
            "plot_exps t -q --gnuplot --lines tasks --where scheduler=P-FP {choice}
            gnuplot plot-data/m.gp; pdftotext plot-data/m.gnuplot.pdf -"
        ));
        assert_has(&text, &["tasks=120", "120 values, of which the legend"]);
        assert_eq!(text.matches("tasks=").count(), 6, "{text}");
    }
}

#[test]
fn gnuplot_names_a_line_without_a_label_only_among_others() {
    let scratch = Scratch::new();
    // Where the panels take the only parameter of a line, nothing is left to name it.
    for plot in ["alone", "among"] {
        scratch.write(&format!("t/{plot}/cpus=2.csv"), "1,2\n2,3\n");
        scratch.write(&format!("t/{plot}/cpus=4.csv"), "1,3\n2,4\n");
    }
    scratch.write("t/among/cpus=2_lock=spin.csv", "1,4\n2,5\n");
    scratch.ok("plot_exps t --gnuplot --panels cpus");
    assert_has(&scratch.read("plot-data/among.gp"), &["title 'the others'"]);
    assert!(!scratch.read("plot-data/alone.gp").contains("the others"));
}

#[test]
fn gnuplot_leaves_room_for_an_interval_that_reaches_below_0() {
    let scratch = Scratch::new();
    scratch.ok(
        "gen_exps G-EDF P-EDF cpus=2 tasks=4 total_util=0.5,0.8 -n 5 --bundle; run_exps --backend analysis
        parse_exps --stats Avg --baseline scheduler=GSN-EDF; plot_exps --gnuplot --only '*schedulable'",
    );
    let script = |field: &str| scratch.read(&format!("plot-data/{field}_total_util_Avg_Avg.gp"));
    assert_has(&script("schedulable"), &["set yrange [0.0:1.0]"]);
    assert_has(&script("diff-schedulable"), &["set yrange [*:*]"]);
}

#[test]
fn what_was_edited_by_hand_is_never_lost() {
    let scratch = Scratch::new();
    let plot = "plot_exps t.csv --gnuplot --format svg";
    let said = scratch.ok(&format!(
        "printf 'x,y\\n1,2\\n2,3\\n' > t.csv; {plot}; touch plot-data/*; {plot}"
    ));
    assert!(!said.contains("edited"), "{said}");
    scratch.ok("echo '# mine' >> plot-data/t.gp; echo '<!-- mine -->' >> plot-data/t.svg");
    for again in [
        plot.to_owned(),
        format!("{plot} -f"),
        format!("echo 3,77 >> t.csv; {plot}"),
    ] {
        assert_has(&scratch.ok(&again), &["t.gp was edited and is kept"]);
    }
    assert_eq!(
        scratch.ok("cd plot-data; grep -l mine t.*"),
        "t.edited-1.svg\nt.gp\n"
    );
    assert_has(&scratch.read("plot-data/t.dat"), &["3 77"]);
    assert_has(&scratch.read("plot-data/t.gp.new"), &["set terminal"]);
}
