//! The backend that proves: schedulability tests for sporadic tasks at their full cost.

mod baruah;
mod charge;
mod fixed_priority;
mod gfb;
mod global_rta;
mod model;
mod proof;
mod qpa;
mod soft;
mod table;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use anyhow::{Context as _, Result, bail, ensure};
use exps_common::backend;
use exps_common::figures::{self, Figures, Header};
use exps_common::rtspin::{LOWEST_PRIORITY, Line};
use exps_common::schedule;
use exps_common::scheduler::Ranking;
use exps_common::{atomic, limits};

use self::charge::Charges;
use self::proof::Domain;
use self::table::{Overheads, Table};
use super::Forecast;
use super::shared::caveats;
use super::shared::layout::{self, Layout};
use super::shared::recorded::Recorded;
use super::{Backend, Context, Judged, Kind, Probe};
use crate::experiment::{RealTime, overheads};
use crate::system::locked;
use crate::system::signals::Stop;

const WHO: &str = "the analysis";
const PROVED: &str = "Results are proved, and nothing runs.";

pub const KIND: Kind = Kind {
    name: backend::Backend::Analysis.name(),
    measures: false,
    needs_the_machine: false,
    runs_in_parallel: true,
    probe: || Probe {
        works: true,
        because: None,
    },
    is_needed_by: |_| false,
    open: |_| Ok(Box::new(Analysis::default())),
    remark_if_asked: PROVED,
    remark_if_auto: PROVED,
    report,
};

fn report() -> Vec<(String, String)> {
    let names = layout::scheduler_names(Ranking::is_fixed_for_a_job);
    vec![(KIND.name.into(), format!("available: {}", names.join(", ")))]
}

#[derive(Default)]
struct Analysis {
    /// By their digests, since thousands of task sets may share one.
    tables: Mutex<HashMap<String, Arc<Table>>>,
}

/// An experiment as the tests see it.
struct Problem {
    ranking: Ranking,
    domains: Vec<Domain>,
    charges: Option<Charges>,
    notes: Vec<String>,
}

impl Analysis {
    fn problem(&self, experiment: RealTime) -> Result<Problem> {
        let scheduler = layout::scheduler(experiment, WHO, Ranking::is_fixed_for_a_job)?;
        layout::check_proc_entries(experiment, WHO)?;
        let mut lines = Vec::new();
        for task in &experiment.schedule.tasks {
            lines.push(covered_line(task, experiment).with_context(|| experiment.place(task))?);
        }
        let named: Vec<_> = lines.iter().map(|line| line.domain).collect();
        let layout = Layout::new(experiment, scheduler, &named, None)?;
        let mut domains: Vec<Domain> = layout
            .domains
            .iter()
            .map(|cpus| Domain {
                cpus: cpus.len() as u64,
                tasks: Vec::new(),
            })
            .collect();
        for (index, line) in lines.iter().enumerate() {
            let domain = &mut domains[layout.homes[index]];
            ensure!(
                domain.cpus == 1 || line.relative_deadline() <= line.period,
                "{}: on several CPUs, {WHO} does not cover a deadline beyond the period; lower -d",
                experiment.place(&experiment.schedule.tasks[index])
            );
            domain.tasks.push(model::Task {
                cost: line.cost.0,
                period: line.period.0,
                deadline: line.relative_deadline().0,
                jitter: 0,
                priority: line.priority.unwrap_or(LOWEST_PRIORITY),
            });
        }
        let mut notes = layout.notes(experiment, "analysed");
        notes.extend(caveats::of_lines(
            experiment,
            backend::Backend::Analysis,
            &lines,
        ));
        let charges = self.charges(experiment, layout.master.is_some(), &mut notes)?;
        Ok(Problem {
            ranking: scheduler.ranking,
            domains,
            charges,
            notes,
        })
    }

    fn charges(
        &self,
        experiment: RealTime,
        has_release_master: bool,
        notes: &mut Vec<String>,
    ) -> Result<Option<Charges>> {
        let cache_delay = match experiment.param("cache_delay") {
            None => 0.0,
            Some(value) => value
                .number()
                .filter(|delay| (0.0..1e9).contains(delay))
                .with_context(|| {
                    format!("cache_delay is `{value}`; give microseconds, from 0 up")
                })?,
        };
        let overheads = match (
            &experiment.named.overheads,
            overheads::name(&experiment.experiment.params),
        ) {
            (Some(file), _) => self.look_up(file, experiment.schedule.tasks.len(), notes)?,
            (None, Some(name)) => bail!(
                "the overhead table {name} is neither beside the schedule nor in this directory; `parse_exps --overhead-table` writes one"
            ),
            (None, None) if cache_delay == 0.0 => return Ok(None),
            (None, None) => Overheads::default(),
        };
        Ok(Some(Charges {
            overheads,
            cache_delay,
            has_release_master,
        }))
    }

