//! An experiment as the simulator takes it.

use anyhow::{Context, Result, ensure};
use exps_common::backend::Backend;
use exps_common::protocol::{self, Homes, Protocol, RESOURCE_CPUS};
use exps_common::rtspin::Line;
use exps_common::schedule::RTSPIN;
use exps_common::time::Nanos;

use super::engine::{Engine, Rules};
use super::locks::{Locks, Setting};
use super::task::Task;
use super::{SUPPORT, WHO, is_simulated};
use crate::backend::shared::jobs::{self, Demands, Releases};
use crate::backend::shared::layout::{self, Layout};
use crate::backend::shared::spin::{self, Spin};
use crate::backend::shared::trace_writer::{Records, Span};
use crate::experiment::RealTime;
use crate::system::signals::Stop;

/// The synchronous release.
const START: Nanos = Nanos(1_000_000_000);
/// Their trace is over 100 GB, and their numbers still fit its 32 bits.
const MOST_JOBS: u64 = 1_000_000_000;

pub struct Plan {
    pub rules: Rules,
    pub lines: Vec<Line>,
    pub spins: Vec<Spin>,
    pub layout: Layout,
    /// With where its resources live.
    protocol: Option<(Protocol, Homes)>,
}

impl Plan {
    pub fn new(experiment: RealTime) -> Result<Self> {
        let scheduler = layout::scheduler(experiment, WHO, is_simulated)?;
        layout::check_proc_entries(experiment, WHO)?;
        let mut lines = Vec::with_capacity(experiment.schedule.tasks.len());
        let mut spins = Vec::with_capacity(lines.capacity());
        for task in &experiment.schedule.tasks {
            let mut read = || {
                ensure!(
                    task.program == RTSPIN,
                    "{WHO} cannot model the program {}; use rtspin, or a real backend",
                    task.program
                );
                let line = SUPPORT.line(&task.args)?;
                spins.push(Spin::new(&line, SUPPORT, experiment.experiment.dir())?);
                lines.push(line);
                Ok(())
            };
            read().with_context(|| experiment.place(task))?;
        }
        spin::limit_jobs(&spins, experiment.duration(), MOST_JOBS, "for a simulation")?;
        let named: Vec<_> = spins.iter().map(|spin| spin.domain).collect();
        let layout = Layout::new(experiment, scheduler, &named, None)?;
        let protocol = locking(experiment, &lines, scheduler.plugin, &layout)
            .with_context(|| experiment.set_place())?;
        let rules = Rules {
            scheduler,
            is_preemptive: experiment.is_preemptive()?,
            master: layout.master,
            span: Span::new(START, experiment.duration(), &spins),
        };
        Ok(Self {
            rules,
            lines,
            spins,
            layout,
            protocol,
        })
    }

    pub fn simulate(
        self,
        experiment: RealTime,
        trace: &mut impl Records,
        stop: &Stop,
    ) -> Result<()> {
        let Self { rules, layout, .. } = self;
        let mut tasks = Vec::with_capacity(self.spins.len());
        for (number, spin) in self.spins.into_iter().enumerate() {
            let seed = jobs::seed(experiment, number);
            let releases = Releases::new(&spin, seed, START, rules.span.duration);
            let demands = Demands::new(&spin, seed);
            tasks.push(Task::new(
                number,
                spin,
                layout.homes[number],
                releases,
                demands,
            ));
        }
        let mut locks = None;
        if let Some((protocol, homes)) = &self.protocol {
            let setting = Setting {
                scheduler: rules.scheduler,
                tasks: &tasks,
                homes,
            };
            locks = Some(Locks::new(protocol.name, &setting)?);
        }
        if locks.is_some() || rules.master.is_some() {
            return Engine::<_, false>::new(rules, &layout.domains, tasks, locks, trace).run(stop);
        }
        // The domains share nothing, not even a trace file, and short queues are faster.
        let mut by_domain = Vec::from_iter(layout.domains.iter().map(|_| Vec::new()));
        for mut task in tasks {
            let home = task.home;
            (task.home, task.domain) = (0, 0);
            by_domain[home].push(task);
        }
        for (cpus, tasks) in layout.domains.chunks(1).zip(by_domain) {
            Engine::<_, true>::new(rules, cpus, tasks, None, trace).run(stop)?;
        }
        Ok(())
    }
}

fn locking(
    experiment: RealTime,
    lines: &[Line],
    plugin: &str,
    layout: &Layout,
) -> Result<Option<(Protocol, Homes)>> {
    let Some(protocol) = protocol::of(lines, Backend::Sim, plugin)? else {
        return Ok(None);
    };
    // A holder that is stopped could never get its CPU back from a job that spins there.
    let may_be_stopped = |line: &Line| line.protocol.is_some() && line.may_use_up_its_budget();
    ensure!(
        protocol.name != "MSRP" || !lines.iter().any(may_be_stopped),
        "the MSRP never stops a holder, and a budget (-e) may run out here; drop -e, or lower -s"
    );
    let listed = experiment
        .param(RESOURCE_CPUS)
        .filter(|_| protocol::is_distributed(protocol.name));
    let homes = Homes::new(listed, &layout.domains)?;
    for request in lines.iter().flat_map(Line::requests) {
        homes.of(request.resource)?;
    }
    Ok(Some((protocol, homes)))
}
