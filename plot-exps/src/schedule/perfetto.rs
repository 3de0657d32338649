//! The schedule in the Trace Event format, which ui.perfetto.dev opens. Times are microseconds.

use std::collections::BTreeSet;

use exps_common::time::Nanos;
use serde_json::{Value, json};

use super::window::{self, Row, Window};

/// The viewer groups tracks by process, so the CPUs are one, the tasks another, and their locks a third.
const CPUS: u32 = 100_000;
const TASKS: u32 = 200_000;
const LOCKS: u32 = 300_000;

/// One line of the viewer.
#[derive(Clone, Copy)]
struct Track {
    process: u32,
    thread: u32,
}

impl Track {
    fn new(process: u32, number: impl Into<u32>) -> Self {
        Self {
            process,
            thread: process + 1 + number.into(),
        }
    }
}

struct Events<'a> {
    window: &'a Window,
    text: String,
}

impl Events<'_> {
    fn add(&mut self, event: &Value) {
        self.text += &format!("{event},\n");
    }

    fn micros(&self, time: Nanos) -> f64 {
        (self.window.ms(time) * 1e6).round() / 1e3
    }

    /// `kind` says whether it is the track's name or its process's.
    fn name(&mut self, kind: &str, track: Track, name: &str) {
        self.add(&json!({
            "ph": "M", "pid": track.process, "tid": track.thread,
            "name": kind, "args": {"name": name},
        }));
    }

    fn slice(&mut self, track: Track, name: &str, (from, to): (Nanos, Nanos), args: &Value) {
        self.add(&json!({
            "ph": "X", "pid": track.process, "tid": track.thread,
            "name": name, "ts": self.micros(from), "dur": (to - from).0 as f64 / 1e3, "args": args,
        }));
    }

    fn instant(&mut self, track: Track, name: &str, time: Nanos, args: &Value) {
        if self.window.holds(time) {
            self.add(&json!({
                "ph": "i", "s": "t", "pid": track.process, "tid": track.thread,
                "name": name, "ts": self.micros(time), "args": args,
            }));
        }
    }

    fn task(&mut self, row: &Row) {
        let track = Track::new(TASKS, row.pid);
        self.name("thread_name", track, &row.label);
        for run in &row.runs {
            let args = json!({"job": run.job});
            self.slice(
                Track::new(CPUS, run.cpu),
                &row.label,
                (run.from, run.to),
                &args,
            );
            self.slice(
                track,
                &format!("on CPU {}", run.cpu),
                (run.from, run.to),
                &args,
            );
        }
        for span in &row.blocks {
            self.slice(track, "blocked", *span, &json!({}));
        }
        let locks = Track::new(LOCKS, row.pid);
        if !row.uses.is_empty() {
            self.name("thread_name", locks, &row.label);
        }
        for used in &row.uses {
            let verb = if used.is_held { "holds" } else { "waits for" };
            self.slice(
                locks,
                &format!("{verb} resource {}", used.resource),
                (used.from, used.to),
                &json!({}),
            );
        }
        for job in &row.jobs {
            let args = json!({"job": job.number});
            let deadline = if window::is_missed(job) {
                "deadline missed"
            } else {
                "deadline"
            };
            self.instant(track, "release", job.release, &args);
            self.instant(track, deadline, job.deadline, &args);
            if let Some(completion) = job.completion {
                self.instant(track, "completion", completion, &args);
            }
        }
    }
}

pub fn json(window: &Window, name: &str, notes: &[String]) -> String {
    let mut events = Events {
        window,
        text: "{\"displayTimeUnit\":\"ms\",\"traceEvents\":[\n".into(),
    };
    let about = if notes.is_empty() {
        name.into()
    } else {
        format!("{name} ({})", notes.join("; "))
    };
    events.name(
        "process_name",
        Track::new(CPUS, 0u8),
        &format!("CPUs of {about}"),
    );
    events.name(
        "process_name",
        Track::new(TASKS, 0u8),
        &format!("Tasks of {about}"),
    );
    if !window.resources().is_empty() {
        events.name(
            "process_name",
            Track::new(LOCKS, 0u8),
            &format!("Locks of {about}"),
        );
    }
    let cpus: BTreeSet<u8> = window
        .rows
        .iter()
        .flat_map(|row| &row.runs)
        .map(|run| run.cpu)
        .collect();
    for cpu in cpus {
        events.name("thread_name", Track::new(CPUS, cpu), &format!("CPU {cpu}"));
    }
    for row in &window.rows {
        events.task(row);
    }
    format!("{}\n]}}\n", events.text.trim_end_matches(",\n"))
}
