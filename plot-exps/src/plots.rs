//! Draws every plot that is asked for and not up to date.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use exps_common::key::Key;
use exps_common::text;
use exps_common::ui::{self, Progress};
use rayon::prelude::*;

use crate::draw::misfit::{self, Misfits};
use crate::draw::{chart, convert};
use crate::job::{Item, Job};
use crate::looks::Format;
use crate::output::{self, Entry, Output, Request};
use crate::style::{Styles, Values};
use crate::{gnuplot, headlines, index};

/// Plots drawn between two saves of the record, and so the most that an interruption repeats.
const BATCH: usize = 512;

#[derive(Default)]
pub struct Tally {
    pub chosen: usize,
    pub failed: usize,
}

/// What came of one plot.
struct Drawn {
    /// The files that were not up to date.
    written: Vec<(String, Entry)>,
    pages: usize,
    misfits: Misfits,
}

/// The plots for one output directory.
#[derive(Default)]
struct Group<'a> {
    items: Vec<Item<'a>>,
    inputs: Vec<PathBuf>,
    failed: usize,
}

pub fn draw(jobs: &[Job]) -> Result<Tally> {
    let mut values = Values::default();
    let mut groups: BTreeMap<&Path, Group> = BTreeMap::new();
    let mut taken = HashSet::new();
    for job in jobs {
        let prepared = job.prepare(&mut values);
        let group = groups.entry(&job.out_dir).or_default();
        group.failed += prepared.failed;
        group.inputs.extend(job.inputs.iter().cloned());
        for item in prepared.items {
            let name = &item.plot.figure.name;
            if taken.insert(job.out_dir.join(name)) {
                group.items.push(item);
            } else {
                job.report(anyhow!(
                    "another figure is called {name} too; give each a name of its own"
                ));
                group.failed += 1;
            }
        }
    }
    let items = groups.values().flat_map(|group| &group.items);
    let styles = Styles::new(&values, &Vec::from_iter(items.map(|item| &item.plot)));
    let mut tally = Tally::default();
    for (dir, group) in &groups {
        let chosen: Vec<&Item> = group.items.iter().filter(|item| item.is_to_draw).collect();
        tally.chosen += chosen.len();
        tally.failed += group.failed;
        if !chosen.is_empty() {
            tally.failed += draw_group(dir, group, &chosen, &styles)?;
        }
    }
    Ok(tally)
}

/// Returns how many plots failed.
fn draw_group(dir: &Path, group: &Group, chosen: &[&Item], styles: &Styles) -> Result<usize> {
    let mut output = Output::open(dir)?;
    let progress = Progress::new("Plotting", chosen.len());
    let mut done: Vec<(&Item, Drawn)> = Vec::new();
    let mut fresh = 0;
    for batch in chosen.chunks(BATCH) {
        let draw = |item: &&Item| {
            let drawn = write(item, styles, &output);
            progress.advance();
            let drawn = drawn.with_context(|| item.plot.figure.source.display().to_string());
            drawn.map_err(|error| item.job.report(error)).ok()
        };
        let results: Vec<Option<Drawn>> = batch.par_iter().map(draw).collect();
        let mut written = Vec::new();
        for (item, drawn) in batch.iter().zip(results) {
            let Some(mut drawn) = drawn else { continue };
            fresh += usize::from(!drawn.written.is_empty());
            written.append(&mut drawn.written);
            for format in &item.job.looks.formats {
                output.remove_pages_after(
                    &item.plot.figure.name,
                    format.extension(),
                    drawn.pages,
                )?;
            }
            done.push((item, drawn));
        }
        output.remember(written)?;
    }
    drop(progress);
    let names = group
        .items
        .iter()
        .map(|item| item.plot.figure.name.as_str());
    let removed = output.remove_orphans(&group.inputs, &names.collect())?;
    let is_list = chosen[0].job.listing.is_some();
    index::write(
        &output,
        &Vec::from_iter(group.items.iter().map(|item| &item.plot)),
        styles,
        is_list,
    )?;

    misfit::warn(
        done.iter()
            .map(|(item, drawn)| (item.plot.figure.name.as_str(), &drawn.misfits)),
    );
    tell_of_pages(&done);
    let failed = chosen.len() - done.len();
    let mut summary = format!("Drew {}", text::count(fresh, "plot"));
    for (count, what) in [
        (done.len() - fresh, "up to date"),
        (removed, "removed with their data"),
        (failed + group.failed, "failed"),
    ] {
        if count > 0 {
            summary += &format!(", {count} {what}");
        }
    }
    ui::summary(format_args!(
        "{summary}. Open {}",
        dir.join("index.html").display()
    ));
    if !is_list && done.len() == group.items.len() {
        suggest(dir, chosen);
    }
    Ok(failed)
}

