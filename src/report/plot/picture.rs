//! Converts the output of `svg.rs` to PDF and PNG. This file needs the feature `figures`.
//!
//! The same SVG must give the same bytes on every run and every computer. So only the built-in font
//! is loaded, and never those of the system, and the PDF's resources are sorted.

use resvg::{tiny_skia, usvg};

use super::font::FACE;

const DOTS_PER_INCH: f32 = 300.0;

/// Parses `svg` into a tree in which one unit is one point. A character that the built-in font
/// lacks is replaced with its code point, as in `[U+4E2D]`.
fn tree(svg: &str) -> Result<usvg::Tree, String> {
    let mut options = usvg::Options {
        dpi: 72.0,
        ..usvg::Options::default()
    };
    let fonts = options.fontdb_mut();
    fonts.load_font_data(dejavu::sans_condensed::regular().into());
    let family = fonts
        .faces()
        .flat_map(|face| &face.families)
        .map(|(name, _)| name.clone())
        .next();
    fonts.set_sans_serif_family(family.unwrap_or_default());
    let mut drawable = String::new();
    for c in svg.trim_end().chars() {
        match FACE.glyph_index(c) {
            Some(_) => drawable.push(c),
            None => drawable += &format!("[U+{:04X}]", c as u32),
        }
    }
    usvg::Tree::from_str(&drawable, &options).map_err(|error| error.to_string())
}

/// Converts `svg` to a PDF of one page.
pub(super) fn pdf(svg: &str) -> Result<Vec<u8>, String> {
    let mut pdf = svg2pdf::to_pdf(&tree(svg)?, Default::default(), Default::default())
        .map_err(|error| error.to_string())?;
    // Declare version 1.5. The file uses no later feature, and pdfLaTeX warns when it includes a
    // PDF of a later version than the one it writes.
    if pdf.starts_with(b"%PDF-1.7") {
        pdf[7] = b'5';
    }
    Ok(with_sorted_references(&pdf))
}

/// Sorts each run of consecutive dictionary entries such as `/g0 12 0 R`, to make the file
/// reproducible.
///
/// `svg2pdf` lists a page's resources in the order of a hash table, which changes from run to run.
/// Sorting these lines changes neither the meaning of the file nor the byte offset of any object.
fn with_sorted_references(pdf: &[u8]) -> Vec<u8> {
    let is_reference =
        |line: &[u8]| line.trim_ascii_start().starts_with(b"/") && line.ends_with(b" 0 R\n");
    let mut lines: Vec<_> = pdf.split_inclusive(|&byte| byte == b'\n').collect();
    lines
        .chunk_by_mut(|one, next| is_reference(one) && is_reference(next))
        .for_each(<[_]>::sort);
    lines.concat()
}

/// Renders `svg` as a PNG at `DOTS_PER_INCH`.
pub(super) fn png(svg: &str) -> Result<Vec<u8>, String> {
    let (tree, scale) = (tree(svg)?, DOTS_PER_INCH / 72.0);
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|side| (side * scale).round() as u32);
    let mut pixels = tiny_skia::Pixmap::new(width, height).ok_or("the figure has no area")?;
    resvg::render(
        &tree,
        tiny_skia::Transform::from_scale(scale, scale),
        &mut pixels.as_mut(),
    );
    encoded(&pixels).map_err(|error| error.to_string())
}

/// Encodes `pixels` as a PNG that records its resolution, so that LaTeX includes it at its true
/// size.
fn encoded(pixels: &tiny_skia::Pixmap) -> Result<Vec<u8>, png::EncodingError> {
    let colours = pixels.pixels().iter().map(|pixel| pixel.demultiply());
    let bytes: Vec<_> = colours
        .flat_map(|it| [it.red(), it.green(), it.blue(), it.alpha()])
        .collect();
    let per_metre = (DOTS_PER_INCH / 0.0254).round() as u32;
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, pixels.width(), pixels.height());
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_pixel_dims(Some(png::PixelDimensions {
        xppu: per_metre,
        yppu: per_metre,
        unit: png::Unit::Meter,
    }));
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&bytes)?;
    writer.finish().map(|()| file)
}
