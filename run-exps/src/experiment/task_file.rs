//! A csv table or a file of rt-app in place of a schedule file. It is run as it is: `gen_exps` places tasks.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use exps_common::params::Params;
use exps_common::rtspin::LOWEST_PRIORITY;
use exps_common::scheduler::{Placing, Ranking, Scheduler};
use exps_common::task_file::{self, TaskFile};
use exps_common::{Value, names, schedule, ui};

/// The text of the schedule that `path` stands for. `cpus` is added to the `params` if they lack it.
pub fn schedule(path: &Path, scheduler: Option<Scheduler>, params: &mut Params) -> Result<String> {
    let mut file = TaskFile::read(path, params)?;
    let text =
        lines(&mut file, path, scheduler, params).with_context(|| path.display().to_string())?;
    for remark in &file.remarks {
        ui::warn_once(format_args!("{}: {remark}", names::of(path)));
    }
    Ok(text)
}

fn lines(
    file: &mut TaskFile,
    path: &Path,
    scheduler: Option<Scheduler>,
    params: &mut Params,
) -> Result<String> {
    let elsewhere = format!("`gen_exps GENERATOR task_set={}`", names::of(path));
    if !params.contains_key("cpus") {
        if file.cpus_needed().is_none() {
            file.remarks.push(format!("it names no CPUs, so its tasks share one; {elsewhere} takes cpus and the other parameters"));
        }
        params.insert("cpus".into(), file.cpus_needed().unwrap_or(1).into());
    }
    let cpus: Vec<usize> = (0..params["cpus"]
        .whole()
        .unwrap_or(1)
        .min(exps_common::limits::CPUS))
        .collect();
    let placing = scheduler.map(|known| known.placing);
    let has_domains = placing != Some(Placing::Global);
    if has_domains && cpus.len() > 1 {
        file.fit_to(&cpus)?;
        ensure!(
            placing != Some(Placing::Clustered)
                && file.tasks.iter().all(|task| task.cpus.len() == 1),
            "its tasks must be placed, which {elsewhere} does"
        );
    } else if cpus.len() > 1 && file.cpus_needed().is_some() {
        file.remarks
            .push("under a global scheduler, its tasks run on any CPU".into());
    }
    let mut priorities = None;
    if scheduler.is_some_and(|known| known.ranking == Ranking::FixedPriority) {
        priorities = Some(
            ranks(file, params).with_context(|| format!("with {elsewhere} or in a params file"))?,
        );
    }
    let protocol = params
        .get("protocol")
        .map_or("FMLP".into(), Value::to_string);

    let mut text = String::new();
    for (index, task) in file.tasks.iter().enumerate() {
        let mut line = task.line.clone();
        let cpu = task.cpus.first().copied().filter(|_| cpus.len() > 1);
        line.domain = has_domains.then(|| cpu.unwrap_or(0));
        line.priority = priorities.as_ref().map(|ranks| ranks[index]);
        line.protocol = line.section.map(|_| protocol.clone());
        text += &format!("{line}{}\n", schedule::name_comment(&task.name));
    }
    Ok(text)
}

fn ranks(file: &mut TaskFile, params: &Params) -> Result<Vec<u16>> {
    let order = params.get("priorities").map(Value::to_string);
    let by_period = order.as_deref() == Some("rate");
    if !by_period && order.as_deref() != Some("deadline") {
        ensure!(
            order
                .as_deref()
                .is_none_or(|order| task_file::ORDERS.contains(&order)),
            "priorities is none of rate, deadline, {}",
            task_file::ORDERS.join(", ")
        );
        if let Some(ranks) = task_file::ranks(file, order.as_deref())? {
            return Ok(ranks);
        }
        file.remarks.push(
            "it has no priorities, so they go by rising deadline; priorities=rate goes by period"
                .into(),
        );
    }
    let mut order: Vec<usize> = (0..file.tasks.len()).collect();
    order.sort_by_key(|index| {
        let line = &file.tasks[*index].line;
        if by_period {
            line.period
        } else {
            line.relative_deadline()
        }
    });
    let mut ranks = vec![LOWEST_PRIORITY; order.len()];
    for (index, rank) in order.into_iter().zip(1..LOWEST_PRIORITY) {
        ranks[index] = rank;
    }
    if ranks.len() > LOWEST_PRIORITY.into() {
        file.remarks.push(format!(
            "there are only {LOWEST_PRIORITY} priorities, so its last tasks share the lowest"
        ));
    }
    Ok(ranks)
}
