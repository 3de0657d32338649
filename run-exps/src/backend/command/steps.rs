//! The setups of one experiment, and how far each can be shared with others.
//!
//! A setup such as `git checkout {rev} && make` replaces what its other expansions built. So unless
//! a step evidently has an output of its own, the experiments that need one expansion form a block,
//! whose runs are all made before the next is set up.

use std::path::PathBuf;

use anyhow::Result;
use exps_common::command::template::{self, Values};
use exps_common::command::{Setup, Work};
use exps_common::key::Key;
use exps_common::{atomic, digest, names};

use super::ledger::Entry;
use crate::experiment::Experiment;

pub struct Step {
    pub script: String,
    pub creates: Option<PathBuf>,
    /// What the ledger of its directory says of it.
    pub entry: Entry,
    /// The same for steps that do the same, after the same earlier ones.
    pub key: String,
    /// Is beside the experiment from the step's start to its success, because a step that is cut
    /// short may leave half of what it creates.
    pub unfinished: PathBuf,
    /// Whether it leaves the directory in a state that depends on its expansion.
    pub is_stateful: bool,
    /// Whether the runs may depend on that state.
    pub is_exclusive: bool,
    /// Whether what it made for one block is of no use to the next.
    pub is_per_block: bool,
}

impl Step {
    pub fn is_fulfilled(&self) -> bool {
        self.creates.as_ref().is_some_and(|path| path.exists()) && !self.unfinished.exists()
    }
}

pub fn values(experiment: &Experiment) -> Values {
    template::values(&experiment.params, "")
}

fn placeholders<'v>(text: &str, values: &'v Values) -> Vec<&'v String> {
    values
        .keys()
        .filter(|name| template::uses(text, name))
        .collect()
}

fn has_all(text: &str, names: &[&String]) -> bool {
    names.iter().all(|name| template::uses(text, name))
}

/// Whether it writes a file that the command names, and whose name has all of `names`.
fn names_its_output(setup: &Setup, work: &Work, names: &[&String]) -> bool {
    let targets = setup
        .run
        .split('>')
        .skip(1)
        .chain(setup.run.split(" -o ").skip(1));
    let mut outputs = targets.filter_map(|rest| template::script_words(rest).next());
    let is_named = |output: &str| {
        work.run
            .words()
            .into_iter()
            .chain(work.stdin.as_deref())
            .any(|word| word.ends_with(output))
    };
    outputs.any(|output| has_all(output, names) && is_named(output))
}

pub fn of(experiment: &Experiment) -> Result<Vec<Step>> {
    let Some(command) = experiment.command() else {
        return Ok(Vec::new());
    };
    let work = &command.work;
    let values = values(experiment);
    let program = work.run.words().first().copied().unwrap_or_default();
    let sweep = names::relative(atomic::parent(experiment.dir()), &command.dir);
    let mut steps = Vec::new();
    // The scripts of the stateful steps so far, and the parameters in them.
    let mut state = String::new();
    let mut in_state = Vec::new();
    for setup in &work.setup {
        let script = template::shell(&setup.run, &values)?;
        let names = placeholders(&setup.run, &values);
        let is_stateful =
            !names.is_empty() && setup.creates.is_none() && !names_its_output(setup, work, &names);
        let is_apart = setup
            .creates
            .as_ref()
            .is_some_and(|path| has_all(path, &in_state));
        let after = if is_apart { "" } else { &state };
        let key = digest::hex(format!("{}{after}{script}", command.dir.key()), 12);
        let creates = setup
            .creates
            .as_ref()
            .map(|path| template::word(path, &values));
        steps.push(Step {
            creates: creates.as_ref().map(|path| command.dir.join(path)),
            entry: Entry::new(&sweep, &setup.run, &script, creates),
            unfinished: experiment.dir().join(format!(".setup-{key}")),
            key,
            is_stateful,
            is_exclusive: is_stateful && !has_all(program, &names),
            is_per_block: is_stateful || !(state.is_empty() || is_apart),
            script: script.clone(),
        });
        if is_stateful {
            state += &format!("{script}\n");
            in_state.extend(names);
        }
    }
    if !steps.iter().any(|step| step.is_exclusive) {
        for step in &mut steps {
            step.is_per_block = false;
        }
    }
    Ok(steps)
}

/// The same for experiments whose runs can be interleaved; empty for those with no exclusive step.
pub fn block(steps: &[Step]) -> String {
    steps
        .iter()
        .filter(|step| step.is_exclusive)
        .map(|step| step.key.as_str())
        .collect()
}
