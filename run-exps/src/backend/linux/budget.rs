//! The SCHED_DEADLINE budget of each task.
//!
//! A budget that just covers a job is too tight: the kernel's own time counts against it, and the
//! job is throttled until its next period. So budgets get a margin out of what bandwidth is spare.
//! Where there is too little even for the jobs, budgets shrink and the jobs do not.

use exps_common::host;
use exps_common::time::Nanos;

use crate::backend::layout::Layout;
use crate::backend::spin::Spin;
use crate::system::machine;

pub const RT_RUNTIME: &str = "/proc/sys/kernel/sched_rt_runtime_us";
/// The kernel refuses less.
const SMALLEST: Nanos = Nanos(1024);

#[derive(Debug)]
pub struct Budgets {
    pub runtimes: Vec<Nanos>,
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
    real_time_share()
        .map(|share| share - if machine::kernel_is_at_least(6, 12) { 0.05 } else { 0.0 })
}

/// Admission is global, so each domain is kept within `per_cpu` here.
pub fn plan(spins: &[Spin], layout: &Layout, per_cpu: Option<f64>) -> Budgets {
    let longest = |spin: &Spin| spin.deadline.min(spin.period);
    let need = |spin: &Spin| {
        spin.wcet.scaled(if spin.enforced { 1.0 } else { spin.scale.max(1.0) }).min(longest(spin))
    };
    let wish = |spin: &Spin| (need(spin).scaled(1.5) + Nanos(500_000)).min(longest(spin));
    let mut budgets = Budgets { runtimes: vec![Nanos::ZERO; spins.len()], scale: None };
    for (domain, cpus) in layout.domains.iter().enumerate() {
        let members = || (0..spins.len()).filter(|task| layout.homes[*task] == domain);
        let total = |budget: &dyn Fn(&Spin) -> Nanos| {
            members().map(|task| budget(&spins[task]).share_of(spins[task].period)).sum::<f64>()
        };
        // The kernel rounds bandwidths, so the very last bit cannot be had.
        let (needed, wished, room) = (
            total(&need),
            total(&wish),
            per_cpu.map_or(f64::INFINITY, |share| (share - 1e-4) * cpus.len() as f64),
        );
        let scale = if needed > room { room / needed } else { 1.0 };
        let margin =
            if wished <= room { 1.0 } else { ((room - needed) / (wished - needed)).max(0.0) };
        for task in members() {
            let spin = &spins[task];
            budgets.runtimes[task] =
                (need(spin).scaled(scale) + (wish(spin) - need(spin)).scaled(margin)).max(SMALLEST);
        }
        if scale < 1.0 {
            budgets.scale = Some(budgets.scale.map_or(scale, |own| own.min(scale)));
        }
    }
    budgets
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The budgets in ms, and the scale, of tasks on the first of two CPUs that admit 0.9 each.
    fn planned(costs: &[&str]) -> (Vec<f64>, Option<f64>) {
        let spins: Vec<_> = costs
            .iter()
            .map(|cost| Spin::parse(&[cost.to_string(), "100".into()], "", "").unwrap())
            .collect();
        let layout = Layout {
            cpus: vec![0, 1],
            master: None,
            domains: vec![vec![0], vec![1]],
            homes: vec![0; spins.len()],
        };
        let budgets = plan(&spins, &layout, Some(0.9));
        (
            budgets.runtimes.iter().map(|runtime| runtime.ms().round()).collect(),
            budgets.scale.map(|scale| (scale * 100.0).round() / 100.0),
        )
    }

    #[test]
    fn margins_come_out_of_spare_bandwidth_and_overloads_are_scaled() {
        assert_eq!(planned(&["5", "21"]), (vec![8.0, 32.0], None));
        assert_eq!(planned(&["40", "40"]), (vec![45.0, 45.0], None));
        assert_eq!(planned(&["60", "60", "60"]), (vec![30.0, 30.0, 30.0], Some(0.5)));
    }
}
