//! Words as a POSIX shell quotes and splits them.

use anyhow::{Context, Result};

/// `word` as a POSIX shell reads it back unchanged.
pub fn shell_quote(word: &str) -> String {
    let safe = |c: char| c.is_ascii_alphanumeric() || "-_./,=:+@%".contains(c);
    if !word.is_empty() && word.chars().all(safe) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// A command line that a POSIX shell splits into `words`.
pub fn shell_join(words: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    words
        .into_iter()
        .map(|word| shell_quote(word.as_ref()))
        .collect::<Vec<_>>()
        .join(" ")
}

/// Splits `line` into words as a POSIX shell does, expanding nothing.
pub fn shell_split(line: &str) -> Result<Vec<String>> {
    shlex::split(line).with_context(|| format!("a quote is not closed in `{line}`; close it"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_words_split_back() {
        let words = ["a b", "it's", "", "$(x)", "#c", "k=v", "é\n"];
        assert_eq!(shell_split(&shell_join(words)).unwrap(), words);
    }
}
