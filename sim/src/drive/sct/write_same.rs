//! Write Same, which fills the medium as the clock goes.

use std::ops::Range;
use std::time::Duration;

use uahci_hal::Timestamp;

use super::{Answer, Code, Latest, Pending};
use crate::drive::Drive;
use crate::drive::decode::Operation;
use crate::drive::deviation::Deviation;
use crate::drive::flaws::FlawKind;
use crate::drive::logs::address;
use crate::drive::medium::{Content, Pattern};
use crate::drive::options::Pace;
use crate::drive::page::{PAGE_SIZE, Page};
use crate::drive::reply::{Exit, Reply, Step};
use crate::drive::self_test::Verdict;

const QUICK: Pace = Pace::WholeDrive(Duration::from_secs(2));
/// A run that is found going should still be going when the host looks.
const LEISURELY: Pace = Pace::WholeDrive(Duration::from_secs(3600));

/// What a key sector asked for.
#[derive(Clone, Debug)]
pub struct Order {
    lbas: Range<u64>,
    function: u16,
}

#[derive(Debug)]
pub struct Fill {
    /// The first sector that is not yet written.
    pub next: u64,
    order: Order,
    content: Content,
    /// The end of the range, or the unwritable sector before it.
    stop: u64,
    started: Timestamp,
    ends: Timestamp,
    was_initialized: bool,
}

impl Order {
    fn is_foreground(&self) -> bool {
        self.function & 0x100 != 0
    }
}

impl Fill {
    pub fn start(&self) -> u64 {
        self.order.lbas.start
    }
}

impl Drive {
    pub(super) fn write_same(&self, key: &Page) -> Result<Answer, Code> {
        let (function, start, end) = (key.word(1), key.get(4, 8), self.sectors());
        if !matches!(function, 0x0001 | 0x0002 | 0x0101 | 0x0102) {
            return Err(Code::BAD_FUNCTION);
        }
        let stop = match key.get(12, 8) {
            0 if start != 0 && self.does(Deviation::ZeroIsOne) => start.saturating_add(1),
            0 => end,
            count if self.does(Deviation::ClampsRange) => start.saturating_add(count).min(end),
            count => start.saturating_add(count),
        };
        if start >= end || stop > end {
            return Err(Code::OUT_OF_RANGE);
        }
        let (order, pattern) = (Order { lbas: start..stop, function }, key.get(20, 4) as u32);
        let blocks = [0, 1].into_iter().find(|&blocks| self.does(Deviation::AsksForBlocks(blocks)));
        Ok(match function & 0xff {
            1 if self.does(Deviation::PatternHighFirst) => {
                Answer::Fill(order, pattern.to_be_bytes())
            }
            1 => Answer::Fill(order, pattern.to_le_bytes()),
            _ => Answer::Transfer(
                Pending::Sector(order, Vec::new()),
                blocks.unwrap_or(self.blocks_per_sector()),
            ),
        })
    }

    pub(super) fn blocks_per_sector(&self) -> u16 {
        (self.sector_size() / PAGE_SIZE as u32) as u16
    }

    pub(super) fn start_fill(&mut self, order: Order, bytes: &[u8]) -> Step {
        let blocks = match order.is_foreground() {
            true => !self.does(Deviation::ForegroundReturns),
            false => self.does(Deviation::BackgroundBlocks),
        };
        let ends = self.begin(order, Pattern::content(bytes, 0)?, QUICK);
        if blocks { Err(Exit::BusyUntil(ends)) } else { Ok(Reply::DONE) }
    }

    /// Starts a run as though an earlier host had.
    pub(in crate::drive) fn start_found_fill(&mut self) {
        self.sct.latest = Some(Latest { code: Code::RUNNING, action: 2, function: 1 });
        self.begin(Order { lbas: 0..self.sectors(), function: 1 }, None, LEISURELY);
    }

    fn begin(&mut self, order: Order, content: Content, usual_pace: Pace) -> Timestamp {
        self.stop_self_test(Verdict::Aborted);
        self.wake();
        let was_initialized = self.sct.segment_initialized;
        self.sct.segment_initialized &= self.does(Deviation::FlagOutlastsFill);
        self.sct.set_code(Code::RUNNING);
        let Range { start, end } = order.lbas;
        let stop = self.flaws.first(&order.lbas, |kind| kind == FlawKind::Dead).unwrap_or(end);
        let sectors = u128::from(stop - start);
        let nanos = match self.config.fill_pace.unwrap_or(usual_pace) {
            Pace::WholeDrive(time) => time.as_nanos() * sectors / u128::from(self.sectors().max(1)),
            Pace::BytesPerSecond(rate) => {
                sectors * u128::from(self.sector_size()) * 1_000_000_000 / u128::from(rate)
            }
        };
        let started = self.spinning_at.max(self.now);
        let ends = started + Duration::from_nanos(u64::try_from(nanos).unwrap_or(u64::MAX));
        let next = stop.min(start + u64::from(self.does(Deviation::StartsLate(order.function))));
        self.sct.fill = Some(Fill { next, order, content, stop, started, ends, was_initialized });
        ends
    }

