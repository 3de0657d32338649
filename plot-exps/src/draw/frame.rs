//! All that surrounds the data: title, axes, legend and notes.
//!
//! The legend has its own room below the axes, so it covers nothing. When that would squeeze the
//! data, the page grows downwards instead; its width never changes.

use anyhow::Result;

use super::canvas::{Align, BLACK, Canvas, FAINT, GREY, Rect, Xy};
use super::font;
use super::scale::Scale;
use crate::looks::Size;

const MARGIN: f64 = 4.0;
const TICK: f64 = 2.5;
/// The width of a sample in the legend.
pub const SAMPLE: f64 = 24.0;

pub struct Frame<'a> {
    pub size: Size,
    /// Title and subtitle.
    pub heading: Option<(&'a str, &'a str)>,
    pub x_label: &'a str,
    pub y_label: &'a str,
    pub legend: Vec<String>,
    pub notes: &'a [String],
    /// The data gets at least this height.
    pub least_height: f64,
}

/// A frame that is drawn, and waits for its data.
pub struct Page {
    pub canvas: Canvas,
    pub area: Rect,
    pub x: Scale,
    pub y: Scale,
    /// The middle of each legend entry's sample.
    pub samples: Vec<Xy>,
    size: Size,
}

/// How the labels of the x ticks are set.
struct TickLabels {
    lines: Vec<Vec<String>>,
    upright: bool,
    height: f64,
}

pub fn font_size(size: Size) -> f64 {
    if size.width < 280.0 || size.height < 210.0 {
        7.5
    } else {
        8.5
    }
}

