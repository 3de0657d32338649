//! One warning for all the task sets that are overloaded, and one for those that miss their total.

use exps_common::{text, ui};

use super::Drawn;

#[derive(Default)]
pub struct Overloads {
    overloaded: Cases,
    off_their_total: Cases,
}

#[derive(Default)]
struct Cases {
    count: usize,
    example: Option<String>,
}

impl Cases {
    fn add(&mut self, case: Option<&String>, name: &str) {
        if let Some(case) = case {
            self.count += 1;
            self.example
                .get_or_insert_with(|| format!("{name} has {case}"));
        }
    }

    fn join(&mut self, other: Self) {
        self.count += other.count;
        self.example = self.example.take().or(other.example);
    }

    fn warn(&self, what: &str, advice: &str) {
        if let Some(example) = &self.example {
            let sets = text::count(self.count, "task set");
            let verb = if self.count == 1 { "is" } else { "are" };
            ui::warn(format_args!("{sets} {verb} {what} ({example}); {advice}"));
        }
    }
}

impl Overloads {
    /// Notes the task set of the experiment `name`.
    pub fn add(&mut self, drawn: &Drawn, name: &str) {
        self.overloaded.add(drawn.overload.as_ref(), name);
        self.off_their_total.add(drawn.off_its_total.as_ref(), name);
    }

    pub fn join(&mut self, other: Self) {
        self.overloaded.join(other.overloaded);
        self.off_their_total.join(other.off_their_total);
    }

    pub fn warn(&self) {
        self.overloaded.warn(
            "overloaded and will miss deadlines",
            "to avoid that, use fewer tasks, utils=uni-light, more cpus, or a total_util below cpus",
        );
        self.off_their_total.warn(
            "above total_util or far below it, as costs are rounded to whole microseconds",
            "use longer periods or fewer tasks",
        );
    }
}
