//! What the user adds to a schedule: `program`, `task_args` and `proc`.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use exps_common::command::template::{self, Values};
use exps_common::params::Params;
use exps_common::rtspin::{self, LOWEST_PRIORITY, Line};
use exps_common::schedule::{ProcEntry, RTSPIN};
use exps_common::{Value, names, text};

/// What a template may say of its task.
pub const OF_A_TASK: [&str; 7] = [
    "index", "number", "cost", "period", "deadline", "domain", "priority",
];

pub struct Templates {
    values: Values,
    program: Option<String>,
    args: template::Line,
    proc: Value,
}

impl Templates {
    /// Nothing is returned if `params` has none.
    pub fn new(params: &Params, own: &Params) -> Result<Option<Self>> {
        if ["program", "task_args", "proc"]
            .iter()
            .all(|key| !params.contains_key(*key))
        {
            return Ok(None);
        }
        let mut values: Values = params
            .iter()
            .chain(own)
            .map(|(name, value)| (name.clone(), value.to_string()))
            .collect();
        // `{trial}` is a valid placeholder, and gets its value when a task set is written.
        values.insert("trial".into(), String::new());
        values.extend(
            params
                .get("tasks")
                .map(|tasks| ("num_tasks".into(), tasks.to_string())),
        );
        let program = params.get("program").map(Value::to_string);
        let args = match params.get("task_args") {
            Some(Value::Str(typed)) => text::shell_split(typed).context("task_args")?,
            other => other
                .map_or(&[][..], Value::items)
                .iter()
                .map(Value::to_string)
                .collect(),
        };
        for word in &args {
            check_placeholders(word, &values, &OF_A_TASK).context("task_args")?;
        }
        if let Some(program) = &program {
            check_placeholders(program, &values, &OF_A_TASK).context("program")?;
        }
        let proc = params.get("proc").cloned().unwrap_or(Value::None);
        Ok(Some(Self {
            values,
            program,
            args: template::Line::Args(args),
            proc,
        }))
    }

    fn values(&self, trial: usize) -> Values {
        let mut values = self.values.clone();
        values.insert("trial".into(), trial.to_string());
        values
    }

    pub fn proc_entries(&self, trial: usize) -> Result<Vec<ProcEntry>> {
        proc_entries(&self.proc, &self.values(trial)).context("proc")
    }

    /// The text of a task's line. The files of ours that it names are added to `files`.
    pub fn line(
        &self,
        trial: usize,
        index: usize,
        line: &Line,
        files: &mut BTreeSet<String>,
    ) -> Result<String> {
        let mut values = self.values(trial);
        let of_the_task = [
            index.to_string(),
            (index + 1).to_string(),
            line.cost.to_string(),
            line.period.to_string(),
            line.relative_deadline().to_string(),
            line.domain.unwrap_or(0).to_string(),
            line.priority.unwrap_or(LOWEST_PRIORITY).to_string(),
        ];
        values.extend(OF_A_TASK.map(String::from).into_iter().zip(of_the_task));
        let program = self
            .program
            .as_ref()
            .map(|program| template::word(program, &values));
        let program = program.filter(|program| program != RTSPIN);
        let mut added = Vec::new();
        for word in self.args.expand(&values)? {
            added.push(note_file(word, files)?);
        }
        let mut words = text::shell_split(&line.to_string())?;
        let operands = words.len() - 2;
        words.splice(operands..operands, added);
        match program {
            Some(program) => {
                ensure!(
                    !program.contains('/')
                        || program.starts_with('/')
                        || Path::new(&program).is_file(),
                    "the program {program} does not exist; build it first, or name one in PATH"
                );
                words.insert(0, note_file(program, files)?);
            }
            None => check_rtspin(&words).context("task_args")?,
        }
        ensure!(
            words.iter().all(|word| !word.contains(char::is_control)),
            "a task's line cannot hold a line break; take it out of task_args"
        );
        Ok(text::shell_join(words))
    }
}

