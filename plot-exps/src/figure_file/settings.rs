//! Flags as data, so that those of a file and of the command line can be combined.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use exps_common::names::dirs;
use exps_common::{Value, text, ui};

const INPUTS: &str = "inputs";
const OUT_DIR: &str = "out_dir";
const SCHEDULE: &str = "schedule";
/// These do something else than draw.
const NOT_FOR_FIGURES: [&str; 3] = ["init", "man", "completions"];

#[derive(Clone, Debug)]
pub enum Setting {
    /// As if it were not given.
    Off,
    On,
    Values(Vec<OsString>),
}

/// By the flag's key in a file.
#[derive(Clone, Debug, Default)]
pub struct Settings(pub BTreeMap<String, Setting>);

/// What a flag is called in a file.
fn key_of(flag: &Arg) -> String {
    flag.get_long().unwrap_or("source").replace('-', "_")
}

fn find<'a>(flags: &'a Command, key: &str) -> Result<&'a Arg> {
    let bare = |name: &str| name.to_lowercase().replace(['-', '_', ' '], "");
    let wanted = bare(key);
    let is_meant = |flag: &&Arg| {
        let aliases = flag.get_all_aliases().unwrap_or_default();
        let is_alias = aliases.iter().any(|alias| bare(alias) == wanted);
        is_alias || bare(&key_of(flag)) == wanted
    };
    let usable = || {
        flags
            .get_arguments()
            .filter(|flag| !NOT_FOR_FIGURES.contains(&flag.get_id().as_str()))
    };
    usable().find(is_meant).with_context(|| {
        let keys: Vec<String> = usable().map(key_of).collect();
        let all = format!("a figure takes {}", keys.join(", "));
        format!(
            "`{key}` is no flag; {}",
            text::did_you_mean(key, keys.iter().map(String::as_str), &all)
        )
    })
}

fn scalar(value: &Value) -> Result<String> {
    match value {
        Value::List(_) | Value::Map(_) => bail!("give text or a number in place of `{value}`"),
        Value::None => Ok(String::new()),
        _ => Ok(value.to_string()),
    }
}

fn joined(value: &Value, mark: &str) -> Result<String> {
    match value {
        Value::List(items) => Ok(items
            .iter()
            .map(scalar)
            .collect::<Result<Vec<_>>>()?
            .join(mark)),
        _ => scalar(value),
    }
}

/// Paths start from `dir`, which is the file's.
fn setting(flag: &Arg, value: &Value, dir: &Path) -> Result<Setting> {
    let id = flag.get_id().as_str();
    let is_switch = !flag.get_action().takes_values();
    let texts = match (value, id) {
        (Value::None, _) => return Ok(Setting::Off),
        _ if is_switch => {
            return match value.to_string().to_lowercase().as_str() {
                "true" => Ok(Setting::On),
                "false" => Ok(Setting::Off),
                _ => bail!("write true or false"),
            };
        }
        (_, "size") => vec![joined(value, "x")?],
        (_, "xrange" | "yrange") => vec![joined(value, ":")?],
        (Value::Map(map), "rename" | "conditions" | "policy") => {
            let pair = |(key, value)| Ok(format!("{key}={}", joined(value, ",")?));
            map.iter().map(pair).collect::<Result<_>>()?
        }
        (Value::List(items), _) => items.iter().map(scalar).collect::<Result<_>>()?,
        _ => vec![scalar(value)?],
    };
    let takes_many = matches!(flag.get_action(), ArgAction::Append);
    ensure!(takes_many || texts.len() == 1, "give one value");
    let argument = |text: String| match id {
        INPUTS | OUT_DIR | SCHEDULE => beside(dir, &text),
        _ => text.into(),
    };
    Ok(Setting::Values(texts.into_iter().map(argument).collect()))
}

fn beside(dir: &Path, path: &str) -> OsString {
    if dir == Path::new(".") {
        path.into()
    } else {
        dir.join(path).into()
    }
}

