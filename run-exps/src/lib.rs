//! The second stage of exps: from experiments to raw data, on a backend.

mod backend;
mod batch;
mod check;
mod cli;
mod experiment;
mod merge;
mod mode;
mod remote;
mod serve;
mod status;
mod system;

use std::process::ExitCode;

use anyhow::{Result, bail};
use exps_common::cli::Outcome;
use exps_common::{text, ui};

use crate::batch::boot;
use crate::cli::Cli;
use crate::mode::Mode;
use crate::system::{child, signals};

/// Runs `run_exps` on this process's arguments.
pub fn main() -> ExitCode {
    let mut args = std::env::args_os()
        .skip(1)
        .map(|arg| arg.to_string_lossy().into_owned());
    if args.next().as_deref() == Some(child::HELPER) {
        let ended = helper(&args.collect::<Vec<_>>()).inspect_err(ui::error);
        return if ended.is_ok() {
            ExitCode::SUCCESS
        } else {
            ExitCode::FAILURE
        };
    }
    exps_common::cli::main(|cli: Cli| run(cli.into()))
}

/// The hidden modes, in which this executable is one of its own child processes.
fn helper(args: &[String]) -> Result<()> {
    let [mode, args @ ..] = args else {
        bail!("{} is for run_exps's own use", child::HELPER)
    };
    let _ = rustix::thread::set_name(&std::ffi::CString::new(format!("exps-{mode}"))?);
    match (mode.as_str(), args) {
        ("task", _) => backend::linux::task::spin(args),
        ("gate", _) => backend::linux::task::gate(args),
        ("log", [device]) => backend::litmus::copy_log(device.as_ref()),
        ("drain", [device]) => backend::litmus::drain(device.as_ref()),
        ("load", [kind, argument]) => backend::shared::load::run(kind, argument),
        ("watchdog", []) => system::session::watchdog(),
        ("launcher", []) => backend::command::launcher::serve(),
        ("agent", _) => remote::agent::serve(args, mode::backend_options),
        _ => bail!("there is no helper `{mode}` in this release"),
    }
}

fn run(mode: Mode) -> Result<Outcome> {
    match mode {
        Mode::Check(options) => check::report(&options),
        Mode::CancelResume { out_dir } => {
            let removed = text::count(boot::remove(&out_dir, true)?, "request");
            ui::summary(format_args!("Removed {removed} to resume on boot."));
        }
        Mode::Status(batch) => status::print(&batch)?,
        Mode::Serve { batch, address } => serve::run(batch, address.as_deref())?,
        Mode::Merge(options) => return merge::run(&options),
        Mode::Slurm { batch, submitting } => {
            signals::catch()?;
            return remote::slurm::run(&batch, &submitting);
        }
        Mode::Ssh {
            batch,
            hosts,
            access,
        } => {
            signals::catch()?;
            return remote::ssh::run(&batch, &hosts, &access);
        }
        Mode::Run {
            batch,
            resume_on_boot,
        } => {
            signals::catch()?;
            return batch::run(&batch, resume_on_boot);
        }
    }
    Ok(Outcome::Success)
}
