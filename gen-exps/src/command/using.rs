//! The `-u` expression, which says how the values of parameters combine.
//!
//! ```text
//! product = pairing ('x' pairing)*
//! pairing = operand ('=' operand)*
//! operand = (NAME | '(' product ')') ('f' | 'l' | 'c' | '<' | '>')*
//! ```

use anyhow::{Error, Result, anyhow, ensure};
use exps_common::{limits, text};

use crate::values;

const MARKS: [char; 5] = ['f', 'l', 'c', '<', '>'];

/// The chosen row of each factor.
pub type Point = Vec<usize>;

/// A parameter that an expression may name.
pub struct Name<'a> {
    pub text: &'a str,
    pub factor: usize,
}

#[derive(Debug, Default)]
pub struct Combination {
    pub points: Vec<Point>,
    /// Each name in the expression, with the marks that apply to it.
    pub marks: Vec<(String, String)>,
}

/// Combines factors of these `sizes`. Those that `expression` leaves out multiply the rest.
pub fn combine(expression: &str, names: &[Name], sizes: &[usize]) -> Result<Combination> {
    let mut parser = Parser {
        whole: expression,
        rest: expression,
        names,
        sizes,
        marks: Vec::new(),
        used: vec![false; sizes.len()],
    };
    let mut points = if expression.trim().is_empty() {
        vec![vec![0; sizes.len()]]
    } else {
        parser.product(0)?
    };
    ensure!(
        parser.rest.trim().is_empty(),
        parser.error("expected `x`, `=` or the end")
    );
    for factor in (0..sizes.len()).filter(|factor| !parser.used[*factor]) {
        points = product(&points, &parser.points_of(factor))?;
    }
    Ok(Combination {
        points,
        marks: parser.marks,
    })
}

/// Two operands name different factors and hold 0 for the others, so a sum joins them.
fn joined(left: &Point, right: &Point) -> Point {
    left.iter().zip(right).map(|(a, b)| a + b).collect()
}

fn product(left: &[Point], right: &[Point]) -> Result<Vec<Point>> {
    Ok(values::product(&[left.len(), right.len()])?
        .map(|pair| joined(&left[pair[0]], &right[pair[1]]))
        .collect())
}

struct Parser<'a> {
    whole: &'a str,
    rest: &'a str,
    names: &'a [Name<'a>],
    sizes: &'a [usize],
    marks: Vec<(String, String)>,
    used: Vec<bool>,
}

