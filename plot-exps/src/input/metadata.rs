//! What `parse_exps` says of the lines in its hidden files.

use std::path::{Path, PathBuf};

use anyhow::Result;
use exps_common::stored;
use exps_common::tree::{AXIS_FILE, Axis, TREATMENT_FILE, Treatment};

use super::places::Place;

pub struct Metadata {
    pub axis: Axis,
    pub treatment: Treatment,
}

impl Metadata {
    /// Other people's trees have none.
    pub fn read(dir: &Path) -> Result<Option<Self>> {
        let Some(axis) = stored::read_optional(&dir.join(AXIS_FILE))? else {
            return Ok(None);
        };
        let treatment = stored::read_optional(&dir.join(TREATMENT_FILE))?.unwrap_or_default();
        Ok(Some(Self { axis, treatment }))
    }
}

/// Where the metadata would be, above the two statistics.
pub fn dir(place: &Place) -> Option<PathBuf> {
    let real = place.dir.canonicalize().ok()?;
    Some(real.parent()?.parent()?.into())
}
