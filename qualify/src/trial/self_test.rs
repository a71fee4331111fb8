//! The self-test step.
//!
//! A drive's status byte goes on telling of the test before, and says "passed" if there never was
//! one. So it counts only once this test was seen to run, or has been logged.

use std::time::Duration;

use uahci::ata::log::SelfTestLog;
use uahci::ata::smart::SelfTestStatus;
use uahci::ata::{Command, Identify, LogAddress, PAGE_SIZE};
use uahci::{AsyncDrive, SelfTest};
use uahci_health::self_test::duration;
use uahci_text::units;

use super::cut::{insist, is_refusal, read_page};
use super::{Activity, Cause, Cut, Ended, Going, Trial};
use crate::plan::Sweep;

/// The time that a drive gets to show that a test has begun, or that an aborted one has ended.
const SETTLE: Duration = Duration::from_secs(30);
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
/// Ctrl-C is noticed between pauses.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// Added to a test's number in the log if it was run in captive mode.
const CAPTIVE: u8 = 0x80;

/// A log's first page as it is, since its entries may all be alike, and as it reads.
type Log = Option<([u8; PAGE_SIZE], SelfTestLog)>;

impl Trial<'_> {
    pub(super) async fn self_test_or_scan(
        &mut self,
        drive: &mut AsyncDrive,
        test: SelfTest,
        timeout: Option<Duration>,
        fallback: bool,
    ) -> Ended {
        if self.has_smart_off() {
            return Err(Cut::smart_is_off());
        }
        match self.self_test(drive, test, timeout).await {
            Err(Cut::Lacks(why)) if fallback => {
                self.require_unlocked()?;
                let read = self.scan(drive, &Sweep::plain()).await?;
                Ok(format!("by the host, since {why}; {read}"))
            }
            ended => ended,
        }
    }

    async fn self_test(
        &mut self,
        drive: &mut AsyncDrive,
        test: SelfTest,
        timeout: Option<Duration>,
    ) -> Ended {
        let data = insist(drive, AsyncDrive::smart_data).await.map_err(Cut::unless_declined)?;
        let generous = duration(test, &data).map(|time| 3 * time + Duration::from_secs(30 * 60));
        let timeout = timeout.or(generous).unwrap_or(drive.queue().timeouts().long);

        if data.self_test_status().in_progress() {
            self.end_other_test(drive).await?;
        }
        let before = if data.capabilities().self_test() { read_log(drive).await? } else { None };
        self.watch().await?;
        insist(drive, async |it| it.start_self_test(test).await)
            .await
            .map_err(Cut::unless_declined)?;
        let followed = self.follow_self_test(drive, test, &before, timeout).await;
        match self.weigh(followed).await {
            Ok(status) if status.passed() => Ok(status.to_string()),
            Ok(status) if status.failed() => {
                Err(Cut::Failed(Cause::SelfTestFailure, status.to_string()))
            }
            Ok(status) => {
                Err(Cut::held(format!("the self-test has no result: {status}"), "resume"))
            }
            Err(cut) => {
                // What cut the step short is its result, whether or not the drive still listens.
                if self.require_same_drive(drive).is_ok() {
                    let _ = drive.abort_self_test().await;
                }
                Err(cut)
            }
        }
    }

    /// Its progress would pass for that of ours.
    async fn end_other_test(&mut self, drive: &mut AsyncDrive) -> Going {
        insist(drive, AsyncDrive::abort_self_test).await.map_err(Cut::unless_declined)?;
        let end = drive.queue().now() + SETTLE;
        while insist(drive, AsyncDrive::self_test_status).await?.in_progress() {
            self.check_halt()?;
            if drive.queue().now() > end {
                return Err(Cut::held("another self-test is running", "resume once it has ended"));
            }
            drive.pause(LONGEST_PAUSE).await;
        }
        Ok(())
    }

    async fn follow_self_test(
        &mut self,
        drive: &mut AsyncDrive,
        test: SelfTest,
        before: &Log,
        timeout: Duration,
    ) -> Going<SelfTestStatus> {
        let (started, mut seen_running) = (drive.queue().now(), false);
        loop {
            let elapsed = drive.queue().now().since(started);
            let status = insist(drive, AsyncDrive::self_test_status).await?;
            self.watch().await?;
            seen_running |= status.in_progress();
            let left = if seen_running { status.remaining_percent() } else { 100 };
            if !status.in_progress() {
                match logged(drive, test, before).await? {
                    // Where the two disagree, the worse counts.
                    Some(logged) if !(seen_running && logged.passed()) => return Ok(logged),
                    _ if seen_running => return Ok(status),
                    _ if elapsed > SETTLE.min(timeout) => {
                        let reason =
                            "the drive accepted the self-test, and neither ran nor logged it";
                        let way_on = "cycle its power and resume, or leave the step out";
                        return Err(Cut::held(reason, way_on));
                    }
                    _ => {}
                }
            } else if elapsed > timeout {
                let message = format!("{left}% was still left after {}", units::duration(timeout));
                return Err(Cut::Failed(Cause::SelfTestFailure, message));
            }
            self.check_halt()?;
            self.take_due_temperature(drive).await?;
            let activity = || Activity::SelfTest { percent_left: left };
            self.show(1.0 - f64::from(left) / 100.0, 0, activity);
            self.pause_for_visitors(drive, (elapsed / 8).clamp(SHORTEST_PAUSE, LONGEST_PAUSE))
                .await?;
        }
    }
}

/// How `test` has ended, if the log has got an entry for it since `before`.
async fn logged(
    drive: &mut AsyncDrive,
    test: SelfTest,
    before: &Log,
) -> Going<Option<SelfTestStatus>> {
    let Some((old, _)) = before else { return Ok(None) };
    let log = read_log(drive).await?.filter(|(new, _)| new != old).map(|(_, log)| log);
    let newest = log.as_ref().and_then(|log| log.entries().first());
    let status = newest.filter(|it| it.test_code() & !CAPTIVE == test as u8).map(|it| it.status());
    Ok(status.filter(|status| !status.in_progress()))
}

async fn read_log(drive: &mut AsyncDrive) -> Going<Log> {
    let extended = Command::read_log_ext(LogAddress::EXTENDED_SELF_TEST, 0, 1);
    let has_gpl = drive.identity().is_some_and(Identify::supports_gpl);
    let standard = Command::smart_read_log(LogAddress::SELF_TEST, 1);
    let reads = [(standard, false)].into_iter().chain(has_gpl.then_some((extended, true)));
    for (read, is_extended) in reads {
        match read_page(drive, read).await {
            Ok(page) if is_extended => return Ok(Some((page, SelfTestLog::parse_extended(&page)))),
            Ok(mut page) => {
                drive.queue().limits().firmware_bugs().repair(LogAddress::SELF_TEST, &mut page);
                return Ok(Some((page, SelfTestLog::parse_standard(&page))));
            }
            Err(error) if is_refusal(&error) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(None)
}
