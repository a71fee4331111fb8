//! SMART Command Transport: commands sent, and answers read, through logs E0h and E1h.

mod history;
mod status;

pub use history::TemperatureHistory;
pub use status::{DriveState, Status};
