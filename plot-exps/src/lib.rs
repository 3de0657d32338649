//! The last stage of exps: from a tree of csv files to figures.

mod cli;
mod draw;
mod figure;
mod figure_file;
mod gnuplot;
mod headlines;
mod index;
mod input;
mod job;
mod looks;
mod mode;
mod output;
mod plot;
mod plots;
mod schedule;
mod style;
mod wording;

use std::cell::OnceCell;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::Command;
use exps_common::cli::{Outcome, Usage};
use exps_common::{host, ui};

use crate::cli::Cli;
use crate::mode::{Mode, Work};

/// Runs `plot_exps` on this process's arguments.
pub fn main() -> ExitCode {
    // A figure file holds flags too, the shared ones among them.
    let flags = OnceCell::new();
    let arguments = |command: &Command| {
        flags.get_or_init(|| command.clone());
        std::env::args_os().collect()
    };
    exps_common::cli::main_with(arguments, |cli: Cli| {
        let mode = Mode::new(cli, flags.get().context(Usage)?)?;
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(host::threads(mode.processors))
            .build()?;
        pool.install(|| run(mode.work))
    })
}

fn run(work: Work) -> Result<Outcome> {
    match work {
        Work::Init(job, typed) => {
            figure_file::template::write(&job, &typed)?;
            Ok(Outcome::Success)
        }
        Work::Draw { plots, schedules } => {
            let tally = plots::draw(&plots)?;
            ensure!(
                tally.chosen + tally.failed + schedules.len() > 0,
                "--only matches no figure of the file; give the name of one"
            );
            let mut failed = tally.failed;
            for options in &schedules {
                if let Err(error) = schedule::plot(options) {
                    ui::error(&error);
                    failed += 1;
                }
            }
            Ok(Outcome::from_failures(failed))
        }
    }
}
