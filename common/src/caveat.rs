//! Notes of a run that its plots must repeat: what a backend assumed, or ignored.
//!
//! They are stored as text among the notes, as `assumed WHAT; ADVICE` or `ignored WHAT; WHY`.

use std::fmt::Display;

/// How a caveat begins. The simulator and the analysis have wordings of their own.
const BEGINNINGS: [&str; 5] = [
    "assumed ",
    "ignored ",
    "simulated on ",
    "analysed on ",
    "it is simulated without ",
];

/// Why tasks may run outside their cluster under LITMUS^RT.
pub const LOCAL_LINKING: &str =
    "C-EDF does that in a kernel with CONFIG_PREFER_LOCAL_LINKING, the default; build one without";

/// The note that `what` was taken for granted, with `advice` on how to say it instead.
pub fn assumed(what: impl Display, advice: impl Display) -> String {
    format!("assumed {what}; {advice}")
}

/// The note that `what` was asked for and had no effect, and `why`.
pub fn ignored(what: impl Display, why: impl Display) -> String {
    format!("ignored {what}; {why}")
}

/// The parts of `notes` that belong in a footnote.
pub fn headlines(notes: &[String]) -> impl Iterator<Item = &str> {
    let is_caveat = |note: &&String| {
        BEGINNINGS
            .iter()
            .any(|beginning| note.starts_with(beginning))
    };
    notes
        .iter()
        .filter(is_caveat)
        .filter_map(|note| note.split(';').next())
}
