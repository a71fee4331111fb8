//! What particular controllers and drives get wrong, as tables.
//!
//! The rest of the driver asks for a quirk by name, and never looks at an id or a model string.
//! The entries are second-hand, from the lists of Linux, FreeBSD and smartmontools.

mod controllers;
mod drives;

pub(crate) use controllers::{ControllerQuirk, of_controller, real_ports, register_bar};
pub(crate) use drives::{DriveQuirk, DriveQuirks};
