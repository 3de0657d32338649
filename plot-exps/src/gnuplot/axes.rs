//! The scales, ranges and ticks.

use super::quote::quoted;
use crate::draw::scale::{self, Scale};
use crate::draw::scales;
use crate::figure::Figure;
use crate::figure::axis::Axis;
use crate::plot::Plot;

pub fn commands(plot: &Plot) -> Vec<String> {
    let figure = &plot.figure;
    let mut lines = Vec::new();
    for (name, axis) in [("x", &figure.x), ("y", &figure.y)] {
        if axis.log {
            lines.push(format!(
                "set logscale {name}{}",
                if axis.doubles { " 2" } else { "" }
            ));
        }
    }
    // Panels share their axes, which gnuplot would choose for each.
    let is_shared = plot.arrangement.panels.len() > 1;
    lines.push(if figure.has_bars() {
        names(&figure.categories)
    } else {
        x(figure, is_shared)
    });
    lines.push(range("y", &figure.y, usual_y_ends(figure, is_shared)));
    lines
}

fn names(categories: &[String]) -> String {
    let tick = |(index, name): (usize, &String)| format!("{} {index}", quoted(name));
    let ticks: Vec<_> = categories.iter().enumerate().map(tick).collect();
    format!(
        "set xtics ({})\nset xrange [-0.5:{}.5]",
        ticks.join(", "),
        ticks.len() - 1
    )
}

fn x(figure: &Figure, is_shared: bool) -> String {
    let axis = &figure.x;
    if !is_shared && !axis.doubles {
        return range("x", axis, [None; 2]);
    }
    let xs = figure.xs();
    let usual = match ends(&xs) {
        [Some(low), Some(high)] if axis.log => [Some(low / 1.1), Some(high * 1.1)],
        [Some(low), Some(high)] => {
            let margin = (high - low) * 0.04;
            [Some(low - margin), Some(high + margin)]
        }
        none => none,
    };
    let stride = if is_shared {
        xs.len().div_ceil(4).max(1)
    } else {
        1
    };
    let ticks: Vec<String> = xs
        .iter()
        .step_by(stride)
        .map(|x| format!("{:?}", x * axis.factor))
        .collect();
    format!(
        "{}\nset xtics ({})",
        range("x", axis, usual),
        ticks.join(", ")
    )
}

/// Up to about `most` ticks for the y axis of panels, since gnuplot crowds a low one. Each has a label
/// about as wide as gnuplot's. There are none if the values give the axis no range.
pub fn shared_y_ticks(figure: &Figure, most: usize) -> Vec<(f64, String)> {
    let axis = &figure.y;
    let [low, high] = usual_y_ends(figure, true);
    let (Some(low), Some(high)) = (axis.low.or(low), axis.high.or(high)) else {
        return Vec::new();
    };
    let low = low * axis.factor;
    let high = high * axis.factor;
    if low >= high {
        // The user has fixed one end beyond all the values.
        Vec::new()
    } else if axis.log {
        Scale::log(low, high, most).labelled().cloned().collect()
    } else {
        scale::round_ticks(low, high, most, false)
    }
}

fn usual_y_ends(figure: &Figure, is_shared: bool) -> [Option<f64>; 2] {
    if figure.is_share_of_sets && !figure.y.log {
        return [Some(0.0), Some(1.0)];
    }
    let mut ys: Vec<f64> = figure.points().filter_map(|point| point.y).collect();
    for (low, high) in figure.points().filter_map(|point| figure.interval(point)) {
        ys.extend([low, high]);
    }
    ys.retain(|y| !figure.y.log || *y > 0.0);
    let [mut low, mut high] = if is_shared { ends(&ys) } else { [None; 2] };
    if !figure.y.log && ys.iter().all(|y| *y >= 0.0) {
        low = Some(0.0);
        high = high.or(ys.iter().all(|y| *y == 0.0).then_some(1.0));
    }
    [low, high]
}

/// `usual` has the ends for where the user has fixed none. Without one, gnuplot chooses.
fn range(name: &str, axis: &Axis, usual: [Option<f64>; 2]) -> String {
    let mut ends = [axis.low.or(usual[0]), axis.high.or(usual[1])];
    // One end is fixed beyond the values. gnuplot would turn the axis round, or refuse an empty one.
    if let [Some(low), Some(high)] = ends
        && low >= high
    {
        let reach = |end: f64| if end == 0.0 { 1.0 } else { end.abs() / 2.0 };
        if axis.high.is_none() {
            ends[1] = Some(low + reach(low));
        } else {
            ends[0] = Some(high - reach(high));
        }
    }
    let [low, high] =
        ends.map(|end| end.map_or("*".into(), |end| format!("{:?}", end * axis.factor)));
    format!("set {name}range [{low}:{high}]")
}

/// The least and the greatest of some values, if they differ.
fn ends(values: &[f64]) -> [Option<f64>; 2] {
    match scales::range(values.iter().copied()) {
        Some((low, high)) if low < high => [Some(low), Some(high)],
        _ => [None; 2],
    }
}
