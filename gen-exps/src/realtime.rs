//! The real-time generators.

use anyhow::{Context, Result, ensure};
use exps_common::domains::{self, CPU_LIST};
use exps_common::params::Params;
use exps_common::scheduler::{Placing, Scheduler};
use exps_common::{Value, host};

use crate::experiment::{self, Body, Experiment};
use crate::parameters::{self, Parameter};
use crate::request::Request;
use crate::task_set::Design;
use crate::values;

/// The values that each parameter takes.
struct Axis {
    parameter: &'static Parameter,
    values: Vec<Value>,
    given: bool,
}

pub fn plan(scheduler: Scheduler, request: &Request) -> Result<Vec<Experiment>> {
    request.blame(axes(scheduler, request).and_then(|axes| experiments(scheduler, request, &axes)))
}

fn axes(scheduler: Scheduler, request: &Request) -> Result<Vec<Axis>> {
    let given = |parameter: &Parameter| {
        let typed: Vec<_> = request
            .typed
            .iter()
            .filter(|(name, _)| parameter.is_called(name))
            .collect();
        ensure!(
            typed.len() < 2,
            "{} is given twice; give one comma list",
            parameter.name
        );
        let filed = request
            .file
            .iter()
            .find(|(name, _)| parameter.is_called(name))
            .map(|(_, value)| value);
        let given = typed.first().map(|(_, value)| value).or(filed);
        given
            .map(|value| parameter.values(value).context(parameter.name))
            .transpose()
    };
    let mut axes = Vec::new();
    for parameter in parameters::of(scheduler) {
        match (given(parameter)?, parameter.default()) {
            (Some(values), _) => axes.push(Axis {
                parameter,
                values,
                given: true,
            }),
            (None, values) if !values.is_empty() => {
                axes.push(Axis {
                    parameter,
                    values,
                    given: false,
                });
            }
            _ => {}
        }
    }
    let is_given = |axes: &[Axis], key: &str| {
        axes.iter()
            .any(|axis| axis.given && axis.parameter.key == key)
    };
    if is_given(&axes, "total_util") {
        ensure!(
            !is_given(&axes, "utils"),
            "total_util and utils both decide the utilizations; drop one"
        );
        axes.retain(|axis| axis.parameter.key != "utils");
    }
    if let Some(listed) = axes.iter().find(|axis| axis.parameter.key == CPU_LIST) {
        let count = domains::cpu_list(&listed.values[0])?.len();
        for axis in axes
            .iter_mut()
            .filter(|axis| axis.parameter.key == "cpus" && !axis.given)
        {
            axis.values = vec![count.into()];
        }
    }
    Ok(axes)
}

fn experiments(scheduler: Scheduler, request: &Request, axes: &[Axis]) -> Result<Vec<Experiment>> {
    let sizes: Vec<_> = axes
        .iter()
        .map(|axis| axis.values.len())
        .chain([request.trials])
        .collect();
    let nothing_varies = sizes.iter().all(|size| *size == 1);
    let in_name = |axis: &&Axis| {
        axis.values.len() > 1 || (nothing_varies && axis.given && axis.parameter.is_swept())
    };
    let mut experiments = Vec::new();
    for indices in values::product(&sizes)? {
        let chosen = axes
            .iter()
            .zip(&indices)
            .map(|(axis, index)| (axis.parameter.key.to_owned(), axis.values[*index].clone()));
        let mut params: Params = chosen.collect();
        let trial = indices[axes.len()];
        let derived = complete(&mut params, scheduler, axes);
        let mut pairs = vec![("sched", scheduler.plugin.to_owned())];
        pairs.extend(
            axes.iter()
                .filter(in_name)
                .map(|axis| (axis.parameter.name, params[axis.parameter.key].to_string())),
        );
        if request.trials > 1 {
            params.insert("trial".into(), trial.into());
            pairs.push(("trial", trial.to_string()));
        }
        let design = Design::new(scheduler, &params, request.seed, trial)?;
        experiments.push(Experiment {
            name: experiment::name(pairs),
            params,
            derived,
            body: Body::RealTime(design),
        });
    }
    Ok(experiments)
}

/// Adds what depends on the chosen values, and returns the names that must not become axes.
fn complete(params: &mut Params, scheduler: Scheduler, axes: &[Axis]) -> Vec<String> {
    params.insert("scheduler".into(), scheduler.plugin.into());
    let cpus = params["cpus"].whole().unwrap_or(1);
    if axes
        .iter()
        .any(|axis| axis.parameter.key == "tasks" && !axis.given)
    {
        params.insert(
            "tasks".into(),
            (params["tasks"].whole().unwrap_or(1) * cpus).into(),
        );
    }
    if scheduler.placing != Placing::Clustered || params.contains_key("clusters") {
        return Vec::new();
    }
    let level = params["level"]
        .to_string()
        .strip_prefix('L')
        .and_then(|digit| digit.parse().ok());
    params.insert(
        "clusters".into(),
        cpus.div_ceil(level.and_then(cache_sharers).unwrap_or(cpus))
            .into(),
    );
    vec!["clusters".into()]
}

/// How many of this machine's CPUs share a cache of `level`.
fn cache_sharers(level: u8) -> Option<usize> {
    static SIZES: std::sync::OnceLock<[Option<usize>; 3]> = std::sync::OnceLock::new();
    let size = |level| host::cache_groups(level)?.iter().map(Vec::len).max();
    SIZES.get_or_init(|| [1, 2, 3].map(size))[usize::from(level) - 1]
}
