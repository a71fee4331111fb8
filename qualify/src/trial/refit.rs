//! The steps that set a drive up for its test. One that has begun is not halted.

use uahci::{AsyncDrive, Download, Error, FirmwareError, FormatError};
use uahci_bench::Workload;
use uahci_health::cdl::{self, Change};
use uahci_text::units;

use super::arrival::one_of;
use super::cut::{CHECK_HOST, is_refusal};
use super::{Cause, Cut, Ended, Going, Record, Trial};
use crate::plan::Firmware;

impl Trial<'_> {
    pub(super) async fn firmware(
        &mut self,
        drive: &mut AsyncDrive,
        Firmware { image, models, revision, mode, .. }: &Firmware,
    ) -> Ended {
        let identity = self.identity()?;
        if let (false, mismatch) = one_of(identity.model(), models) {
            return Err(Cut::unfit(format!("the firmware is for another model: {mismatch}")));
        }
        if identity.firmware() == revision {
            return Ok(format!("the drive runs {revision} already"));
        }
        let image = image.as_ref().ok_or(Cut::held("the firmware was not read", CHECK_HOST))?;
        let how = mode.iter().copied().fold(Download::new().expect(revision), Download::mode);
        // A drive may restart into its new firmware.
        self.logbook.expect_outage(true);
        let updated = drive.update_firmware(image, &how, |_| ()).await;
        self.logbook.expect_outage(false);
        self.take_new_identity(drive).await;
        // Which of the two is at fault, the file or the drive, cannot be told.
        const CHECK_FILE: &str = "see that the file is this drive's and this revision, then resume";
        match updated {
            Ok(done) => {
                Ok(format!("from {} to {}, in the {} mode", done.before, done.after, done.mode))
            }
            Err(error @ Error::Firmware(FirmwareError::Misfit(_))) => Err(Cut::unfit(error)),
            Err(error @ Error::Firmware(FirmwareError::Unchanged(_))) => {
                Err(Cut::held(error, "cycle the drive's power, then resume"))
            }
            Err(error) if is_refusal(&error) || matches!(error, Error::Firmware(_)) => {
                Err(Cut::held(error, CHECK_FILE))
            }
            Err(error) => Err(error.into()),
        }
    }

    pub(super) async fn format(&mut self, drive: &mut AsyncDrive, sector_size: u32) -> Ended {
        let done = drive.format(sector_size).await;
        self.take_new_identity(drive).await;
        match done {
            Ok(done) if done.formatted => Ok(format!(
                "from {} bytes to {}",
                done.before,
                units::count(done.sectors, "sector")
            )),
            Ok(_) => Ok("the drive has that size already".into()),
            Err(error @ Error::Format(FormatError::NotTaken(_))) => {
                Err(Cut::Failed(Cause::CommandError, error.to_string()))
            }
            Err(error @ Error::Format(_)) => Err(Cut::unfit(error)),
            Err(error) => Err(error.into()),
        }
    }

    /// Later steps and the reports go by what the drive is now, however the step has ended.
    async fn take_new_identity(&mut self, drive: &AsyncDrive) {
        let info = &mut self.history.info;
        if let Some(now) = drive.identity().filter(|now| now.serial() == info.serial_number) {
            info.learn(now);
            self.identity = Ok(now.clone());
            self.recorder.commit(Record::Drive(info.clone())).await;
        }
    }
}

pub(super) async fn set_limits(drive: &mut AsyncDrive, change: &Change) -> Ended {
    let limits = change.apply(drive).await?;
    let state = if limits.enabled { "enabled" } else { "disabled" };
    Ok(format!("{}, {state}", units::count(limits.limits.len() as u64, "limit")))
}

/// A load must not pass under a limit that binds nothing.
pub(super) async fn prepare_limits(drive: &mut AsyncDrive, workload: &Workload) -> Going {
    match workload.descriptors() {
        Some((index, used)) => Ok(cdl::prepare(drive, index, used).await?),
        None => Ok(()),
    }
}

impl From<cdl::Error> for Cut {
    fn from(error: cdl::Error) -> Self {
        match error {
            cdl::Error::Drive(error) => error.into(),
            cdl::Error::Misfit(_) => Self::unfit(error),
            _ => Self::Failed(Cause::CommandError, error.to_string()),
        }
    }
}
