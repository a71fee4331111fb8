//! An AHCI controller and SATA drives in software, at register level.
//!
//! A [`Spec`] names a controller and its drives. The [`Simulator`] built from it implements
//! [`Hal`](uahci_hal::Hal), so a driver cannot tell it from hardware. It is strict: whatever breaks
//! a rule of AHCI or ATA is recorded as a [`Violation`] and fails the port.
//!
//! ```
//! use uahci_sim::{Clock, Fault, Spec};
//!
//! let spec: Spec = "sim:ssd,ports=2,unc@1=100".parse()?;
//! let sim = spec.build_on(Clock::new_virtual())?;
//! sim.inject(0, Fault::Pull)?;
//! assert_eq!(sim.with_drive(1, |drive| drive.sector_size())?, 512);
//! assert!(sim.violations().is_empty());
//! # Ok::<(), uahci_sim::Error>(())
//! ```

#![forbid(unsafe_code)]

mod clock;
mod drive;
mod error;
mod evidence;
mod fault;
mod hba;
mod simulator;
mod spec;

pub use clock::Clock;
pub use drive::{Drive, DriveError, Registers};
pub use error::{Error, Result};
pub use evidence::{Counters, Violation};
pub use fault::{Cure, Fault};
pub use simulator::Simulator;
pub use spec::{Spec, SpecOption};
