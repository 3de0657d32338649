//! Messages and progress. Results go to standard output, and all else to standard error.
//!
//! Nothing here fails: output to a closed pipe is dropped, and the work goes on.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use indicatif::{ProgressBar, ProgressStyle};

static QUIET: AtomicBool = AtomicBool::new(false);
static OUTPUT_LOST: AtomicBool = AtomicBool::new(false);
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Turns [`summary`], [`status`] and progress off or on.
pub fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

/// Whether a result could not be written, for another reason than a closed pipe.
pub(crate) fn output_lost() -> bool {
    OUTPUT_LOST.load(Relaxed)
}

fn around_bar(print: impl FnOnce()) {
    match BAR.lock().ok().and_then(|bar| bar.clone()) {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// Prints what the user asked for, even with `--quiet`.
pub fn result(text: impl Display) {
    around_bar(|| {
        let written = writeln!(std::io::stdout(), "{text}");
        if written.is_err_and(|error| error.kind() != std::io::ErrorKind::BrokenPipe) {
            OUTPUT_LOST.store(true, Relaxed);
        }
    });
}

/// Prints what was done.
pub fn summary(text: impl Display) {
    if !QUIET.load(Relaxed) {
        result(text);
    }
}

/// Prints what is going on.
pub fn status(text: impl Display) {
    if !QUIET.load(Relaxed) {
        to_stderr(text);
    }
}

/// Prints something that may make a number misleading, even with `--quiet`.
pub fn warn(text: impl Display) {
    to_stderr(format_args!("{}: {text}", coloured("warning", 33)));
}

/// Like [`warn`], for what many experiments may have in common: the same text is printed once.
pub fn warn_once(text: impl Display) {
    static WARNED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let text = text.to_string();
    if WARNED
        .lock()
        .is_ok_and(|mut warned| warned.insert(text.clone()))
    {
        warn(text);
    }
}

/// Prints an error with its causes.
pub fn error(error: &anyhow::Error) {
    to_stderr(format_args!("{}: {error:#}", coloured("error", 31)));
}

fn to_stderr(text: impl Display) {
    around_bar(|| drop(std::io::stderr().write_all(format!("{text}\n").as_bytes())));
}

fn coloured(word: &str, colour: u8) -> String {
    let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    if refused || !std::io::stderr().is_terminal() {
        word.into()
    } else {
        format!("\x1b[1;{colour}m{word}\x1b[0m")
    }
}

/// Prints `rows` as columns that line up.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| Some(row.get(column)?.chars().count()))
            .max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.chars().count())));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A bar on a terminal, and otherwise a plain line at each tenth. It draws only when told to,
/// so it never wakes up during a measurement.
pub struct Progress {
    label: &'static str,
    total: usize,
    done: AtomicUsize,
    /// Plain lines so far, which is more than `done` where work overlaps.
    shown: AtomicUsize,
    bar: Option<ProgressBar>,
}

impl Progress {
    /// Starts counting towards `total`.
    pub fn new(label: &'static str, total: usize) -> Self {
        let bar = (!QUIET.load(Relaxed) && std::io::stderr().is_terminal()).then(|| {
            let style = ProgressStyle::with_template("{prefix} [{bar:24}] {pos}/{len} {wide_msg}");
            let style = style
                .unwrap_or_else(|_| ProgressStyle::default_bar())
                .progress_chars("=> ");
            ProgressBar::new(total as u64)
                .with_style(style)
                .with_prefix(label)
        });
        if let Ok(mut shared) = BAR.lock() {
            shared.clone_from(&bar);
        }
        Self {
            label,
            total,
            done: AtomicUsize::new(0),
            shown: AtomicUsize::new(0),
            bar,
        }
    }

    /// Says what is being worked on.
    pub fn working_on(&self, text: impl Display) {
        match &self.bar {
            Some(bar) => {
                bar.set_message(text.to_string());
                bar.force_draw();
            }
            None => {
                let number =
                    (self.done.load(Relaxed) + 1).max(self.shown.fetch_add(1, Relaxed) + 1);
                status(format_args!(
                    "[{}/{}] {text}",
                    number.min(self.total),
                    self.total
                ));
            }
        }
    }

    /// Counts one item, for a caller that prints its own lines.
    pub fn count(&self) -> usize {
        if let Some(bar) = &self.bar {
            bar.inc(1);
        }
        self.done.fetch_add(1, Relaxed) + 1
    }

    /// Counts one item.
    pub fn advance(&self) {
        let done = self.count();
        let step = self.total.div_ceil(10).max(25);
        if self.bar.is_none() && (done.is_multiple_of(step) || done == self.total) {
            status(format_args!("{} {done}/{}", self.label, self.total));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let (Some(bar), Ok(mut shared)) = (&self.bar, BAR.lock()) {
            bar.finish_and_clear();
            *shared = None;
        }
    }
}
