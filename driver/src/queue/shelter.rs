//! When a drive's [`Shelter`] begins and ends. It goes by the opcode, whoever sends that.

use std::time::Duration;

use uahci_ata::{Command, Opcode};
use uahci_hal::Timestamp;

use super::ledger::Ending;
use super::{Queue, Tag};
use crate::Event;
use crate::hba::Shelter;

/// For a command that a reset must not strike, the least that it is waited for: five times what
/// hdparm gives a segment, and about five times what openSeaChest gives a format.
#[inline]
fn patience(command: &Command) -> Option<Duration> {
    match command.opcode() {
        Opcode::DOWNLOAD_MICROCODE | Opcode::DOWNLOAD_MICROCODE_DMA => {
            Some(Duration::from_secs(600))
        }
        Opcode::SET_SECTOR_CONFIGURATION_EXT => Some(Duration::from_secs(24 * 3600)),
        _ => None,
    }
}

impl Queue {
    /// For a command that is not queued, just before it is sent.
    #[inline]
    pub(super) fn raise_shelter(&mut self, tag: Tag, now: Timestamp) {
        if let Some(patience) = patience(self.ledger[tag].command()) {
            self.shelter_until(now + patience);
        }
    }

    #[cold]
    fn shelter_until(&mut self, end: Timestamp) {
        self.port.hba.set_shelter(self.port.number, Some(Shelter::Unanswered(end)));
        self.drive.limit_reports = None;
        if !std::mem::replace(&mut self.sheltered, true) {
            self.emit(Event::Sheltered);
        }
    }

    /// For a command that has ended. The success of an ordinary one shows that the drive is back.
    pub(super) fn tend_shelter(&mut self, tag: Tag, ending: &Ending) {
        match (patience(self.ledger[tag].command()), ending.result) {
            (None, Ok(_)) => self.lift_shelter(),
            (Some(_), Ok(_)) => self.port.hba.note_answer(self.port.number),
            (_, Err(error)) if error.output.is_some() && self.down.is_none() => {
                self.port.hba.note_answer(self.port.number);
            }
            (_, Err(_)) => {}
        }
    }

    /// Ends the shelter of a drive that has answered.
    pub(super) fn lift_shelter(&mut self) {
        let (hba, port) = (&self.port.hba, self.port.number);
        if self.sheltered && !matches!(hba.shelter(port), Some(Shelter::Unanswered(_))) {
            hba.set_shelter(port, None);
            self.sheltered = false;
            self.emit(Event::ShelterEnded);
        }
    }

    /// A command's deadline, which neither its own time-out nor closing brings into the shelter.
    pub(super) fn past_shelter(&self, deadline: Timestamp) -> Timestamp {
        let shelter = self.sheltered.then(|| self.port.hba.shelter(self.port.number));
        shelter.flatten().map_or(deadline, |shelter| deadline.max(shelter.patience()))
    }
}
