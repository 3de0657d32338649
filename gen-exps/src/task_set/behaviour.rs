//! What a task's jobs do: their demand, their arrivals, their memory and their locks. None of it
//! changes the costs and periods that are drawn.

use anyhow::{Result, ensure};
use exps_common::params::Params;
use exps_common::rtspin::Line;
use exps_common::time::Nanos;
use exps_common::{Value, ui};

use super::distribution::{Range, Source};

/// The parameters that go with `resources`, and their defaults.
pub const RESOURCE_DEFAULTS: [(&str, &str); 3] = [
    ("resource_chance", "0.5"),
    ("cs_length", "0.1"),
    ("protocol", "FMLP"),
];

pub struct Behaviour {
    demand: Option<Range>,
    /// In periods.
    gaps: Option<Range>,
    pages: Option<usize>,
    resources: Option<Resources>,
    /// That of every critical section, be it drawn or given.
    protocol: String,
}

struct Resources {
    count: usize,
    chance: f64,
    section_ms: Range,
}

fn whole_micros(time: Nanos) -> Nanos {
    Nanos((time.0 + 500) / 1000 * 1000)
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
        let resources = above_zero("resources").and_then(|count| {
            Some(Resources {
                count,
                chance: params.get("resource_chance")?.number()?,
                section_ms: Range::of(params.get("cs_length")?)?,
            })
        });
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

    /// Adds its options to the next task's line. `source` is for this alone.
    pub fn apply(&self, line: &mut Line, source: &mut Source) {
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
        if let Some(resources) = &self.resources {
            resources.apply(line, source);
        }
        if line.section.is_some() {
            line.protocol = Some(self.protocol.clone());
        }
    }
}

impl Resources {
    /// Each task draws all three numbers, so that a higher chance only adds users.
    fn apply(&self, line: &mut Line, source: &mut Source) {
        let is_user = source.unit() < self.chance;
        let resource = (source.unit() * self.count as f64) as usize;
        let section = whole_micros(Nanos::from_ms(
            source.between(self.section_ms.low, self.section_ms.high),
        ));
        if !is_user {
            return;
        }
        if section > line.cost {
            ui::warn_once(format_args!(
                "with cs_length={}, some critical sections are longer than their task's cost, and are cut to it",
                self.section_ms
            ));
        }
        line.resource = Some(resource);
        line.section = Some(section.min(line.cost));
    }
}
