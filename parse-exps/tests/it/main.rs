//! `parse_exps` as its users meet it.

mod commands;
mod exports;
mod hard_traces;
mod traces;
mod tree;
