//! A user who makes a study in random steps, and does what the refusals say.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use rand::RngExt;
use rand::seq::IteratorRandom;
use serde_json::Value;
use testkit::fuzz::Rng;
use testkit::{Scratch, stat};

use super::figures::{self, Values};
use super::study::{self, Defaults, Family, Inputs, Sweep, Trial};
use super::tree::Question;

/// What is said of results that are not from today's inputs.
const SIGNS_OF_OLD_RESULTS: [&str; 4] = [
    "differs from what is now asked",
    "has changed",
    "versions",
    "several seeds",
];

pub struct History<'a> {
    family: Family,
    rng: &'a mut Rng,
    scratch: Scratch,
    defaults: Defaults,
    /// Where the study is now.
    dir: String,
    transcript: Vec<String>,
    inputs: Inputs,
    /// The smallest sweep that holds all that was asked for.
    hull: Sweep,
    asked: BTreeSet<Trial>,
    /// Those that were asked for as bundles, and those that were not.
    asked_as: BTreeMap<bool, BTreeSet<Trial>>,
    /// Those that must have a result. Others may have one, after a kill.
    done: BTreeSet<Trial>,
    /// Whether there may be results of earlier inputs.
    has_old_results: bool,
    /// The values of the whole study made in one go, with today's inputs.
    reference: Option<Values>,
}

impl<'a> History<'a> {
    pub fn new(family: Family, rng: &'a mut Rng) -> Self {
        let mut scratch = Scratch::new();
        if let Ok(bin) = std::env::var("EXPS_BIN") {
            scratch.set("PATH", format!("{bin}:{}", std::env::var("PATH").unwrap()));
        }
        let default = |words: &str, name: &str| {
            let script = format!(
                "gen_exps -qf C-EDF tasks=1 {words}; grep -h '\"{name}' exps/*/params.ron | tr -dc 0-9"
            );
            scratch.stdout(&script)
        };
        let defaults = Defaults {
            cpus: default("", "cpus"),
            clusters: default("cpus=4", "clusters"),
        };
        scratch.script("study/bench", study::BENCHMARK);
        for (name, salt) in [("one", 1), ("two", 4)] {
            scratch.script(
                &format!("study/{name}"),
                &format!("salt={salt}\n{}", study::GENERATOR),
            );
        }
        scratch.write("study/a.csv", "c,t\n1,10\n3,20\n2,30\n");
        scratch.write("study/b.csv", "c,t\n2,10\n5,15\n");
        scratch.script("study/judge", &format!("salt=\n{}", study::TEST));
        scratch.write("study/data", "0\n");
        Self {
            family,
            inputs: Inputs {
                names_cpus: rng.random(),
                is_constant: rng.random(),
                ..Inputs::default()
            },
            hull: Sweep::whole(family).part(rng),
            rng,
            scratch,
            defaults,
            dir: "study".into(),
            transcript: Vec::new(),
            asked: BTreeSet::new(),
            asked_as: BTreeMap::new(),
            done: BTreeSet::new(),
            has_old_results: false,
            reference: None,
        }
    }

    pub fn play(&mut self) {
        self.generate(&self.hull.clone());
        for _ in 0..self.rng.random_range(3..10) {
            match self.rng.random_range(0..14) {
                0..3 => self.widen(),
                3 => self.ask_for_any_part(),
                4 => self.ask_again(),
                5 => self.change_an_input(),
                6 => self.run_a_part(),
                7 => self.kill_a_run(),
                8 => self.shard_and_merge(),
                9 => self.copy_the_directory(),
                10 => self.take_a_trial_out(),
                11 => self.run_all(),
                _ => self.parse(),
            }
        }
        self.run_all();
        for _ in 0..3 {
            self.parse();
        }
        self.plot();
    }

    /// Whether it succeeded, and all that it printed.
    fn shell(&mut self, script: &str) -> (bool, String) {
        self.transcript.push(script.into());
        let (code, out, err) = self.scratch.run(&format!("cd {}; {script}", self.dir));
        assert!(
            code == 0 || err.contains("error: "),
            "it failed without a reason:\n{out}{err}"
        );
        (code == 0, out + &err)
    }

    fn must(&mut self, script: &str) -> String {
        let (is_ok, said) = self.shell(script);
        assert!(is_ok, "it was refused:\n{said}");
        said
    }

    fn gen_exps(&mut self, sweep: &Sweep, flags: &str, is_bundled: bool) -> (bool, String) {
        let bundle = if is_bundled { "--bundle" } else { "" };
        let words = sweep.words(self.family, self.inputs, &self.defaults);
        let (is_ok, said) = self.shell(&format!("gen_exps {flags} {bundle} {words}"));
        if is_ok {
            self.hull = self.hull.joined(sweep);
            self.asked.extend(sweep.all_trials());
            self.asked_as
                .entry(is_bundled)
                .or_default()
                .extend(sweep.all_trials());
        }
        (is_ok, said)
    }

