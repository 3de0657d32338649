//! What had to give way for a figure to have its size.

use std::collections::{BTreeMap, BTreeSet};

use exps_common::{text, ui};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Misfit {
    Title,
    Subtitle,
    AxisLabel,
    TickLabels,
    Rows,
    PanelTitles,
    LegendCut,
    LegendIncomplete,
    Notes,
}

pub type Misfits = BTreeSet<Misfit>;

impl Misfit {
    /// What happened, and what helps besides a larger size.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Title => (
                "the title does not fit, and is cut short",
                "--title or --no-title",
            ),
            Self::Subtitle => (
                "the subtitle does not fit, and is left out",
                "--subtitle or --no-title",
            ),
            Self::AxisLabel => (
                "an axis label does not fit, and is cut short",
                "--xlabel or --ylabel",
            ),
            Self::TickLabels => (
                "the names along an axis do not fit, and some are cut short or left out",
                "--rename",
            ),
            Self::Rows => (
                "the tasks do not fit, and only some are named",
                "--no-title",
            ),
            Self::PanelTitles => (
                "the panels' titles do not fit, and are cut short",
                "--rename or --where",
            ),
            Self::LegendCut => (
                "the legend does not fit, and its entries are cut short",
                "--rename, --where or --panels",
            ),
            Self::LegendIncomplete => (
                "the legend does not fit, and some entries are left out",
                "--where or --panels",
            ),
            Self::Notes => ("the footnote does not fit, and is cut short", "--no-title"),
        }
    }
}

/// One warning for each kind, however many plots have it.
pub fn warn<'a>(plots: impl IntoIterator<Item = (&'a str, &'a Misfits)>) {
    let mut names: BTreeMap<Misfit, Vec<&str>> = BTreeMap::new();
    for (name, misfits) in plots {
        for misfit in misfits {
            names.entry(*misfit).or_default().push(name);
        }
    }
    for (misfit, names) in names {
        let (what, help) = misfit.words();
        let others = match names.len() - 1 {
            0 => String::new(),
            others => format!(" and {}", text::count(others, "other plot")),
        };
        ui::warn(format_args!(
            "{}{others}: {what}; give a larger --size, or use {help}",
            names[0]
        ));
    }
}
