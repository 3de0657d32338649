//! A model of the whole pipeline. However a study came about, its figures must be those of the same
//! study made in one go, or the user must have been told why not.
//!
//! With `EXPS_BIN`, the executables in that directory are tried. A failure prints its history as a
//! shell script.

mod figures;
mod history;
mod study;
mod tree;

use self::history::History;
use self::study::Family;

fn try_histories(family: Family, quick: u64) {
    testkit::fuzz::cases(quick, |rng| History::new(family, rng).play());
}

#[test]
fn fuzzed_histories_of_commands() {
    try_histories(Family::Commands, 8);
}

#[test]
fn fuzzed_histories_of_schedulers() {
    try_histories(Family::Schedulers, 6);
}

#[test]
fn fuzzed_histories_of_clusters() {
    try_histories(Family::Clusters, 4);
}

#[test]
fn fuzzed_histories_of_plugins() {
    try_histories(Family::Plugins, 4);
}

#[test]
fn fuzzed_histories_of_own_generators() {
    try_histories(Family::OwnGenerators, 4);
}

#[test]
fn fuzzed_histories_of_files_of_tasks() {
    try_histories(Family::Files, 4);
}

#[test]
fn fuzzed_histories_of_tests() {
    try_histories(Family::Tests, 4);
}

#[test]
fn fuzzed_histories_of_locks() {
    try_histories(Family::Locks, 4);
}
