//! A job's DMA buffers.

use uahci::{Buffer, Controller};

use super::pool::Need;
use crate::Workload;
use crate::io::Action;
use crate::plan::Plan;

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
    pub(super) fn need(workload: &Workload, plan: &Plan, controller: Controller) -> Need {
        let count = Self::counts(workload, plan).iter().sum();
        Need { controller, count, len: plan.bytes(plan.block) as usize }
    }

    /// Takes the buffers that [`Self::need`] asks for.
    pub(super) fn new(workload: &Workload, plan: &Plan, mut buffers: Vec<Buffer>) -> Self {
        let [scratch, _] = Self::counts(workload, plan);
        let mut filled = buffers.split_off(scratch);
        for chunk in filled.iter_mut().flat_map(|buffer| buffer.chunks_mut(FILLER_BYTES)) {
            fastrand::Rng::with_seed(workload.seed).fill(chunk);
        }
        Self { scratch: buffers, filled, stamps: workload.verify }
    }

    /// Of `scratch` and of `filled`.
    fn counts(workload: &Workload, plan: &Plan) -> [usize; 2] {
        let stamps = workload.verify;
        [workload.share_of_reads() > 0 || stamps, workload.writes() && !stamps]
            .map(|needed| if needed { plan.depth } else { 0 })
    }

    #[inline]
    pub(super) fn pool(&mut self, action: Action) -> &mut Vec<Buffer> {
        if action == Action::Write && !self.stamps { &mut self.filled } else { &mut self.scratch }
    }
}
