//! A job's DMA buffers.

use uahci::{Buffer, Controller};

use crate::io::Action;
use crate::plan::Plan;
use crate::{Workload, WorkloadError};

/// Writes without stamps repeat this many random bytes. Some drives write zeros faster than data.
const FILLER_BYTES: usize = 4096;

/// The buffers that are not in the queue.
#[derive(Debug)]
pub(super) struct Buffers {
    /// For reads, and for writes that are stamped anew each time.
    scratch: Vec<Buffer>,
    /// For other writes, which must never send what a read has left behind.
    filled: Vec<Buffer>,
    stamps: bool,
}

impl Buffers {
    pub(super) fn new(
        workload: &Workload,
        plan: &Plan,
        controller: &Controller,
    ) -> Result<Self, WorkloadError> {
        let pool = |needed: bool| match needed {
            true => controller
                .buffers(plan.depth, plan.bytes(plan.block) as usize)
                .map_err(|error| WorkloadError::Memory(error.to_string())),
            false => Ok(Vec::new()),
        };
        let stamps = workload.verify;
        let mut filled = pool(workload.writes() && !stamps)?;
        for chunk in filled.iter_mut().flat_map(|buffer| buffer.chunks_mut(FILLER_BYTES)) {
            fastrand::Rng::with_seed(workload.seed).fill(chunk);
        }
        Ok(Self { scratch: pool(workload.share_of_reads() > 0 || stamps)?, filled, stamps })
    }

    #[inline]
    pub(super) fn pool(&mut self, action: Action) -> &mut Vec<Buffer> {
        if action == Action::Write && !self.stamps { &mut self.filled } else { &mut self.scratch }
    }
}
