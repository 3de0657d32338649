//! Cuts lines and areas off at the edges of a plot.

use super::canvas::{Rect, Xy};

/// How far inside each edge a point is.
fn depths(rect: Rect, (x, y): Xy) -> [f64; 4] {
    [x - rect.left, rect.right - x, y - rect.top, rect.bottom - y]
}

fn between(from: Xy, to: Xy, share: f64) -> Xy {
    (
        from.0 + (to.0 - from.0) * share,
        from.1 + (to.1 - from.1) * share,
    )
}

/// The parts of a line that are inside, by Liang and Barsky's method.
pub fn line(points: &[Xy], rect: Rect) -> Vec<Vec<Xy>> {
    if points.iter().all(|point| rect.holds(*point)) {
        return vec![points.to_vec()];
    }
    let mut parts: Vec<Vec<Xy>> = Vec::new();
    let mut goes_on = false;
    for pair in points.windows(2) {
        let mut enters: f64 = 0.0;
        let mut leaves: f64 = 1.0;
        for (from, to) in depths(rect, pair[0]).into_iter().zip(depths(rect, pair[1])) {
            match (from < -1e-6, to < -1e-6) {
                (true, true) => leaves = -1.0,
                (true, false) => enters = enters.max(from / (from - to)),
                (false, true) => leaves = leaves.min(from / (from - to)),
                (false, false) => {}
            }
        }
        if enters <= leaves {
            let [start, end] = [enters, leaves].map(|share| between(pair[0], pair[1], share));
            match parts.last_mut() {
                Some(part) if goes_on => part.push(end),
                _ => parts.push(vec![start, end]),
            }
        }
        goes_on = enters <= leaves && leaves == 1.0;
    }
    parts
}

/// The part of an area that is inside, by Sutherland and Hodgman's method.
pub fn area(mut outline: Vec<Xy>, rect: Rect) -> Vec<Xy> {
    for edge in 0..4 {
        let mut kept = Vec::new();
        for (index, from) in outline.iter().enumerate() {
            let to = outline[(index + 1) % outline.len()];
            let [here, there] = [*from, to].map(|point| depths(rect, point)[edge]);
            if here >= 0.0 {
                kept.push(*from);
            }
            if (here < 0.0) != (there < 0.0) {
                kept.push(between(*from, to, here / (here - there)));
            }
        }
        outline = kept;
    }
    outline
}

#[cfg(test)]
mod tests {
    use super::*;

    const RECT: Rect = Rect {
        left: 0.0,
        top: 0.0,
        right: 10.0,
        bottom: 10.0,
    };

    #[test]
    fn a_line_keeps_its_slope_up_to_the_edge_and_comes_back() {
        assert_eq!(
            line(
                &[
                    (0.0, 0.0),
                    (2.0, 5.0),
                    (4.0, 15.0),
                    (8.0, 5.0),
                    (16.0, 21.0),
                    (30.0, 5.0)
                ],
                RECT
            )[..],
            [
                vec![(0.0, 0.0), (2.0, 5.0), (3.0, 10.0)],
                vec![(6.0, 10.0), (8.0, 5.0), (10.0, 9.0)]
            ]
        );
    }

    #[test]
    fn an_area_loses_only_what_is_outside() {
        assert_eq!(
            area(vec![(2.0, 5.0), (4.0, 15.0), (6.0, 5.0)], RECT),
            [(2.0, 5.0), (3.0, 10.0), (5.0, 10.0), (6.0, 5.0)]
        );
        assert_eq!(area(vec![(20.0, 5.0), (40.0, 5.0), (30.0, 9.0)], RECT), []);
    }
}
