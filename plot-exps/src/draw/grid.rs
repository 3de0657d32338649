//! How many columns and rows of panels a page has.

use crate::looks::Size;

/// The least room for a panel with its title and the gap to the next.
const SMALLEST: Size = Size {
    width: 62.0,
    height: 48.0,
};
/// A panel looks best this much wider than its cell is high.
const ASPECT: f64 = 1.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub columns: usize,
    pub rows: usize,
}

/// What is to be laid out.
#[derive(Clone, Copy)]
pub struct Panels {
    pub count: usize,
    /// With this many columns, each row has one value of a parameter and each column one of another.
    pub natural_columns: Option<usize>,
    pub most_on_a_page: usize,
}

impl Grid {
    /// The fewest pages, and on those the largest panels.
    pub fn new(panels: Panels, room: Size) -> Self {
        let most_columns = ((room.width / SMALLEST.width) as usize)
            .clamp(1, panels.count.min(panels.most_on_a_page));
        let most_rows = ((room.height / SMALLEST.height) as usize).max(1);
        let with_columns = |columns: usize| {
            let all_rows = panels.count.div_ceil(columns);
            let pages = all_rows.div_ceil(most_rows.min(panels.most_on_a_page / columns));
            Self {
                columns,
                rows: all_rows.div_ceil(pages),
            }
        };
        let merit = |grid: &Self| {
            let width = room.width / grid.columns as f64;
            let height = room.height / grid.rows as f64;
            let filled = panels.count as f64 / (grid.pages(panels.count) * grid.cells()) as f64;
            let is_natural = panels.natural_columns == Some(grid.columns);
            (width / ASPECT).min(height) * filled.sqrt() * if is_natural { 1.6 } else { 1.0 }
        };
        let grids = (1..=most_columns).map(with_columns);
        let best = grids.min_by(|a, b| {
            let by_pages = a.pages(panels.count).cmp(&b.pages(panels.count));
            by_pages.then(merit(b).total_cmp(&merit(a)))
        });
        best.unwrap_or(Self {
            columns: 1,
            rows: 1,
        })
    }

    pub fn cells(self) -> usize {
        self.columns * self.rows
    }

    pub fn pages(self, panels: usize) -> usize {
        panels.div_ceil(self.cells())
    }
}
