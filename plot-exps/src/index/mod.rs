//! `index.html`: one offline page for finding one's way through the plots.

use anyhow::Result;
use exps_common::tree::Label;
use exps_common::{atomic, names};
use serde::Serialize;
use serde_json::json;

use crate::figure::{Figure, notes};
use crate::headlines;
use crate::looks::Format;
use crate::output::{self, Output};
use crate::plot::Plot;
use crate::plot::arrangement::value_of;
use crate::style::{Style, Styles};

const PAGE: &str = include_str!("page.html");
/// The styles for lines that a reader arranges. More would not be told apart.
const PALETTE: usize = 77;

#[derive(Serialize)]
struct Card<'a> {
    figure: &'a Figure,
    /// One for each series.
    lines: Vec<Line>,
    /// Those that set its series apart.
    parameters: Vec<Parameter<'a>>,
    /// Those of them that make the lines in the plot's files.
    keys: &'a [String],
    /// The footnote on intervals.
    intervals: Option<String>,
    /// The extensions of the plot's files.
    files: Vec<String>,
}

#[derive(Serialize)]
struct Line {
    legend: String,
    style: Style,
    csv: Option<String>,
    /// For each parameter, the index of its value.
    values: Vec<Option<usize>>,
    /// The places of its line and its panel in the plot's files.
    place: [usize; 2],
}

#[derive(Serialize)]
struct Parameter<'a> {
    key: &'a str,
    name: String,
    /// Each as it is filed, as it is shown alone, and as it is shown in a legend.
    values: Vec<(&'a str, String, String)>,
}

/// With `shows_all`, the first view has every plot, and not only the main ones.
pub fn write(output: &Output, plots: &[&Plot], styles: &Styles, shows_all: bool) -> Result<()> {
    let figures: Vec<&Figure> = plots.iter().map(|plot| &plot.figure).collect();
    let mut cards = Vec::new();
    for plot in plots {
        cards.push(serde_json::to_string(&card(plot, styles, output))?);
    }
    let overview = json!({
        "first": if shows_all { (0..plots.len()).collect() } else { headlines::choose(&figures) },
        "zero": if shows_all { Default::default() } else { headlines::zero_fields(&figures) },
        "palette": Vec::from_iter((0..PALETTE).map(Style::nth)),
    });
    // Without `<`, no name can end the element that holds the data.
    let [data, overview] = [format!("[{}]", cards.join(",\n")), overview.to_string()]
        .map(|json| json.replace('<', "\\u003c"));
    let scripts = [
        include_str!("chart.js"),
        include_str!("card.js"),
        include_str!("page.js"),
    ]
    .concat();
    // From the last slot to the first, so that no name is taken for a slot.
    let parts = [
        ("/*OVERVIEW*/", overview.as_str()),
        ("/*DATA*/", &data),
        ("/*SCRIPT*/", &scripts),
        ("/*STYLE*/", include_str!("page.css")),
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

fn files(output: &Output, figure: &Figure) -> Vec<String> {
    let exists = |extension: &String| {
        output
            .dir
            .join(format!("{}.{extension}", figure.name))
            .exists()
    };
    let mut files = Vec::new();
    for extension in Format::PICTURES
        .map(Format::extension)
        .into_iter()
        .chain(["gp"])
    {
        files.extend(
            (1..)
                .map(|page| output::page_extension(extension, page))
                .take_while(exists),
        );
    }
    files
}

fn card<'a>(plot: &'a Plot, styles: &Styles, output: &Output) -> Card<'a> {
    let Plot {
        figure,
        arrangement,
    } = plot;
    let way = output.way_to(&figure.source);
    let parameters = parameters(plot);
    let styles = styles.of(plot);
    let values = |label: &Label| {
        let index = |parameter: &Parameter| {
            let value = value_of(label, parameter.key)?;
            parameter
                .values
                .iter()
                .position(|(other, ..)| *other == value)
        };
        parameters.iter().map(index).collect()
    };
    let mut lines = Vec::new();
    for (series, place) in figure.series.iter().zip(&arrangement.places) {
        let csv = series.file.as_ref().map(|file| way.join(names::of(file)));
        lines.push(Line {
            legend: figure.legend(&series.label),
            style: styles[place.line],
            csv: csv.map(|path| path.to_string_lossy().into_owned()),
            values: values(&series.label),
            place: [place.line, place.panel],
        });
    }
    Card {
        figure,
        lines,
        parameters,
        keys: &arrangement.keys,
        intervals: notes::of_intervals(figure).map(String::from),
        files: files(output, figure),
    }
}

/// With their values in the order of the lines and the panels.
fn parameters(plot: &Plot) -> Vec<Parameter<'_>> {
    let wording = &plot.figure.wording;
    let mut parameters: Vec<Parameter> = Vec::new();
    let labels = plot
        .arrangement
        .lines
        .iter()
        .chain(&plot.arrangement.panels);
    for (key, value) in labels.flatten() {
        let index = parameters
            .iter()
            .position(|parameter| parameter.key == key)
            .unwrap_or(parameters.len());
        if index == parameters.len() {
            let name = wording.part(key, value).name;
            parameters.push(Parameter {
                key,
                name,
                values: Vec::new(),
            });
        }
        let values = &mut parameters[index].values;
        if !values.iter().any(|(other, ..)| other == value) {
            let part = wording.part(key, value);
            values.push((value, part.value, part.text));
        }
    }
    parameters.sort_by_key(|parameter| !crate::wording::leads(parameter.key));
    parameters
}
