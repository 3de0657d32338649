//! The simulator: ideal schedulers with no overheads, on any number of CPUs.

mod domain;
mod engine;
mod locks;
mod plan;
mod tally;
mod task;
mod timers;

use anyhow::Result;
use exps_common::backend;
use exps_common::figures::Figures;
use exps_common::rtspin;
use exps_common::scheduler::Scheduler;
use exps_common::trace::sched;

use self::plan::Plan;
use self::tally::Tally;
use super::Forecast;
use super::shared::layout;
use super::shared::load::Background;
use super::shared::spin::{self, Support};
use super::shared::trace_writer::TraceWriter;
use super::shared::{caveats, hooks, tracer};
use super::{Backend, Context, Judged, Kind, Probe};
use crate::experiment::environment::unmet;
use crate::experiment::{Body, RealTime};
use crate::system::signals::Stop;

const WHO: &str = "the simulator";
const SUPPORT: Support = Support {
    who: WHO,
    working_sets: false,
};

/// A release, two switches and a completion.
const BYTES_FOR_A_JOB: u64 = 4 * sched::BYTES as u64;
/// A request, its grant and an unlock.
const BYTES_FOR_A_SECTION: u64 = 3 * sched::BYTES as u64;

pub const KIND: Kind = Kind {
    name: backend::Backend::Sim.name(),
    measures: false,
    needs_the_machine: false,
    runs_in_parallel: true,
    probe: || Probe {
        works: true,
        because: None,
    },
    open: |options| {
        Ok(Box::new(Sim {
            lenient: options.ignore_environment,
        }))
    },
    remark_if_asked: "Results are simulated, not measured; --backend linux or litmus gives real measurements.",
    remark_if_auto: "Results are simulated, not measured; for real measurements, use sudo or boot LITMUS^RT.",
    report,
    is_needed_by: |experiment| {
        matches!(experiment.experiment.body, Body::Bundle(_)) && !experiment.has_a_test()
    },
};

fn is_simulated(scheduler: Scheduler) -> bool {
    scheduler.ranking.is_fixed_for_a_job()
}

fn report() -> Vec<(String, String)> {
    let names = layout::scheduler_names(is_simulated);
    let (others, last) = names.split_at(names.len() - 1);
    let text = format!(
        "available: {} and {}, with the tracer sched",
        others.join(", "),
        last[0]
    );
    vec![(KIND.name.into(), text)]
}

struct Sim {
    lenient: bool,
}

impl Backend for Sim {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    /// It has no cycle counter, and its records count nanoseconds.
    fn clock_mhz(&self) -> Option<f64> {
        Some(1000.0)
    }

    fn check(&self, experiment: RealTime) -> Result<Forecast> {
        tracer::choose(experiment, &[tracer::Kind::Sched], self.lenient)?;
        if let Some(what) = left_out(experiment).first().filter(|_| !self.lenient) {
            unmet!("{WHO} has no {what}; use another backend, or -i to simulate it without");
        }
        let Plan { spins, .. } = Plan::new(experiment)?;
        if matches!(experiment.experiment.body, Body::Bundle(_)) {
            return Ok(Forecast::default());
        }
        let jobs = spin::count_jobs(&spins, experiment.duration());
        let sections = spin::count_sections(&spins, experiment.duration());
        Ok(Forecast {
            avoidable_bytes: jobs * BYTES_FOR_A_JOB + sections * BYTES_FOR_A_SECTION,
        })
    }

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let plan = Plan::new(experiment)?;
        spin::note_litmus_refusals(experiment, plan.rules.scheduler, context.work);
        hooks::run(experiment, hooks::PRE_TASKS, context)?;
        context.work.run.domains.clone_from(&plan.layout.domains);
        context.work.note_for_many(notes(experiment, &plan));
        let mut trace =
            TraceWriter::new(&context.work.dir, &plan.layout.cpus, plan.rules.span.start)?;
        plan.simulate(experiment, &mut trace, context.stop)?;
        trace.finish()
    }

    fn judge(&self, experiment: RealTime, stop: &Stop) -> Result<Judged> {
        let plan = Plan::new(experiment)?;
        let notes = notes(experiment, &plan);
        let mut figures = Figures::default();
        figures.demand = rtspin::demand_of(&plan.lines);
        let mut tally = Tally::new(plan.lines.len());
        plan.simulate(experiment, &mut tally, stop)?;
        figures.tasks = tally.totals();
        Ok(Judged { figures, notes })
    }
}

fn notes(experiment: RealTime, plan: &Plan) -> Vec<String> {
    let mut notes = plan.layout.notes(experiment, "simulated");
    notes.extend(caveats::of_lines(
        experiment,
        backend::Backend::Sim,
        &plan.lines,
    ));
    let left_out = left_out(experiment).into_iter();
    notes.extend(left_out.map(|what| format!("it is simulated without its {what}")));
    notes
}

/// What an experiment asks for that an ideal machine lacks.
fn left_out(experiment: RealTime) -> Vec<&'static str> {
    let wishes = [
        ("background load", Background::of(experiment).is_some()),
        ("overheads", caveats::has_overheads(experiment)),
        ("cache delay", caveats::has_cache_delay(experiment)),
    ];
    let asked = wishes.into_iter().filter(|(_, is_asked)| *is_asked);
    asked.map(|(what, _)| what).collect()
}
