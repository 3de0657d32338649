//! The built-in real-time generators.

use crate::task_set::given;
use anyhow::{Result, bail, ensure};
use exps_common::params::Params;
use exps_common::protocol::{self, RESOURCE_CPUS};
use exps_common::scheduler::{Placing, Scheduler};
use exps_common::task_file;
use exps_common::{Value, host, text, ui};

use crate::experiment::{Body, Experiment, Maker};
use crate::parameters;
use crate::points::{self, Axis, Point, is_given};
use crate::request::Request;
use crate::task_set::Design;
use crate::task_set::resources::RESOURCE_DEFAULTS;
use crate::task_set::templates::OF_A_TASK;

pub fn plan(generator: Scheduler, request: &Request) -> Result<Vec<Experiment>> {
    request.blame(axes(generator, request).and_then(|axes| experiments(generator, request, &axes)))
}

fn axes(generator: Scheduler, request: &Request) -> Result<Vec<Axis>> {
    let mut axes = Vec::new();
    for parameter in parameters::of(generator) {
        axes.extend(Axis::of(parameter, request)?);
    }
    let has_file = is_given(&axes, task_file::PARAM);
    if has_file {
        const DRAWING: [&str; 8] = [
            "util_cap",
            "tasks",
            "utils",
            "periods",
            "deadlines",
            "min_util",
            "max_util",
            "resources",
        ];
        for key in DRAWING {
            ensure!(
                !is_given(&axes, key),
                "task_set and {key} both decide the tasks; drop one"
            );
        }
        axes.retain(|axis| !DRAWING.contains(&axis.key.as_str()));
    }
    let totals: Vec<&str> = ["total_util", "util_per_cpu", "util_cap"]
        .into_iter()
        .filter(|key| is_given(&axes, key))
        .collect();
    match totals[..] {
        [] => {}
        ["util_cap"] => {
            ensure!(
                !is_given(&axes, "tasks"),
                "util_cap and num_tasks both decide how many tasks there are; drop one"
            );
            axes.retain(|axis| axis.key != "tasks");
        }
        [total] => {
            ensure!(
                !is_given(&axes, "utils"),
                "{total} and utils both decide the utilizations; drop one"
            );
            axes.retain(|axis| axis.key != "utils");
        }
        _ => bail!(
            "{} each decide the utilization; keep one",
            totals.join(" and ")
        ),
    }
    let dependents = RESOURCE_DEFAULTS.map(|(key, _)| (key, "resources"));
    for (key, needed) in [
        ("min_util", "total_util"),
        ("max_util", "total_util"),
        (task_file::TIME_UNIT, task_file::PARAM),
        ("resources_per_task", "resources"),
        ("requests", "resources"),
    ]
    .into_iter()
    .chain(dependents)
    {
        ensure!(
            !is_given(&axes, key)
                || is_given(&axes, needed)
                || (has_file && key == "protocol")
                || (needed == "total_util" && totals == ["util_per_cpu"]),
            "{key} means nothing without {needed}; give that too"
        );
    }
    let mut protocols = axes
        .iter()
        .filter(|axis| axis.key == "protocol")
        .flat_map(|axis| &axis.values);
    ensure!(
        !is_given(&axes, RESOURCE_CPUS)
            || protocols.any(|name| protocol::is_distributed(&name.to_string())),
        "{RESOURCE_CPUS} means nothing without protocol=DPCP; give that too"
    );
    points::count_listed_cpus(&mut axes)?;
    for (name, given) in &request.declared {
        ensure!(
            !OF_A_TASK.contains(&name.as_str()),
            "{{{name}}} is each task's own; give your parameter another name"
        );
        ensure!(
            !is_given(&axes, name),
            "{name} is given both with and without -P; drop one"
        );
        axes.push(Axis::free(name, given, Value::from_typed)?);
    }
    Ok(axes)
}

