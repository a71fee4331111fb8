//! Telling from the registers whether a port still works, and why not.

use uahci_ata::{Command, Output, PortInterrupts, SError};

use super::{Attachment, Port};
use crate::hba::Epoch;
use crate::quirks::ControllerQuirk;
use crate::regs::{PxIs, PxSact, PxSerr, PxSsts, PxTfd, Register};
use crate::{CommandError, Event, Failure};

/// What a port showed when it was found stopped. Recovery wipes all of this.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fault {
    pub(crate) failure: Failure,
    interrupts: PortInterrupts,
    serror: SError,
    /// STATUS and ERROR. They are this failure's only if it is [`Failure::Device`].
    pub(crate) task_file: Output,
    /// The queued commands that are not known to have succeeded.
    pub(crate) unfinished: PxSact,
}

impl Fault {
    pub(crate) fn event(&self) -> Event {
        Event::Fault { failure: self.failure, interrupts: self.interrupts, serror: self.serror }
    }

    /// What the link got over by itself, which the drive's own error would otherwise hide.
    pub(crate) fn disturbance(&self) -> Option<Event> {
        let Self { failure, interrupts, serror, .. } = *self;
        (failure == Failure::Device && PxIs(interrupts.0).any(PxIs::NON_FATAL))
            .then_some(Event::Disturbance { interrupts, serror })
    }

    /// Adds the state of the port to the error of a command that was in flight.
    pub(crate) fn annotate(&self, error: CommandError) -> CommandError {
        let readable = self.failure != Failure::ControllerGone;
        CommandError { port: readable.then_some((self.interrupts, self.serror)), ..error }
    }
}

impl Port {
    /// Looks for errors, with one register read if there are none. `stalled` says that commands
    /// have been in flight for a while with no news, which earns a closer look. Gives
    /// PxIS, whose lesser news is left for [`report_disturbance`](Self::report_disturbance).
    pub(crate) fn check(&self, epoch: Epoch, stalled: bool) -> Result<PxIs, Failure> {
        let port = self.registers();
        let interrupts: PxIs = port.read();
        if self.hba.is_gone() || interrupts.is_all_ones() && port.is_gone() {
            return Err(Failure::ControllerGone);
        }
        let verdict = self.judge(interrupts, stalled);
        // A reset shows in PxIS too, as a link that came up.
        if stalled || verdict.is_err() || self.hba.epoch() != epoch {
            self.check_running(epoch)?;
        }
        verdict.map(|()| interrupts)
    }

    /// Fails if the controller has been reset, by anyone. Every reset clears PxCMD.ST, so what was
    /// read from PxSACT or PxCI before this passes is the drive's doing.
    pub(crate) fn check_running(&self, epoch: Epoch) -> Result<(), Failure> {
        let port = self.registers();
        if port.is_running() && self.hba.epoch() == epoch {
            return Ok(());
        }
        Err(if port.is_gone() { Failure::ControllerGone } else { Failure::ControllerReset })
    }

    /// Tells of what did not stop the port, and clears it.
    pub(crate) fn report_disturbance(&self, interrupts: PxIs) {
        let port = self.registers();
        if interrupts.any(PxIs::NON_FATAL) && !interrupts.is_all_ones() {
            let serror: PxSerr = port.read();
            // An exchange that has only just come must stay for the next look.
            port.write(PxSerr(serror.0 & !PxSerr::EXCHANGED));
            port.acknowledge(PxIs(interrupts.0 & PxIs::NON_FATAL));
            let (interrupts, serror) = (PortInterrupts(interrupts.0), SError(serror.0));
            self.tell(Event::Disturbance { interrupts, serror });
        }
    }

    fn judge(&self, mut interrupts: PxIs, stalled: bool) -> Result<(), Failure> {
        let device = interrupts.any(PxIs::TASK_FILE_ERROR);
        if device && self.hba.has(ControllerQuirk::FalseInterfaceError) {
            interrupts.0 &= !PxIs::INTERFACE_FATAL;
        }
        if interrupts.any(PxIs::CONNECT_CHANGE)
            || interrupts.any(PxIs::PHY_READY_CHANGE) && !self.has_link()
        {
            Err(Failure::LinkLost)
        } else if interrupts.any(PxIs::HOST_BUS) {
            Err(Failure::HostBus)
        } else if interrupts.any(PxIs::LINK_FATAL) {
            Err(Failure::Link)
        } else if device {
            Err(Failure::Device)
        } else if interrupts.any(PxIs::OVERFLOW) && stalled {
            // A controller need only try to carry on after surplus data.
            Err(Failure::Link)
        } else {
            Ok(())
        }
    }

