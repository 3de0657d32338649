//! Scheduling domains: the groups of CPUs that `rtspin -p` numbers.

/// The schedulers that exps can generate for, simulate, and run on stock Linux.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheduler {
    /// Global EDF.
    GsnEdf,
    /// Partitioned EDF.
    PsnEdf,
    /// Clustered EDF.
    CEdf,
    /// Partitioned fixed priorities.
    Pfp,
}

impl Scheduler {
    /// Every scheduler.
    pub const ALL: [Self; 4] = [Self::GsnEdf, Self::PsnEdf, Self::CEdf, Self::Pfp];

    /// Its LITMUS^RT plugin.
    pub fn plugin(self) -> &'static str {
        ["GSN-EDF", "PSN-EDF", "C-EDF", "P-FP"][self as usize]
    }

    /// Its generator.
    pub fn generator(self) -> &'static str {
        ["G-EDF", "P-EDF", "C-EDF", "P-FP"][self as usize]
    }

    /// Finds a scheduler by either name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let is = |own: &str| own.eq_ignore_ascii_case(name.trim());
        Self::ALL.into_iter().find(|scheduler| is(scheduler.plugin()) || is(scheduler.generator()))
    }

    /// Splits `cpus` into this scheduler's groups. Only C-EDF looks at `clusters`.
    pub fn groups(self, cpus: &[usize], clusters: usize) -> Vec<Vec<usize>> {
        let count = match self {
            Self::GsnEdf => 1,
            Self::CEdf => clusters.min(cpus.len()),
            Self::PsnEdf | Self::Pfp => cpus.len(),
        };
        let edge = |group: usize| (group * cpus.len()).div_ceil(count);
        (0..count).map(|group| cpus[edge(group)..edge(group + 1)].to_vec()).collect()
    }
}

/// The domains that `groups` become. A release master runs no tasks, and a group that it
/// leaves empty gets no number.
pub fn without_master(mut groups: Vec<Vec<usize>>, master: Option<usize>) -> Vec<Vec<usize>> {
    for group in &mut groups {
        group.retain(|cpu| Some(*cpu) != master);
    }
    groups.retain(|group| !group.is_empty());
    groups
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_release_master_takes_its_cpu_out_of_the_domains() {
        let domains =
            |scheduler: Scheduler| without_master(scheduler.groups(&[0, 1, 2, 3], 2), Some(0));
        assert_eq!(domains(Scheduler::PsnEdf), [[1], [2], [3]]);
        assert_eq!(domains(Scheduler::GsnEdf), [[1, 2, 3]]);
        assert_eq!(domains(Scheduler::CEdf), [vec![1], vec![2, 3]]);
    }
}
