//! Places tasks in domains, by decreasing utilization.

use super::Member;
use exps_common::analysis::Analysis;
use exps_common::protocol::{Protocol, Reach};
use exps_common::rtspin::Line;

pub const HEURISTICS: [&str; 3] = ["worst-fit", "first-fit", "best-fit"];

/// Utilizations that sum to exactly a capacity may exceed it by rounding.
pub const ROUNDING: f64 = 1e-9;

/// In the order of [`HEURISTICS`].
#[derive(Clone, Copy, Debug)]
pub enum Heuristic {
    Worst,
    First,
    Best,
}

impl Heuristic {
    pub fn named(name: &str) -> Self {
        let index = HEURISTICS.iter().position(|known| *known == name);
        [Self::Worst, Self::First, Self::Best][index.unwrap_or(0)]
    }

    /// Of equal `candidates`, the first.
    fn choose(self, candidates: &[usize], room: &[f64]) -> Option<usize> {
        let mut candidates = candidates.iter().copied();
        match self {
            Self::Worst => candidates.min_by(|a, b| room[*b].total_cmp(&room[*a])),
            Self::First => candidates.next(),
            Self::Best => candidates.min_by(|a, b| room[*a].total_cmp(&room[*b])),
        }
    }

    /// Gives each task its domain. With an `analysis`, a task fits only where that still proves the domain.
    /// One that fits nowhere goes where there is most room.
    pub fn place(self, members: &mut [Member], capacities: &[f64], analysis: Option<&Analysis>) {
        let mut room = capacities.to_vec();
        let mut placed: Vec<Line> = Vec::new();
        let mut candidates = Vec::with_capacity(room.len());
        for Group {
            tasks,
            util,
            domains,
        } in groups(members)
        {
            let is_allowed = |domain: &usize| domains.is_empty() || domains.contains(domain);
            candidates.clear();
            candidates.extend((0..room.len()).filter(is_allowed));
            let roomiest = Self::Worst.choose(&candidates, &room);
            candidates.retain(|domain| room[*domain] + ROUNDING >= util);
            let first_new = placed.len();
            let mut chosen = self.choose(&candidates, &room);
            if let Some(analysis) = analysis {
                placed.extend(tasks.iter().map(|task| members[*task].line.clone()));
                while let Some(domain) = chosen {
                    for line in &mut placed[first_new..] {
                        line.domain = Some(domain);
                    }
                    if analysis.passes(&placed, domain) {
                        break;
                    }
                    candidates.retain(|other| *other != domain);
                    chosen = self.choose(&candidates, &room);
                }
            }
            let domain = chosen.or(roomiest).unwrap_or(0);
            room[domain] -= util;
            for line in &mut placed[first_new..] {
                line.domain = Some(domain);
            }
            for task in tasks {
                members[task].line.domain = Some(domain);
            }
        }
    }
}

/// Tasks that go to one domain.
struct Group {
    tasks: Vec<usize>,
    util: f64,
    /// Those that it may go to; empty for any.
    domains: Vec<usize>,
}

/// In the order of their placing. Under a protocol for one CPU, the users of a resource are one group.
fn groups(members: &[Member]) -> Vec<Group> {
    let is_local =
        |name: &str| Protocol::named(name).is_some_and(|known| known.reach == Reach::Local);
    let mut groups: Vec<Group> = Vec::with_capacity(members.len());
    for (task, Member { line, domains, .. }) in members.iter().enumerate() {
        let mut group = Group {
            tasks: vec![task],
            util: line.utilization(),
            domains: domains.clone(),
        };
        if line.protocol.as_deref().is_some_and(is_local) {
            let own = line.requests();
            let shares = |other: &usize| {
                members[*other]
                    .line
                    .requests()
                    .iter()
                    .any(|theirs| own.iter().any(|ours| ours.resource == theirs.resource))
            };
            // Tasks that a file has put on different CPUs stay there, and are refused later.
            let can_join = |other: &Group| {
                other.domains.is_empty() || domains.is_empty() || other.domains == *domains
            };
            for other in groups.extract_if(.., |other| {
                can_join(other) && other.tasks.iter().any(shares)
            }) {
                group.tasks.extend(other.tasks);
                group.util += other.util;
                if group.domains.is_empty() {
                    group.domains = other.domains;
                }
            }
        }
        groups.push(group);
    }
    // Those that have no choice go first, so that the others can make way.
    let has_choice = |group: &Group| group.domains.len() != 1;
    groups.sort_by(|a, b| {
        has_choice(a)
            .cmp(&has_choice(b))
            .then(b.util.total_cmp(&a.util))
    });
    groups
}

#[cfg(test)]
mod tests {
    use exps_common::time::Nanos;

    use super::*;

    #[test]
    fn each_heuristic_places_as_by_hand() {
        let place = |name| {
            let mut members =
                [4, 70, 50, 45].map(|cost| Member::new(Line::new(Nanos(cost), Nanos(100))));
            Heuristic::named(name).place(&mut members, &[1.0; 3], None);
            members.map(|member| member.line.domain.unwrap())
        };
        assert_eq!(place("worst-fit"), [2, 0, 1, 2]);
        assert_eq!(place("first-fit"), [0, 0, 1, 1]);
        assert_eq!(place("best-fit"), [1, 0, 1, 1]);
    }
}
