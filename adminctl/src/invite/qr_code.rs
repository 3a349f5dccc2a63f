//! A QR code for the terminal.

use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

/// The blank modules on the two sides of a code, together.
const MARGINS: usize = 8;

/// Black on white, whatever the terminal's colours: not every scanner reads the reverse.
const COLOURS: &str = "\x1b[38;5;16;48;5;231m";
const RESET: &str = "\x1b[0m";

/// `text` as a QR code, unless that would be wider than the terminal.
pub fn draw(text: &str) -> Option<String> {
    let size = rustix::termios::tcgetwinsize(std::io::stdout()).ok();
    let columns = size.map(|size| usize::from(size.ws_col)).filter(|&it| it > 0).unwrap_or(80);
    let code = QrCode::with_error_correction_level(text, EcLevel::L).ok();
    let drawing = code.filter(|it| it.width() + MARGINS <= columns)?.render::<Dense1x2>().build();
    Some(drawing.lines().flat_map(|line| [COLOURS, line, RESET, "\n"]).collect())
}
