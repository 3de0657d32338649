//! All that surrounds the data: title, axes, legend and notes.
//!
//! The legend has its own room below the axes, so it covers nothing. At a size that the user asked
//! for, text gives way to the data. At the usual size, the page grows downwards instead.

mod axes;
mod sides;
mod surround;
mod titles;

use anyhow::Result;

use self::axes::Axes;
use self::surround::Surround;
use super::canvas::{Canvas, Xy};
use super::grid;
use super::misfit::Misfits;
use super::panel::Panel;
use super::scale::Scale;
use crate::looks::Size;
use crate::wording::caption::Caption;

const MARGIN: f64 = 4.0;
/// The least distance between two panels.
const GAP: f64 = 8.0;

#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub size: Size,
    /// Whether the size was asked for.
    pub is_exact: bool,
    /// Title and subtitle.
    pub heading: Option<(&'a str, &'a str)>,
    pub x_label: &'a str,
    pub y_label: &'a str,
    /// Whether the ticks of x are names, and not numbers.
    pub has_names: bool,
    pub legend: &'a [Caption],
    /// The height of the legend's samples, if they are higher than text.
    pub sample_height: f64,
    /// The titles of the panels. There are none for a plain plot.
    pub titles: &'a [Caption],
    pub panels: grid::Panels,
    pub notes: &'a str,
    /// Unless the size is exact, the data gets at least this height.
    pub least_height: f64,
}

/// Where everything goes, on each of its pages.
pub struct Layout {
    size: Size,
    surround: Surround,
    axes: Axes,
    pub misfits: Misfits,
}

/// A frame that is drawn, and waits for its data.
pub struct Page<'a> {
    pub canvas: Canvas,
    /// Each with its place among all of the figure's.
    pub panels: Vec<(usize, Panel<'a>)>,
    /// The middle of each legend entry's sample.
    pub samples: Vec<Xy>,
    size: Size,
}

impl Frame<'_> {
    pub fn font(&self) -> f64 {
        let is_small = self.size.width < 280.0 || self.size.height < 210.0;
        if is_small || self.panels.count > 1 {
            7.5
        } else {
            8.5
        }
    }

    fn least_data_height(&self) -> f64 {
        if self.is_exact {
            0.0
        } else {
            self.least_height.max(self.size.height * 0.5)
        }
    }

    /// Each scale is made from the length that it gets.
    pub fn lay_out(&self, x: impl Fn(f64) -> Scale, y: impl Fn(f64) -> Scale) -> Layout {
        let mut misfits = Misfits::new();
        let surround = Surround::new(self, &mut misfits);
        let axes = Axes::new(
            self,
            (surround.top(), self.size.height - surround.below()),
            (&x, &y),
            &mut misfits,
        );
        let height = if self.is_exact {
            self.size.height
        } else {
            axes.bottom + surround.below()
        };
        Layout {
            size: Size {
                height,
                ..self.size
            },
            surround,
            axes,
            misfits,
        }
    }
}

impl Layout {
    pub fn pages(&self) -> usize {
        self.axes.pages()
    }

    pub fn y(&self) -> &Scale {
        &self.axes.left.scale
    }

    /// `notes` may differ from the frame's, as long as they are no longer.
    pub fn page(&self, index: usize, notes: &str) -> Page<'_> {
        let mut canvas = Canvas::default();
        self.surround.draw_heading(&mut canvas);
        let panels = self.axes.draw(&mut canvas, index);
        let samples = self
            .surround
            .draw_foot(&mut canvas, self.axes.bottom, notes);
        Page {
            canvas,
            panels,
            samples,
            size: self.size,
        }
    }
}

impl Page<'_> {
    pub fn into_svg(self) -> Result<String> {
        self.canvas.into_svg(self.size.width, self.size.height)
    }
}
