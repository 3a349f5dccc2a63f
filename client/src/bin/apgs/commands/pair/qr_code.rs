//! A QR code in a terminal.

use std::io::{self, IsTerminal};

use qrcode::{Color, EcLevel, QrCode};

use crate::failure::{Failure, Result};
use crate::keyboard::{Key, Keyboard};
use crate::{output, terminal};

/// The light modules that a scanner needs on each side.
const MARGIN: usize = 4;
/// Black on white, from the part of the palette that themes leave alone.
const COLOURS: &str = "\x1b[38;5;16;48;5;231m";
const PLAIN: &str = "\x1b[0m";
/// The alternate screen, which has no scrollback.
const ENTER_SCREEN: &str = "\x1b[?1049h\x1b[H\x1b[2J";
const LEAVE_SCREEN: &str = "\x1b[H\x1b[2J\x1b[?1049l";

/// Each character is two modules, one above the other.
pub struct Drawing {
    lines: Vec<String>,
    columns: usize,
}

impl Drawing {
    pub fn new(text: &str) -> Result<Self> {
        // A screen is neither torn nor smudged, and less correction lets the code fit on it.
        let code = QrCode::with_error_correction_level(text, EcLevel::L)
            .map_err(|_| Failure::other("the server's address is too long for a QR code"))?;
        let (inner, columns) = (MARGIN..MARGIN + code.width(), code.width() + 2 * MARGIN);
        let is_dark = |x, y| {
            inner.contains(&x)
                && inner.contains(&y)
                && code[(x - MARGIN, y - MARGIN)] == Color::Dark
        };
        let line = |y| {
            let block = |x| match (is_dark(x, y), is_dark(x, y + 1)) {
                (true, true) => '█',
                (true, false) => '▀',
                (false, true) => '▄',
                (false, false) => ' ',
            };
            format!("{COLOURS}{}{PLAIN}\n", (0..columns).map(block).collect::<String>())
        };
        Ok(Self { lines: (0..columns).step_by(2).map(line).collect(), columns })
    }

    /// On a terminal, shows it above `caption` until Enter, and leaves nothing behind. Otherwise
    /// it is only printed.
    pub fn show(&self, caption: &str) -> Result {
        let drawing = self.lines.concat();
        if !io::stdout().is_terminal() || !terminal::is_interactive() {
            return output::write_unbuffered(drawing.as_bytes());
        }
        self.wait_for_room()?;
        let keyboard = Keyboard::take(io::stdin())?;
        output::write_unbuffered([ENTER_SCREEN, &drawing, caption].concat().as_bytes())?;
        let key = loop {
            match keyboard.read_key() {
                Ok(Key::Enter | Key::Escape | Key::End) => break Ok(Key::Enter),
                key @ (Ok(Key::Interrupt) | Err(_)) => break key,
                Ok(_) => {}
            }
        };
        output::write_unbuffered(LEAVE_SCREEN.as_bytes())?;
        if matches!(key?, Key::Interrupt) {
            keyboard.interrupt()?;
        }
        Ok(())
    }

    /// A code that wraps or scrolls can't be scanned.
    fn wait_for_room(&self) -> Result {
        let (columns, rows) = (self.columns, self.lines.len() + 1);
        loop {
            let size = rustix::termios::tcgetwinsize(io::stdout()).map_err(io::Error::from)?;
            // A serial line does not know its size, and says 0.
            let fits = |have: u16, need| have == 0 || usize::from(have) >= need;
            if fits(size.ws_col, columns) && fits(size.ws_row, rows) {
                return Ok(());
            }
            terminal::ask(&format!(
                "The QR code needs {columns} columns and {rows} rows. Enlarge the window, then \
                 press Enter."
            ))?;
        }
    }
}
