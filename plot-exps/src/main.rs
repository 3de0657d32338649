//! The `plot_exps` executable.

fn main() -> std::process::ExitCode {
    plot_exps::main()
}
