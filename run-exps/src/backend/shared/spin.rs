//! What an `rtspin` line asks for, for the backends that stand in for `rtspin`.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use exps_common::rtspin::{self, DEFAULT_SCALE, LOWEST_PRIORITY, Line, Request};
use exps_common::scheduler::{Placing, Scheduler};
use exps_common::time::Nanos;
use exps_common::{backend, limits, protocol};

use super::recorded::Recorded;

use crate::experiment::RealTime;
use crate::experiment::work::Work;

/// What a backend can do of all that `rtspin` can.
#[derive(Clone, Copy)]
pub struct Support {
    /// The backend, for messages.
    pub who: &'static str,
    pub working_sets: bool,
}

/// The times between a task's arrivals.
#[derive(Clone, Debug, PartialEq)]
pub enum Gaps {
    Fixed(Nanos),
    Uniform { least: Nanos, most: Nanos },
    Recorded(Recorded),
}

impl Gaps {
    pub fn of(line: &Line, dir: &Path) -> Result<Self> {
        if let Some(column) = &line.arrivals {
            return Ok(Self::Recorded(Recorded::read(column, dir)?));
        }
        let (least, most) = line.gaps();
        ensure!(
            most <= Nanos::from_secs(limits::SECONDS),
            "-E or -D is {most} ms, over the limit of a year; lower it"
        );
        Ok(if least == most {
            Self::Fixed(least)
        } else {
            Self::Uniform { least, most }
        })
    }

    pub fn longest(&self) -> Nanos {
        match self {
            Self::Fixed(most) | Self::Uniform { most, .. } => *most,
            Self::Recorded(gaps) => gaps.longest(),
        }
    }

