//! `run_exps` as its users meet it.

mod analysis;
mod batch;
mod bundles;
mod cancelled;
mod caveats;
mod commands;
mod crashes;
mod guest;
mod guest_cpus;
mod histories;
mod identity;
mod linux;
mod litmus;
mod locks;
mod page;
mod schedulability;
mod sim;
mod slurm;
mod ssh;
mod stand_in;
mod workloads;
