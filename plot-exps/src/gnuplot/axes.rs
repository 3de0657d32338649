//! The scales, ranges and ticks.

use super::quote::quoted;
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
    lines.push(y(figure, is_shared));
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

fn y(figure: &Figure, is_shared: bool) -> String {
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
    range("y", &figure.y, [low, high])
}

/// `usual` has the ends for where the user has fixed none. Without one, gnuplot chooses.
fn range(name: &str, axis: &Axis, usual: [Option<f64>; 2]) -> String {
    let [low, high] = [axis.low.or(usual[0]), axis.high.or(usual[1])]
        .map(|end| end.map_or("*".into(), |end| format!("{:?}", end * axis.factor)));
    format!("set {name}range [{low}:{high}]")
}

/// The least and the greatest of some values, if they differ.
fn ends(values: &[f64]) -> [Option<f64>; 2] {
    let ends = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick));
    if ends[0] < ends[1] { ends } else { [None; 2] }
}
