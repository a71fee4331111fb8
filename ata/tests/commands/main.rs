//! Commands, registers and sense against the ATA command set.

// The helpers of tests fail as the tests do.
#![allow(clippy::unwrap_used)]

mod effect;
mod encoding;
mod results;
