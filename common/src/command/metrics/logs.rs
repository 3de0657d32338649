//! The logs of other measuring tools, and that of GNU `time -v` itself.

use super::{Found, perf};
use crate::command::runs::ALWAYS_MEASURED;

use crate::text::locale::{self, Mark};

/// The start of a line of `time -v`, its metric, its unit, and what to divide by.
const TIME: [(&str, &str, &str, f64); 8] = [
    ("User time (seconds)", "time-user", "s", 1.0),
    ("System time (seconds)", "time-sys", "s", 1.0),
    ("Elapsed (wall clock) time", "time-elapsed", "s", 1.0),
    ("Maximum resident set size", "time-max-rss", "MiB", 1024.0),
    (
        "Major (requiring I/O) page faults",
        "time-major-faults",
        "",
        1.0,
    ),
    (
        "Minor (reclaiming a frame) page faults",
        "time-minor-faults",
        "",
        1.0,
    ),
    (
        "Voluntary context switches",
        "time-voluntary-switches",
        "",
        1.0,
    ),
    (
        "Involuntary context switches",
        "time-involuntary-switches",
        "",
        1.0,
    ),
];

/// The unit of a metric that we know; empty for any other.
pub fn unit(metric: &str) -> &'static str {
    let timed = TIME.iter().map(|(_, name, unit, _)| (*name, *unit));
    let perf = perf::SECONDS
        .iter()
        .map(|(_, name)| (*name, "s"))
        .chain([("task-clock", "ms"), ("cpu-clock", "ms")]);
    let event = metric.split(':').next().unwrap_or(metric);
    ALWAYS_MEASURED
        .into_iter()
        .chain(timed)
        .chain(perf)
        .find(|(name, _)| *name == event)
        .map_or("", |(_, unit)| unit)
}

/// Adds what the logs in `text` say, and returns the decimal mark that `perf` used.
pub fn read(text: &str, found: &mut Found) -> Option<Mark> {
    if text.contains(TIME[3].0) {
        for line in text.lines() {
            time_line(line.trim(), found);
        }
    }
    perf::read(text, found)
}

fn time_line(line: &str, found: &mut Found) {
    let Some((_, name, _, divisor)) = TIME.iter().find(|(start, ..)| line.starts_with(start))
    else {
        return;
    };
    let value = line.rsplit(": ").next().unwrap_or_default();
    // Counts are whole, so any mark in one separates thousands.
    let value = if unit(name) == "s" {
        value.replace(',', ".")
    } else {
        value.replace(['.', ','], "")
    };
    let sexagesimal = value.split(':').try_fold(0.0, |sum, part| {
        Some(sum * 60.0 + locale::read(part, Some(Mark::Point))?)
    });
    found
        .values
        .extend(sexagesimal.map(|total| (name.to_string(), total / divisor)));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Vec<(String, f64)> {
        let mut found = Found::default();
        read(text, &mut found);
        found.values.into_iter().collect()
    }

    #[test]
    fn time_logs_give_seconds_and_mebibytes() {
        let log = "\tUser time (seconds): 0,25\n\tElapsed (wall clock) time (h:mm:ss or m:ss): 1:02.50\n\tMaximum resident set size (kbytes): 5,120\n";
        assert_eq!(
            values(log),
            [
                ("time-elapsed".into(), 62.5),
                ("time-max-rss".into(), 5.0),
                ("time-user".into(), 0.25)
            ]
        );
    }
}
