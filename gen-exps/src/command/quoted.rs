//! What a command's quotes and pipes mean, with and without a shell.

use std::path::Path;

use anyhow::{Result, bail};
use exps_common::{host, text, ui};

/// The characters of `line` that a shell would act on: those outside single quotes, and within
/// double quotes only the substitutions.
fn unquoted(line: &str) -> String {
    let mut active = String::new();
    let mut quote = None;
    let mut chars = line.chars();
    while let Some(c) = chars.next() {
        match (c, quote) {
            ('\\', None | Some('"')) => drop(chars.next()),
            ('\'' | '"', None) => quote = Some(c),
            _ if quote == Some(c) => quote = None,
            (_, None) | ('$' | '`', Some('"')) => active.push(c),
            _ => {}
        }
    }
    active
}

/// The words of a command that is run without a shell. A whole command in one pair of quotes, as
/// hyperfine takes it, is split.
pub fn arguments(words: Vec<String>) -> Result<Vec<String>> {
    let [line] = &words[..] else { return Ok(words) };
    if !line.contains(char::is_whitespace) || Path::new(line).exists() {
        return Ok(words);
    }
    let split = text::shell_split(line).unwrap_or_default();
    let Some(program) = split.first() else {
        return Ok(words);
    };
    let paths = std::env::var_os("PATH").unwrap_or_default();
    let is_program = program.starts_with('{')
        || host::is_program(program.as_ref())
        || std::env::split_paths(&paths).any(|dir| host::is_program(&dir.join(program)));
    let is_assignment = program.contains('=') && !is_program;
    if is_assignment || unquoted(line).contains(['|', '&', ';', '<', '>', '$', '`', '*', '?', '~'])
    {
        bail!("the command `{line}` is in one pair of quotes and needs a shell; add --shell");
    } else if is_program {
        return Ok(split);
    }
    ui::warn_once(format_args!(
        "`{line}` is taken for the name of one program; if it has arguments, drop its quotes or add --shell"
    ));
    Ok(words)
}

/// A shell reports only how the last command of a pipeline ended.
pub fn warn_of_pipelines(script: &str) {
    if unquoted(script).replace("||", "").contains('|') && !script.contains("pipefail") {
        ui::warn_once(
            "a run counts as good if the last command of its pipeline succeeds, whatever became of the others; to see their failures, use `bash -o pipefail -c '...'`",
        );
    }
}
