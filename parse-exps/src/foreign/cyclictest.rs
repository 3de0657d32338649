//! The histogram of cyclictest's `-h` or `-H`, and the JSON of its `--json`.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use exps_common::text;
use serde::Deserialize;

use super::{Benchmark, Data, Metric, Reader, metric};

pub const READER: Reader = Reader {
    tool: "cyclictest",
    recognizes: |head| super::has_keys(head, &["resolution_in_ns"]) || head.lines().any(is_heading),
    read: |text| {
        if text.trim_start().starts_with('{') {
            of_json(text)
        } else {
            of_histogram(text)
        }
    },
};

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    return_code: i64,
    resolution_in_ns: u8,
    thread: BTreeMap<u32, Thread>,
}

#[derive(Default, Deserialize)]
struct Thread {
    #[serde(default)]
    histogram: BTreeMap<u64, u64>,
    cycles: u64,
    min: f64,
    avg: Option<f64>,
    max: f64,
}

fn is_heading(line: &str) -> bool {
    line.trim() == "# Histogram"
}

fn of_json(text: &str) -> Result<Vec<Benchmark>> {
    let file: File = super::json(text)?;
    let divisor = if file.resolution_in_ns == 0 { 1.0 } else { 1e3 };
    let mut benchmarks = Vec::new();
    for (number, thread) in &file.thread {
        let mut benchmark = thread.benchmark(*number, divisor);
        if file.return_code != 0 {
            benchmark.metrics.clear();
            benchmark.failed_runs = 1;
            benchmark.problems = vec![format!("cyclictest ended with {}", file.return_code)];
        }
        benchmarks.push(benchmark);
    }
    Ok(benchmarks)
}

fn of_histogram(text: &str) -> Result<Vec<Benchmark>> {
    let numbers = |words: &str| {
        words
            .split_whitespace()
            .map(|word| word.parse().ok())
            .collect::<Option<Vec<u64>>>()
    };
    ensure!(
        text.lines().filter(|line| is_heading(line)).count() == 1,
        "it has several histograms; put each in a file of its own"
    );
    let footer = |name: &str| {
        let found = text
            .lines()
            .find_map(|line| line.trim().strip_prefix(&format!("# {name}:")));
        found.and_then(numbers).with_context(|| {
            format!(
                "its line `# {name}:` is missing or damaged, as when it is cut short; measure again"
            )
        })
    };
    // `-H` adds a column for all threads to every line but those of the minima and the averages.
    let (minima, averages) = (footer("Min Latencies")?, footer("Avg Latencies")?);
    let (maxima, overflows) = (footer("Max Latencies")?, footer("Histogram Overflows")?);
    let mut threads = Vec::new();
    for (index, min) in minima.iter().enumerate() {
        let of = |all: &[u64]| {
            all.get(index)
                .copied()
                .context("its closing lines disagree on the number of threads; measure again")
        };
        let (avg, max) = (Some(of(&averages)? as f64), of(&maxima)? as f64);
        threads.push(Thread {
            cycles: of(&overflows)?,
            min: *min as f64,
            avg,
            max,
            ..Thread::default()
        });
    }
    let rows = text
        .lines()
        .zip(1..)
        .skip_while(|(line, _)| !is_heading(line))
        .skip(1);
    for (line, number) in rows.take_while(|(line, _)| !line.trim_start().starts_with('#')) {
        let row = numbers(line).filter(|row| row.is_empty() || row.len() > threads.len());
        let row = row.with_context(|| {
            format!("line {number} is not a latency and a count for each thread; correct it")
        })?;
        for (thread, count) in threads.iter_mut().zip(row.iter().skip(1)) {
            ensure!(
                thread.histogram.insert(row[0], *count).is_none(),
                "line {number} repeats a latency; correct it"
            );
            thread.cycles = thread.cycles.saturating_add(*count);
        }
    }
    let benchmark = |(thread, number): (&Thread, u32)| Benchmark {
        lacks_unit: true,
        ..thread.benchmark(number, 1.0)
    };
    Ok(threads.iter().zip(0..).map(benchmark).collect())
}

impl Thread {
    /// Its times over `divisor` are microseconds.
    fn benchmark(&self, number: u32, divisor: f64) -> Benchmark {
        let filled = self.histogram.iter().filter(|(_, count)| **count > 0);
        let bins: Vec<(f64, u64)> = filled
            .map(|(latency, count)| (*latency as f64 / divisor, *count))
            .collect();
        let mut benchmark = Benchmark {
            title: format!("thread {number}"),
            params: vec![("thread".into(), number.to_string())],
            ..Benchmark::default()
        };
        let overflows = metric::overflows(&bins, self.cycles);
        if bins.is_empty() {
            benchmark.problems.push("no sample is in a histogram, so there is no variance, percentile or CDF; give cyclictest -h".into());
        } else if overflows > 0 {
            benchmark.problems.push(format!(
                "{overflows} of {} overflowed the histogram, up to {}; they are in Avg and Max, and leave the variance and the highest percentiles unknown. Raise cyclictest's -h",
                text::count(self.cycles, "sample"),
                self.max
            ));
            benchmark
                .caveats
                .push("overflows of the histogram count at the true maximum");
        }
        let [min, mean, max] =
            [self.min, self.avg.unwrap_or(f64::NAN), self.max].map(|time| time / divisor);
        let data = Data::Histogram {
            bins,
            count: self.cycles,
            mean,
            min,
            max,
        };
        benchmark
            .metrics
            .extend((self.cycles > 0).then(|| Metric::new("latency", "us", data)));
        benchmark
    }
}
