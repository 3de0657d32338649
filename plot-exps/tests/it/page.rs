use serde_json::json;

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
            "No miss observed in 3 s at 96–112% of cost, by tasks",
            "Miss-ratio by tasks"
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
    assert_eq!(browser.texts("h2"), ["CXS by tasks"]);
    browser.hover("all('svg.chart polygon')[0]");
    let value: f64 = scratch
        .read("parse-data/CXS/tasks/Max/Max/scheduler=GSN-EDF.csv")
        .lines()
        .next()
        .unwrap()[2..]
        .parse()
        .unwrap();
    assert_has(
        &browser.texts("#tip")[0],
        &["GSN-EDF", "tasks: 4", &value.to_string()[..3]],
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
