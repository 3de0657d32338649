//! Output that was meant for a terminal.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::bytes::Regex;

/// `output` without colour codes, cursor movements, window titles and links, as ECMA-48 spells them.
pub fn without_escapes(output: &[u8]) -> Cow<'_, [u8]> {
    static ESCAPE: LazyLock<Regex> = LazyLock::new(|| {
        let pattern =
            r"(?-u)\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[ -/]*[0-~])\x0f?";
        Regex::new(pattern).expect("the pattern is valid")
    });
    if output.contains(&0x1b) {
        ESCAPE.replace_all(output, b"")
    } else {
        output.into()
    }
}
