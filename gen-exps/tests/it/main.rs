//! `gen_exps` as its users meet it.

mod command;
mod own;
mod real_time;
mod workloads;
