//! Schedulability tests for sporadic tasks at their full cost. `run_exps` proves task sets with them,
//! and `gen_exps` places tasks and orders priorities by them.

mod audsley;
mod baruah;
mod charge;
mod da_lc;
mod ff_dbf;
mod fixed_priority;
mod gfb;
mod global_rta;
mod locks;
mod model;
mod np_edf;
mod np_fixed_priority;
mod pfair;
mod proof;
mod qpa;
mod soft;
mod table;
mod tardiness;
#[cfg(test)]
mod tests;

use anyhow::{Context, Result, bail, ensure};

use self::charge::Charges;
use self::model::{Domain, Platform, Policy, Task};
use self::proof::Part;
pub use self::table::{Table, table_name};
use crate::backend::Backend;
use crate::figures::Proof;
use crate::params::Params;
use crate::protocol::{self, Homes, RESOURCE_CPUS};
use crate::rtspin::{LOWEST_PRIORITY, Line};
use crate::scheduler::{self, PREEMPTIVE, Ranking, Scheduler};
use crate::time::Nanos;
use crate::{Value, caveat};

/// The parameter that names the one test to use: a built-in one, or a program of the user's.
pub const TEST: &str = "test";
/// Its value for all built-in tests together, as if it were not given.
const ALL_TESTS: &str = "all";

/// In a result, the copy of the overhead table that it rests on.
pub const SAVED_TABLE: &str = "inputs/overheads.csv";
/// In a result, the copy of the user's own test that gave it.
pub const SAVED_TEST: &str = "inputs/own-test";

/// The values of [`TEST`] that name no program.
pub fn test_names() -> impl Iterator<Item = &'static str> {
    proof::TESTS.iter().map(|test| test.name).chain([ALL_TESTS])
}

/// The one spelling of such a value.
pub fn built_in_test(typed: &str) -> Option<&'static str> {
    test_names().find(|name| name.eq_ignore_ascii_case(typed))
}

/// The program that `params` name as their test. Its name has a slash, as a shell would need.
pub fn own_test(params: &Params) -> Option<String> {
    params
        .get(TEST)
        .map(Value::to_string)
        .filter(|name| name.contains('/'))
}

/// Whether overheads had a part in making the task set, by placing its tasks or ordering them.
pub fn shapes_the_set(params: &Params) -> bool {
    params.get("fit") == Some(&"test".into()) || params.get("priorities") == Some(&"opa".into())
}

/// How the task sets of one experiment are analysed.
pub struct Analysis {
    scheduler: Scheduler,
    /// One for each domain.
    platforms: Vec<Platform>,
    charges: Option<Charges>,
    only: Option<&'static str>,
    homes: Homes,
}

impl Analysis {
    /// `overheads` is the table that `params` name, with the number of tasks to look up.
    pub fn new(
        scheduler: Scheduler,
        params: &Params,
        domains: &[Vec<usize>],
        has_release_master: bool,
        overheads: Option<(&Table, usize)>,
    ) -> Result<Self> {
        let param = |key: &str| params.get(key).filter(|value| **value != Value::None);
        let is_preemptive = scheduler::is_preemptive(param(PREEMPTIVE))?;
        let mut platforms = Vec::new();
        for cpus in domains.iter().map(|cpus| cpus.len() as u64) {
            let policy = match scheduler.ranking {
                Ranking::Deadline if scheduler.has_fair_lateness && cpus > 1 => {
                    Policy::FairLateness
                }
                Ranking::Deadline => Policy::Edf,
                Ranking::FixedPriority => Policy::FixedPriority,
                Ranking::Proportionate => Policy::Pfair,
                Ranking::TimeShared => bail!(
                    "the analysis has no scheduler {}; choose another",
                    scheduler.plugin
                ),
            };
            platforms.push(Platform {
                cpus,
                policy,
                is_preemptive,
            });
        }
        let delay = |value: &Value| {
            let micros = value.number().filter(|delay| (0.0..1e9).contains(delay));
            micros
                .with_context(|| format!("cache_delay is `{value}`; give microseconds, from 0 up"))
        };
        let cache_delay = param("cache_delay").map_or(Ok(0.0), delay)?;
        let charges = (overheads.is_some() || cache_delay > 0.0).then(|| Charges {
            overheads: overheads
                .map(|(table, tasks)| table.at(tasks))
                .unwrap_or_default(),
            cache_delay,
            has_release_master,
        });
        let only = param(TEST).and_then(|name| built_in_test(&name.to_string()));
        Ok(Self {
            scheduler,
            platforms,
            charges,
            only: only.filter(|name| *name != ALL_TESTS),
            homes: Homes::new(param(RESOURCE_CPUS), domains)?,
        })
    }

