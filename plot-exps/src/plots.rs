//! Draws every figure of a csv tree that is not up to date.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use exps_common::cli::Outcome;
use exps_common::text;
use exps_common::ui::{self, Progress};
use rayon::prelude::*;

use crate::draw::{chart, convert};
use crate::figure::Figure;
use crate::looks::Looks;
use crate::output::{Entry, Output, Request};
use crate::style::Styles;
use crate::{gnuplot, index, input};

/// Plots drawn between two saves of the record, and so the most that an interruption repeats.
const BATCH: usize = 512;

pub struct Options {
    pub inputs: Vec<PathBuf>,
    pub out_dir: PathBuf,
    /// Whether to draw what is up to date too.
    pub force: bool,
    /// If there are any, a plot must match one.
    pub only: Vec<globset::Glob>,
    pub looks: Looks,
    pub log_x: bool,
    pub log_y: bool,
    /// Whether a gnuplot script goes with each plot.
    pub gnuplot: bool,
}

pub fn draw(options: &Options) -> Result<Outcome> {
    let inputs = &options.inputs;
    let (mut figures, errors) = input::read(inputs, &options.out_dir);
    for error in &errors {
        ui::error(error);
    }
    if figures.is_empty() {
        ensure!(
            !errors.is_empty(),
            "no csv files with points in {}; name a directory that has some, or run parse_exps",
            inputs[0].display()
        );
        return Ok(Outcome::Failure);
    }
    for figure in &mut figures {
        figure.settle(options.log_x, options.log_y);
    }
    let styles = Styles::new(&figures);
    let globs: Vec<_> = options
        .only
        .iter()
        .map(globset::Glob::compile_matcher)
        .collect();
    let chosen: Vec<&Figure> = figures
        .iter()
        .filter(|figure| globs.is_empty() || globs.iter().any(|glob| matches(glob, figure)))
        .collect();
    ensure!(
        !chosen.is_empty(),
        "--only matches no plot; their names are like {}",
        figures[0].name
    );

    let mut output = Output::open(&options.out_dir, options.force)?;
    let progress = Progress::new("Plotting", chosen.len());
    let mut drawn = 0;
    let mut failed = 0;
    for batch in chosen.chunks(BATCH) {
        let draw = |figure: &&Figure| {
            let written = write(figure, &styles, &output, options)
                .with_context(|| figure.source.display().to_string());
            progress.advance();
            written.inspect_err(ui::error).ok()
        };
        let results: Vec<_> = batch.par_iter().map(draw).collect();
        failed += results.iter().filter(|result| result.is_none()).count();
        drawn += results
            .iter()
            .flatten()
            .filter(|written| !written.is_empty())
            .count();
        output.remember(results.into_iter().flatten().flatten().collect())?;
    }
    drop(progress);
    let removed = output.remove_orphans(
        inputs,
        &figures.iter().map(|figure| figure.name.as_str()).collect(),
    )?;
    index::write(&output, &figures, &styles)?;
    let others = [
        (chosen.len() - drawn - failed, "up to date"),
        (removed, "removed with their data"),
        (failed + errors.len(), "failed"),
    ];
    let others: String = others
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!(", {count} {what}"))
        .collect();
    ui::summary(format_args!(
        "Drew {}{others}. Open {}",
        text::count(drawn, "plot"),
        options.out_dir.join("index.html").display()
    ));
    Ok(Outcome::from_failures(failed + errors.len()))
}

/// A pattern may be for the plot's name, with or without `.pdf`, or for the end of its directory.
fn matches(glob: &globset::GlobMatcher, figure: &Figure) -> bool {
    let ends = |path: &Path| {
        (0..path.iter().count())
            .any(|skipped| glob.is_match(path.iter().skip(skipped).collect::<std::path::PathBuf>()))
    };
    let is_field = glob.is_match(&figure.facets[0]);
    is_field
        || ends(figure.name.as_ref())
        || ends(format!("{}.pdf", figure.name).as_ref())
        || ends(&figure.source)
}

fn write(
    figure: &Figure,
    styles: &Styles,
    output: &Output,
    options: &Options,
) -> Result<Vec<(String, Entry)>> {
    let styles = styles.of(figure);
    let svg = chart::svg(figure, &styles, &options.looks)?;
    let request = |extension, recipe| Request {
        figure: &figure.name,
        source: &figure.source,
        extension,
        recipe,
    };
    let mut written = Vec::new();
    // A change too small to move a pixel still makes the plot stale.
    let recipe = format!("{svg}{:?}", figure.points().collect::<Vec<_>>());
    for format in &options.looks.formats {
        written.extend(output.write(&request(format.extension(), &recipe), || {
            convert::convert(&svg, *format)
        })?);
    }
    let texts = options.gnuplot.then(|| {
        [
            ("gp", gnuplot::script(figure, &styles, &options.looks)),
            ("dat", gnuplot::data(figure)),
        ]
    });
    for (extension, text) in texts.iter().flatten() {
        written.extend(output.write(&request(extension, text), || Ok(text.clone().into_bytes()))?);
    }
    Ok(written)
}
