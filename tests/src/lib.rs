//! The guest rig and end-to-end tests of uahci.

mod run;

pub use run::{Ran, Running, Uahci, read_json_lines, scratch, shared};

pub mod guest;
