//! `--init`: commented sweep files that work as they are.

use std::path::Path;

use anyhow::{Result, ensure};
use exps_common::{atomic, ui};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Template {
    /// A comparison of real-time schedulers
    #[value(alias = "real-time", alias = "rt")]
    Realtime,
    /// A plain command
    Command,
    /// A benchmark suite with build types, thread counts and an input table
    #[value(alias = "fex")]
    Suite,
}

macro_rules! files {
    ($template:literal: $($path:literal),*) => {
        &[$(($path, include_str!(concat!("../templates/", $template, "/", $path)))),*]
    };
}

pub fn write(template: Template, dry_run: bool) -> Result<()> {
    let files: &[(&str, &str)] = match template {
        Template::Realtime => files!("realtime": "sweep.ron"),
        Template::Command => files!("command": "sweep.ron"),
        Template::Suite => files!("suite":
            "sweep.ron", "install.sh", "inputs.csv",
            "build_types/common.mk", "build_types/gcc_native.mk", "build_types/gcc_optimized.mk",
            "benchmarks/threads.h", "benchmarks/primes/Makefile", "benchmarks/primes/primes.c",
            "benchmarks/words/Makefile", "benchmarks/words/words.c"
        ),
    };
    for (path, _) in files {
        ensure!(
            Path::new(path).symlink_metadata().is_err(),
            "{path} exists already; move it away, or use an empty directory"
        );
    }
    for (path, text) in files.iter().map(|(path, text)| (Path::new(path), text)) {
        if !dry_run {
            atomic::create_dir(atomic::parent(path))?;
            atomic::write(path, text)?;
        }
        ui::summary(format_args!(
            "{} {}",
            if dry_run { "Would write" } else { "Wrote" },
            path.display()
        ));
    }
    ui::summary("Next: gen_exps sweep.ron && run_exps && parse_exps && plot_exps");
    Ok(())
}
