//! The text of a line or a panel, and how a set of them is made shorter.

use exps_common::text;

/// What one parameter adds to a caption.
#[derive(Clone, Debug)]
pub struct Part {
    /// The parameter.
    pub name: String,
    pub value: String,
    /// Both together, or the value where that says enough.
    pub text: String,
}

#[derive(Clone, Debug, Default)]
pub struct Caption(pub Vec<Part>);

/// Some captions as they are printed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Captions {
    /// What they have in common, said once. It may be empty.
    pub heading: String,
    pub entries: Vec<String>,
}

impl Caption {
    pub fn plain(text: &str) -> Self {
        Self(vec![Part {
            name: String::new(),
            value: text.into(),
            text: text.into(),
        }])
    }

    pub fn text(&self) -> String {
        let texts: Vec<&str> = self.0.iter().map(|part| part.text.as_str()).collect();
        texts.join(", ")
    }
}

impl Captions {
    pub fn in_full(captions: &[Caption]) -> Self {
        Self {
            heading: String::new(),
            entries: captions.iter().map(Caption::text).collect(),
        }
    }

    /// With the parameters' names, and what their values start and end with, in the heading.
    pub fn shortened(captions: &[Caption]) -> Self {
        let mut names: Vec<&str> = Vec::new();
        for part in captions.iter().flat_map(|caption| &caption.0) {
            if !names.contains(&part.name.as_str()) {
                names.push(&part.name);
            }
        }
        let mut headings = Vec::new();
        let mut entries = vec![Vec::new(); captions.len()];
        let mut parts = captions.iter().flat_map(|caption| &caption.0);
        let needs_no_name = names.len() == 1 && parts.all(|part| part.text == part.value);
        for name in names {
            let values: Vec<&str> = captions
                .iter()
                .map(|caption| caption.0.iter().find(|part| part.name == name))
                .map(|part| part.map_or("–", |part| part.value.as_str()))
                .collect();
            let short = without_common_ends(&values);
            let name = if needs_no_name { "" } else { name };
            headings.push(match (name, short.heading.as_str()) {
                (only, "") | ("", only) => only.to_owned(),
                (name, pattern) => format!("{name}={pattern}"),
            });
            for (entry, value) in entries.iter_mut().zip(short.entries) {
                entry.push(value);
            }
        }
        headings.retain(|heading| !heading.is_empty());
        Self {
            heading: headings.join(", "),
            entries: entries.iter().map(|values| values.join(", ")).collect(),
        }
    }
}

/// The heading is the common start and end around `…`. They are whole words, and leave something
/// of every value.
pub fn without_common_ends(values: &[&str]) -> Captions {
    /// Fewer letters are not worth a heading.
    const LEAST: usize = 5;
    let split: Vec<Vec<&str>> = values.iter().map(|value| words(value)).collect();
    let shortest = split.iter().map(Vec::len).min().unwrap_or(0);
    let spare = shortest.saturating_sub(1);
    let all_agree = |word: &dyn Fn(&[&str]) -> String| {
        split
            .windows(2)
            .all(|pair| word(&pair[0]) == word(&pair[1]))
    };
    let start = (0..spare)
        .take_while(|index| all_agree(&|words| words[*index].into()))
        .count();
    let end = (1..=spare - start)
        .take_while(|back| all_agree(&|words| words[words.len() - back].into()))
        .count();
    let first = split.first().map_or(&[][..], Vec::as_slice);
    let heading = format!(
        "{}…{}",
        first[..start].concat(),
        first[first.len() - end..].concat()
    );
    if values.len() < 2 || heading.chars().count() <= LEAST {
        return Captions {
            heading: String::new(),
            entries: values.iter().map(|value| value.to_string()).collect(),
        };
    }
    let middle = |words: &Vec<&str>| words[start..words.len() - end].concat();
    Captions {
        heading,
        entries: split.iter().map(middle).collect(),
    }
}

/// Runs of letters and digits, and each mark between them. A number is never taken apart.
fn words(value: &str) -> Vec<&str> {
    if text::number(value).is_some() {
        return vec![value];
    }
    let letters: Vec<(usize, char)> = value.char_indices().collect();
    let is_digit = |index: usize| letters.get(index).is_some_and(|(_, c)| c.is_ascii_digit());
    let is_in_word = |index: usize| {
        let is_point =
            letters[index].1 == '.' && index > 0 && is_digit(index - 1) && is_digit(index + 1);
        is_point || letters[index].1.is_alphanumeric()
    };
    let mut words = Vec::new();
    let mut start = 0;
    for (index, (place, _)) in letters.iter().enumerate().skip(1) {
        if !(is_in_word(index - 1) && is_in_word(index)) {
            words.push(&value[start..*place]);
            start = *place;
        }
    }
    words.push(&value[start..]);
    words
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn common_words_move_to_the_heading_and_numbers_stay_whole() {
        let short = without_common_ends(&["data/run-0.25.txt", "data/run-0.5.txt"]);
        assert_eq!(short.heading, "data/run-….txt");
        assert_eq!(short.entries, ["0.25", "0.5"]);
        assert_eq!(without_common_ends(&["GSN-EDF-a", "PSN-EDF-b"]).heading, "");
    }

    #[test]
    fn the_heading_and_an_entry_always_give_back_the_value() {
        testkit::fuzz::cases(2000, |rng| {
            const PIECES: [&str; 7] = ["alpha", "é", "-", " ", "1", ".", "/"];
            let mut text = |most| -> String {
                let length = rng.random_range(0..most);
                (0..length)
                    .map(|_| PIECES[rng.random_range(0..7)])
                    .collect()
            };
            let [start, end] = [text(5), text(5)];
            let values = [(); 3].map(|()| format!("{start}{}{end}", text(3)));
            let short = without_common_ends(&values.each_ref().map(String::as_str));
            let (start, end) = short.heading.split_once('…').unwrap_or_default();
            for (value, entry) in values.iter().zip(&short.entries) {
                assert_eq!(*value, format!("{start}{entry}{end}"));
                assert!(value.is_empty() || !entry.is_empty());
            }
        });
    }
}
