//! Panels, pages, sizes and axes.

use rand::RngExt;
use testkit::{Scratch, assert_has, have_programs};

use crate::svg::Svg;

const SCHEDULERS: [&str; 3] = ["GSN-EDF", "P-FP", "PSN-EDF"];

/// A directory `t/m` with a line for each scheduler, 2 CPU counts and so many task counts.
pub fn with_lines(task_counts: usize) -> Scratch {
    let scratch = Scratch::new();
    for (rank, scheduler) in SCHEDULERS.iter().enumerate() {
        for cpus in [2, 4] {
            for tasks in 1..=task_counts {
                let file = format!("t/m/cpus={cpus}_scheduler={scheduler}_tasks={tasks}.csv");
                scratch.write(&file, format!("1,{rank}\n2,{}\n", cpus * tasks * 10 + rank));
            }
        }
    }
    scratch
}

fn drawn(scratch: &Scratch, flags: &str) -> Svg {
    scratch.ok(&format!("plot_exps t --format svg {flags}"));
    Svg::read(scratch, "plot-data/m.svg")
}

#[test]
fn many_lines_become_panels_with_shared_axes_and_one_legend() {
    let scratch = with_lines(3);
    let svg = drawn(&scratch, "");
    for scheduler in SCHEDULERS {
        svg.only(scheduler);
    }
    let [first, beside, below] =
        ["cpus=2, tasks=1", "cpus=2, tasks=2", "cpus=4, tasks=1"].map(|title| svg.only(title));
    assert!(first.y == beside.y && first.x == below.x && first.y < below.y);
    // The upper row reaches only 62, and each row has its labels once.
    assert_eq!(svg.all("100").len(), 2);
    assert_eq!(scratch.list("plot-data"), ["index.html", "m.svg"]);

    let by_tasks = drawn(&scratch, "--lines tasks");
    assert!(by_tasks.only("tasks=3").y > by_tasks.only("PSN-EDF, cpus=4").y);
    let by_cpus = drawn(&scratch, "--panels cpus,tasks --where tasks=1,3");
    assert!(by_cpus.all("cpus=2, tasks=2").is_empty());
    by_cpus.only("cpus=4, tasks=3");
    assert_has(
        &scratch.ok("plot_exps t --where tasks=1,7"),
        &["no line has tasks=7; tasks is one of 1, 2, 3"],
    );
    assert_has(
        &scratch.exits(1, "plot_exps t --lines taks"),
        &["cpus, scheduler, tasks"],
    );
}

#[test]
fn further_pages_hold_every_panel_and_go_when_they_are_not_needed() {
    let scratch = with_lines(20);
    assert_has(
        &scratch.ok("plot_exps t --format svg,pdf"),
        &["m takes 3 pages", "NAME.page2.svg"],
    );
    let pages = ["m.svg", "m.page2.svg", "m.page3.svg"]
        .map(|name| Svg::read(&scratch, &format!("plot-data/{name}")));
    assert_has(&pages[2].words(), &["page 3 of 3", "PSN-EDF"]);
    for tasks in 1..=20 {
        let title = format!("cpus=4, tasks={tasks}");
        assert_eq!(
            pages.iter().flat_map(|page| page.all(&title)).count(),
            1,
            "{title}"
        );
    }
    if have_programs(&["pdftotext"]) {
        let text = scratch.ok("pdftotext -f 3 plot-data/m.pdf -");
        assert_has(&text, &["page 3 of 3", "cpus=4, tasks=20"]);
    }
    scratch.ok("plot_exps t --format svg,pdf --where tasks=1,2");
    assert_eq!(scratch.list("plot-data"), ["index.html", "m.pdf", "m.svg"]);
}

#[test]
fn long_labels_lose_what_they_share_and_what_still_does_not_fit_is_reported() {
    let scratch = Scratch::new();
    for word in ["alpha", "beta", "gamma", "delta", "kappa", "sigma"] {
        scratch.write(
            &format!("t/m/a long account of the {word} configuration.csv"),
            "1,2\n2,3\n",
        );
    }
    let command = "plot_exps t --format svg --size one-column";
    assert!(!scratch.ok(command).contains("warning"));
    let svg = Svg::read(&scratch, "plot-data/m.svg");
    svg.only("a long account of the … configuration:");
    svg.only("kappa");

    for index in 0..10 {
        scratch.write(
            &format!("t/m/{}.csv", index.to_string().repeat(90)),
            "1,2\n2,3\n",
        );
    }
    assert_has(
        &scratch.ok(command),
        &["warning: m: the legend does not fit", "larger --size"],
    );
    assert_eq!(
        Svg::read(&scratch, "plot-data/m.svg").size(),
        (239.76, 172.8)
    );
}

