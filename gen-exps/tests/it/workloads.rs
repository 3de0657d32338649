//! The workloads that papers use.

use testkit::{Scratch, assert_has};

use crate::real_time::{option, tasks};

type Task = (Vec<String>, f64, f64);

/// The tasks of every experiment of a fresh sweep.
fn sets(scratch: &Scratch, args: &str) -> Vec<Vec<Task>> {
    scratch.ok(&format!("gen_exps -f cpus=4 {args}"));
    let names = scratch.list("exps");
    names
        .iter()
        .map(|name| tasks(scratch, &format!("exps/{name}")))
        .collect()
}

fn share(tasks: &[Task], is_counted: impl Fn(&Task) -> bool) -> f64 {
    tasks.iter().filter(|task| is_counted(task)).count() as f64 / tasks.len() as f64
}

#[test]
fn what_jobs_do_changes_nothing_else_about_a_set() {
    let scratch = Scratch::new();
    let base = "P-FP tasks=12 total_util=3 periods=uni-moderate deadlines=constrained";
    let plain = sets(&scratch, base).remove(0);
    for more in [
        "demand=1",
        "demand=0.2-0.8",
        "arrivals=sporadic",
        "resources=3",
        "working_set=8",
        "background=cpu",
        "max_util=1 min_util=0",
        "-P x=1",
    ] {
        for (task, same) in sets(&scratch, &format!("{base} {more}"))[0]
            .iter()
            .zip(&plain)
        {
            assert_eq!(
                (&task.0[..6], task.1, task.2),
                (&same.0[..], same.1, same.2),
                "{more}"
            );
        }
    }
    for typed in ["0.2-0.8", "0.2..0.8", ".2:.8"] {
        let (options, ..) = &sets(&scratch, &format!("{base} demand={typed}"))[0][0];
        // rtspin's job takes (cost - random * U * cost) * s.
        assert_eq!(
            (option(options, "-s"), option(options, "-U")),
            (0.8, 0.75),
            "{typed}"
        );
    }
    assert_eq!(
        sets(&scratch, &format!("{base} demand=0.5..1:0.25")).len(),
        3
    );
    for (options, _, period) in &sets(&scratch, &format!("{base} arrivals=1-1.5"))[0] {
        assert_eq!(
            (option(options, "-E"), option(options, "-D")),
            (*period, period * 1.5)
        );
    }
}

#[test]
fn bounded_utilizations_are_uniform_over_all_that_are_possible() {
    let scratch = Scratch::new();
    let sets = sets(
        &scratch,
        "G-EDF tasks=3 total_util=1 min_util=0.1 max_util=0.5 periods=uni-long -n 2000",
    );
    // One task's density is that of the other two making up the rest: a triangle about 0.6.
    let density = |util: f64| (0.4 - (1.0 - util - 0.6).abs()).max(0.0);
    let below = |util: f64| {
        (0..2000)
            .map(|step| density(0.1 + (util - 0.1) * (f64::from(step) + 0.5) / 2000.0))
            .sum::<f64>()
            * (util - 0.1)
    };
    for task in 0..3 {
        let mut utils: Vec<f64> = sets.iter().map(|set| set[task].1 / set[task].2).collect();
        utils.sort_by(f64::total_cmp);
        assert!(utils[0] >= 0.1 - 1e-12 && utils[1999] <= 0.5 + 1e-12);
        for (rank, util) in utils.iter().enumerate().step_by(20) {
            // Kolmogorov and Smirnov's bound for 2000 samples, at a level of 0.001.
            assert!(
                (below(*util) / below(0.5) - rank as f64 / 2000.0).abs() < 0.0436,
                "{util}"
            );
        }
    }
    for set in sets {
        let total: f64 = set.iter().map(|(_, cost, period)| cost / period).sum();
        assert!(total <= 1.0 + 1e-9 && total > 0.9999, "{total}");
    }
}

#[test]
fn periods_and_utilizations_come_from_any_range_or_set() {
    let scratch = Scratch::new();
    let many = |args: &str| sets(&scratch, &format!("G-EDF tasks=20000 {args}")).remove(0);
    let automotive = many("periods=automotive");
    for (period, weight) in [1, 2, 5, 10, 20, 50, 100, 200, 1000]
        .into_iter()
        .zip([3, 2, 2, 25, 25, 3, 20, 1, 4])
    {
        let found = share(&automotive, |task| task.2 == f64::from(period));
        assert!(
            (found - f64::from(weight) / 85.0).abs() < 0.01,
            "{period}: {found}"
        );
    }
    for (args, low, median, high) in [
        ("uni-11-20", 11.0, 15.0, 20.0),
        ("uniform:0.5:2.5", 0.5, 1.5, 2.5),
        ("log-20-2000", 20.0, 200.0, 2000.0),
        ("40+2.5+7+100", 2.5, 7.0, 100.0),
    ] {
        let tasks = many(&format!("periods={args}"));
        assert_eq!(
            share(&tasks, |task| (low..=high).contains(&task.2)),
            1.0,
            "{args}"
        );
        assert!(
            (share(&tasks, |task| task.2 <= median) - 0.5).abs() < 0.015,
            "{args}"
        );
    }
    for (args, median) in [("uni-0.2-0.6", 0.4), ("log-0.01-1", 0.1)] {
        let tasks = many(&format!("utils={args}"));
        assert!(
            (share(&tasks, |task| task.1 / task.2 <= median) - 0.5).abs() < 0.015,
            "{args}"
        );
    }
}

