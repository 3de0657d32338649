//! What two stages of exps must agree on: the files that they exchange, and how they behave on
//! the command line. `docs/formats.md` describes the files.

pub mod analysis;
pub mod atomic;
pub mod backend;
pub mod bundle;
pub mod caveat;
pub mod cli;
pub mod command;
pub mod condition;
pub mod digest;
pub mod domains;
pub mod figures;
pub mod fraction;
pub mod generator;
pub mod host;
pub mod identity;
pub mod key;
pub mod limits;
mod literal;
pub mod meta;
pub mod names;
pub mod params;
pub mod protocol;
pub mod rtspin;
pub mod schedule;
pub mod scheduler;
pub mod spool;
pub mod stats;
pub mod stored;
pub mod task_file;
pub mod text;
pub mod time;
pub mod trace;
pub mod tree;
pub mod ui;
mod value;

pub use value::Value;

/// A digest of the source that this library was built from.
pub const SOURCE_DIGEST: &str = env!("SOURCE_DIGEST");