    /// Refuses overheads where there is no method of charging them.
    pub fn check_charges(&self, lines: &[Line]) -> Result<()> {
        let has_locks = lines.iter().any(|line| line.protocol.is_some());
        let what = if has_locks {
            "locks"
        } else {
            self.scheduler.plugin
        };
        ensure!(
            self.charges.is_none()
                || !(has_locks || self.scheduler.ranking == Ranking::Proportionate),
            "the analysis does not cover overheads or cache_delay together with {what}; drop them, or add them to the costs"
        );
        Ok(())
    }

    /// Refuses what the built-in tests do not cover, and returns what a reader of their verdicts must know.
    pub fn check(&self, lines: &[Line]) -> Result<Vec<String>> {
        self.check_charges(lines)?;
        let plugin = self.scheduler.plugin;
        if let Some(protocol) = protocol::of(lines, Backend::Analysis, plugin)? {
            ensure!(
                self.platforms[0].is_preemptive,
                "the analysis does not cover locks with {PREEMPTIVE}=false; drop one"
            );
            locks::check(lines, protocol, &self.homes)?;
        }
        let mut notes = Vec::new();
        for (number, platform) in self.platforms.iter().enumerate() {
            let mut members = lines
                .iter()
                .filter(|line| line.domain.unwrap_or(0) == number);
            let names =
                |only| Vec::from_iter(proof::tests_of(platform, only).map(|test| test.name));
            let (all, chosen) = (names(None), names(self.only));
            ensure!(
                !all.is_empty(),
                "the analysis covers {PREEMPTIVE}=false only on one CPU, and not under PFAIR; use a partitioned scheduler, or --backend sim"
            );
            let asked = self.only.unwrap_or_default();
            ensure!(
                !chosen.is_empty(),
                "the test {asked} is not for {plugin} on several CPUs; use {}",
                all.join(", ")
            );
            // That of fixed priorities on one CPU is the usual meaning of RTA.
            if self.only.is_some() && !chosen[0].ends_with(asked) {
                notes.push(caveat::assumed(
                    format_args!("the exact test for {asked} on one CPU"),
                    format_args!("{TEST}={} asks for it", chosen[0]),
                ));
            }
            if platform.policy == Policy::Pfair {
                let is_implicit = members.all(|line| line.relative_deadline() == line.period);
                ensure!(
                    is_implicit,
                    "under PFAIR, the analysis does not cover a deadline other than the period; drop -d"
                );
            } else if members.any(|line| line.relative_deadline() > line.period) {
                let lacking =
                    proof::tests_of(platform, self.only).filter(|test| !test.takes_long_deadlines);
                let lacking = Vec::from_iter(lacking.map(|test| test.name));
                let tests = lacking.join(", ");
                ensure!(
                    lacking.len() < chosen.len(),
                    "a deadline beyond the period is not covered by {tests}; lower -d"
                );
                notes.extend((!lacking.is_empty()).then(|| {
                    caveat::assumed(
                        format_args!("no proof by {tests} where a deadline is beyond its period"),
                        "only tardiness bounds cover that",
                    )
                }));
            }
        }
        notes.dedup();
        Ok(notes)
    }

