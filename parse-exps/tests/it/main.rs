//! `parse_exps` as its users meet it.

mod commands;
mod exports;
mod hard_traces;
#[path = "../../../fixtures/testkit/mod.rs"]
mod testkit;
mod traces;
mod tree;
