//! Starting and following a drive's test of itself, and its results.

use std::ops::ControlFlow;
use std::time::Duration;

use uahci::ata::log::SelfTestLog;
use uahci::ata::smart::{Data, SelfTestStatus};
use uahci::ata::{Feature, LogAddress, PAGE_SIZE};
use uahci::{AsyncDrive, CommandError, Route, SelfTest, Unsupported};

use crate::{Content, Section, logs};

/// Leaving could end the test, so a few reads of its status may fail.
const FAILED_READS_BORNE: u32 = 3;

/// Why a drive does not test itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// SMART is off.
    #[error("SMART is turned off in the drive, and self-tests with it")]
    SmartDisabled,
    /// Another test is running.
    #[error("a self-test is already {0}")]
    Running(SelfTestStatus),
    /// The drive has no self-tests, or a command failed.
    #[error(transparent)]
    Drive(#[from] uahci::Error),
}

/// The SMART data of a drive that can test itself, after starting any test that is given, and the
/// state of its latest test.
pub async fn begin(
    drive: &mut AsyncDrive,
    test: Option<SelfTest>,
) -> Result<(Data, SelfTestStatus), Error> {
    if drive.identity().is_some_and(|identity| identity.smart() == Feature::Disabled) {
        return Err(Error::SmartDisabled);
    }
    let data = drive.smart_data().await?;
    let mut status = data.self_test_status();
    if drive.queue().limits().firmware_bugs().may_have_ended(status) {
        status = drive.self_test_status().await?;
    }
    match test {
        _ if !data.capabilities().self_test() => {
            Err(uahci::Error::Unsupported(Unsupported::SelfTests).into())
        }
        Some(_) if status.in_progress() => Err(Error::Running(status)),
        Some(test) => {
            drive.start_self_test(test).await?;
            Ok((data, drive.self_test_status().await?))
        }
        None => Ok((data, status)),
    }
}

/// How long the drive says that a test takes.
pub fn duration(test: SelfTest, data: &Data) -> Option<Duration> {
    let minutes = match test {
        SelfTest::Short => data.short_test_minutes(),
        SelfTest::Extended => data.extended_test_minutes(),
        SelfTest::Conveyance => data.conveyance_test_minutes(),
        _ => None,
    };
    minutes.map(|minutes| Duration::from_secs(u64::from(minutes) * 60))
}

/// Waits until the running test ends or `stop` returns true. `watch` gets each read of the status,
/// or the failure of one that will be tried again.
pub async fn follow(
    drive: &mut AsyncDrive,
    mut watch: impl FnMut(Result<SelfTestStatus, CommandError>),
    stop: impl Fn() -> bool,
) -> uahci::Result<SelfTestStatus> {
    let mut failed_reads = 0;
    loop {
        let each = |status| {
            watch(Ok(status));
            if stop() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        match drive.wait_for_self_test(each).await {
            Err(uahci::Error::Command(error))
                if failed_reads < FAILED_READS_BORNE && !error.is_device_fault() =>
            {
                failed_reads += 1;
                watch(Err(error));
            }
            other => return other,
        }
    }
}

/// Log 07h, which has room for a 48-bit LBA, or else log 06h.
pub async fn log(drive: &mut AsyncDrive) -> uahci::Result<Content> {
    const EXTENDED: LogAddress = LogAddress::EXTENDED_SELF_TEST;

    let pages = drive.log_directory(Route::Gpl).await.map_or(0, |it| it.pages(EXTENDED));
    if pages == 0 {
        let mut page = [0; PAGE_SIZE];
        drive.read_log(Route::Smart, LogAddress::SELF_TEST, 0, &mut page).await?;
        drive.queue().limits().firmware_bugs().repair(LogAddress::SELF_TEST, &mut page);
        return Ok(Content::SelfTests(SelfTestLog::parse_standard(&page), None));
    }
    let bytes = logs::read(drive, Route::Gpl, EXTENDED, 0, pages).await?;
    Ok(Content::SelfTests(SelfTestLog::parse_extended(&bytes), Some(pages.into())))
}

/// The latest test, then the log if it was read.
pub fn sections(status: SelfTestStatus, data: Data, log: Option<Content>) -> Vec<Section> {
    let none_logged = matches!(&log, Some(Content::SelfTests(log, _)) if log.entries().is_empty());
    [Content::SelfTest { status, data, none_logged }]
        .into_iter()
        .chain(log)
        .map(Section::from)
        .collect()
}
