//! Why a workload cannot start.

use crate::Pattern;

/// What is wrong with a workload, or with running it on a drive.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say what each means")]
pub enum WorkloadError {
    #[error(
        "unknown workload {0:?}; choose read, write, randread, randwrite, randrw, smart, \
         sct-status or log:ADDRESS, where ADDRESS is 0 to 0xff"
    )]
    UnknownPattern(String),
    #[error("the {0} must be more than zero")]
    Zero(&'static str),
    #[error("{what} does not apply to the {pattern} workload")]
    NotApplicable { what: &'static str, pattern: Pattern },
    #[error("the share of reads is {0}%, but must be 0 to 100")]
    Percent(u8),
    #[error("the {what}, {bytes} bytes, is not a multiple of the drive's {sector}-byte sector")]
    Unaligned { what: &'static str, bytes: u64, sector: u32 },
    #[error("a block of {block} bytes is larger than the range of {size} bytes")]
    BlockExceedsRange { block: u64, size: u64 },
    #[error("a block of {block} bytes is more than the {most} that one command can move here")]
    BlockTooLarge { block: u64, most: u64 },
    #[error("the range reaches byte {end}, but the drive holds only {capacity} bytes")]
    BeyondEnd { end: u128, capacity: u64 },
    #[error("reading log 25h clears the drive's mark that saved data is waiting; use log 24h")]
    ChangesDrive,
    #[error("the workload writes, and the drive is open read-only")]
    ReadOnly,
    #[error("the drive has not been identified; send IDENTIFY through its queue first")]
    NotIdentified,
    #[error("the drive does not support {0}")]
    Unsupported(&'static str),
    #[error("no memory for the workload: {0}; lower the block size or the queue depth")]
    Memory(String),
    #[error("a command cannot have both a duration limit and high priority")]
    LimitAndPriority,
    #[error(transparent)]
    Refused(#[from] uahci::Refusal),
}

impl WorkloadError {
    /// Whether the workload is sound, but needs a feature that this drive lacks.
    pub fn is_unsupported(&self) -> bool {
        matches!(self, Self::Unsupported(_))
    }
}
