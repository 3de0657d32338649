//! A figure's data, as lines or as grouped bars.

use anyhow::Result;
use exps_common::text;

use super::canvas::{Align, BLACK, Rect, Xy};
use super::font;
use super::frame::{self, Frame, Page, SAMPLE};
use super::marks::{self, LINE_WIDTH};
use super::scale::Scale;
use crate::figure::{Figure, Point, Series};
use crate::looks::{Looks, Size};
use crate::style::{Colour, Style};

pub const DEFAULT_SIZE: Size = Size::inches(5.0, 3.4);
/// A line with more points than this marks only some.
const MOST_MARKERS: usize = 24;

pub fn svg(figure: &Figure, styles: &[Style], looks: &Looks) -> Result<String> {
    let size = looks.size.unwrap_or(DEFAULT_SIZE);
    let has_legend = figure.series.iter().any(|series| !series.label.is_empty());
    let entry = |series: &Series| {
        Some(series.legend())
            .filter(|entry| !entry.is_empty())
            .unwrap_or("the others".into())
    };
    let y = y_scale(figure, size);
    let mut notes = figure.notes.clone();
    let mut ends = figure
        .points()
        .filter_map(|point| figure.interval(point))
        .flat_map(<[f64; 2]>::from);
    if let Some(note) = notes.last_mut().filter(|_| ends.any(|end| !y.holds(end))) {
        // The note on intervals comes last.
        note.push_str(", some cut off");
    }
    let frame = Frame {
        size,
        heading: (looks.has_title).then_some((&figure.title, &figure.subtitle)),
        x_label: &figure.x_label,
        y_label: &figure.y_label,
        legend: figure
            .series
            .iter()
            .filter(|_| has_legend)
            .map(entry)
            .collect(),
        notes: &notes,
        least_height: 0.0,
    };
    let mut page = frame.draw(y, |width| x_scale(figure, width, frame::font_size(size)));
    if figure.categories.is_empty() {
        for (series, style) in figure.series.iter().zip(styles) {
            band(&mut page, figure, series, style.colour());
        }
        for (index, (series, style)) in figure.series.iter().zip(styles).enumerate() {
            line(&mut page, series, *style, index);
        }
    } else {
        bars(&mut page, figure, styles);
    }
    for ((x, y), style) in page.samples.clone().into_iter().zip(styles) {
        if figure.categories.is_empty() {
            page.canvas.dashed(
                [(x - SAMPLE / 2.0, y), (x + SAMPLE / 2.0, y)],
                style.colour(),
                LINE_WIDTH,
                style.dash(),
            );
            marks::marker(&mut page.canvas, (x, y), style.marker(), style.colour());
        } else {
            marks::bar(
                &mut page.canvas,
                Rect {
                    left: x - 4.0,
                    top: y - 3.5,
                    right: x + SAMPLE / 2.0,
                    bottom: y + 3.5,
                },
                *style,
            );
        }
    }
    page.into_svg()
}

