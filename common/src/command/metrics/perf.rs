//! The logs of `perf stat`: plain, with `-x`, and with `-j`. Counts that `-A`, `--per-core`, `-I`
//! and the like split up are added together again.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex::Regex;

use super::{Found, unit};
use crate::text;
use crate::text::locale::{self, Mark};

const HEADING: &str = "Performance counter stats for";
/// The heading of `-I`.
const INTERVAL_HEADING: &str = "counts unit events";

/// What follows the number on the closing lines, and its metric.
pub const SECONDS: [(&str, &str); 3] = [
    ("seconds time elapsed", "perf-elapsed"),
    ("seconds user", "perf-user"),
    ("seconds sys", "perf-sys"),
];

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

/// By event, and by the CPU or interval that was counted. A later log replaces an earlier one.
#[derive(Default)]
struct Counts(BTreeMap<String, BTreeMap<String, f64>>);

impl Counts {
    fn add(&mut self, event: &str, part: &str, value: f64, is_in_ms: bool) {
        // Newer releases count the clocks in nanoseconds.
        let value = if unit(event) == "ms" && !is_in_ms {
            value / 1e6
        } else {
            value
        };
        self.0
            .entry(event.into())
            .or_default()
            .insert(part.into(), value);
    }
}

/// Adds what the logs in `text` say, and returns the decimal mark that `perf` used.
pub fn read(text: &str, found: &mut Found) -> Option<Mark> {
    let mut counts = Counts::default();
    for line in text.lines() {
        if line.contains("\"counter-value\"") {
            json_line(line, &mut counts);
        } else if line.len() < 500 && line.contains(['.', ',']) {
            separated_line(line, &mut counts, found);
        }
    }
    let mut mark = None;
    if let Some((_, log)) = text.rsplit_once(HEADING) {
        mark = plain_log(&text::plain(log), &mut counts, found);
    } else if let Some((_, log)) = text.split_once(INTERVAL_HEADING) {
        mark = interval_log(&text::plain(log), &mut counts, found);
    }
    for (event, parts) in counts.0 {
        found.values.insert(event, total(&parts));
    }
    mark
}

/// With `-I --summary`, the parts that have no time are the sum of those that have one.
fn total(parts: &BTreeMap<String, f64>) -> f64 {
    static TIME: LazyLock<Regex> = LazyLock::new(|| pattern(r"\d[.,]\d{9}\b"));
    let has_summary = parts.keys().any(|part| !TIME.is_match(part));
    let counted = parts
        .iter()
        .filter(|(part, _)| !(has_summary && TIME.is_match(part)));
    counted.map(|(_, count)| count).sum()
}

/// `perf`'s JSON is not always valid, so only what we need is picked out.
fn json_line(line: &str, counts: &mut Counts) {
    static COUNT: LazyLock<Regex> = LazyLock::new(|| {
        pattern(
            r#"^\s*\{(.*)"counter-value" ?: ?"([\d.,]+)", ?"unit" ?: ?"([^"]*)", ?"event" ?: ?"([^"]+)""#,
        )
    });
    let Some(groups) = COUNT.captures(line) else {
        return;
    };
    if let Some(value) = text::number(&groups[2].replace(',', ".")) {
        counts.add(&groups[4], &groups[1], value, &groups[3] == "msec");
    }
}

/// What was counted, the count, its unit, the event, perhaps a variance, a time and a percentage.
fn separated_line(line: &str, counts: &mut Counts, found: &mut Found) {
    static COUNT: LazyLock<Regex> = LazyLock::new(|| {
        let with = |mark: &str, decimal: &str| {
            let number = format!(r"\d+(?:{decimal}\d+)?");
            let event = format!(r"[A-Za-z][^\s{mark}/]*(?:/[^\s/]*/\w*)?");
            format!(
                r"^(.*?{mark})??({number}){mark}([A-Za-z]*){mark}({event}){mark}(?:{number}%{mark})?\d+{mark}\d+{decimal}\d\d(?:{mark}|$)"
            )
        };
        let others = [";", r"\t", r"\|", " ", ":"].map(|mark| with(mark, "[.,]"));
        pattern(&format!("{}|{}", with(",", r"\."), others.join("|")))
    });
    static MUDDLED: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"\d,(?:msec)?,[a-z][\w:-]+,\d+,100,00"));
    if let Some(groups) = COUNT.captures(line) {
        // Each separator has its four groups, of which the first is absent without `-A`.
        let first = (1..groups.len())
            .step_by(4)
            .find(|first| groups.get(first + 1).is_some());
        let group = |offset: usize| {
            first
                .and_then(|first| groups.get(first + offset))
                .map_or("", |group| group.as_str())
        };
        if let Some(value) = text::number(&group(1).replace(',', ".")) {
            counts.add(group(3), group(0), value, group(2) == "msec");
        }
    } else if MUDDLED.is_match(line) {
        found
            .problems
            .push("perf stat -x, wrote decimal commas too; use -x';' or LC_ALL=C".into());
    }
}

