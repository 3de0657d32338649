//! The summary of an experiment that has traces.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use exps_common::backend::Backend;
use exps_common::identity::CLOCK;
use exps_common::params::Params;
use exps_common::schedule::{self, Schedule};
use exps_common::trace::inversions::Setting;
use exps_common::trace::jobs::Plan;
use exps_common::trace::overhead::{self, FIELDS, Record};
use exps_common::trace::{Kind, TraceFile};
use exps_common::tree::Over;
use exps_common::{Value, host, names};

use super::samples::SampleFiles;
use super::{Reading, inversions, observation, tasks};
use crate::cache::Cache;
use crate::discover::Source;
use crate::experiment::{self, Experiment, Spooled};
use crate::overheads::{self, Histogram, SampleSink};
use crate::spooled_jobs::SpooledTask;
use crate::st_show;
use crate::summary::{Field, Stat, Summary};

pub fn read(
    reading: &Reading,
    source: &Source,
    files: &[(String, Kind)],
    samples: Option<&Path>,
    experiment: &mut Experiment,
) -> Result<()> {
    let clock = experiment.params.get(CLOCK).map(|value| {
        let mhz = value.number().filter(|mhz| (1e-3..1e6).contains(mhz));
        mhz.with_context(|| format!("{CLOCK} is {value}; give it in MHz, such as 2400"))
    });
    let clock = clock.transpose()?;
    let policies = reading.options.inversions.as_ref();

    let domains = experiment.ran.as_ref().map(|ran| &ran.domains);
    let settings = (
        &experiment.params,
        (domains, dropped_records(experiment)),
        policies,
        reading.options.rt_only,
        reading.stats,
    );
    let names = files
        .iter()
        .map(|(name, _)| name.as_str())
        .chain([schedule::FILE]);
    let cache = Cache::new(source, &settings, names.map(|name| source.dir.join(name)));
    let needs_records = reading.spool.is_some() || samples.is_some();
    let same_clock =
        |assumed: f64| host::clock_mhz().is_some_and(|local| (local / assumed - 1.0).abs() < 1e-3);
    let usable = |summary: &Summary| {
        let lacks_tasks = reading.options.keeps_tasks && summary.tasks.is_none();
        !needs_records && !lacks_tasks && summary.health.assumed_clock.is_none_or(same_clock)
    };
    let mut spooled = Spooled::default();
    let summary = reading.cached(&cache, usable, || {
        let open = |wanted| {
            let matching = files.iter().filter(|(_, kind)| *kind == wanted);
            matching
                .map(|(name, _)| TraceFile::open(&source.dir.join(name), wanted))
                .collect::<Result<Vec<_>>>()
        };
        let schedule = open(Kind::Schedule)?;
        let overhead = open(Kind::Overheads)?;
        let mut summary = Summary {
            tasks: reading.options.keeps_tasks.then(Vec::new),
            ..Summary::default()
        };
        for file in schedule
            .iter()
            .chain(&overhead)
            .filter(|file| file.leftover() > 0)
        {
            summary
                .health
                .truncated
                .push((names::of(file.path()), file.leftover()));
        }
        spooled.jobs = add_jobs(reading, source, &schedule, &mut summary, experiment)?;
        add_overheads(
            reading,
            &overhead,
            clock,
            samples,
            &experiment.params,
            &mut summary,
            &mut spooled,
        )?;
        st_show::save_if_small(source, &schedule);
        Ok(summary)
    })?;
    experiment.summary = summary;
    experiment
        .summary
        .tasks
        .take_if(|_| !reading.options.keeps_tasks);
    experiment.kind = experiment::Kind::TaskSet(spooled);
    Ok(())
}

fn dropped_records(experiment: &Experiment) -> Option<u64> {
    experiment.ran.as_ref()?.dropped_schedule_records
}

fn add_jobs(
    reading: &Reading,
    source: &Source,
    files: &[TraceFile],
    summary: &mut Summary,
    experiment: &Experiment,
) -> Result<Vec<SpooledTask>> {
    if files.is_empty() {
        return Ok(Vec::new());
    }
    let schedule = Schedule::of_result(&source.dir);
    let schedule = schedule.as_ref();
    let params = &experiment.params;
    let plan = Plan::new(params, schedule).with_dropped_records(dropped_records(experiment));
    let domains = experiment.ran.as_ref().map_or(&[][..], |ran| &ran.domains);
    let is_clustered = domains.len() > 1 && domains.iter().all(|domain| domain.len() > 1);
    let may_stray = is_clustered && Backend::of(params) == Some(Backend::Litmus);
    let tasks = tasks::read(reading, files, &plan, may_stray.then_some(domains), summary)?;
    summary.observation = observation::observe(params, schedule, &tasks.traced);
    if reading.options.inversions.is_some() {
        let setting = Setting {
            params,
            schedule,
            domains,
            policies: reading.options.inversions.as_deref().unwrap_or_default(),
        };
        inversions::add(
            reading,
            files,
            &plan,
            &setting,
            &tasks.counted_jobs,
            summary,
        )?;
    }
    Ok(tasks.spooled)
}

