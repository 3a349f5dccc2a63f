//! The figures of one run, printed as they come and gathered for JSON.

use serde_json::{Map, Value};

#[derive(Default)]
pub struct Report {
    figures: Map<String, Value>,
}

impl Report {
    /// `name` ends in the unit.
    pub fn add(&mut self, name: &str, value: f64) {
        let value = if value >= 1000.0 { value.round() } else { (value * 1000.0).round() / 1000.0 };
        println!("  {name:<44}{value:>12}");
        self.figures.insert(name.to_owned(), value.into());
    }

    /// Prints the count of errors, as the last line or in it, and returns it.
    pub fn finish(mut self, json: bool) -> u64 {
        let errors = crate::drive::errors();
        self.figures.insert("errors".into(), errors.into());
        match json {
            true => println!("{}", Value::Object(self.figures)),
            false => println!("{errors} errors"),
        }
        errors
    }
}
