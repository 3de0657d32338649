//! What the four executables have in common: shared flags and exit codes.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Arg, ArgAction, Command, Parser};

use crate::ui;

/// How a stage ended, short of an error that stopped it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Exit code 0.
    Success,
    /// Exit code 1: something was reported, and the rest was done.
    Failure,
    /// Exit code 128 plus the number of the signal.
    Interrupted(u8),
}

impl Outcome {
    /// Success if nothing failed.
    pub fn from_failures(failures: usize) -> Self {
        if failures == 0 {
            Self::Success
        } else {
            Self::Failure
        }
    }
}

/// An error in the command line, which gives exit code 2 as clap's own do.
#[derive(Debug)]
pub struct Usage;

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("bad arguments")
    }
}

/// For `mut_args`: leaves `-h` with the arguments, and with the flags whose long names are in `usual`.
/// `--help` has all.
pub fn short_help(usual: &'static [&'static str]) -> impl FnMut(Arg) -> Arg {
    move |arg| {
        let is_usual = arg.get_long().is_none_or(|name| usual.contains(&name));
        arg.hide_short_help(!is_usual)
    }
}

fn with_shared_flags(command: Command) -> Command {
    let flag = |name: &'static str, help: &'static str| {
        Arg::new(name).long(name).help(help).help_heading("General")
    };
    command
        .max_term_width(100)
        .arg(
            flag(
                "quiet",
                "Print only warnings, errors and what was asked for",
            )
            .short('q')
            .action(ArgAction::SetTrue),
        )
        .arg(
            flag("completions", "Print a completion script for a shell")
                .value_name("SHELL")
                .hide_short_help(true)
                .value_parser(clap::value_parser!(clap_complete::Shell)),
        )
        .arg(
            flag("man", "Print the manual page")
                .action(ArgAction::SetTrue)
                .hide_short_help(true),
        )
}

/// Parses the command line as `C`, runs `stage`, and turns its result into an exit code.
pub fn main<C: Parser>(stage: impl FnOnce(C) -> Result<Outcome>) -> ExitCode {
    main_with(|_| std::env::args_os().collect(), stage)
}

/// Like [`main`], on the arguments that `arguments` gives when it is shown the flags.
pub fn main_with<C: Parser>(
    arguments: impl FnOnce(&Command) -> Vec<OsString>,
    stage: impl FnOnce(C) -> Result<Outcome>,
) -> ExitCode {
    let mut command = with_shared_flags(C::command());
    let matches = command.clone().get_matches_from(arguments(&command));
    ui::set_quiet(matches.get_flag("quiet"));
    let mut generated = Vec::new();
    let outcome = if let Some(shell) = matches.get_one::<clap_complete::Shell>("completions") {
        let name = command.get_name().to_owned();
        clap_complete::generate(*shell, &mut command, name, &mut generated);
        Ok(Outcome::Success)
    } else if matches.get_flag("man") {
        clap_mangen::Man::new(command)
            .render(&mut generated)
            .map(|()| Outcome::Success)
            .map_err(Into::into)
    } else {
        stage(C::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()))
    };
    if !generated.is_empty() {
        ui::result(String::from_utf8_lossy(&generated).trim_end());
    }
    match outcome {
        Ok(Outcome::Success) if ui::output_lost() => {
            ui::error(&anyhow::anyhow!(
                "cannot write to standard output; is the disk full?"
            ));
            ExitCode::FAILURE
        }
        Ok(Outcome::Success) => ExitCode::SUCCESS,
        Ok(Outcome::Failure) => ExitCode::FAILURE,
        Ok(Outcome::Interrupted(signal)) => ExitCode::from(128 + signal),
        Err(error) => {
            ui::error(&error);
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}
