//! Colour, dash and marker. Each follows one parameter, and the same one in every plot.

use std::collections::{BTreeSet, HashMap, HashSet};

use exps_common::names;
use exps_common::tree::Label;
use serde::Serialize;

use crate::figure::Figure;
use crate::plot::Plot;
use crate::wording;

pub type Colour = [u8; 3];

/// Okabe and Ito's colours for the colour-blind, ordered so that neighbours differ in lightness.
pub const COLOURS: [Colour; 7] = [
    [0, 114, 178],
    [230, 159, 0],
    [0, 0, 0],
    [204, 121, 167],
    [0, 158, 115],
    [86, 180, 233],
    [213, 94, 0],
];

/// Lengths on and off, in points.
const DASHES: [&[f64]; 8] = [
    &[],
    &[4.5, 2.0],
    &[1.0, 1.6],
    &[5.0, 1.6, 1.0, 1.6],
    &[7.5, 2.5],
    &[2.2, 2.2],
    &[5.0, 1.4, 1.0, 1.4, 1.0, 1.4],
    &[1.0, 3.6],
];

pub const MARKERS: usize = 11;

/// From dark to light, after viridis, whose order survives greyscale.
const SHADES: [Colour; 5] = [
    [68, 1, 84],
    [62, 74, 137],
    [38, 130, 142],
    [53, 183, 121],
    [189, 223, 38],
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Style {
    pub colour: Colour,
    pub dash_index: usize,
    pub marker: Option<usize>,
}

impl Style {
    /// From the indices of a colour, a dash and a marker.
    fn new(indices: [usize; 3]) -> Self {
        Self {
            colour: COLOURS[indices[0] % COLOURS.len()],
            dash_index: indices[1] % DASHES.len(),
            marker: Some(indices[2] % MARKERS),
        }
    }

    /// The style of a line that has only its place among the others to go by.
    pub fn nth(index: usize) -> Self {
        Self::new([index; 3])
    }

    /// `share` runs from 0 for the darkest to 1.
    fn shade(share: f64) -> Self {
        let place = share * (SHADES.len() - 1) as f64;
        let below = (place as usize).min(SHADES.len() - 2);
        Self {
            colour: mixed(SHADES[below], SHADES[below + 1], place - below as f64),
            dash_index: 0,
            marker: None,
        }
    }

    pub fn dash(self) -> &'static [f64] {
        DASHES[self.dash_index]
    }

    pub fn hex(self) -> String {
        let [red, green, blue] = self.colour;
        format!("#{red:02x}{green:02x}{blue:02x}")
    }
}

fn mixed(from: Colour, to: Colour, share: f64) -> Colour {
    [0, 1, 2].map(|part| {
        (f64::from(from[part]) * (1.0 - share) + f64::from(to[part]) * share).round() as u8
    })
}

impl Serialize for Style {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.hex(), self.dash(), self.marker).serialize(serializer)
    }
}

/// The values of each parameter. They are noted before `--where` drops any, so that leaving a
/// line out does not change the looks of the rest.
#[derive(Default)]
pub struct Values(HashMap<String, HashSet<String>>);

impl Values {
    pub fn note(&mut self, figure: &Figure) {
        let labels = figure.series.iter().flat_map(|series| &series.label);
        for (key, value) in labels.collect::<HashSet<_>>() {
            self.0.entry(key.clone()).or_default().insert(value.clone());
        }
    }

    fn count(&self, key: &str) -> usize {
        self.0.get(key).map_or(0, HashSet::len)
    }

    fn ranks(&self, key: &str) -> HashMap<String, usize> {
        let mut sorted: Vec<String> = self.0[key].iter().cloned().collect();
        sorted.sort_by(|a, b| names::natural_order(a, b).then(a.cmp(b)));
        sorted.into_iter().zip(0..).collect()
    }
}

/// Which of colour, dash and marker a parameter has, and the index of each of its values.
struct Channel {
    index: usize,
    ranks: HashMap<String, usize>,
}

pub struct Styles(HashMap<String, Channel>);

impl Styles {
    pub fn new(values: &Values, plots: &[&Plot]) -> Self {
        let together: HashSet<BTreeSet<&str>> = plots
            .iter()
            .map(|plot| plot.arrangement.keys.iter().map(String::as_str).collect())
            .collect();
        let mut keys = Vec::from_iter(together.iter().flatten().copied().collect::<BTreeSet<_>>());
        keys.retain(|key| values.count(key) > 1);
        keys.sort_by_key(|key| {
            let plots_with = together.iter().filter(|keys| keys.contains(key)).count();
            (
                !wording::leads(key),
                std::cmp::Reverse((plots_with, values.count(key))),
            )
        });
        let mut channels: HashMap<String, Channel> = HashMap::new();
        for key in keys {
            // Parameters that never meet in a plot can share a channel.
            let neighbours = together.iter().filter(|keys| keys.contains(key)).flatten();
            let taken: Vec<usize> = neighbours
                .filter_map(|other| Some(channels.get(*other)?.index))
                .collect();
            if let Some(index) = (0..3).find(|index| !taken.contains(index)) {
                let ranks = values.ranks(key);
                channels.insert(key.into(), Channel { index, ranks });
            }
        }
        Self(channels)
    }

