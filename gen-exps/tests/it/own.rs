//! People's own plugins, parameters and generators.

use serde_json::Value;
use testkit::{Scratch, assert_has, eventually, have_programs};

#[test]
fn a_plugin_of_ones_own_gets_the_same_tasks() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps P-EDF scheduler=psn-edf,MY-EDF,P-FP cpus=2 tasks=4 duration=1; gen_exps -o plain P-EDF P-FP cpus=2 tasks=4 duration=1");
    let schedule = |dir: &str, name: &str| {
        scratch.read(&format!(
            "{dir}/sched={name}_num-tasks=4_cpus=2_duration=1/sched.py"
        ))
    };
    for (name, plain) in [
        ("PSN-EDF", "PSN-EDF"),
        ("MY-EDF", "PSN-EDF"),
        ("P-FP", "P-FP"),
    ] {
        assert_eq!(schedule("exps", name), schedule("plain", plain));
    }
    assert_has(
        &scratch.exits(1, "run_exps --backend sim"),
        &["no scheduler MY-EDF", "2 successful, 1 failed"],
    );
    scratch.ok("gen_exps -o both G-EDF P-EDF scheduler=MY tasks=2,4");
    assert_eq!(
        scratch.list("both")[1..3],
        [
            "sched=MY_gen=G-EDF_num-tasks=4",
            "sched=MY_gen=P-EDF_num-tasks=2"
        ]
    );
}

#[test]
fn templates_see_the_parameters_and_the_task() {
    let scratch = Scratch::new();
    scratch.script("myspin", "true");
    scratch.write("data/costs.csv", "1,2\n");
    let sweep = "gen_exps P-EDF cpus=2 tasks=2 utils=0.25 periods=10 -P 'server=1.50,a $(b)' program=./myspin \
        'task_args=-S {server} -z {index}/{cost}/{period}/{domain} -Cdata/costs.csv:{number}' 'proc=my/server={server},my/cpus{0,1}'";
    scratch.ok(sweep);
    let names = scratch.list("exps");
    assert_eq!(names[0], "sched=PSN-EDF_server=1.50");
    assert_eq!(
        scratch
            .read(&format!("exps/{}/sched.py", names[1]))
            .replace('\'', ""),
        "my/server{a $(b)}\nmy/cpus{0,1}\n\
         ./myspin -p 0 -S a $(b) -z 0/2.5/10/0 -Cdata/costs.csv:1 2.5 10\n\
         ./myspin -p 1 -S a $(b) -z 1/2.5/10/1 -Cdata/costs.csv:2 2.5 10\n"
    );
    assert_has(
        &scratch.read(&format!("exps/{}/sched.py", names[1])),
        &["-S 'a $(b)'"],
    );
    assert_has(
        &scratch.read(&format!("exps/{}/params.ron", names[0])),
        &["\"server\": \"1.50\""],
    );
    scratch.ok("for dir in exps/*; do test -x \"$dir/myspin\"; cmp data/costs.csv \"$dir/data/costs.csv\"; done");
    assert_has(&scratch.ok(sweep), &["kept 2"]);
    scratch.write("data/costs.csv", "1,3\n");
    assert_has(&scratch.exits(1, sweep), &["data/costs.csv has changed"]);
}

/// It keeps its input, and makes as many tasks as its trial says.
const GENERATOR: &str = r#"cat > input.json; trial=$(sed 's/.*"trial":\([0-9]*\).*/\1/' input.json)
    echo "{\"reached\": $trial.5}" > outcomes.json; for task in $(seq 0 $trial); do echo 1 10; done"#;

