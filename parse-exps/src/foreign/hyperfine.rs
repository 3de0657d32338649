//! The JSON of hyperfine's `--export-json`.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, ensure};
use exps_common::command::runs::WALL_TIME;
use serde::Deserialize;

use super::{Benchmark, Data, Metric, Reader};

pub const READER: Reader = Reader {
    tool: "hyperfine",
    recognizes: |head| super::has_keys(head, &["results", "command"]),
    read,
};

#[derive(Deserialize)]
struct File {
    results: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    command: String,
    times: Vec<f64>,
    /// Older releases have none, and a signal may give null.
    exit_codes: Option<Vec<Option<i64>>>,
    #[serde(default)]
    memory_usage_byte: Vec<f64>,
    #[serde(default)]
    parameters: BTreeMap<String, String>,
}

fn read(text: &str) -> Result<Vec<Benchmark>> {
    let entries = super::json::<File>(text)?.results;
    // Each set of parameters has all the commands, in one order.
    let mut seen: HashMap<_, usize> = HashMap::new();
    let mut commands: Vec<Vec<&Entry>> = Vec::new();
    let mut places = Vec::new();
    for entry in &entries {
        let place = seen.entry(&entry.parameters).or_default();
        commands.resize(commands.len().max(*place + 1), Vec::new());
        commands[*place].push(entry);
        places.push(*place);
        *place += 1;
    }
    let templates: Vec<String> = commands.iter().map(|entries| template(entries)).collect();

    let mut benchmarks = Vec::new();
    for (entry, place) in entries.iter().zip(places) {
        let codes = entry
            .exit_codes
            .clone()
            .unwrap_or(vec![Some(0); entry.times.len()]);
        ensure!(
            codes.len() == entry.times.len(),
            "`{}` has not as many exit codes as times; have the tool write it again",
            entry.command
        );
        let good = |values: &[f64], divisor: f64| {
            let good = values
                .iter()
                .zip(&codes)
                .filter(|(_, code)| **code == Some(0));
            Data::Runs(good.map(|(value, _)| value / divisor).collect())
        };
        benchmarks.push(Benchmark {
            title: entry.command.clone(),
            subject: Some(("command", templates[place].clone())),
            params: entry.parameters.clone().into_iter().collect(),
            metrics: vec![
                Metric::new(WALL_TIME, "s", good(&entry.times, 1.0)),
                Metric::new(
                    "max-rss",
                    "MiB",
                    good(&entry.memory_usage_byte, f64::from(1 << 20)),
                ),
            ],
            failed_runs: codes.iter().filter(|code| **code != Some(0)).count(),
            ..Benchmark::default()
        });
    }
    Ok(benchmarks)
}

/// The command as it was typed, with `{NAME}` in the words that differ from one entry to the next.
fn template(entries: &[&Entry]) -> String {
    let first = entries[0];
    let mut parameters = Vec::from_iter(
        first
            .parameters
            .iter()
            .filter(|(_, value)| !value.is_empty()),
    );
    parameters.sort_by_key(|(_, value)| std::cmp::Reverse(value.len()));
    let word = |(index, word): (usize, &str)| {
        let is_shared = entries
            .iter()
            .all(|entry| entry.command.split(' ').nth(index) == Some(word));
        let found = parameters
            .iter()
            .find(|(_, value)| !is_shared && word.contains(*value));
        found.map_or(word.into(), |(name, value)| {
            word.replace(*value, &format!("{{{name}}}"))
        })
    };
    Vec::from_iter(first.command.split(' ').enumerate().map(word)).join(" ")
}
