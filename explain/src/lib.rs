//! From ATA registers, sense data or a pasted kernel log to a likely cause. It needs no drive.
//!
//! With the feature `driver`, the results of the `uahci` driver convert to a [`ResultView`].
//!
//! ```
#![doc = include_str!("../examples/causes.rs")]
//! ```

mod cdb;
mod emask;
mod finding;
mod log;
mod result;
mod rows;
mod sense_bytes;
mod values;

pub use emask::Emask;
pub use finding::Finding;
pub use log::{Report, read_log};
pub use result::{Cause, Diagnosis, ResultView, SenseJson, described};
pub use sense_bytes::SenseBytes;
