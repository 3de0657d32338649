//! From the bytes of a file that a person saved to text.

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
    ensure!(
        fits,
        "over the limit of {} MiB for a text file; split it",
        limits::TEXT_BYTES >> 20
    );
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
    let unified = text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    Ok((unified, guessed))
}

pub(crate) const LFS_POINTER: &str = "version https://git-lfs";

/// Mostly-ASCII UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| {
        bytes
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|byte| **byte == 0)
            .count()
    };
    let even = zeros(0);
    let odd = zeros(1);
    let most = |many: usize, few: usize| many * 4 > bytes.len() && few * 8 < many;
    if most(odd, even) {
        Some(UTF_16LE)
    } else {
        most(even, odd).then_some(UTF_16BE)
    }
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
        assert_eq!(
            decode(b"\xe9,1\nb,2\n").unwrap(),
            ("é,1\nb,2\n".into(), true)
        );
    }

    #[test]
    fn binary_data_is_refused() {
        assert!(
            decode(b"PK\x03\x04\0\0abc")
                .unwrap_err()
                .to_string()
                .contains("binary")
        );
    }
}
