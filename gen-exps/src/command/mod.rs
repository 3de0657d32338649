//! The `command` generator: a sweep of any program.

mod bare;
mod factor;
mod inputs;
mod oddities;
mod quoted;
mod settings;
mod space;
mod using;

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use exps_common::command::{Command, Work, template};
use exps_common::identity::TRIAL;
use exps_common::key::Key;
use exps_common::{Value, backend, limits, ui};

use self::settings::Settings;
use self::space::Space;
use crate::experiment::{self, Body, Experiment};
use crate::request::Request;
use crate::values;

pub const DESCRIPTION: &str = "\
Generator command:
    NAME=VALUES -- Any parameter. {NAME} in the command after `--` stands for its value.
        Default: none
        Allowed: a comma list, a range such as 1..8:2 or 1..64:x2, or `-p NAME VALUE...`
    `gen_exps --help` lists the flags, and `gen_exps --init command` writes a sweep file.
";

pub fn plan(request: &Request) -> Result<Vec<Experiment>> {
    let planned = settings::read(request).and_then(|all| {
        let planned = all
            .into_iter()
            .map(|settings| experiments(settings, request.trials));
        Ok(planned
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect::<Vec<_>>())
    });
    request.blame(planned.and_then(|experiments| check_setups(&experiments).map(|()| experiments)))
}

fn experiments(settings: Settings, trials: usize) -> Result<Vec<Experiment>> {
    let space = Space::new(&settings)?;
    ensure!(
        space.points.len().saturating_mul(trials) <= limits::SWEEP,
        values::too_many()
    );
    if let Some(table) = &settings.inputs {
        ensure!(
            !settings.command.work.uses(inputs::INPUT)
                || space.names().any(|name| name == inputs::INPUT),
            "{}: it has no column `default` for {{input}}; choose one with --input-set",
            table.display()
        );
    }
    ensure!(
        trials == 1 || space.names().all(|name| name != "trial"),
        "the parameter trial is given twice, as -n sets it too; drop one"
    );
    warn_of_slips(&settings.command.work, &space);
    let mut experiments = Vec::new();
    for point in &space.points {
        let mut params = space.params(point);
        let mut pairs = Vec::from_iter(settings.name.iter().map(|name| ("command", name.clone())));
        params.extend(
            pairs
                .iter()
                .map(|(key, name)| (key.to_string(), Value::from(name.as_str()))),
        );
        params
            .entry(backend::PARAM.into())
            .or_insert(backend::OF_COMMANDS.into());
        settings
            .command
            .work
            .ok_statuses(&template::values(&params, ""))?;
        pairs.extend(space.naming().map(|name| (name, params[name].to_string())));
        let mut command = Command {
            place: space.place(point),
            ..settings.command.clone()
        };
        command.place.chain =
            exps_common::digest::hex(command.work.run.key() + &command.place.chain, 16);
        let program = command
            .work
            .run
            .expand(&template::values(&params, ""))?
            .into_iter()
            .next()
            .unwrap_or_default();
        if pairs.is_empty() {
            pairs.push((
                "command",
                program.rsplit('/').next().unwrap_or_default().into(),
            ));
        }
        for trial in 0..trials {
            let numbered = (trials > 1).then_some(trial);
            let mut params = params.clone();
            // A sweep of one trial does not number it, unless the command wants to know.
            if numbered.is_some() || command.work.uses(TRIAL) {
                params.entry(TRIAL.into()).or_insert(trial.into());
            }
            let name = experiment::name(
                pairs
                    .iter()
                    .cloned()
                    .chain(numbered.map(|trial| ("trial", trial.to_string()))),
            );
            experiments.push(Experiment {
                name,
                params,
                derived: space.derived.clone(),
                body: Body::Command(Box::new(command.clone())),
            });
        }
    }
    Ok(experiments)
}

/// The words in braces in `text`, whether or not they name a parameter.
fn placeholders(text: &str) -> impl Iterator<Item = &str> {
    text.split('{')
        .skip(1)
        .filter_map(|rest| Some(rest.split_once('}')?.0.trim_end_matches("...")))
}

fn uses(text: &str, name: &str) -> bool {
    placeholders(text).any(|word| word == name)
}

/// Points out sweeps that run, but would not measure what they seem to.
fn warn_of_slips(work: &Work, space: &Space) {
    let each_run = work.texts_of_a_run().join("\n") + &space.table_text();
    let anywhere = work.texts().join("\n") + &space.table_text();
    for name in space.varying_alone().filter(|name| !uses(&anywhere, name)) {
        ui::warn(format_args!(
            "{{{name}}} is nowhere in the command, so all its values run the same thing"
        ));
    }
    for key in settings::KEYS.iter().chain(&["trials"]) {
        if uses(&each_run, key) && space.names().all(|name| name != *key) && *key != "command" {
            ui::warn(format_args!(
                "{{{key}}} stays as it is, since {key} in a sweep file is a setting; put a parameter of that name under `params`"
            ));
        }
    }
    for word in values::distinct(placeholders(&each_run).collect(), |word| word.to_string()) {
        let slip = |name: &&str| {
            word != *name && word.len() > 2 && exps_common::text::is_slip_for(word, name)
        };
        if let Some(name) = space
            .names()
            .chain([template::OUTDIR])
            .find(slip)
            .filter(|_| space.names().all(|name| name != word))
        {
            ui::warn(format_args!(
                "{{{word}}} is not a parameter and stays as it is; did you mean {{{name}}}?"
            ));
        }
    }
}

/// Two setups that create one path would leave the second skipped, and its runs wrong.
fn check_setups(experiments: &[Experiment]) -> Result<()> {
    let mut makers = BTreeMap::new();
    for experiment in experiments {
        let Body::Command(command) = &experiment.body else {
            continue;
        };
        let values = template::values(&experiment.params, "");
        for setup in &command.work.setup {
            let Some(creates) = &setup.creates else {
                continue;
            };
            let path = template::word(creates, &values);
            let script = template::shell(&setup.run, &values)?;
            let first = makers.entry(path.clone()).or_insert_with(|| script.clone());
            ensure!(
                *first == script,
                "both `{first}` and `{script}` create {path}; put the parameters in that path"
            );
        }
    }
    Ok(())
}
