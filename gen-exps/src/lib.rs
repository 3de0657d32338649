//! The first stage of exps: from a parameter space to experiment directories.

mod cli;
mod command;
mod declared;
mod existing;
mod experiment;
mod init;
mod output;
mod realtime;
mod request;
mod values;

#[cfg(test)]
#[path = "../../fixtures/testkit/fuzz.rs"]
mod fuzz;

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use exps_common::cli::{Outcome, Usage};
use exps_common::{limits, ui};

use crate::cli::Cli;
use crate::request::Generator;

/// Runs `gen_exps` on this process's arguments.
pub fn main() -> ExitCode {
    exps_common::cli::main_with(declared::arguments, |cli: Cli| {
        generate(&cli).map(|()| Outcome::Success)
    })
}

fn generate(cli: &Cli) -> Result<()> {
    if cli.list_generators {
        ui::result(Generator::all().map(Generator::name).collect::<Vec<_>>().join(", "));
    } else if let Some(names) = &cli.describe_generators {
        describe(names.split(',').chain(cli.words.iter().map(String::as_str))).context(Usage)?;
    } else if let Some(template) = cli.init {
        init::write(template, cli.dry_run)?;
    } else {
        let mut experiments = Vec::new();
        for request in request::read(cli)? {
            experiments.extend(match request.generator {
                Generator::RealTime(scheduler) => realtime::plan(scheduler, &request)?,
                Generator::Command => command::plan(&request)?,
            });
            ensure!(experiments.len() <= limits::SWEEP, values::too_many());
        }
        output::write(experiments, cli)?;
    }
    Ok(())
}

fn describe<'a>(names: impl Iterator<Item = &'a str>) -> Result<()> {
    let mut generators =
        names.filter(|name| !name.is_empty()).map(Generator::named).collect::<Result<Vec<_>>>()?;
    if generators.is_empty() {
        generators.extend(Generator::all());
    }
    for generator in generators {
        ui::result(match generator {
            Generator::RealTime(scheduler) => realtime::describe(scheduler),
            Generator::Command => command::DESCRIPTION.into(),
        });
    }
    Ok(())
}
