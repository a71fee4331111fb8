//! One command at a time: the ATA protocols, on top of a [`Queue`].
//!
//! Each operation is written once, as an `async fn` of [`AsyncDrive`]. [`Drive`] runs the same
//! functions to completion.

mod blocking;
mod cdl;
mod error;
mod execute;
mod fill;
mod firmware;
mod firmware_image;
mod format;
mod internal_status;
mod logs;
mod media;
mod sct;
mod setup;
mod smart;

pub use blocking::{Drive, Fill};
pub use error::{Failed, SctError, Unsupported};
pub use execute::{Outcome, Payload};
pub use fill::{AsyncFill, FillProgress};
pub use firmware::{Download, FirmwareError, Updated};
pub use firmware_image::{FirmwareImage, ImageError};
pub use format::{FormatError, Formatted};
pub use internal_status::Snapshot;
pub use smart::SelfTest;

use uahci_ata::Identify;

use crate::{Buffer, Error, Limits, Queue, Refusal, Result};

/// The commands through which a log, or SCT, is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// SMART READ LOG and SMART WRITE LOG.
    Smart,
    /// General Purpose Logging: READ LOG EXT and WRITE LOG EXT.
    Gpl,
}

/// How data crosses the link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransferMode {
    /// By DMA if the drive claims it and is not known to have it broken, else by PIO.
    #[default]
    Auto,
    /// By PIO.
    Pio,
    /// By DMA, whatever the drive claims.
    Dma,
}

/// A drive whose operations are futures, so that one thread can work many drives.
///
/// There is no runtime: a pending future polls the queue and wakes itself, so any executor will
/// do, as will a plain loop. [Ours](crate::executor) also sleeps, so as not to burn a core. A
/// future may be dropped at any point; its command runs on, and the next operation waits for it.
///
/// Nothing is sent that an operation does not document, and least of all IDENTIFY. Once
/// [`identify`](Self::identify) has been called, what the drive lacks is refused as
/// [`Error::Unsupported`] without a command. Until then commands are simply tried, and those that
/// count in sectors are refused.
#[derive(Debug)]
pub struct AsyncDrive {
    queue: Queue,
    /// Kept between commands, since mapping DMA memory takes system calls.
    buffer: Option<Buffer>,
    idling: execute::Idling,
    sct_route: Option<Route>,
    log_transfer: TransferMode,
    media_transfer: TransferMode,
    /// Log 06h before the latest self-test, of firmware whose status never shows the end of one.
    earlier_tests: Option<Box<uahci_ata::Page>>,
}

impl AsyncDrive {
    /// Takes over a queue. The first operation waits for any commands that are still in it, and
    /// discards their completions.
    pub fn new(queue: Queue) -> Self {
        Self {
            queue,
            buffer: None,
            idling: execute::Idling::Yield,
            sct_route: None,
            log_transfer: TransferMode::Auto,
            media_transfer: TransferMode::Auto,
            earlier_tests: None,
        }
    }

    /// The same drive with blocking operations.
    pub fn into_blocking(self) -> Drive {
        Drive::from_async(self)
    }

    /// The queue underneath.
    pub fn queue(&self) -> &Queue {
        &self.queue
    }

    /// The queue underneath. Take the completions of what you submit before the next operation.
    pub fn queue_mut(&mut self) -> &mut Queue {
        &mut self.queue
    }

    /// Gives up the queue.
    pub fn into_queue(self) -> Queue {
        self.queue
    }

    /// Closes the port as [`Queue::close`] does. This blocks.
    pub fn close(self) -> Result<()> {
        self.queue.close()
    }

    /// The drive's answer to the latest IDENTIFY, if it has been asked.
    pub fn identity(&self) -> Option<&Identify> {
        self.queue.identity()
    }

    fn identified(&self) -> Result<&Identify> {
        self.identity().ok_or(Error::Refused(Refusal::NotIdentified))
    }

    fn sector_size(&self) -> Result<u32> {
        Ok(Limits::sector_size_of(self.identified()?)?)
    }

    /// Fails if the drive is known to lack a feature.
    fn require(&self, feature: Unsupported, has: impl FnOnce(&Identify) -> bool) -> Result<()> {
        if self.identity().is_none_or(has) { Ok(()) } else { Err(Error::Unsupported(feature)) }
    }
}
