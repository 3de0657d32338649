//! The studies that the model makes: their points, and the words that ask `gen_exps` for them.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand::seq::IndexedRandom;
use testkit::fuzz::Rng;

/// Each parameter's value.
pub type Point = BTreeMap<String, String>;
/// A point, and the number of one of its trials.
pub type Trial = (Point, usize);

/// Takes opt, size, the trial and a file, whose number it adds to the first.
pub const BENCHMARK: &str =
    r#"case $3 in [0-9]) t=$3;; *) t=7;; esac; echo "cost $(($1 * $2 * ($1 + t + $(cat $4))))""#;

/// Two tasks whose costs follow from the seed, `u`, and the generator's `$salt`.
pub const GENERATOR: &str = r#"read point; seed=${point#*\"seed\":}; u=${point#*\"u\":}
seed=${seed%%[!0-9]*}; u=${u%%[!0-9]*}
echo "-q 1 $((u + (seed + salt) % 7)) 20"; echo "-q 2 $((1 + seed % 5)) 30""#;

/// A test whose bounds are the costs, after the digits of its `$salt`.
pub const TEST: &str = r#"while read set; do
echo "{\"schedulable\": true, \"responses\": [$(echo "$set" | grep -o '"cost":[0-9]*' | sed "s/.*:/$salt/" | paste -sd,)]}"
done"#;

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Commands,
    /// One of them has a parameter that the other lacks.
    Schedulers,
    /// `clusters` follows from `level` unless it is given.
    Clusters,
    /// The tasks of two built-in generators, each under both plugins.
    Plugins,
    OwnGenerators,
    /// Tasks from two tables.
    Files,
    /// Bounds from a built-in test, and from one of the user's own.
    Tests,
    /// The same requests under several protocols.
    Locks,
}

impl Family {
    /// Each parameter, with all the values that it can have.
    pub fn axes(self) -> &'static [(&'static str, &'static [&'static str])] {
        match self {
            Self::Commands => &[("opt", &["0", "1", "2"]), ("size", &["0", "1", "100"])],
            Self::Schedulers => &[
                ("scheduler", &["GSN-EDF", "PSN-EDF"]),
                ("tasks", &["3", "4"]),
                ("partition", &["first-fit", "worst-fit"]),
            ],
            Self::Clusters => &[("clusters", &["1", "2", "4"]), ("tasks", &["5", "6"])],
            Self::Plugins => &[
                ("generator", &["P-EDF", "P-FP"]),
                ("scheduler", &["PSN-EDF", "P-FP"]),
                ("tasks", &["3", "4"]),
            ],
            Self::Tests => &[
                ("test", &["RTA", "./judge"]),
                ("tasks", &["2", "3"]),
                ("cpus", &["3", "4"]),
            ],
            Self::Locks => &[
                ("protocol", &["FMLP", "DPCP", "MSRP"]),
                ("requests", &["1", "3"]),
                ("tasks", &["3", "4"]),
            ],
            Self::Files => &[
                ("task_set", &["a.csv", "b.csv"]),
                ("cpus", &["1", "2"]),
                ("total_util", &["0.5", "0.8"]),
            ],
            Self::OwnGenerators => &[
                ("generator", &["one", "two"]),
                ("scheduler", &["GSN-EDF", "G-FP"]),
                ("u", &["1", "2"]),
            ],
        }
    }

    /// The field that is compared.
    pub fn field(self) -> &'static str {
        match self {
            Self::Commands => "cost",
            Self::Tests => "max-response",
            _ => "avg-response",
        }
    }
}

/// Every combination of some values.
#[derive(Clone)]
pub struct Sweep {
    pub values: BTreeMap<&'static str, Vec<&'static str>>,
    pub trials: usize,
}

/// All but the points that decides a trial's value.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Inputs {
    pub seed: usize,
    /// How often the benchmark's data, or a generator, has been edited.
    pub edits: usize,
    /// Whether a generator of the user's is told the `cpus` that it would get anyway.
    pub names_cpus: bool,
    /// Whether every seed gives the same schedule, so that only the jobs differ.
    pub is_constant: bool,
}

/// What `gen_exps` takes on this machine where it is not told.
pub struct Defaults {
    pub cpus: String,
    pub clusters: String,
}

impl Sweep {
    pub fn whole(family: Family) -> Self {
        let axes = family.axes().iter();
        Self {
            values: axes.map(|(name, all)| (*name, all.to_vec())).collect(),
            trials: 3,
        }
    }

