//! What a task's jobs do: their demand, their arrivals, their memory and their locks. None of it
//! changes the costs and periods that are drawn.

use super::timing::whole_micros;
use anyhow::{Result, ensure};
use exps_common::Value;
use exps_common::params::Params;
use exps_common::rtspin::Line;

use super::distribution::Range;
use super::resources::Resources;

pub struct Behaviour {
    demand: Option<Range>,
    /// In periods.
    gaps: Option<Range>,
    pages: Option<usize>,
    resources: Option<Resources>,
    /// That of every critical section, be it drawn or given.
    protocol: String,
}

impl Behaviour {
    /// `params` holds checked values.
    pub fn new(params: &Params) -> Result<Self> {
        let above_zero = |key: &str| {
            params
                .get(key)
                .and_then(Value::whole)
                .filter(|count| *count > 0)
        };
        let demand = params.get("demand").and_then(Range::of);
        ensure!(
            demand.is_none_or(|demand| demand.high > 0.0),
            "demand=0 leaves jobs nothing to do; raise it"
        );
        let gaps = match params.get("arrivals") {
            Some(word) if *word == "sporadic".into() => Some(Range {
                low: 1.0,
                high: 2.0,
            }),
            other => other.and_then(Range::of),
        };
        let resources = above_zero("resources")
            .map(|count| Resources::new(count, params))
            .transpose()?;
        Ok(Self {
            demand,
            gaps,
            pages: above_zero("working_set"),
            resources,
            protocol: params
                .get("protocol")
                .map_or("FMLP".into(), Value::to_string),
        })
    }

    /// Adds its options to the tasks' lines. `key` is that of the task set.
    pub fn apply<'a>(&self, lines: impl Iterator<Item = &'a mut Line>, key: &str) {
        let mut drawer = self
            .resources
            .as_ref()
            .map(|resources| resources.drawer(key));
        for line in lines {
            self.shape_jobs(line);
            if let Some(drawer) = &mut drawer {
                drawer.add_requests(line);
            }
            if line.section.is_some() || !line.locks.is_empty() {
                line.protocol = Some(self.protocol.clone());
            }
        }
    }

    fn shape_jobs(&self, line: &mut Line) {
        if let Some(Range { low, high }) = self.demand {
            line.scale = Some(high);
            // rtspin lowers the cost first, and scales it then.
            let share = ((1.0 - low / high) * 1e9).round() / 1e9;
            line.under_run_share = (share > 0.0).then_some(share);
        }
        if let Some(Range { low, high }) = self.gaps {
            line.least_gap = Some(whole_micros(line.period.scaled(low)));
            line.most_gap = Some(whole_micros(line.period.scaled(high)));
        }
        line.pages = self.pages;
    }
}
