//! Words for messages.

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
    known
        .into_iter()
        .min_by(|a, b| likeness(b).total_cmp(&likeness(a)))
}

/// The known name that a mistyped one may be meant for, if any is near it.
pub fn near<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let spelled = |name: &str| name.to_lowercase().replace('_', "-");
    let typed = spelled(typed);
    let is_near = |name: &&str| {
        let name = spelled(name);
        let shorter = typed.chars().count().min(name.chars().count());
        let is_abbreviated = shorter >= 3 && (name.starts_with(&typed) || typed.starts_with(&name));
        let slips = strsim::damerau_levenshtein(&typed, &name);
        is_abbreviated || (slips < shorter && slips <= (shorter / 3).max(1))
    };
    nearest(&typed, known.into_iter().filter(is_near))
}

/// `did you mean NAME?` if one of `known` is [`near`], and else `otherwise`.
pub fn did_you_mean<'a>(
    typed: &str,
    known: impl IntoIterator<Item = &'a str>,
    otherwise: &str,
) -> String {
    near(typed, known).map_or(otherwise.into(), |name| format!("did you mean {name}?"))
}

/// Whether `typed` is within one keystroke of `name`, letter case apart.
pub fn is_slip_for(typed: &str, name: &str) -> bool {
    strsim::damerau_levenshtein(&typed.to_lowercase(), &name.to_lowercase()) <= 1
}

/// A length of time, for people.
pub fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        ..10 => format!("{seconds:.1} s"),
        whole @ ..120 => format!("{whole} s"),
        whole @ ..7200 => format!("{} min", (whole + 30) / 60),
        whole => format!("{} h {} min", whole / 3600, whole / 60 % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_near_name_is_suggested() {
        let suggested = |typed| near(typed, ["cpus", "duration", "periods", "total_util", "n"]);
        assert_eq!(suggested("duraton"), Some("duration"));
        assert_eq!(suggested("period"), Some("periods"));
        assert_eq!(suggested("Total-Utilization"), Some("total_util"));
        assert_eq!(["scheduler", "cores", "m", ""].map(suggested), [None; 4]);
    }
}