    /// The tasks of a domain. With `keeps_interrupts`, those stay apart from the costs where a test can take them so.
    fn part(&self, number: usize, lines: &[Line], keeps_interrupts: bool) -> Part {
        let platform = self.platforms[number];
        let places: Vec<usize> = (0..lines.len())
            .filter(|place| lines[*place].domain.unwrap_or(0) == number)
            .collect();
        let tasks: Vec<Task> = places
            .iter()
            .map(|place| self.task(&lines[*place], platform))
            .collect();
        let has_interrupts =
            keeps_interrupts && platform.is_single(Policy::FixedPriority) && platform.is_preemptive;
        let (charged, latency) = match &self.charges {
            None => (Some((tasks, Vec::new())), 0),
            Some(charges) if has_interrupts => (Some(charges.with_interrupts(&tasks)), 0),
            Some(charges) => (
                charges
                    .inflate(&tasks, platform.cpus)
                    .map(|tasks| (tasks, Vec::new())),
                charges.release_latency(),
            ),
        };
        let domain = charged.map(|(tasks, interrupts)| Domain {
            platform,
            tasks,
            interrupts,
        });
        Part {
            number,
            places,
            platform,
            domain,
            latency,
        }
    }

    fn task(&self, line: &Line, platform: Platform) -> Task {
        let keeps_to_quanta = || {
            let (least_gap, most_gap) = line.gaps();
            let times = [line.period, least_gap, line.phase.unwrap_or_default()];
            line.arrivals.is_none()
                && least_gap == most_gap
                && times.iter().all(|time| time.0 % pfair::QUANTUM == 0)
        };
        Task {
            cost: line.cost.0,
            period: line.period.0,
            deadline: line.relative_deadline().0,
            jitter: if platform.policy == Policy::Pfair && !keeps_to_quanta() {
                pfair::QUANTUM
            } else {
                0
            },
            lead: self.scheduler.lead(line.cost, platform.cpus as usize).0,
            priority: line.priority.unwrap_or(LOWEST_PRIORITY),
        }
    }

    /// What the tests prove of lines that [`Self::check`] has accepted.
    pub fn prove(&self, lines: &[Line]) -> Proof {
        if let Some(proof) = locks::prove(lines, &self.homes) {
            return proof;
        }
        let parts: Vec<Part> = (0..self.platforms.len())
            .map(|number| self.part(number, lines, true))
            .collect();
        proof::prove(
            &parts,
            self.only,
            &Vec::from_iter(lines.iter().map(|line| line.period.0)),
        )
    }

    /// Whether some test proves `domain`. Locks tie the domains together, so with those all must be proved.
    pub fn passes(&self, lines: &[Line], domain: usize) -> bool {
        if let Some(proof) = locks::prove(lines, &self.homes) {
            return proof.schedulable;
        }
        self.part(domain, lines, true).domain.is_some_and(|domain| {
            proof::verdicts(&domain, self.only)
                .any(|(_, verdict)| verdict.is_ok_and(|verdict| verdict.is_proved))
        })
    }

    /// The indices of all lines, domain by domain, each in an order of priorities that its test accepts if any does.
    pub fn optimal_order(&self, lines: &[Line]) -> Vec<usize> {
        let mut order = Vec::new();
        for part in (0..self.platforms.len()).map(|number| self.part(number, lines, true)) {
            match &part.domain {
                Some(domain) => order.extend(
                    audsley::order(domain)
                        .into_iter()
                        .map(|index| part.places[index]),
                ),
                None => order.extend(part.places),
            }
        }
        order
    }

    /// The lines with all overheads in their times, and what to add to a response that is found for
    /// them. There are none if the overheads leave no time.
    pub fn charged(&self, lines: &[Line]) -> Option<(Vec<Line>, Nanos)> {
        let mut charged = lines.to_vec();
        let Some(charges) = &self.charges else {
            return Some((charged, Nanos::ZERO));
        };
        for part in (0..self.platforms.len()).map(|number| self.part(number, lines, false)) {
            for (place, task) in part.places.iter().zip(part.domain?.tasks) {
                let line = &mut charged[*place];
                (line.cost, line.period) = (Nanos(task.cost), Nanos(task.period));
                line.deadline = Some(Nanos(task.deadline.max(1)));
            }
        }
        Some((charged, Nanos(charges.release_latency())))
    }
}