#[test]
fn any_figure_has_its_exact_size_and_legible_text_inside_it() {
    testkit::fuzz::cases(40, |rng| {
        let scratch = Scratch::new();
        let mut words = |most: usize| {
            let length = rng.random_range(1..=most);
            String::from_iter((0..length).map(|_| b"abcW i"[rng.random_range(0..6)] as char))
        };
        let [title, label] = [words(120), words(120)];
        let names: Vec<String> = (0..24)
            .map(|index| format!("{index}{}x", words(40)))
            .collect();
        let has_bars = rng.random_bool(0.4);
        for index in 0..rng.random_range(1..40) {
            let x = |row: usize| {
                if has_bars {
                    names[row].clone()
                } else {
                    (row * 1000).to_string()
                }
            };
            let rows =
                (0..rng.random_range(1..24)).map(|row| format!("{},{}.5\n", x(row), row * index));
            scratch.write(
                &format!("t/m/a={}_b={}.csv", index / 4, names[index % 4]),
                String::from_iter(rows),
            );
        }
        let width = f64::from(rng.random_range(108..520));
        let height = f64::from(rng.random_range(108..300));
        let panels = if rng.random_bool(0.3) {
            "--panels none"
        } else {
            ""
        };
        let flags = format!(
            "--size {width}x{height}pt --title '{title}' --xlabel '{label}' --ylabel '{label}' {panels}"
        );
        let svg = drawn(&scratch, &flags);
        assert_eq!(svg.size(), (width, height));
        for text in &svg.texts {
            let is_inside = (0.0..width).contains(&text.x) && (0.0..height - 2.0).contains(&text.y);
            assert!(
                text.size >= 7.0 && is_inside,
                "`{}` with {flags}",
                text.words
            );
        }
    });
}

#[test]
fn a_schedule_has_its_exact_size_too() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF cpus=4 tasks=30 total_util=2 duration=1; run_exps --backend sim");
    let output = scratch
        .ok("plot_exps --schedule run-data/* --size one-column --format svg --name s --title Mine");
    assert_has(&output, &["the tasks do not fit"]);
    let svg = Svg::read(&scratch, "plot-data/s.svg");
    assert_eq!(svg.size(), (239.76, 172.8));
    svg.only("Mine");
}

#[test]
fn a_doubling_parameter_has_evenly_spaced_ticks_at_its_values() {
    let scratch = Scratch::new();
    let values = ["3", "6", "12", "24", "48", "96", "192"];
    scratch.write(
        "t/m/line.csv",
        String::from_iter(values.map(|x| format!("{x},0.5\n"))),
    );
    let svg = drawn(&scratch, "--log-x");
    let places = values.map(|value| svg.only(value).x);
    let step = places[1] - places[0];
    assert!(
        step > 20.0
            && places
                .windows(2)
                .all(|pair| (pair[1] - pair[0] - step).abs() < 0.2)
    );
}

#[test]
fn a_range_sets_the_ends_and_the_plot_says_what_it_hides() {
    let scratch = Scratch::new();
    scratch.write("t/m/line.csv", "1,-5\n2,3\n3,900\n");
    let svg = drawn(&scratch, "--yrange -10:10");
    assert_has(&svg.words(), &["1 point beyond the axes"]);
    let [bottom, middle, top] = ["−10", "0", "10"].map(|tick| svg.only(tick).y);
    assert!((bottom + top - 2.0 * middle).abs() < 0.2);
    let (_, line) = svg.source.split_once("#0072B2").unwrap();
    let (_, points) = line.split_once("points=\"").unwrap();
    let last = points
        .split('"')
        .next()
        .unwrap()
        .split_whitespace()
        .last()
        .unwrap();
    let last_y: f64 = last.split_once(',').unwrap().1.parse().unwrap();
    assert!(
        (last_y / 20.0 - top).abs() < 0.1,
        "the line ends at the edge"
    );
    assert_has(
        &scratch.ok("plot_exps t --yrange 1000:"),
        &["no point within"],
    );
    assert_has(
        &scratch.exits(2, "plot_exps t --yrange 5:1"),
        &["the lower end comes first"],
    );
}

#[test]
fn where_picks_bars_and_says_that_it_leaves_numbers_alone() {
    let scratch = Scratch::new();
    scratch.write("t/time/tool/threads=1.csv", "gzip,1\nxz,2\nzstd,3\n");
    scratch.write("t/time/tool/threads=2.csv", "xz,4\n");
    scratch.write("t/time/threads/tool=gzip.csv", "1,1\n2,5\n");
    scratch.ok(
        "plot_exps t --only time_tool --name bars --format svg --gnuplot --where tool=zstd,gzip",
    );
    let svg = Svg::read(&scratch, "plot-data/bars.svg");
    assert!(svg.only("gzip").x < svg.only("zstd").x && svg.all("xz").is_empty());
    assert_eq!(
        scratch.read("plot-data/bars.dat"),
        "# threads=1\n# x y low high\n0 1 NaN NaN\n1 3 NaN NaN\n"
    );
    assert_has(
        &scratch.ok("plot_exps t --where threads=1"),
        &["--xrange narrows them"],
    );
    assert_has(
        &scratch.exits(1, "plot_exps t --where tol=xz"),
        &["did you mean tool?"],
    );

    scratch.write("own/sizes.csv", "codec,size\ngzip,1\nxz,2\nzstd,3\n");
    scratch.ok("plot_exps own --name own --format svg --where codec=xz,zstd");
    let svg = Svg::read(&scratch, "plot-data/own.svg");
    assert!(svg.only("xz").x < svg.only("zstd").x && svg.all("gzip").is_empty());
}

#[test]
fn only_a_plot_that_is_drawn_gets_a_warning_about_its_axes() {
    let scratch = Scratch::new();
    scratch.write("t/positive/line.csv", "1,2\n2,3\n");
    scratch.write("t/zero/line.csv", "0,2\n2,3\n");
    assert_eq!(scratch.ok("plot_exps t -q --log-x --only positive"), "");
    assert_has(&scratch.ok("plot_exps t -q --log-x"), &["stays linear"]);
}
