//! The ticks and the label on the left of the panels, and those below them.

use super::{Frame, GAP, MARGIN};
use crate::draw::font::{self, LEADING, SMALLEST};
use crate::draw::grid::Grid;
use crate::draw::misfit::{Misfit, Misfits};
use crate::draw::panel::TICK;
use crate::draw::paragraph::Paragraph;
use crate::draw::scale::Scale;
use crate::draw::tick_labels::{self, TickLabels};

/// Makes a scale from the length that it gets.
pub type MakeScale<'a> = &'a dyn Fn(f64) -> Scale;

/// What is known before the sides are: each depends on the room that the other leaves.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub grid: Grid,
    /// Of all panels together.
    pub height: f64,
}

pub struct Left {
    pub scale: Scale,
    pub label: Paragraph,
    /// Where the panels start.
    pub edge: f64,
}

pub struct Foot {
    pub scale: Scale,
    pub ticks: TickLabels,
    pub label: Paragraph,
    pub panel_width: f64,
    /// Between two panels.
    pub gap: f64,
}

/// The height of a foot with one line of ticks and one of their label.
pub fn usual_foot(font: f64) -> f64 {
    TICK + 3.0 + 2.0 * font * LEADING
}

impl Left {
    pub fn new(frame: &Frame, estimate: Estimate, make: MakeScale, misfits: &mut Misfits) -> Self {
        let font = frame.font();
        let title = if frame.titles.is_empty() {
            0.0
        } else {
            SMALLEST * LEADING + GAP
        };
        let scale = make(estimate.height / estimate.grid.rows as f64 - title);
        let ticks = font::widest(scale.labelled().map(|(_, label)| label), font);
        // The label may reach down beside the foot.
        let mut label = Paragraph::new(
            frame.y_label,
            font,
            estimate.height + usual_foot(font) - 2.0,
        );
        if label.limit_height((frame.size.width * 0.15).min(3.1 * font * LEADING)) {
            misfits.insert(Misfit::AxisLabel);
        }
        let edge = (MARGIN + label.height() + 3.0 + ticks + TICK + 2.0).min(frame.size.width * 0.7);
        Self { scale, label, edge }
    }
}

impl Foot {
    /// `width` is that of all panels together.
    pub fn new(
        frame: &Frame,
        estimate: Estimate,
        width: f64,
        make: MakeScale,
        misfits: &mut Misfits,
    ) -> Self {
        let font = frame.font();
        let columns = estimate.grid.columns as f64;
        let height = if frame.is_exact {
            estimate.height * 0.45
        } else {
            160.0
        };
        let ticks_for = |width: f64, misfits: &mut Misfits| {
            let scale = make(width);
            let room = tick_labels::Room {
                width,
                height,
                font,
            };
            (
                TickLabels::new(&scale, frame.has_names, room, misfits),
                scale,
            )
        };
        // A first try shows how far the labels reach past a panel.
        let widest = (width - GAP * (columns - 1.0)) / columns;
        let (ticks, scale) = ticks_for(widest, &mut Misfits::new());
        let (left_overhang, right_overhang) = ticks.overhang(&scale, widest);
        let gap = GAP.max(left_overhang + right_overhang + font * 0.6);
        let panel_width = (width - right_overhang - gap * (columns - 1.0)) / columns;
        let (ticks, scale) = ticks_for(panel_width, misfits);

        let text = match (frame.x_label, ticks.pattern.as_str()) {
            (only, "") | ("", only) => only.to_owned(),
            (label, pattern) => format!("{label} ({pattern})"),
        };
        let mut label = Paragraph::new(&text, font, width - right_overhang);
        if frame.is_exact && label.limit_height((estimate.height * 0.25).min(2.1 * font * LEADING))
        {
            misfits.insert(Misfit::AxisLabel);
        }
        Self {
            scale,
            ticks,
            label,
            panel_width,
            gap,
        }
    }

    pub fn height(&self) -> f64 {
        TICK + 3.0 + self.ticks.height + self.label.height()
    }
}
