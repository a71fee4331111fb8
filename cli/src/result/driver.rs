//! The driver's results in that shape.

use uahci::ata::{Command, Output, Sense};
use uahci::{CommandError, Completion, Failure, Record};

use super::{Diagnosis, ResultView, described};

impl ResultView {
    /// How `command` ended, with the sense that came with it whether or not it failed.
    pub fn ended(
        command: Command,
        result: Result<Output, CommandError>,
        sense: Option<Sense>,
    ) -> Self {
        let view = result.map_or_else(|error| Self::from(&error), Self::new);
        view.command(command).sense(sense.or(view.sense))
    }
}

impl From<&Completion> for ResultView {
    fn from(done: &Completion) -> Self {
        Self::ended(done.command, done.result, done.sense)
    }
}

impl From<&Record> for ResultView {
    fn from(record: &Record) -> Self {
        Self::ended(record.command, record.result, record.sense)
    }
}

impl From<&CommandError> for ResultView {
    fn from(error: &CommandError) -> Self {
        let verdict = match error.failure() {
            Failure::Link => Some(Diagnosis::DAMAGED_TRANSFER),
            Failure::LinkLost => Some(Diagnosis::LINK_CHANGED),
            Failure::HostBus => Some(Diagnosis::HOST_BUS),
            Failure::ControllerGone => Some(Diagnosis::CONTROLLER_GONE),
            _ => None,
        };
        Self {
            command: Some(described(error.opcode(), 0)),
            sense: error.sense(),
            serror: error.serror(),
            interrupts: error.interrupts(),
            timed_out: error.failure() == Failure::TimedOut,
            verdict,
            ..error.output().map(Self::new).unwrap_or_default()
        }
    }
}
