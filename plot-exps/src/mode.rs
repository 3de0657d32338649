//! What the flags ask for. Nothing below this file sees them.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use exps_common::names;

use crate::cli::Cli;
use crate::looks::{Format, Looks};
use crate::plots;
use crate::schedule::Focus;

pub enum Mode {
    Plots(plots::Options),
    Schedule {
        dir: PathBuf,
        focus: Focus,
        looks: Looks,
        out_dir: PathBuf,
    },
}

impl Mode {
    pub fn new(cli: Cli) -> Result<Self> {
        let looks = Looks {
            formats: cli.format,
            size: cli.size,
            has_title: !cli.no_title,
        };
        if let Some(dir) = cli.schedule {
            let focus = if cli.worst_inversion {
                Focus::WorstInversion(cli.policy)
            } else if cli.first_miss {
                Focus::FirstMiss
            } else {
                Focus::Span {
                    from_ms: cli.from.unwrap_or(0.0),
                    to_ms: cli.to,
                }
            };
            return Ok(Self::Schedule {
                dir,
                focus,
                looks,
                out_dir: cli.out_dir,
            });
        }
        ensure!(
            !looks.formats.contains(&Format::Perfetto),
            "--format perfetto is for --schedule RUN_DIR"
        );
        Ok(Self::Plots(plots::Options {
            inputs: names::inputs_or(&cli.inputs, names::dirs::PARSE),
            out_dir: cli.out_dir,
            force: cli.force,
            only: cli.only,
            looks,
            log_x: cli.log_x,
            log_y: cli.log_y,
            gnuplot: cli.gnuplot,
        }))
    }
}
