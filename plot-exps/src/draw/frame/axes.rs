//! The panels of a page, with their titles and the labels that they share.

use super::sides::{self, Estimate, Foot, Left, MakeScale};
use super::titles::Titles;
use super::{Frame, GAP, MARGIN};
use crate::draw::canvas::{Align, BLACK, Canvas, Rect};
use crate::draw::grid::Grid;
use crate::draw::misfit::{Misfit, Misfits};
use crate::draw::panel::Panel;
use crate::looks::Size;

/// About what the labels of y take, before they are known.
const USUAL_LEFT: f64 = 36.0;

pub struct Axes {
    font: f64,
    count: usize,
    grid: Grid,
    /// The area of the first panel.
    first: Rect,
    /// From one panel to the next.
    pitch: Size,
    titles: Titles,
    pub left: Left,
    foot: Foot,
    /// Where the label of y has its middle.
    y_middle: f64,
    /// Where the label of x ends.
    pub bottom: f64,
}

impl Axes {
    /// Fills the height from `top` to `bottom`, or more if the size is not exact.
    pub fn new(
        frame: &Frame,
        (top, bottom): (f64, f64),
        (make_x, make_y): (MakeScale, MakeScale),
        misfits: &mut Misfits,
    ) -> Self {
        let font = frame.font();
        let room = Size {
            width: frame.size.width - 2.0 * MARGIN - USUAL_LEFT,
            height: (bottom - top - sides::usual_foot(font)).max(frame.least_data_height()),
        };
        let grid = Grid::new(frame.panels, room);
        let rows = grid.rows as f64;
        let estimate = Estimate {
            grid,
            height: room.height,
        };
        let mut left = Left::new(frame, estimate, make_y, misfits);
        let width = frame.size.width - MARGIN - left.edge;
        let foot = Foot::new(frame, estimate, width, make_x, misfits);
        let column = foot.panel_width + foot.gap;
        let title_lines = (room.height / rows / 32.0).clamp(1.0, 3.0) as usize;
        let titles = Titles::new(frame.titles, title_lines, (column - 3.0, width), misfits);

        let grid_top = top + titles.heading.height();
        let least = frame.least_data_height().max(12.0 * rows);
        let grid_bottom = (bottom - foot.height()).max(grid_top + least);
        let row = (grid_bottom - grid_top) / rows;
        let first = Rect {
            left: left.edge,
            top: grid_top + (titles.height + headroom(grid, row, font)).min(row - 6.0),
            right: left.edge + foot.panel_width,
            bottom: grid_top + row,
        };
        let stride = (font / left.scale.slot(first.height())).ceil() as usize;
        left.scale.thin(stride.max(1));
        if stride > 1 && frame.least_height > 0.0 {
            misfits.insert(Misfit::Rows);
        }
        let bottom = grid_bottom + foot.height();
        let half = left.label.width() / 2.0;
        Self {
            font,
            count: frame.panels.count,
            grid,
            first,
            pitch: Size {
                width: column,
                height: row,
            },
            titles,
            left,
            foot,
            y_middle: ((first.top + grid_bottom) / 2.0)
                .min(bottom - half)
                .max(top + half),
            bottom,
        }
    }

    pub fn pages(&self) -> usize {
        self.grid.pages(self.count)
    }

    fn area(&self, cell: usize) -> Rect {
        let right = (cell % self.grid.columns) as f64 * self.pitch.width;
        let down = (cell / self.grid.columns) as f64 * self.pitch.height;
        Rect {
            left: self.first.left + right,
            top: self.first.top + down,
            right: self.first.right + right,
            bottom: self.first.bottom + down,
        }
    }

    pub fn draw(&self, canvas: &mut Canvas, page: usize) -> Vec<(usize, Panel<'_>)> {
        let start = page * self.grid.cells();
        let count = (self.count - start).min(self.grid.cells());
        let middle = (self.first.left + self.area(self.grid.cells() - 1).right) / 2.0;
        let grid_top = self.first.bottom - self.pitch.height;
        let heading = &self.titles.heading;
        heading.draw(
            canvas,
            (middle, grid_top - heading.height()),
            Align::Middle,
            BLACK,
        );
        self.left
            .label
            .draw(canvas, (MARGIN, self.y_middle), Align::UpMiddle, BLACK);
        self.foot.label.draw(
            canvas,
            (middle, self.bottom - 2.0 - self.foot.label.height()),
            Align::Middle,
            BLACK,
        );
        let mut panels = Vec::new();
        for cell in 0..count {
            let panel = Panel {
                area: self.area(cell),
                x: &self.foot.scale,
                y: &self.left.scale,
            };
            let is_lowest = cell + self.grid.columns >= count;
            let is_leftmost = cell % self.grid.columns == 0;
            panel.draw_axes(
                canvas,
                is_lowest.then_some(&self.foot.ticks),
                is_leftmost.then_some(self.font),
            );
            if let Some(title) = self.titles.each.get(start + cell) {
                let at = (panel.area.centre().0, panel.area.top - title.height() - 0.5);
                title.draw(canvas, at, Align::Middle, BLACK);
            }
            panels.push((start + cell, panel));
        }
        panels
    }
}

/// Above a panel: room for the highest label of y, and for the ticks of the row above.
fn headroom(grid: Grid, row: f64, font: f64) -> f64 {
    let least = font / 2.0 + 1.0;
    if grid.rows > 1 {
        (row * 0.09).clamp(least, GAP)
    } else {
        least
    }
}
