//! The logs of `perf stat` and GNU `time -v`.

use super::Found;
use crate::command::runs::ALWAYS_MEASURED;
use crate::text;
use crate::text::locale::{self, Mark};

/// The start of a line of `time -v`, its metric, its unit, and what to divide by.
const TIME: [(&str, &str, &str, f64); 8] = [
    ("User time (seconds)", "time-user", "s", 1.0),
    ("System time (seconds)", "time-sys", "s", 1.0),
    ("Elapsed (wall clock) time", "time-elapsed", "s", 1.0),
    ("Maximum resident set size", "time-max-rss", "MiB", 1024.0),
    ("Major (requiring I/O) page faults", "time-major-faults", "", 1.0),
    ("Minor (reclaiming a frame) page faults", "time-minor-faults", "", 1.0),
    ("Voluntary context switches", "time-voluntary-switches", "", 1.0),
    ("Involuntary context switches", "time-involuntary-switches", "", 1.0),
];

/// What follows the number on the closing lines of `perf stat`, and its metric.
const PERF_SECONDS: [(&str, &str); 3] = [
    ("seconds time elapsed", "perf-elapsed"),
    ("seconds user", "perf-user"),
    ("seconds sys", "perf-sys"),
];

/// The unit of a metric that we know; empty for any other.
pub fn unit(metric: &str) -> &'static str {
    let timed = TIME.iter().map(|(_, name, unit, _)| (*name, *unit));
    let perf = PERF_SECONDS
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
        text.lines().for_each(|line| time_line(line.trim(), found));
    }
    let log = text::plain(text.rsplit_once("Performance counter stats for")?.1);
    let elapsed = log.lines().find(|line| line.contains(PERF_SECONDS[0].0));
    let mark = elapsed.map(|line| if line.contains(',') { Mark::Comma } else { Mark::Point });
    let mut closing = false;
    for line in log.lines().skip(1) {
        let line = line.split(['#', '(']).next().unwrap_or_default().trim();
        let (value, rest) = line.split_at(
            line.find(|c: char| !c.is_ascii_digit() && !".,' ".contains(c)).unwrap_or(line.len()),
        );
        if let Some((_, name)) = PERF_SECONDS.iter().find(|(words, _)| rest.ends_with(words)) {
            closing = true;
            found.add(name, value, mark);
        } else if let (Some(event), false) =
            (rest.split_whitespace().last(), closing || value.is_empty())
        {
            found.add(event, value, mark);
            // Newer releases count the clocks in nanoseconds, without a unit.
            if let Some(clock) = found.values.get_mut(event).filter(|_| {
                unit(event) == "ms" && !rest.starts_with("msec") && !text.contains("(msec)")
            }) {
                *clock /= 1e6;
            }
        }
    }
    mark
}

fn time_line(line: &str, found: &mut Found) {
    let Some((_, name, _, divisor)) = TIME.iter().find(|(start, ..)| line.starts_with(start))
    else {
        return;
    };
    let value = line.rsplit(": ").next().unwrap_or_default();
    // Counts are whole, so any mark in one separates thousands.
    let value =
        if unit(name) == "s" { value.replace(',', ".") } else { value.replace(['.', ','], "") };
    let sexagesimal = value
        .split(':')
        .try_fold(0.0, |sum, part| Some(sum * 60.0 + locale::read(part, Some(Mark::Point))?));
    found.values.extend(sexagesimal.map(|total| (name.to_string(), total / divisor)));
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERF: &str = "12 apples\n Performance counter stats for './a 7':\n
          1,002.50 msec task-clock                #    0.998 CPUs utilized
             1,234      page-faults:u             #    1.2 K/sec
   <not supported>      cycles
     3,000,111,222      instructions              #    1.50  insn per cycle   (83.33%)

       1.004500000 +- 0.001 seconds time elapsed  ( +-  0.10% )

       0.900000000 seconds user\n5 pears\n";

    fn values(text: &str) -> Vec<(String, f64)> {
        let mut found = Found::default();
        read(text, &mut found);
        assert_eq!(found.problems, [""; 0]);
        found.values.into_iter().collect()
    }

    #[test]
    fn perf_logs_read_the_same_in_every_locale() {
        let expected = [
            ("instructions", 3000111222.0),
            ("page-faults:u", 1234.0),
            ("perf-elapsed", 1.0045),
            ("perf-user", 0.9),
            ("task-clock", 1002.5),
        ];
        for group in ["", ".", "\u{202f}"] {
            let log = if group.is_empty() {
                PERF.into()
            } else {
                PERF.replace(',', "_").replace('.', ",").replace('_', group)
            };
            assert_eq!(
                values(&log),
                expected.map(|(name, value)| (name.to_owned(), value)),
                "{log}"
            );
        }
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
