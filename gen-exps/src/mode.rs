//! What the flags ask for. Nothing below this file sees them.

use std::path::PathBuf;

use exps_common::Value;
use exps_common::params::Params;

use crate::cli::{Cli, CommandFlags};
use crate::init::Template;
use crate::output;
use crate::request::{CommandOptions, Sweep};

pub enum Mode {
    List,
    /// The generators of these names, or all of them.
    Describe(Vec<String>),
    Init {
        template: Template,
        dry_run: bool,
    },
    Unbundle {
        bundle: PathBuf,
        words: Vec<String>,
        out_dir: PathBuf,
        dry_run: bool,
    },
    Generate(Box<Sweep>, output::Options),
}

impl From<Cli> for Mode {
    fn from(cli: Cli) -> Self {
        if cli.list_generators {
            return Self::List;
        } else if let Some(listed) = cli.describe_generators {
            let mut names: Vec<String> = listed.split(',').map(String::from).collect();
            names.extend(cli.words);
            names.retain(|name| !name.is_empty());
            return Self::Describe(names);
        } else if let Some(bundle) = cli.unbundle {
            return Self::Unbundle {
                bundle,
                words: cli.words,
                out_dir: cli.out_dir,
                dry_run: cli.dry_run,
            };
        } else if let Some(template) = cli.init {
            return Self::Init {
                template,
                dry_run: cli.dry_run,
            };
        }
        let declared = cli.command.declared.0.iter();
        let command = CommandOptions {
            settings: settings(&cli.command, &cli.template),
            declared: declared
                .map(|words| (words[0].clone(), list(&words[1..])))
                .collect(),
            env: cli.command.env,
            metrics: cli.command.metric,
            repeat: cli.repeat,
            treatment: cli.treatment,
        };
        let sweep = Sweep {
            words: cli.words,
            declared: cli.declare,
            trials: cli.trials,
            is_bundled: cli.bundle,
            seed: cli.seed,
            command,
        };
        let output = output::Options {
            dir: cli.out_dir,
            force: cli.force,
            dry_run: cli.dry_run,
            params_format: cli.params_format,
            threads: cli
                .jobs
                .map_or_else(exps_common::host::usable_cpus, usize::from),
        };
        Self::Generate(sweep.into(), output)
    }
}

fn list(items: &[String]) -> Value {
    Value::List(items.iter().map(|item| item.as_str().into()).collect())
}

/// The flags that a sweep file has a key for, under that key.
fn settings(flags: &CommandFlags, template: &[String]) -> Params {
    let singles = [
        ("using", &flags.using),
        ("inputs", &flags.inputs),
        ("input-set", &flags.input_set),
        ("prepare", &flags.prepare),
        ("cleanup", &flags.cleanup),
        ("warmup", &flags.warmup),
        ("timeout", &flags.timeout),
        ("max-memory", &flags.max_memory),
        ("perf", &flags.perf),
        ("stdin", &flags.stdin),
        ("ok-status", &flags.ok_status),
    ];
    let lists = [
        ("command", template),
        ("setup", &flags.setup),
        ("creates", &flags.creates),
        ("extract", &flags.extract),
    ];
    let mut settings = Params::new();
    for (key, flag) in singles {
        if let Some(text) = flag {
            settings.insert(key.into(), text.as_str().into());
        }
    }
    for (key, items) in lists {
        if !items.is_empty() {
            settings.insert(key.into(), list(items));
        }
    }
    for (key, is_set) in [
        ("shell", flags.shell),
        ("discard-output", flags.discard_output),
    ] {
        if is_set {
            settings.insert(key.into(), Value::Bool(true));
        }
    }
    settings
}
