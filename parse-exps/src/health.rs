//! The short report of whatever bears on trusting the numbers.

use exps_common::caveat;
use std::collections::BTreeMap;

use exps_common::command::metrics::Treatment;
use exps_common::text::{self, count};
use exps_common::tree::Over;
use exps_common::ui;

use crate::duplicates::Findings;
use crate::experiment::{self, Experiment, Role};
use crate::summary::{Dropped, Health, Loss};
use crate::tree::Axis;
use crate::versions;

/// The report names this many cases of each kind, unless it is verbose.
const EXAMPLES: usize = 3;

struct Report<'a> {
    experiments: &'a [Experiment],
    verbose: bool,
}

impl Report<'_> {
    fn listed(&self, mut cases: Vec<String>) -> Option<String> {
        let more = if self.verbose {
            0
        } else {
            cases.len().saturating_sub(EXAMPLES)
        };
        cases.truncate(cases.len() - more);
        cases.extend((more > 0).then(|| format!("and {more} more (-v lists them)")));
        (!cases.is_empty()).then(|| cases.iter().map(|case| format!("\n    {case}")).collect())
    }

    fn cases(&self, detail: impl Fn(&Experiment) -> Option<String>) -> Option<String> {
        let case = |experiment: &Experiment| {
            Some(format!(
                "{}: {}",
                experiment.path.display(),
                detail(experiment)?
            ))
        };
        self.listed(self.experiments.iter().filter_map(case).collect())
    }

    fn warn(&self, heading: &str, detail: impl Fn(&Health) -> Option<String>) {
        self.warn_of(heading, |experiment| detail(&experiment.summary.health));
    }

    fn warn_of(&self, heading: &str, detail: impl Fn(&Experiment) -> Option<String>) {
        if let Some(cases) = self.cases(detail) {
            ui::warn(format_args!("{heading}:{cases}"));
        }
    }

    fn warn_listing(&self, heading: &str, cases: Vec<String>) {
        if let Some(cases) = self.listed(cases) {
            ui::warn(format_args!("{heading}:{cases}"));
        }
    }

    fn total(&self, part: impl Fn(&Health) -> u64) -> u64 {
        self.experiments
            .iter()
            .map(|experiment| part(&experiment.summary.health))
            .sum()
    }
}

fn joined(items: impl IntoIterator<Item = String>) -> Option<String> {
    Some(items.into_iter().collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty())
}

fn some(number: u64, noun: &str) -> Option<String> {
    (number > 0).then(|| count(number, noun))
}

