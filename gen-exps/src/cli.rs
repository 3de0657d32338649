//! The flags of `gen_exps`.

use exps_common::cli;
use std::path::PathBuf;

use clap::{Args, Parser};
use exps_common::command::Repeat;
use exps_common::command::metrics::Treatment;
use exps_common::names::dirs;
use exps_common::params::Format;

use crate::declared::Declared;
use crate::init::Template;

/// The flags that most people need.
const USUAL: &[&str] = &[
    "out-dir",
    "force",
    "trials",
    "bundle",
    "list-generators",
    "describe-generators",
    "init",
    "dry-run",
    "runs",
    "metric",
];

const EXAMPLES: &str = "\
Examples:
  gen_exps P-EDF num_tasks=24,48                   two partitioned task sets
  gen_exps G-EDF P-EDF cpus=4 tasks=8..16:4 -n 10  ten paired trials at each point
  gen_exps P-EDF scheduler=PSN-EDF,MY-EDF          the same tasks under your own plugin
  gen_exps --init generator                        a generator of your own to start from
  gen_exps -d P-EDF                                the parameters of a generator
  gen_exps command cc=gcc,clang opt=O1,O2 --runs 5 -- {cc} -{opt} fib.c
  gen_exps --init command && gen_exps sweep.ron    start from a commented file";

/// Turn a parameter sweep into experiment directories
#[derive(Debug, Parser)]
#[command(name = "gen_exps", version, after_help = EXAMPLES, mut_args = cli::short_help(USUAL))]
pub struct Cli {
    /// Generators [default: G-EDF P-EDF C-EDF] or programs of your own, sweep files, and
    /// parameters such as tasks=4,8 or tasks=8..32:4
    #[arg(value_name = "GENERATOR|FILE|NAME=VALUES")]
    pub words: Vec<String>,
    /// The command to sweep, with {NAME} for each parameter
    #[arg(last = true, value_name = "COMMAND")]
    pub template: Vec<String>,
    /// A parameter of your own, to sweep, save and use in task_args, program and proc
    #[arg(short = 'P', long, value_name = "NAME=VALUES")]
    pub declare: Vec<String>,
    /// Bundles, or calls of your own generator, at once [default: one for each CPU]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// List the generators
    #[arg(short, long)]
    pub list_generators: bool,
    /// Describe the parameters of generators, given as a comma list
    #[arg(short, long, value_name = "GENERATORS", num_args = 0..=1, default_missing_value = "")]
    pub describe_generators: Option<String>,
    /// Write a commented sweep file, a generator or a test to start from
    #[arg(long, value_name = "TEMPLATE", num_args = 0..=1, default_missing_value = "realtime")]
    pub init: Option<Template>,
    /// Where the experiments go
    #[arg(short, long, value_name = "DIR", default_value = dirs::EXPS)]
    pub out_dir: PathBuf,
    /// First delete the experiments that are there, and nothing else
    #[arg(short, long)]
    pub force: bool,
    /// Experiments for each configuration [default: 1]
    #[arg(short = 'n', long, value_name = "N")]
    pub trials: Option<usize>,
    /// Put all trials of a design point into one experiment, for sim and analysis
    #[arg(long)]
    pub bundle: bool,
    /// Take the trials of trial=N out of a bundle or its result, as ordinary experiments
    #[arg(long, value_name = "BUNDLE_DIR", conflicts_with_all = ["bundle", "force", "trials", "seed", "init"])]
    pub unbundle: Option<PathBuf>,
    /// The seed of the task sets [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Print what would be generated, and create nothing
    #[arg(long)]
    pub dry_run: bool,
    /// The format of the params files
    #[arg(long, value_name = "FORMAT", default_value = "ron", ignore_case = true)]
    pub params_format: Format,
    #[command(flatten)]
    pub command: CommandFlags,
    #[command(flatten)]
    pub repeat: Repeat,
    #[command(flatten)]
    pub treatment: Treatment,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Sweeping a command")]
pub struct CommandFlags {
    #[command(flatten)]
    pub declared: Declared,
    /// How values combine: x is the product and = pairs them; f, l and c lay a parameter out by
    /// file, line and column; < and > mark it as monotonic
    #[arg(short, long, value_name = "EXPR")]
    pub using: Option<String>,
    /// A table in which each row is a set of parameter values
    #[arg(long, value_name = "FILE.csv")]
    pub inputs: Option<String>,
    /// The column of the table that {input} stands for [default: default]
    #[arg(long, value_name = "COLUMN")]
    pub input_set: Option<String>,
    /// Run the command in a shell, with its values quoted
    #[arg(long)]
    pub shell: bool,
    /// A shell command to run once for each distinct expansion, before anything that needs it
    #[arg(long, value_name = "COMMAND")]
    pub setup: Vec<String>,
    /// Skip the --setup in the same position if this path exists
    #[arg(long, value_name = "PATH")]
    pub creates: Vec<String>,
    /// A shell command to run before each run
    #[arg(long, value_name = "COMMAND")]
    pub prepare: Option<String>,
    /// A shell command to run after each run
    #[arg(long, value_name = "COMMAND")]
    pub cleanup: Option<String>,
    /// An environment variable
    #[arg(long, value_name = "NAME=VALUE")]
    pub env: Vec<String>,
    /// A file for the command to read on its standard input
    #[arg(long, value_name = "FILE")]
    pub stdin: Option<String>,
    /// Send the command's standard output to /dev/null, as saving much of it takes time
    #[arg(long)]
    pub discard_output: bool,
    /// The exit statuses that mean success, such as 0,1 [default: 0]
    #[arg(long, value_name = "STATUSES")]
    pub ok_status: Option<String>,
    /// Untimed runs before the first timed one
    #[arg(long, value_name = "N")]
    pub warmup: Option<String>,
    /// Kill a run after this long
    #[arg(short, long, value_name = "SECONDS")]
    pub timeout: Option<String>,
    /// Kill a run that uses more, such as 512M, 2G or 50%
    #[arg(short, long, value_name = "SIZE")]
    pub max_memory: Option<String>,
    /// Counters to read, such as cycles,instructions,page-faults
    #[arg(long, value_name = "EVENTS")]
    pub perf: Option<String>,
    /// A metric: the first group of the pattern's last match in the output
    #[arg(long, value_name = "NAME=REGEX")]
    pub metric: Vec<String>,
    /// A metric: what a script prints when given the output
    #[arg(short = 's', long, value_name = "SCRIPT")]
    pub extract: Vec<String>,
}
