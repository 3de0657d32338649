//! The settings of a command: from its sweep file, its own entry there, and the flags, in rising
//! order of say.

use super::quoted;
use exps_common::command::DISCARD_OUTPUT;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use exps_common::command::metrics::{self, Finder, Treatment};
use exps_common::command::template::{self, Line, OUTDIR};
use exps_common::command::{Command, Repeat, Setup, Work, fraction};
use exps_common::params::Params;
use exps_common::{Value, text, ui};

use super::bare::Bare;
use crate::request::Request;
use crate::values;

/// Any other key of a sweep file is a parameter.
pub const KEYS: &[&str] = &[
    "discard-output",
    "stdin",
    "ok-status",
    "all-samples",
    "drop-first",
    "higher",
    "command",
    "commands",
    "params",
    "using",
    "inputs",
    "input-set",
    "shell",
    "setup",
    "creates",
    "prepare",
    "cleanup",
    "env",
    "warmup",
    "timeout",
    "max-memory",
    "perf",
    "metrics",
    "extract",
    "runs",
    "accuracy",
    "min-runs",
    "max-runs",
    "confidence",
    "watch",
];

pub struct Settings {
    /// Its name, if the sweep has named commands.
    pub name: Option<String>,
    pub params: Vec<(String, Vec<String>)>,
    pub using: String,
    pub inputs: Option<PathBuf>,
    pub input_set: Option<String>,
    /// All but its place in the sweep.
    pub command: Command,
}

/// Settings by their key, and parameters in order.
#[derive(Clone, Default)]
struct Layer {
    settings: Params,
    params: Vec<(String, Value)>,
}

pub fn read(request: &Request) -> Result<Vec<Settings>> {
    let mut file = Layer::default();
    file.add(&request.file)?;
    let Some(commands) = file.settings.remove("commands") else {
        return Ok(vec![file.finish(None, request)?]);
    };
    let Value::Map(commands) = commands else {
        bail!("`commands` must map names to commands")
    };
    let named = |(name, entry): (String, Value)| {
        let mut layer = file.clone();
        let entry = if let Value::Map(map) = entry {
            map
        } else {
            [("command".into(), entry)].into()
        };
        layer
            .add(&entry)
            .and_then(|()| layer.finish(Some(name.clone()), request))
            .with_context(|| format!("command {name}"))
    };
    commands.into_iter().map(named).collect()
}

/// Whether some template in `map` has a placeholder for `key`.
fn is_placeholder(key: &str, map: &Params) -> bool {
    map.values()
        .any(|value| template::uses(&value.to_string(), key))
}

impl Layer {
    fn add(&mut self, map: &Params) -> Result<()> {
        for (key, value) in map {
            match (key.to_lowercase().replace('_', "-"), value) {
                (setting, Value::Map(params)) if setting == "params" => {
                    for (name, value) in params {
                        self.set_param(name, value.clone());
                    }
                }
                (setting, _) if setting == "params" => bail!("`params` must map names to values"),
                // These were parameters before they were settings, and still are where they are used so.
                (name, _) if KEYS[..6].contains(&name.as_str()) && is_placeholder(key, map) => {
                    self.set_param(key, value.clone());
                }
                (setting, _) if KEYS.contains(&setting.as_str()) => {
                    self.settings.insert(setting, value.clone());
                }
                (setting, _) => {
                    if let Some(near) = KEYS.iter().find(|known| {
                        setting.len() > 3
                            && text::is_slip_for(&setting, known)
                            && !is_placeholder(key, map)
                    }) {
                        bail!(
                            "unknown setting `{key}`; did you mean {near}? If it is a parameter, put it under `params`"
                        );
                    }
                    self.set_param(key, value.clone());
                }
            }
        }
        Ok(())
    }

    fn set_param(&mut self, name: &str, values: Value) {
        self.params.retain(|(earlier, _)| earlier != name);
        self.params.push((name.into(), values));
    }