impl Frame<'_> {
    fn font(&self) -> f64 {
        font_size(self.size)
    }

    fn leading(&self) -> f64 {
        self.font() * 1.3
    }

    fn room(&self) -> f64 {
        self.size.width - 2.0 * MARGIN
    }

    /// Centres `lines` on `x` from `top` down, and returns where they end.
    fn paragraph(
        &self,
        canvas: &mut Canvas,
        lines: &[String],
        (x, top): Xy,
        size: f64,
        colour: [u8; 3],
    ) -> f64 {
        for (index, line) in lines.iter().enumerate() {
            canvas.text(
                line,
                (x, top + (index as f64 + 0.5) * size * 1.3),
                size,
                Align::Middle,
                colour,
            );
        }
        top + lines.len() as f64 * size * 1.3
    }

    /// `x` is made last, from the width that is left for it.
    pub fn draw(&self, y: Scale, x: impl FnOnce(f64) -> Scale) -> Page {
        let font = self.font();
        let leading = self.leading();
        let middle = self.size.width / 2.0;
        let mut canvas = Canvas::default();
        let mut top = MARGIN;
        if let Some((title, subtitle)) = self.heading {
            top = self.paragraph(
                &mut canvas,
                &font::wrap(title, font + 1.5, self.room()),
                (middle, top),
                font + 1.5,
                BLACK,
            );
            let subtitle = if subtitle.is_empty() {
                String::new()
            } else {
                format!("({subtitle})")
            };
            top = self.paragraph(
                &mut canvas,
                &font::wrap(&subtitle, font - 0.5, self.room()),
                (middle, top),
                font - 0.5,
                GREY,
            );
        }
        top += font / 2.0;

        let least = self
            .least_height
            .max(self.size.height * 0.5)
            .max(font::width(self.y_label, font).min(150.0));
        let y_lines = font::wrap(self.y_label, font, least);
        let widest = y
            .ticks
            .iter()
            .map(|(_, label)| font::width(label, font))
            .fold(0.0, f64::max);
        let left = (MARGIN + y_lines.len() as f64 * leading + 3.0 + widest + TICK + 2.0)
            .min(self.size.width * 0.7);
        let mut right = self.size.width - MARGIN;
        let x = x(right - left);
        let labels = self.tick_labels(&x, right - left);
        if let Some(((value, _), lines)) = x
            .ticks
            .iter()
            .zip(&labels.lines)
            .rfind(|(_, lines)| !lines.is_empty() && !labels.upright)
        {
            let half = lines
                .iter()
                .map(|line| font::width(line, font))
                .fold(0.0, f64::max)
                / 2.0;
            right -= (half - (1.0 - x.share(*value)) * (right - left)).max(0.0);
        }
        let x_lines = font::wrap(self.x_label, font, right - left);
        let notes = font::wrap(&self.notes.join("; "), font - 1.0, self.room());
        let (entries, legend_height) = self.legend_places();
        let axis_height = TICK + 1.0 + labels.height + x_lines.len() as f64 * leading + 2.0;
        let below = axis_height + legend_height + notes.len() as f64 * (font - 1.0) * 1.3 + MARGIN;
        let area = Rect {
            left,
            top,
            right,
            bottom: (self.size.height - below).max(top + least),
        };

        for (index, line) in y_lines.iter().enumerate() {
            canvas.text(
                line,
                (
                    MARGIN + (index as f64 + 0.5) * leading,
                    (top + area.bottom) / 2.0,
                ),
                font,
                Align::UpMiddle,
                BLACK,
            );
        }
        self.paragraph(
            &mut canvas,
            &x_lines,
            (
                (left + right) / 2.0,
                area.bottom + TICK + 1.0 + labels.height,
            ),
            font,
            BLACK,
        );
        let legend_top = area.bottom + axis_height;
        let mut samples = Vec::new();
        for ((x, y), lines) in entries {
            samples.push((x + SAMPLE / 2.0, legend_top + y + leading / 2.0));
            for (index, line) in lines.iter().enumerate() {
                canvas.text(
                    line,
                    (
                        x + SAMPLE + 3.0,
                        legend_top + y + (index as f64 + 0.5) * leading,
                    ),
                    font,
                    Align::Start,
                    BLACK,
                );
            }
        }
        self.paragraph(
            &mut canvas,
            &notes,
            (middle, legend_top + legend_height),
            font - 1.0,
            GREY,
        );
        let mut page = Page {
            canvas,
            area,
            x,
            y,
            samples,
            size: Size {
                height: area.bottom + below,
                ..self.size
            },
        };
        self.axes(&mut page, &labels);
        page
    }

    /// Names that do not fit side by side, even on three lines, stand upright.
    fn tick_labels(&self, x: &Scale, width: f64) -> TickLabels {
        let places: Vec<f64> = x
            .ticks
            .iter()
            .filter(|(_, label)| !label.is_empty())
            .map(|(value, _)| x.share(*value) * width)
            .collect();
        let slot = places
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .fold(width, f64::min)
            - 2.0;
        let wrapped = |room| {
            x.ticks
                .iter()
                .map(|(_, label)| font::wrap(label, self.font(), room))
                .collect::<Vec<_>>()
        };
        let words = x.ticks.iter().flat_map(|(_, label)| label.split(' '));
        let lines = wrapped(slot);
        let longest = words
            .map(|word| font::width(word, self.font()))
            .fold(0.0, f64::max);
        let most = lines.iter().map(Vec::len).max().unwrap_or(0);
        if (longest <= slot && most <= 3) || slot > 70.0 {
            return TickLabels {
                lines,
                upright: false,
                height: most as f64 * self.leading(),
            };
        }
        let widest = x
            .ticks
            .iter()
            .map(|(_, label)| font::width(label, self.font()))
            .fold(0.0, f64::max);
        let room = (widest / (slot / self.leading()).floor().max(1.0) * 1.2)
            .max(90.0)
            .min(widest);
        TickLabels {
            lines: wrapped(room),
            upright: true,
            height: room + 3.0,
        }
    }

    /// Each entry's corner and lines, in as many columns as fit, and the height of all.
    fn legend_places(&self) -> (Vec<(Xy, Vec<String>)>, f64) {
        const GAP: f64 = 9.0;
        let entries: Vec<_> = self
            .legend
            .iter()
            .map(|entry| font::wrap(entry, self.font(), self.room() - SAMPLE - 3.0))
            .collect();
        let pitch = entries
            .iter()
            .flatten()
            .map(|line| font::width(line, self.font()))
            .fold(0.0, f64::max)
            + SAMPLE
            + 3.0
            + GAP;
        let fitting = (((self.room() + GAP) / pitch) as usize).max(1);
        let columns = entries
            .len()
            .div_ceil(entries.len().div_ceil(fitting).max(1))
            .max(1);
        let left = (self.size.width - (pitch * columns as f64 - GAP)) / 2.0;
        let mut places = Vec::new();
        let mut height = 0.0;
        for row in entries.chunks(columns) {
            places.extend(
                row.iter()
                    .enumerate()
                    .map(|(column, lines)| ((left + column as f64 * pitch, height), lines.clone())),
            );
            height += row.iter().map(Vec::len).max().unwrap_or(0).max(1) as f64 * self.leading();
        }
        (places, height + if entries.is_empty() { 0.0 } else { 1.0 })
    }

    fn axes(&self, page: &mut Page, labels: &TickLabels) {
        let Rect {
            left,
            top,
            right,
            bottom,
        } = page.area;
        let font = self.font();
        for (value, label) in page.y.ticks.clone() {
            let y = page.at(0.0, value).1;
            page.canvas.line(
                [
                    (left - if label.is_empty() { TICK / 2.0 } else { TICK }, y),
                    (left, y),
                ],
                BLACK,
                0.5,
            );
            if !label.is_empty() {
                page.canvas.line([(left, y), (right, y)], FAINT, 0.4);
                page.canvas
                    .text(&label, (left - TICK - 2.0, y), font, Align::End, BLACK);
            }
        }
        for (index, lines) in labels.lines.iter().enumerate() {
            let x = page.at(page.x.ticks[index].0, 0.0).0;
            page.canvas.line(
                [
                    (x, bottom),
                    (x, bottom + if lines.is_empty() { TICK / 2.0 } else { TICK }),
                ],
                BLACK,
                0.5,
            );
            if !labels.upright {
                self.paragraph(
                    &mut page.canvas,
                    lines,
                    (x, bottom + TICK + 1.0),
                    font,
                    BLACK,
                );
            }
            for (row, line) in lines.iter().enumerate().filter(|_| labels.upright) {
                let across = (row as f64 + 0.5 - lines.len() as f64 / 2.0) * self.leading();
                page.canvas.text(
                    line,
                    (x + across, bottom + TICK + 2.0),
                    font,
                    Align::UpEnd,
                    BLACK,
                );
            }
        }
        page.canvas
            .line([(left, top), (left, bottom), (right, bottom)], BLACK, 0.6);
    }
}

impl Page {
    /// Where a pair of values lies.
    pub fn at(&self, x: f64, y: f64) -> Xy {
        let Rect {
            left,
            top,
            right,
            bottom,
        } = self.area;
        (
            left + self.x.share(x) * (right - left),
            bottom - self.y.share(y) * (bottom - top),
        )
    }

    pub fn into_svg(self) -> Result<String> {
        self.canvas.into_svg(self.size.width, self.size.height)
    }
}
