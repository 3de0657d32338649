//! The files that an experiment's params name for the analysis: a table of overheads, and a test of the user's.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use exps_common::params::Params;
use exps_common::{analysis, atomic};

use super::digest_of;

#[derive(Debug)]
pub struct File {
    /// As the params give it.
    pub name: String,
    pub path: PathBuf,
    pub digest: String,
    /// What it is, for messages.
    pub kind: &'static str,
    /// Its copy, in a result that rests on it.
    saved: &'static str,
}

impl File {
    pub fn table(params: &Params, dir: &Path) -> Result<Option<Self>> {
        Self::find(
            analysis::table_name(params),
            dir,
            "overhead table",
            analysis::SAVED_TABLE,
        )
    }

    pub fn test(params: &Params, dir: &Path) -> Result<Option<Self>> {
        Self::find(
            analysis::own_test(params),
            dir,
            "test",
            analysis::SAVED_TEST,
        )
    }

    /// Looks in the experiment's `dir`, and then in the current one.
    fn find(
        name: Option<String>,
        dir: &Path,
        kind: &'static str,
        saved: &'static str,
    ) -> Result<Option<Self>> {
        let Some(name) = name else { return Ok(None) };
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
            kind,
            saved,
        }))
    }

    pub fn save(&self, result: &Path) -> Result<()> {
        let saved = result.join(self.saved);
        atomic::create_dir(atomic::parent(&saved))?;
        std::fs::copy(&self.path, &saved)
            .with_context(|| format!("cannot save {}", self.path.display()))?;
        ensure!(
            !self.has_changed_since(result),
            "{} has changed while the batch ran; run it again",
            self.name
        );
        Ok(())
    }

    /// Whether `result` rests on another version.
    pub fn has_changed_since(&self, result: &Path) -> bool {
        digest_of(&result.join(self.saved)).is_ok_and(|digest| digest != self.digest)
    }
}
