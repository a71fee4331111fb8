//! An AHCI controller and SATA drives in software, at register level.
//!
//! A [`Spec`] names a controller and its drives. The [`Simulator`] built from it implements
//! [`Hal`](uahci_hal::Hal), so a driver cannot tell it from hardware. It is strict: whatever breaks
//! a rule of AHCI or ATA is recorded as a [`Violation`] and fails the port. With the feature
//! `vfio-user`, the `device` module offers it to a virtual machine.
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
// The controller's hooks for a guest have no caller then.
#![cfg_attr(not(feature = "vfio-user"), allow(dead_code, unused_imports))]

mod clock;
#[cfg(feature = "vfio-user")]
pub mod device;
mod drive;
mod error;
mod evidence;
mod fault;
mod hba;
mod liberty;
mod request;
mod simulator;
mod spec;
mod target;

pub use clock::Clock;
pub use drive::{Drive, DriveError, Registers};
pub use error::{Error, Result};
pub use evidence::{Counters, Objection, Violation};
pub use fault::{Cure, Fault};
pub use simulator::Simulator;
pub use spec::{Spec, SpecOption};
#[doc(hidden)]
pub use target::Target;
