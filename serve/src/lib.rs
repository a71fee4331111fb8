//! Holds AHCI controllers, and lends their ports to other processes.
//!
//! A client needs nothing from this crate: [`uahci::Controller::open`] finds the server by itself.
//! It may put up a [`Notice`] of what it is doing, which then shows in the [`status`].
//!
//! ```
//! use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
//!
//! use uahci::{Controller, hal::Served};
//! use uahci_serve::{Server, Settings};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let socket = folder.path().join("socket");
//! let mut server = Server::listen(Settings::new().socket(&socket))?;
//! server.add_simulator(&"sim:ssd,ports=2".parse()?)?;
//! let (monitor, stop) = (server.monitor(), std::sync::Arc::new(AtomicBool::new(false)));
//! let asked = stop.clone();
//! let running = std::thread::spawn(move || server.run(|| asked.load(Relaxed), drop));
//!
//! let hba = Controller::new(Served::find("sim0", Some(&socket))?.ok_or("not served")?)?;
//! let drive = hba.drive(1)?;
//! assert_eq!(monitor.status()[1].holder.as_ref().map(|it| it.pid), Some(std::process::id()));
//! drop((drive, hba));
//! stop.store(true, Relaxed);
//! # running.join().map_err(|_| "panicked")??;
//! # Ok(()) }
//! ```

#![forbid(unsafe_code)]

mod bay;
mod card;
mod checkup;
mod client;
mod connection;
mod error;
mod event;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzzing;
mod listener;
mod peer;
mod server;
mod session;
mod status;
mod web;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use client::{Notice, inject, status};
pub use error::{Error, Result};
pub use event::Event;
pub use server::{Monitor, Server, Settings};
pub use status::{BayStatus, Capacity, Holder, Job, SmartStatus, State, Temperature};

/// No change under these locks can be left half done, so poison means nothing.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
