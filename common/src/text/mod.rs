//! The one place where files that people wrote become text, and text becomes numbers.

pub mod locale;
pub mod table;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{limits, ui};

/// Reads a text file in UTF-8, UTF-16 or Latin-1, and gives it `\n` line ends and no byte-order
/// mark. Latin-1 cannot be told from other code pages, so it comes with a warning.
pub fn read(path: &Path) -> Result<String> {
    let decoded = read_bytes(path).and_then(|bytes| decode(&bytes));
    let (text, guessed) = decoded.with_context(|| path.display().to_string())?;
    if guessed {
        ui::warn(format_args!(
            "{} is not UTF-8 and was read as Latin-1; if its letters come out wrong, save it as UTF-8",
            path.display()
        ));
    }
    Ok(text)
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let file = File::open(path).context("cannot open it")?;
    let mut bytes = Vec::with_capacity(4096);
    let fits = file.metadata()?.len() <= limits::TEXT_BYTES
        && file.take(limits::TEXT_BYTES + 1).read_to_end(&mut bytes)? as u64 <= limits::TEXT_BYTES;
    ensure!(fits, "over the limit of {} MiB for a text file; split it", limits::TEXT_BYTES >> 20);
    Ok(bytes)
}

/// The text, and whether its encoding was a guess.
fn decode(bytes: &[u8]) -> Result<(String, bool)> {
    let marked = Encoding::for_bom(bytes).or_else(|| Some((unmarked_utf16(bytes)?, 0)));
    let (text, guessed) = match (marked, str::from_utf8(bytes)) {
        (Some((encoding, mark)), _) => {
            let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
            let broken = || format!("its {} text is damaged; save it as UTF-8", encoding.name());
            (text.with_context(broken)?, false)
        }
        (None, Ok(text)) => (text.into(), false),
        (None, Err(_)) => (WINDOWS_1252.decode_without_bom_handling(bytes).0, true),
    };
    if text.contains('\0') {
        bail!("it holds binary data, not text; save it as plain UTF-8 text");
    }
    if text.starts_with(LFS_POINTER) {
        bail!("it is a Git LFS pointer, not the file itself; run `git lfs pull`");
    }
    // Marks also stand mid-file where files were joined with `>>`; 0x1a ends old DOS files.
    let text = text.trim_end_matches('\x1a').replace('\u{feff}', "");
    let unified = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    Ok((unified, guessed))
}

pub(crate) const LFS_POINTER: &str = "version https://git-lfs";

/// Mostly-ASCII UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| bytes.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    let most = |many: usize, few: usize| many * 4 > bytes.len() && few * 8 < many;
    if most(odd, even) { Some(UTF_16LE) } else { most(even, odd).then_some(UTF_16BE) }
}

/// The keyboard's character for what a word processor put in its place.
pub(crate) fn plain_char(c: char) -> char {
    match c {
        '‘' | '’' | '‚' => '\'',
        '“' | '”' | '„' => '"',
        '−' | '–' | '—' | '‑' => '-',
        '\u{a0}' | '\u{202f}' | '\u{2009}' | '\u{200b}' | '\u{3000}' => ' ',
        c => c,
    }
}

/// `text` with keyboard quotes, dashes and spaces in place of typographic ones.
pub(crate) fn plain(text: &str) -> String {
    text.chars().map(plain_char).collect()
}

/// The finite number that `text` spells, as in `3`, `.5`, `-1e-3` or ` +2 `.
pub fn number(text: &str) -> Option<f64> {
    let parsed = text.parse().or_else(|_| plain(text).trim().parse::<f64>());
    parsed.ok().filter(|number| number.is_finite())
}

/// Like [`number`], for text known to write `0,5` for a half.
fn comma_number(text: &str) -> Option<f64> {
    (!text.contains('.')).then(|| number(&text.replacen(',', ".", 1)))?
}

/// Whether the only mark in `text` could as well separate thousands, as in `1,234`.
pub fn could_be_thousands(text: &str, mark: char) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    text.trim().trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(head, tail)| {
        let leads = (1..=3).contains(&head.len()) && !head.starts_with('0');
        leads && tail.len() == 3 && digits(head) && digits(tail)
    })
}

/// The shortest text that reads back as exactly `number`.
pub fn exact(number: f64) -> String {
    if number == 0.0 {
        "0".into()
    } else if (1e-5..1e16).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

/// `number` to four significant digits, for people to read.
pub fn rounded(number: f64) -> String {
    if number.abs() >= 1000.0 {
        return exact(number.round());
    }
    exact(format!("{number:.3e}").parse().unwrap_or(number))
}

/// `1 task`, `2 tasks`.
pub fn count(n: impl TryInto<u64>, noun: &str) -> String {
    let n = n.try_into().unwrap_or(u64::MAX);
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

/// The known name that is closest to a mistyped one.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |other: &str| {
        strsim::normalized_damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase())
    };
    known.into_iter().min_by(|a, b| likeness(b).total_cmp(&likeness(a)))
}

/// Whether `typed` is within one keystroke of `name`, letter case apart.
pub fn is_slip_for(typed: &str, name: &str) -> bool {
    strsim::damerau_levenshtein(&typed.to_lowercase(), &name.to_lowercase()) <= 1
}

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
    words.into_iter().map(|word| shell_quote(word.as_ref())).collect::<Vec<_>>().join(" ")
}

/// Splits `line` into words as a POSIX shell does, expanding nothing.
pub fn shell_split(line: &str) -> Result<Vec<String>> {
    shlex::split(line).with_context(|| format!("a quote is not closed in `{line}`; close it"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let windows = "é,1\r\nb,2\r\n";
        let le: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let be: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let forms = [
            format!("\u{feff}{windows}").into_bytes(),
            "é,1\rb,2\r".into(),
            [&[0xff, 0xfe], &le[..]].concat(),
            [&[0xfe, 0xff], &be[..]].concat(),
            le,
            be,
        ];
        for form in forms {
            assert_eq!(decode(&form).unwrap(), ("é,1\nb,2\n".into(), false));
        }
        assert_eq!(decode(b"\xe9,1\nb,2\n").unwrap(), ("é,1\nb,2\n".into(), true));
    }

    #[test]
    fn binary_data_is_refused() {
        assert!(decode(b"PK\x03\x04\0\0abc").unwrap_err().to_string().contains("binary"));
    }

    #[test]
    fn numbers_are_finite() {
        assert_eq!(number(" 1E-3"), Some(0.001));
        assert_eq!(number("−.5\u{a0}"), Some(-0.5));
        assert_eq!(comma_number("1,5"), Some(1.5));
        for text in ["nan", "inf", "1e999", "", "1,5", "0x10"] {
            assert_eq!(number(text), None, "{text}");
        }
    }

    #[test]
    fn exact_text_reads_back_as_the_same_number() {
        use rand::RngExt;
        let mut rng = crate::fuzz::rng(1);
        for _ in 0..5000 {
            let value = f64::from_bits(rng.random());
            assert_eq!(number(&exact(value)), value.is_finite().then_some(value));
        }
    }

    #[test]
    fn quoted_words_split_back() {
        let words = ["a b", "it's", "", "$(x)", "#c", "k=v", "é\n"];
        assert_eq!(shell_split(&shell_join(words)).unwrap(), words);
    }
}
