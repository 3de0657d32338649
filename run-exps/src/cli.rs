//! The flags of `run_exps`.

use exps_common::cli;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;
use clap::{ArgGroup, Parser};
use exps_common::command::Repeat;
use exps_common::condition::Condition;
use exps_common::names::dirs;
use exps_common::{schedule, text};

use crate::backend;
use crate::experiment::find::Shard;

/// The flags that most people need.
const USUAL: &[&str] = &[
    "out-dir", "force", "backend", "jobs", "where", "retry", "check", "status", "serve", "ssh",
];

const EXAMPLES: &str = "\
Examples:
  run_exps exps/*                           run what is not done yet, into run-data/
  run_exps -s GSN-EDF -d 10 test.sched      one schedule file
  run_exps --check                          what this machine can do
  sudo run_exps --resume-on-boot exps/*     go on by itself after a crash
  run_exps --accuracy 2% exps/*             add runs of commands until they are that accurate
  run_exps --ssh box1,box2 exps/*           run on other machines
  run_exps --serve exps/*                   watch and steer in a browser";

/// Run experiments on LITMUS^RT, on stock Linux or in a simulator, or run a sweep of commands
#[derive(Debug, Parser)]
#[command(name = "run_exps", version, after_help = EXAMPLES, mut_args = cli::short_help(USUAL))]
#[command(group(ArgGroup::new("mode").args(["check", "status", "serve", "ssh", "slurm", "merge", "resume_on_boot", "cancel_resume"])))]
pub struct Cli {
    /// Experiments, schedule files, or directories of experiments [default: exps if it exists, else .]
    #[arg(value_name = "EXPERIMENT")]
    pub inputs: Vec<PathBuf>,
    /// Where the results go
    #[arg(short, long, value_name = "DIR", default_value = dirs::RUN)]
    pub out_dir: PathBuf,
    /// Run finished experiments again; each result stays until its replacement is complete
    #[arg(short, long)]
    pub force: bool,
    /// Print what would run, and create nothing
    #[arg(long, conflicts_with_all = ["serve", "cancel_resume"])]
    pub dry_run: bool,
    /// Runs of commands, or simulations and analyses, at once [default: 1 command, or one for each CPU]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// Run only part I of N, counting from 1
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
    /// Run only experiments with this value, or one of these, of a parameter
    #[arg(long = "where", value_name = "KEY=VALUE[,VALUE]")]
    pub conditions: Vec<Condition>,

    /// What executes schedules; auto takes the one in the params, or else the first of litmus, linux and sim that works here
    #[arg(
        long,
        default_value = backend::AUTO, value_parser = backend_names(),
        ignore_case = true,
        help_heading = "Real-time experiments"
    )]
    pub backend: String,
    /// The scheduler, instead of the one in the params
    #[arg(
        short,
        long,
        value_name = "NAME",
        help_heading = "Real-time experiments"
    )]
    pub scheduler: Option<String>,
    /// The duration, instead of the one in the params [default: 30]
    #[arg(short, long, value_name = "SECONDS", value_parser = text::seconds, help_heading = "Real-time experiments")]
    pub duration: Option<f64>,
    /// The name of each experiment's params file [default: params.ron and params.py]
    #[arg(
        short,
        long,
        value_name = "NAME",
        help_heading = "Real-time experiments"
    )]
    pub params: Option<PathBuf>,
    /// The name of each experiment's schedule file
    #[arg(short = 'c', long, value_name = "NAME", default_value = schedule::FILE, help_heading = "Real-time experiments")]
    pub schedule_file: PathBuf,
    /// Run whatever uname, config-options, backend and tracers ask for
    #[arg(short, long, help_heading = "Real-time experiments")]
    pub ignore_environment: bool,
    /// On linux, lift the kernel's limit on real-time bandwidth instead of scaling reservations down
    #[arg(long, help_heading = "Real-time experiments")]
    pub no_admission_control: bool,
    /// How long a test of your own may take for one task set [default: 20]
    #[arg(long, value_name = "SECONDS", value_parser = exps_common::text::seconds, help_heading = "Real-time experiments")]
    pub test_timeout: Option<f64>,
    /// Report what this machine can do
    #[arg(long, help_heading = "Real-time experiments")]
    pub check: bool,

    /// Try what fails or crashes up to 5 times, after everything else
    #[arg(long, help_heading = "Long batches")]
    pub retry: bool,
    /// Go on with this batch after each reboot until it is finished; implies --retry
    #[arg(long, help_heading = "Long batches")]
    pub resume_on_boot: bool,
    /// Undo --resume-on-boot
    #[arg(long, help_heading = "Long batches")]
    pub cancel_resume: bool,
    /// A shell command to run after each experiment and at the end, with the summary on its input
    #[arg(long, value_name = "COMMAND", help_heading = "Long batches")]
    pub notify: Option<String>,
    /// Print how far each experiment is
    #[arg(long, help_heading = "Long batches")]
    pub status: bool,
    /// Serve a page on which to watch and steer the experiments
    #[arg(long, help_heading = "Long batches")]
    pub serve: bool,
    /// Where the page listens: a port, or an address and a port [default: 127.0.0.1:8642, or any free port]
    #[arg(
        long,
        visible_alias = "port",
        value_name = "[ADDRESS:]PORT",
        requires = "serve",
        help_heading = "Long batches"
    )]
    pub listen: Option<String>,

    /// Run on these hosts, through ssh
    #[arg(
        long,
        value_name = "HOST[,HOST]",
        value_delimiter = ',',
        help_heading = "Other machines"
    )]
    pub ssh: Vec<String>,
    /// An ssh configuration file to use instead of your own
    #[arg(
        long,
        value_name = "FILE",
        requires = "ssh",
        help_heading = "Other machines"
    )]
    pub ssh_config: Option<PathBuf>,
    /// The run_exps to copy to the hosts [default: this one]
    #[arg(
        long,
        value_name = "FILE",
        requires = "ssh",
        help_heading = "Other machines"
    )]
    pub remote_binary: Option<PathBuf>,
    /// Submit what is neither done nor queued to Slurm, as a job array
    #[arg(long, help_heading = "Other machines")]
    pub slurm: bool,
    /// An option for sbatch, such as --sbatch=--partition=rt
    #[arg(
        long,
        value_name = "OPTION",
        requires = "slurm",
        allow_hyphen_values = true,
        help_heading = "Other machines"
    )]
    pub sbatch: Vec<String>,
    /// Follow the Slurm jobs until they end
    #[arg(long, requires = "slurm", help_heading = "Other machines")]
    pub wait: bool,
    /// Import the finished results in these directories
    #[arg(long, value_name = "DIR", num_args = 1.., conflicts_with_all = ["inputs", "force"], help_heading = "Other machines")]
    pub merge: Vec<PathBuf>,

    #[command(flatten)]
    pub repeat: Repeat,

    /// Add runs even though the program, or a file that the command names, has changed
    #[arg(long, help_heading = "Repeating a command")]
    pub allow_mixing: bool,

    /// Refuse to measure: Slurm gave this job no node of its own.
    #[arg(long, hide = true)]
    pub shared_node: bool,
    /// A file that lists the experiments, for batches too large for a command line.
    #[arg(long, hide = true)]
    pub from_list: Option<PathBuf>,
    /// When a forced batch first began: what it has replaced since then is done.
    #[arg(long, hide = true)]
    pub since: Option<String>,
    /// Where to write the verdict on the one experiment of an ssh job.
    #[arg(long, hide = true)]
    pub report: Option<PathBuf>,
}

fn backend_names() -> PossibleValuesParser {
    let names = backend::ALL.iter().map(|kind| kind.name);
    PossibleValuesParser::new([backend::AUTO].into_iter().chain(names))
}

fn shard(typed: &str) -> Result<Shard> {
    const FORM: &str = "write it as in 1/4, 2/4, 3/4 and 4/4";
    let (part, parts) = typed.split_once('/').context(FORM)?;
    let part = part.parse().ok().context(FORM)?;
    let parts = parts.parse().ok().context(FORM)?;
    ensure!(part <= parts && parts > 0, FORM);
    Ok(Shard { part, parts })
}
