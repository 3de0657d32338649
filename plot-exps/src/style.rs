//! Colour, dash and marker. Each follows one parameter, and the same one in every plot.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use exps_common::names;
use serde::Serialize;

use crate::figure::{self, Figure, Series};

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
    &[9.0, 2.5],
    &[2.2, 2.2],
    &[5.0, 1.4, 1.0, 1.4, 1.0, 1.4],
    &[1.0, 3.6],
];

pub const MARKERS: usize = 11;
const CAPACITIES: [usize; 3] = [COLOURS.len(), DASHES.len(), MARKERS];

/// Indices of a colour, a dash and a marker; and the percentage of white in the colour.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Style([usize; 3], u16);

impl Style {
    pub fn colour(self) -> Colour {
        COLOURS[self.0[0]].map(|part| part + (u16::from(255 - part) * self.1 / 100) as u8)
    }

    pub fn dash_index(self) -> usize {
        self.0[1]
    }

    pub fn dash(self) -> &'static [f64] {
        DASHES[self.0[1]]
    }

    pub fn marker(self) -> usize {
        self.0[2]
    }

    pub fn hex(self) -> String {
        let [red, green, blue] = self.colour();
        format!("#{red:02x}{green:02x}{blue:02x}")
    }
}

impl Serialize for Style {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.hex(), self.dash(), self.marker()).serialize(serializer)
    }
}

pub struct Styles {
    /// For each parameter, its channel and the index of each of its values.
    params: HashMap<String, (usize, HashMap<String, usize>)>,
    /// Whether any parameter has the channel.
    used: [bool; 3],
}

impl Styles {
    pub fn new(figures: &[Figure]) -> Self {
        let mut values: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
        let mut together: HashSet<Vec<&str>> = HashSet::new();
        for figure in figures {
            let mut keys_of_figure: BTreeSet<&str> = BTreeSet::new();
            for (key, value) in figure.series.iter().flat_map(|series| &series.label) {
                values.entry(key).or_default().insert(value);
                keys_of_figure.insert(key);
            }
            together.insert(keys_of_figure.into_iter().collect());
        }
        let mut order: Vec<&str> = values.keys().copied().collect();
        let plots_with = |key: &str| together.iter().filter(|keys| keys.contains(&key)).count();
        order.sort_by_key(|key| {
            (
                values[key].len() < 2,
                !figure::leads(key),
                std::cmp::Reverse((plots_with(key), values[key].len())),
            )
        });
        let mut styles = Self {
            params: HashMap::new(),
            used: [false; 3],
        };
        for key in order.into_iter().filter(|key| values[key].len() > 1) {
            // Parameters that never meet in a plot can share a channel.
            let neighbours = together.iter().filter(|keys| keys.contains(&key)).flatten();
            let taken: Vec<usize> = neighbours
                .filter_map(|other| Some(styles.params.get(*other)?.0))
                .collect();
            let Some(channel) = (0..3).find(|channel| !taken.contains(channel)) else {
                continue;
            };
            let mut sorted = Vec::from_iter(values[key].iter().map(|value| value.to_string()));
            sorted.sort_by(|a, b| names::natural_order(a, b));
            styles
                .params
                .insert(key.into(), (channel, sorted.into_iter().zip(0..).collect()));
            styles.used[channel] = true;
        }
        styles
    }

    fn shared(&self, series: &Series) -> Style {
        let mut indices = [0; 3];
        for (key, value) in &series.label {
            if let Some((channel, order)) = self.params.get(key) {
                indices[*channel] = order.get(value).copied().unwrap_or(0);
            }
        }
        // A spare channel repeats the colour, which keeps lines apart in greyscale.
        Style(
            [0, 1, 2].map(|channel| {
                indices[if self.used[channel] { channel } else { 0 }] % CAPACITIES[channel]
            }),
            0,
        )
    }

    /// A style for each series. Where shared styles would give two the same, the plot gets its own.
    pub fn of(&self, figure: &Figure) -> Vec<Style> {
        let mut styles: Vec<Style> = figure
            .series
            .iter()
            .map(|series| self.shared(series))
            .collect();
        if styles.iter().collect::<HashSet<_>>().len() < styles.len() {
            let by_position = |index| Style(CAPACITIES.map(|capacity| index % capacity), 0);
            styles = (0..styles.len()).map(by_position).collect();
        }
        if figure.categories.is_empty() {
            styles
        } else {
            tinted(&styles)
        }
    }
}

/// Bars have no markers, so those of one colour get lighter and lighter. None is black, which
/// would hide its interval.
fn tinted(styles: &[Style]) -> Vec<Style> {
    let tint = |style: &Style| {
        let kin = || styles.iter().filter(|other| other.0[0] == style.0[0]);
        let rank = kin().filter(|other| other.0 < style.0).count();
        let darkest = if style.colour() == [0; 3] { 35 } else { 0 };
        Style(
            style.0,
            (darkest + (85 - darkest) * rank / kin().count()) as u16,
        )
    };
    styles.iter().map(tint).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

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

    #[test]
    fn a_value_looks_the_same_in_every_plot() {
        let figures = [
            figure([
                "cpus=2_scheduler=A",
                "cpus=4_scheduler=A",
                "cpus=2_scheduler=B",
            ]),
            figure(["scheduler=B_tasks=8", "scheduler=B_tasks=16"]),
        ];
        let styles = Styles::new(&figures);
        assert_eq!(
            styles.of(&figures[0]),
            [
                Style([0, 0, 0], 0),
                Style([0, 1, 0], 0),
                Style([1, 0, 1], 0)
            ]
        );
        assert_eq!(
            styles.of(&figures[1]),
            [Style([1, 0, 1], 0), Style([1, 1, 1], 0)]
        );
    }

    #[test]
    fn bars_differ_without_markers_and_none_is_black() {
        let mut figures =
            [figure((0..12).map(|n| {
                format!("a={}_b={}_c={}", n / 4, n / 2 % 2, n % 2)
            }))];
        figures[0].categories = vec!["x".into()];
        let styles = Styles::new(&figures).of(&figures[0]);
        let colours: HashSet<_> = styles.iter().map(|style| style.colour()).collect();
        assert_eq!(colours.len(), 12);
        assert!(!colours.contains(&[0, 0, 0]));
    }

    #[test]
    fn twenty_lines_differ_even_without_colour() {
        let figures = [figure((0..20).map(|n| format!("n={n}")))];
        let grey: HashSet<_> = Styles::new(&figures)
            .of(&figures[0])
            .iter()
            .map(|style| (style.dash_index(), style.marker()))
            .collect();
        assert_eq!(grey.len(), 20);
    }
}
