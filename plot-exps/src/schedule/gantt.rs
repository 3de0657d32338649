//! The schedule as a chart: tasks are rows, and CPUs are colours.

use std::collections::BTreeSet;

use anyhow::Result;
use exps_common::time::Nanos;
use plotters::style::{Color, HSLColor};

use super::window::{self, Row, Window};
use crate::draw::canvas::{BLACK, Canvas, GREY, Rect, WHITE, Xy};
use crate::draw::frame::{Frame, Page};
use crate::draw::scale::{self, Scale};
use crate::looks::{Looks, Size};
use crate::style::{COLOURS, Colour};

const ROW: f64 = 22.0;
/// Half the height of a bar.
const BAR: f64 = 4.0;
const MISS: Colour = [200, 0, 0];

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

pub fn svg(window: &Window, name: &str, notes: &[String], looks: &Looks) -> Result<String> {
    let cpus: BTreeSet<u8> = window
        .rows
        .iter()
        .flat_map(|row| &row.runs)
        .map(|run| run.cpu)
        .collect();
    let count = window.rows.len() as f64;
    let size = looks.size.unwrap_or(Size {
        width: 648.0,
        height: count * ROW,
    });
    let notes = [
        notes,
        &Vec::from_iter(
            (!window.has_switches).then(|| "context switches were not recorded".to_owned()),
        ),
    ]
    .concat();
    let mut signs = SIGNS.to_vec();
    if window.inversion.is_some() {
        signs.push(("inversion", |canvas, (x, y)| {
            inverted(canvas, x - 8.0, x + 8.0, y)
        }));
    }
    let frame = Frame {
        size,
        heading: (looks.has_title).then_some(("Schedule", name)),
        x_label: "time since the synchronous release (ms)",
        y_label: "task (cost/period in ms)",
        legend: cpus
            .iter()
            .map(|cpu| format!("CPU {cpu}"))
            .chain(signs.iter().map(|(word, _)| word.to_string()))
            .collect(),
        notes: &notes,
        least_height: count * ROW,
    };
    let rows = window
        .rows
        .iter()
        .enumerate()
        .map(|(index, row)| (-(index as f64), row.label.replace("task ", "")))
        .collect();
    let margin = (window.to_ms - window.from_ms) / 150.0;
    let ticks = |width: f64| {
        scale::round_ticks(window.from_ms, window.to_ms, (width / 55.0) as usize, false)
    };
    let mut page = frame.draw(Scale::exact(0.5 - count, 0.5, rows), |width| {
        Scale::exact(window.from_ms - margin, window.to_ms + margin, ticks(width))
    });
    for (index, row) in window.rows.iter().enumerate() {
        draw_row(&mut page, window, row, -(index as f64));
    }
    let samples = page.samples.clone();
    for (cpu, (x, y)) in cpus.iter().zip(&samples) {
        page.canvas.fill(
            Rect {
                left: x - 8.0,
                top: y - BAR,
                right: x + 8.0,
                bottom: y + BAR,
            }
            .corners(),
            colour(*cpu),
            1.0,
        );
    }
    for ((word, draw), (x, y)) in signs.iter().zip(&samples[cpus.len()..]) {
        // Arrows stand above a row's middle.
        draw(
            &mut page.canvas,
            (
                *x,
                y + if matches!(*word, "pending" | "blocked" | "inversion") {
                    0.0
                } else {
                    2.5
                },
            ),
        );
    }
    page.into_svg()
}

fn draw_row(page: &mut Page, window: &Window, row: &Row, level: f64) {
    let area = page.area;
    let scale = page.x.clone();
    let y = page.at(0.0, level).1;
    let x = |time: Nanos| {
        area.left
            + scale.share(window.ms(time).clamp(window.from_ms, window.to_ms))
                * (area.right - area.left)
    };
    let canvas = &mut page.canvas;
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
            colour(run.cpu),
            1.0,
        );
    }
    for (from, to) in &row.blocks {
        blocked(canvas, x(*from), x(*to), y);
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
fn colour(cpu: u8) -> Colour {
    let listed = COLOURS
        .into_iter()
        .filter(|colour| *colour != BLACK)
        .nth(cpu.into());
    listed.unwrap_or_else(|| {
        HSLColor(
            f64::from(cpu) * 0.381_966 % 1.0,
            0.55,
            0.35 + 0.15 * f64::from(cpu % 3),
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
