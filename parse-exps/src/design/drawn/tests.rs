use exps_common::Value;
use exps_common::identity::Kind;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::*;

fn experiment(params: &[(&str, f64)]) -> Experiment {
    let entry = |(name, value): &(&str, f64)| (name.to_string(), Value::from(*value));
    Experiment::new(
        "".into(),
        Kind::TaskSet,
        params.iter().map(entry).collect(),
        None,
    )
}

/// `a` and `b` crossed, with `more` of each experiment's `a`, `b` and trial.
fn sweep(
    [levels_of_a, levels_of_b, trials]: [u32; 3],
    mut more: impl FnMut(f64, f64, f64) -> Vec<(&'static str, f64)>,
) -> Vec<Experiment> {
    let mut experiments = Vec::new();
    for a in (1..=levels_of_a).map(f64::from) {
        for b in (1..=levels_of_b).map(f64::from) {
            for trial in (0..trials).map(f64::from) {
                let params = [
                    vec![("a", a), ("b", b), ("trial", trial)],
                    more(a, b, trial),
                ];
                experiments.push(experiment(&params.concat()));
            }
        }
    }
    experiments
}

#[test]
fn what_changes_at_random_among_trials_is_drawn_even_with_some_results_missing() {
    testkit::fuzz::cases(200, |rng| {
        let shape = [3..9, 2..5, 8..30].map(|range| rng.random_range(range));
        let mut experiments = sweep(shape, |a, b, _| {
            vec![
                ("coin", f64::from(rng.random_range(0..2))),
                ("reached", a + rng.random::<f64>()),
                ("tasks", a + f64::from(rng.random_range(0..4))),
                ("tied", 10.0 * a + b),
            ]
        });
        experiments.retain(|_| rng.random_bool(0.9));
        assert_eq!(
            find(&experiments),
            ["coin", "reached", "tasks"],
            "{shape:?}"
        );
    });
}

#[test]
fn nothing_is_drawn_in_a_sweep_of_choices_however_its_trials_are_numbered() {
    testkit::fuzz::cases(300, |rng| {
        let shape = [1..13, 1..5, 1..8].map(|range| rng.random_range(range));
        let mut experiments = sweep(shape, |a, b, _| vec![("tasks", a * b), ("twice", 2.0 * a)]);
        assert!(find(&experiments).is_empty(), "{shape:?}");
        let stopped_early = &experiments[..rng.random_range(1..=experiments.len())];
        assert!(find(stopped_early).is_empty(), "{shape:?}");

        let mut experiments_in_turn = sweep(shape, |_, _, _| Vec::new());
        if shape[2] > 1 && rng.random() {
            experiments_in_turn.shuffle(rng);
        }
        for (number, experiment) in experiments_in_turn.iter_mut().enumerate() {
            experiment.params.insert(TRIAL.into(), number.into());
        }
        assert!(find(&experiments_in_turn).is_empty(), "{shape:?}");

        for experiment in &mut experiments {
            experiment.params.remove(TRIAL);
        }
        assert!(find(&experiments).is_empty(), "{shape:?}");
    });
}

#[test]
fn two_batches_with_the_same_trial_numbers_never_lose_a_chosen_parameter() {
    testkit::fuzz::cases(100, |rng| {
        let shape = [4, 4, rng.random_range(2..40)];
        let mut reached = |a: f64, _, _| {
            let thousandths = f64::from(rng.random_range(0..400));
            vec![("reached", a + thousandths / 1e3)]
        };
        let batches = [sweep(shape, &mut reached), sweep(shape, &mut reached)];
        assert!(
            find(&batches.into_iter().flatten().collect::<Vec<_>>()).is_empty(),
            "{shape:?}"
        );
    });
}

#[test]
fn with_one_trial_a_measured_number_is_drawn_and_a_chosen_one_with_many_digits_is_not() {
    let mut rng = testkit::fuzz::rng(1);
    let experiments = sweep([4, 4, 1], |a, _, _| {
        vec![
            ("reached", a + rng.random::<f64>()),
            ("root", (a + 0.5).sqrt()),
            ("tasks", a + f64::from(rng.random_range(0..4))),
        ]
    });
    assert_eq!(find(&experiments), ["reached", "tasks"]);
}

#[test]
fn a_shard_keeps_the_parameters_that_its_names_hold() {
    let mut experiments = sweep([3, 4, 5], |_, _, _| Vec::new());
    for experiment in &mut experiments {
        let params = &experiment.params;
        experiment.path = format!("a={}_b={}", params["a"], params["b"]).into();
    }
    let shard: Vec<_> = experiments.into_iter().step_by(3).collect();
    assert!(find(&shard).is_empty());
}
