//! Reads and writes that bear with a passing error, and end the erase if the drive has been away.

use uahci::ata::Lba;
use uahci::{AsyncDrive, Error, Failure, Limits};

use super::flow::Job;
use super::setback::{Going, Setback};

const BLOCK_BYTES: u32 = 1 << 20;
const TRIES: u32 = 3;

impl Job<'_> {
    pub fn require_usable_medium(&self) -> Going {
        match (self.identity.sectors(), self.identity.logical_sector_size()) {
            (1.., _) if Limits::sector_size_of(&self.identity).is_ok() => Ok(()),
            (sectors, bytes) => Err(Setback::blocked(
                format!("the drive claims {sectors} sectors of {bytes} bytes"),
                "it cannot be read back; destroy it",
            )),
        }
    }

    pub fn sector_bytes(&self) -> usize {
        self.identity.logical_sector_size() as usize
    }

    /// The sectors to move at a time.
    pub fn block_sectors(&self) -> u64 {
        (BLOCK_BYTES / self.identity.logical_sector_size()).max(1).into()
    }

    pub async fn read(&self, drive: &mut AsyncDrive, lba: u64, into: &mut [u8]) -> Going {
        self.insist(drive, async |drive| drive.read(Lba::from_register(lba), into).await).await
    }

    pub async fn write(&self, drive: &mut AsyncDrive, lba: u64, bytes: &[u8]) -> Going {
        self.insist(drive, async |drive| drive.write(Lba::from_register(lba), bytes).await).await
    }

    /// Never tried again: a drive may drop what it could not write, and succeed the second time.
    pub async fn flush(&self, drive: &mut AsyncDrive) -> Going {
        let it = &self.identity;
        if it.supports_flush() || it.supports_flush_ext() || it.write_cache().is_enabled() {
            drive.flush().await?;
        }
        self.require_same_drive(drive)
    }

    async fn insist(
        &self,
        drive: &mut AsyncDrive,
        mut transfer: impl AsyncFnMut(&mut AsyncDrive) -> uahci::Result<()>,
    ) -> Going {
        let mut tries = 1..TRIES;
        loop {
            let result = transfer(drive).await;
            self.require_same_drive(drive)?;
            let may_pass = matches!(&result, Err(Error::Command(error))
                if error.is_abort()
                    || error.output().is_some_and(|output| output.error().interface_crc())
                    || matches!(error.failure(), Failure::Link | Failure::ShortTransfer { .. }));
            if !may_pass || tries.next().is_none() {
                return Ok(result?);
            }
        }
    }
}
