//! From SVG to PDF and PNG, with the embedded font.

use std::collections::HashMap;
use std::sync::{Arc, Once, OnceLock};

use anyhow::{Context, Error, Result, anyhow};
use exps_common::ui;
use pdf_writer::{Content, Name, Pdf, Ref};
use resvg::tiny_skia::{Pixmap, Transform};
use svg2pdf::usvg::fontdb::Database;
use svg2pdf::usvg::{Options, Tree};

use super::font;
use crate::looks::Format;

const PNG_DPI: f32 = 200.0;

/// For a PDF, any number of pages. The other formats take one.
pub fn convert(pages: &[String], format: Format) -> Result<Vec<u8>> {
    match (format, pages) {
        (Format::Pdf, [svg]) => {
            svg2pdf::to_pdf(&tree(svg)?, Default::default(), Default::default()).map_err(no_pdf)
        }
        (Format::Pdf, _) => paged_pdf(pages),
        (Format::Png, _) => png(&tree(&pages[0])?),
        (Format::Svg | Format::Perfetto, _) => Ok(pages[0].clone().into()),
    }
}

fn no_pdf(error: svg2pdf::ConversionError) -> Error {
    anyhow!("cannot make a PDF: {error}")
}

fn tree(svg: &str) -> Result<Tree> {
    let options = Options {
        dpi: 72.0,
        fontdb: fonts(svg),
        ..Options::default()
    };
    Ok(Tree::from_str(svg, &options)?)
}

fn paged_pdf(pages: &[String]) -> Result<Vec<u8>> {
    const DRAWING: Name = Name(b"Drawing");
    let mut pdf = Pdf::new();
    let mut next = Ref::new(1);
    let catalog = next.bump();
    let parent = next.bump();
    let mut kids = Vec::new();
    for svg in pages {
        let tree = tree(svg)?;
        let (chunk, drawing) = svg2pdf::to_chunk(&tree, Default::default()).map_err(no_pdf)?;
        // Each chunk numbers its objects from 1.
        let mut ids = HashMap::new();
        pdf.extend(&chunk.renumber(|old| *ids.entry(old).or_insert_with(|| next.bump())));
        let width = tree.size().width();
        let height = tree.size().height();
        let mut content = Content::new();
        content
            .transform([width, 0.0, 0.0, height, 0.0, 0.0])
            .x_object(DRAWING);
        let contents = next.bump();
        pdf.stream(contents, &content.finish());
        let id = next.bump();
        let mut page = pdf.page(id);
        page.parent(parent).contents(contents);
        page.media_box(pdf_writer::Rect::new(0.0, 0.0, width, height));
        page.resources().x_objects().pair(DRAWING, ids[&drawing]);
        kids.push(id);
    }
    pdf.catalog(catalog).pages(parent);
    pdf.pages(parent).count(kids.len() as i32).kids(kids);
    Ok(pdf.finish())
}

fn png(tree: &Tree) -> Result<Vec<u8>> {
    let zoom = PNG_DPI / 72.0;
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|length| (length * zoom).round() as u32);
    let is_bearable = u64::from(width) * u64::from(height) < 1 << 28;
    let pixmap = is_bearable.then(|| Pixmap::new(width, height)).flatten();
    let mut pixmap = pixmap.context("the figure is too large for a PNG; use pdf")?;
    pixmap.fill(resvg::tiny_skia::Color::WHITE);
    resvg::render(
        tree,
        Transform::from_scale(zoom, zoom),
        &mut pixmap.as_mut(),
    );
    Ok(pixmap.encode_png()?)
}

/// The system's fonts are searched only for letters that ours lacks, such as Chinese ones.
fn fonts(svg: &str) -> Arc<Database> {
    static SIMPLE: OnceLock<Arc<Database>> = OnceLock::new();
    static OWN: OnceLock<Arc<Database>> = OnceLock::new();
    static ALL: OnceLock<Arc<Database>> = OnceLock::new();
    let with_font = |data: Vec<u8>| {
        let mut fonts = Database::new();
        fonts.load_font_data(data);
        Arc::new(fonts)
    };
    if svg
        .chars()
        .all(|c| c.is_ascii() || (font::is_simple(c) && font::advance(c).is_some()))
    {
        return SIMPLE
            .get_or_init(|| with_font(font::without_layout_tables()))
            .clone();
    }
    let embedded = OWN.get_or_init(|| with_font(font::data().into()));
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
