//! A figure file: a list of figures in RON, each of which is a set of flags.

mod settings;
pub mod template;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use clap::{ArgMatches, Command};
use exps_common::{Value, atomic, stored, text};

pub use self::settings::Settings;

const HOW: &str =
    "write (figures: [(source: \"DIR\", name: \"NAME\")]), or start from plot_exps --init";

/// The flags of each figure, with its place for messages. Those at the top of the file hold for
/// all figures. A figure's own override them, and those that were `typed` override both.
pub fn read(path: &Path, flags: &Command, typed: &Settings) -> Result<Vec<(String, ArgMatches)>> {
    let text = text::read(path)?;
    let in_file = || path.display().to_string();
    let (shared, figures) = parts(&text).with_context(in_file)?;
    let dir = atomic::parent(path);
    let shared = Settings::of_map(&shared, flags, dir).with_context(in_file)?;
    let mut all = Vec::new();
    for (index, figure) in figures.iter().enumerate() {
        let place = format!("{}: figure {}", path.display(), index + 1);
        let flags_of_figure = || {
            let Value::Map(map) = figure else {
                bail!("`{figure}` is no set of flags; {HOW}");
            };
            let own = Settings::of_map(map, flags, dir)?;
            Settings::combined(&shared, &own, typed, flags).parse(flags, dir)
        };
        let matches = flags_of_figure().context(place.clone())?;
        all.push((place, matches));
    }
    Ok(all)
}

/// What all figures share, and the figures.
fn parts(text: &str) -> Result<(BTreeMap<String, Value>, Vec<Value>)> {
    ensure!(!text.trim().is_empty(), "it is empty; {HOW}");
    let mut shared = match stored::from_ron_as_typed(text)? {
        Value::Map(map) => map,
        list => BTreeMap::from([("figures".into(), list)]),
    };
    let figures = match shared.remove("figures") {
        Some(Value::List(figures)) => figures,
        _ => Vec::new(),
    };
    ensure!(!figures.is_empty(), "it has no list of figures; {HOW}");
    Ok((shared, figures))
}
