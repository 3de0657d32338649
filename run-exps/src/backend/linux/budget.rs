//! The SCHED_DEADLINE reservation of each task.
//!
//! A budget that just covers a job is too tight: the kernel's own time counts against it, and the
//! job is throttled until its next period. So budgets get a margin out of what bandwidth is spare.
//! Where there is too little even for the jobs, budgets shrink and the jobs do not.
//!
//! The kernel holds a task with a constrained deadline back until a period after its last actual
//! wake-up, which would keep every delay for good. So it is told a shorter period than the task
//! has, and each job makes up the difference.

use exps_common::host;
use exps_common::time::Nanos;

use crate::backend::shared::layout::Layout;
use crate::backend::shared::spin::Spin;
use crate::system::machine;

pub const RT_RUNTIME: &str = "/proc/sys/kernel/sched_rt_runtime_us";
/// The kernel refuses less.
const SMALLEST: Nanos = Nanos(1024);

const SHORTEST_PERIOD: Nanos = Nanos(100_000);

/// What the kernel is asked for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reservation {
    pub runtime: Nanos,
    pub period: Nanos,
}

impl Reservation {
    pub fn bandwidth(&self) -> f64 {
        self.runtime.share_of(self.period)
    }
}

#[derive(Debug)]
pub struct Budgets {
    pub reservations: Vec<Reservation>,
    /// The smallest share of its need that a domain's tasks got, if below 1.
    pub scale: Option<f64>,
}

/// The share of each CPU that real-time tasks may use, if the kernel limits it.
pub fn real_time_share() -> Option<f64> {
    let read = |path: &str| host::setting(path)?.parse::<f64>().ok();
    Some(
        read(RT_RUNTIME).filter(|runtime| *runtime >= 0.0)?
            / read("/proc/sys/kernel/sched_rt_period_us")?,
    )
}

/// The bandwidth that the kernel admits on each CPU. From 6.12 on, it keeps 5% for other tasks.
pub fn admitted() -> Option<f64> {
    real_time_share().map(|share| {
        share
            - if machine::kernel_is_at_least(6, 12) {
                0.05
            } else {
                0.0
            }
    })
}

/// A task's reservation at some `generosity`. At 0 it has what its jobs need. Up to 1 its budget
/// gains a margin, and up to 2 its period shrinks to its deadline, where no delay is kept at all.
fn reservation(spin: &Spin, generosity: f64) -> Reservation {
    let between = |from: Nanos, to: Nanos, share: f64| {
        Nanos((from.0 as f64 + (to.0 as f64 - from.0 as f64) * share).round() as u64)
    };
    let longest = spin.deadline.min(spin.period);
    let need = if spin.enforced {
        spin.wcet
    } else {
        spin.wcet.max(spin.longest_demand())
    };
    let need = need.min(longest);
    let wish = (need.scaled(1.5) + Nanos(500_000)).min(longest);
    let shortest = longest.max(SHORTEST_PERIOD);
    let [tight, roomy] = [0.99, 0.9].map(|share| spin.period.scaled(share).max(shortest));
    if generosity <= 1.0 {
        let runtime = between(need, wish, generosity);
        Reservation {
            runtime,
            period: between(tight, roomy, generosity),
        }
    } else {
        Reservation {
            runtime: wish,
            period: between(roomy, shortest, generosity - 1.0),
        }
    }
}

/// The most generous reservations whose bandwidth fits in `room`, and their scale if not even the
/// least generous do.
fn fit(spins: &[&Spin], room: f64) -> (Vec<Reservation>, Option<f64>) {
    let at = |generosity| spins.iter().map(move |spin| reservation(spin, generosity));
    let bandwidth = |generosity| at(generosity).map(|one| one.bandwidth()).sum::<f64>();
    if bandwidth(0.0) > room {
        let scale = room / bandwidth(0.0);
        let scaled = |one: Reservation| Reservation {
            runtime: one.runtime.scaled(scale),
            ..one
        };
        return (at(0.0).map(scaled).collect(), Some(scale));
    } else if bandwidth(2.0) <= room {
        return (at(2.0).collect(), None);
    }
    let mut fits = 0.0;
    let mut too_much = 2.0;
    for _ in 0..30 {
        let middle = (fits + too_much) / 2.0;
        if bandwidth(middle) <= room {
            fits = middle;
        } else {
            too_much = middle;
        }
    }
    (at(fits).collect(), None)
}

/// Admission may be global, so each domain is kept within `per_cpu` here.
pub fn plan(spins: &[Spin], layout: &Layout, per_cpu: Option<f64>) -> Budgets {
    let reservations = vec![Reservation::default(); spins.len()];
    let mut budgets = Budgets {
        reservations,
        scale: None,
    };
    for (domain, cpus) in layout.domains.iter().enumerate() {
        let members: Vec<usize> = (0..spins.len())
            .filter(|task| layout.homes[*task] == domain)
            .collect();
        // The kernel rounds bandwidths, so the very last bit cannot be had.
        let room = per_cpu.map_or(f64::INFINITY, |share| (share - 1e-4) * cpus.len() as f64);
        let (fitted, scale) = fit(
            &Vec::from_iter(members.iter().map(|task| &spins[*task])),
            room,
        );
        for (task, reservation) in members.into_iter().zip(fitted) {
            let runtime = reservation.runtime.max(SMALLEST);
            budgets.reservations[task] = Reservation {
                runtime,
                ..reservation
            };
        }
        budgets.scale = budgets.scale.into_iter().chain(scale).reduce(f64::min);
    }
    budgets
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The reservations of tasks on the first of two CPUs that admit 0.9 each.
    fn budgets(lines: &[String]) -> Budgets {
        let spin = |line: &String| {
            Spin::parse(
                &exps_common::text::shell_split(line).unwrap(),
                super::super::SUPPORT,
                ".".as_ref(),
            )
        };
        let spins: Vec<_> = lines.iter().map(|line| spin(line).unwrap()).collect();
        let layout = Layout {
            caveat: None,
            cpus: vec![0, 1],
            master: None,
            domains: vec![vec![0], vec![1]],
            homes: vec![0; spins.len()],
        };
        plan(&spins, &layout, Some(0.9))
    }

    /// The budgets in ms, and the scale, of tasks with a period of 100 ms.
    fn planned(costs: &[&str]) -> (Vec<f64>, Option<f64>) {
        let budgets = budgets(&Vec::from_iter(
            costs.iter().map(|cost| format!("{cost} 100")),
        ));
        (
            budgets
                .reservations
                .iter()
                .map(|one| one.runtime.ms().round())
                .collect(),
            budgets.scale.map(|scale| (scale * 100.0).round() / 100.0),
        )
    }

    #[test]
    fn a_constrained_task_always_has_a_shorter_period_to_catch_up_by() {
        let constrained = |copies| budgets(&vec!["-d 20 5 100".into(); copies]);
        assert_eq!(constrained(2).reservations[0].period.ms(), 20.0);
        // Five budgets of 8 ms fill 0.9 of a CPU at a period of 44.4 ms.
        assert_eq!(constrained(5).reservations[0].period.ms().round(), 44.0);
        assert_eq!(constrained(30).reservations[0].period.ms(), 99.0);
    }

    #[test]
    fn margins_come_out_of_spare_bandwidth_and_overloads_are_scaled() {
        assert_eq!(planned(&["5", "21"]), (vec![8.0, 32.0], None));
        assert_eq!(planned(&["40", "40"]), (vec![45.0, 45.0], None));
        assert_eq!(
            planned(&["60", "60", "60"]),
            (vec![30.0, 30.0, 30.0], Some(0.5))
        );
    }
}
