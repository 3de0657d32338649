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
    /// A task-set generator of your own, in Python
    Generator,
    /// A schedulability test of your own, in Python
    Test,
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
        Template::Generator => files!("generator": "my-gen.py"),
        Template::Test => files!("test": "my-test.py"),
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
            if matches!(template, Template::Generator | Template::Test) {
                std::fs::set_permissions(
                    path,
                    std::os::unix::fs::PermissionsExt::from_mode(0o755),
                )?;
            }
        }
        ui::summary(format_args!(
            "{} {}",
            if dry_run { "Would write" } else { "Wrote" },
            path.display()
        ));
    }
    let arguments = match template {
        Template::Generator => {
            "./my-gen.py scheduler=GSN-EDF,PSN-EDF cpus=2 u=1..2:0.25 duration=1 -n 3"
        }
        Template::Test => {
            "--bundle -n 100 G-EDF test=RTA,./my-test.py backend=analysis,sim cpus=4 tasks=8 total_util=1.5..3.5:0.5 demand=1 duration=1"
        }
        _ => "sweep.ron",
    };
    ui::summary(format_args!(
        "Next: gen_exps {arguments} && run_exps && parse_exps && plot_exps"
    ));
    Ok(())
}
