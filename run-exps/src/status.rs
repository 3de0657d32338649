//! How far each experiment is, from the disk alone. `--status` prints it and the page shows it.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::time::SystemTime;

use anyhow::Result;
use exps_common::command::runs;
use exps_common::meta::{Run, Status};
use exps_common::{text, ui};
use serde::Serialize;

use crate::backend::command;
use crate::backend::{self, Backend, Chosen};
use crate::batch::{self, Options};
use crate::experiment::board::{self, Activity, Mark};
use crate::experiment::find::{self, Found};
use crate::experiment::verdict::Verdict;
use crate::experiment::{Experiment, work};
use crate::remote;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "&str")]
pub enum State {
    NotReady,
    #[default]
    Ready,
    Queued,
    Preparing,
    Running,
    Done,
    Failed,
    Invalid,
}

impl From<State> for &str {
    fn from(state: State) -> Self {
        match state {
            State::NotReady => "not ready",
            State::Ready => "ready",
            State::Queued => "queued",
            State::Preparing => "preparing",
            State::Running => "running",
            State::Done => "done",
            State::Failed => "failed",
            State::Invalid => "invalid",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Row {
    pub name: String,
    pub state: State,
    /// How long it took.
    pub seconds: Option<f64>,
    /// When it began, in seconds since 1970, while it runs.
    pub since: Option<f64>,
    pub host: String,
    /// Why it is not simply ready or done.
    pub reason: String,
    pub params: BTreeMap<String, String>,
}

/// What is queued or running, here, through ssh or under Slurm.
pub fn activities(out_dir: &Path) -> HashMap<String, Activity> {
    let submitted = remote::slurm::queued(out_dir).unwrap_or_default();
    let submitted = submitted.into_iter().map(|name| {
        (
            name,
            Activity {
                mark: Mark::Queued,
                running: None,
            },
        )
    });
    submitted.chain(board::activities(out_dir)).collect()
}

/// Nothing is returned for an experiment that `--where` leaves out.
pub fn row(
    found: &Found,
    options: &Options,
    chosen: &Chosen,
    activity: Option<&Activity>,
) -> Option<Row> {
    let mut row = Row {
        name: found.name.clone(),
        ..Row::default()
    };
    let judged = match Experiment::load(found, &options.overrides) {
        Ok(experiment) if !options.selection.includes(&experiment) => return None,
        Ok(experiment) => {
            row.params = experiment
                .params
                .iter()
                .map(|(key, value)| (key.clone(), value.to_string()))
                .collect();
            judge(
                &mut row,
                &experiment,
                options,
                chosen.of(&experiment),
                activity,
            )
        }
        Err(error) => Err(error),
    };
    (row.state, row.reason) = match judged.map_err(Verdict::from) {
        Ok(state) => (state, row.reason),
        Err(Verdict::Invalid(reason)) => (State::Invalid, reason),
        Err(Verdict::Failed(reason)) => (State::Failed, reason),
        Err(_) => (State::Ready, String::new()),
    };
    Some(row)
}

fn judge(
    row: &mut Row,
    experiment: &Experiment,
    options: &Options,
    backend: Option<&dyn Backend>,
    activity: Option<&Activity>,
) -> Result<State> {
    if let Some(activity) = activity {
        if let Some((host, since)) = &activity.running {
            row.host = host.clone();
            row.since = since
                .duration_since(SystemTime::UNIX_EPOCH)
                .ok()
                .map(|since| since.as_secs_f64());
        }
        return Ok(match activity.mark {
            Mark::Over | Mark::Queued => State::Queued,
            Mark::Preparing => State::Preparing,
            Mark::Running => State::Running,
        });
    }
    let dir = options.results.dir_of(experiment);
    // A result may come from another machine, whose backend need not be this one's.
    let is_done = !batch::is_pending(experiment, options, options.backend.asked)?;
    let run = if is_done {
        Run::load(&dir)?
    } else {
        work::unfinished(experiment, &options.results)
    };
    if let Some(run) = &run {
        row.host = run.ssh_host.clone().unwrap_or(run.machine.host.clone());
        row.seconds = Some(run.seconds);
        row.reason = run
            .error
            .clone()
            .unwrap_or(if run.status == Status::Running {
                "its last run was cut short".into()
            } else {
                // The rest of a note is quoted output, which would hide the notes after it.
                Vec::from_iter(run.notes.iter().filter_map(|note| note.lines().next())).join("; ")
            });
        if is_done && experiment.command().is_none() {
            row.params.insert("backend".into(), run.backend.clone());
        }
    }
    if is_done {
        let statuses: Vec<_> = runs::list(&dir)?
            .values()
            .filter_map(|run| runs::Status::load(run).ok())
            .collect();
        let bad: Vec<_> = statuses
            .iter()
            .filter(|status| status.outcome != runs::Outcome::Ok)
            .collect();
        let Some(last) = bad.last() else {
            return Ok(State::Done);
        };
        row.reason = format!(
            "{} ({} of {} runs gave no result)",
            last.cause(),
            bad.len(),
            statuses.len()
        );
        return Ok(if bad.len() == statuses.len() {
            State::Failed
        } else {
            State::Done
        });
    }
    if run.is_some_and(|run| run.status == Status::Failed) {
        return Ok(State::Failed);
    }
    batch::check(experiment, options, backend)?;
    Ok(if command::needs_setup(experiment) {
        State::NotReady
    } else {
        State::Ready
    })
}

pub fn print(options: &Options) -> Result<()> {
    let (found, errors) = find::find(&options.selection, &options.results.dir)?;
    let activities = activities(&options.results.dir);
    let chosen = backend::choose(&options.backend)?;
    for error in &errors {
        ui::error(error);
    }
    let rows: Vec<Row> = found
        .iter()
        .filter_map(|found| row(found, options, &chosen, activities.get(&found.name)))
        .collect();
    let now = SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0.0, |now| now.as_secs_f64());
    let cells = |row: &Row| {
        let seconds = row
            .since
            .map(|since| now - since)
            .or(row.seconds)
            .map(text::duration);
        let reason = row.reason.lines().next().unwrap_or_default();
        vec![
            <&str>::from(row.state).into(),
            seconds.unwrap_or_default(),
            row.host.clone(),
            row.name.clone(),
            reason.into(),
        ]
    };
    let heading = ["status", "duration", "host", "experiment"]
        .map(String::from)
        .into();
    ui::result(ui::columns(
        &[heading]
            .into_iter()
            .chain(rows.iter().map(cells))
            .collect::<Vec<_>>(),
    ));
    let mut counts: BTreeMap<State, usize> = BTreeMap::new();
    for row in &rows {
        *counts.entry(row.state).or_default() += 1;
    }
    ui::result(
        counts
            .iter()
            .map(|(state, count)| format!("{count} {}", <&str>::from(*state)))
            .collect::<Vec<_>>()
            .join(", "),
    );
    Ok(())
}