    fn wants_bundles(&mut self) -> bool {
        self.family != Family::Commands && self.rng.random_bool(0.4)
    }

    /// Only a sweep that has nothing in common with those before it may be taken for another study.
    fn generate(&mut self, sweep: &Sweep) {
        let is_bundled = self.wants_bundles();
        let earlier = self.asked_as.entry(is_bundled).or_default();
        let may_be_refused = !earlier.is_empty() && earlier.is_disjoint(&sweep.all_trials());
        let (is_ok, said) = self.gen_exps(sweep, "", is_bundled);
        assert!(
            is_ok || (may_be_refused && said.contains("other parameters")),
            "it was refused:\n{said}"
        );
    }

    fn widen(&mut self) {
        let wider = self.hull.joined(&Sweep::whole(self.family).part(self.rng));
        self.generate(&wider);
    }

    fn ask_for_any_part(&mut self) {
        let part = Sweep::whole(self.family).part(self.rng);
        self.generate(&part);
    }

    fn ask_again(&mut self) {
        let part = self.hull.part(self.rng);
        self.generate(&part);
    }

    fn change_an_input(&mut self) {
        let choice = self.rng.random_range(0..3);
        match self.family {
            Family::Commands => {
                self.inputs.edits += 1;
                self.must(&format!("echo {} > data", self.inputs.edits));
            }
            Family::OwnGenerators if choice == 0 => {
                self.inputs.edits += 1;
                self.must("sed -i 's/^salt=/salt=1/' one two");
            }
            Family::Files if choice == 0 => {
                self.inputs.edits += 1;
                self.must("echo 1,40 | tee -a a.csv >> b.csv");
            }
            Family::Tests if choice == 0 => {
                self.inputs.edits += 1;
                self.must("sed -i 's/^salt=/salt=1/' judge");
            }
            Family::OwnGenerators if choice == 1 => self.inputs.names_cpus ^= true,
            _ => self.inputs.seed += 1,
        }
        self.reference = None;
        self.has_old_results = true;
        if self.family == Family::Commands {
            return;
        }
        let hull = self.hull.clone();
        let is_bundled = self.wants_bundles();
        // New bundles do not replace single experiments of an older seed, and the reverse.
        let leaves_old_ones = self.inputs.seed > 0;
        if !self.gen_exps(&hull, "", is_bundled).0 || leaves_old_ones {
            self.asked_as.clear();
            let (is_ok, said) = self.gen_exps(&hull, "-f", is_bundled);
            assert!(is_ok, "it was refused:\n{said}");
        }
    }

    /// Whether `said` tells of old results, which the user then throws away.
    fn heeds(&mut self, said: &str) -> bool {
        let is_told = SIGNS_OF_OLD_RESULTS.iter().any(|sign| said.contains(sign));
        assert!(
            !is_told || self.has_old_results,
            "nothing has changed, and yet:\n{said}"
        );
        if is_told {
            self.must("rm -rf run-data exps/*/tmp");
            self.done.clear();
            self.has_old_results = false;
        }
        is_told
    }

    /// Returns whether all that was asked for ran.
    fn run(&mut self, script: &str) -> bool {
        let (is_ok, said) = self.shell(script);
        let is_heeded = self.heeds(&said);
        assert!(is_ok || is_heeded, "it was refused:\n{said}");
        !is_heeded
    }

    fn run_all(&mut self) {
        while !self.run("run_exps") {}
        self.done.clone_from(&self.asked);
    }

    fn run_a_part(&mut self) {
        let (point, _) = self.asked.iter().choose(self.rng).unwrap();
        let (name, value) = point.clone().into_iter().choose(self.rng).unwrap();
        if self.run(&format!("run_exps --where {name}={value}")) {
            let chosen = |(point, _): &&Trial| point.get(&name) == Some(&value);
            self.done.extend(self.asked.iter().filter(chosen).cloned());
        }
    }

    fn kill_a_run(&mut self) {
        let delay = Duration::from_millis(self.rng.random_range(0..120));
        self.transcript
            .push(format!("timeout -s KILL {} run_exps", delay.as_secs_f64()));
        let mut runner = self.scratch.spawn(&format!("env -C {} run_exps", self.dir));
        std::thread::sleep(delay);
        runner.signal("KILL");
    }

