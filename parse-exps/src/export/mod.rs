//! Every output other than the csv tree.

pub mod dump;
pub mod jobs;
pub mod json;
pub mod map;
pub mod overhead_table;
pub mod rows;
pub mod runs;
pub mod table;
pub mod tasks;
pub mod terminal;
