//! The arithmetic of a trial against its partner.

use exps_common::command::runs::WALL_TIME;
use exps_common::tree::{DIFFERENCE, Over};

use crate::summary::Field;

#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    /// Each statistic, less the partner's. Averaged across trials it gets the paired interval, from
    /// which the spread among task sets has dropped out.
    Difference,
    /// The partner's cost over this one's.
    Speedup,
    /// This one's cost over the partner's, less 1.
    Overhead,
}

/// One trial's cost as a multiple of another's.
#[derive(Clone, Copy)]
pub struct Ratio {
    pub value: f64,
    /// Half its interval as a share of it, to first order.
    pub error: Option<f64>,
}

impl Ratio {
    /// Equal costs give exactly 1, be they 0. No other ratio to a cost of 0 or less means anything.
    pub fn new(cost: &Field, base: &Field) -> Option<Self> {
        let value = if cost.avg() == base.avg() {
            1.0
        } else if cost.avg() >= 0.0 && base.avg() > 0.0 {
            cost.avg() / base.avg()
        } else {
            return None;
        };
        let relative = |field: &Field| Some(field.half_width? / field.avg());
        let error = relative(cost).zip(relative(base)).map(|(a, b)| a.hypot(b));
        Some(Self {
            value,
            error: error.filter(|error| error.is_finite()),
        })
    }
}

impl Relation {
    /// The name of its field for the field `compared`.
    pub fn name(self, compared: &str) -> String {
        let word = match self {
            Self::Difference => return format!("{DIFFERENCE}{compared}"),
            Self::Speedup => "speedup",
            Self::Overhead => "overhead",
        };
        if compared == WALL_TIME {
            word.into()
        } else {
            format!("{word}-{compared}")
        }
    }

    /// Its field, if it is a ratio and has a value. Like any other, that holds so many `stats`.
    pub fn of_ratio(self, ratio: Ratio, stats: usize) -> Option<Field> {
        let (value, scale) = match self {
            Self::Difference => return None,
            Self::Speedup => (1.0 / ratio.value, 1.0 / ratio.value),
            Self::Overhead => (ratio.value - 1.0, ratio.value),
        };
        let mut stats = vec![value; stats];
        stats[Field::VAR] = 0.0;
        value.is_finite().then(|| Field {
            over: Over::Experiment,
            count: 1,
            stats,
            half_width: ratio.error.map(|error| error * scale),
            bins: None,
            unit: String::new(),
            pools_samples: false,
        })
    }
}

pub fn difference(own: &Field, partner: &Field) -> Field {
    let both = own.stats.iter().zip(&partner.stats);
    Field {
        stats: both.map(|(own, partner)| own - partner).collect(),
        bins: None,
        unit: own.unit.clone(),
        ..*own
    }
}
