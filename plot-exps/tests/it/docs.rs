//! Follows the README and every page of `docs/` literally, as an ordinary user.
//!
//! Each page starts in an empty directory, and its `sh` blocks run in order. Each line of an
//! `output` block must be among what the block before it printed; `...` stands for anything. A
//! block that needs more than this machine, marked as in `sh root`, only has its flags checked.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use testkit::{STAGES, Scratch, have_programs, project};

fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.split_once('\n'))
        .collect()
}

fn is_among(expected: &str, printed: &str) -> bool {
    let squeezed = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let matches = |line: String| {
        squeezed(expected)
            .split("...")
            .try_fold(line.as_str(), |rest, part| Some(rest.split_once(part)?.1))
            .is_some()
    };
    printed.lines().map(squeezed).any(matches)
}

fn check_flags(scratch: &Scratch, script: &str) {
    for line in script.lines() {
        let mut words = line
            .split_whitespace()
            .skip_while(|word| !STAGES.contains(word));
        let Some(stage) = words.next().filter(|_| !line.contains("cargo")) else {
            continue;
        };
        let help = scratch.stdout(&format!("{stage} --help"));
        for flag in words
            .take_while(|word| !["--", "#", "&&", "|"].contains(word))
            .filter(|word| word.starts_with("--"))
        {
            assert!(
                help.contains(flag.split('=').next().unwrap()),
                "{stage} has no {flag}"
            );
        }
    }
}

fn follow(path: &Path) {
    let page = std::fs::read_to_string(path).unwrap();
    let scratch = Scratch::for_an_ordinary_user();
    let mut printed = String::new();
    for (kind, text) in blocks(&page) {
        match kind {
            "sh" => printed = scratch.ok(text),
            "output" => {
                for line in text.lines() {
                    assert!(
                        is_among(line, &printed),
                        "{}: `{line}` is not in:\n{printed}",
                        path.display()
                    );
                }
            }
            _ if kind.starts_with("sh ") => check_flags(&scratch, text),
            _ => {}
        }
    }
    for link in page
        .split("](")
        .skip(1)
        .filter_map(|rest| rest.split([')', '#']).next())
        .filter(|link| !link.contains("://"))
    {
        assert!(
            path.parent().unwrap().join(link).exists(),
            "{}: the link to {link} is broken",
            path.display()
        );
    }
}

#[test]
fn every_page_works_as_written() {
    if !have_programs(&["gcc", "clang", "make", "gnuplot", "perf", "/usr/bin/time"]) {
        return;
    }
    let pages = walkdir::WalkDir::new(project().join("docs"))
        .into_iter()
        .map(|entry| entry.unwrap().into_path());
    let pages: Vec<_> = pages
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain([project().join("README.md")])
        .collect();
    assert!(pages.len() > 10);
    let is_broken = |page: &&PathBuf| std::panic::catch_unwind(|| follow(page)).is_err();
    let broken: Vec<_> = pages.par_iter().filter(is_broken).collect();
    assert!(broken.is_empty(), "{broken:?}");
}
