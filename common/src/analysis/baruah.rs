//! Global EDF, by demand with limited carry-in (Baruah, RTSS 2007). It is sufficient for
//! independent, preemptive sporadic tasks whose deadlines are at most their periods.
//!
//! A task is safe if, however long before its job some CPU was last idle, the others cannot keep
//! every CPU busy for a nanosecond more than the job can wait.

use super::model::{self, GaveUp, HORIZON, Steps, Task};
use super::model::{Policy, Test, Verdict};

pub const TEST: Test = Test {
    name: "Baruah",
    suits: |platform| platform.is_global(Policy::Edf),
    takes_long_deadlines: false,
    run: |domain| proves(&domain.tasks, domain.platform.cpus).map(Verdict::from),
};

struct Search<'a> {
    tasks: &'a [Task],
    cpus: u64,
    /// What each task adds if it carries a job in.
    extras: Vec<u64>,
    steps: Steps,
}

pub fn proves(tasks: &[Task], cpus: u64) -> Result<bool, GaveUp> {
    if model::compare_load(tasks, cpus).is_ge() {
        return Ok(false);
    }
    let mut test = Search {
        tasks,
        cpus,
        extras: Vec::with_capacity(tasks.len()),
        steps: Steps::default(),
    };
    let longest = longest_leads(tasks, cpus);
    // Most sets that fail do so at once, so every task is tried on short leads before any on long.
    let mut from = 0;
    let mut to = 0;
    while longest.iter().any(|longest| *longest >= from) {
        if to > HORIZON {
            return Err(GaveUp);
        }
        for (index, longest) in longest.iter().enumerate() {
            if !test.is_safe(index, from, to.min(*longest))? {
                return Ok(false);
            }
        }
        from = to + 1;
        to = (to * 2).max(tasks[0].period);
    }
    Ok(true)
}

/// For each task, the lead beyond which the spare time makes it safe.
fn longest_leads(tasks: &[Task], cpus: u64) -> Vec<u64> {
    let spare = model::spare(tasks, cpus);
    let mut costs: Vec<u64> = tasks.iter().map(|task| task.cost).collect();
    costs.sort_unstable();
    let carried_in: u64 = costs.iter().rev().take(cpus as usize - 1).sum();
    let ahead = model::demand_ahead(tasks);
    let lead = |task: &Task| {
        let window = (ahead + (carried_in + cpus * task.cost) as f64) / spare * (1.0 + 1e-9);
        if spare > 0.0 {
            (window.ceil() as u64).saturating_sub(task.deadline)
        } else {
            u64::MAX
        }
    };
    tasks.iter().map(lead).collect()
}

impl Search<'_> {
    /// Whether task `index` is safe at every lead in a range. Interference never falls as the lead
    /// grows, so what is found at one lead clears all the shorter ones that could bear as much.
    fn is_safe(&mut self, index: usize, from: u64, to: u64) -> Result<bool, GaveUp> {
        let too_long = self.tasks[index].deadline - self.tasks[index].cost + 1;
        let mut lead = Some(to);
        let mut tries = 0;

        while let Some(now) = lead.filter(|lead| *lead >= from) {
            self.steps.take(self.tasks.len())?;
            let all_busy = self.interference(index, now) / self.cpus;
            if all_busy >= now + too_long {
                return Ok(false);
            }
            lead = all_busy.checked_sub(too_long);
            tries += 1;
            // Where all CPUs are just short of busy, that step is a nanosecond.
            if tries % 16 == 0 {
                let corner = self.last_corner(index, now).max(from);
                lead = lead.min(Some(corner));
            }
        }
        Ok(true)
    }

    /// The longest lead up to `lead` at which some task's part in the interference jumps or bends.
    /// From there to `lead` the interference is convex, so it is worst at one of the two.
    fn last_corner(&self, index: usize, lead: u64) -> u64 {
        let task = &self.tasks[index];
        let window = lead + task.deadline;
        let mut last = task.deadline;
        for (other_index, other) in self.tasks.iter().enumerate() {
            let start = window - window % other.period;
            let due = window
                .checked_sub(other.deadline)
                .map_or(0, |rest| window - rest % other.period);
            // The window at which the cap, which grows with it, reaches so much work.
            let capped = |work: u64| match other_index == index {
                true => work - task.cost + task.deadline,
                false => work + task.cost - 1,
            };
            // A workload that is rising keeps its distance from the cap.
            let is_rising = window % other.period < other.cost;
            let corners = [
                start,
                start + other.cost,
                due,
                capped(other.demand(window)),
                if is_rising {
                    start
                } else {
                    capped(other.workload(window))
                },
            ];
            for corner in corners.into_iter().filter(|corner| *corner <= window) {
                last = last.max(corner);
            }
        }
        last - task.deadline
    }

    fn interference(&mut self, index: usize, lead: u64) -> u64 {
        let task = &self.tasks[index];
        let window = lead + task.deadline;
        let mut total = 0;
        self.extras.clear();
        for (other_index, other) in self.tasks.iter().enumerate() {
            let (its_own_job, cap) = if other_index == index {
                (task.cost, lead)
            } else {
                (0, window - task.cost + 1)
            };
            let without = (other.demand(window) - its_own_job).min(cap);
            let with = (other.workload(window) - its_own_job).min(cap);
            total += without;
            self.extras.push(with - without);
        }
        // When a CPU was last idle, fewer tasks than CPUs had work left.
        total + model::sum_of_largest(&mut self.extras, self.cpus as usize - 1)
    }
}
