//! The flags of `plot_exps`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;
use exps_common::names::dirs;
use exps_common::text;
use exps_common::trace::inversions::NamedPolicy;

use crate::looks::{Format, Size};

const EXAMPLES: &str = "\
Examples:
  plot_exps parse-data                      a PDF for each directory of csv files, and index.html
  plot_exps --only 'miss-ratio*Avg_Avg*' --size one-column --no-title
  plot_exps --format pdf,png --log-y --gnuplot
  plot_exps --schedule run-data/NAME --first-miss
  plot_exps --schedule run-data/NAME --format perfetto";

/// Turn a tree of csv files into figures for a paper
#[derive(Debug, Parser)]
#[command(name = "plot_exps", version, after_help = EXAMPLES)]
pub struct Cli {
    /// Directories of csv files, or trees of them [default: parse-data if it exists, else .]
    #[arg(value_name = "CSV_DIR")]
    pub inputs: Vec<PathBuf>,
    /// Where the figures go
    #[arg(short, long, value_name = "DIR", default_value = dirs::PLOT)]
    pub out_dir: PathBuf,
    /// Draw even the plots that are up to date
    #[arg(short, long)]
    pub force: bool,
    /// Threads to use [default: half the CPUs, and at least 2 where there are 2]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub processors: Option<u16>,
    /// Draw only the plots whose name or directory matches, such as 'CXS_*_Max_Max'
    #[arg(long, value_name = "GLOB")]
    pub only: Vec<globset::Glob>,

    /// The kinds of file to write
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "pdf",
        ignore_case = true,
        help_heading = "Looks"
    )]
    pub format: Vec<Format>,
    /// one-column, two-column, or WIDTHxHEIGHT in inches or with cm, mm or pt [default: 5x3.4]
    #[arg(long, help_heading = "Looks")]
    pub size: Option<Size>,
    /// A logarithmic y axis
    #[arg(long, help_heading = "Looks")]
    pub log_y: bool,
    /// A logarithmic x axis
    #[arg(long, help_heading = "Looks")]
    pub log_x: bool,
    /// Leave the title to the paper's caption
    #[arg(long, help_heading = "Looks")]
    pub no_title: bool,
    /// Also write a gnuplot script and its data beside each plot
    #[arg(long, help_heading = "Looks")]
    pub gnuplot: bool,

    /// Draw the schedule in a result's traces instead
    #[arg(long, value_name = "RUN_DIR", conflicts_with_all = ["inputs", "only", "gnuplot", "log_y", "log_x"], help_heading = "Schedules")]
    pub schedule: Option<PathBuf>,
    /// Start this long after the synchronous release
    #[arg(long, value_name = "MS", requires = "schedule", value_parser = milliseconds, help_heading = "Schedules")]
    pub from: Option<f64>,
    /// End this long after the synchronous release
    #[arg(long, value_name = "MS", requires = "schedule", value_parser = milliseconds, help_heading = "Schedules")]
    pub to: Option<f64>,
    /// Centre on the first missed deadline
    #[arg(long, requires = "schedule", conflicts_with_all = ["from", "to"], help_heading = "Schedules")]
    pub first_miss: bool,
    /// Centre on the longest priority inversion, and mark it
    #[arg(long, requires = "schedule", conflicts_with_all = ["from", "to", "first_miss"], help_heading = "Schedules")]
    pub worst_inversion: bool,
    /// The policy of your own plugin: G-EDF, P-EDF, C-EDF, G-FP, P-FP or C-FP
    #[arg(
        long,
        value_name = "[PLUGIN=]POLICY",
        requires = "worst_inversion",
        value_delimiter = ',',
        help_heading = "Schedules"
    )]
    pub policy: Vec<NamedPolicy>,
}

fn milliseconds(typed: &str) -> Result<f64> {
    text::number(typed)
        .filter(|ms| (0.0..1e12).contains(ms))
        .context("give milliseconds, from 0 up")
}
