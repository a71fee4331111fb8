//! What a drive's pages mean: gathering them, the drive database, the verdict, captures, and
//! smartctl's JSON.
//!
//! ```
#![doc = include_str!("../examples/judge.rs")]
//! ```

mod attribute;
pub mod cdl;
pub mod check;
pub mod drivedb;
mod excerpt;
pub mod fill;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub use snapshot::fuzzing;
pub mod guard;
pub mod hidden;
pub mod internal_status;
mod json;
pub mod logs;
#[doc(hidden)]
pub mod permit;
pub mod raw;
pub mod sanitize;
mod section;
pub mod self_test;
pub mod settings;
mod snapshot;
#[doc(hidden)]
pub mod task_file;
mod vitals;
pub mod words;

pub use attribute::{Attribute, Basis, Smart};
pub use excerpt::Excerpt;
pub use json::Document;
pub use section::{Content, Section};
pub use snapshot::{
    Extent, Fault, Gap, Outcome, SaveError, Saved, SavedFile, Severity, Snapshot, Verdict, Why,
    require_vacant,
};
pub use vitals::{Reading, Role, Vitals, temperature};
