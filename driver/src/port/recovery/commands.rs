//! The commands that the driver sends for itself. Each is announced and recorded.

use std::time::Duration;

use uahci_ata::log::NcqError;
use uahci_ata::{Command, Identify, LogAddress, Output, PAGE_SIZE, Sense};

use super::Medic;
use crate::{CommandError, Event, Failure, Origin, Record, step};

/// A short time-out that suits the caller's reads must not fail a drive that is coming round.
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(5);

impl Medic {
    pub(super) async fn identify(&mut self) -> Result<Identify, CommandError> {
        self.identify_within(self.patience()).await
    }

    /// For when no answer only means that the next step is due.
    pub(super) async fn identify_briefly(&mut self) -> Result<Identify, CommandError> {
        self.identify_within(self.port.options.timeouts.command.min(SHORTEST_TIMEOUT)).await
    }

    async fn identify_within(&mut self, timeout: Duration) -> Result<Identify, CommandError> {
        self.send(Command::identify(), timeout).await?;
        Ok(Identify::parse(&self.port.memory.page()))
    }

    /// By PIO, which works on every drive that has the log.
    pub(super) async fn read_ncq_error(&mut self) -> Option<NcqError> {
        let read = Command::read_log_ext(LogAddress::NCQ_ERROR, 0, 1);
        self.send(read, self.patience()).await.ok()?;
        Some(NcqError::parse(&self.port.memory.page()))
    }

    pub(super) async fn request_sense(&mut self) -> Result<Option<Sense>, CommandError> {
        Ok(Sense::from_output(&self.send(Command::request_sense(), self.patience()).await?))
    }

    pub(super) fn patience(&self) -> Duration {
        self.port.options.timeouts.command.max(SHORTEST_TIMEOUT)
    }

    /// After an error other than a short transfer, the port needs at least a restart.
    pub(super) async fn send(
        &mut self,
        command: Command,
        timeout: Duration,
    ) -> Result<Output, CommandError> {
        let Some(attachment) = self.outcome.attachment else {
            return Err(CommandError::new(&command, Failure::Unrecovered));
        };
        let (port, epoch) = (&*self.port, attachment.epoch());
        port.note_last(&command, false);
        port.tell(Event::Sending(command));
        let sent = port.hba.hal.now();
        port.issue_single(port.memory.build_own(&command));

        let len = if command.protocol().is_in() { PAGE_SIZE as u32 } else { 0 };
        let ended = || match port.check(epoch, false) {
            Err(failure) => Some(Err(failure)),
            Ok(_) if port.doorbell.has_single() => None,
            Ok(_) => Some(port.confirm_single(&command, len, epoch)),
        };
        let ending = step::wait_for(&*port.hba.hal, timeout, ended).await;
        let result = match ending.unwrap_or(Err(Failure::TimedOut)) {
            Ok(()) => port.single_result(&command, len),
            Err(failure) => Err(port.single_error(&command, &port.snapshot(failure, epoch))),
        };
        self.outcome.link_lost |= result.is_err_and(|error| error.failure() == Failure::LinkLost);
        let latency = port.hba.hal.now().since(sent);
        let record = Record { command, origin: Origin::Driver, latency, result, sense: None };
        self.outcome.records.push(record);
        result
    }
}
