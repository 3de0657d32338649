//! The last stage of exps: from a tree of csv files to figures.

mod cli;
mod draw;
mod figure;
mod gnuplot;
mod index;
mod input;
mod looks;
mod mode;
mod output;
mod plots;
mod schedule;
mod style;

use std::process::ExitCode;

use anyhow::Context;
use exps_common::cli::{Outcome, Usage};
use exps_common::host;

use crate::cli::Cli;
use crate::mode::Mode;

/// Runs `plot_exps` on this process's arguments.
pub fn main() -> ExitCode {
    exps_common::cli::main(|cli: Cli| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(host::threads(cli.processors))
            .build()?;
        let mode = Mode::new(cli).context(Usage)?;
        pool.install(|| match mode {
            Mode::Plots(options) => plots::draw(&options),
            Mode::Schedule {
                dir,
                focus,
                looks,
                out_dir,
            } => {
                schedule::plot(&dir, &focus, &looks, &out_dir)?;
                Ok(Outcome::Success)
            }
        })
    })
}
