//! The one place where files that people wrote become text, and text becomes numbers.

mod aligned;
pub mod categories;
mod decode;
pub mod locale;
mod number;
mod row;
mod shell;
pub mod table;
mod terminal;
pub mod units;
mod words;

pub use self::decode::read;
pub(crate) use self::decode::{LFS_POINTER, plain, plain_char};
use self::number::comma_number;
pub use self::number::{could_be_thousands, exact, number, rounded, seconds, tidy};
pub use self::shell::{shell_join, shell_quote, shell_split};
pub use self::terminal::without_escapes;
pub use self::words::{count, did_you_mean, duration, is_slip_for, near, nearest};
