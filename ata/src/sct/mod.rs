//! SMART Command Transport: commands sent, and answers read, through logs E0h and E1h.

mod history;
mod key;
mod status;

pub use history::TemperatureHistory;
pub use key::{
    ErcLimit, ErcScope, ErcTimer, FeatureCode, FeatureState, FillData, FillMode, FillRange,
    KeySector, Persistence,
};
pub use status::{DriveState, Status};
