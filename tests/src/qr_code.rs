//! Reading a QR code that a program drew in a terminal.

const BLACK_ON_WHITE: &str = "\x1b[38;5;16;48;5;231m";
const SCALE: usize = 4;
const BORDER: usize = 3;

/// The code's text as a camera would see it, in a terminal whose own background is black, and the
/// number of rows that it takes.
pub fn scan(printed: &str) -> (String, usize) {
    let lines = printed.split(BLACK_ON_WHITE).skip(1);
    let lines: Vec<Vec<_>> =
        lines.map(|line| line.split('\x1b').next().unwrap().chars().collect()).collect();
    let brightness = |x: usize, y: usize| {
        let (column, row) = ((x / SCALE).wrapping_sub(BORDER), (y / SCALE).wrapping_sub(BORDER));
        match (lines.get(row / 2).and_then(|line| line.get(column)), row % 2) {
            (Some(' '), _) | (Some('▄'), 0) | (Some('▀'), 1) => 255,
            _ => 0,
        }
    };
    let side = (2 * lines.len() + 2 * BORDER) * SCALE;
    let mut image = rqrr::PreparedImage::prepare_from_greyscale(side, side, brightness);
    (image.detect_grids()[0].decode().unwrap().1, lines.len())
}
