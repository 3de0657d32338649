//! The commands that draw some lines, alone or in panels.

use std::ops::Range;

use super::axes;
use super::captions::{self, Key, Labels, ROW, TEXT_SIZE, Wrapped};
use super::quote::quoted;
use crate::draw::grid::{self, Grid};
use crate::draw::{chart, font, series};
use crate::looks::Size;
use crate::plot::Plot;
use crate::style::{MARKERS, Style};

/// gnuplot's point types that come nearest to our markers.
const POINT_TYPES: [usize; MARKERS] = [6, 4, 8, 12, 2, 10, 1, 14, 9, 11, 3];

/// The gap between two rows of panels, which holds the titles of the lower one.
const ROW_GAP: f64 = 22.0;
const MOST_Y_TICKS: usize = 6;

pub struct Page<'a> {
    pub plot: &'a Plot,
    pub styles: &'a [Style],
    pub key: &'a Key,
    /// Its lines.
    pub batch: Range<usize>,
}

impl Page<'_> {
    pub fn panels(&self, size: Size, labels: &Labels) -> Vec<String> {
        let arrangement = &self.plot.arrangement;
        let count = arrangement.panels.len();
        let panels = grid::Panels {
            count,
            natural_columns: arrangement.natural_columns(),
            most_on_a_page: chart::MOST_PANELS,
        };
        let key_rows = self
            .key
            .rows(arrangement.listed(&self.batch).len(), size.width);
        let key_height = self.key.title.height + ROW * key_rows as f64;
        let left = (labels.y.height + self.y_ticks_width()) / size.width;
        let bottom = (key_height + labels.x.height + 2.0 * ROW) / size.height;
        let mut top = (labels.title.height + 1.5 * ROW) / size.height;
        let room = Size {
            width: size.width * (1.0 - left),
            height: size.height * (1.0 - bottom - top),
        };
        let grid = Grid::new(panels, room);
        // The first panel of a page draws what all of them share.
        let mut shared = vec![
            format!("set key on at screen 0.5,0.01 center bottom vertical maxrows {key_rows}"),
            format!(
                "set label 1 {} at screen 0.55,{:.3} center",
                labels.x.quoted,
                bottom - 2.0 * ROW / size.height
            ),
            format!(
                "set label 2 {} at screen {:.3},0.55 center rotate by 90",
                labels.y.quoted,
                0.7 * ROW / size.width
            ),
        ];
        let panel_height = (room.height + ROW_GAP) / grid.rows as f64 - ROW_GAP;
        let mut lines = Vec::from_iter(self.y_ticks(panel_height));
        let panel_width = room.width / grid.columns as f64;
        let titles = captions::fitted(&self.plot.captions(&arrangement.panels), panel_width);
        if !titles.heading.is_empty() {
            let heading = format!("panels: {}", titles.heading);
            let heading = Wrapped::new(&[&heading], size.width * 0.8);
            shared.push(format!(
                "set label 3 {} at screen 0.55,{:.3} center",
                heading.quoted,
                1.0 - top + 0.5 * ROW / size.height
            ));
            top += heading.height / size.height;
        }
        for first in (0..count).step_by(grid.cells()) {
            lines.push(format!(
                "set multiplot layout {},{} margins {left:.3},0.97,{bottom:.3},{:.3} spacing {:.3},{:.3} title {}",
                grid.rows,
                grid.columns,
                1.0 - top,
                14.0 / size.width,
                ROW_GAP / size.height,
                labels.title.quoted
            ));
            let end = count.min(first + grid.cells());
            for (panel, caption) in titles.entries.iter().enumerate().take(end).skip(first) {
                let format = |is_at_edge: bool| if is_at_edge { "'%g'" } else { "''" };
                lines.push(format!(
                    "set title {} offset 0,-0.8\nset format x {}\nset format y {}",
                    quoted(caption),
                    format(panel + grid.columns >= end),
                    format((panel - first) % grid.columns == 0)
                ));
                lines.push(if panel == first {
                    shared.join("\n")
                } else {
                    "set key off\nunset label".into()
                });
                lines.push(self.plot_command(panel, panel == first));
            }
            lines.push("unset multiplot".into());
        }
        lines
    }

    /// The room that the labels of the y ticks need, with the ticks.
    fn y_ticks_width(&self) -> f64 {
        let ticks = axes::shared_y_ticks(&self.plot.figure, MOST_Y_TICKS);
        let widest = font::widest(ticks.iter().map(|(_, label)| label), TEXT_SIZE);
        widest.max(2.0 * ROW) + 1.5 * ROW
    }

    fn y_ticks(&self, panel_height: f64) -> Option<String> {
        let most = ((panel_height / ROW) as usize).clamp(2, MOST_Y_TICKS);
        let ticks = axes::shared_y_ticks(&self.plot.figure, most);
        let places: Vec<String> = ticks.iter().map(|(y, _)| format!("{y:?}")).collect();
        (places.len() > 1).then(|| format!("set ytics ({})", places.join(", ")))
    }

    pub fn plot_command(&self, panel: usize, has_key: bool) -> String {
        let Plot {
            figure,
            arrangement,
        } = self.plot;
        let pitch = 0.8 / self.batch.len() as f64;
        let opacity = series::band_opacity(self.batch.len());
        let listed = arrangement.listed(&self.batch);
        let mut plots = Vec::new();
        for line in self.batch.clone() {
            let style = self.styles[line];
            let colour = format!("lc rgb '{}'", style.hex());
            let is_listed = listed.contains(&line);
            let title = quoted(if is_listed {
                &self.key.entries[line]
            } else {
                ""
            });
            let look = if figure.has_bars() {
                format!("boxes fs solid {colour}")
            } else {
                let dash = style.dash_index % 5 + 1;
                let point = style.marker.map_or(0, |marker| POINT_TYPES[marker]);
                format!("linespoints dt {dash} pt {point} ps 0.6 lw 1.5 {colour}")
            };
            let mut places = arrangement.places.iter();
            let Some(index) = places.position(|place| place.line == line && place.panel == panel)
            else {
                // The one legend lists a line even if this panel lacks it.
                plots.extend(has_key.then(|| format!("NaN with {look} title {title}")));
                continue;
            };
            let points = &figure.series[index].points;
            let source = format!("data index {index} using");
            let has_interval = points.iter().any(|point| point.half.is_some());
            if figure.has_bars() {
                let x = format!(
                    "($1{:+.4})",
                    ((line - self.batch.start) as f64 + 0.5) * pitch - 0.4
                );
                plots.push(format!(
                    "{source} {x}:($2*yunit):({:.4}) with {look} title {title}",
                    pitch * 0.9
                ));
                if has_interval {
                    plots.push(format!("{source} {x}:($2*yunit):($3*yunit):($4*yunit) with yerrorbars pt 0 lc rgb 'black' notitle"));
                }
                continue;
            }
            if has_interval {
                plots.push(format!("{source} ($1*xunit):($3*yunit):($4*yunit) with filledcurves fs transparent solid {opacity:.2} noborder {colour} notitle"));
            }
            let every = points.len().div_ceil(series::MOST_MARKERS).max(1);
            plots.push(format!(
                "{source} ($1*xunit):($2*yunit) with {look} pi {every} title {title}"
            ));
        }
        if plots.is_empty() {
            plots.push("NaN notitle".into());
        }
        format!("plot {}", plots.join(", \\\n     "))
    }
}
