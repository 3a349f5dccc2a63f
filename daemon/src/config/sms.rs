//! The `[sms]` table.

use serde::Deserialize;

use super::{Count, Gateway, HOUR, MINUTE, Span};
use crate::phone::{NumberType, Region};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sms {
    pub gateway: Gateway,
    /// The country of a number that is typed without `+`.
    pub default_region: Option<Region>,
    /// The countries that may be texted a code; empty means all.
    pub allowed_regions: Vec<Region>,
    /// The types of number that may be texted a code, besides those that may be mobile.
    pub other_number_types: Vec<NumberType>,
    pub code_life: Span<1, HOUR>,
    pub codes_per_number_per_day: Count,
    pub codes_per_address_per_day: Count,
    pub codes_per_day: Count,
}

impl Default for Sms {
    fn default() -> Self {
        Self {
            gateway: Gateway::None,
            default_region: None,
            allowed_regions: Vec::new(),
            other_number_types: Vec::new(),
            code_life: Span::seconds(10 * MINUTE),
            codes_per_number_per_day: Count(5),
            codes_per_address_per_day: Count(50),
            codes_per_day: Count(2_000),
        }
    }
}
