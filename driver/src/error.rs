//! The error of every call that is not about one queued command.

use crate::{CommandError, DeviceKind, Failure, PortNumber, Refusal, Refused};

/// The result of a call into the driver.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. A message does not name the controller or port that the call was made on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// VFIO, the IOMMU or the system said no.
    #[error(transparent)]
    Hal(#[from] uahci_hal::Error),
    /// The controller did not come up.
    #[error("the controller {0}")]
    Controller(&'static str),
    /// The controller has no such port.
    #[error("there is no port {port}; this controller has {}", list(.ports))]
    #[non_exhaustive]
    NoSuchPort {
        /// The port asked for.
        port: PortNumber,
        /// The ports that there are.
        ports: Vec<PortNumber>,
    },
    /// The port already has a queue.
    #[error("port {0} is already open in this program")]
    PortInUse(PortNumber),
    /// Nothing answers on the port.
    #[error("port {0} is empty; check the port number, and the drive's cable and power")]
    EmptyPort(PortNumber),
    /// The port has something other than an ATA drive.
    #[error("port {port} has {kind}, which uahci does not support")]
    #[non_exhaustive]
    UnsupportedDevice {
        /// The port.
        port: PortNumber,
        /// What is on it.
        kind: DeviceKind,
    },
    /// The port could not be brought up.
    #[error("the port is offline: {0}")]
    Offline(Failure),
    /// No DMA buffers of this size can exist.
    #[error("cannot make {count} DMA buffer(s) of {len} bytes: all must fit below 4 GiB")]
    #[non_exhaustive]
    BufferSize {
        /// The buffers asked for.
        count: usize,
        /// The size of each.
        len: usize,
    },
    /// The queue did not accept a command.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// A command failed.
    #[error(transparent)]
    Command(#[from] CommandError),
    /// See [`Event::WritesInDoubt`](crate::Event::WritesInDoubt).
    #[error("writes since the last flush may not have reached the medium; read them back")]
    WritesInDoubt,
}

impl From<Refused> for Error {
    fn from(refused: Refused) -> Self {
        Self::Refused(refused.reason)
    }
}

fn list(ports: &[PortNumber]) -> String {
    ports.iter().map(PortNumber::to_string).collect::<Vec<_>>().join(", ")
}
