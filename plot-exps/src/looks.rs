//! How figures are to look, and the kinds of file that they go to.

use std::str::FromStr;

use anyhow::{Context, Error, Result};
use exps_common::text;

pub struct Looks {
    pub formats: Vec<Format>,
    /// Absent for the usual size of each kind of figure.
    pub size: Option<Size>,
    pub has_title: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Pdf,
    Svg,
    Png,
    /// For --schedule: a trace for ui.perfetto.dev
    Perfetto,
}

impl Format {
    pub const PICTURES: [Self; 3] = [Self::Pdf, Self::Svg, Self::Png];

    pub fn extension(self) -> &'static str {
        match self {
            Self::Pdf => "pdf",
            Self::Svg => "svg",
            Self::Png => "png",
            Self::Perfetto => "perfetto.json",
        }
    }
}

/// In points.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub width: f64,
    pub height: f64,
}

impl Size {
    pub const fn inches(width: f64, height: f64) -> Self {
        Self {
            width: width * 72.0,
            height: height * 72.0,
        }
    }
}

impl FromStr for Size {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self> {
        let typed = typed.to_lowercase();
        let custom = || {
            let units = [
                ("in", 72.0),
                ("cm", 72.0 / 2.54),
                ("mm", 7.2 / 2.54),
                ("pt", 1.0),
                ("", 72.0),
            ];
            let (unit, points) = units.into_iter().find(|(unit, _)| typed.ends_with(unit))?;
            let length = |text: &str| {
                Some(text::number(text.trim_end_matches(unit))? * points)
                    .filter(|length| (108.0..=3600.0).contains(length))
            };
            let (width, height) = typed.split_once('x')?;
            Some(Self {
                width: length(width)?,
                height: length(height)?,
            })
        };
        match typed.trim_end_matches('s') {
            // The text widths of ACM's and IEEE's two-column layouts.
            "one-column" | "column" | "1col" => Ok(Self::inches(3.33, 2.4)),
            "two-column" | "page" | "2col" => Ok(Self::inches(7.0, 2.8)),
            _ => custom().context(
                "use one-column, two-column, or a size from 1.5 to 50 inches such as 4x3 or 12x8cm",
            ),
        }
    }
}