impl Settings {
    /// Those of the command line, but for the ones that say which figures are meant.
    pub fn typed(flags: &Command) -> Result<Self> {
        let matches = flags.clone().try_get_matches()?;
        let mut settings = Self::default();
        for flag in flags.get_arguments() {
            let id = flag.get_id().as_str();
            let is_typed = matches.value_source(id) == Some(ValueSource::CommandLine);
            if !is_typed || [INPUTS, "only", "init"].contains(&id) {
                continue;
            }
            let values = matches
                .get_raw(id)
                .into_iter()
                .flatten()
                .map(OsString::from);
            let setting = if flag.get_action().takes_values() {
                Setting::Values(values.collect())
            } else {
                Setting::On
            };
            settings.0.insert(key_of(flag), setting);
        }
        Ok(settings)
    }

    pub fn of_map(map: &BTreeMap<String, Value>, flags: &Command, dir: &Path) -> Result<Self> {
        let mut settings = Self::default();
        for (key, value) in map {
            let flag = find(flags, key)?;
            let setting = setting(flag, value, dir).context(key.clone())?;
            let is_new = settings.0.insert(key_of(flag), setting).is_none();
            ensure!(
                is_new,
                "`{}` is given twice, once as `{key}`; remove one",
                key_of(flag)
            );
        }
        Ok(settings)
    }

    /// Later ones replace earlier ones, except that renames add up. A schedule takes from the
    /// others only what applies to it.
    pub fn combined(shared: &Self, own: &Self, typed: &Self, flags: &Command) -> Self {
        let mut all = Self::default();
        for (key, setting) in [shared, own, typed]
            .into_iter()
            .flat_map(|settings| &settings.0)
        {
            match (all.0.get_mut(key), setting) {
                (Some(Setting::Values(old)), Setting::Values(new)) if key == "rename" => {
                    old.extend(new.iter().cloned())
                }
                _ => drop(all.0.insert(key.clone(), setting.clone())),
            }
        }
        if all.has(SCHEDULE)
            && let Ok(schedule) = find(flags, SCHEDULE)
        {
            for key in flags
                .get_arg_conflicts_with(schedule)
                .into_iter()
                .map(key_of)
            {
                if !own.has(&key) {
                    all.0.remove(&key);
                }
            }
        }
        all
    }

    pub fn has(&self, key: &str) -> bool {
        self.0
            .get(key)
            .is_some_and(|setting| !matches!(setting, Setting::Off))
    }

    /// The usual directories are looked for in `dir`.
    pub fn parse(&self, flags: &Command, dir: &Path) -> Result<ArgMatches> {
        let mut arguments = vec![OsString::from(flags.get_name())];
        let mut sources = Vec::new();
        for (key, setting) in &self.0 {
            let flag = format!("--{}", key.replace('_', "-"));
            match setting {
                Setting::Off => {}
                Setting::On => arguments.push(flag.into()),
                Setting::Values(values) if key == "source" => sources.clone_from(values),
                Setting::Values(values) => {
                    let with_flag = |value: &OsString| {
                        OsString::from_iter([format!("{flag}=").into(), value.clone()])
                    };
                    arguments.extend(values.iter().map(with_flag));
                }
            }
        }
        if !self.has(OUT_DIR) {
            arguments.push(OsString::from_iter([
                "--out-dir=".into(),
                beside(dir, dirs::PLOT),
            ]));
        }
        if sources.is_empty() && !self.has(SCHEDULE) {
            sources.push(beside(dir, dirs::PARSE));
        }
        arguments.push("--".into());
        arguments.extend(sources);
        let matches = flags
            .clone()
            .try_get_matches_from(arguments)
            .map_err(|error| {
                let message = error.to_string();
                let problem = message.split("\n\n").next().unwrap_or_default();
                anyhow!("{}", problem.trim_start_matches("error: "))
            })?;
        if self.has("quiet") {
            ui::set_quiet(true);
        }
        Ok(matches)
    }
}