    fn add_flags(&mut self, request: &Request) -> Result<()> {
        let options = request.command;
        let typed: Vec<_> = request.typed.iter().chain(&options.declared).collect();
        for (index, (name, values)) in typed.iter().enumerate() {
            ensure!(
                typed[..index].iter().all(|(other, _)| other != name),
                "the parameter {name} is given twice; give one list"
            );
            self.set_param(name, values.clone());
        }
        self.settings.extend(options.settings.clone());
        for (key, pairs) in [("env", &options.env), ("metrics", &options.metrics)] {
            let mut map = self.map(key)?;
            for pair in pairs {
                let (name, value) = pair
                    .split_once('=')
                    .with_context(|| format!("`{pair}` has no name; write NAME=VALUE"))?;
                map.insert(name.into(), value.into());
            }
            self.settings.insert(
                key.into(),
                Value::Map(
                    map.into_iter()
                        .map(|(name, value)| (name, Value::Str(value)))
                        .collect(),
                ),
            );
        }
        Ok(())
    }

    fn text(&self, key: &str) -> Option<String> {
        self.settings
            .get(key)
            .filter(|value| **value != Value::None)
            .map(Value::to_string)
    }

    fn list(&self, key: &str) -> &[Value] {
        self.settings.get(key).map_or(&[], Value::items)
    }

    fn map(&self, key: &str) -> Result<BTreeMap<String, String>> {
        match self.settings.get(key) {
            None => Ok(BTreeMap::new()),
            Some(Value::Map(map)) => Ok(map
                .iter()
                .map(|(name, value)| (name.clone(), value.to_string()))
                .collect()),
            Some(_) => bail!("`{key}` must map names to text"),
        }
    }

    fn parsed<T>(&self, key: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
        self.text(key)
            .map(|typed| parse(&typed).with_context(|| key.to_owned()))
            .transpose()
    }

    fn whole(&self, key: &str) -> Result<Option<usize>> {
        self.parsed(key, |typed| {
            let whole = Value::Str(typed.replace('_', "")).whole();
            whole.with_context(|| format!("`{typed}` is not a whole number"))
        })
    }

    /// The items of a list, each of which may be a comma list.
    fn names(&self, key: &str) -> Vec<String> {
        let mut names = Vec::new();
        for list in self.list(key).iter().map(Value::to_string) {
            names.extend(list.split(',').map(|name| name.trim().to_owned()));
        }
        names
    }

    fn treatment(&self, flags: &Treatment) -> Result<Treatment> {
        let mut filed = Treatment::default();
        filed.all_samples = self.names("all-samples");
        filed.drop_first = self.whole("drop-first")?;
        filed.higher = self.names("higher");
        let treatment = filed.with(flags);
        ensure!(
            treatment.drop_first.is_none() || !treatment.all_samples.is_empty(),
            "--drop-first drops samples within a run; name their metrics with --all-samples, or use --warmup"
        );
        Ok(treatment)
    }

    fn finish(mut self, name: Option<String>, request: &Request) -> Result<Settings> {
        self.add_flags(request)?;
        let mut params = Vec::new();
        for (name, given) in &self.params {
            let values = values::expand(given).with_context(|| name.clone())?;
            warn_of_range(name, &values);
            params.push((name.clone(), values));
        }
        let repeat = Repeat {
            runs: self.whole("runs")?,
            accuracy: self.parsed("accuracy", fraction)?,
            min_runs: self.whole("min-runs")?,
            max_runs: self.whole("max-runs")?,
            confidence: self.parsed("confidence", fraction)?,
            watch: self.text("watch"),
        };
        let bare = Bare {
            names: request
                .command
                .declared
                .iter()
                .map(|(name, _)| name.as_str())
                .collect(),
            outdir_is_taken: params.iter().any(|(name, _)| name == OUTDIR),
        };
        let command = Command {
            dir: std::env::current_dir()?,
            work: self.work(&bare)?,
            treatment: self.treatment(&request.command.treatment)?,
            warmup: self.whole("warmup")?.unwrap_or(0),
            repeat: repeat.overridden_by(&request.command.repeat),
            metrics: self.map("metrics")?,
            extract: self.list("extract").iter().map(Value::to_string).collect(),
            ..Command::default()
        };
        command.repeat.check()?;
        Finder::new(&command.metrics, false)?;
        metrics::check_scripts(&command.extract)?;
        let beside_file = |path: String| {
            let beside = request
                .source
                .map(|file| Path::new(file).with_file_name(&path));
            beside
                .filter(|beside| {
                    beside.exists() && !request.command.settings.contains_key("inputs")
                })
                .unwrap_or(path.into())
        };
        let inputs = self.text("inputs").map(beside_file);
        let input_set = self.text("input-set");
        ensure!(
            inputs.is_some() || input_set.is_none(),
            "an input set is a column of a table; give --inputs too"
        );

        Ok(Settings {
            name,
            params,
            using: self.text("using").unwrap_or_default(),
            inputs,
            input_set,
            command,
        })
    }

