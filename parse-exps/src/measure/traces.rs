//! The summary of an experiment that has traces.

use std::path::Path;

use anyhow::{Context, Result};
use exps_common::trace::overhead::FIELDS;
use exps_common::trace::{Kind, TraceFile};
use exps_common::tree::Over;
use exps_common::{host, names};

use super::{Reading, tasks};
use crate::cache::Cache;
use crate::discover::Source;
use crate::experiment::Experiment;
use crate::export::dump;
use crate::export::samples::SampleFiles;
use crate::overheads::{self, Histogram, SampleSink};
use crate::summary::{Field, Stat, Summary};

const CLOCK: &str = "clock-frequency";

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
    let settings = format!("{:?}", (clock, reading.cli.rt_only, &reading.stats));
    let cache = Cache::new(source, &settings, files.iter().map(|(name, _)| source.dir.join(name)));
    let needs_records = reading.spool.is_some() || samples.is_some();
    let same_clock =
        |assumed: f64| host::clock_mhz().is_some_and(|own| (own / assumed - 1.0).abs() < 1e-3);
    let usable =
        |summary: &Summary| !needs_records && summary.health.assumed_clock.is_none_or(same_clock);
    let summary = reading.cached(&cache, usable, || {
        let open = |wanted| {
            let own = files.iter().filter(|(_, kind)| *kind == wanted);
            own.map(|(name, _)| TraceFile::open(&source.dir.join(name), wanted))
                .collect::<Result<Vec<_>>>()
        };
        let (schedule, overhead) = (open(Kind::Schedule)?, open(Kind::Overheads)?);
        let mut summary = Summary::default();
        for file in schedule.iter().chain(&overhead).filter(|file| file.leftover() > 0) {
            summary.health.truncated.push((names::of(file.path()), file.leftover()));
        }
        experiment.jobs = tasks::read(reading, &schedule, &mut summary)?;
        add_overheads(reading, &overhead, clock, samples, &mut summary, experiment)?;
        dump::st_show_if_small(source, &schedule);
        Ok(summary)
    })?;
    experiment.summary = summary;
    Ok(())
}

fn add_overheads(
    reading: &Reading,
    files: &[TraceFile],
    clock: Option<f64>,
    samples: Option<&Path>,
    summary: &mut Summary,
    experiment: &mut Experiment,
) -> Result<()> {
    if files.is_empty() {
        return Ok(());
    }
    let mhz = clock.or_else(host::clock_mhz).with_context(|| {
        format!("this machine does not tell its clock; add {CLOCK}, in MHz, to the params")
    })?;
    let mut sink = samples.map(|dir| SampleFiles::new(dir, mhz));
    let read = overheads::read(
        files,
        reading.cli.rt_only,
        sink.as_mut().map(|sink| sink as &mut dyn SampleSink),
    )?;
    sink.map_or(Ok(()), SampleFiles::finish)?;
    (summary.health.holes, summary.health.spikes, summary.health.dropped) =
        (read.holes, read.spikes, read.dropped);
    for (index, histogram) in
        read.histograms.iter().enumerate().filter(|(_, histogram)| !histogram.0.is_empty())
    {
        let (name, divisor) = (FIELDS[index].1, overheads::divisor(index, mhz));
        summary.add(name, Some(overhead_field(histogram, divisor, &reading.stats)));
        if clock.is_none() && overheads::is_in_cycles(index) {
            summary.health.assumed_clock = Some(mhz);
        }
        if let Some(spool) = reading.spool.as_ref().filter(|_| reading.cli.equal_samples) {
            let words: Vec<u64> =
                histogram.0.iter().flat_map(|(value, count)| [*value, *count]).collect();
            experiment.histograms.push((name, spool.put(&words)?, divisor));
        }
    }
    Ok(())
}

pub fn overhead_field(histogram: &Histogram, divisor: f64, stats: &[Stat]) -> Field {
    let (stats, bins) = (histogram.stats(stats, divisor), Some(histogram.bins(divisor)));
    Field { over: Over::Samples, count: histogram.count(), stats, half_width: None, bins }
}
