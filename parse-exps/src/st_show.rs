//! `st_show`'s text of a schedule, in `tmp/`, where that program is installed.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use exps_common::trace::TraceFile;
use exps_common::{host, ui};

use crate::discover::Source;

/// Without `--dump`, `st_show` runs only on traces up to this many records: it is slow, and its
/// text is four times their size.
const SMALL: u64 = 1 << 21;

pub fn save_if_small(source: &Source, files: &[TraceFile]) {
    if files.iter().map(TraceFile::records).sum::<u64>() <= SMALL {
        save(source, files.iter());
    }
}

/// No number depends on it, so a failure is only a warning, and read-only inputs go without.
pub fn save<'a>(source: &Source, files: impl Iterator<Item = &'a TraceFile>) {
    static PROGRAM: OnceLock<Option<PathBuf>> = OnceLock::new();
    let Some(program) = PROGRAM.get_or_init(|| host::find_program("st_show")) else {
        return;
    };
    let paths: Vec<_> = files
        .filter_map(|file| std::path::absolute(file.path()).ok())
        .collect();
    if paths.is_empty() {
        return;
    }
    let _ = std::fs::create_dir(source.dir.join("tmp"));
    let Ok(text) = File::create(source.scratch_file("st_show", "txt")) else {
        return;
    };
    if !Command::new(program)
        .args(paths)
        .stdin(Stdio::null())
        .stdout(text)
        .status()
        .is_ok_and(|status| status.success())
    {
        ui::warn(format_args!("st_show failed on {}", source.path.display()));
    }
}
