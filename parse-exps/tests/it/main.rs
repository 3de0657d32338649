//! `parse_exps` as its users meet it.

mod commands;
mod exports;
mod foreign;
mod hard_traces;
mod pairs;
mod studies;
mod traces;
mod tree;
