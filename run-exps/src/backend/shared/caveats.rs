//! What an experiment asks for that its backend ignores, or has to guess.

use exps_common::backend::Backend;
use exps_common::caveat::{assumed, ignored};
use exps_common::limits::UTILIZATION_TOLERANCE;
use exps_common::protocol::{self, RESOURCE_CPUS};
use exps_common::rtspin::Line;
use exps_common::schedule::RELEASE_MASTER;
use exps_common::scheduler::{Placing, Ranking, Scheduler};
use exps_common::{Value, analysis};

use super::hooks::PRE_TASKS;
use super::load::{self, Background};
use crate::experiment::RealTime;

/// The notes of an experiment on `backend`.
pub fn of(experiment: RealTime, backend: Backend) -> Vec<String> {
    let spins = experiment
        .schedule
        .tasks
        .iter()
        .filter(|task| task.is_rtspin());
    let lines: Vec<Line> = spins.filter_map(|task| task.line()).collect();
    of_lines(experiment, backend, &lines)
}

/// Like [`of`], where its `rtspin` lines are read already.
pub fn of_lines(experiment: RealTime, backend: Backend, lines: &[Line]) -> Vec<String> {
    let mut notes = of_the_task_set(experiment, lines);
    let has = |key| experiment.param(key).is_some();
    let measures = matches!(backend, Backend::Litmus | Backend::Linux);
    let proves = backend == Backend::Analysis;
    let is_shaped = analysis::shapes_the_set(&experiment.experiment.params);
    let has_working_sets = lines.iter().any(|line| line.pages > Some(0));
    let stays_awake = load::forbids_idle_states(experiment).unwrap_or(true);
    let without_effect = [
        ("overheads", measures && has_overheads(experiment)),
        ("cache_delay", measures && has_cache_delay(experiment)),
        (
            analysis::TEST,
            !proves && !is_shaped && experiment.has_a_test(),
        ),
        ("background", proves && Background::of(experiment).is_some()),
        ("working sets (-m)", proves && has_working_sets),
        ("tracers", proves && has("tracers")),
        ("idle_states", !measures && stays_awake),
        (
            RESOURCE_CPUS,
            backend == Backend::Litmus && has(RESOURCE_CPUS),
        ),
        ("wait-for", backend != Backend::Litmus && has("wait-for")),
        (
            PRE_TASKS,
            (proves || experiment.trial.is_some()) && has(PRE_TASKS),
        ),
    ];
    for (what, _) in without_effect.into_iter().filter(|(_, holds)| *holds) {
        notes.push(ignored(
            what,
            format_args!("it means nothing to the backend {}", backend.name()),
        ));
    }
    if backend == Backend::Linux && has_release_master(experiment) {
        notes.push(assumed(
            "that a release master is a CPU without tasks",
            "stock Linux cannot move the releases to it",
        ));
    }
    notes
}

/// Whether it names overheads that have had no part in making its task set.
pub fn has_overheads(experiment: RealTime) -> bool {
    let params = &experiment.experiment.params;
    analysis::table_name(params).is_some() && !analysis::shapes_the_set(params)
}

/// The same of a `cache_delay` other than 0.
pub fn has_cache_delay(experiment: RealTime) -> bool {
    let has_one = experiment
        .param("cache_delay")
        .is_some_and(|delay| delay.number() != Some(0.0));
    has_one && !analysis::shapes_the_set(&experiment.experiment.params)
}

fn has_release_master(experiment: RealTime) -> bool {
    let master = experiment.schedule.proc_value(RELEASE_MASTER);
    master.is_some_and(|master| master != "NO_CPU")
}

/// Those that hold on every backend.
fn of_the_task_set(experiment: RealTime, lines: &[Line]) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(scheduler) = Scheduler::named(&experiment.scheduler()) {
        notes.extend(of_the_scheduler(experiment, scheduler, lines));
    }
    if experiment.param(RELEASE_MASTER) == Some(&Value::Bool(true))
        && !has_release_master(experiment)
    {
        notes.push(ignored(
            RELEASE_MASTER,
            "only the line `release_master{CPU}` in the schedule sets one",
        ));
    }
    let has_half_a_lock = |line: &Line| {
        line.protocol.is_none() && (line.section.is_some() || line.resource.is_some())
    };
    if lines.iter().any(has_half_a_lock) {
        notes.push(ignored(
            "-L and -Q without -X",
            "name a protocol to have the tasks lock",
        ));
    }
    // In a sweep over protocols, `gen_exps` gives it to all.
    let is_typed = experiment.experiment.generated.is_none();
    let is_distributed = |line: &Line| {
        line.protocol
            .as_deref()
            .is_some_and(protocol::is_distributed)
    };
    if is_typed && experiment.param(RESOURCE_CPUS).is_some() && !lines.iter().any(is_distributed) {
        notes.push(ignored(
            RESOURCE_CPUS,
            "only under the DPCP has a resource a CPU",
        ));
    }
    let outlasts_its_job = |line: &Line| line.time_in_sections() > line.cost;
    if lines.iter().any(outlasts_its_job) {
        notes.push(assumed(
            "that a job lasts as long as its critical sections, beyond its WCET",
            "raise WCET, which they are a part of",
        ));
    }
    let total = experiment.param("total_util").and_then(Value::number);
    let is_whole_set = lines.len() == experiment.schedule.tasks.len();
    if let Some(total) = total.filter(|_| is_whole_set) {
        let sum: f64 = lines.iter().map(Line::utilization).sum();
        if (sum - total).abs() > total * UTILIZATION_TOLERANCE {
            notes.push(ignored(
                "total_util where a set's utilization is over 1% off it",
                "the schedule is what runs",
            ));
        }
    }
    notes
}

fn of_the_scheduler(experiment: RealTime, scheduler: Scheduler, lines: &[Line]) -> Vec<String> {
    let mut notes = Vec::new();
    let plugin = scheduler.plugin;
    // A set that was made for one scheduler may be run under others on purpose.
    let is_borrowed = experiment.param("generator").is_some();
    if scheduler.ranking == Ranking::FixedPriority {
        if lines.len() > 1 && lines.iter().any(|line| line.priority.is_none()) {
            notes.push(assumed(
                "one priority, the lowest, for tasks without -q",
                "give each task its -q, from 1 for the highest",
            ));
        }
    } else if !is_borrowed && lines.iter().any(|line| line.priority.is_some()) {
        notes.push(ignored(
            "priorities (-q)",
            format_args!("{plugin} has none"),
        ));
    }
    let has_clusters =
        scheduler.placing == Placing::Clustered || scheduler.ranking == Ranking::TimeShared;
    if !is_borrowed && !has_clusters && experiment.param("clusters").is_some() {
        notes.push(ignored("clusters", format_args!("{plugin} has none")));
    }
    notes
}
