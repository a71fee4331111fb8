//! The Device Internal Status logs: 24h, captured on request, and 25h, saved by the drive itself.

use std::io::Write;
use std::num::NonZeroU16;

use uahci_ata::log::InternalStatusHeader;
use uahci_ata::{Command, LogAddress, Page};

use super::{AsyncDrive, Route, Unsupported};
use crate::{Error, Result};

const CURRENT: LogAddress = LogAddress::CURRENT_INTERNAL_STATUS;
const SAVED: LogAddress = LogAddress::SAVED_INTERNAL_STATUS;
/// In FEATURE, for page 0 of log 24h only: with any other page it would mix two captures.
const CAPTURE: u16 = 0x0001;

/// Which of a drive's records of its internal state to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Snapshot {
    /// Log 24h, after having the drive capture its state now.
    NewCapture,
    /// Log 24h as the last capture left it.
    LastCapture,
    /// Log 25h, if the drive says that saved data is waiting. Reading it clears that flag.
    Saved,
    /// Log 25h whatever the flag says. Not every drive need keep the data once it has been read.
    SavedAgain,
}

impl AsyncDrive {
    /// Reads the log directory and then the header of log 24h, which changes nothing. It says
    /// whether saved data is waiting in log 25h.
    pub async fn internal_status_header(&mut self) -> Result<InternalStatusHeader> {
        self.status_log_sizes().await?.current()?;
        self.header(CURRENT).await
    }

    /// Writes a log to `out` as it arrives: the header, then pages 1 to the header's last. If the
    /// log is shorter than its header says, what there is comes before an [`Error::LogRange`].
    ///
    /// For saved data, log 24h is asked before whether there is any ([`Error::NoSavedStatus`]),
    /// and afterwards whether the drive has replaced it meanwhile ([`Error::SavedStatusChanged`]:
    /// start again with an empty `out` and [`Snapshot::SavedAgain`]).
    pub async fn copy_internal_status(
        &mut self,
        snapshot: Snapshot,
        out: &mut impl Write,
    ) -> Result<InternalStatusHeader> {
        let sizes = self.status_log_sizes().await?;
        if let Snapshot::NewCapture | Snapshot::LastCapture = snapshot {
            let feature = if snapshot == Snapshot::NewCapture { CAPTURE } else { 0 };
            return self.copy_status_log(CURRENT, feature, sizes.current()?, out).await;
        }

        let size = sizes.saved()?;
        // Without log 24h there is no way to ask first.
        let mirror = if sizes.current().is_ok() { CURRENT } else { SAVED };
        if snapshot == Snapshot::Saved
            && mirror == CURRENT
            && !self.header(CURRENT).await?.saved_data_available()
        {
            return Err(Error::NoSavedStatus);
        }
        let header = self.copy_status_log(SAVED, 0, size, out).await?;
        let (from, to) = (header.saved_generation(), self.header(mirror).await?.saved_generation());
        if from != to {
            return Err(Error::SavedStatusChanged { from, to });
        }
        Ok(header)
    }

    async fn copy_status_log(
        &mut self,
        address: LogAddress,
        feature: u16,
        size: NonZeroU16,
        out: &mut impl Write,
    ) -> Result<InternalStatusHeader> {
        let page = self.header_page(address, feature).await?;
        out.write_all(&page).map_err(Error::Write)?;
        let header = InternalStatusHeader::parse(&page);
        let (last, reach) = (header.last_page(), size.get() - 1);
        self.copy_log(Route::Gpl, address, 1, last.min(reach), out).await?;
        out.flush().map_err(Error::Write)?;
        if last > reach {
            return Err(Error::LogRange { last: last.into(), reach: reach.into() });
        }
        Ok(header)
    }

    async fn header(&mut self, address: LogAddress) -> Result<InternalStatusHeader> {
        Ok(InternalStatusHeader::parse(&self.header_page(address, 0).await?))
    }

    async fn header_page(&mut self, address: LogAddress, feature: u16) -> Result<Page> {
        self.read_page(Command::read_log_ext(address, 0, 1).with_feature(feature)).await
    }

    async fn status_log_sizes(&mut self) -> Result<Sizes> {
        match self.log_directory(Route::Gpl).await {
            Ok(directory) => {
                Ok(Sizes { current: directory.pages(CURRENT), saved: directory.pages(SAVED) })
            }
            Err(Error::Unsupported(_)) => Ok(Sizes::default()),
            Err(Error::Command(error)) if error.is_abort() => Ok(Sizes::default()),
            Err(error) => Err(error),
        }
    }
}

/// The pages of the two logs, by the directory.
#[derive(Clone, Copy, Default)]
struct Sizes {
    current: u16,
    saved: u16,
}

impl Sizes {
    fn current(self) -> Result<NonZeroU16> {
        NonZeroU16::new(self.current).ok_or(Error::Unsupported(Unsupported::CurrentInternalStatus))
    }

    fn saved(self) -> Result<NonZeroU16> {
        NonZeroU16::new(self.saved).ok_or(Error::Unsupported(Unsupported::SavedInternalStatus))
    }
}
