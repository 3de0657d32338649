//! Warns of lock experiments that their backend would refuse.

use exps_common::backend::{self, Backend};
use exps_common::params::Params;
use exps_common::schedule::Schedule;
use exps_common::scheduler::Scheduler;
use exps_common::{analysis, protocol, ui};

/// Where an experiment may run.
pub struct Destination {
    /// Those that it names, or else LITMUS^RT.
    backends: Vec<Backend>,
    plugin: String,
}

impl Destination {
    pub fn new(params: &Params) -> Self {
        let mut backends: Vec<Backend> = match params.get(backend::PARAM) {
            Some(names) => names
                .items()
                .iter()
                .filter_map(|name| Backend::named(&name.to_string()))
                .collect(),
            None => vec![Backend::Litmus],
        };
        // A test of the user's own may be for any protocol.
        let has_own_test = analysis::own_test(params).is_some();
        backends.retain(|backend| *backend != Backend::Analysis || !has_own_test);
        Self {
            backends,
            plugin: params
                .get("scheduler")
                .map(ToString::to_string)
                .unwrap_or_default(),
        }
    }

    /// `text` is that of the schedule.
    pub fn warn_if_refused(&self, text: &str) {
        if !text.contains("-X") {
            return;
        }
        let Ok(schedule) = Schedule::parse(text) else {
            return;
        };
        for backend in &self.backends {
            if let Some(reason) = self.refusal(*backend, &schedule) {
                let place = if *backend == Backend::Litmus {
                    "LITMUS^RT"
                } else {
                    backend.name()
                };
                ui::warn_once(format_args!(
                    "some of these experiments cannot run on {place}: {reason}"
                ));
            }
        }
    }

    fn refusal(&self, backend: Backend, schedule: &Schedule) -> Option<String> {
        if backend == Backend::Litmus {
            return protocol::litmus_refusal(&self.plugin, schedule);
        }
        let scheduler = Scheduler::named(&self.plugin)?;
        let lines: Vec<_> = schedule
            .tasks
            .iter()
            .filter_map(|task| task.line())
            .collect();
        protocol::of(&lines, backend, scheduler.plugin)
            .err()
            .map(|error| error.to_string())
    }
}
