//! `-p NAME VALUE...`, whose values may look like flags.

use std::ffi::OsString;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use exps_common::command::Memory;
use exps_common::text;

/// Hides a value's leading dash from clap. No argument can hold it.
const DISGUISE: char = '\0';

/// Each `-p NAME VALUE...`. The derive macros would run them together.
#[derive(Debug, Default, PartialEq)]
pub struct Declared(pub Vec<Vec<String>>);

impl Args for Declared {
    fn augment_args(command: Command) -> Command {
        let param = Arg::new("param")
            .short('p')
            .long("param")
            .value_names(["NAME", "VALUE"])
            .num_args(2..);
        let help = "A parameter and its values; an upper-case NAME needs no braces in the command";
        command.arg(
            param
                .action(ArgAction::Append)
                .allow_negative_numbers(true)
                .help(help),
        )
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Declared {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut declared = Vec::new();
        for words in matches
            .get_occurrences::<String>("param")
            .into_iter()
            .flatten()
        {
            declared.push(
                words
                    .map(|word| word.trim_start_matches(DISGUISE).into())
                    .collect(),
            );
        }
        Ok(Self(declared))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|declared| *self = declared)
    }
}

/// The arguments of this process, with values such as `-O2` made safe from clap.
pub fn arguments(flags: &Command) -> Vec<OsString> {
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    // The name and the values so far of the `-p` that is being read.
    let mut declared: Option<Vec<String>> = None;
    for argument in arguments
        .iter_mut()
        .take_while(|argument| *argument != "--")
    {
        let word = argument.to_string_lossy().into_owned();
        match &mut declared {
            Some(words) if is_value(&word, words, flags) => {
                if word.starts_with('-') {
                    *argument = format!("{DISGUISE}{word}").into();
                }
                words.push(word);
            }
            _ => declared = (word == "-p" || word == "--param").then(Vec::new),
        }
    }
    arguments
}

fn is_value(word: &str, earlier: &[String], flags: &Command) -> bool {
    let is_dashed = |word: &str| word.starts_with('-') && text::number(word).is_none();
    if !is_dashed(word) {
        return true;
    }
    let has_dashed_values = earlier.iter().skip(1).any(|value| is_dashed(value));
    match earlier.len() {
        0 => false,
        1 => true,
        _ => !is_flag(word, flags) && (has_dashed_values || !is_flag_with_value(word)),
    }
}

/// A slip for a long flag counts too, so that it is reported and not run.
fn is_flag(word: &str, flags: &Command) -> bool {
    // Compilers and `make` have flags like these too, and ours are not for commands.
    let is_for_commands =
        |flag: &&Arg| !["declare", "jobs", "bundle", "unbundle"].contains(&flag.get_id().as_str());
    let flags = || flags.get_arguments().filter(is_for_commands);
    if let Some(long) = word.strip_prefix("--") {
        let name = long.split('=').next().unwrap_or(long);
        let mut known = flags().filter_map(Arg::get_long).chain(["help"]);
        return known.any(|flag| flag == name || (flag.len() > 3 && text::is_slip_for(name, flag)));
    }
    flags()
        .filter_map(Arg::get_short)
        .any(|short| word == format!("-{short}"))
}

/// `-n5` is a flag of ours, while `-march=native` and `-static` only begin like one.
fn is_flag_with_value(word: &str) -> bool {
    let mut letters = word[1..].trim_start_matches(['f', 'q']).chars();
    let flag = letters.next();
    let value = letters.as_str().trim_start_matches('=');
    match flag {
        None => word.len() > 1,
        Some('n' | 't') => text::number(value).is_some(),
        Some('m') => value.parse::<Memory>().is_ok(),
        Some('s') => std::path::Path::new(value).is_file(),
        Some('o' | 'u') => !word.starts_with("-f"),
        _ => false,
    }
}
