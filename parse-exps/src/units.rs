//! Brings each metric into one unit across all experiments.

use exps_common::text::units;
use exps_common::tree::Over;

use crate::experiment::{self, Experiment};
use crate::summary::{Field, Stat};

pub fn unify(experiments: &mut [Experiment], stats: &[Stat]) {
    let metrics = experiment::fields(experiments)
        .into_iter()
        .filter(|(_, field)| field.over == Over::Runs);
    let names: Vec<String> = metrics.map(|(name, _)| name.into()).collect();
    let is_bare_zero =
        |field: &Field| field.unit.is_empty() && field.min() == 0.0 && field.max() == 0.0;
    for name in names {
        doubt_changing_words(&name, experiments);
        let fields = experiments
            .iter()
            .filter_map(|experiment| experiment.summary.field(&name));
        let telling = fields.filter(|field| !is_bare_zero(field));
        let unit = units::common(telling.map(|field| field.unit.as_str())).to_owned();
        for experiment in experiments.iter_mut() {
            let summary = &mut experiment.summary;
            let Some(index) = summary.fields.iter().position(|(other, _)| *other == name) else {
                continue;
            };
            let field = &mut summary.fields[index].1;
            if field.unit == unit {
                continue;
            }
            match units::convert(1.0, &field.unit, &unit).or(is_bare_zero(field).then_some(1.0)) {
                Some(factor) => {
                    field.scale(factor, stats);
                    field.unit.clone_from(&unit);
                }
                None => {
                    let (_, field) = summary.fields.remove(index);
                    summary.health.problems.push(format!(
                        "{name} is in `{}` here and in `{unit}` in most experiments, so it is left out",
                        field.unit
                    ));
                }
            }
        }
    }
}

/// Warns where the words beside a metric are not those that were first seen, since a unit that we
/// could not read may be among them.
fn doubt_changing_words(name: &str, experiments: &mut [Experiment]) {
    let mut first: Option<String> = None;
    for experiment in experiments {
        let health = &mut experiment.summary.health;
        let Some(own) = health.surroundings.get(name) else {
            continue;
        };
        first = first.or_else(|| own.first().cloned());
        if let Some(first) = &first
            && let Some(other) = own.iter().find(|words| *words != first)
        {
            health.problems.push(format!(
                "{name} is printed as `{other}` here and as `{first}` elsewhere, so its unit may change; put the unit in a group (?<unit>...), or write (?<unit>) for none"
            ));
        }
    }
}
