//! What the user's options for `sbatch` mean to us.

use anyhow::Result;
use exps_common::text;

pub struct Sbatch {
    /// To pass on, one word each.
    pub words: Vec<String>,
    /// The other clusters that the job may go to, as a comma list.
    pub clusters: Option<String>,
    /// The most array tasks that may run at once.
    pub throttle: Option<String>,
    pub shares_nodes: bool,
}

/// The value of the last of an option, in any form that `sbatch` takes: `-M X`, `-MX`,
/// `--clusters X`, `--clusters=X`, or its name cut down to `shortest`.
fn value(words: &[String], short: &str, long: &str, shortest: &str) -> Option<String> {
    let mut found = None;
    for (index, word) in words.iter().enumerate() {
        let (name, attached) = match word.split_once('=') {
            Some((name, value)) if word.starts_with("--") => (name, Some(value)),
            _ if word.starts_with(short) => (
                short,
                Some(&word[short.len()..]).filter(|rest| !rest.is_empty()),
            ),
            _ => (word.as_str(), None),
        };
        if name == short || (long.starts_with(name) && name.starts_with(shortest)) {
            found = attached.map(String::from).or(words.get(index + 1).cloned());
        }
    }
    found
}

impl Sbatch {
    /// Each of `typed` may hold several. `variable` reads those of the environment that `sbatch` does.
    pub fn read(typed: &[String], variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let mut words = Vec::new();
        for option in typed {
            words.extend(text::shell_split(option)?);
        }
        let array = value(&words, "-a", "--array", "--ar");
        let is_bare_throttle = |word: &String| {
            word.strip_prefix('%')
                .is_some_and(|most| most.parse::<u32>().is_ok())
        };
        let array = array.or(words.iter().rfind(|word| is_bare_throttle(word)).cloned());
        let array = array.or_else(|| variable("SBATCH_ARRAY_INX"));
        let clusters = value(&words, "-M", "--clusters", "--cluster");
        let clusters = clusters
            .or_else(|| variable("SBATCH_CLUSTERS"))
            .or_else(|| variable("SLURM_CLUSTERS"));
        let is_sharing = |word: &String| {
            word == "-s" || (word.starts_with("--overs") && "--oversubscribe".starts_with(word))
        };
        let shares_nodes =
            words.iter().any(is_sharing) || variable("SBATCH_OVERSUBSCRIBE").is_some();
        // On its own it is no option, but after `--array` it is that option's value.
        let mut previous = String::new();
        words.retain(|word| {
            let follows_option = std::mem::replace(&mut previous, word.clone());
            !is_bare_throttle(word)
                || (follows_option.starts_with('-') && !follows_option.contains('='))
        });
        let throttle = array.and_then(|array| Some(array.split_once('%')?.1.to_owned()));
        Ok(Self {
            words,
            clusters,
            throttle,
            shares_nodes,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(typed: &str) -> Sbatch {
        Sbatch::read(&[typed.into()], |_| None).unwrap()
    }

    #[test]
    fn options_are_found_in_every_form() {
        for typed in ["--clusters=b", "--cluster b", "-Mb", "-M a --time=5 -M b"] {
            assert_eq!(read(typed).clusters.as_deref(), Some("b"), "{typed}");
        }
        assert_eq!(read("--cluster-constraint=x --comment=-Mb").clusters, None);
        for typed in ["--array=%4", "--array 0-99%4", "-a%4", "-a %4", "%4"] {
            assert_eq!(read(typed).throttle.as_deref(), Some("4"), "{typed}");
        }
        assert_eq!(read("--time=5 %4").words, ["--time=5"]);
        let shares = ["--partition=rt --oversubscribe", "-s", "--overcommit"]
            .map(|typed| read(typed).shares_nodes);
        assert_eq!(shares, [true, true, false]);
    }
}
