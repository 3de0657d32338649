//! A generator of the user's own: any program that turns a design point into a schedule.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};

use exps_common::{Value, analysis, text};

use crate::call::{Call, Program};
use crate::experiment::{Body, Experiment, Maker};
use crate::parameters::{self, Parameter, Role};
use crate::points::{self, Axis, Point};
use crate::request::Request;

pub fn plan(path: &Path, request: &Request) -> Result<Vec<Experiment>> {
    let (axes, keys_of_the_set) = axes(request)?;
    let program = Arc::new(Program::at(path, keys_of_the_set)?);
    let names_generator = request.has_rivals || !points::is_given(&axes, "scheduler");
    // `run_exps` counts the tasks, and that is an outcome unless it was asked for.
    let derived = if points::is_given(&axes, "tasks") {
        Vec::new()
    } else {
        vec!["tasks".to_owned()]
    };
    let mut planned = Vec::new();
    for Point { mut params, trial } in points::all(&axes, request.trials)? {
        let first_seed = program.first_seed(request.seed, &params);
        if !program
            .keys_of_the_set
            .iter()
            .any(|key| key == analysis::TEST)
        {
            points::drop_unused(&mut params, &axes, false);
        }
        params.insert("generator".into(), program.name().as_str().into());
        let name = points::name(&params, &axes, names_generator, request);
        let call = Call {
            program: program.clone(),
            sweep_seed: request.seed,
            first_seed,
            trial,
        };
        planned.push(Experiment {
            name,
            params,
            derived: derived.clone(),
            body: Body::of_task_sets(Maker::Own(call), request.bundle),
        });
    }
    Ok(planned)
}

/// Whether the generator gives a parameter its meaning. It may have a `test` that names none.
fn is_the_generators(parameter: &Parameter, request: &Request) -> bool {
    let names_no_test = parameter.name == analysis::TEST && Axis::of(parameter, request).is_err();
    parameter.role == Role::Drawing || names_no_test
}

/// Every axis, and the sorted keys of those that the task set is taken to depend on.
fn axes(request: &Request) -> Result<(Vec<Axis>, Vec<String>)> {
    let mut axes = Vec::new();
    let mut keys_of_the_set = Vec::new();
    for parameter in parameters::ALL
        .iter()
        .filter(|parameter| !is_the_generators(parameter, request))
    {
        let Some(axis) = Axis::of(parameter, request)? else {
            continue;
        };
        ensure!(
            parameter.role != Role::Template,
            "{} is for the built-in generators; have yours print it",
            parameter.name
        );
        if parameter.role == Role::Size && axis.is_given {
            keys_of_the_set.push(axis.key.clone());
        }
        // How many tasks there are is the generator's business.
        if axis.is_given || axis.key != "tasks" {
            axes.push(axis);
        }
    }
    points::count_listed_cpus(&mut axes)?;
    let filed = request
        .file
        .iter()
        .filter(|(name, _)| request.typed.iter().all(|(typed, _)| typed != *name));
    for (name, given) in filed.chain(request.typed.iter().map(|(name, given)| (name, given))) {
        if parameters::named(name).is_none_or(|parameter| is_the_generators(parameter, request)) {
            parameters::check_own_name(name)?;
            ensure!(
                !keys_of_the_set.contains(name),
                "{name} is given twice; give one comma list"
            );
            keys_of_the_set.push(name.clone());
            axes.push(Axis::free(name, given, typed_value)?);
        }
    }
    for (name, given) in &request.declared {
        ensure!(
            !keys_of_the_set.contains(name),
            "{name} is given both with and without -P; drop one"
        );
        axes.push(Axis::free(name, given, typed_value)?);
    }
    keys_of_the_set.sort();
    Ok((axes, keys_of_the_set))
}

/// A number or a truth value where the text spells one, so that JSON has it as such.
fn typed_value(typed: &str) -> Value {
    let is_padded = typed.starts_with('0') && typed[1..].starts_with(|c: char| c.is_ascii_digit());
    match typed.to_lowercase().as_str() {
        "true" => Value::Bool(true),
        "false" => Value::Bool(false),
        _ if text::number(typed).is_some() && !is_padded => Value::from(typed).canonical(),
        _ => typed.into(),
    }
}
