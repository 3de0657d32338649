//! The design points of a real-time sweep, each with its trials and its name.

use anyhow::{Context, Result, ensure};
use exps_common::backend::{self, Backend};
use exps_common::domains::{self, CPU_LIST};
use exps_common::params::Params;
use exps_common::{Value, analysis};

use crate::parameters::Parameter;
use crate::request::Request;
use crate::{experiment, values};

/// The values that one parameter takes.
pub struct Axis {
    /// In directory names.
    pub name: String,
    /// In the params file.
    pub key: String,
    pub values: Vec<Value>,
    pub is_given: bool,
    /// Whether a name may hold its value.
    is_swept: bool,
}

impl Axis {
    /// That of a parameter that we know nothing of. `read` makes a value of each that is typed.
    pub fn free(name: &str, given: &Value, read: fn(&str) -> Value) -> Result<Self> {
        let typed = values::expand(given).with_context(|| name.to_owned())?;
        let values = values::distinct(
            typed.iter().map(|typed| read(typed)).collect(),
            Value::to_string,
        );
        Ok(Self {
            name: name.into(),
            key: name.into(),
            values,
            is_given: true,
            is_swept: true,
        })
    }

    /// That of one of our parameters, unless it is neither given nor has a default.
    pub fn of(parameter: &Parameter, request: &Request) -> Result<Option<Self>> {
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
        let values = match given {
            Some(given) => parameter.values(given).context(parameter.name)?,
            None => parameter.default(),
        };
        Ok((!values.is_empty()).then(|| Self {
            name: parameter.name.into(),
            key: parameter.key.into(),
            values,
            is_given: given.is_some(),
            is_swept: parameter.is_swept(),
        }))
    }
}

pub fn is_given(axes: &[Axis], key: &str) -> bool {
    axes.iter().any(|axis| axis.is_given && axis.key == key)
}

/// Unless `cpus` is given, it is as many as are listed.
pub fn count_listed_cpus(axes: &mut [Axis]) -> Result<()> {
    if let Some(listed) = axes.iter().find(|axis| axis.key == CPU_LIST) {
        let count = domains::cpu_list(&listed.values[0])?.len();
        for axis in axes
            .iter_mut()
            .filter(|axis| axis.key == "cpus" && !axis.is_given)
        {
            axis.values = vec![count.into()];
        }
    }
    Ok(())
}

/// One trial of a design point.
pub struct Point {
    pub params: Params,
    pub trial: usize,
}

pub fn all(axes: &[Axis], trials: usize) -> Result<Vec<Point>> {
    let sizes: Vec<_> = axes
        .iter()
        .map(|axis| axis.values.len())
        .chain([trials])
        .collect();
    let mut points = Vec::new();
    for indices in values::product(&sizes)? {
        let mut params = Params::new();
        for (axis, index) in axes.iter().zip(&indices) {
            params.insert(axis.key.clone(), axis.values[*index].clone());
        }
        let trial = indices[axes.len()];
        if trials > 1 {
            params.insert("trial".into(), trial.into());
        }
        points.push(Point { params, trial });
    }
    Ok(points)
}

/// The name of an experiment: its scheduler and what varies, or else all that was given.
pub fn name(params: &Params, axes: &[Axis], names_generator: bool, request: &Request) -> String {
    let others = || axes.iter().filter(|axis| axis.key != "scheduler");
    let nothing_varies = !params.contains_key("trial")
        && request.bundle.is_none()
        && others().all(|axis| axis.values.len() == 1);
    let mut pairs = vec![("sched", "scheduler")];
    if names_generator {
        pairs.push(("gen", "generator"));
    }
    for axis in others() {
        if axis.values.len() > 1 || (nothing_varies && axis.is_given && axis.is_swept) {
            pairs.push((&axis.name, &axis.key));
        }
    }
    pairs.push(("trial", "trial"));
    let name = experiment::name(
        pairs
            .into_iter()
            .filter_map(|(name, key)| Some((name, params.get(key)?.to_string()))),
    );
    if request.bundle.is_some() {
        exps_common::names::shorten(name + experiment::BUNDLE_SUFFIX)
    } else {
        name
    }
}

/// Takes out of a point that is run, and not analysed, what only the analysis has a use for. Points that
/// differ only in that then become one. `may_shape` is whether its generator can use the analysis too.
pub fn drop_unused(params: &mut Params, axes: &[Axis], may_shape: bool) {
    let is_analysis = |name: &Value| Backend::named(&name.to_string()) == Some(Backend::Analysis);
    if params
        .get(backend::PARAM)
        .is_none_or(|names| names.items().iter().any(is_analysis))
    {
        return;
    }
    let is_shaped = may_shape && analysis::shapes_the_set(params);
    let backends = axes.iter().filter(|axis| axis.key == backend::PARAM);
    // If nothing in the sweep is analysed, these parameters stay, so that the backend can say that it ignores them.
    if backends.flat_map(|axis| &axis.values).any(is_analysis) {
        // A single CPU has its exact test, whichever is named.
        let is_placed_by_it =
            is_shaped && params.contains_key("clusters") && analysis::own_test(params).is_none();
        let is_a_test = |name: &Value| analysis::built_in_test(&name.to_string()).is_some();
        if !is_placed_by_it
            && (params.get(analysis::TEST).is_some_and(is_a_test)
                || analysis::own_test(params).is_some())
        {
            params.remove(analysis::TEST);
        }
        params.retain(|name, _| is_shaped || (name != "overheads" && name != "cache_delay"));
    }
}
