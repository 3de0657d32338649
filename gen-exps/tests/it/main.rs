//! `gen_exps` as its users meet it.

mod command;
mod real_time;