#[test]
fn a_generator_gets_paired_seeds_and_its_outcomes_make_no_axis() {
    let scratch = Scratch::new();
    scratch.script("gen", GENERATOR);
    let sweep = "gen_exps ./gen scheduler=GSN-EDF,G-FP cpus=2 duration=0.1 -P x=a,b periods=mine fast=false -n 2";
    assert_has(
        &scratch.ok(&format!("{sweep} u=1.0,1.5")),
        &["Generated 16"],
    );
    let input = |name: &str| {
        serde_json::from_str::<Value>(&scratch.read(&format!("exps/sched={name}/input.json")))
            .unwrap()
    };
    let first = input("G-FP_u=1_x=a_trial=1");
    let params = serde_json::json!({"scheduler": "G-FP", "cpus": 2, "duration": 0.1, "u": 1, "x": "a", "periods": "mine", "fast": false});
    assert_eq!((&first["params"], &first["trial"]), (&params, &1.into()));
    for (other, is_paired) in [
        ("GSN-EDF_u=1_x=b_trial=1", true),
        ("G-FP_u=1_x=a_trial=0", false),
        ("G-FP_u=1.5_x=a_trial=1", false),
    ] {
        assert_eq!(input(other)["seed"] == first["seed"], is_paired, "{other}");
    }
    assert_has(
        &scratch.ok(&format!("{sweep} u=1..2:0.5")),
        &["Generated 8", "kept 16"],
    );
    assert_has(
        &scratch.exits(1, &format!("{sweep} u=1 --seed 1")),
        &["the seed was 0"],
    );
    scratch.ok("run_exps --backend sim; parse_exps");
    assert_eq!(scratch.list("parse-data/miss-ratio"), ["u"]);
    assert_eq!(scratch.list("parse-data/miss-ratio/u/Avg/Avg").len(), 4);
    assert_eq!(scratch.parsed("")[1]["params"]["reached"], 1.5);
    scratch.script("gen", "echo 1 20");
    assert_has(
        &scratch.exits(1, &format!("{sweep} u=1")),
        &["gen has changed"],
    );
}

#[test]
fn a_generator_that_fails_shows_why_and_leaves_nothing_half_made() {
    let scratch = Scratch::new();
    scratch.ok("gen_exps G-EDF tasks=1");
    for (body, expected) in [
        (
            "echo 1 10; echo half > file; echo 'no fit' >&2; exit 3",
            "\n    no fit",
        ),
        ("echo only a remark >&2", "only a remark"),
        ("echo 1 ten", "line 1"),
        ("echo 'total: 3'; echo 1 10", "standard error"),
        ("echo 1 10; echo '{}' > params.py", "params.py"),
        ("echo 1 10; echo '{\"u\": 2}' > outcomes.json", "u_reached"),
        ("echo 1 10; echo '[' > outcomes.json", "outcomes.json"),
    ] {
        scratch.script("gen", body);
        assert_has(
            &scratch.exits(1, "gen_exps -f ./gen scheduler=X u=1,2"),
            &["./gen failed on {", expected],
        );
        assert_eq!(scratch.ok("ls -A exps"), "sched=GSN-EDF_num-tasks=1\n");
    }
    assert_has(
        &scratch.exits(1, "chmod -x gen; gen_exps ./gen"),
        &["chmod +x ./gen"],
    );
    scratch.ok("echo \"{'generator': 'G-EDF', 'tasks': 1}\" > sweep.py; chmod +x sweep.py; gen_exps sweep.py");
}

#[test]
fn calls_run_at_once_and_a_killed_sweep_goes_on() {
    let scratch = Scratch::new();
    let home = scratch.path("").display().to_string();
    // The first two wait for each other, and the last for a file.
    scratch.script("gen", &format!(
        "trial=$(sed 's/.*\"trial\":\\([0-9]*\\).*/\\1/'); echo $trial >> {home}/calls; cd {home}
        until [ $(wc -l < calls) -ge 2 ] && [ $trial != 2 -o -e go -o ! -e calls ]; do sleep 0.05; done; echo 1 10"
    ));
    let mut sweep = scratch.spawn("gen_exps ./gen scheduler=X -n 3 -j 2");
    eventually("two are made", || scratch.list("exps").len() == 2);
    sweep.signal("KILL");
    assert_has(
        &scratch.ok("touch go; gen_exps ./gen scheduler=X -n 3"),
        &["Generated 1", "kept 2"],
    );
    assert_eq!(
        scratch.ok("sort calls | xargs; ls -A exps | wc -l"),
        "0 1 2 2\n3\n"
    );
}

#[test]
fn the_generator_to_start_from_works_as_it_says() {
    if have_programs(&["python3"]) {
        let scratch = Scratch::for_an_ordinary_user();
        let printed = scratch.stdout("gen_exps --init generator");
        assert_has(
            &scratch.ok(printed.split_once("Next: ").unwrap().1),
            &["30 successful"],
        );
        assert!(scratch.exists("plot-data/max-response_u_Avg_Avg.pdf"));
    }
}
