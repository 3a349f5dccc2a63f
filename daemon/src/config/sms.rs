//! The `[sms]` table.

use serde::Deserialize;

use super::{Count, Gateway, HOUR, MINUTE, Region, Span};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sms {
    pub gateway: Gateway,
    /// The country of a number that is typed without `+`.
    #[serde(default)]
    pub default_region: Option<Region>,
    /// The countries that may be texted; empty means all.
    #[serde(default)]
    pub allowed_regions: Vec<Region>,
    #[serde(default = "code_life")]
    pub code_life: Span<1, HOUR>,
    #[serde(default = "count::<5>")]
    pub codes_per_number_per_day: Count,
    #[serde(default = "count::<50>")]
    pub codes_per_address_per_day: Count,
    #[serde(default = "count::<2_000>")]
    pub codes_per_day: Count,
}

fn code_life() -> Span<1, HOUR> {
    Span::seconds(10 * MINUTE)
}

fn count<const DEFAULT: u32>() -> Count {
    Count(DEFAULT)
}
