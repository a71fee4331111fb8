//! Who is being tested: each drive's identity, and the name that the journal knows it by.

use std::collections::HashMap;
use std::fmt;

use uahci::AsyncDrive;
use uahci::ata::Identify;
use uahci_text::{printable, units};

use crate::record::DriveInfo;
use crate::trial::{Logbook, TRIES};
use crate::{Cause, Error, ErrorKind, Result, Run};

/// An open drive that is to be tested.
pub struct Candidate {
    pub(crate) drive: AsyncDrive,
    pub(crate) info: DriveInfo,
    /// A drive that does not answer IDENTIFY has failed its test, which is a result like any other.
    pub(crate) identity: Option<uahci::Result<Identify>>,
    pub(crate) logbook: Logbook,
    pub(crate) is_void: Box<dyn Fn() -> bool + Send>,
}

impl Candidate {
    /// `target` names the drive's place in the results. The drive is sent nothing yet.
    pub fn new(target: &str, mut drive: AsyncDrive) -> Self {
        let info = DriveInfo { target: printable(target), ..DriveInfo::default() };
        let logbook = Logbook::of(drive.queue_mut());
        Self { drive, info, identity: None, logbook, is_void: Box::new(|| false) }
    }

    /// Marks the drive as software in every report. Once `broke_down` says so, it gets no verdict.
    #[must_use]
    pub fn simulated(mut self, broke_down: impl Fn() -> bool + Send + 'static) -> Self {
        (self.info.simulated, self.is_void) = (true, Box::new(broke_down));
        self
    }

    /// Identifies the drive, unless that has been tried, for a caller that wants to see it first.
    pub async fn identify(&mut self) -> Option<&Identify> {
        if self.identity.is_none() {
            let mut identity = self.drive.spin_up().await;
            // What went wrong is in the logbook, and counts against the drive by its own name.
            let may_answer = |it: &uahci::Error| Cause::of_error(it) != Some(Cause::DeviceFault);
            for _ in 1..TRIES {
                if identity.as_ref().is_err_and(may_answer)
                    && self.drive.queue().offline().is_none()
                {
                    identity = self.drive.spin_up().await;
                }
            }
            self.identity = Some(identity);
        }
        self.identified()
    }

    /// The drive, to allow writes to it for instance.
    pub fn drive_mut(&mut self) -> &mut AsyncDrive {
        &mut self.drive
    }

    pub(crate) fn identified(&self) -> Option<&Identify> {
        self.identity.as_ref()?.as_ref().ok()
    }

    /// Why it has not identified itself, if that is not its own fault.
    pub(crate) fn out_of_reach(&self) -> Option<String> {
        let error = self.identity.as_ref()?.as_ref().err()?;
        (Cause::of_error(error).is_none() && !self.logbook.blames_drive())
            .then(|| error.to_string())
    }

    /// Refuses a drive that is not what it was: the steps that it has finished would vouch for
    /// sectors or firmware that they never saw.
    pub(crate) fn require_unchanged(&self, before: &DriveInfo) -> Result<()> {
        // A drive that did not identify itself, then or now, has no facts to differ.
        if before.capacity_bytes == 0 || self.identified().is_none() {
            return Ok(());
        }
        let [was, is] = [before, &self.info].map(|info| {
            let (model, firmware) = (&info.model_name, &info.firmware_version);
            let kind = if info.simulated { "a simulated " } else { "" };
            let sectors = format!(" in sectors of {}", info.sector_bytes);
            let sectors = if before.sector_bytes > 0 { &sectors } else { "" };
            let bytes = units::grouped(info.capacity_bytes);
            format!("{kind}{model}, firmware {firmware}, {bytes} bytes{sectors}")
        });
        if was == is {
            return Ok(());
        }
        let message = format!("the drive {} began the run as {was}, and is now {is}", self.info.id);
        Err(Error::new(ErrorKind::DriveChanged, message).about(self.info.place()))
    }
}

impl fmt::Debug for Candidate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Candidate").field(&self.info.target).finish()
    }
}

/// Names the drives, which have been asked who they are. `earlier` is the run that is resumed.
pub fn enrol(candidates: &mut [Candidate], earlier: Option<&Run>) {
    let mut bearers = HashMap::<String, usize>::new();
    for identity in candidates.iter().filter_map(Candidate::identified) {
        *bearers.entry(identity.serial().into()).or_default() += 1;
    }
    for candidate in candidates {
        let Candidate { info, identity, .. } = candidate;
        identity.iter().flatten().for_each(|identity| info.learn(identity));
        let serial = &info.serial_number;
        let name = if serial.is_empty() { "unidentified" } else { serial };
        let placed = format!("{name} at {}", info.target);
        let is_shared = bearers.get(serial).is_some_and(|&bearers| bearers > 1);
        let was_placed = earlier.is_some_and(|run| run.history(&placed).is_some());
        let is_placed = serial.is_empty() || is_shared || was_placed;
        info.id = if is_placed { placed } else { serial.clone() };
    }
}
