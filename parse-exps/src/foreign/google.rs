//! The JSON and the csv of Google Benchmark.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result, ensure};
use exps_common::command::runs::WALL_TIME;
use exps_common::text::{self, table, units};
use serde::Deserialize;
use serde_json::Value;

use super::{Benchmark, Data, Metric, Reader};

pub const READER: Reader = Reader {
    tool: "Google Benchmark",
    recognizes: |head| {
        super::has_keys(head, &["context", "benchmarks"]) || csv_start(head).is_some()
    },
    read,
};

/// The ends of the names of rows that are worked out from others. Only these mark them in csv.
const AGGREGATES: [&str; 8] = [
    "mean", "median", "stddev", "cv", "min", "max", "BigO", "RMS",
];
/// The parts of a name that say how it was measured.
const SETTINGS: [&str; 7] = [
    "repeats",
    "iterations",
    "min_time",
    "min_warmup_time",
    "real_time",
    "process_time",
    "manual_time",
];
/// The numbers of a row that are no counters.
const BOOKKEEPING: [&str; 6] = [
    "family_index",
    "per_family_instance_index",
    "repetitions",
    "repetition_index",
    "threads",
    "iterations",
];

type Row = serde_json::Map<String, Value>;

#[derive(Deserialize)]
struct File {
    benchmarks: Vec<Row>,
}

/// Where the header is, below the lines about the machine.
fn csv_start(text: &str) -> Option<usize> {
    let is_header = |(start, _): &(usize, &str)| {
        let line = text[*start..].lines().next().unwrap_or_default();
        line.replace('"', "")
            .starts_with("name,iterations,real_time")
    };
    let (start, _) = text.match_indices("name").find(is_header)?;
    Some(text[..start].rfind('\n').map_or(0, |end| end + 1))
}

fn csv_rows(text: &str) -> Result<Vec<Row>> {
    let (preamble, text) = text.split_at(csv_start(text).context("it has no header")?);
    let table = table::parse(text, false)?;
    let (header, lines) = table.rows.split_first().context("it has no header")?;
    let lines_above = preamble.lines().count();
    let mut rows = Vec::new();
    for line in lines {
        let number = lines_above + line.line;
        let row = csv_row(&header.cells, &line.cells)
            .with_context(|| format!("line {number} is not as the tool writes it; remove it, or have the file written again"))?;
        rows.push(row);
    }
    Ok(rows)
}

fn csv_row(keys: &[String], cells: &[String]) -> Result<Row> {
    const TEXTS: [&str; 4] = ["name", "time_unit", "label", "error_message"];
    const NO_NUMBER: [&str; 6] = ["", "false", "nan", "-nan", "inf", "-inf"];
    // The row of a failed run ends before the counters.
    let last_standard = keys.iter().position(|key| key == "error_message");
    ensure!(cells.len() > last_standard.unwrap_or(0), "it is cut short");
    let mut row = Row::new();
    for (key, cell) in keys.iter().zip(cells) {
        let value: Value = if TEXTS.contains(&key.as_str()) || NO_NUMBER.contains(&cell.as_str()) {
            cell.as_str().into()
        } else if cell == "true" {
            true.into()
        } else {
            let number = text::number(cell);
            number
                .with_context(|| format!("its {key} is `{cell}`"))?
                .into()
        };
        row.insert(key.clone(), value);
    }
    Ok(row)
}

fn word<'a>(row: &'a Row, key: &str) -> Option<&'a str> {
    row.get(key)?.as_str()
}

/// The benchmark of a row, and which aggregate the row is, if it is one.
fn identify(row: &Row) -> Result<(&str, Option<&str>)> {
    let name = word(row, "name").context("a row has no name; have the tool write it again")?;
    let suffixed = name
        .rsplit_once('_')
        .filter(|(_, suffix)| AGGREGATES.contains(suffix));
    Ok(match (word(row, "run_name"), word(row, "run_type")) {
        (Some(run), Some("iteration")) => (run, None),
        (Some(run), Some(_)) => (run, word(row, "aggregate_name").or(Some(""))),
        _ => suffixed.map_or((name, None), |(run, suffix)| (run, Some(suffix))),
    })
}

fn read(text: &str) -> Result<Vec<Benchmark>> {
    let rows = if text.trim_start().starts_with('{') {
        super::json::<File>(text)?.benchmarks
    } else {
        csv_rows(text)?
    };
    let mut identified = rows.iter().map(identify).collect::<Result<Vec<_>>>()?;
    // A benchmark may be called `BM_find_max`, but aggregates always come with a deviation.
    let aggregated = |suffix| {
        Vec::from_iter(
            identified
                .iter()
                .filter(|(_, of)| *of == Some(suffix))
                .map(|(run, _)| *run),
        )
    };
    let with_aggregates: std::collections::HashSet<&str> =
        [aggregated("stddev"), aggregated("BigO")]
            .concat()
            .into_iter()
            .collect();
    for (row, identity) in rows.iter().zip(&mut identified) {
        if !row.contains_key("run_type") && !with_aggregates.contains(identity.0) {
            *identity = (word(row, "name").unwrap_or_default(), None);
        }
    }

    let mut places = HashMap::new();
    let mut groups: Vec<Group> = Vec::new();
    for (row, (run, aggregate)) in rows.iter().zip(identified) {
        if matches!(aggregate, Some("BigO" | "RMS")) {
            continue;
        }
        let place = *places.entry(run).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Group {
                name: run,
                ..Group::default()
            });
        }
        groups[place]
            .add(row, aggregate)
            .with_context(|| run.to_owned())?;
    }
    Ok(groups.into_iter().map(Group::finish).collect())
}

