//! Choosing an entry from a list that narrows as the user types.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;

use unicode_width::UnicodeWidthChar;

use crate::failure::{Failure, Result};
use crate::keyboard::{Key, Keyboard};
use crate::operations::Row;

const MOST_SHOWN: usize = 10;
const PROMPT: &str = "Search: ";

/// Returns the chosen row. Standard input must be a terminal.
pub fn pick(rows: &[Row]) -> Result<&Row> {
    let mut screen = File::options()
        .write(true)
        .open("/dev/tty")
        .or_else(|_| Ok::<_, io::Error>(File::from(io::stderr().as_fd().try_clone_to_owned()?)))?;
    let keyboard = Keyboard::take(io::stdin())?;
    let (mut typed, mut chosen) = (Vec::new(), 0);
    let last_key = loop {
        let filter = String::from_utf8_lossy(&typed).into_owned();
        let mut matching: Vec<_> = rows.iter().filter(|row| row.matches(&filter)).collect();
        let start = filter.to_lowercase();
        matching.sort_by_key(|row| !row.site.as_str().starts_with(&start));
        chosen = chosen.min(matching.len().saturating_sub(1));
        screen.write_all(drawing(&filter, &matching, chosen, keyboard.size()).as_bytes())?;
        match keyboard.read_key()? {
            Key::Enter if !matching.is_empty() => break Ok(matching[chosen]),
            key @ (Key::Escape | Key::End | Key::Interrupt) => break Err(key),
            Key::Up => chosen = chosen.saturating_sub(1),
            Key::Down => chosen += 1,
            key => {
                key.edit(&mut typed);
                chosen = 0;
            }
        }
    };
    screen.write_all(b"\r\x1b[J")?;
    if let Err(Key::Interrupt) = last_key {
        keyboard.interrupt()?;
    }
    last_key.map_err(|_| Failure::cancelled())
}

/// Redraws from the prompt's line, and leaves the cursor there. No line may wrap.
fn drawing(filter: &str, rows: &[&Row], chosen: usize, (width, height): (usize, usize)) -> String {
    let shown = MOST_SHOWN.min(height.saturating_sub(2)).max(1);
    let window = rows.iter().enumerate().skip((chosen + 1).saturating_sub(shown)).take(shown);
    let mut lines: Vec<_> = window
        .map(|(index, row)| format!("{} {}", if index == chosen { '>' } else { ' ' }, row.name()))
        .collect();
    lines.push(match rows.len() {
        0 => "  No entry matches. Esc leaves.".to_owned(),
        count => format!("  {} of {count}. Arrows move, Enter chooses, Esc leaves.", chosen + 1),
    });
    let below: String = lines.iter().map(|line| format!("\r\n{}", cut(line, width))).collect();
    let prompt = cut(&format!("{PROMPT}{}", apgs_protocol::text::printable(filter)), width);
    format!("\r\x1b[J{below}\x1b[{}A\r{prompt}", lines.len())
}

fn cut(line: &str, width: usize) -> String {
    let mut used = 0;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used < width
    };
    line.chars().take_while(fits).collect()
}
