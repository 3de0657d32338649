//! Draws the resources that each task locks. The protocol has no part in it, so protocols compare in pairs.

use anyhow::{Context, Result, ensure};
use exps_common::params::Params;
use exps_common::rtspin::{Line, Request};
use exps_common::time::Nanos;
use exps_common::ui;
use std::collections::BTreeSet;

use super::distribution::{Distribution, Range, Source};
use super::timing::whole_micros;

/// The parameters that go with `resources`, and their defaults.
pub const RESOURCE_DEFAULTS: [(&str, &str); 3] = [
    ("resource_chance", "0.5"),
    ("cs_length", "0.1"),
    ("protocol", "FMLP"),
];

pub struct Resources {
    count: usize,
    chance: f64,
    section_ms: Range,
    per_task: Distribution,
    requests: Distribution,
}

/// Draws for one task after another.
pub struct Drawer<'a> {
    resources: &'a Resources,
    /// Each task draws three numbers from it, user or not, so that a higher chance only adds users.
    first: Source,
    key: &'a str,
    drawn_tasks: usize,
}

/// The range of a count, which is 1 unless it is given.
fn whole_range(params: &Params, key: &str) -> Result<Range> {
    let range = params.get(key).and_then(Range::of).unwrap_or(Range {
        low: 1.0,
        high: 1.0,
    });
    ensure!(
        range.low.fract() == 0.0 && range.high.fract() == 0.0,
        "{key}={range} is no count; give whole numbers"
    );
    Ok(range)
}

impl Resources {
    /// `params` holds checked values.
    pub fn new(count: usize, params: &Params) -> Result<Self> {
        let per_task = whole_range(params, "resources_per_task")?;
        let requests = whole_range(params, "requests")?;
        ensure!(
            per_task.high <= count as f64,
            "resources_per_task={per_task} is more than resources={count}; lower it"
        );
        let range = |key: &str| {
            params
                .get(key)
                .and_then(Range::of)
                .with_context(|| format!("resources needs {key}"))
        };
        Ok(Self {
            count,
            chance: range("resource_chance")?.low,
            section_ms: range("cs_length")?,
            per_task: Distribution::Whole(per_task.low, per_task.high),
            requests: Distribution::Whole(requests.low, requests.high),
        })
    }

    /// `key` is that of the task set.
    pub fn drawer<'a>(&'a self, key: &'a str) -> Drawer<'a> {
        Drawer {
            resources: self,
            first: Source::new(&format!("{key}/behaviour")),
            key,
            drawn_tasks: 0,
        }
    }

    fn draw_request(&self, source: &mut Source) -> Request {
        let resource = (source.unit() * self.count as f64) as usize;
        let ms = source.between(self.section_ms.low, self.section_ms.high);
        Request::new(resource, 1, whole_micros(Nanos::from_ms(ms)))
    }

    /// Shortens all sections alike where they do not fit in `cost`.
    fn cut_to(&self, cost: Nanos, requests: &mut [Request]) {
        let total: u128 = requests
            .iter()
            .map(|request| u128::from(request.total().0))
            .sum();
        if total <= cost.0.into() {
            return;
        }
        ui::warn_once(format_args!(
            "with cs_length={}, some critical sections are longer than their task's cost, and are cut to it",
            self.section_ms
        ));
        for request in requests {
            let length = u128::from(request.length.0) * u128::from(cost.0) / total;
            request.length = Nanos(length.max(1) as u64);
        }
    }
}

impl Drawer<'_> {
    pub fn add_requests(&mut self, line: &mut Line) {
        let resources = self.resources;
        let is_user = self.first.unit() < resources.chance;
        let mut requests = vec![resources.draw_request(&mut self.first)];
        self.drawn_tasks += 1;
        if !is_user {
            return;
        }
        // Streams of the task's own, so that higher counts add requests and change none.
        let source = |what: &str| Source::new(&format!("{}/{what}/{}", self.key, self.drawn_tasks));
        let mut further = source("resources");
        let wanted = resources.per_task.draw(&mut further) as usize;
        let mut taken = BTreeSet::from([requests[0].resource]);
        while requests.len() < wanted {
            let request = resources.draw_request(&mut further);
            if taken.insert(request.resource) {
                requests.push(request);
            }
        }
        let mut counts = source("requests");
        for request in &mut requests {
            request.count = resources.requests.draw(&mut counts) as u32;
        }
        resources.cut_to(line.cost, &mut requests);
        requests.sort_by_key(|request| request.resource);
        match requests[..] {
            // Stock `rtspin` can run this.
            [only] if only.count == 1 => {
                (line.resource, line.section) = (Some(only.resource), Some(only.length))
            }
            _ => line.locks = requests,
        }
    }
}