pub fn report(experiments: &[Experiment], axes: &[Axis], repeats: Findings, verbose: bool) {
    let report = Report {
        experiments,
        verbose,
    };
    report.warn_listing(
        "duplicate experiments are not independent trials, and are left out of all that is taken across trials", repeats.duplicates);
    report.warn_listing(
        "results of several seeds are pooled as trials; if some are left from an earlier sweep, remove them",
        repeats.seeds,
    );
    facts(&report);
    missing_records(&report);
    unlike_what_was_asked(&report);
    let pids = |pids: &[u16]| joined(pids.iter().map(|pid| format!("pid {pid}")));
    report.warn(
        "tasks without a counted job are left out; they may have starved",
        |health| pids(&health.starved),
    );
    report.warn(
        "tasks that lost over 20% of their jobs' records are excluded from all but record-loss",
        |health| pids(&health.excluded),
    );
    report.warn(
        "late sporadic tasks began jobs without sleeping, so their jobs were merged; they have missed, and enter no ratio, response or tardiness",
        |health| pids(&health.merged),
    );
    report.warn(
        "sporadic jobs ran far longer than their cost; if the next had arrived meanwhile, each is two, and its response too long",
        |health| some(health.maybe_merged, "job"),
    );
    report.warn(
        "tasks woke after a deadline, and the kernel then began a new job; if they waited for a lock, those are misses that are not counted. A sched.py with a periodic rtspin line for each settles it",
        |health| some(health.maybe_split, "job"),
    );
    report.warn(
        &format!(
            "tasks ran outside their cluster ({})",
            caveat::LOCAL_LINKING
        ),
        |health| pids(&health.strayed),
    );
    report.warn("jobs were past their deadline and unfinished at the end, so tardiness is a lower bound (see unfinished-ratio)", |health| {
        some(health.unfinished_jobs, "job")
    });
    report.warn(
        "truncated files end in part of a record; their whole records are used",
        |health| {
            joined(
                health
                    .truncated
                    .iter()
                    .map(|(name, bytes)| format!("{name} ({} left over)", count(*bytes, "byte"))),
            )
        },
    );
    report.warn(
        "overhead traces have holes, which no sample spans",
        |health| some(health.holes, "hole"),
    );
    report.warn(
        "there are several synchronous releases; the warm-up ends at the first",
        |health| {
            some(health.synchronous_releases, "release").filter(|_| health.synchronous_releases > 1)
        },
    );
    report.warn("there is no clock-frequency, so this machine's is used; if they ran elsewhere, add it to their params, in MHz", |health| {
        health.assumed_clock.map(|mhz| format!("{mhz} MHz"))
    });
    report.warn(
        "runs that failed or were skipped are left out",
        Health::bad_runs,
    );
    report.warn(
        "some runs are outliers; was the machine busy, or does the command need --warmup?",
        |health| joined(health.outliers.clone()),
    );
    report.warn("some metrics were not read cleanly", |health| {
        joined(health.problems.clone())
    });
    let is_empty = |experiment: &Experiment| {
        experiment.summary.fields.is_empty() && experiment.summary.health.gap().is_none()
    };
    report.warn_of("nothing could be measured", |experiment| {
        is_empty(experiment).then(|| "no counted job, sample or metric".into())
    });
    let mixed = axes.iter().flat_map(|axis| axis.mixed_lines());
    report.warn_listing(
        "lines join experiments from different kernels or hosts",
        mixed.collect(),
    );
    let mixed = axes.iter().flat_map(|axis| axis.mixed_versions.clone());
    report.warn_listing("lines mix versions of what was measured", mixed.collect());
    if axes.is_empty()
        && let Some(mix) = versions::mixed(experiments.iter())
    {
        ui::warn(format_args!(
            "the runs mix versions of what was measured: {mix}"
        ));
    }
    report.warn(
        "commands ended with work still running, which was killed and not timed",
        |health| {
            let work = joined(health.killed.iter().map(|command| format!("`{command}`")))?;
            Some(format!(
                "{work}, in {}",
                count(health.runs_with_killed_work, "run")
            ))
        },
    );
    report.warn(
        "only the last sample of each run is used, and the others are left out; --all-samples METRIC uses them all",
        |health| {
            let left_out = health.samples_left_out.iter();
            joined(left_out.map(|(name, samples)| format!("{} of {name}", count(*samples, "sample"))))
        },
    );
}

/// A misspelt metric would silently be treated as any other.
pub fn warn_of_unknown_metrics(experiments: &[Experiment], asked: &Treatment) {
    let fields = experiment::fields(experiments);
    let known = || fields.iter().map(|(name, _)| *name);
    let higher = experiments
        .iter()
        .filter_map(Experiment::command)
        .flat_map(|command| &command.higher);
    let named = higher
        .map(|name| ("--higher", name))
        .chain(asked.all_samples.iter().map(|name| ("--all-samples", name)));
    for (flag, name) in named.filter(|(_, name)| known().all(|known| known != *name)) {
        let hint = text::did_you_mean(name, known(), "check its name");
        ui::warn_once(format_args!(
            "{flag} {name}: no experiment has that metric; {hint}"
        ));
    }
    if asked.drop_first.is_some() && !fields.iter().any(|(_, field)| field.pools_samples) {
        ui::warn("--drop-first does nothing without --all-samples METRIC");
    }
}

fn describe_loss(loss: &Loss) -> String {
    let mut words = format!("{} of {}", loss.jobs, count(loss.of, "job"));
    if let Some((from, to)) = loss.stretch {
        words += &format!("; the longest stretch missing is from {from:.2} s to {to:.2} s");
    }
    words
}

