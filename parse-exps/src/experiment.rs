//! One parsed experiment.

use std::path::PathBuf;

use exps_common::command::{Place, metrics};
use exps_common::params::{self, Params};
use exps_common::tree::{self, Over};

use crate::export::jobs::SpooledTask;
use crate::spool::Extent;
use crate::summary::{Field, Summary};

#[derive(Clone, Default)]
pub struct Experiment {
    pub path: PathBuf,
    pub params: Params,
    /// Parameters that follow from the others.
    pub derived: Vec<String>,
    /// Where it ran, as far as its metadata says.
    pub ran: Option<Ran>,
    /// Its place in its sweep, if it is a command.
    pub place: Option<Box<Place>>,
    pub summary: Summary,
    /// With `--jobs`.
    pub jobs: Vec<SpooledTask>,
    /// With `--equal-samples`: each overhead's name, histogram and divisor.
    pub histograms: Vec<(&'static str, Extent, f64)>,
    /// Whether it only holds a mean over other experiments.
    pub is_mean: bool,
}

#[derive(Clone, Default)]
pub struct Ran {
    pub host: String,
    pub kernel: String,
    pub cpu_model: String,
    pub reservation_scale: Option<f64>,
}

impl Experiment {
    pub fn name(&self) -> String {
        self.path.file_name().unwrap_or(self.path.as_os_str()).to_string_lossy().into()
    }

    pub fn is_command(&self) -> bool {
        self.place.is_some()
    }

    pub fn is_simulated(&self) -> bool {
        params::is_simulated(&self.params)
    }

    pub fn reservation_scale(&self) -> Option<f64> {
        self.ran.as_ref()?.reservation_scale
    }
}

pub fn unit(name: &str, field: &Field) -> &'static str {
    match field.over {
        Over::Runs => metrics::unit(name),
        Over::Experiment if name.starts_with("speedup") => "× baseline",
        Over::Experiment if name.starts_with("overhead") => "share of baseline",
        _ => tree::field_unit(name).unwrap_or_default(),
    }
}

/// The fields of all `experiments`, in the order first seen, each with one example.
pub fn fields(experiments: &[Experiment]) -> Vec<(&str, &Field)> {
    let mut seen = std::collections::HashSet::new();
    let all = experiments.iter().flat_map(|experiment| &experiment.summary.fields);
    all.map(|(name, field)| (name.as_str(), field)).filter(|(name, _)| seen.insert(*name)).collect()
}
