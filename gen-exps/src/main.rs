//! The `gen_exps` executable.

fn main() -> std::process::ExitCode {
    gen_exps::main()
}
