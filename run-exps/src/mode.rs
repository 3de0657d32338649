//! What the flags ask for. Nothing below this file sees them.

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use exps_common::meta;

use crate::backend::{self, Kind, command};
use crate::batch::tally::Listeners;
use crate::cli::Cli;
use crate::experiment::Overrides;
use crate::experiment::find::Selection;
use crate::experiment::result::Results;
use crate::remote::slurm::Submitting;
use crate::remote::ssh::Access;
use crate::{batch, merge};

pub enum Mode {
    Check(backend::Options),
    CancelResume {
        out_dir: PathBuf,
    },
    Merge(merge::Options),
    Status(batch::Options),
    Serve {
        batch: batch::Options,
        address: Option<String>,
    },
    Slurm {
        batch: batch::Options,
        submitting: Submitting,
    },
    Ssh {
        batch: batch::Options,
        hosts: Vec<String>,
        access: Access,
    },
    Run {
        batch: batch::Options,
        resume_on_boot: bool,
    },
}

impl From<Cli> for Mode {
    fn from(cli: Cli) -> Self {
        let batch = batch_options(&cli);
        if cli.check {
            Self::Check(batch.backend)
        } else if cli.cancel_resume {
            Self::CancelResume {
                out_dir: cli.out_dir,
            }
        } else if cli.status {
            Self::Status(batch)
        } else if cli.serve {
            Self::Serve {
                batch,
                address: cli.listen,
            }
        } else if !cli.merge.is_empty() {
            Self::Merge(merge::Options {
                trees: cli.merge,
                out_dir: cli.out_dir,
                dry_run: cli.dry_run,
            })
        } else if cli.slurm {
            Self::Slurm {
                batch,
                submitting: Submitting {
                    sbatch: cli.sbatch,
                    wait: cli.wait,
                },
            }
        } else if !cli.ssh.is_empty() {
            let access = Access {
                config: cli.ssh_config,
                binary: cli.remote_binary,
            };
            Self::Ssh {
                batch,
                hosts: cli.ssh,
                access,
            }
        } else {
            Self::Run {
                batch,
                resume_on_boot: cli.resume_on_boot,
            }
        }
    }
}

fn batch_options(cli: &Cli) -> batch::Options {
    let retry = cli.retry || cli.resume_on_boot;
    batch::Options {
        selection: Selection {
            inputs: cli.inputs.clone(),
            list: cli.from_list.clone(),
            schedule_file: cli.schedule_file.clone(),
            shard: cli.shard,
            conditions: cli.conditions.clone(),
        },
        overrides: Overrides {
            params_file: cli.params.clone(),
            scheduler: cli.scheduler.clone(),
            seconds: cli.duration,
            repeat: cli.repeat.clone(),
        },
        results: Results {
            dir: cli.out_dir.clone(),
            // On the page, running again is a button; the flag would show every result as missing.
            force: cli.force && !cli.serve,
            // A submission tells what its own jobs have replaced by when it began.
            since: if cli.slurm {
                Some(meta::now())
            } else {
                cli.since.clone()
            },
        },
        backend: backend::Options {
            asked: Kind::named(&cli.backend),
            ignore_environment: cli.ignore_environment,
            admission_control: !cli.no_admission_control,
            test_timeout: cli.test_timeout,
        },
        commands: command::Options {
            retry,
            allow_mixing: cli.allow_mixing,
        },
        listeners: Listeners {
            notify: cli.notify.clone().filter(|_| !cli.dry_run),
            report: cli.report.clone(),
        },
        jobs: cli.jobs.map(usize::from),
        retry,
        dry_run: cli.dry_run,
        is_shared_node: cli.shared_node,
    }
}

fn read(flags: &[String]) -> Result<batch::Options> {
    let words = ["run_exps"]
        .into_iter()
        .chain(flags.iter().map(String::as_str));
    Ok(batch_options(&Cli::try_parse_from(words)?))
}

/// What another `run_exps`'s flags ask of the backend.
pub fn backend_options(flags: &[String]) -> Result<backend::Options> {
    Ok(read(flags)?.backend)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::batch::Handover;

    #[test]
    fn a_batch_that_is_handed_over_keeps_its_options() {
        let typed = "-f -o out -j 3 --backend SIM -s P-FP -d 1.5 -p p.py -c s.py -i --retry \
            --no-admission-control --test-timeout 9 --notify=true --allow-mixing --since 2026-01-01 \
            --accuracy 2% --confidence 50% --min-runs 4 --max-runs 9 --watch time";
        let flags: Vec<String> = typed.split_whitespace().map(String::from).collect();
        let asked = read(&flags).unwrap();
        assert_eq!(asked.backend.asked.map(|kind| kind.name), Some("sim"));
        assert_eq!(read(&Handover::of(&asked).flags()).unwrap(), asked);
    }
}