fn missing_records(report: &Report) {
    report.warn(
        "the records of some jobs are lost (see record-loss)",
        |health| health.loss.as_ref().map(describe_loss),
    );
    report.warn_of(
        "the kernel dropped records that it had no room for",
        |experiment| {
            let ran = experiment.ran.as_ref()?;
            let schedule = some(ran.dropped_schedule_records.unwrap_or(0), "schedule record");
            joined(
                schedule
                    .into_iter()
                    .chain(some(ran.dropped_overhead_records, "overhead record")),
            )
        },
    );
    report.warn_of(
        "traces end early, so either the run was stopped or the rest is lost",
        |experiment| {
            let observation = experiment.summary.observation;
            let seconds = text::rounded(observation.seconds?);
            Some(format!("{seconds} s of {} s", observation.planned_seconds?))
        },
    );
    report.warn(
        "overhead records span far less than the duration; is clock-frequency the rate of the trace's counter, and not the CPU's?",
        |health| Some(format!("{} s", text::rounded(health.short_overhead_span?))),
    );
    report.warn("there are no inversion figures", |health| {
        health.no_inversions.clone()
    });
    report.warn_of(
        "inversions are unreliable where a lost record hides what ran",
        |experiment| {
            experiment.summary.field("max-inversion")?;
            experiment
                .lacks_records(Over::Tasks)
                .then(|| "it lacks records".into())
        },
    );
}

fn unlike_what_was_asked(report: &Report) {
    let mut caveats: BTreeMap<&str, usize> = BTreeMap::new();
    for experiment in report.experiments {
        for caveat in experiment.ran.iter().flat_map(|ran| &ran.caveats) {
            *caveats.entry(caveat).or_default() += experiment.size();
        }
    }
    let line = |(caveat, experiments)| format!("{caveat}, in {}", count(experiments, "experiment"));
    report.warn_listing(
        "something other than what was asked for may have run (the notes in meta.ron say more)",
        caveats.into_iter().map(line).collect(),
    );
    report.warn(
        "tests gave up, and count as not proving those task sets",
        |health| some(health.given_up as u64, "task set"),
    );
    report.warn_of(
        "overheads were charged beyond the task counts that were measured",
        |experiment| {
            experiment
                .ran
                .as_ref()?
                .is_extrapolated
                .then(|| "extrapolated".into())
        },
    );
    report.warn_of(
        "the kernel admitted only reservations that were scaled down",
        |experiment| {
            Some(format!(
                "scale {}",
                text::rounded(experiment.reservation_scale()?)
            ))
        },
    );
    report.warn_of(
        "jobs ran out of their budget and were throttled, so their lateness is not the scheduler's",
        |experiment| some(experiment.ran.as_ref()?.throttled_jobs, "job"),
    );
    report.warn_of(
        "experiments ran on another number of CPUs than their cpus",
        |experiment| Some(count(experiment.ran.as_ref()?.other_cpus?, "CPU")),
    );
}

/// What is normal in a trace, but worth knowing.
fn facts(report: &Report) {
    let total = |is_counted: fn(&Experiment) -> bool| {
        let counted = report
            .experiments
            .iter()
            .filter(|experiment| experiment.role == Role::Counted && is_counted(experiment));
        counted.map(Experiment::size).sum::<usize>()
    };
    let simulated = total(Experiment::is_simulated);
    let analysed = total(Experiment::is_analysed);
    let mut dropped = Dropped::default();
    for experiment in report.experiments {
        dropped.add(&experiment.summary.health.dropped);
    }
    let reasons = [
        (dropped.interrupted, "disturbed by an interrupt"),
        (dropped.at_hole, "at a hole"),
        (dropped.unmatched, "without their END"),
        (dropped.suspended, "lock requests that suspended"),
        (dropped.backwards, "with time not going forward"),
        (dropped.before_first_end, "before their field's first END"),
        (dropped.best_effort, "of best-effort tasks"),
        (report.total(|health| health.spikes), "timestamp spikes"),
    ];
    let reasons = joined(
        reasons
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, why)| format!("{count} {why}")),
    );
    let facts = [
        some(simulated as u64, "experiment").map(|some| format!("simulated, not measured: {some}")),
        some(analysed as u64, "experiment").map(|some| format!("analysed, not run: {some}")),
        reasons.map(|reasons| format!("overhead samples dropped: {reasons}")),
        some(report.total(|health| health.inferred_releases), "release")
            .map(|some| format!("{some} inferred from a late predecessor")),
        some(report.total(|health| health.unknown_records), "record")
            .map(|some| format!("{some} of unknown types skipped")),
    ];
    let facts: String = facts
        .into_iter()
        .flatten()
        .map(|fact| format!("\n    {fact}"))
        .collect();
    if !facts.is_empty() {
        ui::status(format_args!("Health:{facts}"));
    }
}
