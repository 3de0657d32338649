//! From SVG to PDF and PNG, with the embedded font.

use std::sync::{Arc, Once, OnceLock};

use anyhow::{Context, Result, anyhow};
use exps_common::ui;
use resvg::tiny_skia::{Pixmap, Transform};
use svg2pdf::usvg::fontdb::{Database, Source};
use svg2pdf::usvg::{Options, Tree};

use super::font;
use crate::looks::Format;

const PNG_DPI: f32 = 200.0;

pub fn convert(svg: &str, format: Format) -> Result<Vec<u8>> {
    let tree = || {
        Tree::from_str(
            svg,
            &Options {
                dpi: 72.0,
                fontdb: fonts(svg),
                ..Options::default()
            },
        )
    };
    match format {
        Format::Pdf => svg2pdf::to_pdf(&tree()?, Default::default(), Default::default())
            .map_err(|error| anyhow!("cannot make a PDF: {error}")),
        Format::Png => {
            let tree = tree()?;
            let zoom = PNG_DPI / 72.0;
            let size = tree
                .size()
                .to_int_size()
                .scale_by(zoom)
                .filter(|size| u64::from(size.width()) * u64::from(size.height()) < 1 << 28);
            let mut pixmap = size
                .and_then(|size| Pixmap::new(size.width(), size.height()))
                .context("the figure is too large for a PNG; use pdf")?;
            pixmap.fill(resvg::tiny_skia::Color::WHITE);
            resvg::render(
                &tree,
                Transform::from_scale(zoom, zoom),
                &mut pixmap.as_mut(),
            );
            Ok(pixmap.encode_png()?)
        }
        Format::Svg | Format::Perfetto => Ok(svg.into()),
    }
}

/// The system's fonts are searched only for letters that ours lacks, such as Chinese ones.
fn fonts(svg: &str) -> Arc<Database> {
    static OWN: OnceLock<Arc<Database>> = OnceLock::new();
    static ALL: OnceLock<Arc<Database>> = OnceLock::new();
    let embedded = OWN.get_or_init(|| {
        let mut fonts = Database::new();
        fonts.load_font_source(Source::Binary(Arc::new(font::data())));
        Arc::new(fonts)
    });
    let Some(missing) = svg
        .chars()
        .find(|c| !c.is_ascii() && font::advance(*c).is_none())
    else {
        return embedded.clone();
    };
    let all = ALL.get_or_init(|| {
        let mut fonts = Database::clone(embedded);
        fonts.load_system_fonts();
        Arc::new(fonts)
    });
    static CHECKED: Once = Once::new();
    CHECKED.call_once(|| {
        let has = |data: &[u8], index| ttf_parser::Face::parse(data, index).is_ok_and(|face| face.glyph_index(missing).is_some());
        if !all.faces().any(|face| all.with_face_data(face.id, has) == Some(true)) {
            ui::warn(format_args!("no font here has `{missing}`, so it is drawn as a box; install one that does and use -f, or use --format svg"));
        }
    });
    all.clone()
}
