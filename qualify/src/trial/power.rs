//! The step that has a command cycle the power, and sees that the drive has kept its data.
//!
//! The command's word is not enough, and a link can go down with the power on. The drive's own
//! count of power cycles has to rise.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use uahci::ata::{self, Identify};
use uahci::{AsyncDrive, Failure, Payload, Recovery};
use uahci_bench::RunId;
use uahci_text::{printable, units};

use super::cut::insist;
use super::exec::{MEND_PROGRAM, ended_with, require_unchanged};
use super::health::require_smart_data;
use super::judge::Coverage;
use super::supply::Turn;
use super::sweep::stamped;
use super::{Cause, Cut, Ended, Going, Trial};
use crate::Direction;
use crate::plan::PowerCycle;

const LOOK_EVERY: Duration = Duration::from_millis(100);
/// A command may return before its switch has moved.
const SWITCH_DELAY: Duration = Duration::from_secs(10);
const CHECK_SWITCH: &str = "see that the command switches this drive's power, then resume";

impl Trial<'_> {
    pub(super) async fn power_cycle(
        &mut self,
        drive: &mut AsyncDrive,
        cycle: &PowerCycle,
    ) -> Ended {
        let (sweep, run) = (&cycle.sweep, RunId::new());
        let sectors = self.sectors_of(sweep.span)?;
        let Some(before) = self.power_cycles(drive).await? else {
            return Err(Cut::Lacks(
                "the drive does not count its power cycles, which would show the cut".into(),
            ));
        };
        let mut cut = self.pass(drive, sweep, sectors, stamped(Direction::Write, run)).await;
        if matches!(cut, Ok(Coverage::Whole)) {
            self.cycle(drive, cycle, before).await?;
            cut = self.pass(drive, sweep, sectors, stamped(Direction::Read, run)).await;
        }
        let verified = self.judge_load(&sweep.limits, cut).await?;
        let size = units::capacity(sectors.bytes(sectors.end - sectors.start));
        Ok(format!("kept {size} through a power cycle; {verified}"))
    }

    async fn power_cycles(&mut self, drive: &mut AsyncDrive) -> Going<Option<u64>> {
        self.snapshot = None;
        let snapshot = self.take_snapshot(drive).await?;
        let count = snapshot.vitals().power_cycles.map(|it| it.value());
        let unread = require_smart_data(snapshot);
        self.snapshot = None;
        if count.is_some() { Ok(count) } else { unread.map(|()| None) }
    }

    async fn cycle(&mut self, drive: &mut AsyncDrive, cycle: &PowerCycle, before: u64) -> Going {
        // This also records the counters that the cut will clear.
        self.take_temperature(drive).await?;
        self.power_cycles(drive).await?;
        if cycle.standby {
            let standby = ata::Command::standby_immediate();
            insist(drive, async |it| Ok(it.execute(standby, Payload::None).await?.result?)).await?;
        }
        self.watch().await?;

        let (access, losses) = (drive.queue().access(), self.logbook.link_losses());
        self.logbook.expect_outage(true);
        let returned = match self.switch(drive, cycle).await {
            Ok(()) => self.await_return(drive, cycle.timeout, losses).await,
            Err(cut) => Err(cut),
        };
        self.logbook.expect_outage(false);
        let (returned, identity) = (returned?, self.identity()?);
        if (returned.serial(), returned.wwn()) != (identity.serial(), identity.wwn()) {
            let reason = format!("another drive came back, {}", printable(returned.serial()));
            return Err(Cut::held(reason, "put this one back, then resume"));
        }
        require_unchanged(identity, &returned)?;
        // The queue gives up its access to a drive that does not name itself at once.
        drive.queue_mut().set_access(access);

        if self.power_cycles(drive).await? <= Some(before) {
            let went_down = self.logbook.link_losses() > losses;
            let link = if went_down { "went down, but" } else { "stayed up, and" };
            let why = format!("the link {link} the drive counts no power cycle");
            return Err(Cut::held(format!("the command cut no power: {why}"), CHECK_SWITCH));
        }
        self.restore_settings(drive).await
    }

    async fn switch(&mut self, drive: &mut AsyncDrive, cycle: &PowerCycle) -> Going {
        if !cycle.shared {
            return self.run_command(drive, cycle).await;
        }
        loop {
            match self.outlet.wait_at(self.step) {
                Turn::Done(result) => return result,
                Turn::Switch => {
                    let result = self.run_command(drive, cycle).await;
                    self.outlet.switched(self.step, result);
                }
                Turn::Wait => {
                    self.check_halt()?;
                    idle(drive).await;
                }
            }
        }
    }

    /// Once begun, it runs to its end in spite of Ctrl-C, or the power might stay off.
    async fn run_command(&mut self, drive: &mut AsyncDrive, cycle: &PowerCycle) -> Going {
        self.check_halt()?;
        let ((output, path), name) = (self.output_file()?, cycle.words.program());
        let words = cycle.words.about(&self.history.info.target, drive.queue().port());
        let mut command = Command::new(words.first().map_or("", String::as_str));
        command.args(words.iter().skip(1)).stdin(Stdio::null()).process_group(0);
        if !cycle.shared {
            command.env("UAHCI_SERIAL", &self.history.info.serial_number);
        }
        let cannot = |error| Cut::held(format!("cannot run {name}: {error}"), MEND_PROGRAM);
        let child = output.try_clone().and_then(|copy| command.stdout(copy).stderr(output).spawn());
        let (mut child, began) = (child.map_err(cannot)?, Instant::now());
        let ending = loop {
            match child.try_wait().map_err(cannot)? {
                Some(status) if status.success() => return Ok(()),
                Some(status) => break ended_with(status),
                None if began.elapsed() > cycle.timeout => {
                    kill(child);
                    break format!("still ran after {}", units::duration(cycle.timeout));
                }
                // The program lives in real time, which made-up time would race past.
                None if self.recorder.setting.is_virtual => std::thread::sleep(LOOK_EVERY / 100),
                None => {}
            }
            idle(drive).await;
        };
        Err(Cut::held(format!("{name} {ending}; its output is in {path}"), MEND_PROGRAM))
    }

    /// Gives the identity of whichever drive is on the port afterwards.
    async fn await_return(
        &mut self,
        drive: &mut AsyncDrive,
        timeout: Duration,
        losses: u64,
    ) -> Going<Identify> {
        let switched = drive.queue().now();
        loop {
            idle(drive).await;
            self.watch().await?;
            self.check_halt()?;
            let waited = drive.queue().now().since(switched);
            match drive.queue().offline() {
                // It took longer to spin up than the queue would wait.
                Some(Failure::Unrecovered) => drop(drive.reset(Recovery::LinkReset).await),
                None if self.logbook.link_losses() > losses
                    || waited >= SWITCH_DELAY.min(timeout) =>
                {
                    if let Ok(identity) = drive.spin_up().await {
                        return Ok(identity);
                    }
                }
                None | Some(Failure::LinkLost) => {}
                Some(failure) => return Err(uahci::Error::Offline(failure).into()),
            }
            if waited > timeout {
                let message =
                    format!("the drive did not come back within {}", units::duration(timeout));
                return Err(Cut::Failed(Cause::DriveLost, message));
            }
        }
    }
}

/// A queue sees its drive leave and return only when it is polled.
async fn idle(drive: &mut AsyncDrive) {
    let end = drive.queue().now() + LOOK_EVERY;
    while drive.queue().now() < end {
        drive.queue_mut().poll_one();
        uahci::executor::yield_now().await;
    }
}

fn kill(mut child: Child) {
    use rustix::process::{Pid, Signal, kill_process_group};
    drop((kill_process_group(Pid::from_child(&child), Signal::KILL), child.wait()));
}
