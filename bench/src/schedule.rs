//! Which block comes next, and when it is due.

use std::ops::Range;

use crate::Workload;
use crate::io::{Action, Io};
use crate::order::Order;
use crate::plan::Plan;

const NANOS_PER_SECOND: u128 = 1_000_000_000;

/// Walks the range pass by pass. Every pass has the same order, so the pass that a block should
/// hold follows from its position, and verifying needs no map of the drive.
#[derive(Debug)]
pub(crate) struct Schedule {
    range: Range<u64>,
    block: u64,
    blocks: u64,
    order: Order,
    random: fastrand::Rng,
    read_percent: u8,
    /// Whether reads keep to blocks that this job has written, and so leave the cursor alone.
    reads_follow_writes: bool,
    /// The pass of the cursor, from 1.
    pass: u64,
    /// How many positions of this pass have been taken.
    cursor: u64,
    passes: u64,
    issued: u64,
    commands: u64,
}

impl Schedule {
    pub(crate) fn new(workload: &Workload, plan: &Plan) -> Self {
        let (range, block) = (plan.range.clone(), u64::from(plan.block));
        let blocks = (range.end - range.start).div_ceil(block);
        let unlimited = workload.runtime.is_none() && workload.commands.is_none();
        Self {
            order: if workload.pattern.is_sequential() {
                Order::Ascending
            } else {
                Order::shuffled(blocks, workload.seed)
            },
            random: fastrand::Rng::with_seed(!workload.seed),
            read_percent: workload.share_of_reads(),
            reads_follow_writes: workload.verify && workload.writes(),
            pass: 1,
            cursor: 0,
            passes: workload.passes.unwrap_or(if unlimited { 1 } else { u64::MAX }),
            issued: 0,
            commands: workload.commands.unwrap_or(u64::MAX),
            range,
            block,
            blocks,
        }
    }

    pub(crate) fn issued(&self) -> u64 {
        self.issued
    }

    #[inline]
    pub(crate) fn at_end_of_pass(&self) -> bool {
        self.cursor == self.blocks
    }

    #[inline]
    pub(crate) fn is_finished(&self) -> bool {
        self.issued >= self.commands || (self.at_end_of_pass() && self.pass >= self.passes)
    }

    #[inline]
    pub(crate) fn begin_next_pass(&mut self) {
        (self.pass, self.cursor) = (self.pass + 1, 0);
    }

    /// The next command. The pass must not be at its end.
    #[inline(always)]
    pub(crate) fn next(&mut self) -> Io {
        self.issued += 1;
        let action = match self.read_percent {
            100 => Action::Read,
            0 => Action::Write,
            percent if self.random.u8(..100) >= percent => Action::Write,
            _ if !self.reads_follow_writes => Action::Read,
            _ if self.written() == 0 => Action::Write,
            _ => {
                let position = self.random.u64(..self.written());
                return self.io(Action::Read, position);
            }
        };
        self.cursor += 1;
        self.io(action, self.cursor - 1)
    }

    /// How many positions this pass has taken.
    pub(crate) fn cursor(&self) -> u64 {
        self.cursor
    }

    /// How many positions any pass has taken.
    fn written(&self) -> u64 {
        if self.pass > 1 { self.blocks } else { self.cursor }
    }

    #[inline]
    pub(crate) fn io(&self, action: Action, position: u64) -> Io {
        let lba = self.range.start + self.order.block(position) * self.block;
        let sectors = self.block.min(self.range.end - lba) as u32;
        Io { action, lba, sectors, pass: self.pass - u64::from(position >= self.cursor) }
    }

    /// The sectors that are certain to be overwritten, given that `write` is.
    pub(crate) fn covered(&self, write: &Io, timed: bool) -> Range<u64> {
        let reaches_end = match self.read_percent {
            0 => self.commands >= self.blocks,
            _ => self.commands == u64::MAX,
        };
        match self.order {
            _ if write.pass > 1 || (reaches_end && !timed) => self.range.clone(),
            Order::Ascending => self.range.start..write.extent().end,
            Order::Shuffled { .. } => write.extent(),
        }
    }

    /// The part of the commands or passes that is done, whichever is greater.
    pub(crate) fn fraction(&self) -> f64 {
        let passes = (self.pass - 1) as f64 + self.cursor as f64 / self.blocks as f64;
        (passes / self.passes as f64).max(self.issued as f64 / self.commands as f64)
    }

    /// The most commands that are still to come, or more where that is left to chance.
    pub(crate) fn remaining(&self) -> u64 {
        let passes = (self.passes - self.pass).saturating_mul(self.blocks);
        passes.saturating_add(self.blocks - self.cursor).min(self.commands - self.issued)
    }
}

/// When command number `index` is due, in nanoseconds of load.
pub(crate) fn due(index: u64, per_second: u64) -> u64 {
    u64::try_from(u128::from(index) * NANOS_PER_SECOND / u128::from(per_second)).unwrap_or(u64::MAX)
}

/// How many commands fall due before `nanos`.
pub(crate) fn due_before(nanos: u64, per_second: u64) -> u64 {
    let count = (u128::from(nanos) * u128::from(per_second)).div_ceil(NANOS_PER_SECOND);
    u64::try_from(count).unwrap_or(u64::MAX)
}
