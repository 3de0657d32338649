//! Which backend runs which experiment.

use anyhow::{Result, bail};

use super::{ALL, Backend, Kind, Options};
use crate::experiment::{Experiment, RealTime};

pub struct Chosen {
    /// For every experiment that asks for no other.
    pub backend: Box<dyn Backend>,
    /// Which it is and why, in one line.
    pub reason: String,
    /// Those that an experiment may ask for, each with whether it works here for any experiment.
    others: Vec<(Box<dyn Backend>, bool)>,
}

pub fn choose(options: &Options) -> Result<Chosen> {
    if let Some(kind) = options.asked {
        return open(kind, "as asked", kind.remark_if_asked, options);
    }
    let mut chosen = first_that_works(options)?;
    for kind in ALL.iter().filter(|kind| **kind != chosen.backend.kind()) {
        if let Ok(backend) = (kind.open)(options) {
            // With -i, what an experiment asks for does not count.
            let may_be_asked_for = !options.ignore_environment && (kind.probe)().works;
            chosen.others.push((backend, may_be_asked_for));
        }
    }
    Ok(chosen)
}

fn first_that_works(options: &Options) -> Result<Chosen> {
    let mut clauses = Vec::new();
    for kind in ALL {
        let probe = (kind.probe)();
        clauses.extend(probe.because);
        if probe.works {
            let why = format!("because {}", clauses.join(" and "));
            return open(kind, &why, kind.remark_if_auto, options);
        }
    }
    bail!("no backend works here, because {}", clauses.join(" and "))
}

fn open(kind: &Kind, why: &str, remark: &str, options: &Options) -> Result<Chosen> {
    Ok(Chosen {
        backend: (kind.open)(options)?,
        reason: reason(kind, why, remark),
        others: Vec::new(),
    })
}

fn reason(kind: &Kind, why: &str, remark: &str) -> String {
    format!("{}, {why}. {remark}", kind.name).trim_end().into()
}

fn asks_for(experiment: RealTime, kind: &Kind) -> bool {
    let names = experiment
        .param("backend")
        .map_or(&[][..], |names| names.items());
    names
        .iter()
        .any(|name| name.to_string().eq_ignore_ascii_case(kind.name))
}

impl Chosen {
    /// The usual one first.
    pub fn all(&self) -> impl Iterator<Item = &dyn Backend> {
        let others = self.others.iter().map(|(backend, _)| backend.as_ref());
        [self.backend.as_ref()].into_iter().chain(others)
    }

    /// The backend of an experiment, unless that is a command.
    pub fn of(&self, experiment: &Experiment) -> Option<&dyn Backend> {
        let experiment = experiment.real_time()?;
        if asks_for(experiment, self.backend.kind()) {
            return Some(self.backend.as_ref());
        }
        let mut others = self.others.iter();
        let asked = others.clone().find(|(backend, may_be_asked_for)| {
            *may_be_asked_for && asks_for(experiment, backend.kind())
        });
        let needed = || others.find(|(backend, _)| (backend.kind().is_needed_by)(experiment));
        Some(
            asked
                .or_else(needed)
                .map_or(&self.backend, |(backend, _)| backend)
                .as_ref(),
        )
    }

    /// Whether `backend` is the one of `experiment`.
    pub fn gives(&self, experiment: &Experiment, backend: &dyn Backend) -> bool {
        self.of(experiment)
            .is_some_and(|chosen| chosen.kind() == backend.kind())
    }

    /// A line for each backend that has some of `experiments`, which says why.
    pub fn reasons(&self, experiments: &[Experiment]) -> Vec<String> {
        let mut reasons = Vec::new();
        for backend in self.all() {
            let kind = backend.kind();
            let count = experiments
                .iter()
                .filter(|experiment| self.gives(experiment, backend))
                .count();
            if count > 0 && kind == self.backend.kind() {
                reasons.push(self.reason.clone());
            } else if count > 0 {
                let why = format!(
                    "which is the backend of {}",
                    exps_common::text::count(count, "experiment")
                );
                reasons.push(reason(kind, &why, kind.remark_if_asked));
            }
        }
        reasons
    }
}
