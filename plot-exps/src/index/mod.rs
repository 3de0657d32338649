//! `index.html`: one offline page for finding one's way through the plots.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use exps_common::atomic;
use serde_json::json;

use crate::figure::Figure;
use crate::looks::Format;
use crate::output::Output;
use crate::style::Styles;

const PAGE: &str = include_str!("page.html");

pub fn write(output: &Output, figures: &[Figure], styles: &Styles) -> Result<()> {
    let mut ways = HashMap::new();
    let plot = |figure: &Figure| {
        let way = ways
            .entry(figure.source.clone())
            .or_insert_with(|| output.way_to(&figure.source));
        let files = [Format::Pdf, Format::Svg, Format::Png]
            .map(Format::extension)
            .into_iter()
            .chain(["gp"]);
        let files: Vec<_> = files
            .filter(|extension| {
                output
                    .dir
                    .join(format!("{}.{extension}", figure.name))
                    .exists()
            })
            .collect();
        let csv = |file: &Path| {
            way.join(file.file_name().unwrap_or_default())
                .to_string_lossy()
                .into_owned()
        };
        let lines = figure.series.iter().zip(styles.of(figure));
        let lines: Vec<_> = lines.map(|(series, style)| json!({"legend": series.legend(), "style": style, "csv": series.file.as_deref().map(csv)})).collect();
        json!({"figure": figure, "lines": lines, "files": files}).to_string()
    };
    // Without `<`, no name can end the element that holds the data.
    let data = format!(
        "[{}]",
        figures.iter().map(plot).collect::<Vec<_>>().join(",\n")
    )
    .replace('<', "\\u003c");
    let parts = [
        ("/*STYLE*/", include_str!("page.css")),
        ("/*CHART*/", include_str!("chart.js")),
        ("/*SCRIPT*/", include_str!("page.js")),
        ("/*DATA*/", &data),
    ];
    let page = parts.iter().fold(PAGE.to_owned(), |page, (slot, text)| {
        page.replacen(slot, text, 1)
    });
    let path = output.dir.join("index.html");
    if std::fs::read(&path).is_ok_and(|old| old == page.as_bytes()) {
        Ok(())
    } else {
        atomic::write(&path, page)
    }
}