/// The cycles from the first timestamp of a file to its last.
fn span(file: &TraceFile) -> Result<u64> {
    let count = file.records().min(256);
    let mut timestamps = Vec::new();
    for first in [0, file.records() - count] {
        let mut bytes = vec![0; count as usize * overhead::BYTES];
        file.read(first, &mut bytes)?;
        let records = bytes.as_chunks().0.iter().map(Record);
        timestamps.extend(
            records
                .filter(|record| record.event() < 200)
                .map(Record::timestamp),
        );
    }
    let ends = timestamps.first().zip(timestamps.last());
    Ok(ends.map_or(0, |(first, last)| last.wrapping_sub(*first) % (1 << 48)))
}

/// The seconds that the records span, if they are far fewer than `run_exps` ran them for. That
/// gives away a `clock-frequency` which is the CPU's where the trace counts a slower timer.
fn short_span(files: &[TraceFile], mhz: f64, params: &Params) -> Result<Option<f64>> {
    if Backend::of(params) != Some(Backend::Litmus) {
        return Ok(None);
    }
    let mut cycles = 0;
    for file in files {
        cycles = span(file)?.max(cycles);
    }
    let seconds = cycles as f64 / mhz / 1e6;
    let duration = params
        .get("duration")
        .and_then(Value::number)
        .unwrap_or(0.0);
    Ok((cycles > 0 && seconds < duration / 4.0).then_some(seconds))
}

fn add_overheads(
    reading: &Reading,
    files: &[TraceFile],
    clock: Option<f64>,
    samples: Option<&Path>,
    params: &Params,
    summary: &mut Summary,
    spooled: &mut Spooled,
) -> Result<()> {
    if files.is_empty() {
        return Ok(());
    }
    let known_mhz = clock.or_else(host::clock_mhz);
    // Latencies are in nanoseconds, and need no clock.
    let mhz = known_mhz.unwrap_or(f64::NAN);
    summary.health.short_overhead_span = short_span(files, mhz, params)?;
    let mut sink = samples.map(|dir| SampleFiles::new(dir, mhz));
    let read = overheads::read(
        files,
        reading.options.rt_only,
        sink.as_mut().map(|sink| sink as &mut dyn SampleSink),
    )?;
    let mut filled = read
        .histograms
        .iter()
        .enumerate()
        .filter(|(_, values)| !values.0.is_empty());
    ensure!(
        known_mhz.is_some() || !filled.any(|(index, _)| overheads::is_in_cycles(index)),
        "the rate of the trace's clock is not known; add {CLOCK}, in MHz, to the params"
    );
    sink.map_or(Ok(()), SampleFiles::finish)?;
    summary.health.holes = read.holes;
    summary.health.spikes = read.spikes;
    summary.health.dropped = read.dropped;
    for (index, histogram) in read
        .histograms
        .iter()
        .enumerate()
        .filter(|(_, histogram)| !histogram.0.is_empty())
    {
        let name = FIELDS[index].1;
        let divisor = overheads::divisor(index, mhz);
        summary.add(
            name,
            Some(overhead_field(histogram, divisor, reading.stats)),
        );
        if clock.is_none() && overheads::is_in_cycles(index) {
            summary.health.assumed_clock = Some(mhz);
        }
        if let Some(spool) = reading
            .spool
            .as_ref()
            .filter(|_| reading.options.equal_samples)
        {
            let words: Vec<u64> = histogram
                .0
                .iter()
                .flat_map(|(value, count)| [*value, *count])
                .collect();
            spooled.histograms.push((name, spool.put(&words)?, divisor));
        }
    }
    Ok(())
}

pub fn overhead_field(histogram: &Histogram, divisor: f64, stats: &[Stat]) -> Field {
    Field {
        over: Over::Samples,
        count: histogram.count(),
        stats: histogram.stats(stats, divisor),
        half_width: None,
        bins: Some(histogram.bins(divisor)),
        unit: String::new(),
        pools_samples: false,
    }
}
