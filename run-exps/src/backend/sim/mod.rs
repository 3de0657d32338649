//! The simulator: ideal schedulers with no overheads, on any number of CPUs.

mod engine;
mod fmlp;
mod tally;
mod task;

use anyhow::{Context as _, Result, ensure};
use exps_common::backend;
use exps_common::figures::Figures;
use exps_common::schedule::{RTSPIN, Task};
use exps_common::scheduler::Scheduler;

use self::engine::Engine;
use self::tally::Tally;
use super::Forecast;
use super::shared::jobs::{self, Demands, Releases};
use super::shared::layout::{self, Layout};
use super::shared::load::Background;
use super::shared::spin::{self, Spin, Support};
use super::shared::trace_writer::TraceWriter;
use super::shared::{caveats, hooks, tracer};
use super::{Backend, Context, Judged, Kind, Probe};
use crate::experiment::environment::unmet;
use crate::experiment::{Body, RealTime};
use crate::system::signals::Stop;

const WHO: &str = "the simulator";
/// Their trace is over 100 GB, and their numbers still fit its 32 bits.
const MOST_JOBS: u64 = 1_000_000_000;

/// A release, two switches and a completion.
const BYTES_FOR_A_JOB: u64 = 4 * exps_common::trace::sched::BYTES as u64;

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

impl Sim {
    fn plan(&self, experiment: RealTime) -> Result<(Scheduler, Vec<Spin>, Layout)> {
        let scheduler = layout::scheduler(experiment, WHO, is_simulated)?;
        layout::check_proc_entries(experiment, WHO)?;
        let spin = |task: &Task| {
            ensure!(
                task.program == RTSPIN,
                "{WHO} cannot model the program {}; use rtspin, or a real backend",
                task.program
            );
            Spin::parse(
                &task.args,
                Support {
                    who: WHO,
                    locks: true,
                    working_sets: false,
                },
                experiment.experiment.dir(),
            )
        };
        let spins = experiment
            .schedule
            .tasks
            .iter()
            .map(|task| spin(task).with_context(|| experiment.place(task)))
            .collect::<Result<Vec<_>>>()?;
        spin::limit_jobs(&spins, experiment.duration(), MOST_JOBS, "for a simulation")?;
        let named: Vec<_> = spins.iter().map(|spin| spin.domain).collect();
        let layout = Layout::new(experiment, scheduler, &named, None)?;
        Ok((scheduler, spins, layout))
    }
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
        let (_, spins, _) = self.plan(experiment)?;
        let jobs = match experiment.experiment.body {
            Body::Bundle(_) => 0,
            _ => spin::count_jobs(&spins, experiment.duration()),
        };
        Ok(Forecast {
            avoidable_bytes: jobs.saturating_mul(BYTES_FOR_A_JOB),
        })
    }

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let (scheduler, spins, layout) = self.plan(experiment)?;
        spin::note_litmus_refusals(experiment, scheduler, context.work);
        hooks::run(experiment, hooks::PRE_TASKS, context)?;
        context.work.run.domains.clone_from(&layout.domains);
        context.work.note_for_many(notes(experiment, &layout));
        let trace = TraceWriter::new(&context.work.dir, &layout.cpus, engine::START)?;
        let tasks = tasks(experiment, spins, &layout);
        Engine::new(
            scheduler,
            experiment.is_preemptive()?,
            &layout,
            tasks,
            experiment.duration(),
            trace,
        )
        .run(context.stop)?
        .finish()
    }

    fn judge(&self, experiment: RealTime, stop: &Stop) -> Result<Judged> {
        let (scheduler, spins, layout) = self.plan(experiment)?;
        let tally = Tally::new(spins.len());
        let tasks = tasks(experiment, spins, &layout);
        let mut figures = Figures::default();
        figures.tasks = Engine::new(
            scheduler,
            experiment.is_preemptive()?,
            &layout,
            tasks,
            experiment.duration(),
            tally,
        )
        .run(stop)?
        .totals();
        figures.demand = experiment.schedule.demand();
        let notes = notes(experiment, &layout);
        Ok(Judged { figures, notes })
    }
}

fn notes(experiment: RealTime, layout: &Layout) -> Vec<String> {
    let mut notes = layout.notes(experiment, "simulated");
    notes.extend(caveats::of(experiment, backend::Backend::Sim));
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

fn tasks(experiment: RealTime, spins: Vec<Spin>, layout: &Layout) -> Vec<task::Task> {
    let mut tasks = Vec::new();
    for (index, spin) in spins.into_iter().enumerate() {
        let seed = jobs::seed(experiment, index);
        let releases = Releases::new(&spin, seed, engine::START, experiment.duration());
        tasks.push(task::Task::new(
            spin,
            layout.homes[index],
            releases,
            Demands::new(seed),
        ));
    }
    tasks
}