    fn mean(&self) -> Nanos {
        match self {
            Self::Fixed(gap) => *gap,
            Self::Uniform { least, most } => (*least + *most).scaled(0.5),
            Self::Recorded(gaps) => gaps.mean(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Spin {
    pub wcet: Nanos,
    pub period: Nanos,
    pub deadline: Nanos,
    pub phase: Nanos,
    pub domain: Option<usize>,
    /// 1 is highest.
    pub priority: u16,
    /// The share of its cost that a job spins for.
    pub scale: f64,
    /// A job's cost is less than `wcet` by a uniform amount up to this.
    pub under_run: Nanos,
    /// Whether a job ends when it has used `wcet`, leaving the rest of its work to the next.
    pub enforced: bool,
    /// What each job locks.
    pub requests: Vec<Request>,
    pub time_in_sections: Nanos,
    pub gaps: Gaps,
    /// Each job's cost, instead of `wcet` and `under_run`.
    pub costs: Option<Recorded>,
    /// The size of its working set.
    pub pages: usize,
}

impl Support {
    /// Reads `[OPTIONS] WCET PERIOD`.
    pub fn line(self, args: &[String]) -> Result<Line> {
        let line = Line::parse(args);
        let is_plain = line.as_ref().is_ok_and(|line| line.unknown.is_empty());
        ensure!(is_plain || !rtspin::is_background(args), self.refuse("-B"));
        line
    }

    fn refuse(self, option: &str) -> anyhow::Error {
        let who = self.who;
        anyhow::anyhow!(
            "{who} cannot honour rtspin's option {option}; remove it, or run on LITMUS^RT"
        )
    }
}

fn traceable(what: &str, time: Nanos) -> Result<Nanos> {
    ensure!(
        time.0 <= limits::TASK_NANOS,
        "{what} is {time} ms, over the limit of 4294.967 ms that the 32 bits of a trace hold"
    );
    Ok(time)
}

impl Spin {
    /// Reads `[OPTIONS] WCET PERIOD`, and the files in `dir` that it names.
    pub fn parse(args: &[String], support: Support, dir: &Path) -> Result<Self> {
        Self::new(&support.line(args)?, support, dir)
    }

    pub fn new(line: &Line, support: Support, dir: &Path) -> Result<Self> {
        if line.pages.is_some() && !support.working_sets {
            bail!(support.refuse("-m"));
        } else if let Some(option) = line.unknown.first() {
            bail!(support.refuse(option));
        }
        let spin = Self {
            wcet: traceable("WCET", line.cost)?,
            period: traceable("PERIOD", line.period)?,
            deadline: traceable("-d", line.relative_deadline())?,
            phase: traceable("-o", line.phase.unwrap_or_default())?,
            domain: line.domain,
            priority: line.priority.unwrap_or(LOWEST_PRIORITY),
            scale: line.scale.unwrap_or(DEFAULT_SCALE),
            under_run: line.longest_under_run(),
            enforced: line.enforced,
            requests: line.requests(),
            time_in_sections: line.time_in_sections(),
            gaps: Gaps::of(line, dir)?,
            costs: line
                .costs
                .as_ref()
                .map(|column| Recorded::read(column, dir))
                .transpose()?,
            pages: line.pages.unwrap_or(0),
        };
        for request in &spin.requests {
            traceable("-L", request.length)?;
            ensure!(
                u32::try_from(request.resource).is_ok(),
                "resource {} is over the limit of the 32 bits that a trace holds; number them from 0",
                request.resource
            );
        }
        ensure!(spin.wcet > Nanos::ZERO, "WCET is 0; give the task a cost");
        ensure!(
            spin.wcet <= spin.period.min(spin.deadline),
            "WCET {} is more than the period or deadline; lower it, or use -s above 1 to overrun",
            spin.wcet
        );
        ensure!(
            line.under_run_share.unwrap_or(0.0) <= 1.0 && spin.scale <= 1e6,
            "-U is a share of WCET up to 1, and -s a factor up to a million; lower it"
        );
        Ok(spin)
    }

    /// The most CPU time that a job asks for.
    pub fn longest_demand(&self) -> Nanos {
        self.costs
            .as_ref()
            .map_or(self.wcet, Recorded::longest)
            .scaled(self.scale)
            .max(self.time_in_sections)
    }

    /// How many critical sections a job has.
    pub fn sections(&self) -> u64 {
        self.requests
            .iter()
            .map(|request| u64::from(request.count))
            .sum()
    }

    /// About how many jobs are released within `duration`.
    pub fn expected_jobs(&self, duration: Nanos) -> u64 {
        duration.0.div_ceil(self.gaps.mean().0.max(1))
    }
}

/// From the synchronous release until the duration of the last task to start is over.
pub fn length(spins: &[Spin], duration: Nanos) -> Nanos {
    duration
        + spins
            .iter()
            .map(|spin| spin.phase)
            .max()
            .unwrap_or_default()
}

/// Why `rtspin` or the plugin would not run a line that we do, locks apart.
fn litmus_refusal(line: &Line, scheduler: Scheduler) -> Option<&'static str> {
    let is_misspelt = |name: &String| {
        *name != name.to_uppercase() && protocol::ALL.iter().all(|known| known.name != name)
    };
    if line.protocol.as_ref().is_some_and(is_misspelt) {
        Some("a lock protocol's name is in capitals")
    } else if line.domain.is_none() && scheduler.placing == Placing::Partitioned {
        Some("a partitioned plugin needs -p")
    } else if line.under_run == Some(Nanos::ZERO) || line.under_run_share == Some(0.0) {
        Some("-u and -U must be above 0")
    } else if line.section == Some(Nanos::ZERO) {
        Some("-L must be above 0")
    } else {
        None
    }
}

/// Warns of lines that run here, and that would stop the same experiment on LITMUS^RT.
pub fn note_litmus_refusals(experiment: RealTime, scheduler: Scheduler, work: &mut Work) {
    let spins = experiment
        .schedule
        .tasks
        .iter()
        .filter(|task| task.is_rtspin());
    let mut refusals: Vec<(&str, String)> = Vec::new();
    for task in spins {
        let reason = task
            .line()
            .and_then(|line| litmus_refusal(&line, scheduler));
        refusals.extend(reason.map(|reason| (task.place.as_str(), reason.into())));
    }
    let of_locks = protocol::litmus_refusal(scheduler.plugin, experiment.schedule);
    // An experiment that names its backend is not meant for the kernel.
    let of_locks = of_locks.filter(|_| experiment.param(backend::PARAM).is_none());
    refusals.extend(of_locks.map(|reason| ("it", reason)));
    for (place, reason) in refusals {
        work.note_once(
            &reason,
            format!("{place} runs here, but LITMUS^RT would refuse it: {reason}"),
        );
    }
}

/// Refuses a task set that has more than `most` jobs or critical sections; `place` says where that limit holds.
pub fn limit_jobs(spins: &[Spin], duration: Nanos, most: u64, place: &str) -> Result<()> {
    let jobs = count_jobs(spins, duration);
    let sections = count_sections(spins, duration);
    for (count, what) in [(jobs, "jobs"), (sections, "critical sections")] {
        ensure!(
            count <= most,
            "it has {count} {what}, over the limit of {most} {place}; shorten the duration"
        );
    }
    Ok(())
}

/// About how many jobs the tasks have in all.
pub fn count_jobs(spins: &[Spin], duration: Nanos) -> u64 {
    let counts = spins.iter().map(|spin| spin.expected_jobs(duration));
    counts.fold(0, u64::saturating_add)
}

/// The same of their critical sections.
pub fn count_sections(spins: &[Spin], duration: Nanos) -> u64 {
    let counts = spins
        .iter()
        .map(|spin| spin.expected_jobs(duration).saturating_mul(spin.sections()));
    counts.fold(0, u64::saturating_add)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Spin> {
        Spin::parse(
            &exps_common::text::shell_split(line)?,
            Support {
                who: "it",

                working_sets: false,
            },
            ".".as_ref(),
        )
    }

    #[test]
    fn options_are_read_as_getopt_reads_them() {
        let spin = parse("-we -p1 -d 15 -U .5 -X fmlp -L 0.25 10 20").unwrap();
        assert_eq!(
            (
                spin.domain,
                spin.enforced,
                spin.deadline.ms(),
                spin.under_run.ms(),
                spin.scale
            ),
            (Some(1), true, 15.0, 5.0, 0.95)
        );
        assert_eq!(spin.requests, [Request::new(0, 1, Nanos(250_000))]);
    }

    #[test]
    fn what_cannot_be_honoured_is_named() {
        for (line, expected) in [
            ("-T 1 2", "-T"),
            ("-m 4 1 2", "-m"),
            ("-C nowhere.csv:2 1 2", "nowhere.csv does not exist"),
            ("-A gaps.csv:0 1 2", "counting from 1"),
            ("-X MPCP -Q 5000000000 1 2", "number them from 0"),
            ("1,5 2", "`1,5`"),
            ("1 5000", "32 bits"),
            ("3 2", "more than the period"),
            ("1 2 30", "duration"),
        ] {
            let error = parse(line).unwrap_err().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }

    #[test]
    fn fuzzed_lines_are_refused_or_make_sense() {
        testkit::fuzz::text(
            &[
                "-we -p1 -d 15 -U .5 -s 2 -X FMLP -L 0.25 -Q 3 10 20",
                "-X PI --lock 0:2:0.1 --lock=7:1:1e-3 5 10",
                "-o 3 -u 1 -q 7 -E 4 -D 9.5 1e-3 4",
            ],
            |line| {
                if let Ok(spin) = parse(line) {
                    assert!(
                        spin.wcet <= spin.period
                            && crate::backend::shared::jobs::Demands::new(&spin, 0).draw(&spin)
                                <= spin.wcet.scaled(spin.scale).max(Nanos(1))
                    );
                }
            },
        );
    }
}