fn plain_log(log: &str, counts: &mut Counts, found: &mut Found) -> Option<Mark> {
    let elapsed = log.lines().find(|line| line.contains(SECONDS[0].0));
    let mark = elapsed.map(|line| {
        if line.contains(',') {
            Mark::Comma
        } else {
            Mark::Point
        }
    });
    let mut is_closing = false;
    for line in log.lines().skip(1) {
        let bare = line.split(['#', '(']).next().unwrap_or_default().trim();
        if let Some((_, name)) = SECONDS.iter().find(|(words, _)| bare.ends_with(words)) {
            is_closing = true;
            found.add(name, split_count(bare).0, mark);
        } else if !is_closing {
            plain_line(line, "", mark, counts, found);
        }
    }
    mark
}

fn interval_log(log: &str, counts: &mut Counts, found: &mut Found) -> Option<Mark> {
    static INTERVAL: LazyLock<Regex> = LazyLock::new(|| pattern(r"^\s*\d+([.,])\d{9} "));
    let mut mark = None;
    for line in log.lines() {
        if let Some(groups) = INTERVAL.captures(line) {
            mark = mark.or(locale::evident_mark(groups[0].trim()).filter(|_| &groups[1] == ","));
            plain_line(
                &line[groups[0].len()..],
                &groups[0],
                mark.or(Some(Mark::Point)),
                counts,
                found,
            );
        }
    }
    mark
}

/// The number at the start of a line, and the rest.
fn split_count(line: &str) -> (&str, &str) {
    let is_in_number = |c: char| c.is_ascii_digit() || ".,' ".contains(c);
    line.split_at(line.find(|c| !is_in_number(c)).unwrap_or(line.len()))
}

fn plain_line(
    line: &str,
    interval: &str,
    mark: Option<Mark>,
    counts: &mut Counts,
    found: &mut Found,
) {
    // A CPU; a core, socket or node with its number of CPUs; or a thread.
    static PART: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"^(?:CPU\d+|[SN]\d+(?:-[A-Z]+\d+)*\s+\d+|\S.{0,15}-\d+\s)\s"));
    let bare = line.split(['#', '(']).next().unwrap_or_default().trim();
    let part = PART.find(bare).map_or("", |part| part.as_str());
    let (typed, rest) = split_count(bare[part.len()..].trim_start());
    let Some(event) = rest.split_whitespace().last().filter(|_| !typed.is_empty()) else {
        return;
    };
    match locale::read(typed, mark) {
        Some(value) => {
            let is_in_ms = rest.starts_with("msec") || line.contains("(msec)");
            counts.add(event, &format!("{interval}{part}"), value, is_in_ms);
        }
        None => found.add(event, typed, mark),
    }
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
        let expected = expected.map(|(name, value)| (name.to_owned(), value));
        assert_eq!(values(PERF), expected);
        for group in [".", "\u{202f}"] {
            let log = PERF.replace(',', "_").replace('.', ",").replace('_', group);
            assert_eq!(values(&log), expected, "{log}");
        }
    }

    #[test]
    fn every_layout_gives_the_totals() {
        let json = |part: &str, value: &str, unit: &str, event: &str| {
            format!(
                r#"{{{part}"counter-value" : "{value}", "unit" : "{unit}", "event" : "{event}", "event-runtime" : 5}}"#
            )
        };
        let logs = [
            "7.50,msec,task-clock,801420,100.00,0.432,CPUs utilized\n50,,page-faults,801420,83.33,62.3,K/sec".into(),
            "7500000,,task-clock,8,100.00,,\n<not supported>,,cycles,0,100.00,,\n50,,page-faults,8,100.00".into(),
            "CPU0;7,25;msec;task-clock;0,00%;92;100,00;1;x\nCPU1;0,25;msec;task-clock;0,00%;6;100,00;;\nCPU0;50;;page-faults;0,00%;9;100,00;;".into(),
            "S0,2,7.50,msec,task-clock,10660171,100.00,1.976,CPUs utilized\nS0,2,50,,page-faults,1,100.00,,".into(),
            [
                json("", "7.500000", "msec", "task-clock"),
                json(r#""cpu" : "0", "#, "1.000000", "", "page-faults"),
                json(r#""cpu" : "1", "#, "49.000000", "", "page-faults"),
            ]
            .join("\n"),
            format!("{HEADING} 'system wide':\n\nCPU0   3.25 msec task-clock # 1\nCPU1   4.25 msec task-clock\nCPU0    50      page-faults"),
            format!("{HEADING} 'system wide':\n\nS0-D0-C0    1    7.00 msec task-clock\nS0-D0-C1    1    0.50 msec task-clock\nS0-D0-C0    1    50  page-faults"),
            format!("{HEADING} process id '7':\n\n   my app-7      7.50 msec task-clock\n   my app-7      20   page-faults\n  worker-8      30   page-faults"),
            format!("#  time  {INTERVAL_HEADING}\n  0.100171286   7.00 msec task-clock # 1\n  0.100171286   50   page-faults\n  0.152774968   0.50 msec task-clock"),
        ];
        for log in logs {
            let expected = [
                ("page-faults".to_owned(), 50.0),
                ("task-clock".to_owned(), 7.5),
            ];
            assert_eq!(values(&log), expected, "{log}");
        }
        assert!(values("1,a,b,2,3.5\n4,,x\nsize 1.00 12").is_empty());
    }
}
