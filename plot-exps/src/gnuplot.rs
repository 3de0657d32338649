//! `--gnuplot`: a script and its data, for those who want to take a plot further by hand.

use exps_common::text;

use crate::draw::{chart, font};
use crate::figure::Figure;
use crate::looks::Looks;
use crate::style::{MARKERS, Style};

/// gnuplot's point types that come nearest to our markers.
const POINT_TYPES: [usize; MARKERS] = [6, 4, 8, 12, 2, 10, 1, 14, 9, 11, 3];

/// Between single quotes gnuplot expands nothing, not even backquotes. It does take a quote that
/// opens a string for an empty one, so that is joined on.
fn quoted(text: &str) -> String {
    let parts: Vec<_> = font::printable(text)
        .split('\'')
        .map(|part| format!("'{part}'"))
        .collect();
    parts.join(".\"'\".")
}

/// A block for each series, with the columns x, y, and the ends of the 95% interval.
pub fn data(figure: &Figure) -> String {
    let number = |value: Option<f64>| value.map_or("NaN".into(), text::exact);
    let block = |series: &crate::figure::Series| {
        let rows = series.points.iter().map(|point| {
            let (low, high) = figure.interval(point).unzip();
            format!(
                "{} {} {} {}\n",
                text::exact(point.x),
                number(point.y),
                number(low),
                number(high)
            )
        });
        format!(
            "# {}\n# x y low high\n{}",
            font::printable(&series.legend()),
            rows.collect::<String>()
        )
    };
    figure
        .series
        .iter()
        .map(block)
        .collect::<Vec<_>>()
        .join("\n\n")
}

pub fn script(figure: &Figure, styles: &[Style], looks: &Looks) -> String {
    let name = figure.name.rsplit('/').next().unwrap_or_default();
    let size = looks.size.unwrap_or(chart::DEFAULT_SIZE);
    let mut lines = vec![
        "# Run this with gnuplot 5 or later, from any directory.".into(),
        format!("name = {}", quoted(name)),
        "here = exists('ARG0') && strlen(ARG0) > strlen(name.'.gp') ? ARG0[1:strlen(ARG0) - strlen(name.'.gp')] : './'".into(),
        "data = here.name.'.dat'".into(),
        format!("set terminal pdfcairo noenhanced font 'DejaVu Sans,9' size {:.2}in,{:.2}in", size.width / 72.0, size.height / 72.0),
        "set output here.name.'.gnuplot.pdf'".into(),
        format!("set xlabel {}", quoted(&figure.x_label)),
        format!("set ylabel {}", quoted(&figure.y_label)),
        format!("set key below title {}", quoted(&figure.notes.join("; "))),
        "set grid ytics\nset border 3\nset tics nomirror out".into(),
    ];
    let subtitle = if figure.subtitle.is_empty() {
        String::new()
    } else {
        format!(".\"\\n\".{}", quoted(&format!("({})", figure.subtitle)))
    };
    if looks.has_title {
        lines.push(format!("set title {}{subtitle}", quoted(&figure.title)));
    }
    lines.extend(axes(figure));
    format!(
        "{}\nplot {}\n",
        lines.join("\n"),
        plots(figure, styles).join(", \\\n     ")
    )
}

/// From one bar of a group to the next.
fn pitch(figure: &Figure) -> f64 {
    0.8 / figure.series.len() as f64
}

fn axes(figure: &Figure) -> Vec<String> {
    let mut lines = Vec::new();
    for (axis, is_logarithmic) in [("x", figure.log_x), ("y", figure.log_y)] {
        if is_logarithmic {
            lines.push(format!("set logscale {axis}"));
        }
    }
    if !figure.categories.is_empty() {
        let ticks: Vec<_> = figure
            .categories
            .iter()
            .enumerate()
            .map(|(index, name)| format!("{} {index}", quoted(name)))
            .collect();
        lines.push(format!(
            "set xtics ({})\nset xrange [-0.5:{}.5]\nset boxwidth {}",
            ticks.join(", "),
            ticks.len() - 1,
            pitch(figure) * 0.9
        ));
    }
    if !figure.log_y
        && figure
            .points()
            .all(|point| point.y.is_none_or(|y| y >= 0.0))
    {
        lines.push(format!(
            "set yrange [0:{}]",
            if figure.points().any(|point| point.y > Some(0.0)) {
                "*"
            } else {
                "1"
            }
        ));
    }
    lines
}

/// The arguments of `plot`.
fn plots(figure: &Figure, styles: &[Style]) -> Vec<String> {
    let mut plots = Vec::new();
    for (index, (series, style)) in figure.series.iter().zip(styles).enumerate() {
        let source = format!("data index {index} using");
        let colour = format!("lc rgb '{}'", style.hex());
        let title = quoted(&series.legend());
        let has_interval = series.points.iter().any(|point| point.half.is_some());
        if !figure.categories.is_empty() {
            let x = format!("($1{:+.4})", (index as f64 + 0.5) * pitch(figure) - 0.4);
            plots.push(format!(
                "{source} {x}:2 with boxes fs solid {colour} title {title}"
            ));
            if has_interval {
                plots.push(format!(
                    "{source} {x}:2:3:4 with yerrorbars pt 0 lc rgb 'black' notitle"
                ));
            }
        } else {
            if has_interval {
                plots.push(format!("{source} 1:3:4 with filledcurves fs transparent solid 0.15 noborder {colour} notitle"));
            }
            let dash = style.dash_index() % 5 + 1;
            let point = POINT_TYPES[style.marker()];
            let every = series.points.len().div_ceil(24).max(1);
            plots.push(format!("{source} 1:2 with linespoints dt {dash} pt {point} ps 0.6 pi {every} lw 1.5 {colour} title {title}"));
        }
    }
    plots
}