    /// Results that are there already would clash with a second measurement, so there are none.
    fn shard_and_merge(&mut self) {
        self.must("rm -rf run-data exps/*/tmp first second; mkdir run-data");
        self.done.clear();
        self.must("run_exps -o first --shard 1/2; run_exps -o second --shard 2/2");
        self.must("for shard in first second; do [ ! -d $shard ] || run_exps --merge $shard; done");
        self.done.clone_from(&self.asked);
    }

    fn copy_the_directory(&mut self) {
        let copy = format!("{}-copy", self.dir);
        self.must(&format!("cp -r . ../{copy}; cd ../{copy}"));
        self.dir = copy;
    }

    fn take_a_trial_out(&mut self) {
        let mut bundles = self.scratch.list(&format!("{}/exps", self.dir));
        bundles.retain(|name| name.ends_with("_bundle"));
        if let Some(bundle) = bundles.into_iter().choose(self.rng) {
            let backend = if self.family == Family::Tests {
                "analysis"
            } else {
                "sim"
            };
            let script = format!("rm -rf out; gen_exps --unbundle exps/{bundle} trial=0 -o out");
            self.must(&script);
            self.run(&format!("run_exps --backend {backend} -o taken-out -f out"));
            self.must("rm -rf run-data/taken-out; mkdir -p run-data; mv taken-out run-data");
        }
    }

    /// The trial that an entry of `parse_exps --json` is of.
    fn trial_of(&self, entry: &Value) -> Trial {
        let params = &entry["params"];
        let mut point = study::Point::new();
        for (name, _) in self.family.axes() {
            let value = match &params[name] {
                Value::Null if *name == "generator" => {
                    params["scheduler"].as_str().unwrap().replace("PSN", "P")
                }
                Value::Null => continue,
                Value::String(text) => text.clone(),
                number => number.to_string(),
            };
            point.insert(name.to_string(), value);
        }
        (point, params["trial"].as_u64().unwrap_or(0) as usize)
    }

    /// A command's values are known in advance. Those of task sets come from the study made in one go.
    fn reference(&mut self) -> Values {
        let whole = Sweep::whole(self.family);
        if self.family == Family::Commands {
            let cost = |trial: Trial| (trial.clone(), study::cost(&trial, self.inputs));
            return whole.all_trials().into_iter().map(cost).collect();
        }
        if self.reference.is_none() {
            let words = whole.words(self.family, self.inputs, &self.defaults);
            let dir = &self.dir;
            self.scratch.ok(&format!(
                "rm -rf whole; cd {dir}; gen_exps -o ../whole/exps {words}; run_exps ../whole/exps -o ../whole/run-data"
            ));
            let entries = self.scratch.parsed("whole/run-data");
            let value = |entry: &Value| {
                (
                    self.trial_of(entry),
                    stat(entry, self.family.field(), "Avg"),
                )
            };
            self.reference = Some(entries.iter().map(value).collect());
        }
        self.reference.clone().unwrap()
    }

    fn parse(&mut self) {
        if self.has_old_results || self.done.is_empty() {
            self.run_all();
        }
        let said = self.must("parse_exps --stats Avg");
        if self.heeds(&said) {
            return self.parse();
        }
        let entries = self.scratch.parsed(&format!("{}/run-data", self.dir));
        let found: BTreeSet<Trial> = entries.iter().map(|entry| self.trial_of(entry)).collect();
        assert!(found.is_superset(&self.done), "results have vanished");
        assert!(
            found.is_subset(&self.asked),
            "there are results that nobody asked for"
        );
        let mut values = self.reference();
        values.retain(|trial, _| found.contains(trial));
        let has_trials = figures::levels(values.keys(), "trial").len() > 1;
        let Some(question) = Question::random(self.family, values, self.rng) else {
            return;
        };
        let said = self.must(&format!("parse_exps {}", question.flags()));
        let tree = self.scratch.path(&format!("{}/parse-data", self.dir));
        question.check(self.family, &tree, &said);
        if has_trials && self.rng.random_bool(0.2) {
            self.look_at_one_result();
        }
    }

    fn look_at_one_result(&mut self) {
        let count = "find parse-data -name '*.csv' | wc -l";
        let before = self.must(count);
        self.must("parse_exps \"$(ls -d run-data/*=* | head -1)\"");
        assert_eq!(
            self.must(count),
            before,
            "a look at one result has changed the tree"
        );
    }

    fn plot(&mut self) {
        let field = self.family.field();
        if self
            .scratch
            .exists(&format!("{}/parse-data/{field}", self.dir))
        {
            self.must(&format!("plot_exps --format svg --only {field}"));
            let plots = self.scratch.list(&format!("{}/plot-data", self.dir));
            assert!(
                plots.iter().any(|name| name.starts_with(field)),
                "{plots:?}"
            );
        }
    }
}

impl Drop for History<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the history:\n{}", self.transcript.join("\n"));
        }
    }
}
