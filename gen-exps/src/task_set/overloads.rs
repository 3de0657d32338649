//! One warning for all the task sets that are overloaded.

use exps_common::{text, ui};

use super::Design;

#[derive(Default)]
pub struct Overloads {
    count: usize,
    example: Option<String>,
}

impl Overloads {
    /// The text of the design's schedule file.
    pub fn schedule(&mut self, design: &Design, name: &str) -> String {
        let (text, overload) = design.schedule();
        if let Some(overload) = overload {
            self.count += 1;
            self.example
                .get_or_insert_with(|| format!("{name} has {overload}"));
        }
        text
    }

    pub fn warn(&self) {
        if let Some(example) = &self.example {
            ui::warn(format_args!(
                "{} overloaded and will miss deadlines ({example}); to avoid that, use fewer tasks, \
                 utils=uni-light, more cpus, or a total_util below cpus",
                text::count(self.count, "task set") + if self.count == 1 { " is" } else { " are" }
            ));
        }
    }
}
