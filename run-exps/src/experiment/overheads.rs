//! Where an experiment's table of overheads is.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use exps_common::command::template;
use exps_common::params::Params;
use exps_common::{Value, atomic};

use super::digest_of;

/// Its copy, in a result that rests on it.
const SAVED: &str = "inputs/overheads.csv";

#[derive(Debug)]
pub struct File {
    /// As the params give it.
    pub name: String,
    pub path: PathBuf,
    pub digest: String,
}

/// The table that `params` name, with their values put in for placeholders.
pub fn name(params: &Params) -> Option<String> {
    let typed = params
        .get("overheads")
        .filter(|value| !matches!(value, Value::None | Value::Bool(false)))?
        .to_string();
    (!typed.eq_ignore_ascii_case("none"))
        .then(|| template::word(&typed, &template::values(params, "")))
}

impl File {
    /// Looks in the experiment's `dir`, and then in the current one.
    pub fn find(params: &Params, dir: &Path) -> Result<Option<Self>> {
        let Some(name) = name(params) else {
            return Ok(None);
        };
        let Some(path) = [dir.join(&name), PathBuf::from(&name)]
            .into_iter()
            .find(|path| path.is_file())
        else {
            return Ok(None);
        };
        Ok(Some(Self {
            digest: digest_of(&path)?,
            name,
            path,
        }))
    }

    pub fn save(&self, result: &Path) -> Result<()> {
        let saved = result.join(SAVED);
        atomic::create_dir(atomic::parent(&saved))?;
        std::fs::copy(&self.path, &saved)
            .with_context(|| format!("cannot save {}", self.path.display()))?;
        anyhow::ensure!(
            !self.has_changed_since(result),
            "{} has changed while the batch ran; run it again",
            self.name
        );
        Ok(())
    }

    /// Whether `result` rests on another table.
    pub fn has_changed_since(&self, result: &Path) -> bool {
        digest_of(&result.join(SAVED)).is_ok_and(|digest| digest != self.digest)
    }
}
