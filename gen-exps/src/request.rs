//! Sorts the arguments and sweep files into one request for each generator.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use exps_common::cli::Usage;
use exps_common::command::Repeat;
use exps_common::command::metrics::Treatment;
use exps_common::params::{self, Params};
use exps_common::scheduler::{self, Scheduler};
use exps_common::{Value, host, limits, text};

use crate::{parameters, values};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Generator {
    /// A program of the user's.
    External(PathBuf),
    RealTime(Scheduler),
    Command,
}

impl Generator {
    pub fn all() -> impl Iterator<Item = Self> {
        scheduler::ALL
            .iter()
            .copied()
            .map(Self::RealTime)
            .chain([Self::Command])
    }

    pub fn name(&self) -> &str {
        match self {
            Self::External(path) => path.to_str().unwrap_or_default(),
            Self::RealTime(scheduler) => scheduler.generator,
            Self::Command => "command",
        }
    }

    /// The generator that a file is, unless it is a sweep file. Some file systems call every file
    /// executable, so what it holds decides.
    fn at(path: &Path) -> Result<Option<Self>> {
        let mut start = [0; 2];
        let is_read = path.is_file()
            && std::fs::File::open(path)
                .and_then(|mut file| file.read_exact(&mut start))
                .is_ok();
        let is_program =
            is_read && (start == *b"\x7fE" || (start == *b"#!" && params::read_map(path).is_err()));
        ensure!(
            !is_program || host::is_program(path),
            "{0} is not executable; to use it as a generator, run `chmod +x {0}`",
            path.display()
        );
        Ok(is_program.then(|| Self::External(path.into())))
    }

    /// One that a sweep file names. A program is looked for beside that file first.
    fn filed(name: &str, source: Option<&str>) -> Result<Self> {
        let unknown = match Self::named(name) {
            Ok(generator) => return Ok(generator),
            Err(error) => error,
        };
        let beside = Path::new(source.unwrap_or_default()).with_file_name(name);
        Self::at(&beside)?
            .or(Self::at(name.as_ref())?)
            .ok_or(unknown)
    }

    pub fn named(name: &str) -> Result<Self> {
        let command = name
            .trim()
            .eq_ignore_ascii_case("command")
            .then_some(Self::Command);
        Scheduler::named(name)
            .map(Self::RealTime)
            .or(command)
            .with_context(|| {
                let all: Vec<Self> = Self::all().collect();
                let hint = text::did_you_mean(name, all.iter().map(Self::name), &format!("`gen_exps -l` lists the generators, and `P-EDF scheduler={name}` runs one's tasks under a plugin of your own"));
                format!("`{name}` is neither a generator nor a file; {hint}")
            })
    }
}

/// What the command line asks to generate.
pub struct Sweep {
    /// Generators, sweep files and `NAME=VALUES`.
    pub words: Vec<String>,
    /// `NAME=VALUES` for each parameter of the user's own.
    pub declared: Vec<String>,
    pub trials: Option<usize>,
    pub is_bundled: bool,
    pub seed: Option<u64>,
    pub command: CommandOptions,
}

/// What the command line says of a command. It wins over a sweep file.
#[derive(Default, PartialEq)]
pub struct CommandOptions {
    /// Under the keys that a sweep file has for them.
    pub settings: Params,
    /// The parameters of `-p`, each with its list of values.
    pub declared: Vec<(String, Value)>,
    /// `NAME=VALUE` each.
    pub env: Vec<String>,
    /// `NAME=REGEX` each.
    pub metrics: Vec<String>,
    pub repeat: Repeat,
    pub treatment: Treatment,
}

/// What one generator is asked for.
pub struct Request<'a> {
    pub generator: Generator,
    /// The sweep file, for messages.
    pub source: Option<&'a str>,
    /// The entries of the sweep file.
    pub file: Params,
    /// The `NAME=VALUES` arguments, which win over the file.
    pub typed: Vec<(String, Value)>,
    /// The user's own parameters, on which a task set does not depend.
    pub declared: Vec<(String, Value)>,
    /// Whether the sweep has other generators too.
    pub has_rivals: bool,
    /// Experiments for each design point.
    pub trials: usize,
    /// The trials in each of those, if they are bundles.
    pub bundle: Option<usize>,
    pub seed: u64,
    pub command: &'a CommandOptions,
}