    /// `keys` are those of all lines of the plot.
    fn shared(&self, label: &Label, keys: &[String]) -> Style {
        // A line that lacks the parameter of the colours, as a simulation lacks `test`, gets an unused one.
        let of_colours = keys
            .iter()
            .filter_map(|key| self.0.get(key))
            .find(|channel| channel.index == 0);
        let mut indices = [of_colours.map(|channel| channel.ranks.len()), None, None];
        for (key, value) in label {
            if let Some(channel) = self.0.get(key) {
                indices[channel.index] = channel.ranks.get(value).copied();
            }
        }
        // A spare channel repeats another, which keeps lines apart in greyscale and in colour.
        let spare = indices.into_iter().flatten().next().unwrap_or(0);
        Style::new(indices.map(|index| index.unwrap_or(spare)))
    }

    /// A style for each line. Where shared styles would give two the same, the plot gets its own.
    pub fn of(&self, plot: &Plot) -> Vec<Style> {
        let lines = &plot.arrangement.lines;
        if plot.arrangement.is_shaded() {
            let last = (lines.len() - 1) as f64;
            return (0..lines.len())
                .map(|index| Style::shade(index as f64 / last))
                .collect();
        }
        let mut styles: Vec<Style> = lines
            .iter()
            .map(|label| self.shared(label, &plot.arrangement.keys))
            .collect();
        if styles.iter().collect::<HashSet<_>>().len() < styles.len() {
            styles = (0..styles.len()).map(Style::nth).collect();
        }
        if plot.figure.has_bars() {
            tinted(&styles)
        } else {
            styles
        }
    }
}

/// Bars have no markers, so those of one colour get lighter and lighter. None is black, which
/// would hide its interval.
fn tinted(styles: &[Style]) -> Vec<Style> {
    let tint = |style: &Style| {
        let kin = || styles.iter().filter(|other| other.colour == style.colour);
        let pattern = |style: &Style| (style.dash_index, style.marker);
        let rank = kin()
            .filter(|other| pattern(other) < pattern(style))
            .count();
        let darkest = if style.colour == [0; 3] { 0.35 } else { 0.0 };
        let white = darkest + (0.85 - darkest) * rank as f64 / kin().count() as f64;
        Style {
            colour: mixed(style.colour, [255; 3], white),
            ..*style
        }
    };
    styles.iter().map(tint).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::figure::Series;
    use crate::plot::choices::Choices;

    fn figure(names: impl IntoIterator<Item = impl AsRef<str>>) -> Figure {
        let series = |name: &str| Series {
            label: names::split(name, names::Underscores::InKeys),
            ..Series::default()
        };
        Figure {
            series: names
                .into_iter()
                .map(|name| series(name.as_ref()))
                .collect(),
            ..Figure::default()
        }
    }

    /// The styles of each figure's lines, with no panels.
    fn styles<const N: usize>(figures: [Figure; N], conditions: &[&str]) -> [Vec<Style>; N] {
        let mut choices = Choices::default();
        choices.arrangement.panels = vec!["none".into()];
        choices.conditions = conditions
            .iter()
            .map(|typed| typed.parse().unwrap())
            .collect();
        let mut values = Values::default();
        let plots = figures.map(|figure| {
            values.note(&figure);
            Plot::new(figure, &choices).unwrap().unwrap()
        });
        let styles = Styles::new(&values, &plots.each_ref());
        plots.each_ref().map(|plot| styles.of(plot))
    }

    #[test]
    fn a_value_looks_the_same_in_every_plot() {
        let [first, second] = styles(
            [
                figure([
                    "cpus=2_scheduler=A",
                    "cpus=4_scheduler=A",
                    "cpus=2_scheduler=B",
                ]),
                figure([
                    "scheduler=B_tasks=8",
                    "scheduler=B_tasks=16",
                    "scheduler=A_tasks=8",
                ]),
            ],
            &[],
        );
        assert_eq!(first, [[0, 0, 0], [0, 1, 0], [1, 0, 1]].map(Style::new));
        assert_eq!(second, [[1, 0, 1], [1, 1, 1], [0, 0, 0]].map(Style::new));
    }

    #[test]
    fn a_line_keeps_its_looks_when_another_is_left_out() {
        let [kept] = styles([figure(["cc=a", "cc=b", "cc=c"])], &["cc=b,c"]);
        assert_eq!(kept, [1, 2].map(Style::nth));
    }

    #[test]
    fn bars_differ_without_markers_and_none_is_black() {
        let mut bars = figure((0..12).map(|n| format!("a={}_b={}_c={}", n / 4, n / 2 % 2, n % 2)));
        bars.categories = vec!["x".into()];
        let [styles] = styles([bars], &[]);
        let colours: HashSet<_> = styles.iter().map(|style| style.colour).collect();
        assert_eq!(colours.len(), 12);
        assert!(!colours.contains(&[0, 0, 0]));
    }

    #[test]
    fn twenty_lines_differ_even_without_colour() {
        let figures = [
            figure((0..20).map(|n| format!("name=n{n}"))),
            figure((0..20).map(|n| format!("n={n}"))),
        ];
        let [named, numbered] = styles(figures, &[]);
        let patterns: HashSet<_> = named
            .iter()
            .map(|style| (style.dash_index, style.marker))
            .collect();
        assert_eq!(patterns.len(), 20);
        // ITU-R BT.601's luma.
        let grey = |style: &Style| {
            let [red, green, blue] = style.colour.map(f64::from);
            0.299 * red + 0.587 * green + 0.114 * blue
        };
        assert!(
            numbered
                .windows(2)
                .all(|pair| grey(&pair[0]) < grey(&pair[1]))
        );
    }
}
