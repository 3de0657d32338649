//! The range and the ticks that a figure's values call for. All its panels share them.

use exps_common::text;

use super::font;
use super::scale::{self, Scale};
use crate::figure::Figure;
use crate::figure::axis::Axis;

/// With more values than this, round numbers are better ticks than those that were swept.
const MOST_SWEPT: usize = 12;

/// The least and the greatest.
pub fn range(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let pairs = values.into_iter().map(|value| (value, value));
    pairs.reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

/// A scale over these values or else the user's range, with ticks in the unit of the label.
fn scale_of(axis: &Axis, (low, high): (f64, f64), most: usize, whole: bool) -> Scale {
    let low = axis.low.unwrap_or(low.min(axis.high.unwrap_or(low)));
    let high = axis.high.unwrap_or(high.max(low));
    let [from, to] = [low, high].map(|end| end * axis.factor);
    let scale = if axis.log {
        Scale::log(from, to, most)
    } else {
        let is_narrow = axis.low.or(axis.high).is_some() && to - from < 2.0;
        Scale::linear(from, to, most, whole && axis.factor == 1.0 && !is_narrow)
    };
    let mut scale = scale.for_values_times(axis.factor);
    scale.fix(axis.low, axis.high);
    scale
}

/// `has_intervals` says whether they are drawn.
pub fn y(figure: &Figure, has_intervals: bool, height: f64) -> Scale {
    let axis = &figure.y;
    let points = || figure.points().filter(|point| figure.x.holds(point.x));
    let has_place = |y: &f64| !axis.log || *y > 0.0;
    let values = || points().filter_map(|point| point.y).filter(has_place);
    let (low, high) = range(values()).unwrap_or((0.0, 0.0));
    // Two trials give an interval of a dozen standard errors, which must not flatten the lines.
    let reach = (high - low).max(high.abs() / 2.0);
    let floor = if axis.log { low / 2.0 } else { low - reach };
    let intervals = points()
        .filter(|_| has_intervals)
        .filter_map(|point| figure.interval(point));
    let ends = intervals.flat_map(<[f64; 2]>::from).filter(has_place);
    let ends = ends.map(|end| end.clamp(floor, high + reach));
    let (mut low, mut high) = range(ends.chain([low, high])).unwrap_or((low, high));

    let is_flat = high - low <= high * 1e-9;
    if axis.log && figure.has_bars() {
        low /= 2.0;
    } else if !axis.log && (figure.has_bars() || figure.is_paired) {
        low = low.min(0.0);
        high = high.max(0.0);
    } else if !axis.log && (low < high / 2.0 || is_flat) {
        low = low.min(0.0);
    }
    if figure.is_share_of_sets && !axis.log {
        (low, high) = (0.0, 1.0);
    } else if low == 0.0 && high == 0.0 {
        high = 1.0;
    }
    let whole = high - low > 1.0 && values().all(|y| y.fract() == 0.0);
    let usual = (height / 20.0).clamp(3.0, 9.0) as usize;
    let mut scale = scale_of(axis, (low, high), usual, whole);
    // Two numbers make a poor scale, and one makes none.
    for most in usual + 1..=9 {
        let count = scale.labelled().count();
        if count > 2 {
            break;
        }
        let finer = scale_of(axis, (low, high), most, whole);
        if count == 2 && finer.slot(height) < 12.0 {
            break;
        }
        scale = finer;
    }
    if figure.has_bars()
        && low == 0.0
        && axis.low.is_none()
        && axis.high.is_none_or(|high| high > 0.0)
    {
        scale.fix(Some(0.0), None);
    }
    scale
}

pub fn x(figure: &Figure, width: f64, font: f64) -> Scale {
    if figure.has_bars() {
        return of_categories(&figure.categories);
    }
    let axis = &figure.x;
    let mut xs = figure.xs();
    let ends = range(xs.iter().copied()).unwrap_or((0.0, 1.0));
    xs.retain(|x| axis.holds(*x));
    let whole = xs.iter().all(|x| x.fract() == 0.0);
    let fits = |scale: &Scale| labels_fit(scale, width, font);
    let with = |most| scale_of(axis, ends, most, whole);
    let round = (2..=9)
        .rev()
        .map(with)
        .find(fits)
        .unwrap_or_else(|| with(2));
    if xs.is_empty() || (xs.len() > MOST_SWEPT && !axis.doubles) {
        return round;
    }

    let mut swept = round.clone();
    swept.ticks = xs.iter().map(|x| (*x, plain(x * axis.factor))).collect();
    if axis.doubles {
        return doubling(swept, axis.factor, fits);
    }
    let is_short = |(_, label): &(f64, String)| label.len() <= 5 || !label.contains(['.', 'e']);
    let spans_axis = xs.len() > 1 || axis.low.or(axis.high).is_none();
    if swept.ticks.iter().all(is_short) && spans_axis && fits(&swept) {
        swept
    } else {
        round
    }
}

/// Without the last digits, which a change of unit disturbs.
fn plain(value: f64) -> String {
    text::exact(text::tidy(value)).replace('-', "−")
}

/// Labels each value as it is, or else as a power of two, or else only some.
fn doubling(swept: Scale, factor: f64, fits: impl Fn(&Scale) -> bool) -> Scale {
    let mut powers = swept.clone();
    for (value, label) in &mut powers.ticks {
        let power = (*value * factor).log2();
        if power.fract() == 0.0 {
            *label = format!("2{}", scale::superscript(power as i32));
        }
    }
    let is_long = swept.ticks.iter().any(|(_, label)| label.len() > 4);
    let choices = if is_long {
        vec![swept.clone(), powers]
    } else {
        vec![swept.clone()]
    };
    for stride in 1..swept.ticks.len() {
        for choice in &choices {
            let mut thinned = choice.clone();
            thinned.thin(stride);
            if fits(&thinned) {
                return thinned;
            }
        }
    }
    swept
}

fn labels_fit(scale: &Scale, width: f64, font: f64) -> bool {
    let labelled: Vec<_> = scale.labelled().collect();
    labelled.windows(2).all(|pair| {
        let needed = (font::width(&pair[0].1, font) + font::width(&pair[1].1, font)) / 2.0;
        (scale.share(pair[1].0) - scale.share(pair[0].0)) * width >= needed + font * 0.6
    })
}

fn of_categories(names: &[String]) -> Scale {
    let tick = |(index, name): (usize, &String)| {
        let label = if name.trim().is_empty() {
            format!("\"{name}\"")
        } else {
            name.clone()
        };
        (index as f64, label)
    };
    let ticks = names.iter().enumerate().map(tick).collect();
    Scale::exact(-0.5, names.len() as f64 - 0.5, ticks)
}
