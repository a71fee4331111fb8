//! The simulated controller, driven by hand through its registers.
//!
//! The driver's tests trust the simulator to behave as hardware does and to notice broken rules.
//! These check that trust, with numbers taken from the AHCI register layout.

#![allow(clippy::unwrap_used, clippy::panic)]

mod behaviour;
mod host;
mod rules;
mod targets;
