//! A simulator as a PCI device of a virtual machine, over the vfio-user protocol.
//!
//! A [`Device`] listens on two Unix sockets, which only their owner can reach. QEMU connects to
//! one, and [`request`] to the other, to bring faults about while the guest runs. Whatever a
//! client sends, the worst that follows is the end of its own connection.
//!
//! ```
//! use uahci_sim::device::{self, Device, Liberties};
//!
//! let folder = tempfile::tempdir()?;
//! let socket = folder.path().join("sata");
//! let device = Device::new(&"sim:ssd,ports=2".parse()?, &socket, Liberties::ALL)?;
//! std::thread::scope(|threads| {
//!     let pull = threads.spawn(|| device::request(&socket, "fault@1=pull"));
//!     device.serve(|| pull.is_finished(), |event| println!("{event}"))?;
//!     pull.join().unwrap()
//! })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod config;
mod control;
mod dma;
mod function;
mod interrupts;
mod json;
mod machine;
mod message;
mod server;
mod socket;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::{fmt, io, thread};

pub use self::control::request;
use self::machine::Machine;
use self::server::Server;
use self::socket::{Listener, Stop, TICK};
pub use crate::liberty::{Liberties, Liberty};
use crate::{Simulator, Spec, Violation};

/// The result of a call into this module.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a device could not be offered, or a request was not carried out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The target cannot be built.
    #[error(transparent)]
    Target(#[from] crate::Error),
    /// A socket cannot be made or reached.
    #[error("{}: {source}", .path.display())]
    Socket {
        /// The socket.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// The device turned a request down, for this reason.
    #[error("{0}")]
    Refused(String),
    /// The system has no thread or descriptor to spare.
    #[error("cannot run the device: {0}")]
    System(#[source] io::Error),
}

/// Something that happened to a [`Device`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A virtual machine has taken the device.
    Connected,
    /// It has gone. The drives keep their data for the next.
    Disconnected,
    /// The guest took a liberty that it is allowed. Each is told once for each port, and again
    /// after a new connection or a change of what is allowed.
    Liberty {
        /// The port, unless it concerns the whole controller.
        port: Option<u8>,
        /// What the guest did.
        liberty: Liberty,
    },
    /// The guest broke a rule, and the port fails with a host bus error.
    Violation(Violation),
    /// Something went wrong that neither the guest's driver nor a drive is to blame for.
    Trouble(String),
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connected => f.write_str("connected"),
            Self::Disconnected => f.write_str("disconnected"),
            Self::Liberty { port, liberty } => {
                let port = port.map(|port| format!("port {port}: ")).unwrap_or_default();
                write!(f, "liberty: {port}{liberty}: {}", liberty.what())
            }
            Self::Violation(violation) => write!(f, "violation: {violation}"),
            Self::Trouble(trouble) => write!(f, "trouble: {trouble}"),
        }
    }
}

/// A simulated controller that waits for a virtual machine. Dropping it removes its sockets.
#[derive(Debug)]
pub struct Device {
    simulator: Simulator,
    machine: Arc<Machine>,
    events: Receiver<Event>,
    listener: Listener,
    control: Listener,
}

impl Device {
    /// Builds the target and listens on `socket`, and on the same path with `.control` added.
    /// A socket that nobody listens on is replaced; any other file is an error.
    pub fn new(spec: &Spec, socket: &Path, allowed: Liberties) -> Result<Self> {
        if spec.hardware.virtual_clock {
            let (option, problem) = ("virtual-clock".into(), "a guest lives in real time".into());
            return Err(crate::Error::BadOption { option, problem }.into());
        }
        let (listener, control) = (Listener::new(socket)?, Listener::new(&control::path(socket))?);
        let (simulator, (machine, events)) = (spec.build()?, Machine::new(allowed));
        simulator.0.attach(machine.clone()).map_err(|e| Error::System(io::Error::other(e)))?;
        Ok(Self { simulator, machine, events, listener, control })
    }

    /// Serves one virtual machine after another, until `is_done`. That is asked ten times a
    /// second. Both closures run on the calling thread.
    pub fn serve(self, is_done: impl Fn() -> bool, mut report: impl FnMut(Event)) -> Result<()> {
        let Self { simulator, machine, events, listener, control } = &self;
        let served = thread::scope(|threads| {
            let stop = Stop::default();
            let (for_server, for_control) = (stop.clone(), stop.clone());
            let workers = [
                thread::Builder::new().spawn_scoped(threads, move || {
                    Server::new(simulator, machine, &for_server).run(listener)
                })?,
                thread::Builder::new().spawn_scoped(threads, move || {
                    control::serve(control, simulator, machine, &for_control)
                })?,
            ];
            while !is_done() && !workers.iter().any(|worker| worker.is_finished()) {
                events.recv_timeout(TICK).into_iter().for_each(&mut report);
                machine.watch(simulator);
            }
            drop(stop);
            workers.into_iter().try_for_each(|worker| {
                worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        });
        events.try_iter().for_each(&mut report);
        machine.watch(simulator);
        events.try_iter().for_each(&mut report);
        served.map_err(Error::System)
    }
}