    pub(in crate::drive) fn advance_fill(&mut self) {
        let Some(fill) = &mut self.sct.fill else { return };
        let (Range { start, end }, is_over) = (fill.order.lbas.clone(), self.now >= fill.ends);
        let reached = if is_over {
            fill.stop
        } else {
            let done = u128::from(fill.stop - start) * self.now.since(fill.started).as_nanos();
            start + (done / fill.ends.since(fill.started).as_nanos().max(1)) as u64
        };
        let (written, foreground) = (fill.next..reached.max(fill.next), fill.order.is_foreground());
        let was_initialized = fill.was_initialized;
        fill.next = written.end;
        let (content, spared) = (fill.content.clone(), |kind| kind == FlawKind::Survives);
        self.trouble = self.fill_except(written.clone(), &content, spared).err();
        self.reallocate_pending(&written);
        self.health.writes.sectors += written.end - written.start;
        if !is_over && self.trouble.is_none() {
            return;
        }
        let code = match (reached == end && self.trouble.is_none(), foreground) {
            (true, _) => Code::SUCCESS,
            (false, false) => Code::BACKGROUND_ERROR,
            (false, true) => self.foreground_error(),
        };
        let excess = match end == self.sectors() {
            true if self.does(Deviation::FillsHidden) => end..self.capacity.native,
            false if self.does(Deviation::Overruns) => end..end + 1,
            _ => end..end,
        };
        self.trouble = self.trouble.take().or(self.medium.fill(excess, content).err());
        self.sct.segment_initialized |= self.initializes(start..end, code, was_initialized);
        self.sct.set_code(code);
        self.sct.fill = None;
    }

    /// Whether a run over `lbas` that ends with `code` sets Segment Initialized.
    fn initializes(&self, lbas: Range<u64>, code: Code, was_initialized: bool) -> bool {
        let is_whole = lbas.end == self.sectors()
            && (lbas.start == 0 || !was_initialized && self.does(Deviation::FlagIgnoresStart));
        let is_done = match code {
            Code::SUCCESS => true,
            Code::INTERRUPTED => self.does(Deviation::FlagAfterInterrupt),
            _ => self.does(Deviation::FlagAfterError),
        };
        let is_withheld = self.does(Deviation::FlagNeverSet)
            || was_initialized && self.does(Deviation::FlagLostByRefill)
            || lbas.end < self.capacity.native && self.does(Deviation::FlagNeedsNativeMax);
        is_whole && is_done && !is_withheld
    }

    /// Every command but a read of SCT Status ends a background run.
    pub(in crate::drive) fn ends_fill(&self, opcode: u8, operation: Option<Operation>) -> bool {
        match operation {
            Some(Operation::ReadLog(log)) if log.address == address::SCT_COMMAND => {
                self.does(Deviation::PollEndsFill(log.route))
            }
            _ => !self.does(Deviation::FillOutlasts(opcode)),
        }
    }

    /// Ends a run for a command or a reset, leaving no sign of that but the status code. Says
    /// whether there was one.
    pub(in crate::drive) fn interrupt_fill(&mut self) -> bool {
        let Some(fill) = self.sct.fill.take() else { return false };
        if self.does(Deviation::FillGoesOn) {
            self.trouble = self.medium.fill(fill.next..fill.stop, fill.content).err();
        }
        self.sct.segment_initialized |=
            self.initializes(fill.order.lbas, Code::INTERRUPTED, fill.was_initialized);
        self.sct.set_code(Code::INTERRUPTED);
        true
    }

    /// The LBA that a running Write Same has reached.
    pub fn write_same_lba(&self) -> Option<u64> {
        self.sct.fill.as_ref().map(|fill| fill.next)
    }

    fn foreground_error(&self) -> Code {
        match self.config.fill_error {
            Some(code) => Code(code),
            None if self.identity.is_solid_state() => Code::FOREGROUND_ERROR,
            None => Code::WD_FOREGROUND_ERROR,
        }
    }
}
