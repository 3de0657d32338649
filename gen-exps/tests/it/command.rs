use testkit::{Scratch, assert_has};

#[track_caller]
fn commands(scratch: &Scratch, args: &str) -> Vec<String> {
    scratch
        .stdout(&format!("gen_exps --dry-run {args}"))
        .lines()
        .map(String::from)
        .collect()
}

#[test]
fn a_dry_run_prints_the_product_and_creates_nothing() {
    let scratch = Scratch::new();
    let printed = commands(
        &scratch,
        "command cc=gcc,clang opt=O1,O2 --setup 'get {cc}' -- {cc} -{opt} fib.c",
    );
    assert_eq!(
        printed,
        [
            "get gcc  # setup",
            "gcc -O1 fib.c",
            "gcc -O2 fib.c",
            "get clang  # setup",
            "clang -O1 fib.c",
            "clang -O2 fib.c"
        ]
    );
    assert!(scratch.list("").is_empty());
}

#[test]
fn values_are_as_typed_and_go_in_once() {
    let printed = commands(
        &Scratch::new(),
        r"command 'a={b},007,1.50,x y,p\,q' b=2 -- echo {a}",
    );
    assert_eq!(
        printed,
        [
            "echo '{b}'",
            "echo 007",
            "echo 1.50",
            "echo 'x y'",
            "echo p,q"
        ]
    );
}

#[test]
fn an_input_table_gives_a_point_for_each_row_however_it_was_saved() {
    let scratch = Scratch::new();
    for table in [
        "benchmark,default,test\nfft,-p{n} -m20,-p$n -m4\nlu,big,\"a, b\"\n",
        "\u{feff}My inputs;;\r\n\r\nBenchmark; Default; TEST\r\nfft;x;-p{n} -m4\r\n# c\r\nlu;y;“a, b”;\r\n",
    ] {
        scratch.write("in.csv", table);
        assert_eq!(
            commands(
                &scratch,
                "command n=2 --inputs in.csv --input-set test -- {benchmark} {input...}"
            ),
            ["fft -p2 -m4", "lu a, b"]
        );
    }
    assert_eq!(
        commands(&scratch, "command --inputs in.csv -- {benchmark} {input}"),
        ["fft x", "lu y"]
    );
    scratch.write("in.csv", "a,b\n1,2,3\n");
    assert_has(
        &scratch.exits(1, "gen_exps command --inputs in.csv -- echo {a}"),
        &["in.csv: line 2"],
    );
}

