//! Turns the bare names of Runtime and fig into placeholders.

use exps_common::command::template::{self, OUTDIR, OUTPATH};

fn in_name(c: char) -> bool {
    c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_'
}

/// How the templates of a sweep are read.
pub struct Bare<'a> {
    /// The parameters that need no braces.
    pub names: Vec<&'a str>,
    /// Whether a parameter has taken the name `outdir`.
    pub outdir_is_taken: bool,
}

/// Whether the name before `rest` is a key or a flag for its own value, as in `CC={CC}`, `CC=CC`
/// and `-N {N}`. `whole` is all of the command.
fn labels_its_value(name: &str, rest: &str, whole: &str) -> bool {
    let assigned = rest.trim_start_matches([':', '+', '?']).strip_prefix('=');
    let next = rest.trim_start_matches([' ', ':', '=', '"', '\'']);
    let is_bare_value = |value: &str| {
        value
            .strip_prefix(name)
            .is_some_and(|after| !after.starts_with(in_name))
    };
    assigned.is_some_and(|value| template::uses(whole, name) || is_bare_value(value))
        || (next.len() < rest.len() && next.starts_with(&format!("{{{name}}}")))
}

impl Bare<'_> {
    /// Puts braces around each of the names that stands in `text` as a word.
    pub fn braced(&self, text: &str) -> String {
        self.braced_before(text, "", text)
    }

    /// The same for each argument of a command.
    pub fn braced_words(&self, words: &[String]) -> Vec<String> {
        let whole = words.join(" ");
        let mut braced = Vec::new();
        for (index, word) in words.iter().enumerate() {
            // Only a flag labels the next argument: `echo N {N}` may well mean both.
            let next = words.get(index + 1).filter(|_| word.starts_with('-'));
            braced.push(self.braced_before(word, next.map_or("", String::as_str), &whole));
        }
        braced
    }

    fn braced_before(&self, text: &str, next: &str, whole: &str) -> String {
        let outdir = if self.outdir_is_taken {
            OUTPATH
        } else {
            OUTDIR
        };
        let text = text.replace(OUTPATH, &format!("{{{outdir}}}"));
        let mut out = String::new();
        let mut rest = text.as_str();
        while let Some(start) = rest.find(|c: char| c.is_ascii_uppercase()) {
            out += &rest[..start];
            let length = rest[start..]
                .find(|c| !in_name(c))
                .unwrap_or(rest.len() - start);
            let word = rest[start..start + length].trim_end_matches('_');
            rest = &rest[start + word.len()..];
            let is_spoken_for = out.ends_with(['$', '{'])
                || (word.len() == 1 && rest.starts_with(char::is_lowercase))
                || labels_its_value(word, &format!("{rest} {next}"), whole);
            if !is_spoken_for && self.names.contains(&word) {
                out += &format!("{{{word}}}");
            } else if !is_spoken_for && word.split('_').all(|part| self.names.contains(&part)) {
                out += &format!("{{{}}}", word.replace('_', "}_{"));
            } else {
                out += word;
            }
        }
        out + rest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_words_become_placeholders() {
        let text = "-OPT_LEVEL A_B.txt out_A DATA Apple OMP_A $A {A} -nB _OUTPATH_/x";
        let expected = "-{OPT_LEVEL} {A}_{B}.txt out_{A} DATA Apple OMP_A $A {A} -n{B} {outdir}/x";
        let bare = Bare {
            names: vec!["A", "B", "OPT_LEVEL"],
            outdir_is_taken: false,
        };
        assert_eq!(bare.braced(text), expected);
    }

    #[test]
    fn a_name_that_labels_its_own_value_stays() {
        let bare = Bare {
            names: vec!["CC", "N", "K"],
            outdir_is_taken: false,
        };
        let words = [
            "CC={CC}",
            "CC:=/bin/{CC}",
            "N=N",
            "-N",
            "{N}",
            "K=N",
            "out-N",
        ]
        .map(String::from);
        let expected = "CC={CC} CC:=/bin/{CC} N={N} -N {N} {K}={N} out-{N}";
        assert_eq!(bare.braced_words(&words).join(" "), expected);
    }
}
