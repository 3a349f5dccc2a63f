//! Finds QR codes in a camera's frame.

use rqrr::PreparedImage;
use serde::Deserialize;
use serde_json::Value;

use crate::failure::Failure;

/// A photo from a phone's camera has fewer.
const MOST_PIXELS: usize = 1 << 26;

/// The arguments of a call that scans. The pixels come apart from them.
#[derive(Deserialize)]
pub struct Frame {
    image: Size,
}

#[derive(Deserialize)]
struct Size {
    width: usize,
    height: usize,
}

impl Frame {
    /// What `read` makes of the first code that it accepts. Null if there is no code in view.
    pub fn read_first(
        &self,
        rgba: &[u8],
        mut read: impl FnMut(&str) -> Result<Value, Failure>,
    ) -> Result<Value, Failure> {
        let mut outcome = Ok(Value::Null);
        for text in self.texts(rgba.as_chunks().0) {
            outcome = read(&text);
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    fn texts(&self, pixels: &[[u8; 4]]) -> Vec<String> {
        let Size { width, height } = self.image;
        let is_whole = width.checked_mul(height) == Some(pixels.len());
        if !is_whole || !(1..MOST_PIXELS).contains(&pixels.len()) {
            return Vec::new();
        }
        // Green is most of what the eye, and a camera's sensor, takes for brightness.
        let green = |x: usize, y: usize| pixels[y * width + x][1];
        let mut image = PreparedImage::prepare_from_greyscale(width, height, green);
        image.detect_grids().iter().filter_map(|grid| Some(grid.decode().ok()?.1)).collect()
    }
}
