//! The `parse_exps` executable.

fn main() -> std::process::ExitCode {
    parse_exps::main()
}
