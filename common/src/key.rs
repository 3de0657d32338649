//! The text that stored keys are digests of: the names of jobs on ssh hosts, the marks of setups,
//! and the counts of tries. Those outlive a release, so this spelling must never change.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::Value;
use crate::command::metrics::Treatment;
use crate::command::template::Line;
use crate::command::{Command, Layout, Memory, Place, Repeat, Setup, Work};
use crate::schedule::{ProcEntry, Schedule, Task};
use crate::stored::Version;

/// What can be part of a key.
pub trait Key {
    /// Different values have different texts, in this release and in every other.
    fn key(&self) -> String;
}

impl Key for str {
    fn key(&self) -> String {
        let mut text = String::from('"');
        for c in self.chars() {
            match c {
                '\'' => text.push(c),
                _ => text.extend(c.escape_debug()),
            }
        }
        text + "\""
    }
}

impl Key for String {
    fn key(&self) -> String {
        self.as_str().key()
    }
}

impl Key for Path {
    fn key(&self) -> String {
        let mut text = String::from('"');
        for chunk in self.as_os_str().as_encoded_bytes().utf8_chunks() {
            let quoted = chunk.valid().key();
            text += &quoted[1..quoted.len() - 1];
            text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02X}")));
        }
        text + "\""
    }
}

impl Key for PathBuf {
    fn key(&self) -> String {
        self.as_path().key()
    }
}

impl Key for usize {
    fn key(&self) -> String {
        self.to_string()
    }
}

impl Key for f64 {
    fn key(&self) -> String {
        if *self != 0.0 && !(1e-4..1e16).contains(&self.abs()) {
            format!("{self:e}")
        } else if self.fract() == 0.0 {
            format!("{self}.0")
        } else {
            self.to_string()
        }
    }
}

impl Key for SystemTime {
    fn key(&self) -> String {
        let since = self.duration_since(Self::UNIX_EPOCH).unwrap_or_default();
        let (seconds, nanos) = (since.as_secs(), since.subsec_nanos());
        format!("SystemTime {{ tv_sec: {seconds}, tv_nsec: {nanos} }}")
    }
}

impl<T: Key + ?Sized> Key for &T {
    fn key(&self) -> String {
        (**self).key()
    }
}

impl<T: Key> Key for Option<T> {
    fn key(&self) -> String {
        match self {
            Some(value) => format!("Some({})", value.key()),
            None => "None".into(),
        }
    }
}

impl<A: Key, B: Key> Key for (A, B) {
    fn key(&self) -> String {
        format!("({}, {})", self.0.key(), self.1.key())
    }
}

impl<T: Key> Key for [T] {
    fn key(&self) -> String {
        let items: Vec<String> = self.iter().map(Key::key).collect();
        format!("[{}]", items.join(", "))
    }
}

impl<T: Key> Key for Vec<T> {
    fn key(&self) -> String {
        self.as_slice().key()
    }
}

impl<K: Key, V: Key> Key for BTreeMap<K, V> {
    fn key(&self) -> String {
        let entry = |(name, value): (&K, &V)| format!("{}: {}", name.key(), value.key());
        let entries: Vec<String> = self.iter().map(entry).collect();
        format!("{{{}}}", entries.join(", "))
    }
}

impl Key for Value {
    fn key(&self) -> String {
        match self {
            Self::None => "None".into(),
            Self::Bool(value) => format!("Bool({value})"),
            Self::Int(value) => format!("Int({value})"),
            Self::Float(value) => format!("Float({})", value.key()),
            Self::Str(text) => format!("Str({})", text.key()),
            Self::List(items) => format!("List({})", items.key()),
            Self::Map(map) => format!("Map({})", map.key()),
        }
    }
}

impl Key for Version {
    fn key(&self) -> String {
        "Version".into()
    }
}

impl Key for Line {
    fn key(&self) -> String {
        match self {
            Self::Args(args) => format!("Args({})", args.key()),
            Self::Shell(script) => format!("Shell({})", script.key()),
        }
    }
}

impl Key for Memory {
    fn key(&self) -> String {
        match self {
            Self::Bytes(bytes) => format!("Bytes({bytes})"),
            Self::Percent(percent) => format!("Percent({})", percent.key()),
        }
    }
}

impl Key for Layout {
    fn key(&self) -> String {
        match self {
            Self::File => "File",
            Self::Line => "Line",
            Self::Column => "Column",
        }
        .into()
    }
}

/// Spells each struct as its name and the listed fields.
macro_rules! records {
    ($($name:ident: $($field:ident)+;)+) => {$(
        impl Key for $name {
            fn key(&self) -> String {
                let fields = [$(format!("{}: {}", stringify!($field), self.$field.key())),+];
                format!("{} {{ {} }}", stringify!($name), fields.join(", "))
            }
        }
    )+};
}

records! {
    Schedule: proc tasks;
    ProcEntry: path value;
    Task: place program args;
    Command: format dir way_back work warmup repeat metrics extract treatment place;
    Work: run setup prepare cleanup env perf timeout max_memory stdin ok_status;
    Setup: run creates;
    Repeat: runs accuracy min_runs max_runs confidence watch;
    Treatment: all_samples drop_first higher;
    Place: positions layout decides chain rank;
}

#[cfg(test)]
mod tests {
    use std::os::unix::ffi::OsStrExt;

    use super::*;

    #[test]
    fn keys_are_spelled_as_in_the_first_releases() {
        let text = "it's \"é\"\\\n\te\u{301}\u{a0}";
        assert_eq!(text.key(), r#""it's \"é\"\\\n\te\u{301}\u{a0}""#);
        let path = Path::new(std::ffi::OsStr::from_bytes(b"/a'b\xff"));
        assert_eq!(path.key(), r#""/a'b\xFF""#);
        assert_eq!(
            vec![0.0, 2.0, -0.25, 1e-4, 5e-5, 1e16].key(),
            "[0.0, 2.0, -0.25, 0.0001, 5e-5, 1e16]"
        );
        let mut command = Command::default();
        command.work.setup.push(Setup::default());
        command.work.max_memory = Some(Memory::Percent(50.0));
        command.place.positions.push(("n".into(), 1));
        command.place.layout.insert("n".into(), Layout::Line);
        let expected = concat!(
            r#"Command { format: Version, dir: "", way_back: None, work: Work { run: Args([]), "#,
            r#"setup: [Setup { run: "", creates: None }], prepare: None, cleanup: None, env: {}, "#,
            r#"perf: [], timeout: None, max_memory: Some(Percent(50.0)), stdin: None, ok_status: None }, "#,
            r#"warmup: 0, repeat: Repeat { runs: None, accuracy: None, min_runs: None, max_runs: None, "#,
            r#"confidence: None, watch: None }, metrics: {}, extract: [], "#,
            r#"treatment: Treatment { all_samples: [], drop_first: None, higher: [] }, "#,
            r#"place: Place { positions: [("n", 1)], layout: {"n": Line}, decides: {}, chain: "", rank: [] } }"#,
        );
        assert_eq!(command.key(), expected);
    }
}