fn tell_of_pages(done: &[(&Item, Drawn)]) {
    let mut paged = done.iter().filter(|(_, drawn)| drawn.pages > 1);
    let Some((first, drawn)) = paged.next() else {
        return;
    };
    let name = &first.plot.figure.name;
    let which = match paged.count() {
        0 => format!("{name} takes {} pages", drawn.pages),
        others => format!(
            "{} plots take several pages, such as {name} with {}",
            others + 1,
            drawn.pages
        ),
    };
    let mut formats = first.job.looks.formats.iter();
    let files = formats
        .find(|format| **format != Format::Pdf)
        .map_or(String::new(), |format| {
            format!(
                " The second is in NAME.{}.",
                output::page_extension(format.extension(), 2)
            )
        });
    ui::status(format_args!("{which}.{files} --where leaves fewer lines."));
}

/// Names the few files to start with, among many.
fn suggest(dir: &Path, items: &[&Item]) {
    let figures: Vec<_> = items.iter().map(|item| &item.plot.figure).collect();
    let main = headlines::choose(&figures);
    let is_tree = main.first().is_some_and(|index| {
        figures[*index].is_average() || figures[*index].is_average_of_maxima()
    });
    if !is_tree || figures.len() <= 2 * main.len() {
        return;
    }
    let row = |index: usize| {
        let extension = items[index].job.looks.formats[0].extension();
        let path = dir.join(format!("{}.{extension}", figures[index].name));
        vec![
            format!("  {}", path.display()),
            figures[index].title.clone(),
        ]
    };
    let rows: Vec<_> = main.into_iter().map(row).collect();
    ui::summary(format_args!("The main ones:\n{}", ui::columns(&rows)));
}

fn write(item: &Item, styles: &Styles, output: &Output) -> Result<Drawn> {
    let Item { plot, job, .. } = item;
    let figure = &plot.figure;
    let styles = styles.of(plot);
    let drawing = chart::draw(plot, &styles, &job.looks)?;
    let mut written = Vec::new();
    let mut write = |extension: &str, recipe: &str, make: &dyn Fn() -> Result<Vec<u8>>| {
        let request = Request {
            figure: &figure.name,
            source: &figure.source,
            extension,
            recipe,
            force: job.force,
        };
        output
            .write(&request, make)
            .map(|entry| written.extend(entry))
    };
    // A change too small to move a pixel still makes the plot stale.
    let mut recipe = drawing.pages.concat();
    for point in figure.points() {
        let (low, high) = figure.interval(point).unzip();
        recipe += &[Some(point.x), point.y, low, high].key();
    }
    for format in &job.looks.formats {
        let pages_in_a_file = if *format == Format::Pdf {
            drawing.pages.len()
        } else {
            1
        };
        for (index, pages) in drawing.pages.chunks(pages_in_a_file).enumerate() {
            let extension = output::page_extension(format.extension(), index + 1);
            write(&extension, &recipe, &|| convert::convert(pages, *format))?;
        }
    }
    if job.gnuplot {
        for (extension, text) in [
            (output::SCRIPT, gnuplot::script(plot, &styles, &job.looks)),
            ("dat", gnuplot::data(figure)),
        ] {
            write(extension, &text, &|| Ok(text.clone().into_bytes()))?;
        }
    }
    Ok(Drawn {
        written,
        pages: drawing.pages.len(),
        misfits: drawing.misfits,
    })
}