    fn work(&self, bare: &Bare) -> Result<Work> {
        let braced = |text: &str| bare.braced(text);
        let words = bare.braced_words(&Vec::from_iter(
            self.list("command").iter().map(Value::to_string),
        ));
        let truth = |typed: &str| {
            typed
                .to_lowercase()
                .parse()
                .ok()
                .context("write true or false")
        };
        let in_shell = self.parsed("shell", truth)?.unwrap_or(false);
        let run = match self.settings.get("command") {
            _ if words.concat().trim().is_empty() => bail!(
                "there is no command; give it after `--`, as in `gen_exps command n=1,2 -- sleep {{n}}`"
            ),
            _ if in_shell => Line::Shell(words.join(" ")),
            Some(Value::Str(_)) => Line::Args(text::shell_split(&words[0])?),
            _ => Line::Args(quoted::arguments(words)?),
        };
        if let Line::Shell(script) = &run {
            quoted::warn_of_pipelines(script);
        }
        let mut env = self.map("env")?;
        for value in env.values_mut() {
            *value = braced(value);
        }
        if self.parsed("discard-output", truth)? == Some(true) {
            env.insert(DISCARD_OUTPUT.into(), "1".into());
        }
        let statuses = self.names("ok-status");
        Ok(Work {
            run,
            setup: self.setups(bare)?,
            prepare: self.text("prepare").map(|script| braced(&script)),
            cleanup: self.text("cleanup").map(|script| braced(&script)),
            env,
            perf: self.names("perf"),
            stdin: self.text("stdin").map(|path| braced(&path)),
            ok_status: (!statuses.is_empty()).then(|| braced(&statuses.join(","))),
            timeout: self.parsed("timeout", text::seconds)?,
            max_memory: self.parsed("max-memory", str::parse)?,
        })
    }

    fn setups(&self, bare: &Bare) -> Result<Vec<Setup>> {
        let braced = |text: &str| bare.braced(text);
        let scripts = self.list("setup");
        let paths = self.list("creates");
        ensure!(
            paths.is_empty() || paths.len() == scripts.len(),
            "give one --creates for each --setup, or none; '' stands for no path"
        );
        let setup = |(index, entry): (usize, &Value)| {
            let (run, creates) = match entry {
                Value::Map(map) if map.keys().all(|key| key == "run" || key == "creates") => {
                    (map.get("run"), map.get("creates"))
                }
                Value::Map(_) => (None, None),
                script => (Some(script), paths.get(index)),
            };
            let run = braced(
                &run.context("write a setup as (run: \"make\", creates: \"a.out\")")?
                    .to_string(),
            );
            ensure!(
                bare.outdir_is_taken || !run.contains(&format!("{{{OUTDIR}}}")),
                "a setup belongs to no run and has no {{{OUTDIR}}}; use --prepare"
            );
            Ok(Setup {
                run,
                creates: creates
                    .map(|path| braced(&path.to_string()))
                    .filter(|path| !path.is_empty()),
            })
        };
        scripts.iter().enumerate().map(setup).collect()
    }
}

/// In a list of several, values such as `0-3` and `4-7` are likely meant as they are.
fn warn_of_range(name: &str, values: &[String]) {
    let is_suspect = |value: &&String| {
        let all_look_so =
            values.len() > 1 && values.iter().all(|other| values::looks_like_a_range(other));
        values::looks_like_a_range(value) && (value.contains("..") || !all_look_so)
    };
    if let Some(value) = values.iter().find(is_suspect) {
        ui::warn_once(format_args!(
            "{name}: `{value}` is one value, and the command gets it as typed; a range is written {name}=1..8, 1..8:2 or 1..64:x2, outside any list"
        ));
    }
}
