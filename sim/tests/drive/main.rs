//! The simulated drives, sent commands by hand through the controller's registers.
//!
//! Opcodes, offsets and codes are written out as the drive manuals give them.

#![allow(clippy::unwrap_used, clippy::panic)]

mod captures;
#[allow(dead_code)]
#[path = "../controller/host.rs"]
mod host;
mod logs;
mod medium;
mod rig;
mod sct;
mod sense;
mod state;
mod write_same;
