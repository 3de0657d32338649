//! The tasks of the user's own file, in place of drawn ones.

use std::path::Path;

use anyhow::{Context, Result};
use exps_common::params::Params;
use exps_common::task_file::{self, TaskFile};
use exps_common::time::Nanos;
use exps_common::{Value, fraction, ui};

use super::Member;

/// The file that `params` name, if they name one.
pub fn file(params: &Params) -> Result<Option<TaskFile>> {
    let path = params.get(task_file::PARAM).map(Value::to_string);
    path.map(|path| TaskFile::read(Path::new(&path), params))
        .transpose()
}

/// The tasks of `file` on these `domains`. `wants_priorities` is whether any scheduler has a use for them.
pub fn members(
    mut file: TaskFile,
    params: &Params,
    domains: &[Vec<usize>],
    wants_priorities: bool,
) -> Result<Vec<Member>> {
    let path = params[task_file::PARAM].to_string();
    if domains.len() > 1 {
        file.fit_to(&domains.concat()).context(path.clone())?;
    } else if domains[0].len() > 1 && file.cpus_needed().is_some() {
        file.remarks
            .push("under a global scheduler, its tasks run on any CPU".into());
    }
    let order = params.get("priorities").map(Value::to_string);
    let mut ranks = None;
    if wants_priorities
        && order
            .as_deref()
            .is_none_or(|order| task_file::ORDERS.contains(&order))
    {
        ranks = task_file::ranks(&mut file, order.as_deref()).context(path.clone())?;
        if ranks.is_none() {
            file.remarks.push("it has no priorities, so they go by rising deadline; priorities=rate goes by period".into());
        }
    }
    for remark in &file.remarks {
        ui::warn_once(format_args!("{path}: {remark}"));
    }

    let mut members = Vec::new();
    for (index, task) in file.tasks.into_iter().enumerate() {
        let is_allowed =
            |domain: &usize| task.cpus.iter().any(|cpu| domains[*domain].contains(cpu));
        let mut member = Member::new(task.line.clone());
        member.line.priority = ranks.as_ref().map(|ranks| ranks[index]);
        member.domains = (0..domains.len()).filter(is_allowed).collect();
        member.name = task.name;
        members.push(member);
    }
    if let Some(total) = params.get("total_util").and_then(Value::number) {
        scale(&mut members, total);
    }
    Ok(members)
}

/// Multiplies all costs and critical sections by one factor, up to `total` and never beyond.
fn scale(members: &mut [Member], total: f64) {
    let factor = total
        / members
            .iter()
            .map(|member| member.line.utilization())
            .sum::<f64>();
    for Member { line, .. } in members.iter_mut() {
        line.cost = line.cost.scaled(factor).max(Nanos(1));
        line.section = line
            .section
            .map(|section| section.scaled(factor).max(Nanos(1)));
    }
    let exceeds = |members: &[Member]| {
        let utils = members
            .iter()
            .map(|member| (member.line.cost.0, member.line.period.0));
        fraction::compare_sum(utils, fraction::of_decimal(total)).is_gt()
    };
    // Rounding has added at most half a nanosecond to each.
    if exceeds(members) {
        for Member { line, .. } in members {
            line.cost = (line.cost - Nanos(1)).max(Nanos(1));
            line.section = line.section.min(Some(line.cost));
        }
    }
}