impl Parser<'_> {
    fn error(&self, message: &str) -> Error {
        let column = self.whole[..self.whole.len() - self.rest.trim_start().len()]
            .chars()
            .count()
            + 1;
        anyhow!("-u '{}', column {column}: {message}", self.whole)
    }

    fn eat(&mut self, token: char) -> bool {
        self.rest
            .trim_start()
            .strip_prefix(token)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn points_of(&self, factor: usize) -> Vec<Point> {
        let point = |row| {
            (0..self.sizes.len())
                .map(|index| if index == factor { row } else { 0 })
                .collect()
        };
        (0..self.sizes[factor]).map(point).collect()
    }

    fn product(&mut self, depth: usize) -> Result<Vec<Point>> {
        let mut points = self.pairing(depth)?;
        while self.eat('x') {
            points = product(&points, &self.pairing(depth)?)?;
        }
        Ok(points)
    }

    fn pairing(&mut self, depth: usize) -> Result<Vec<Point>> {
        let mut points = self.operand(depth)?;
        while self.eat('=') {
            let right = self.operand(depth)?;
            let have = points.len();
            let get = right.len();
            ensure!(
                have == get,
                self.error(&format!(
                    "`=` cannot pair {have} values with {get}; give both sides as many"
                ))
            );
            points = points
                .iter()
                .zip(&right)
                .map(|(left, right)| joined(left, right))
                .collect();
        }
        Ok(points)
    }

    fn operand(&mut self, depth: usize) -> Result<Vec<Point>> {
        ensure!(
            depth <= limits::NESTING,
            self.error(&format!(
                "nested deeper than the limit of {}",
                limits::NESTING
            ))
        );
        let first = self.marks.len();
        let points = if self.eat('(') {
            let points = self.product(depth + 1)?;
            ensure!(self.eat(')'), self.error("expected `x`, `=` or `)`"));
            points
        } else {
            self.name()?
        };
        while let Some(mark) = MARKS.into_iter().find(|mark| self.eat(*mark)) {
            for (name, marks) in &mut self.marks[first..] {
                let clashes =
                    marks.contains(|earlier: char| earlier.is_alphabetic() == mark.is_alphabetic());
                ensure!(
                    !clashes,
                    "-u '{}': {name} has two marks of one kind; keep one of f, l, c and one of <, >",
                    self.whole
                );
                marks.push(mark);
            }
        }
        Ok(points)
    }

    /// Names may hold the letters that are operators, so take the longest that the rest can follow.
    fn name(&mut self) -> Result<Vec<Point>> {
        let rest = self.rest.trim_start();
        let fits = |name: &&Name| {
            let after = rest.strip_prefix(name.text).map(|after| {
                after.trim_start_matches(|c: char| MARKS.contains(&c) || c.is_whitespace())
            });
            after.is_some_and(|after| after.is_empty() || after.starts_with(['x', '=', ')']))
        };
        let Some(name) = self
            .names
            .iter()
            .filter(fits)
            .max_by_key(|name| name.text.len())
        else {
            let word = rest.split(['=', '(', ')', ' ']).next().unwrap_or_default();
            let nearest = text::near(word, self.names.iter().map(|name| name.text));
            return Err(self.error(&format!(
                "expected a parameter, such as {}",
                nearest.unwrap_or("one given with -p")
            )));
        };
        ensure!(
            !self.used[name.factor],
            self.error(&format!(
                "{} is used twice; name it, or its table, once",
                name.text
            ))
        );
        self.used[name.factor] = true;
        self.marks.push((name.text.into(), String::new()));
        self.rest = &rest[name.text.len()..];
        Ok(self.points_of(name.factor))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn combined(expression: &str) -> Result<Combination> {
        let names: Vec<_> = ["A", "cc", "x", "Al"]
            .into_iter()
            .zip(0..)
            .map(|(text, factor)| Name { text, factor })
            .collect();
        combine(expression, &names, &[2, 2, 2, 1])
    }

    #[test]
    fn pairs_bind_tighter_than_products() {
        for expression in ["(Ac=ccl)xxf", "A = cc x x", "A=cc"] {
            assert_eq!(
                combined(expression).unwrap().points,
                [[0, 0, 0, 0], [0, 0, 1, 0], [1, 1, 0, 0], [1, 1, 1, 0]]
            );
        }
    }

    #[test]
    fn marks_reach_every_name_in_a_group() {
        let marks = combined("(A<xcc)f x Allxx>c").unwrap().marks;
        assert_eq!(
            marks
                .iter()
                .map(|(name, marks)| format!("{name}:{marks}"))
                .collect::<Vec<_>>(),
            ["A:<f", "cc:f", "Al:l", "x:>c"]
        );
    }

    #[test]
    fn errors_name_the_column() {
        for (expression, expected) in [
            ("A=Al", "cannot pair 2 values with 1"),
            ("AxB", "column 3: expected a parameter"),
            ("AxA", "used twice"),
            ("(Axcc", "column 6: expected"),
            ("Afc", "two marks"),
            (&"(".repeat(9999), "limit of 32"),
        ] {
            let error = combined(expression).unwrap_err().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }

    #[test]
    fn fuzzed_expressions_are_refused_or_cover_every_value_once() {
        testkit::fuzz::text(&["(Ac=ccl)xxf", "A<x(cc>=x)xAl"], |expression| {
            let Ok(Combination { points, .. }) = combined(expression) else {
                return;
            };
            assert_eq!(
                values::distinct(points.clone(), exps_common::key::Key::key),
                points
            );
            assert!((0..3).all(
                |factor| points.iter().filter(|point| point[factor] == 1).count() * 2
                    == points.len()
            ));
        });
    }
}
