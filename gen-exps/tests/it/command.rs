use crate::testkit::{Scratch, assert_has};

#[track_caller]
fn commands(scratch: &Scratch, args: &str) -> Vec<String> {
    scratch.stdout(&format!("gen_exps --dry-run {args}")).lines().map(String::from).collect()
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
    let printed = commands(&Scratch::new(), r"command 'a={b},007,1.50,x y,p\,q' b=2 -- echo {a}");
    assert_eq!(printed, ["echo '{b}'", "echo 007", "echo 1.50", "echo 'x y'", "echo p,q"]);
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
        ["command=a_n=1", "command=a_n=2", "command=b_n=1", "command=b_n=2"]
    );
    scratch.write("s.ron", r#"(command: "true", timout: 3)"#);
    assert_has(&scratch.exits(1, "gen_exps s.ron"), &["s.ron", "did you mean timeout?"]);
    scratch.write("s.ron", r#"(command: "true", shell: "yes")"#);
    assert_has(&scratch.exits(1, "gen_exps s.ron"), &["s.ron", "shell", "write true or false"]);
}

#[test]
fn sweeps_that_would_measure_the_wrong_thing_are_pointed_out() {
    let scratch = Scratch::new();
    assert_has(
        &scratch.ok("gen_exps --dry-run command size=1,2 -- echo {sise}"),
        &["did you mean {size}?", "nowhere in the command"],
    );
    assert_has(
        &scratch.ok("gen_exps --dry-run command o=1,2 --setup 'cc -O{o} a.c' -- ./a.out"),
        &["what the last one built"],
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
    assert_has(&scratch.exits(1, "gen_exps --init suite"), &["inputs.csv exists already"]);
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
