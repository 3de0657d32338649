//! The commands that draw some lines, alone or in panels.

use std::ops::Range;

use super::captions::{self, Key};
use super::quote::quoted;
use crate::draw::grid::{self, Grid};
use crate::draw::{chart, series};
use crate::looks::Size;
use crate::plot::Plot;
use crate::style::{MARKERS, Style};

/// gnuplot's point types that come nearest to our markers.
const POINT_TYPES: [usize; MARKERS] = [6, 4, 8, 12, 2, 10, 1, 14, 9, 11, 3];

/// The height of a row of small text.
const ROW: f64 = 10.0;

pub struct Page<'a> {
    pub plot: &'a Plot,
    pub styles: &'a [Style],
    pub key: &'a Key,
    /// Its lines.
    pub batch: Range<usize>,
}

impl Page<'_> {
    pub fn panels(&self, size: Size, title: Option<&str>) -> Vec<String> {
        let Plot {
            figure,
            arrangement,
        } = self.plot;
        let count = arrangement.panels.len();
        let panels = grid::Panels {
            count,
            natural_columns: arrangement.natural_columns(),
            most_on_a_page: chart::MOST_PANELS,
        };
        let left = 48.0 / size.width;
        let bottom = (60.0 + ROW * self.key.title.len().max(1) as f64) / size.height;
        let mut top = if title.is_some() { 48.0 } else { 20.0 } / size.height;
        let room = Size {
            width: size.width * (1.0 - left),
            height: size.height * (1.0 - bottom - top),
        };
        let grid = Grid::new(panels, room);
        // The first panel of a page draws what all of them share.
        let mut shared = vec![
            "set key on at screen 0.5,0.01 center bottom horizontal maxrows 2 font ',8'".to_owned(),
            format!(
                "set label 1 {} at screen 0.55,{:.3} center",
                quoted(&figure.x.label),
                bottom - 22.0 / size.height
            ),
            format!(
                "set label 2 {} at screen {:.3},0.55 center rotate by 90",
                quoted(&figure.y.label),
                left / 6.0
            ),
        ];
        let mut lines = Vec::new();
        let panel_width = room.width / grid.columns as f64;
        let titles = captions::fitted(&self.plot.captions(&arrangement.panels), panel_width);
        if !titles.heading.is_empty() {
            shared.push(format!(
                "set label 3 {} at screen 0.55,{:.3} center font ',8'",
                quoted(&format!("panels: {}", titles.heading)),
                1.0 - top + ROW / size.height
            ));
            top += ROW / size.height;
        }
        for first in (0..count).step_by(grid.cells()) {
            lines.push(format!(
                "set multiplot layout {},{} margins {left:.3},0.97,{bottom:.3},{:.3} spacing {:.3},{:.3} title {}",
                grid.rows,
                grid.columns,
                1.0 - top,
                14.0 / size.width,
                22.0 / size.height,
                title.unwrap_or("''")
            ));
            let end = count.min(first + grid.cells());
            for (panel, caption) in titles.entries.iter().enumerate().take(end).skip(first) {
                let format = |is_at_edge: bool| if is_at_edge { "'%g'" } else { "''" };
                lines.push(format!(
                    "set title {} font ',8' offset 0,-0.8\nset format x {}\nset format y {}",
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

    pub fn plot_command(&self, panel: usize, has_key: bool) -> String {
        let Plot {
            figure,
            arrangement,
        } = self.plot;
        let pitch = 0.8 / self.batch.len() as f64;
        let opacity = series::band_opacity(self.batch.len());
        let mut plots = Vec::new();
        for line in self.batch.clone() {
            let style = self.styles[line];
            let colour = format!("lc rgb '{}'", style.hex());
            let title = quoted(&self.key.entries[line]);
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
            let every = points.len().div_ceil(24).max(1);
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
