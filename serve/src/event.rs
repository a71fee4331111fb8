//! What a server has to tell whoever runs it.

use std::fmt;

use serde::Serialize;

use crate::Holder;

/// Something that has happened. A `target` is a port, or a controller.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Event {
    /// A drive's link has come up.
    #[non_exhaustive]
    Inserted { target: String },
    /// A drive has left.
    #[non_exhaustive]
    Pulled { target: String },
    /// A client ended without closing its port. The port is stopped, and its link reset if
    /// commands had to be `cut_off`.
    #[non_exhaustive]
    Reclaimed { target: String, holder: Holder, cut_off: bool },
    /// The port's engine will not stop, so its last holder's memory is not freed.
    #[non_exhaustive]
    Stuck { target: String },
    /// The controller is reset at the wish of this port's holder.
    #[non_exhaustive]
    Reset { target: String, holder: Holder },
    /// The controller was removed or has failed, and is no longer served.
    #[non_exhaustive]
    Removed { target: String },
    /// A rule of AHCI or ATA was broken on a simulator, or the simulator has broken down.
    #[non_exhaustive]
    Violation { target: String, rule: String },
    /// Anything else that is out of the ordinary.
    #[non_exhaustive]
    Warning { target: String, message: String },
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Inserted { target } => write!(f, "{target}: a drive has come"),
            Self::Pulled { target } => write!(f, "{target}: the drive has left"),
            Self::Reclaimed { target, holder, cut_off } => {
                write!(f, "{target}: {holder} ended without closing the port, now stopped")?;
                f.write_str(if *cut_off { "; its commands take a link reset" } else { "" })
            }
            Self::Stuck { target } => write!(
                f,
                "{target}: the command engine will not stop, so its memory is withheld; a command \
                 with --recovery controller-reset may free it"
            ),
            Self::Reset { target, holder } => {
                write!(f, "{target}: resetting the controller for {holder}")
            }
            Self::Removed { target } => {
                write!(f, "{target}: the controller was removed or has failed")
            }
            Self::Violation { target, rule: text } | Self::Warning { target, message: text } => {
                write!(f, "{target}: {text}")
            }
        }
    }
}
