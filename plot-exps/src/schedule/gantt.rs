//! The schedule as a chart: tasks are rows, and CPUs are colours. A strip under a row shows the
//! resource that its task holds or waits for.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use exps_common::time::Nanos;
use plotters::style::{Color, HSLColor};

use super::window::{self, Row, Window};
use crate::draw::canvas::{BLACK, Canvas, GREY, Rect, WHITE, Xy};
use crate::draw::chart::Drawing;
use crate::draw::frame::Frame;
use crate::draw::grid;
use crate::draw::panel::Panel;
use crate::draw::scale::{self, Scale};
use crate::looks::{Looks, Size};
use crate::style::{COLOURS, Colour};
use crate::wording::caption::Caption;

const ROW: f64 = 22.0;
/// Half the height of a bar.
const BAR: f64 = 4.0;
/// Half the height of the strip of a resource.
const STRIP: f64 = 1.6;
/// Of an arrow in the legend, with some room around it.
const SIGN_HEIGHT: f64 = 14.0;
const MISS: Colour = [200, 0, 0];

/// The colour of each.
type Resources = BTreeMap<u32, Colour>;
type Sign = fn(&mut Canvas, Xy);

/// What the legend explains after the CPUs, with how each is drawn around a point.
const SIGNS: [(&str, Sign); 5] = [
    ("release", release),
    ("deadline", |canvas, at| deadline(canvas, at, BLACK)),
    ("missed", miss),
    ("pending", |canvas, (x, y)| {
        pending(canvas, x - 8.0, x + 8.0, y)
    }),
    ("blocked", |canvas, (x, y)| {
        blocked(canvas, x - 8.0, x + 8.0, y)
    }),
];

/// What is written on the chart. Each that is absent has its usual words.
#[derive(Clone, Debug, Default)]
pub struct Words {
    pub title: Option<String>,
    pub subtitle: Option<String>,
    pub x_label: Option<String>,
    pub y_label: Option<String>,
}

pub fn draw(
    window: &Window,
    name: &str,
    notes: &[String],
    words: &Words,
    looks: &Looks,
) -> Result<Drawing> {
    let runs = window.rows.iter().flat_map(|row| &row.runs);
    let cpus: BTreeSet<u8> = runs.map(|run| run.cpu).collect();
    let count = window.rows.len() as f64;
    let mut notes = notes.to_vec();
    if !window.has_switches {
        notes.push("context switches were not recorded".into());
    }
    if window.lacks_holds {
        notes.push("the trace shows who waits for a lock, but not who holds it".into());
    }
    let mut signs = SIGNS.to_vec();
    // The colours of the resources go on where those of the CPUs end.
    let first_free = cpus.last().map_or(0, |cpu| usize::from(*cpu) + 1);
    let resources: Resources = window
        .resources()
        .into_iter()
        .zip((first_free..).map(colour))
        .collect();
    if !resources.is_empty() {
        if !window.lacks_holds {
            signs.push(("holds", |canvas, (x, y)| {
                strip(canvas, x - 8.0, x + 8.0, y, GREY, true)
            }));
        }
        signs.push(("waits for", |canvas, (x, y)| {
            strip(canvas, x - 8.0, x + 8.0, y, GREY, false)
        }));
    }
    if window.inversion.is_some() {
        signs.push(("inversion", |canvas, (x, y)| {
            inverted(canvas, x - 8.0, x + 8.0, y)
        }));
    }
    let mut legend: Vec<Caption> = cpus
        .iter()
        .map(|cpu| Caption::plain(&format!("CPU {cpu}")))
        .collect();
    legend.extend(signs.iter().map(|(word, _)| Caption::plain(word)));
    legend.extend(
        resources
            .keys()
            .map(|resource| Caption::plain(&format!("resource {resource}"))),
    );
    let usual_subtitle = if words.title.is_some() { "" } else { name };
    let heading = (
        words.title.as_deref().unwrap_or("Schedule"),
        words.subtitle.as_deref().unwrap_or(usual_subtitle),
    );
    let frame = Frame {
        size: looks.size.unwrap_or(Size {
            width: 648.0,
            height: count * ROW,
        }),
        is_exact: looks.size.is_some(),
        heading: looks.has_title.then_some(heading),
        x_label: words
            .x_label
            .as_deref()
            .unwrap_or("time since the synchronous release (ms)"),
        y_label: words
            .y_label
            .as_deref()
            .unwrap_or("task (cost/period in ms)"),
        has_names: false,
        legend: &legend,
        sample_height: SIGN_HEIGHT,
        titles: &[],
        panels: grid::Panels {
            count: 1,
            natural_columns: None,
            most_on_a_page: 1,
        },
        notes: &notes.join("; "),
        least_height: count * ROW + 6.0,
    };
    let layout = frame.lay_out(|width| time_scale(window, width), |_| task_scale(window));
    let mut page = layout.page(0, frame.notes);
    let (_, panel) = &page.panels[0];
    let squeeze = (panel.area.height() / count / ROW).min(1.0);
    for (index, row) in window.rows.iter().enumerate() {
        let (_, y) = panel.at(0.0, -(index as f64));
        let mut own = Canvas::default();
        draw_row(&mut own, panel, window, row, &resources, y);
        page.canvas.add_squeezed(own, y, squeeze);
    }
    draw_samples(&mut page.canvas, &page.samples, &cpus, &signs, &resources);
    Ok(Drawing {
        pages: vec![page.into_svg()?],
        misfits: layout.misfits.clone(),
    })
}