fn experiments(generator: Scheduler, request: &Request, axes: &[Axis]) -> Result<Vec<Experiment>> {
    let names_generator = request.has_rivals && is_given(axes, "scheduler");
    let mut experiments = Vec::new();
    for Point { mut params, trial } in points::all(axes, request.trials)? {
        let mut own: Params = params
            .extract_if(.., |name, _| {
                request.declared.iter().any(|(own, _)| own == name)
            })
            .collect();
        let mut derived = count_given_tasks(&mut params, axes)?;
        derived.extend(complete(&mut params, generator, axes));
        points::drop_unused(&mut params, axes, true);
        // The scheduler no longer tells how the tasks were placed.
        if names_generator || params["scheduler"] != generator.plugin.into() {
            params.insert("generator".into(), generator.generator.into());
            if !names_generator {
                derived.push("generator".into());
            }
        }
        let design = Design::new(generator, &params, &own, request.seed, trial)?;
        params.append(&mut own);
        let name = points::name(&params, axes, names_generator, request);
        experiments.push(Experiment {
            name,
            params,
            derived,
            body: Body::of_task_sets(Maker::BuiltIn(design.into()), request.bundle),
        });
    }
    Ok(experiments)
}

/// Adds what a file of tasks decides, and returns those names, which must not become axes.
fn count_given_tasks(params: &mut Params, axes: &[Axis]) -> Result<Vec<String>> {
    let Some(file) = given::file(params)? else {
        return Ok(Vec::new());
    };
    let mut counts = vec![("tasks", file.tasks.len())];
    if !is_given(axes, "cpus") && !is_given(axes, exps_common::domains::CPU_LIST) {
        let cpus = file.cpus_needed().unwrap_or_else(|| {
            ui::warn_once(format_args!(
                "{} names no CPUs, so its tasks share one; cpus gives more",
                params[task_file::PARAM]
            ));
            1
        });
        counts.push(("cpus", cpus));
    }
    params.extend(
        counts
            .iter()
            .map(|(name, count)| (name.to_string(), (*count).into())),
    );
    Ok(counts.iter().map(|(name, _)| name.to_string()).collect())
}

/// Adds what depends on the chosen values, and returns the names that must not become axes.
fn complete(params: &mut Params, generator: Scheduler, axes: &[Axis]) -> Vec<String> {
    params
        .entry("scheduler".into())
        .or_insert(generator.plugin.into());
    if params.contains_key("resources") {
        for (key, default) in RESOURCE_DEFAULTS {
            params
                .entry(key.into())
                .or_insert(Value::from_typed(default));
        }
    }
    let cpus = params["cpus"].whole().unwrap_or(1);
    let mut derived = Vec::new();
    if params.contains_key("util_cap") {
        // The number of tasks differs from set to set, and `run_exps` records it.
        derived.push("tasks".into());
    } else if !is_given(axes, "tasks") && !params.contains_key(task_file::PARAM) {
        params.insert(
            "tasks".into(),
            (params["tasks"].whole().unwrap_or(1) * cpus).into(),
        );
    }
    if let Some(share) = params.get("util_per_cpu").and_then(Value::number) {
        params.insert("total_util".into(), text::tidy(share * cpus as f64).into());
        derived.push("total_util".into());
    }
    if generator.placing != Placing::Clustered || params.contains_key("clusters") {
        return derived;
    }
    let level = params["level"]
        .to_string()
        .strip_prefix('L')
        .and_then(|digit| digit.parse().ok());
    let sharers = level.and_then(cache_sharers);
    if level.is_some() && sharers.is_none() {
        ui::warn_once(
            "this machine does not tell which CPUs share a cache of that level, so there is one cluster; give clusters",
        );
    }
    params.insert(
        "clusters".into(),
        cpus.div_ceil(sharers.unwrap_or(cpus)).into(),
    );
    derived.push("clusters".into());
    derived
}

/// How many of this machine's CPUs share a cache of `level`.
fn cache_sharers(level: u8) -> Option<usize> {
    static SIZES: std::sync::OnceLock<[Option<usize>; 3]> = std::sync::OnceLock::new();
    let size = |level| host::cache_groups(level)?.iter().map(Vec::len).max();
    SIZES.get_or_init(|| [1, 2, 3].map(size))[usize::from(level) - 1]
}
