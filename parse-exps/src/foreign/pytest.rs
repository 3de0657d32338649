//! The JSON of pytest-benchmark, from `--benchmark-json` or `--benchmark-save`.

use std::collections::HashMap;

use anyhow::Result;
use exps_common::command::runs::WALL_TIME;
use serde::Deserialize;
use serde_json::Value;

use super::{Benchmark, Data, Metric, Reader};

pub const READER: Reader = Reader {
    tool: "pytest-benchmark",
    recognizes: |head| super::has_keys(head, &["machine_info"]),
    read,
};

#[derive(Deserialize)]
struct File {
    benchmarks: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    name: String,
    fullname: Option<String>,
    params: Option<serde_json::Map<String, Value>>,
    stats: Stats,
}

#[derive(Deserialize)]
struct Stats {
    data: Option<Vec<f64>>,
    rounds: u64,
    mean: f64,
    stddev: Option<f64>,
    min: f64,
    median: f64,
    max: f64,
}

fn without_params(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}

impl Entry {
    fn test(&self) -> &str {
        without_params(self.fullname.as_ref().unwrap_or(&self.name))
    }
}

fn read(text: &str) -> Result<Vec<Benchmark>> {
    let entries = super::json::<File>(text)?.benchmarks;
    // An object's address is another in each run of the tests, and its name is not.
    let address =
        regex::Regex::new(r"^UNSERIALIZABLE\[<(?:function |class )?(.*?)(?: at 0x\w+)?>\]$")?;
    let mut tests: HashMap<&str, &str> = HashMap::new();
    let has_namesakes = entries.iter().any(|entry| {
        *tests
            .entry(without_params(&entry.name))
            .or_insert(entry.test())
            != entry.test()
    });

    let mut benchmarks = Vec::new();
    for entry in &entries {
        let param = |(name, value): (&String, &Value)| match value {
            Value::String(text) => (name.clone(), address.replace(text, "$1").into_owned()),
            other => (name.clone(), other.to_string()),
        };
        let Stats {
            rounds,
            mean,
            min,
            median,
            max,
            ..
        } = entry.stats;
        let deviation = entry.stats.stddev.unwrap_or(f64::NAN);
        let statistics = Data::Statistics {
            count: rounds.max(1),
            mean,
            deviation,
            min,
            median,
            max,
        };
        let subject = if has_namesakes {
            entry.test()
        } else {
            without_params(&entry.name)
        };
        benchmarks.push(Benchmark {
            title: entry.name.clone(),
            subject: Some(("benchmark", subject.into())),
            params: entry.params.iter().flatten().map(param).collect(),
            metrics: vec![Metric::new(
                WALL_TIME,
                "s",
                entry.stats.data.clone().map_or(statistics, Data::Runs),
            )],
            ..Benchmark::default()
        });
    }
    Ok(benchmarks)
}
