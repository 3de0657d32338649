//! Places tasks in domains, by decreasing utilization.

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

    /// The domain of each task. One that fits nowhere goes where there is most room.
    pub fn place(self, utils: &[f64], capacities: &[f64]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..utils.len()).collect();
        order.sort_by(|a, b| utils[*b].total_cmp(&utils[*a]));
        let mut room = capacities.to_vec();
        let mut domains = vec![0; utils.len()];
        for task in order {
            let mut fitting =
                (0..room.len()).filter(|domain| room[*domain] + ROUNDING >= utils[task]);
            let chosen = match self {
                Self::Worst => None,
                Self::First => fitting.next(),
                Self::Best => fitting.min_by(|a, b| room[*a].total_cmp(&room[*b])),
            };
            let roomiest = || (0..room.len()).min_by(|a, b| room[*b].total_cmp(&room[*a]));
            domains[task] = chosen.or_else(roomiest).unwrap_or(0);
            room[domains[task]] -= utils[task];
        }
        domains
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_heuristic_places_as_by_hand() {
        let place = |name| Heuristic::named(name).place(&[0.04, 0.7, 0.5, 0.45], &[1.0; 3]);
        assert_eq!(place("worst-fit"), [2, 0, 1, 2]);
        assert_eq!(place("first-fit"), [0, 0, 1, 1]);
        assert_eq!(place("best-fit"), [1, 0, 1, 1]);
    }
}