#[test]
fn resources_have_their_chance_their_sections_and_their_protocol() {
    let scratch = Scratch::new();
    let sets = sets(
        &scratch,
        "P-FP tasks=4000 resources=4 resource_chance=0.25,0.75 cs_length=0.5-1.5 protocol=mpcp",
    );
    let uses = |task: &Task| task.0.contains(&"MPCP".into());
    assert!(
        (share(&sets[0], uses) - 0.25).abs() < 0.03 && (share(&sets[1], uses) - 0.75).abs() < 0.03
    );
    for (rarer, more_often) in sets[0].iter().zip(&sets[1]).filter(|(task, _)| uses(task)) {
        assert_eq!(rarer, more_often);
        assert!((0.5..=1.5).contains(&option(&rarer.0, "-L")) && option(&rarer.0, "-Q") < 4.0);
    }
    assert!(
        (share(&sets[1], |task| uses(task) && option(&task.0, "-Q") == 3.0) - 0.1875).abs() < 0.03
    );
    assert_has(
        &scratch.ok("gen_exps -f G-EDF tasks=9 resources=1 cs_length=500"),
        &["cut to it"],
    );
}

#[test]
fn fixed_priorities_go_by_rate_or_by_deadline() {
    let scratch = Scratch::new();
    let sets = sets(
        &scratch,
        "G-FP tasks=30 periods=uni-moderate deadlines=constrained priorities=deadline,rate",
    );
    for (mut set, is_by_deadline) in sets.into_iter().zip([true, false]) {
        assert!(set.iter().all(|task| !task.0.contains(&"-p".into())));
        set.sort_by_key(|task| option(&task.0, "-q") as u32);
        assert_eq!(
            set.is_sorted_by_key(|task| option(&task.0, "-d")),
            is_by_deadline
        );
        assert_eq!(set.is_sorted_by_key(|task| task.2), !is_by_deadline);
    }
}

#[test]
fn bad_values_are_refused_before_anything_is_written() {
    let scratch = Scratch::new();
    for (args, expected) in [
        ("G-EDF tasks=4 total_util=3 max_util=0.5", "max_util=0.5"),
        ("G-EDF tasks=4 total_util=1 min_util=0.3", "min_util=0.3"),
        ("G-EDF max_util=0.5", "without total_util"),
        ("G-EDF cs_length=1", "without resources"),
        ("G-EDF demand=0", "demand=0"),
        ("G-EDF demand=0.9-0.5", "rising range"),
        ("G-EDF arrivals=0.5-2", "from 1"),
        ("G-EDF periods=log-0-10", "log-LOW-HIGH"),
        ("G-EDF periods=10+5000", "limit of 4294"),
        ("G-EDF periods=automotiv", "did you mean automotive"),
        ("G-EDF utils=uni-0.5-2", "limit of 1"),
        ("G-EDF idle_states=deep", "on, off"),
        ("G-EDF priorities=rate", "P-FP, G-FP only"),
        ("G-EDF server=1", "-P server=VALUES"),
        (
            "G-EDF -P server=1 task_args='-S {sever}'",
            "did you mean server",
        ),
        ("G-EDF task_args='-C none.csv'", "none.csv does not exist"),
        ("G-EDF task_args=\"-S 'x\"", "task_args"),
        ("G-EDF program=./none", "does not exist"),
        ("G-EDF proc=slack", "PATH=VALUE"),
        ("G-EDF 'proc=a={index}'", "written once"),
        ("G-EDF -P cpus=2", "built-in"),
        ("G-EDF -P trial=2", "is taken"),
        ("G-EDF -P period=2", "each task's own"),
        ("G-EDF -P x", "NAME=VALUES"),
        ("G-EDF 'scheduler=MY EDF'", "any plugin"),
        ("PFAIR deadlines=constrained", "implicit"),
    ] {
        let (code, _, error) = scratch.run(&format!("gen_exps {args}"));
        assert!(
            code != 0 && error.contains(expected) && !scratch.exists("exps"),
            "{args}: {error}"
        );
    }
    // Two tasks of 0.5 ms in 1 ms each take a whole quantum.
    assert_has(
        &scratch.ok("gen_exps PFAIR cpus=1 tasks=2 utils=0.5 periods=1"),
        &["utilization 2 on 1 CPU"],
    );
}
