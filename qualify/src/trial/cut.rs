//! The ways in which a step ends.

use std::fmt::Display;
use std::time::Duration;

use uahci::ata::{Command, PAGE_SIZE, Page};
use uahci::{AsyncDrive, Payload, SctError};

use super::Cause;
use crate::record::Hold;

/// A drive may abort a command once for reasons of its own. That does not show that it lacks it.
pub const TRIES: u32 = 3;
pub const BETWEEN_TRIES: Duration = Duration::from_millis(10);

pub const CHECK_HOST: &str = "this is not the drive's fault; see to the host, then resume";
pub const ENABLE_SMART: &str =
    "enable it with `uahci raw TARGET --command b0h --feature d8h --lba c24f00h`, then resume";
pub const CHANGE_PLAN: &str =
    "test the drive in a new folder, with a plan in which this step fits it or is `optional`";

/// How a step ends if it does not pass.
#[derive(Clone, Debug)]
pub enum Cut {
    /// The caller asked to stop.
    Halted,
    /// Something that is not the drive's fault is in the way, and the drive goes no further.
    Held(Hold),
    /// The drive does not have the feature. The plan says whether it can pass without.
    Lacks(String),
    /// It has the feature, but the step cannot be done as it is written.
    Unfit(Hold),
    /// An earlier failure has made it pointless.
    Moot(String),
    Failed(Cause, String),
}

pub type Going<T = ()> = Result<T, Cut>;
/// The end of a step, with what it found if it passed.
pub type Ended = Going<String>;

impl From<uahci::Error> for Cut {
    fn from(error: uahci::Error) -> Self {
        match (Cause::of_error(&error), &error) {
            (_, uahci::Error::Unsupported(_)) => Self::Lacks(error.to_string()),
            (Some(Cause::DeviceFault), _) => Self::Failed(
                Cause::DeviceFault,
                format!("the drive is in DEVICE FAULT, which only a power cycle clears: {error}"),
            ),
            (Some(cause), _) => Self::Failed(cause, error.to_string()),
            (None, _) => Self::held(error, CHECK_HOST),
        }
    }
}

impl Cut {
    pub fn held(reason: impl Display, way_on: &str) -> Self {
        Self::Held(Hold::new(reason, way_on))
    }

    pub fn unfit(reason: impl Display) -> Self {
        Self::Unfit(Hold::new(reason, CHANGE_PLAN))
    }

    pub fn smart_is_off() -> Self {
        Self::Unfit(Hold::new("SMART is disabled", ENABLE_SMART))
    }

    /// For the command that starts a step, which a drive may turn down as something it cannot do.
    pub fn unless_declined(error: uahci::Error) -> Self {
        match is_refusal(&error) {
            true => Self::Lacks(format!("the drive declines it: {error}")),
            false => error.into(),
        }
    }
}

pub fn is_refusal(error: &uahci::Error) -> bool {
    match error {
        uahci::Error::Command(command) => command.is_abort(),
        uahci::Error::Sct(SctError::Rejected { code, command, .. }) => {
            !code.is_foreground_error() && command.is_abort()
        }
        _ => false,
    }
}

/// Does something that leaves the medium alone, and again if the drive refuses.
pub async fn insist<T>(
    drive: &mut AsyncDrive,
    mut operation: impl AsyncFnMut(&mut AsyncDrive) -> uahci::Result<T>,
) -> uahci::Result<T> {
    for _ in 1..TRIES {
        match operation(drive).await {
            Err(error) if is_refusal(&error) => drive.pause(BETWEEN_TRIES).await,
            other => return other,
        }
    }
    operation(drive).await
}

/// Reads one page in that way.
pub async fn read_page(drive: &mut AsyncDrive, read: Command) -> uahci::Result<Page> {
    let mut page = [0; PAGE_SIZE];
    insist(drive, async |it| Ok(it.execute(read, Payload::In(&mut page)).await?.result?)).await?;
    Ok(page)
}
