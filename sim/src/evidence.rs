//! What a simulator can tell a test about the driver.

use std::fmt;

/// A rule of AHCI or ATA that the driver broke.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// The port, unless it concerns the whole controller.
    pub port: Option<u8>,
    /// What the driver did.
    pub rule: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.port {
            Some(port) => write!(f, "port {port}: {}", self.rule),
            None => f.write_str(&self.rule),
        }
    }
}

/// A reason not to trust what came of a run on a simulator.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub enum Objection {
    /// Its [breakdown](crate::Simulator::breakdown).
    Breakdown(String),
    Violation(Violation),
}

impl fmt::Display for Objection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Breakdown(reason) => write!(f, "the simulator cannot go on: {reason}"),
            Self::Violation(rule) => write!(f, "a rule of AHCI or ATA was broken: {rule}"),
        }
    }
}

macro_rules! counters {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// How often things have happened since the simulator was built.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Counters {
            $($(#[$doc])* pub $name: u64,)*
        }

        impl Counters {
            /// The growth since an earlier reading.
            #[must_use]
            pub fn since(self, earlier: Self) -> Self {
                Self { $($name: self.$name.saturating_sub(earlier.$name),)* }
            }

            pub(crate) fn plus(self, other: Self) -> Self {
                Self { $($name: self.$name + other.$name,)* }
            }
        }
    };
}

counters! {
    /// Reads of a register.
    register_reads,
    /// Writes to a register.
    register_writes,
    /// MSI messages sent.
    interrupts,
    /// Commands fetched from a command list.
    commands,
    /// Those of the commands that were queued (NCQ).
    queued_commands,
    /// Times that PxCMD.ST was cleared.
    engine_stops,
    /// Command list overrides (CLO).
    overrides,
    /// COMRESETs asked for through PxSCTL.
    comresets,
    /// Resets of the whole controller.
    hba_resets,
    /// Faults that have struck. One that still waits for a command is not counted.
    faults,
    /// DMA regions mapped.
    dma_maps,
    /// DMA regions unmapped.
    dma_unmaps,
}