    /// Some of its values, in any order.
    pub fn part(&self, rng: &mut Rng) -> Self {
        let mut part = self.clone();
        for values in part.values.values_mut() {
            let count = rng.random_range(1..=values.len());
            *values = values.sample(rng, count).copied().collect();
        }
        part.trials = rng.random_range(1..=self.trials);
        part
    }

    /// The smallest that holds both.
    pub fn joined(&self, other: &Self) -> Self {
        let mut joined = self.clone();
        for (name, values) in &mut joined.values {
            for value in &other.values[name] {
                if !values.contains(value) {
                    values.push(value);
                }
            }
        }
        joined.trials = self.trials.max(other.trials);
        joined
    }

    pub fn all_trials(&self) -> BTreeSet<Trial> {
        let mut points = vec![Point::new()];
        for (name, values) in &self.values {
            let mut longer = Vec::new();
            for point in &points {
                for value in values {
                    let mut point = point.clone();
                    point.insert(name.to_string(), value.to_string());
                    longer.push(point);
                }
            }
            points = longer;
        }
        let mut trials = BTreeSet::new();
        for mut point in points {
            if point.get("scheduler").is_some_and(|name| name == "GSN-EDF") {
                point.remove("partition");
            }
            trials.extend((0..self.trials).map(|number| (point.clone(), number)));
        }
        trials
    }

    /// The arguments of `gen_exps`.
    pub fn words(&self, family: Family, inputs: Inputs, defaults: &Defaults) -> String {
        let list = |name: &str| self.values[name].join(",");
        let pair = |name: &str| format!("{name}={}", list(name));
        let Inputs { seed, .. } = inputs;
        let trials = self.trials;
        let drawn = if inputs.is_constant {
            "utils=0.4 periods=10"
        } else {
            "utils=uni-medium periods=uni-short"
        };
        let own = match family {
            Family::Commands => {
                let command = r"--metric 'cost=cost (\d+)' -- ./bench {opt} {size} {trial} data";
                return format!(
                    "-n {trials} command {} {} {command}",
                    pair("opt"),
                    pair("size")
                );
            }
            Family::Schedulers if list("scheduler") == "GSN-EDF" => {
                format!("G-EDF cpus=2 {}", pair("tasks"))
            }
            Family::Schedulers => format!(
                "{} cpus=2 {} {}",
                list("scheduler"),
                pair("tasks"),
                pair("partition")
            ),
            Family::Clusters if list("clusters") == defaults.clusters => {
                format!("C-EDF cpus=4 {}", pair("tasks"))
            }
            Family::Clusters => format!("C-EDF cpus=4 {} {}", pair("tasks"), pair("clusters")),
            Family::Plugins => format!(
                "{} cpus=2 {} {}",
                list("generator"),
                pair("scheduler"),
                pair("tasks")
            ),
            Family::Tests => format!("G-EDF {} {} {}", pair("test"), pair("tasks"), pair("cpus")),
            Family::Locks => format!(
                "P-FP cpus=2 resources=2 resource_chance=1 cs_length=0.3 {} {} {}",
                pair("protocol"),
                pair("requests"),
                pair("tasks")
            ),
            Family::Files => format!(
                "P-FP {} {} {}",
                pair("cpus"),
                pair("task_set"),
                pair("total_util")
            ),
            Family::OwnGenerators => {
                let mut words = format!("./{}", self.values["generator"].join(" ./"));
                if inputs.names_cpus {
                    words += &format!(" cpus={}", defaults.cpus);
                }
                format!("{words} {} {}", pair("scheduler"), pair("u"))
            }
        };
        let jobs = match family {
            Family::OwnGenerators => String::new(),
            Family::Files => "demand=0.5-1".into(),
            _ => format!("{drawn} demand=0.5-1"),
        };
        let backend = if family == Family::Tests {
            "analysis"
        } else {
            "sim"
        };
        format!("-n {trials} --seed {seed} {own} {jobs} duration=0.1 backend={backend}")
    }
}

/// What [`BENCHMARK`] prints.
pub fn cost((point, number): &Trial, inputs: Inputs) -> f64 {
    let [opt, size] = ["opt", "size"].map(|name| point[name].parse::<usize>().unwrap());
    (opt * size * (opt + number + inputs.edits)) as f64
}