    fn look_up(
        &self,
        file: &overheads::File,
        tasks: usize,
        notes: &mut Vec<String>,
    ) -> Result<Overheads> {
        let mut tables = locked(&self.tables);
        let table = match tables.get(&file.digest) {
            Some(table) => table.clone(),
            None => Arc::new(Table::read(&file.path)?),
        };
        tables
            .entry(file.digest.clone())
            .or_insert_with(|| table.clone());
        drop(tables);
        notes.extend(
            table
                .doubts
                .iter()
                .map(|doubt| format!("{}: {doubt}", file.name)),
        );
        let (fewest, most) = table.measured_range();
        if !(fewest..=most).contains(&(tasks as f64)) {
            notes.push(format!(
                "{} was measured for {fewest} to {most} tasks, so {} other counts",
                file.name,
                exps_common::meta::EXTRAPOLATED
            ));
        }
        Ok(table.at(tasks))
    }
}

/// The line of a task, unless it does something that no test here allows for.
fn covered_line(task: &schedule::Task, experiment: RealTime) -> Result<Line> {
    let uncovered = |what: &str| {
        format!("{WHO} does not cover {what}; remove it, or use --backend sim or a kernel")
    };
    ensure!(
        task.program == schedule::RTSPIN,
        uncovered(&format!("the program {}", task.program))
    );
    let line = Line::parse(&task.args);
    ensure!(
        line.is_ok() || !task.is_background(),
        uncovered("rtspin's option -B")
    );
    let line = line?;
    if let Some(option) = line.unknown.first() {
        bail!(uncovered(&format!("rtspin's option {option}")));
    } else if let Some(protocol) = &line.protocol {
        bail!(uncovered(&format!("locks (-X {protocol})")));
    }
    ensure!(
        line.cost.0 > 0 && line.period.0 > 0,
        "WCET or PERIOD is 0; give the task both"
    );
    let longest = line.cost.max(line.period).max(line.relative_deadline());
    ensure!(
        longest.0 <= limits::TASK_NANOS,
        "{longest} ms is over the limit of 4294.967 ms; lower it"
    );
    let dir = experiment.experiment.dir();
    let least_gap = match &line.arrivals {
        Some(column) => Recorded::read(column, dir)?.shortest(),
        None => line.gaps().0,
    };
    ensure!(
        least_gap >= line.period,
        uncovered("arrivals closer than the period (-E or -A)")
    );
    let longest_cost = match &line.costs {
        Some(column) => Recorded::read(column, dir)?.longest(),
        None => line.cost,
    };
    ensure!(
        line.enforced || longest_cost.scaled(line.demand().1) <= line.cost,
        "its jobs can run longer than WCET (demand or -s above 1, or recorded costs), which no proof allows for; \
         raise WCET, enforce it with -e, or use --backend sim or a kernel"
    );
    Ok(line)
}

impl Backend for Analysis {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn clock_mhz(&self) -> Option<f64> {
        None
    }

    fn check(&self, experiment: RealTime) -> Result<Forecast> {
        self.problem(experiment).map(|_| Forecast::default())
    }

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let judged = self.judge(experiment, context.stop)?;
        context.work.note_for_many(judged.notes);
        let header = serde_json::to_string(&Header::default())?;
        let line = serde_json::to_string(&judged.figures)?;
        atomic::write(
            &context.work.dir.join(figures::FILE),
            format!("{header}\n{line}\n"),
        )
    }

    fn charges_overheads(&self) -> bool {
        true
    }

    fn judge(&self, experiment: RealTime, _: &Stop) -> Result<Judged> {
        let Problem {
            ranking,
            domains,
            charges,
            mut notes,
        } = self.problem(experiment)?;
        let proof = proof::prove(&domains, ranking, charges.as_ref());
        for test in &proof.gave_up {
            notes.push(format!(
                "the test {test} gave up on some task sets, which it counts as not proved"
            ));
        }
        let mut figures = Figures::default();
        figures.proof = Some(proof);
        Ok(Judged { figures, notes })
    }
}
