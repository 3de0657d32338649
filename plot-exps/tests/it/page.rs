use serde_json::json;

use crate::layout::with_lines;
use crate::plots::with_tree;
use testkit::assert_has;
use testkit::browser::Browser;

#[test]
fn the_index_opens_on_a_few_plots_and_leads_to_any_other() {
    let scratch = with_tree("--stats Avg,Max");
    scratch.write(
        "parse-data/<b>/<img src=x onerror=alert(1)> #1.csv",
        "1,2\n",
    );
    scratch.ok(
        "plot_exps --format svg --only 'none' --only 'CXS*'; plot_exps --only 'CXS_tasks_Max_Max'",
    );
    let Some(browser) = Browser::open(
        &scratch,
        &format!("file://{}", scratch.path("plot-data/index.html").display()),
    ) else {
        return;
    };
    assert_eq!(
        browser.texts("h2")[..2],
        [
            "No miss observed in 3 s at 96–112% of cost, against number of tasks",
            "Deadline-miss ratio against number of tasks"
        ]
    );
    assert_eq!(browser.texts("h2").len(), 6);
    assert_has(
        &browser.texts("#origin")[0],
        &["12 experiments on a machine"],
    );

    let pick = |id: &str, value: &str| {
        browser.eval(&format!(
            "(all('#{id}')[0].value = {}, all('#{id}')[0].dispatchEvent(new Event('change')))",
            json!(value)
        ))
    };
    for (id, value) in [("field", "CXS"), ("param", "tasks"), ("stats", "Max/Max")] {
        pick(id, value);
    }
    assert_eq!(
        browser.texts("h2"),
        ["Context-switch overhead against number of tasks"]
    );
    browser.hover("all('svg.chart > polygon')[0]");
    let value: f64 = scratch
        .read("parse-data/CXS/tasks/Max/Max/scheduler=GSN-EDF.csv")
        .lines()
        .next()
        .unwrap()[2..]
        .parse()
        .unwrap();
    assert_has(
        &browser.texts("#tip")[0],
        &["GSN-EDF", "tasks: 4", &format!("(ms): {:.4}", value / 1e3)],
    );

    let links_exist = || {
        let paths: Vec<String> = serde_json::from_value(
            browser.eval("all('.links a').map((link) => decodeURIComponent(link.pathname))"),
        )
        .unwrap();
        assert!(
            paths
                .iter()
                .all(|path| std::path::Path::new(path).is_file()),
            "{paths:?}"
        );
        paths.len()
    };
    assert_eq!(links_exist(), 4, "the PDF, the SVG and two csv files");
    pick("field", "<b>");
    assert_eq!(links_exist(), 1);
    assert_has(&browser.texts("li")[0], &["<img src"]);
    assert_eq!(
        (browser.eval("all('img, b').length"), browser.errors()),
        (json!(0), json!([]))
    );
}

#[test]
fn a_reader_arranges_panels_picks_values_and_switches_lines_off() {
    let scratch = with_lines(3);
    scratch.write("t/nothing/line.csv", "1,0\n2,0\n");
    scratch.ok("plot_exps t");
    let url = format!("file://{}", scratch.path("plot-data/index.html").display());
    let Some(browser) = Browser::open(&scratch, &url) else {
        return;
    };
    let lines = || browser.eval("all('polyline.line').length");
    let pick = |selector: &str, value: &str| {
        let picker = format!("all('{selector}')[0]");
        browser.eval(&format!(
            "({picker}.value = '{value}', {picker}.dispatchEvent(new Event('change')))"
        ))
    };
    assert_eq!(browser.texts("h2"), ["M"]);
    assert_has(&browser.texts("#zero")[0], &["0 everywhere: nothing"]);
    assert_eq!(browser.texts("li"), ["GSN-EDF", "P-FP", "PSN-EDF"]);
    assert_eq!((browser.texts("h3").len(), lines()), (6, json!(18)));

    browser.click("all('li button')[1]");
    assert_eq!(lines(), 12);
    pick("#lines", "tasks");
    pick("[name=\"where.cpus\"]", "=4");
    assert_eq!(browser.texts("li"), ["tasks=1", "tasks=2", "tasks=3"]);
    assert_eq!(
        browser.texts("h3"),
        ["GSN-EDF, cpus=4", "P-FP, cpus=4", "PSN-EDF, cpus=4"]
    );
    browser.hover("all('svg.chart > polygon').at(-1)");
    assert_has(
        &browser.texts("#tip")[0],
        &["PSN-EDF, cpus=4, tasks=3", "122"],
    );

    pick("#field", "nothing");
    assert_eq!(browser.texts("h2"), ["Nothing"]);
    assert_eq!(browser.errors(), json!([]));
}
