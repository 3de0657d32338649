//! Places tasks in domains, by decreasing utilization.

use super::Member;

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

    /// Gives each task its domain. One that fits nowhere goes where there is most room.
    pub fn place(self, members: &mut [Member], capacities: &[f64]) {
        let utils: Vec<f64> = members
            .iter()
            .map(|member| member.line.utilization())
            .collect();
        let mut order: Vec<usize> = (0..utils.len()).collect();
        // Those that have no choice go first, so that the others can make way.
        let has_choice = |task: &usize| members[*task].domains.len() != 1;
        order.sort_by(|a, b| {
            has_choice(a)
                .cmp(&has_choice(b))
                .then(utils[*b].total_cmp(&utils[*a]))
        });
        let mut room = capacities.to_vec();
        for task in order {
            let own = &members[task].domains;
            let allowed =
                || (0..room.len()).filter(|domain| own.is_empty() || own.contains(domain));
            let mut fitting = allowed().filter(|domain| room[*domain] + ROUNDING >= utils[task]);
            let chosen = match self {
                Self::Worst => None,
                Self::First => fitting.next(),
                Self::Best => fitting.min_by(|a, b| room[*a].total_cmp(&room[*b])),
            };
            let roomiest = || allowed().min_by(|a, b| room[*b].total_cmp(&room[*a]));
            let domain = chosen.or_else(roomiest).unwrap_or(0);
            room[domain] -= utils[task];
            members[task].line.domain = Some(domain);
        }
    }
}

#[cfg(test)]
mod tests {
    use exps_common::rtspin::Line;
    use exps_common::time::Nanos;

    use super::*;

    #[test]
    fn each_heuristic_places_as_by_hand() {
        let place = |name| {
            let mut members =
                [4, 70, 50, 45].map(|cost| Member::new(Line::new(Nanos(cost), Nanos(100))));
            Heuristic::named(name).place(&mut members, &[1.0; 3]);
            members.map(|member| member.line.domain.unwrap())
        };
        assert_eq!(place("worst-fit"), [2, 0, 1, 2]);
        assert_eq!(place("first-fit"), [0, 0, 1, 1]);
        assert_eq!(place("best-fit"), [1, 0, 1, 1]);
    }
}