impl Request<'_> {
    /// Names the sweep file in an error, if there is one.
    pub fn blame<T>(&self, result: Result<T>) -> Result<T> {
        result.with_context(|| {
            self.source.map_or_else(
                || format!("generator {}", self.generator.name()),
                str::to_owned,
            )
        })
    }
}

pub fn read(sweep: &Sweep) -> Result<Vec<Request<'_>>> {
    let mut named = Vec::new();
    let mut files = Vec::new();
    let mut typed = Vec::new();
    for word in &sweep.words {
        let generators = word
            .split(',')
            .map(Generator::named)
            .collect::<Result<Vec<_>>>();
        match (generators, word.split_once('=')) {
            (Ok(generators), _) => named.extend(generators),
            _ if let Some(program) = Generator::at(word.as_ref())? => named.push(program),
            _ if Path::new(word).is_file() => files.push(word.as_str()),
            (_, Some((name, values))) => typed.push((name.trim().to_owned(), Value::from(values))),
            (Err(error), None) => return Err(error.context(Usage)),
        }
    }
    let mut requests = Vec::new();
    let sources = files
        .iter()
        .copied()
        .map(Some)
        .chain(files.is_empty().then_some(None));
    for source in sources {
        let file = source.map_or(Ok(Params::new()), |path| {
            params::read_map(Path::new(path)).map(|(map, _)| map)
        })?;
        if let Some(path) = source {
            ensure!(
                !file.is_empty(),
                "{path}: it is empty; `gen_exps --init` writes a sweep file to start from"
            );
        }
        let made = from_file(sweep, source, file, &named, &typed);
        requests.extend(made.map_err(|error| match source {
            Some(path) => error.context(path.to_owned()),
            None => error.context(Usage),
        })?);
    }
    Ok(requests)
}

/// Reads each `NAME=VALUES` of `-P`.
fn pairs(declared: &[String]) -> Result<Vec<(String, Value)>> {
    let mut pairs: Vec<(String, Value)> = Vec::new();
    for pair in declared {
        let (name, values) = pair
            .split_once('=')
            .with_context(|| format!("-P {pair} has no values; write -P NAME=VALUES"))?;
        let name = name.trim();
        ensure!(
            pairs.iter().all(|(earlier, _)| earlier != name),
            "-P {name} is given twice; give one comma list"
        );
        pairs.push((name.into(), values.into()));
    }
    Ok(pairs)
}

/// Those under a sweep file's `params`, and those of `-P`, which win.
fn own_parameters(filed: Option<Value>, declared: &[String]) -> Result<Vec<(String, Value)>> {
    let typed = pairs(declared)?;
    let mut all: Vec<(String, Value)> = match filed {
        None => Vec::new(),
        Some(Value::Map(map)) => map.into_iter().collect(),
        Some(_) => bail!("`params` must map names to values"),
    };
    all.retain(|(name, _)| typed.iter().all(|(other, _)| other != name));
    all.extend(typed);
    for (name, _) in &all {
        parameters::check_own_name(name)?;
        ensure!(
            parameters::named(name).is_none_or(|known| parameters::ONCE_FREE.contains(&known.name)),
            "{name} is a built-in parameter; give it as {name}=VALUES, or name yours otherwise"
        );
    }
    Ok(all)
}

/// Takes out the entry that has one of these keys, in any letter case.
fn take(file: &mut Params, keys: &[&str]) -> Option<Value> {
    let key = file
        .keys()
        .find(|key| keys.contains(&key.to_lowercase().as_str()))?
        .clone();
    file.remove(&key)
}