fn draw_samples(
    canvas: &mut Canvas,
    samples: &[Xy],
    cpus: &BTreeSet<u8>,
    signs: &[(&str, Sign)],
    resources: &Resources,
) {
    let mut samples = samples.iter();
    for (cpu, (x, y)) in cpus.iter().zip(samples.by_ref()) {
        let rect = Rect {
            left: x - 8.0,
            top: y - BAR,
            right: x + 8.0,
            bottom: y + BAR,
        };
        canvas.fill(rect.corners(), colour((*cpu).into()), 1.0);
    }
    for ((_, draw), at) in signs.iter().zip(samples.by_ref()) {
        let mut own = Canvas::default();
        draw(&mut own, *at);
        canvas.add_squeezed(own, at.1, 0.7);
    }
    for (colour, (x, y)) in resources.values().zip(samples) {
        strip(canvas, x - 8.0, x + 8.0, *y, *colour, true);
    }
}

fn time_scale(window: &Window, width: f64) -> Scale {
    let margin = (window.to_ms - window.from_ms) / 150.0;
    let ticks = scale::round_ticks(window.from_ms, window.to_ms, (width / 55.0) as usize, false);
    Scale::exact(window.from_ms - margin, window.to_ms + margin, ticks)
}

/// The first task is at the top, at 0.
fn task_scale(window: &Window) -> Scale {
    let tick = |(index, row): (usize, &Row)| (-(index as f64), row.label.replacen("task ", "", 1));
    let ticks = window.rows.iter().enumerate().map(tick).collect();
    Scale::exact(0.5 - window.rows.len() as f64, 0.5, ticks)
}

