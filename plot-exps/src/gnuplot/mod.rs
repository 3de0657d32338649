//! `--gnuplot`: a script and its data, for those who want to take a plot further by hand.

mod axes;
mod captions;
mod page;
mod quote;

use exps_common::text;

use self::captions::{Key, Labels, TEXT_SIZE};
use self::page::Page;
use self::quote::quoted;
use crate::draw::{chart, font};
use crate::figure::Figure;
use crate::looks::Looks;
use crate::plot::Plot;
use crate::style::Style;

/// A block for each series, with the columns x, y, and the ends of the 95% interval. They are in
/// the units of the csv files.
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
            font::printable(&figure.legend(&series.label)),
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

pub fn script(plot: &Plot, styles: &[Style], looks: &Looks) -> String {
    let Plot {
        figure,
        arrangement,
    } = plot;
    let name = figure.name.rsplit('/').next().unwrap_or_default();
    let size = looks.size.unwrap_or(chart::usual_size(arrangement));
    let key = Key::new(plot, size);
    let mut lines = vec![
        "# Run this with gnuplot 5 or later, from any directory.".into(),
        format!("name = {}", quoted(name)),
        "here = exists('ARG0') && strlen(ARG0) > strlen(name.'.gp') ? ARG0[1:strlen(ARG0) - strlen(name.'.gp')] : './'".into(),
        "data = here.name.'.dat'".into(),
        "# From the units of the data to those of the labels.".into(),
        format!("xunit = {:?}\nyunit = {:?}", figure.x.factor, figure.y.factor),
        "# At this fontscale, the size of a font is in points.".into(),
        format!("set terminal pdfcairo noenhanced font 'DejaVu Sans,{TEXT_SIZE}' fontscale 0.75 size {:.2}in,{:.2}in", size.width / 72.0, size.height / 72.0),
        "set output here.name.'.gnuplot.pdf'".into(),
        format!("set key below title {}", key.title.quoted),
        "set grid ytics\nset border 3\nset tics nomirror out".into(),
    ];
    let labels = Labels::new(figure, looks.has_title, size);
    lines.extend(axes::commands(plot));
    for batch in arrangement.batches() {
        let page = Page {
            plot,
            styles,
            key: &key,
            batch,
        };
        if arrangement.panels.len() > 1 {
            lines.extend(page.panels(size, &labels));
            continue;
        }
        lines.push(format!(
            "set xlabel {}\nset ylabel {}\nset title {}",
            labels.x.quoted, labels.y.quoted, labels.title.quoted
        ));
        lines.push(page.plot_command(0, true));
    }
    lines.join("\n") + "\n"
}
