//! The words of a command that may name files.

use std::collections::BTreeSet;

use exps_common::command::Work;
use exps_common::command::template::{self, Line, Values};
use exps_common::text;

/// The programs that a command starts itself, as typed.
pub fn programs(work: &Work, values: &Values) -> Vec<String> {
    match &work.run {
        Line::Args(_) => work
            .run
            .expand(values)
            .into_iter()
            .flatten()
            .take(1)
            .collect(),
        Line::Shell(script) => {
            let script = template::word(script, values);
            let commands = script.split([';', '&', '|', '(', '\n']);
            let first = |command| template::script_words(command).find(|word| !word.contains('='));
            commands.filter_map(first).map(String::from).collect()
        }
    }
}

/// Every word that could be a path: whole, within a script, or as in `--input=FILE` and `@FILE`.
pub fn candidates(work: &Work, values: &Values) -> BTreeSet<String> {
    let mut arguments = match &work.run {
        Line::Args(_) => work.run.expand(values).unwrap_or_default(),
        Line::Shell(script) => {
            let words = text::shell_split(script)
                .unwrap_or_default()
                .into_iter()
                .chain([script.clone()]);
            words.map(|word| template::word(&word, values)).collect()
        }
    };
    arguments.extend(work.stdin.iter().map(|path| template::word(path, values)));
    let mut words = BTreeSet::new();
    for argument in &arguments {
        for word in template::script_words(argument).chain([argument.as_str()]) {
            words.insert(word);
            words.extend(word.split_once('=').map(|(_, value)| value));
            words.extend(word.strip_prefix('@'));
        }
    }
    const LONGEST_PATH: usize = 4096;
    let could_be_a_path = |word: &&str| !word.is_empty() && word.len() < LONGEST_PATH;
    words
        .into_iter()
        .filter(could_be_a_path)
        .map(String::from)
        .collect()
}