/// A fork of `rtspin` may have any option, so only what all of them know is checked.
fn check_rtspin(words: &[String]) -> Result<()> {
    ensure!(
        words[0].starts_with('-') || text::number(&words[0]).is_some(),
        "`{}` is not an option; name another program with program=",
        words[0]
    );
    let line = Line::parse(words)?;
    for column in line.costs.iter().chain(&line.arrivals) {
        let file = Path::new(&column.file);
        ensure!(
            file.is_absolute() || file.is_file(),
            "{} does not exist; name a file from this directory",
            column.file
        );
    }
    Ok(())
}

/// If `word` names a file below this directory, that is added to `files`, to be put beside the
/// schedule. One that is elsewhere gets its full path.
fn note_file(word: String, files: &mut BTreeSet<String>) -> Result<String> {
    for (before, name, after) in [("", word.as_str(), ""), rtspin::file_part(&word)] {
        let path = Path::new(name);
        if text::number(name).is_some()
            || name.starts_with('-')
            || path.is_absolute()
            || !path.is_file()
        {
            continue;
        }
        let inside = name.trim_start_matches("./");
        if !names::stays_inside(inside.as_ref()) {
            return Ok(format!("{before}{}{after}", path.canonicalize()?.display()));
        }
        files.insert(inside.into());
        break;
    }
    Ok(word)
}

/// A name in braces that means nothing would reach the kernel as it is.
fn check_placeholders(text: &str, values: &Values, more: &[&str]) -> Result<()> {
    let known = || {
        values
            .keys()
            .map(String::as_str)
            .chain(more.iter().copied())
    };
    for rest in text.split('{').skip(1) {
        let Some((name, _)) = rest.split_once('}') else {
            continue;
        };
        let name = name.trim_end_matches("...");
        let is_a_name = name.starts_with(char::is_alphabetic)
            && name
                .chars()
                .all(|c| c.is_alphanumeric() || "-_".contains(c));
        if is_a_name && known().all(|known| known != name) {
            ensure!(
                !OF_A_TASK.contains(&name),
                "{{{name}}} differs from task to task, and an entry is written once; use a parameter"
            );
            let otherwise = format!("declare it with `-P {name}=VALUES`");
            bail!(
                "{{{name}}} is not a parameter; {}",
                text::did_you_mean(name, known(), &otherwise)
            );
        }
    }
    Ok(())
}

/// `given` is a map, a list or a comma list, of `PATH=VALUE` or of a schedule's `PATH{VALUE}`.
fn proc_entries(given: &Value, values: &Values) -> Result<Vec<ProcEntry>> {
    let typed: Vec<String> = match given {
        Value::Map(map) => map
            .iter()
            .map(|(path, value)| format!("{path}={value}"))
            .collect(),
        Value::Str(list) => split_entries(list),
        other => other.items().iter().map(Value::to_string).collect(),
    };
    let mut entries = Vec::new();
    for entry in typed {
        let braced = || entry.trim_end().strip_suffix('}')?.split_once('{');
        let (path, value) = entry
            .split_once('=')
            .or_else(braced)
            .with_context(|| format!("`{entry}` has no value; write PATH=VALUE"))?;
        check_placeholders(path, values, &[])?;
        check_placeholders(value, values, &[])?;
        let path = template::word(path.trim(), values);
        let value = template::word(value.trim(), values);
        let is_path = !path.is_empty()
            && !path.starts_with('#')
            && !path.contains(|c: char| c.is_whitespace() || "{}".contains(c));
        ensure!(
            is_path,
            "`{path}` is not the path of an entry; write PATH=VALUE"
        );
        ensure!(
            !value.contains(|c: char| c.is_control() || c == '}'),
            "the value of {path} cannot hold a line break or `}}`; take it out"
        );
        entries.push(ProcEntry { path, value });
    }
    Ok(entries)
}

/// A comma begins another entry only if one follows, so a value may be a list such as `0,2`.
fn split_entries(list: &str) -> Vec<String> {
    let mut entries: Vec<String> = Vec::new();
    for part in crate::values::split(list) {
        let is_entry =
            part.contains('=') || part.trim_start().find('{').is_some_and(|brace| brace > 0);
        match entries.last_mut() {
            Some(last) if !is_entry => *last += &format!(",{part}"),
            _ => entries.push(part),
        }
    }
    entries
}