#[test]
fn a_file_holds_several_commands_and_flags_win_over_it() {
    let scratch = Scratch::new();
    scratch.write("s.ron", r#"(n: [1, 2], commands: {"a": "echo a {n}", "b": (command: ["echo", "{m}{n}"], params: {"m": "x"})})"#);
    assert_eq!(commands(&scratch, "s.ron n=5"), ["echo a 5", "echo x5"]);
    scratch.ok("gen_exps s.ron");
    assert_eq!(
        scratch.list("exps"),
        [
            "command=a_n=1",
            "command=a_n=2",
            "command=b_n=1",
            "command=b_n=2"
        ]
    );
    scratch.write("s.ron", r#"(command: "true", timout: 3)"#);
    assert_has(
        &scratch.exits(1, "gen_exps s.ron"),
        &["s.ron", "did you mean timeout?"],
    );
    scratch.write("s.ron", r#"(command: "true", shell: "yes")"#);
    assert_has(
        &scratch.exits(1, "gen_exps s.ron"),
        &["s.ron", "shell", "write true or false"],
    );
}

#[test]
fn sweeps_that_would_measure_the_wrong_thing_are_pointed_out() {
    let scratch = Scratch::new();
    assert_has(
        &scratch.ok("gen_exps --dry-run command size=1,2 -- echo {sise}"),
        &["did you mean {size}?", "nowhere in the command"],
    );
    assert_has(
        &scratch.ok("gen_exps --dry-run command n=1-8 -- echo {n}"),
        &["`1-8` is one value"],
    );
    assert_has(
        &scratch.exits(
            1,
            "gen_exps command o=1,2 --setup 'cc -O{o} a.c' --creates a.out -- ./a.out {o}",
        ),
        &["create a.out"],
    );
    scratch.ok("gen_exps command n=1 -- echo {n}; gen_exps command n=1 --runs 9 -- echo {n}");
    assert_has(
        &scratch.exits(1, "gen_exps command n=1 -- printf {n}"),
        &["the command or its limits have changed"],
    );
}

#[test]
fn init_overwrites_nothing() {
    let scratch = Scratch::new();
    scratch.write("inputs.csv", "mine");
    assert_has(
        &scratch.exits(1, "gen_exps --init suite"),
        &["inputs.csv exists already"],
    );
    assert_eq!(scratch.list(""), ["inputs.csv"]);
}

#[test]
fn files_that_lack_something_are_not_read_in_silence() {
    let scratch = Scratch::new();
    let said = scratch.ok("printf 'name,small\\nfft,1\\nlu\\n' > in.csv; : > empty.ron
        gen_exps --inputs in.csv -- echo {name} {small}
        ! gen_exps -o other --inputs in.csv -- echo {name} {input} && ! gen_exps -o other empty.ron && test ! -e other");
    for expected in [
        "in.csv: line 3 has 1 of 2 cells",
        "in.csv: it has no column `default`",
        "empty.ron: it is empty",
    ] {
        assert!(said.contains(expected), "{said}");
    }
}

#[test]
fn a_sweep_files_values_reach_the_command_as_typed() {
    let scratch = Scratch::new();
    scratch.write("s.ron", r#"(py: [3.9, 3.10], seed: 007, timeout: 1.50, runs: 1_000, command: ["python{py}", "{seed}", 1.0, true])"#);
    scratch.write("s.py", "{'py': [3.9, 3.10], 'seed': 007, 'runs': 2L, 'command': ['python{py}', '{seed}', 1.0, true]}");
    for file in ["s.ron", "s.py"] {
        assert_eq!(
            commands(&scratch, file),
            ["python3.9 007 1.0 true", "python3.10 007 1.0 true"]
        );
    }
}

#[test]
fn declared_values_may_look_like_flags_and_flags_still_end_them() {
    let scratch = Scratch::new();
    for (args, expected) in [
        (
            "-p CC gcc clang -- make CC={CC}",
            &["make CC=gcc", "make CC=clang"][..],
        ),
        ("-p OPT -O1 -O2 --runs 2 -- cc OPT", &["cc -O1", "cc -O2"]),
        (
            "-p F a -march=native -static --fast -t 5 -- cc F",
            &["cc a", "cc -march=native", "cc -static", "cc --fast"],
        ),
        ("-p F -f -p G -1 -n2 -- x F G", &["x -f -1", "x -f -1"]),
    ] {
        assert_eq!(commands(&scratch, args), expected);
    }
    assert_has(
        &scratch.exits(2, "gen_exps -p N 1 --rnus 5 -- x N"),
        &["--rnus"],
    );
}

#[test]
fn what_a_spreadsheet_adds_to_a_table_is_pointed_out() {
    let scratch = Scratch::new();
    let said = |table: &str| {
        scratch.write("in.csv", table);
        scratch.ok("gen_exps --dry-run --inputs in.csv -- echo {name} {size}")
    };
    assert_has(
        &said("name,size\n,(MB)\na,1\nb,2\nTotal,3\n"),
        &[
            "line 2 looks like a row of units",
            "line 5 looks like a row of totals",
        ],
    );
    assert_has(
        &said("name,size\nunit,ms\na,1\nb,2\n,3\n"),
        &["line 2 looks like", "line 5 looks like"],
    );
    assert_has(&said("name;size\na;0,5\n"), &["line 2 has `0,5`"]);
    assert!(!said("name,size\nsum,1\nb,2\nc,3\n").contains("warning"));
}