/// The rows of one benchmark.
#[derive(Default)]
struct Group<'a> {
    name: &'a str,
    /// By the name and the unit of a metric.
    samples: BTreeMap<(&'a str, &'static str), Vec<f64>>,
    aggregates: BTreeMap<(&'a str, &'static str), HashMap<&'a str, f64>>,
    /// How many runs the aggregates are of.
    repetitions: u64,
    failures: Vec<String>,
}

impl<'a> Group<'a> {
    fn add(&mut self, row: &'a Row, aggregate: Option<&'a str>) -> Result<()> {
        if ["error_occurred", "skipped"]
            .iter()
            .any(|key| row.get(*key) == Some(&true.into()))
        {
            let reason = word(row, "error_message")
                .or(word(row, "skip_message"))
                .unwrap_or_default();
            self.failures
                .push(format!("it failed or was skipped: {reason}"));
            return Ok(());
        }
        let time_unit = word(row, "time_unit").unwrap_or("ns");
        for (key, value) in row
            .iter()
            .filter(|(key, _)| !BOOKKEEPING.contains(&key.as_str()))
        {
            let Some(value) = value.as_f64() else {
                continue;
            };
            let seconds = || {
                units::convert(value, time_unit, "s")
                    .with_context(|| format!("`{time_unit}` is no unit of time"))
            };
            let (metric, value) = match key.as_str() {
                "real_time" => ((WALL_TIME, "s"), seconds()?),
                "cpu_time" => (("cpu-time", "s"), seconds()?),
                "bytes_per_second" => ((key.as_str(), "B/s"), value),
                "items_per_second" => ((key.as_str(), "ops/s"), value),
                counter => ((counter, ""), value),
            };
            match aggregate {
                Some(aggregate) => drop(
                    self.aggregates
                        .entry(metric)
                        .or_default()
                        .insert(aggregate, value),
                ),
                None => self.samples.entry(metric).or_default().push(value),
            }
        }
        if aggregate == Some("mean") {
            self.repetitions = row.get("iterations").and_then(Value::as_f64).unwrap_or(1.0) as u64;
        }
        Ok(())
    }

    fn finish(mut self) -> Benchmark {
        let mut benchmark = describe(self.name);
        benchmark.failed_runs = self.failures.len();
        self.failures.dedup();
        benchmark.problems = self.failures;
        for ((name, unit), known) in self.aggregates.iter().filter(|_| self.samples.is_empty()) {
            let [mean, deviation, min, median, max] = ["mean", "stddev", "min", "median", "max"]
                .map(|key| known.get(key).copied().unwrap_or(f64::NAN));
            let data = Data::Statistics {
                count: self.repetitions.max(1),
                mean,
                deviation,
                min,
                median,
                max,
            };
            benchmark.metrics.push(Metric::new(name, unit, data));
        }
        for ((name, unit), values) in self.samples {
            benchmark
                .metrics
                .push(Metric::new(name, unit, Data::Runs(values)));
        }
        benchmark
            .metrics
            .sort_by_key(|metric| metric.name != WALL_TIME);
        benchmark
    }
}

/// The parameters in a name such as `BM_Copy<int>/rows:16/64/repeats:3`.
fn describe(name: &str) -> Benchmark {
    let mut benchmark = Benchmark {
        title: name.into(),
        ..Benchmark::default()
    };
    let mut subject = Vec::new();
    let mut unnamed = 0;
    for (index, part) in name.split('/').enumerate() {
        let pair = part
            .rsplit_once(':')
            .filter(|(_, value)| text::number(value).is_some());
        let key = part.split(':').next().unwrap_or(part);
        if index > 0 && SETTINGS.contains(&key) {
            continue;
        } else if let Some((key, value)) = pair.filter(|_| index > 0) {
            benchmark.params.push((key.into(), value.into()));
        } else if index > 0 && text::number(part).is_some() {
            unnamed += 1;
            let key = if unnamed == 1 {
                "arg".into()
            } else {
                format!("arg{unnamed}")
            };
            benchmark.params.push((key, part.into()));
        } else {
            subject.push(part);
        }
    }
    benchmark.subject = Some(("benchmark", subject.join("/")));
    benchmark
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_of_csv_that_was_edited_or_cut_short_is_refused_by_its_line() {
        let head = "Running ./b\nname,iterations,real_time,cpu_time,time_unit,error_message,n\n";
        for (row, reason) in [
            ("A,1,2,2,us,,\"1,024\"", "its n is `1,024`"),
            ("A,1,2", "cut short"),
        ] {
            let refusal = csv_rows(&format!("{head}{row}")).unwrap_err();
            testkit::assert_has(&format!("{refusal:#}"), &["line 3", reason]);
        }
    }
}
