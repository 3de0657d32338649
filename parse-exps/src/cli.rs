//! The flags of `parse_exps`.

use exps_common::cli;
use std::path::PathBuf;

use clap::Parser;
use exps_common::command::metrics::Treatment;
use exps_common::condition::Condition;
use exps_common::names::dirs;
use exps_common::trace::inversions::NamedPolicy;

use crate::design::Binning;
use crate::summary::Stat;

/// The flags that most people need.
const USUAL: &[&str] = &[
    "out", "force", "where", "ignore", "axis", "baseline", "stats", "table", "tasks",
];

const EXAMPLES: &str = "\
Examples:
  parse_exps run-data/*                     write parse-data/FIELD/PARAM/ACROSS/WITHIN/LINE.csv
  parse_exps -i option                      average over a parameter that does not matter
  parse_exps --where cpus=4,8               only some of the experiments
  parse_exps --baseline scheduler=GSN-EDF   differences on the same task sets
  parse_exps --stats Avg,Max,P99            choose the statistics
  parse_exps --table all.parquet            a tidy table for pandas, R or polars
  parse_exps before.json after.json --baseline file=before   results of hyperfine and others
  parse_exps --metric 'ops=(\\d+) ops' --baseline opt=O1";

/// Turn traces and measurements into a tree of csv files
#[derive(Debug, Parser)]
#[command(name = "parse_exps", version, after_help = EXAMPLES, mut_args = cli::short_help(USUAL))]
pub struct Cli {
    /// Experiments, other tools' results, or directories that hold them [default: run-data if it exists, else .]
    #[arg(value_name = "DIR")]
    pub inputs: Vec<PathBuf>,
    /// Where the csv tree goes, or the file of -m
    #[arg(short, long, visible_alias = "out-dir", value_name = "PATH", default_value = dirs::PARSE)]
    pub out: PathBuf,
    /// Parse again, whatever is cached
    #[arg(short, long)]
    pub force: bool,
    /// Print every result
    #[arg(short, long)]
    pub verbose: bool,
    /// Threads to use [default: half the CPUs, and at least 2 where there are 2]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub processors: Option<u16>,
    /// Parse only experiments with this value, or one of these, of a parameter
    #[arg(long = "where", value_name = "KEY=VALUE[,VALUE]")]
    pub conditions: Vec<Condition>,

    /// Treat experiments that differ only in these parameters as trials of one
    #[arg(
        short,
        long,
        value_name = "PARAMS",
        value_delimiter = ',',
        help_heading = "The tree"
    )]
    pub ignore: Vec<String>,
    /// Pool over this number, with its values as weights: weighted schedulability
    #[arg(long, value_name = "PARAM", conflicts_with_all = ["write_map", "json"], help_heading = "The tree")]
    pub weight: Option<String>,
    /// Vary one numeric parameter at a time, and pool the others
    #[arg(short, long, help_heading = "The tree")]
    pub collapse: bool,
    /// The parameters to put on the x axis, numbers or not [default: see the manual]
    #[arg(
        short = 'x',
        long,
        value_name = "PARAMS",
        value_delimiter = ',',
        help_heading = "The tree"
    )]
    pub axis: Vec<String>,
    /// Make an axis of a number, with near values put together in bins of this width
    #[arg(
        long = "bin",
        visible_alias = "bins",
        value_name = "PARAM[=WIDTH]",
        value_delimiter = ',',
        help_heading = "The tree"
    )]
    pub bins: Vec<Binning>,
    /// Keep experiments apart by these parameters, though they seem drawn and not chosen
    #[arg(
        long,
        value_name = "PARAMS",
        value_delimiter = ',',
        help_heading = "The tree"
    )]
    pub keep: Vec<String>,
    /// Parameters whose values are names in the order typed, though they read as numbers
    #[arg(
        long,
        value_name = "PARAMS",
        value_delimiter = ',',
        help_heading = "The tree"
    )]
    pub categories: Vec<String>,
    /// Parameters whose values are numbers, though they look like versions or identifiers
    #[arg(
        long,
        value_name = "PARAMS",
        value_delimiter = ',',
        help_heading = "The tree"
    )]
    pub numbers: Vec<String>,
    /// Min, Max, Avg, Var, or percentiles such as P99 [default: Min,Max,Avg,Var; for overhead tables Avg,P99,Max]
    #[arg(long, value_delimiter = ',', help_heading = "The tree")]
    pub stats: Vec<Stat>,
    /// Write WITHIN/ACROSS, and the field names of the last Python release
    #[arg(long, help_heading = "The tree")]
    pub python_layout: bool,
    /// Refuse to write a tree of more csv files than this
    #[arg(
        long,
        value_name = "N",
        default_value = "200000",
        help_heading = "The tree"
    )]
    pub max_files: u64,
    /// Compare with this value: paired differences for task sets, speedup and overhead for all;
    /// `*_native` means the one of the same prefix
    #[arg(long, value_name = "PARAM=VALUE", help_heading = "The tree")]
    pub baseline: Option<String>,

    /// Write a Python map with `columns` and `rows` instead of the tree
    #[arg(short = 'm', long, help_heading = "Other output")]
    pub write_map: bool,
    /// Print each experiment's results as JSON instead of writing the tree
    #[arg(long, conflicts_with_all = ["write_map", "dump"], help_heading = "Other output")]
    pub json: bool,
    /// Print the records of the traces as text, and do nothing else
    #[arg(long, conflicts_with_all = ["write_map", "table", "jobs", "samples"], help_heading = "Other output")]
    pub dump: bool,
    /// Also write a row for each experiment and field, as .csv, .json or .parquet
    #[arg(long, value_name = "FILE", help_heading = "Other output")]
    pub table: Option<PathBuf>,
    /// Also write a row for each task, as .csv, .json or .parquet
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with = "dump",
        help_heading = "Other output"
    )]
    pub tasks: Option<PathBuf>,
    /// Also write a row for each job, as .csv, .json or .parquet
    #[arg(long, value_name = "FILE", help_heading = "Other output")]
    pub jobs: Option<PathBuf>,
    /// Also write every overhead sample in microseconds, and every run of a command, to DIR/EXPERIMENT/FIELD.csv
    #[arg(long, value_name = "DIR", help_heading = "Other output")]
    pub samples: Option<PathBuf>,

    /// Add max-inversion and avg-inversion: how long jobs waited that the policy should have run
    #[arg(long, help_heading = "Schedules")]
    pub inversions: bool,
    /// The policy of your own plugin: G-EDF, P-EDF, C-EDF, G-FP, P-FP or C-FP; implies --inversions
    #[arg(
        long,
        value_name = "[PLUGIN=]POLICY",
        value_delimiter = ',',
        help_heading = "Schedules"
    )]
    pub policy: Vec<NamedPolicy>,

    /// Also write each scheduler's overheads by task count to DIR/SCHEDULER_STAT.csv, for the analysis
    #[arg(
        long,
        value_name = "DIR",
        conflicts_with = "dump",
        help_heading = "Overheads"
    )]
    pub overhead_table: Option<PathBuf>,
    /// Drop the samples of best-effort tasks
    #[arg(long, help_heading = "Overheads")]
    pub rt_only: bool,
    /// Draw as many samples from each experiment as the poorest has, so that maxima compare
    #[arg(long, help_heading = "Overheads")]
    pub equal_samples: bool,
    /// The seed of --equal-samples
    #[arg(
        long,
        value_name = "N",
        default_value = "0",
        help_heading = "Overheads"
    )]
    pub seed: u64,

    /// A metric: the first group of the pattern's last match in each run's output
    #[arg(long, value_name = "NAME=REGEX", help_heading = "Commands")]
    pub metric: Vec<String>,
    /// A metric: what a script prints when given each run's output
    #[arg(short = 's', long, value_name = "SCRIPT", help_heading = "Commands")]
    pub extract: Vec<String>,
    /// Read 1,234 in a command's output as a little over one
    #[arg(long, help_heading = "Commands")]
    pub decimal_comma: bool,
    /// The unit of a histogram of cyclictest, which names none [default: us]
    #[arg(long, value_name = "UNIT", value_parser = ["us", "ns"], help_heading = "Commands")]
    pub time_unit: Option<String>,
    #[command(flatten)]
    pub treatment: Treatment,
}
