//! What a plot shows, apart from how it is drawn.

pub mod axis;
pub mod notes;

use std::path::PathBuf;

use exps_common::tree::{DIFFERENCE, Label, Origin};
use serde::Serialize;

use self::axis::Axis;
use crate::wording::Wording;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Figure {
    /// Its path in the output directory, without an extension.
    pub name: String,
    /// The directory that it is made from.
    #[serde(skip)]
    pub source: PathBuf,
    pub title: String,
    /// The two statistics in words.
    pub subtitle: String,
    pub x: Axis,
    pub y: Axis,
    /// The names of x = 0, 1, 2 and so on, for bars.
    pub categories: Vec<String>,
    /// Whether y is a share, which no interval can take past 1.
    pub is_share: bool,
    /// Whether y is a share of task sets, whose axis runs from 0 to 1.
    pub is_share_of_sets: bool,
    /// Whether y can be negative. Otherwise no interval goes below 0.
    pub is_signed: bool,
    /// Whether y is a difference on the same task sets.
    #[serde(skip)]
    pub is_paired: bool,
    /// What the intervals are, if a table gave them.
    #[serde(skip)]
    pub errors: Option<String>,
    pub series: Vec<Series>,
    /// What must stay with the figure even when its title goes.
    pub notes: Vec<String>,
    /// Field, parameter and statistics, by which the index finds it.
    pub facets: [String; 3],
    /// Those of the columns that are drawn, in someone's own tables.
    #[serde(skip)]
    pub headings: Vec<String>,
    /// That of the first column, if those tables agree on one.
    #[serde(skip)]
    pub x_heading: Option<String>,
    pub origin: Origin,
    #[serde(skip)]
    pub wording: Wording,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Series {
    /// Empty for a lone `line.csv`. A name without `=` is the value of the key `file`.
    #[serde(skip)]
    pub label: Label,
    #[serde(skip)]
    pub file: Option<PathBuf>,
    /// By rising x.
    pub points: Vec<Point>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Point {
    pub x: f64,
    /// Absent in a gap.
    pub y: Option<f64>,
    /// Half the 95% interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub half: Option<f64>,
    /// The ends of the interval, where they are not equally far from `y`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ends: Option<(f64, f64)>,
    /// Why there is a gap, such as `ERR_TME`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<String>,
}

impl Figure {
    pub fn field(&self) -> &str {
        &self.facets[0]
    }

    /// The one on the x axis.
    pub fn parameter(&self) -> &str {
        &self.facets[1]
    }

    /// What a flag calls the x axis, as in `--where KEY=VALUE`.
    pub fn x_key(&self) -> &str {
        self.x_heading.as_deref().unwrap_or(self.parameter())
    }

    /// Whether both its statistics are the average.
    pub fn is_average(&self) -> bool {
        self.facets[2] == "Avg/Avg"
    }

    /// Whether it is the average over task sets of a maximum over all of a set's jobs.
    pub fn is_average_of_maxima(&self) -> bool {
        let is_maximum = self
            .field()
            .trim_start_matches(DIFFERENCE)
            .starts_with("max-");
        is_maximum && self.wording.is_real_time && self.facets[2] == "Avg/Max"
    }

    pub fn points(&self) -> impl Iterator<Item = &Point> {
        self.series.iter().flat_map(|series| &series.points)
    }

    /// Each x that any line has, rising.
    pub fn xs(&self) -> Vec<f64> {
        let mut xs: Vec<f64> = self.points().map(|point| point.x).collect();
        xs.sort_by(f64::total_cmp);
        xs.dedup();
        xs
    }

    /// Whether the axes have a place for this point.
    pub fn shows(&self, point: &Point) -> bool {
        self.x.holds(point.x) && point.y.is_some_and(|y| self.y.holds(y))
    }

    pub fn has_bars(&self) -> bool {
        !self.categories.is_empty()
    }

    pub fn legend(&self, label: &Label) -> String {
        self.wording.caption(label).text()
    }

    /// The ends of a point's interval, held to what the values can be.
    pub fn interval(&self, point: &Point) -> Option<(f64, f64)> {
        if point.ends.is_some() {
            return point.ends;
        }
        let (y, half) = point.y.zip(point.half)?;
        let low = if self.is_signed {
            y - half
        } else {
            (y - half).max(0.0)
        };
        Some((
            low,
            if self.is_share {
                (y + half).min(1.0).max(y)
            } else {
                y + half
            },
        ))
    }
}
