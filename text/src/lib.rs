//! Quantities, files and charts as people write and read them.
//!
//! The crates of uahci share this so that they all spell things alike. It is no part of uahci's
//! lasting API: depend on it only at an exact version.

pub mod chart;
pub mod gauges;
pub mod input;
pub mod json;
pub mod parse;
pub mod units;

/// Replaces control characters in text that came from outside, so that it cannot steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c }).collect()
}
