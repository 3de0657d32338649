//! One warning for all the task sets that are overloaded.

use exps_common::{text, ui};

use super::Drawn;

#[derive(Default)]
pub struct Overloads {
    count: usize,
    example: Option<String>,
}

impl Overloads {
    /// Notes the task set of the experiment `name`.
    pub fn add(&mut self, drawn: &Drawn, name: &str) {
        if let Some(overload) = &drawn.overload {
            self.count += 1;
            self.example
                .get_or_insert_with(|| format!("{name} has {overload}"));
        }
    }

    pub fn join(&mut self, other: Self) {
        self.count += other.count;
        self.example = self.example.take().or(other.example);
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
