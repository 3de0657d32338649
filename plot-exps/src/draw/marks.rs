//! Markers for lines, and hatching for bars: what keeps series apart in greyscale.

use std::f64::consts::PI;

use super::canvas::{Canvas, Rect, WHITE, Xy};
use crate::style::{MARKERS, Style};

pub const LINE_WIDTH: f64 = 1.1;

/// Corners, the angle of the first, the radius, and the share of it that every other corner has.
const SHAPES: [(usize, f64, f64, f64); MARKERS] = [
    (16, 0.0, 2.2, 1.0),
    (4, 0.25, 3.0, 1.0),
    (3, -0.5, 3.0, 1.0),
    (4, 0.0, 3.0, 1.0),
    (8, 0.25, 3.1, 0.0),
    (3, 0.5, 3.0, 1.0),
    (8, 0.0, 3.1, 0.0),
    (10, -0.5, 3.3, 0.42),
    (3, 1.0, 3.0, 1.0),
    (3, 0.0, 3.0, 1.0),
    (12, -0.5, 3.1, 0.0),
];

/// Markers are open, so that lines which coincide all stay visible.
pub fn marker(canvas: &mut Canvas, (x, y): Xy, style: Style, zoom: f64) {
    let Some(shape) = style.marker else { return };
    let (corners, start, radius, inner) = SHAPES[shape];
    let corner = |index: usize| {
        let angle = PI * (start + 2.0 * index as f64 / corners as f64);
        let reach = zoom * radius * if index % 2 == 1 { inner } else { 1.0 };
        (x + reach * angle.cos(), y + reach * angle.sin())
    };
    canvas.outline(
        &(0..corners).map(corner).collect::<Vec<_>>(),
        style.colour,
        0.8 * zoom,
    );
}

/// A bar, hatched as its style's dash says.
pub fn bar(canvas: &mut Canvas, rect: Rect, style: Style) {
    const GAP: f64 = 4.0;
    canvas.fill(rect.corners(), style.colour, 1.0);
    let Rect {
        left,
        top,
        right,
        bottom,
    } = rect;
    let width = right - left;
    let height = bottom - top;
    let offsets = |span: f64| {
        (1..)
            .map(|step| f64::from(step) * GAP)
            .take_while(move |offset| *offset < span)
    };
    // Bits for rising, falling, level and upright strokes.
    let strokes = [0, 1, 2, 3, 4, 8, 12, 5][style.dash_index];
    for offset in offsets(width + height) {
        let ends = [
            ((offset - height).max(0.0), offset.min(height)),
            (offset.min(width), (offset - width).max(0.0)),
        ];
        if strokes & 1 != 0 {
            canvas.line(ends.map(|(x, y)| (left + x, top + y)), WHITE, 0.6);
        }
        if strokes & 2 != 0 {
            canvas.line(ends.map(|(x, y)| (right - x, top + y)), WHITE, 0.6);
        }
    }
    for y in offsets(height).filter(|_| strokes & 4 != 0) {
        canvas.line([(left, bottom - y), (right, bottom - y)], WHITE, 0.6);
    }
    for x in offsets(width).filter(|_| strokes & 8 != 0) {
        canvas.line([(left + x, top), (left + x, bottom)], WHITE, 0.6);
    }
    canvas.outline(&rect.corners(), style.colour, 0.5);
}
