//! Reads back what an SVG file shows.

use testkit::Scratch;

/// plotters draws this many units to the point.
const FINE: f64 = 20.0;

pub struct Text {
    pub words: String,
    pub x: f64,
    pub y: f64,
    pub size: f64,
}

fn number(tag: &str, name: &str) -> f64 {
    let (_, rest) = tag.split_once(&format!(" {name}=\"")).unwrap();
    rest.split(['"', 'p']).next().unwrap().parse().unwrap()
}

/// All lengths are in points.
pub struct Svg {
    pub source: String,
    pub texts: Vec<Text>,
}

impl Svg {
    pub fn read(scratch: &Scratch, path: &str) -> Self {
        let source = scratch.read(path);
        let text = |element: &str| {
            let (tag, rest) = element.split_once('>').unwrap();
            Text {
                words: rest.split('<').next().unwrap().trim().into(),
                x: number(tag, "x") / FINE,
                y: number(tag, "y") / FINE,
                size: number(tag, "font-size") / FINE,
            }
        };
        let texts = source.split("<text").skip(1).map(text).collect();
        Self { source, texts }
    }

    pub fn size(&self) -> (f64, f64) {
        (
            number(&self.source, "width"),
            number(&self.source, "height"),
        )
    }

    /// The texts, with spaces between them.
    pub fn words(&self) -> String {
        Vec::from_iter(self.texts.iter().map(|text| text.words.as_str())).join(" ")
    }

    pub fn all(&self, words: &str) -> Vec<&Text> {
        self.texts
            .iter()
            .filter(|text| text.words == words)
            .collect()
    }

    #[track_caller]
    pub fn only(&self, words: &str) -> &Text {
        let found = self.all(words);
        assert_eq!(found.len(), 1, "`{words}` in: {}", self.words());
        found[0]
    }
}
