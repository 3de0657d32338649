//! Turns the bare names of Runtime and fig into placeholders.

use exps_common::command::template::OUTDIR;

fn in_name(c: char) -> bool {
    c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_'
}

/// Puts braces around each of the upper-case `names` that stands in `text` as a word.
pub fn braced(text: &str, names: &[&str]) -> String {
    let text = text.replace("_OUTPATH_", &format!("{{{OUTDIR}}}"));
    let (mut out, mut rest) = (String::new(), text.as_str());
    while let Some(start) = rest.find(|c: char| c.is_ascii_uppercase()) {
        out += &rest[..start];
        let length = rest[start..].find(|c| !in_name(c)).unwrap_or(rest.len() - start);
        let word = rest[start..start + length].trim_end_matches('_');
        rest = &rest[start + word.len()..];
        let spoken_for =
            out.ends_with(['$', '{']) || (word.len() == 1 && rest.starts_with(char::is_lowercase));
        if !spoken_for && names.contains(&word) {
            out += &format!("{{{word}}}");
        } else if !spoken_for && word.split('_').all(|part| names.contains(&part)) {
            out += &format!("{{{}}}", word.replace('_', "}_{"));
        } else {
            out += word;
        }
    }
    out + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_words_become_placeholders() {
        let text = "-OPT_LEVEL A_B.txt out_A DATA Apple OMP_A $A {A} -nB _OUTPATH_/x";
        let expected = "-{OPT_LEVEL} {A}_{B}.txt out_{A} DATA Apple OMP_A $A {A} -n{B} {outdir}/x";
        assert_eq!(braced(text, &["A", "B", "OPT_LEVEL"]), expected);
    }
}
