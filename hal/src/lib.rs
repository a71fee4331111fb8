//! Registers, DMA memory, interrupts and PCI binding for uahci.
//!
//! The driver sees a controller only through the [`Hal`] trait. [`Vfio`] implements it for
//! hardware, [`Served`] for what `uahci serve` holds, and the `uahci-sim` crate in software.
//!
//! # Trust
//!
//! Whoever writes a controller's registers, or implements [`Hal`], decides where DMA lands.
//! The IOMMU confines that to [`DmaRegion`]s. Inside them it is the driver that keeps the device
//! off a [`Buffer`] that the program holds, by taking the buffer for as long as a command lasts.
//! Whoever keeps a clone of a region's [`Pages`] is that region's device, and is trusted as far.

// A release build does not optimise this crate. What runs for each command is `#[inline]`, and so
// is compiled as part of its caller.
#![allow(unsafe_code)]

mod barrier;
mod device;
mod dma;
mod error;
mod interrupt;
pub mod pci;
mod registers;
mod reset;
mod served;
mod time;
mod vfio;

pub use device::{Bar, ConfigOffset, DeviceInfo, Hal, PciId};
pub use dma::{Buffer, DmaRegion, DmaWords, Domain, Iova, Pages};
pub use error::{Error, Result};
pub use interrupt::{InterruptLine, InterruptListener};
#[doc(no_inline)]
pub use pci::{ParseAddressError, PciAddress};
pub use registers::{Offset, RegisterIo, Registers};
pub use reset::ResetMethod;
pub use served::Served;
#[doc(hidden)]
pub use served::protocol;
pub use time::Timestamp;
pub use vfio::Vfio;
