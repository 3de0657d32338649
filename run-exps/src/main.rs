//! The `run_exps` executable.

fn main() -> std::process::ExitCode {
    run_exps::main()
}