fn draw_row(
    canvas: &mut Canvas,
    panel: &Panel,
    window: &Window,
    row: &Row,
    resources: &Resources,
    y: f64,
) {
    let x = |time: Nanos| {
        panel
            .at(window.ms(time).clamp(window.from_ms, window.to_ms), 0.0)
            .0
    };
    if let Some(inversion) = window
        .inversion
        .filter(|inversion| inversion.pid == row.pid)
    {
        let from = inversion.longest_from;
        inverted(canvas, x(from), x(from + inversion.longest), y);
    }
    for job in &row.jobs {
        pending(
            canvas,
            x(job.release),
            x(job.completion.unwrap_or(Nanos::NEVER)),
            y,
        );
    }
    for run in &row.runs {
        let left = x(run.from);
        let right = x(run.to).max(x(run.from) + 0.25);
        canvas.fill(
            Rect {
                left,
                top: y - BAR,
                right,
                bottom: y + BAR,
            }
            .corners(),
            colour(run.cpu.into()),
            1.0,
        );
    }
    for (from, to) in &row.blocks {
        blocked(canvas, x(*from), x(*to), y);
    }
    for used in &row.uses {
        strip(
            canvas,
            x(used.from),
            x(used.to),
            y + BAR + STRIP + 1.0,
            resources[&used.resource],
            used.is_held,
        );
    }
    for job in row.jobs.iter().filter(|job| window.holds(job.release)) {
        release(canvas, (x(job.release), y));
    }
    for job in row.jobs.iter().filter(|job| window.holds(job.deadline)) {
        if window::is_missed(job) {
            miss(canvas, (x(job.deadline), y));
        } else {
            deadline(canvas, (x(job.deadline), y), BLACK);
        }
    }
}

/// Black is for the arrows. Past the palette, hues a golden angle apart stay distinct longest.
fn colour(number: usize) -> Colour {
    let listed = COLOURS
        .into_iter()
        .filter(|colour| *colour != BLACK)
        .nth(number);
    listed.unwrap_or_else(|| {
        HSLColor(
            number as f64 * 0.381_966 % 1.0,
            0.55,
            0.35 + 0.15 * (number % 3) as f64,
        )
        .rgb()
        .into()
    })
}

fn pending(canvas: &mut Canvas, left: f64, right: f64, y: f64) {
    canvas.line([(left, y), (right, y)], GREY, 0.9);
}

fn blocked(canvas: &mut Canvas, left: f64, right: f64, y: f64) {
    let corners = Rect {
        left,
        top: y - BAR / 1.5,
        right: right.max(left + 0.6),
        bottom: y + BAR / 1.5,
    }
    .corners();
    canvas.fill(corners, WHITE, 1.0);
    canvas.outline(&corners, BLACK, 0.6);
}

fn strip(canvas: &mut Canvas, left: f64, right: f64, y: f64, colour: Colour, is_held: bool) {
    let corners = Rect {
        left,
        top: y - STRIP,
        right: right.max(left + 0.4),
        bottom: y + STRIP,
    }
    .corners();
    if is_held {
        canvas.fill(corners, colour, 1.0);
    } else {
        canvas.outline(&corners, colour, 0.6);
    }
}

fn inverted(canvas: &mut Canvas, left: f64, right: f64, y: f64) {
    let corners = Rect {
        left,
        top: y - BAR,
        right: right.max(left + 0.6),
        bottom: y + BAR,
    }
    .corners();
    canvas.fill(corners, MISS, 0.2);
    canvas.outline(&corners, MISS, 1.0);
}

fn release(canvas: &mut Canvas, (x, y): Xy) {
    canvas.line([(x, y + BAR), (x, y - 7.0)], BLACK, 0.5);
    canvas.fill(
        [(x - 1.6, y - 6.0), (x, y - 9.5), (x + 1.6, y - 6.0)],
        BLACK,
        1.0,
    );
}

fn deadline(canvas: &mut Canvas, (x, y): Xy, colour: Colour) {
    canvas.line([(x, y - 7.0), (x, y + BAR)], colour, 0.5);
    canvas.fill(
        [(x - 1.6, y + 3.5), (x, y + 7.0), (x + 1.6, y + 3.5)],
        colour,
        1.0,
    );
}

fn miss(canvas: &mut Canvas, (x, y): Xy) {
    deadline(canvas, (x, y), MISS);
    canvas.line([(x - 3.0, y - 9.0), (x + 3.0, y - 3.0)], MISS, 1.3);
    canvas.line([(x + 3.0, y - 9.0), (x - 3.0, y - 3.0)], MISS, 1.3);
}
