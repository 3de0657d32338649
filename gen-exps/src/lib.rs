//! The first stage of exps: from a parameter space to experiment directories.

mod bundle;
mod call;
mod carried;
mod cli;
mod command;
mod declared;
mod existing;
mod experiment;
mod external;
mod init;
mod mode;
mod output;
mod parameters;
mod points;
mod realtime;
mod request;
mod task_set;
mod unbundle;
mod values;

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use exps_common::cli::{Outcome, Usage};
use exps_common::{limits, ui};

use crate::cli::Cli;
use crate::mode::Mode;
use crate::request::{Generator, Sweep};

/// Runs `gen_exps` on this process's arguments.
pub fn main() -> ExitCode {
    exps_common::cli::main_with(declared::arguments, |cli: Cli| {
        run(cli.into()).map(|()| Outcome::Success)
    })
}

fn run(mode: Mode) -> Result<()> {
    match mode {
        Mode::List => {
            ui::result(
                Generator::all()
                    .map(|generator| generator.name().to_owned())
                    .collect::<Vec<_>>()
                    .join(", "),
            );
        }
        Mode::Describe(names) => describe(&names).context(Usage)?,
        Mode::Init { template, dry_run } => init::write(template, dry_run)?,
        Mode::Unbundle {
            bundle,
            words,
            out_dir,
            dry_run,
        } => unbundle::take_out(&bundle, &words, &out_dir, dry_run)?,
        Mode::Generate(sweep, output) => generate(&sweep, &output)?,
    }
    Ok(())
}

fn generate(sweep: &Sweep, output: &output::Options) -> Result<()> {
    let mut experiments = Vec::new();
    for request in request::read(sweep)? {
        experiments.extend(match &request.generator {
            Generator::RealTime(scheduler) => realtime::plan(*scheduler, &request)?,
            Generator::External(path) => request.blame(external::plan(path, &request))?,
            Generator::Command => command::plan(&request)?,
        });
        ensure!(experiments.len() <= limits::SWEEP, values::too_many());
    }
    output::write(experiments, output)
}

fn describe(names: &[String]) -> Result<()> {
    let mut generators = names
        .iter()
        .map(|name| Generator::named(name))
        .collect::<Result<Vec<_>>>()?;
    if generators.is_empty() {
        generators.extend(Generator::all());
    }
    for generator in generators {
        ui::result(match generator {
            Generator::RealTime(scheduler) => parameters::describe(scheduler),
            Generator::Command | Generator::External(_) => command::DESCRIPTION.into(),
        });
    }
    Ok(())
}
