//! Shapes and text, drawn as SVG by plotters.

use anyhow::{Result, anyhow};
use plotters::prelude::{
    Color, DrawingBackend, FontDesc, FontFamily, FontStyle, FontTransform, RGBColor, SVGBackend,
};
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::font;
use crate::style::Colour;

/// plotters has whole-number coordinates, so it draws this many to the point.
const FINE: f64 = 20.0;
/// What plotters divides a font's size by.
const FONT_DIVISOR: f64 = 1.24;

pub const BLACK: Colour = [0, 0, 0];
pub const GREY: Colour = [90, 90, 90];
pub const FAINT: Colour = [226, 226, 226];
pub const WHITE: Colour = [255, 255, 255];

pub type Xy = (f64, f64);

#[derive(Clone, Copy, Debug)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Rect {
    pub fn width(self) -> f64 {
        self.right - self.left
    }

    pub fn height(self) -> f64 {
        self.bottom - self.top
    }

    pub fn centre(self) -> Xy {
        (
            (self.left + self.right) / 2.0,
            (self.top + self.bottom) / 2.0,
        )
    }

    pub fn holds(self, (x, y): Xy) -> bool {
        const SLACK: f64 = 1e-6;
        (self.left - SLACK..=self.right + SLACK).contains(&x)
            && (self.top - SLACK..=self.bottom + SLACK).contains(&y)
    }

    pub fn nearest(self, (x, y): Xy) -> Xy {
        (
            x.max(self.left).min(self.right),
            y.max(self.top).min(self.bottom),
        )
    }

    pub fn corners(self) -> [Xy; 4] {
        [
            (self.left, self.top),
            (self.right, self.top),
            (self.right, self.bottom),
            (self.left, self.bottom),
        ]
    }
}

/// Which point of a text its position names. It is always centred across its line.
#[derive(Clone, Copy, PartialEq)]
pub enum Align {
    Start,
    Middle,
    End,
    /// Reading upwards.
    UpStart,
    UpMiddle,
    UpEnd,
}

impl Align {
    pub fn is_upright(self) -> bool {
        matches!(self, Self::UpStart | Self::UpMiddle | Self::UpEnd)
    }

    fn anchor(self) -> HPos {
        match self {
            Self::Start | Self::UpStart => HPos::Left,
            Self::Middle | Self::UpMiddle => HPos::Center,
            Self::End | Self::UpEnd => HPos::Right,
        }
    }
}

enum Shape {
    Line {
        points: Vec<Xy>,
        colour: Colour,
        width: f64,
        dash: &'static [f64],
    },
    Fill {
        points: Vec<Xy>,
        colour: Colour,
        opacity: f64,
    },
    Text {
        text: String,
        at: Xy,
        size: f64,
        align: Align,
        colour: Colour,
    },
}

#[derive(Default)]
pub struct Canvas(Vec<Shape>);

impl Canvas {
    pub fn line(&mut self, points: impl Into<Vec<Xy>>, colour: Colour, width: f64) {
        self.dashed(points, colour, width, &[]);
    }

    pub fn dashed(
        &mut self,
        points: impl Into<Vec<Xy>>,
        colour: Colour,
        width: f64,
        dash: &'static [f64],
    ) {
        self.0.push(Shape::Line {
            points: points.into(),
            colour,
            width,
            dash,
        });
    }

    pub fn outline(&mut self, points: &[Xy], colour: Colour, width: f64) {
        // Going one side further closes the first corner.
        self.line([points, &points[..2]].concat(), colour, width);
    }

    pub fn fill(&mut self, points: impl Into<Vec<Xy>>, colour: Colour, opacity: f64) {
        self.0.push(Shape::Fill {
            points: points.into(),
            colour,
            opacity,
        });
    }

    pub fn text(&mut self, text: &str, at: Xy, size: f64, align: Align, colour: Colour) {
        // SVG would run spaces together.
        self.0.push(Shape::Text {
            text: font::printable(text).replace("  ", " \u{a0}"),
            at,
            size,
            align,
            colour,
        });
    }

    /// Adds the lines and areas of `other`, with their distances from the height `y` times `factor`.
    pub fn add_squeezed(&mut self, other: Self, y: f64, factor: f64) {
        for mut shape in other.0 {
            if let Shape::Line { points, .. } | Shape::Fill { points, .. } = &mut shape {
                for point in points {
                    point.1 = y + (point.1 - y) * factor;
                }
            }
            self.0.push(shape);
        }
    }

    pub fn into_svg(self, width: f64, height: f64) -> Result<String> {
        let fine = |(x, y): &Xy| ((x * FINE).round() as i32, (y * FINE).round() as i32);
        let rgb = |[red, green, blue]: Colour| RGBColor(red, green, blue);
        let (columns, rows) = fine(&(width, height));
        let mut svg = String::new();
        let mut dashes = Vec::new();
        let mut backend = SVGBackend::with_string(&mut svg, (columns as u32, rows as u32));
        let page = Shape::Fill {
            points: Rect {
                left: 0.0,
                top: 0.0,
                right: width,
                bottom: height,
            }
            .corners()
            .into(),
            colour: WHITE,
            opacity: 1.0,
        };
        for shape in [page].into_iter().chain(self.0) {
            match shape {
                Shape::Line {
                    points,
                    colour,
                    width,
                    dash,
                } => {
                    dashes.push(dash);
                    backend.draw_path(
                        points.iter().map(fine),
                        &rgb(colour).stroke_width((width * FINE) as u32),
                    )
                }
                Shape::Fill {
                    points,
                    colour,
                    opacity,
                } => backend.fill_polygon(points.iter().map(fine), &rgb(colour).mix(opacity)),
                Shape::Text {
                    text,
                    at,
                    size,
                    align,
                    colour,
                } => {
                    let turn = if align.is_upright() {
                        FontTransform::Rotate270
                    } else {
                        FontTransform::None
                    };
                    let font = FontDesc::new(
                        FontFamily::Name(font::FAMILY),
                        (size * FINE).round() * FONT_DIVISOR,
                        FontStyle::Normal,
                    )
                    .transform(turn);
                    let anchor = Pos::new(align.anchor(), VPos::Center);
                    backend.draw_text(&text, &font.color(&rgb(colour)).pos(anchor), fine(&at))
                }
            }
            .map_err(|error| anyhow!("cannot draw: {error}"))?;
        }
        drop(backend);
        Ok(finished(&svg, &dashes, width, height))
    }
}

/// Adds what plotters cannot say: the size in points, round joins, and dashes as one path.
fn finished(svg: &str, dashes: &[&[f64]], width: f64, height: f64) -> String {
    let body = svg.split_once("viewBox").map_or(svg, |(_, rest)| rest);
    let mut out = format!(
        "<svg width=\"{width:.2}pt\" height=\"{height:.2}pt\" stroke-linejoin=\"round\" viewBox"
    );
    // Text is escaped, so it never holds a tag.
    for (part, dash) in body
        .split_inclusive("<polyline")
        .zip(dashes.iter().copied().chain([&[][..]]))
    {
        out += part;
        if !dash.is_empty() {
            let lengths: Vec<_> = dash
                .iter()
                .map(|length| (length * FINE).round().to_string())
                .collect();
            out += &format!(" stroke-dasharray=\"{}\"", lengths.join(" "));
        }
    }
    out.replace(
        &format!("font-family=\"{}\"", font::FAMILY),
        &format!("font-family=\"{}, sans-serif\"", font::FAMILY),
    )
}
