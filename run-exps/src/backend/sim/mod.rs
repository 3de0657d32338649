//! The simulator: ideal schedulers with no overheads, on any number of CPUs.

mod engine;
mod fmlp;
mod task;

use anyhow::{Context as _, Result, ensure};
use exps_common::domains::CPU_LIST;
use exps_common::schedule::{CLUSTER, RELEASE_MASTER, RTSPIN, Task};
use exps_common::scheduler::{Ranking, Scheduler};

use self::engine::Engine;
use super::jobs::{self, Demands, Releases};
use super::layout::{self, Layout};
use super::load::Background;
use super::spin::{self, Spin, Support};
use super::{Backend, Context, Kind, Probe, hooks, tracer};
use crate::experiment::RealTime;
use crate::experiment::environment::unmet;

const WHO: &str = "the simulator";
/// Their trace is over 100 GB, and their numbers still fit its 32 bits.
const MOST_JOBS: u64 = 1_000_000_000;

pub const KIND: Kind = Kind {
    name: "sim",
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
    is_needed_by: |_| false,
};

fn report() -> Vec<(String, String)> {
    let names = layout::scheduler_names(Ranking::is_fixed_for_a_job);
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
        let scheduler = layout::scheduler(experiment, WHO, Ranking::is_fixed_for_a_job)?;
        for entry in &experiment.schedule.proc {
            let file = experiment.experiment.file.display();
            let path = &entry.path;
            ensure!(
                [RELEASE_MASTER, CLUSTER].contains(&path.as_str()),
                "{file}: {WHO} cannot model the proc entry {path}; remove it, or use a real backend"
            );
        }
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
        let layout = Layout::new(experiment, scheduler, &spins, None)?;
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

    fn check(&self, experiment: RealTime) -> Result<()> {
        tracer::choose(experiment, &[tracer::Kind::Sched], self.lenient)?;
        if Background::of(experiment).is_some() && !self.lenient {
            unmet!(
                "{WHO} has no background load; run it on linux or litmus, or use -i to simulate it without"
            );
        }
        self.plan(experiment).map(drop)
    }

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let (scheduler, spins, layout) = self.plan(experiment)?;
        spin::note_litmus_refusals(experiment, scheduler, context.work);
        hooks::run(experiment, hooks::PRE_TASKS, context)?;
        context.work.run.domains.clone_from(&layout.domains);
        if experiment
            .param("cpus")
            .or(experiment.param(CPU_LIST))
            .is_none()
        {
            context.work.run.notes.push(format!(
                "simulated on {} CPUs, as the params have no cpus",
                layout.cpus.len()
            ));
        }
        if Background::of(experiment).is_some() {
            context
                .work
                .note("it is simulated without its background load".into());
        }
        let duration = experiment.duration();
        let mut tasks = Vec::new();
        for (index, spin) in spins.into_iter().enumerate() {
            let seed = jobs::seed(experiment, index);
            let releases = Releases::new(&spin, seed, engine::START, duration);
            tasks.push(task::Task::new(
                spin,
                layout.homes[index],
                releases,
                Demands::new(seed),
            ));
        }
        Engine::new(scheduler, &layout, tasks, duration, &context.work.dir)?.run(context.stop)
    }
}
