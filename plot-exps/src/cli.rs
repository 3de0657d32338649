//! The flags of `plot_exps`.

use exps_common::cli;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use exps_common::condition::Condition;
use exps_common::names::dirs;
use exps_common::text;
use exps_common::trace::inversions::NamedPolicy;

use crate::figure::axis::Range;
use crate::looks::{Format, Size};

/// The flags that most people need.
const USUAL: &[&str] = &[
    "out-dir", "force", "only", "init", "lines", "panels", "format", "size", "schedule",
];

const EXAMPLES: &str = "\
Examples:
  plot_exps parse-data                      a PDF for each directory of csv files, and index.html
  plot_exps --only 'miss-ratio*Avg_Avg*' --size one-column --no-title
  plot_exps --lines scheduler --panels cpus --rename GSN-EDF='Global EDF'
  plot_exps --init                          write figures.ron, a list of a paper's figures
  plot_exps figures.ron                     draw them all
  plot_exps times.csv --columns gcc,clang --log-x
  plot_exps --schedule run-data/NAME --first-miss
  plot_exps --schedule run-data/NAME --format perfetto";

/// Turn a tree of csv files into figures for a paper
#[derive(Debug, Parser)]
#[command(name = "plot_exps", version, after_help = EXAMPLES, mut_args = cli::short_help(USUAL))]
pub struct Cli {
    /// Directories of csv files or trees of them, csv files, or a figure file [default: parse-data if it exists, else .]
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
    /// The name of the files, where one figure is drawn
    #[arg(long, visible_alias = "output")]
    pub name: Option<String>,
    /// Write figures.ron with the main plots, or those of --only, and the flags that are given
    #[arg(long, conflicts_with_all = ["schedule", "name"])]
    pub init: bool,

    /// The parameters, or columns of your own tables, that make the lines. The others make panels
    #[arg(
        long,
        value_name = "PARAM",
        value_delimiter = ',',
        help_heading = "Lines"
    )]
    pub lines: Vec<String>,
    /// The parameters that make the panels, or `none` [default: past 8 lines, all but the scheduler or tool]
    #[arg(
        long,
        value_name = "PARAM",
        value_delimiter = ',',
        help_heading = "Lines"
    )]
    pub panels: Vec<String>,
    /// Draw only the lines and bars with one of these values
    #[arg(long = "where", value_name = "KEY=VALUE,..", help_heading = "Lines")]
    pub conditions: Vec<Condition>,
    /// Put these lines, panels or bars first, in this order
    #[arg(
        long,
        value_name = "VALUE,..",
        allow_hyphen_values = true,
        help_heading = "Lines"
    )]
    pub order: Vec<String>,
    /// The columns of your own tables to draw, by heading or number, or `all` [default: the first with numbers after x]
    #[arg(
        long,
        value_name = "NAME,..",
        allow_hyphen_values = true,
        help_heading = "Lines"
    )]
    pub columns: Vec<String>,
    /// The column of your own tables that is x [default: the first]
    #[arg(
        short,
        long,
        alias = "x-column",
        value_name = "COLUMN",
        help_heading = "Lines"
    )]
    pub x: Option<String>,
    /// What the values of that column are [default: names if they look like versions]
    #[arg(long, value_name = "KIND", value_parser = ["names", "numbers"], help_heading = "Lines")]
    pub x_as: Option<String>,
    /// The column of your own tables that has the errors of y, or `none` [default: one called stddev or the like]
    #[arg(long, value_name = "COLUMN", help_heading = "Lines")]
    pub errors: Option<String>,

    /// The title, in place of the usual title and subtitle
    #[arg(long, value_name = "TEXT", help_heading = "Words")]
    pub title: Option<String>,
    /// The line below the title
    #[arg(long, value_name = "TEXT", help_heading = "Words")]
    pub subtitle: Option<String>,
    /// The label of the x axis. If it names a unit of time, the numbers are in that unit
    #[arg(long, alias = "x-label", value_name = "TEXT", help_heading = "Words")]
    pub xlabel: Option<String>,
    /// The label of the y axis
    #[arg(long, alias = "y-label", value_name = "TEXT", help_heading = "Words")]
    pub ylabel: Option<String>,
    /// Other words for a value, a parameter or a field. KEY=VALUE=NEW is for one parameter's value
    #[arg(long, value_name = "OLD=NEW", value_parser = renaming, allow_hyphen_values = true, help_heading = "Words")]
    pub rename: Vec<String>,

    /// The kinds of file to write
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "pdf",
        ignore_case = true,
        help_heading = "Looks"
    )]
    pub format: Vec<Format>,
    /// one-column, two-column, or WIDTHxHEIGHT in inches or with cm, mm or pt [default: 5x3.4, or as the panels and the legend need]
    #[arg(long, help_heading = "Looks")]
    pub size: Option<Size>,
    /// The ends of the x axis, as in 1:8, 0: or 0:20ms
    #[arg(long, aliases = ["x-range", "xlim"], value_name = "LOW:HIGH", allow_hyphen_values = true, help_heading = "Looks")]
    pub xrange: Option<Range>,
    /// The ends of the y axis
    #[arg(long, aliases = ["y-range", "ylim"], value_name = "LOW:HIGH", allow_hyphen_values = true, help_heading = "Looks")]
    pub yrange: Option<Range>,
    /// A logarithmic y axis
    #[arg(long, help_heading = "Looks")]
    pub log_y: bool,
    /// A logarithmic x axis, to base 2 if the values double
    #[arg(long, help_heading = "Looks")]
    pub log_x: bool,
    /// Leave the title to the paper's caption
    #[arg(long, help_heading = "Looks")]
    pub no_title: bool,
    /// Also write a gnuplot script and its data beside each plot
    #[arg(long, help_heading = "Looks")]
    pub gnuplot: bool,

    /// Draw the schedule in a result's traces instead
    #[arg(long, value_name = "RUN_DIR", conflicts_with_all = ["inputs", "only", "gnuplot", "log_y", "log_x", "lines", "panels", "conditions", "order", "columns", "x", "x_as", "errors", "rename", "xrange", "yrange"], help_heading = "Schedules")]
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

fn renaming(typed: &str) -> Result<String> {
    ensure!(
        typed.contains('='),
        "write OLD=NEW, as in GSN-EDF='Global EDF'"
    );
    Ok(typed.into())
}
