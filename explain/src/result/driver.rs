//! The driver's results in that shape.

use uahci::ata::{Command, Opcode, Output, PortInterrupts, Sense};
use uahci::{CommandError, Failure};

use super::{Diagnosis, ResultView, described};

impl ResultView {
    /// How `command` ended, with the sense that came with it whether or not it failed.
    pub fn ended(
        command: Command,
        result: Result<Output, CommandError>,
        sense: Option<Sense>,
    ) -> Self {
        let view = result.map_or_else(|error| Self::from(&error), Self::new);
        let answer = result.ok().filter(|_| command.opcode() == Opcode::REQUEST_SENSE_DATA_EXT);
        let answer = answer.as_ref().and_then(Sense::from_output);
        view.command(command).sense(answer.or(sense).or(view.sense))
    }
}

impl From<&CommandError> for ResultView {
    fn from(error: &CommandError) -> Self {
        let verdict = match error.failure() {
            Failure::ShortTransfer { .. } => Some(Diagnosis::WRONG_LENGTH),
            Failure::Link if error.interrupts().is_some_and(PortInterrupts::overflow) => None,
            Failure::Link => Some(Diagnosis::DAMAGED_TRANSFER),
            Failure::LinkLost => Some(Diagnosis::LINK_CHANGED),
            Failure::HostBus => Some(Diagnosis::HOST_BUS),
            Failure::ControllerGone => Some(Diagnosis::CONTROLLER_GONE),
            _ => None,
        };
        let command = described(error.opcode(), error.subcommand().into());
        let log = u32::from(error.log_address().map_or(0, |log| log.0));
        Self {
            command: Some(command.with_lba(log.into())),
            sense: error.sense(),
            serror: error.serror(),
            interrupts: error.interrupts(),
            timed_out: error.failure() == Failure::TimedOut,
            verdict,
            ..error.output().map(Self::new).unwrap_or_default()
        }
    }
}
