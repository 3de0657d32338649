//! The directory that a command runs from, once its sweep may have been moved or copied.

use std::path::{Component, Path, PathBuf};

use anyhow::{Result, bail};
use exps_common::command::{Command, template};
use exps_common::params::Params;
use exps_common::{atomic, ui};

use super::named_files;
use crate::system::paths;

/// `dir` is where the experiment is now.
pub fn find(command: &Command, params: &Params, dir: &Path) -> Result<PathBuf> {
    let original = &command.dir;
    let moved = match &command.way_back {
        Some(way_back) => paths::lexical(&dir.join(way_back)),
        // An older sweep does not say where it was made, but that is usually `exps/NAME`.
        None if dir.starts_with(original) => original.clone(),
        None => atomic::parent(atomic::parent(dir)).into(),
    };
    if moved == *original {
        return Ok(moved);
    }
    let mut named = named_files::candidates(&command.work, &template::values(params, ""));
    named.retain(|word| Path::new(word).is_relative() && original.join(word).is_file());
    let missing = named.iter().find(|word| !moved.join(word).exists());
    let is_started_from =
        |place: &Path| std::env::current_dir().is_ok_and(|current| current == place);
    let was_held = command.way_back.as_ref().is_some_and(|way_back| {
        way_back
            .components()
            .all(|part| part == Component::ParentDir)
    });
    // Only the experiments have moved, if they are still in the project or are run from it.
    let is_still_at_home = dir.starts_with(original) || is_started_from(original);
    if was_held {
        return match missing {
            Some(_) if is_still_at_home => Ok(original.clone()),
            None if is_still_at_home && named.is_empty() => Ok(original.clone()),
            Some(word) if command.work.setup.is_empty() => bail!(
                "its sweep was made in {0} and is now in {1}, which has no {word}; copy that too, or start run_exps from {0}",
                original.display(),
                moved.display()
            ),
            _ => Ok(moved),
        };
    }
    let looks_like_a_copy =
        missing.is_none() && moved.is_dir() && (!named.is_empty() || is_started_from(&moved));
    if looks_like_a_copy {
        ui::warn_once(format_args!(
            "the sweep was made in {}, and runs from {}, which holds it now",
            original.display(),
            moved.display()
        ));
        return Ok(moved);
    } else if is_started_from(&moved) {
        ui::warn_once(format_args!(
            "the sweep runs from {}, where it was made; to run it from here, generate it again",
            original.display()
        ));
    }
    Ok(original.clone())
}
