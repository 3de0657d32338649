//! When a task's jobs arrive, and what each asks for.
//!
//! Both follow from the task and its seed alone, so they are the same under every scheduler and
//! backend. They have separate random streams, so that changing one leaves the other as it was.

use exps_common::identity::TRIAL;
use exps_common::time::Nanos;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::spin::{Gaps, Spin};
use crate::experiment::RealTime;

/// The seed of a task's random choices.
pub fn seed(experiment: RealTime, task: usize) -> u64 {
    let draw = experiment.experiment.identity.draw();
    let sweep = draw.seed;
    let trial = match experiment.trial {
        Some(trial) => trial.to_string(),
        None => experiment
            .param(TRIAL)
            .map_or("0".into(), ToString::to_string),
    };
    let digest = exps_common::digest::bytes(format!("{sweep}/{trial}/{task}"));
    u64::from_le_bytes(digest.as_chunks().0[0])
}

/// The release of each job, in order.
#[derive(Clone)]
pub struct Releases {
    next: Nanos,
    end: Nanos,
    index: u64,
    gaps: Gaps,
    /// Apart, since most tasks never use it.
    rng: Box<ChaCha8Rng>,
}

impl Releases {
    /// Those within `duration`, which for `rtspin` begins a phase after the `start`.
    pub fn new(spin: &Spin, seed: u64, start: Nanos, duration: Nanos) -> Self {
        let mut rng = Box::new(ChaCha8Rng::seed_from_u64(seed));
        rng.set_stream(1);
        let next = start + spin.phase;
        Self {
            next,
            end: next + duration,
            index: 0,
            gaps: spin.gaps.clone(),
            rng,
        }
    }

    /// The one that [`Iterator::next`] will give.
    #[inline]
    pub fn peek(&self) -> Option<Nanos> {
        (self.next < self.end).then_some(self.next)
    }
}

impl Iterator for Releases {
    type Item = Nanos;

    #[inline]
    fn next(&mut self) -> Option<Nanos> {
        let release = self.peek()?;
        self.next += match &self.gaps {
            Gaps::Fixed(gap) => *gap,
            Gaps::Uniform { least, most } => *least + (*most - *least).scaled(self.rng.random()),
            Gaps::Recorded(gaps) => gaps.of_job(self.index),
        };
        self.index += 1;
        Some(release)
    }
}

/// A critical section of one job.
#[derive(Clone, Copy, Debug, Default)]
pub struct Section {
    /// The work since the last one, or since the job began.
    pub before: Nanos,
    pub resource: usize,
    pub length: Nanos,
}

/// The CPU time that each job asks for, as `rtspin` draws it.
pub struct Demands {
    /// That of every job, if they are all alike.
    constant: Option<Nanos>,
    drawn: u64,
    rng: Box<ChaCha8Rng>,
}

impl Demands {
    pub fn new(spin: &Spin, seed: u64) -> Self {
        let is_constant = spin.costs.is_none() && spin.under_run == Nanos::ZERO;
        Self {
            constant: is_constant.then(|| demand(spin, spin.wcet)),
            drawn: 0,
            rng: Box::new(ChaCha8Rng::seed_from_u64(seed)),
        }
    }

    #[inline]
    pub fn draw(&mut self, spin: &Spin) -> Nanos {
        if let Some(constant) = self.constant {
            return constant;
        }
        let cost = match &spin.costs {
            Some(costs) => costs.of_job(self.drawn),
            None => spin.wcet - self.share_of(spin.under_run),
        };
        self.drawn += 1;
        demand(spin, cost)
    }

    /// Puts each critical section at a uniform point of a job's other work, as `rtspin` does its one.
    /// Fills `sections` from the last to the first, and returns the work after the last.
    pub fn place_sections(
        &mut self,
        spin: &Spin,
        demand: Nanos,
        sections: &mut Vec<Section>,
    ) -> Nanos {
        let outside = demand - spin.time_in_sections;
        sections.clear();
        for request in &spin.requests {
            for _ in 0..request.count {
                sections.push(Section {
                    before: self.share_of(outside),
                    resource: request.resource,
                    length: request.length,
                });
            }
        }
        sections.sort_by_key(|section| section.before);
        let mut passed = Nanos::ZERO;
        for section in sections.iter_mut() {
            let point = section.before;
            section.before = point - passed;
            passed = point;
            // A job must be on a CPU to ask for a lock, and no job runs for no time.
            if section.before == Nanos::ZERO {
                section.before = Nanos(1);
                section.length = (section.length - Nanos(1)).max(Nanos(1));
            }
        }
        sections.reverse();
        outside - passed
    }

    /// A uniform part of `time`.
    #[inline]
    fn share_of(&mut self, time: Nanos) -> Nanos {
        time.scaled(self.rng.random())
    }
}

#[inline]
fn demand(spin: &Spin, cost: Nanos) -> Nanos {
    cost.scaled(spin.scale).max(Nanos(1))
}
