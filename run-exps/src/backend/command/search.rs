//! Finds a command's program in PATH, so that the search is not counted as the command's time.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use exps_common::command::Command;
use exps_common::command::template::{self, Values};
use exps_common::host;

use crate::system::locked;

/// A search costs a twentieth of the shortest run, so its answer is kept for this long.
const GOOD_FOR: Duration = Duration::from_millis(100);

/// The program, the PATH and the directory that it runs from.
type Question = (String, Option<OsString>, PathBuf);

static KNOWN: LazyLock<Mutex<HashMap<Question, (PathBuf, Instant)>>> =
    LazyLock::new(Mutex::default);

/// Call this after whatever may have installed a program.
pub fn forget() {
    locked(&KNOWN).clear();
}

/// The file of `program`, from the command's directory. A name that is not found is left for `exec` to explain.
pub fn locate(program: &str, command: &Command, values: &Values) -> PathBuf {
    if program.contains('/') {
        return program.into();
    }
    let own_path = command
        .work
        .env
        .get("PATH")
        .map(|path| template::word(path, values).into());
    let question = (
        program.to_owned(),
        own_path.or_else(|| std::env::var_os("PATH")),
        command.dir.clone(),
    );
    let mut known = locked(&KNOWN);
    known.retain(|_, (_, found)| found.elapsed() < GOOD_FOR);
    if let Some((file, _)) = known.get(&question) {
        return file.clone();
    }
    let dirs = question.1.iter().flat_map(std::env::split_paths);
    let mut files = dirs.map(|dir| Path::new(".").join(dir).join(program));
    let Some(file) = files.find(|file| host::is_program(&command.dir.join(file))) else {
        return program.into();
    };
    drop(files);
    known.insert(question, (file.clone(), Instant::now()));
    file
}