fn take_whole(file: &mut Params, key: &str) -> Result<Option<usize>> {
    let Some(value) = take(file, &[key]) else {
        return Ok(None);
    };
    let whole = value
        .whole()
        .with_context(|| format!("`{key}` must be a whole number"))?;
    Ok(Some(whole))
}

/// Whether any text in `value` has a placeholder for the seed.
fn names_the_seed(value: &Value) -> bool {
    match value {
        Value::Str(text) => text.contains("{seed}") || text.contains("{seed...}"),
        Value::List(items) => items.iter().any(names_the_seed),
        Value::Map(map) => map.values().any(names_the_seed),
        _ => false,
    }
}

fn from_file<'a>(
    sweep: &'a Sweep,
    source: Option<&'a str>,
    mut file: Params,
    named: &[Generator],
    typed: &[(String, Value)],
) -> Result<Vec<Request<'a>>> {
    let listed = take(&mut file, &["generator", "generators"])
        .map(|names| values::expand(&names))
        .transpose()?;
    let trials = sweep
        .trials
        .or(take_whole(&mut file, "trials")?)
        .unwrap_or(1);
    let filed_seed = take_whole(&mut file, "seed");
    ensure!(
        (1..=limits::SWEEP).contains(&trials),
        "the number of trials must be from 1 to the limit of {}",
        limits::SWEEP
    );

    let mut generators = listed
        .iter()
        .flatten()
        .map(|name| Generator::filed(name, source))
        .collect::<Result<Vec<_>>>()?;
    generators.extend_from_slice(named);
    let template = sweep.command.settings.get("command");
    if generators.is_empty()
        && (template.is_some() || file.contains_key("command") || file.contains_key("commands"))
    {
        generators.push(Generator::Command);
    } else if generators.is_empty() {
        generators.extend(Generator::all().take(3));
    }
    let generators = values::distinct(generators, |generator| generator.name().into());
    let schedulers: Vec<_> = scheduler::ALL
        .iter()
        .copied()
        .filter(|known| generators.contains(&Generator::RealTime(*known)))
        .collect();
    let mut typed = typed.to_vec();
    let mut declared = Vec::new();
    if generators.contains(&Generator::Command) {
        typed.extend(pairs(&sweep.declared)?);
        ensure!(
            !sweep.is_bundled,
            "--bundle is for task sets; a command's runs share a directory already"
        );
        ensure!(
            generators.len() == 1,
            "a command and a scheduler take different parameters; generate them one after the other"
        );
        if let Some(path) = source {
            // A command gets its values as they were typed. To it, `seed` is an ordinary parameter.
            let mut as_typed = params::read_map_as_typed(Path::new(path))?;
            let names_seed = as_typed.values().chain(template).any(names_the_seed);
            as_typed.retain(|key, _| file.contains_key(key) || (key == "seed" && names_seed));
            file = as_typed;
        }
    } else if sweep.command != CommandOptions::default() {
        bail!(
            "a command, and flags such as --runs, are for `gen_exps command`; for more task sets use -n"
        );
    } else {
        declared = own_parameters(take(&mut file, &["params"]), &sweep.declared)?;
        // A generator of the user's takes any name.
        if schedulers.len() == generators.len() {
            parameters::check_names(
                file.keys().chain(typed.iter().map(|(name, _)| name)),
                &schedulers,
            )?;
        }
    }
    let filed_seed = if file.contains_key("seed") {
        None
    } else {
        filed_seed?
    };
    let seed = sweep
        .seed
        .or(filed_seed.map(|seed| seed as u64))
        .unwrap_or(0);
    let has_rivals = generators.len() > 1;
    let request = |generator| Request {
        declared: declared.clone(),
        has_rivals,
        generator,
        source,
        file: file.clone(),
        typed: typed.clone(),
        trials: if sweep.is_bundled { 1 } else { trials },
        bundle: sweep.is_bundled.then_some(trials),
        seed,
        command: &sweep.command,
    };
    Ok(generators.into_iter().map(request).collect())
}