    pub(crate) fn has_link(&self) -> bool {
        let link: PxSsts = self.registers().read();
        link.is_linked() || link.is_asleep()
    }

    /// Whether a port that went offline for this reason deserves another try.
    pub(crate) fn has_new_drive(&self, offline: Failure, attachment: Attachment) -> bool {
        match offline {
            Failure::ControllerGone => false,
            // A reset can leave the port silenced, and it would never see a drive again.
            _ if !self.is_attached(attachment) => true,
            Failure::LinkLost => self.has_link(),
            _ => self.registers().read::<PxIs>().any(PxIs::CONNECT_CHANGE),
        }
    }

    pub(crate) fn snapshot(&self, failure: Failure, epoch: Epoch) -> Fault {
        let port = self.registers();
        let active: PxSact = port.read();
        // A reset clears PxSACT too, with nothing done.
        let credible = port.is_running() && self.hba.epoch() == epoch;
        // All ones would read as every flag there is.
        let (interrupts, mut serror) = match failure {
            Failure::ControllerGone => (PxIs(0), PxSerr(0)),
            _ => (port.read(), port.read()),
        };
        if self.hba.has(ControllerQuirk::FalseInternalError) {
            serror.0 &= !PxSerr::INTERNAL;
        }
        Fault {
            failure,
            interrupts: PortInterrupts(interrupts.0),
            serror: SError(serror.0),
            task_file: port.read::<PxTfd>().output(),
            unfinished: if credible { active } else { PxSact(u32::MAX) },
        }
    }

    /// For the command that is not queued, once it has left the controller.
    ///
    /// A reset clears PxCI too, so a clear bit counts only if memory shows the whole command done,
    /// or the port still runs.
    pub(crate) fn confirm_single(
        &self,
        command: &Command,
        len: u32,
        epoch: Epoch,
    ) -> Result<(), Failure> {
        match self.whole_answer(command, len, epoch) {
            Some(_) => Ok(()),
            None => self.check_running(epoch),
        }
    }

    /// The drive's last word on that command, if all its data has moved and no reset has come.
    #[inline(always)]
    pub(crate) fn whole_answer(&self, command: &Command, len: u32, epoch: Epoch) -> Option<Output> {
        let answer = self.memory.answer(command.protocol()).filter(is_final)?;
        let moved = match self.counts_bytes {
            true => self.memory.bytes_moved() >= len,
            false => self.memory.device_to_host().is_some(),
        };
        (moved && self.hba.epoch() == epoch).then_some(answer)
    }

    /// The result of that command, which was to move `len` bytes.
    pub(crate) fn single_result(
        &self,
        command: &Command,
        len: u32,
    ) -> Result<Output, CommandError> {
        let output = (self.memory.answer(command.protocol()).filter(is_final))
            .or_else(|| Some(self.registers().read::<PxTfd>().output()).filter(is_final))
            .ok_or(CommandError::new(command, Failure::Link))?;
        let (status, moved) = (output.status(), self.memory.bytes_moved());
        if status.error() || status.device_fault() && !survives_device_fault(command) {
            Err(CommandError::rejected(command, output))
        } else if moved < len && self.counts_bytes {
            let short = Failure::ShortTransfer { expected: len, moved };
            Err(CommandError { output: Some(output), ..CommandError::new(command, short) })
        } else {
            Ok(output)
        }
    }

    /// The error of that command, when the port stopped under it.
    pub(crate) fn single_error(&self, command: &Command, fault: &Fault) -> CommandError {
        // The FISes were wiped before the doorbell, so an error there is this command's.
        let answer = self.memory.answer(command.protocol()).filter(|fis| fis.status().error());
        fault.annotate(match fault.failure {
            Failure::Device => CommandError::rejected(command, answer.unwrap_or(fault.task_file)),
            failure => CommandError { output: answer, ..CommandError::new(command, failure) },
        })
    }

    pub(crate) fn keeps_stale_errors(&self) -> bool {
        self.hba.has(ControllerQuirk::StaleError)
    }
}

#[inline]
fn is_final(output: &Output) -> bool {
    !output.status().busy() && !output.status().drq()
}

/// Some drives in device fault still tell about themselves, with DF set and ERR clear.
fn survives_device_fault(command: &Command) -> bool {
    command.opcode() == uahci_ata::Opcode::REQUEST_SENSE_DATA_EXT
        || command.protocol().is_in() && !command.opcode().is_media_access()
}
