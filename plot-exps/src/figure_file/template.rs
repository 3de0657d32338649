//! `--init`: a figure file with the main plots of a tree, to be edited.

use std::path::Path;

use anyhow::{Result, ensure};
use exps_common::{atomic, stored, text, ui};

use super::settings::{Setting, Settings};
use crate::draw::chart;
use crate::headlines;
use crate::input::UNNAMED;
use crate::job::{Item, Job};
use crate::plot::Plot;
use crate::style::Values;

const FILE: &str = "figures.ron";
const INTRODUCTION: &str = "\
// The figures of a paper. `plot_exps figures.ron` draws them all.
// Any flag of plot_exps can stand here, with _ for -. One at the top holds for every figure.
// Paths start from this file's directory.
";
/// What is at the top unless the flag was typed.
const SHARED: [(&str, &str); 4] = [
    ("out_dir", r#"out_dir: "figures","#),
    ("format", r#"format: ["pdf"],"#),
    ("no_title", "no_title: true,"),
    ("rename", r#"// rename: {"OLD": "NEW"},"#),
];

pub fn write(job: &Job, typed: &Settings) -> Result<()> {
    let path = Path::new(FILE);
    ensure!(
        job.force || !path.exists(),
        "{FILE} exists; move it away, or give -f to replace it"
    );
    let prepared = job.prepare(&mut Values::default());
    ensure!(
        prepared.failed == 0,
        "{FILE} is not written; correct what is reported above"
    );
    let mut items: Vec<&Item> = prepared
        .items
        .iter()
        .filter(|item| item.is_to_draw)
        .collect();
    let main = headlines::choose(&Vec::from_iter(items.iter().map(|item| &item.plot.figure)));
    if job.only.is_empty() && !main.is_empty() {
        items = main.into_iter().map(|index| items[index]).collect();
    }

    let mut text = format!("{INTRODUCTION}(\n");
    for line in shared_lines(typed)? {
        text += &format!("    {line}\n");
    }
    text += "    figures: [\n";
    for item in &items {
        text += "        (\n";
        for (key, line) in figure_lines(&item.plot, &prepared.items)? {
            if !typed.has(key) {
                text += &format!("            {line}\n");
            }
        }
        text += "        ),\n";
    }
    atomic::write(path, text + "    ],\n)\n")?;
    ui::summary(format_args!(
        "Wrote {FILE} with {}. Edit it, and run: plot_exps {FILE}",
        text::count(items.len(), "figure")
    ));
    Ok(())
}

fn quoted(text: &str) -> Result<String> {
    Ok(stored::to_ron(&text)?.trim_end().into())
}

fn list<T: AsRef<str>>(texts: impl IntoIterator<Item = T>) -> Result<String> {
    let quoted: Vec<String> = texts
        .into_iter()
        .map(|text| quoted(text.as_ref()))
        .collect::<Result<_>>()?;
    Ok(match &quoted[..] {
        [only] => only.clone(),
        _ => format!("[{}]", quoted.join(", ")),
    })
}

fn shared_lines(typed: &Settings) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for (key, line) in SHARED {
        let is_overruled = key == "no_title" && typed.has("title");
        if !typed.has(key) && !is_overruled {
            lines.push(line.into());
        }
    }
    for (key, setting) in &typed.0 {
        match setting {
            // These are about writing this file.
            _ if key == "force" || key == "quiet" => {}
            Setting::Values(values) => {
                lines.push(format!(
                    "{key}: {},",
                    list(values.iter().map(|value| value.to_string_lossy()))?
                ));
            }
            Setting::On | Setting::Off => lines.push(format!("{key}: true,")),
        }
    }
    Ok(lines)
}

/// Each with the flag that makes it needless. The labels are comments, since some state facts
/// that a new run changes.
fn figure_lines(plot: &Plot, all: &[Item]) -> Result<Vec<(&'static str, String)>> {
    let Plot {
        figure,
        arrangement,
    } = plot;
    let job = all[0].job;
    let mut lines = vec![("", format!("name: {},", quoted(&figure.name)?))];
    let files: Vec<_> = job
        .inputs
        .iter()
        .filter(|input| input.is_file() && atomic::parent(input) == figure.source)
        .collect();
    let sources = if files.is_empty() {
        vec![&figure.source]
    } else {
        files
    };
    lines.push((
        "",
        format!(
            "source: {},",
            list(sources.iter().map(|path| path.to_string_lossy()))?
        ),
    ));
    let below = all
        .iter()
        .filter(|item| item.plot.figure.source.starts_with(&figure.source));
    if below.count() > 1 && sources[0].is_dir() {
        let is_distribution = figure.series.iter().all(|series| series.file.is_none());
        let own_name = if is_distribution {
            &figure.facets[2]
        } else {
            UNNAMED
        };
        lines.push(("", format!("only: {},", quoted(own_name)?)));
    }
    let is_paged = arrangement.batches().len() > 1;
    if arrangement.lines.len() > 1 && !is_paged && job.choices.arrangement.panels.is_empty() {
        lines.push(("lines", format!("lines: {},", list(&arrangement.keys)?)));
    }
    let size = match arrangement.panels.len() {
        1 if arrangement.lines.len() <= 8 || arrangement.is_shaded() => "one-column".into(),
        ..=4 => "two-column".into(),
        _ => format!("7x{:.1}", chart::usual_size(arrangement).height / 72.0),
    };
    lines.extend([
        ("size", format!("size: {},", quoted(&size)?)),
        ("log_x", format!("log_x: {},", figure.x.log)),
        ("log_y", format!("log_y: {},", figure.y.log)),
        (
            "xlabel",
            format!("// xlabel: {},", quoted(&figure.x.label)?),
        ),
        (
            "ylabel",
            format!("// ylabel: {},", quoted(&figure.y.label)?),
        ),
        ("yrange", r#"// yrange: "0:","#.into()),
    ]);
    Ok(lines)
}
