//! The schedule in the Trace Event format, which ui.perfetto.dev opens. Times are microseconds.

use std::collections::BTreeSet;

use exps_common::time::Nanos;
use serde_json::{Value, json};

use super::window::{self, Window};

/// The viewer groups tracks by process, so the CPUs are one and the tasks another.
const CPUS: u32 = 100_000;
const TASKS: u32 = 200_000;

pub fn json(window: &Window, name: &str, notes: &[String]) -> String {
    let mut text = String::from("{\"displayTimeUnit\":\"ms\",\"traceEvents\":[\n");
    let mut add = |event: Value| text += &format!("{event},\n");
    let micros = |time: Nanos| (window.ms(time) * 1e6).round() / 1e3;
    let slice = |group: u32, track: u32, name: &str, (from, to): (Nanos, Nanos), args: Value| json!({"ph": "X", "pid": group, "tid": group + 1 + track, "name": name, "ts": micros(from), "dur": (to - from).0 as f64 / 1e3, "args": args});
    let named = |kind: &str, group: u32, track: u32, name: &str| json!({"ph": "M", "pid": group, "tid": group + 1 + track, "name": kind, "args": {"name": name}});
    let about =
        if notes.is_empty() { name.into() } else { format!("{name} ({})", notes.join("; ")) };
    add(named("process_name", CPUS, 0, &format!("CPUs of {about}")));
    add(named("process_name", TASKS, 0, &format!("Tasks of {about}")));
    let cpus: BTreeSet<u8> =
        window.rows.iter().flat_map(|row| &row.runs).map(|run| run.cpu).collect();
    for cpu in cpus {
        add(named("thread_name", CPUS, cpu.into(), &format!("CPU {cpu}")));
    }
    for row in &window.rows {
        let track = u32::from(row.pid);
        add(named("thread_name", TASKS, track, &row.label));
        for run in &row.runs {
            add(slice(
                CPUS,
                run.cpu.into(),
                &row.label,
                (run.from, run.to),
                json!({"job": run.job}),
            ));
            add(slice(
                TASKS,
                track,
                &format!("on CPU {}", run.cpu),
                (run.from, run.to),
                json!({"job": run.job}),
            ));
        }
        for span in &row.blocks {
            add(slice(TASKS, track, "blocked", *span, json!({})));
        }
        for job in &row.jobs {
            let deadline = if window::is_missed(job) { "deadline missed" } else { "deadline" };
            for (what, time) in [
                ("release", Some(job.release)),
                (deadline, Some(job.deadline)),
                ("completion", job.completion),
            ] {
                if let Some(time) = time.filter(|time| window.holds(*time)) {
                    add(
                        json!({"ph": "i", "s": "t", "pid": TASKS, "tid": TASKS + 1 + track, "name": what, "ts": micros(time), "args": {"job": job.number}}),
                    );
                }
            }
        }
    }
    format!("{}\n]}}\n", text.trim_end_matches(",\n"))
}