fn range(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values
        .map(|value| (value, value))
        .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

fn y_scale(figure: &Figure, size: Size) -> Scale {
    let most = (size.height / 34.0).clamp(4.0, 9.0) as usize;
    let shown = |y: &f64| !figure.log_y || *y > 0.0;
    let values = || figure.points().filter_map(|point| point.y).filter(shown);
    let (low, high) = range(values()).unwrap_or((0.0, 0.0));
    // Two trials give an interval of a dozen standard errors, which must not flatten the lines.
    let reach = (high - low).max(high.abs() / 2.0);
    let ends = figure
        .points()
        .filter_map(|point| figure.interval(point))
        .flat_map(<[f64; 2]>::from)
        .filter(shown);
    let floor = if figure.log_y { low / 2.0 } else { low - reach };
    let (low, high) = range(
        ends.map(|end| end.clamp(floor, high + reach))
            .chain([low, high]),
    )
    .unwrap_or((low, high));
    let has_bars = !figure.categories.is_empty();
    if figure.log_y {
        return Scale::log(if has_bars { low / 2.0 } else { low }, high, most);
    }
    let from_zero = has_bars || low < high / 2.0 || high - low <= high * 1e-9;
    let low = if from_zero { low.min(0.0) } else { low };
    let high = if has_bars { high.max(0.0) } else { high };
    let high = if (low, high) == (0.0, 0.0) { 1.0 } else { high };
    let mut scale = Scale::linear(
        low,
        high,
        most,
        high - low > 1.0 && values().all(|y| y.fract() == 0.0),
    );
    if has_bars && low == 0.0 {
        scale.stand_on_zero();
    }
    scale
}

fn x_scale(figure: &Figure, width: f64, font: f64) -> Scale {
    if !figure.categories.is_empty() {
        let named = |(index, name): (usize, &String)| {
            (
                index as f64,
                if name.trim().is_empty() {
                    format!("\"{name}\"")
                } else {
                    name.clone()
                },
            )
        };
        return Scale::exact(
            -0.5,
            figure.categories.len() as f64 - 0.5,
            figure.categories.iter().enumerate().map(named).collect(),
        );
    }
    let mut xs: Vec<f64> = figure.points().map(|point| point.x).collect();
    xs.sort_by(f64::total_cmp);
    xs.dedup();
    let (low, high) = range(xs.iter().copied()).unwrap_or((0.0, 1.0));
    let fits = |scale: &Scale, ticks: &[(f64, String)]| {
        let labelled: Vec<_> = ticks
            .iter()
            .filter(|(_, label)| !label.is_empty())
            .collect();
        labelled.windows(2).all(|pair| {
            let needed =
                (font::width(&pair[0].1, font) + font::width(&pair[1].1, font)) / 2.0 + font;
            (scale.share(pair[1].0) - scale.share(pair[0].0)) * width >= needed
        })
    };
    let with = |most| {
        if figure.log_x {
            Scale::log(low, high, most)
        } else {
            Scale::linear(low, high, most, xs.iter().all(|x| x.fract() == 0.0))
        }
    };
    let mut scale = (2..=9)
        .rev()
        .map(with)
        .find(|scale| fits(scale, &scale.ticks))
        .unwrap_or_else(|| with(2));
    // The values that were swept are the best ticks, if they are few and short.
    let swept: Vec<_> = xs
        .iter()
        .take(13)
        .map(|x| (*x, text::exact(*x).replace('-', "−")))
        .collect();
    if xs.len() <= 12
        && xs
            .iter()
            .all(|x| x.fract() == 0.0 || text::exact(*x).len() <= 5)
        && fits(&scale, &swept)
    {
        scale.ticks = swept;
    }
    scale
}

fn whisker(page: &mut Page, x: f64, (low, high): (f64, f64), colour: Colour) {
    let [(x, bottom), (_, top)] = [low, high].map(|y| page.at(x, y));
    page.canvas.line([(x, bottom), (x, top)], colour, 0.7);
    // An interval that runs off the plot has no cap there.
    for y in [bottom, top]
        .into_iter()
        .filter(|y| *y > page.area.top && *y < page.area.bottom)
    {
        page.canvas.line([(x - 1.8, y), (x + 1.8, y)], colour, 0.7);
    }
}

fn band(page: &mut Page, figure: &Figure, series: &Series, colour: Colour) {
    for run in series
        .points
        .split(|point| figure.interval(point).is_none())
        .filter(|run| run.iter().any(|point| point.half > Some(0.0)))
    {
        let ends: Vec<(f64, (f64, f64))> = run
            .iter()
            .filter_map(|point| Some((point.x, figure.interval(point)?)))
            .collect();
        if let [(x, interval)] = ends[..] {
            whisker(page, x, interval, colour);
        } else {
            let outline = ends
                .iter()
                .map(|(x, (low, _))| page.at(*x, *low))
                .chain(ends.iter().rev().map(|(x, (_, high))| page.at(*x, *high)));
            let outline: Vec<Xy> = outline.collect();
            page.canvas.fill(outline, colour, 0.15);
        }
    }
}

fn line(page: &mut Page, series: &Series, style: Style, index: usize) {
    let place = |point: &Point| {
        point
            .y
            .filter(|y| page.y.can_show(*y))
            .map(|y| page.at(point.x, y))
    };
    let places: Vec<Option<Xy>> = series.points.iter().map(place).collect();
    let stride = if places.len() > MOST_MARKERS {
        places.len() / 6
    } else {
        1
    };
    for run in places.split(Option::is_none) {
        let run: Vec<Xy> = run.iter().flatten().copied().collect();
        // Staggering keeps the markers of dense lines from piling up.
        let first = if run.len() > stride {
            index * stride / 5 % stride
        } else {
            0
        };
        if run.len() > 1 {
            page.canvas
                .dashed(run.clone(), style.colour(), LINE_WIDTH, style.dash());
        }
        for at in run.into_iter().skip(first).step_by(stride) {
            marks::marker(&mut page.canvas, at, style.marker(), style.colour());
        }
    }
}

fn bars(page: &mut Page, figure: &Figure, styles: &[Style]) {
    let pitch = (0.8 / figure.series.len() as f64).min(0.5);
    for (index, (series, style)) in figure.series.iter().zip(styles).enumerate() {
        for point in &series.points {
            let x = point.x + (index as f64 + 0.5 - figure.series.len() as f64 / 2.0) * pitch;
            let (middle, base) = page.at(x, 0.0);
            match (point.y, &point.gap) {
                (Some(y), _) if page.y.can_show(y) => {
                    let (left, end) = page.at(x - pitch * 0.45, y);
                    let (right, _) = page.at(x + pitch * 0.45, y);
                    marks::bar(
                        &mut page.canvas,
                        Rect {
                            left,
                            top: end.min(base),
                            right,
                            bottom: end.max(base),
                        },
                        *style,
                    );
                    for interval in figure.interval(point).into_iter() {
                        whisker(page, x, interval, BLACK);
                    }
                }
                (_, Some(gap)) => {
                    page.canvas.text(
                        gap,
                        (middle, base - 3.0),
                        6.5,
                        Align::UpStart,
                        style.colour(),
                    );
                }
                _ => {}
            }
        }
    }
}
