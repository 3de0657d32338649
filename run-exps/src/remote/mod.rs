//! Running on other machines.

pub mod agent;
mod host;
pub mod slurm;
pub mod ssh;
