//! SMART Command Transport: a key sector to log E0h, data through log E1h, status from log E0h.

mod controls;
mod write_same;

pub use self::controls::Timer;
use self::controls::{Feature, Limits};
use self::write_same::{Fill, Order};
use super::Drive;
use super::capture::Capture;
use super::deviation::Deviation;
use super::identity::Bit;
use super::logs::LogAccess;
use super::options::DriveConfig;
use super::page::{PAGE_SIZE, Page};
use super::reply::{Exit, Reply, Step, valid};
use super::settings::Power;
use super::thermometer::{Extremes, OPERATING_MAX};
use super::wire::{DataPort, error};

const HISTORY_TABLE: u16 = 2;
/// The drive state during a background Write Same.
const SCT_RUNNING: u8 = 5;

/// An extended status code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Code(u16);

impl Code {
    const SUCCESS: Self = Self(0x0000);
    const BAD_FUNCTION: Self = Self(0x0001);
    const OUT_OF_RANGE: Self = Self(0x0002);
    const TOO_MANY_BLOCKS: Self = Self(0x0003);
    const BAD_ERC_FUNCTION: Self = Self(0x0004);
    const BAD_SELECTOR: Self = Self(0x0005);
    const READ_LIMIT_TOO_SMALL: Self = Self(0x0006);
    const WRITE_LIMIT_TOO_SMALL: Self = Self(0x0007);
    const INTERRUPTED: Self = Self(0x0008);
    const BACKGROUND_ERROR: Self = Self(0x0009);
    const NOTHING_PENDING: Self = Self(0x000b);
    const BAD_FEATURE_FUNCTION: Self = Self(0x000c);
    const BAD_FEATURE: Self = Self(0x000d);
    const BAD_STATE: Self = Self(0x000e);
    const BAD_FLAGS: Self = Self(0x000f);
    const BAD_ACTION: Self = Self(0x0010);
    const BAD_TABLE: Self = Self(0x0011);
    const LOCKED: Self = Self(0x0012);
    const FOREGROUND_ERROR: Self = Self(0x0014);
    const TIMER_EXPIRED: Self = Self(0x0015);
    const WD_FOREGROUND_ERROR: Self = Self(0x0017);
    const RUNNING: Self = Self(0xffff);
}

/// What a key sector leads to.
enum Answer {
    Value(u16),
    /// This many blocks must move through log E1h.
    Transfer(Pending, u16),
    Fill(Order, [u8; 4]),
}

#[derive(Clone, Debug)]
enum Pending {
    History,
    /// With the blocks of it that have come so far.
    Sector(Order, Vec<u8>),
}

/// The latest SCT command.
#[derive(Clone, Copy, Debug, Default)]
struct Latest {
    code: Code,
    action: u16,
    function: u16,
}

#[derive(Debug, Default)]
pub struct Sct {
    pub segment_initialized: bool,
    /// None until there has been one, so that a captured status page stays as it is.
    latest: Option<Latest>,
    pending: Option<Pending>,
    fill: Option<Fill>,
    limits: Option<Limits>,
    features: Vec<Feature>,
    /// Those of the drive, for the ones that concern its codes.
    deviations: Vec<Deviation>,
}

/// A 16-bit result has its low byte in COUNT and its high byte in LBA 7:0.
fn returning(value: u16) -> Reply {
    Reply { count: value & 0xff, lba: (value >> 8).into(), ..Reply::DONE }
}

impl Sct {
    pub fn new(config: &DriveConfig, capture: Option<&Capture>) -> Self {
        let status = capture.and_then(|capture| capture.sct_status.as_ref());
        Self {
            segment_initialized: status.is_some_and(|page| page.0[6] & 1 != 0),
            limits: Limits::initial(capture),
            features: Feature::initial(capture),
            deviations: config.deviations.clone(),
            ..Self::default()
        }
    }

    pub fn reset(&mut self) {
        self.pending = None;
    }

    pub fn power_up(&mut self, keeps_limits: bool) {
        self.latest = Some(Latest::default());
        self.restore_controls(keeps_limits);
    }

    /// The registers that report the latest command.
    pub fn result(&self) -> Reply {
        match self.latest.unwrap_or_default().code {
            Code::SUCCESS => Reply::DONE,
            Code(code) if self.deviations.contains(&Deviation::SwapsCode) => {
                Reply { error: error::ABORT, ..returning(code.swap_bytes()) }
            }
            Code(code) => Reply { error: error::ABORT, ..returning(code) },
        }
    }

    pub fn note_expired_timer(&mut self) {
        self.set_code(Code::TIMER_EXPIRED);
    }

    fn set_code(&mut self, code: Code) {
        let other = self.deviations.iter().find_map(|&deviation| match deviation {
            Deviation::Recodes(from, to) if from == code.0 => Some(Code(to)),
            _ => None,
        });
        self.latest.get_or_insert_default().code = other.unwrap_or(code);
    }

    fn fail(&mut self, code: Code) -> Exit {
        self.set_code(code);
        self.result().into()
    }
}

impl Drive {
    pub(super) fn has_sct(&self) -> bool {
        self.identity.has(Bit::SCT)
            && self.capture.as_ref().is_none_or(|capture| capture.sct_status.is_some())
    }

    pub(super) fn read_sct_status(&mut self, log: LogAccess, data: &mut dyn DataPort) -> Step {
        valid(log.count == 1)?;
        let captured = self.capture.as_ref().and_then(|capture| capture.sct_status.clone());
        let mut page = captured.unwrap_or_else(|| self.status_page());
        page.0[6] = page.0[6] & !1 | u8::from(self.sct.segment_initialized);
        if let Some(Latest { code: Code(code), action, function }) = self.sct.latest {
            // An SCT command ends neither the standby nor the self-test that a capture shows.
            if self.drive_state() != 0 || page.0[10] == SCT_RUNNING {
                page.0[10] = self.drive_state();
            }
            page.put_bytes(14, [code, action, function].map(u16::to_le_bytes).as_flattened());
        }
        if let Some(fill) = &self.sct.fill {
            let is_stuck = self.does(Deviation::PositionStuck);
            page.put(40, 8, if is_stuck { fill.start() } else { fill.next });
        }
        self.distort(log, &mut page);
        data.send(&page.0)?;
        if self.does(Deviation::StatusWakes) {
            self.wake();
        }
        if self.does(Deviation::StatusReadClears) && self.sct.fill.is_none() {
            self.sct.set_code(Code::SUCCESS);
        }
        Ok(Reply::DONE)
    }

    pub(super) fn write_sct_key(&mut self, blocks: u16, data: &mut dyn DataPort) -> Step {
        valid(blocks == 1)?;
        let key = Page::receive(data)?;
        // Commands do not nest: this one replaces any that waits for its data.
        self.sct.pending = None;
        self.sct.latest =
            Some(Latest { code: Code::SUCCESS, action: key.word(0), function: key.word(1) });
        match self.answer(&key).map_err(|code| self.sct.fail(code))? {
            Answer::Value(value) => Ok(returning(value)),
            Answer::Transfer(pending, blocks) => {
                self.sct.pending = Some(pending);
                Ok(Reply { lba: u64::from(blocks) << 8, ..Reply::DONE })
            }
            Answer::Fill(order, pattern) => self.start_fill(order, &pattern.repeat(128)),
        }
    }

    pub(super) fn read_sct_data(&mut self, blocks: u16, data: &mut dyn DataPort) -> Step {
        let (Some(Pending::History), Some(page)) = (self.sct.pending.take(), self.history()) else {
            return Err(self.sct.fail(Code::NOTHING_PENDING));
        };
        if blocks > 1 {
            return Err(self.sct.fail(Code::TOO_MANY_BLOCKS));
        }
        data.send(&page.0)?;
        Ok(Reply::DONE)
    }

    pub(super) fn write_sct_data(&mut self, blocks: u16, data: &mut dyn DataPort) -> Step {
        let Some(Pending::Sector(order, mut sector)) = self.sct.pending.take() else {
            return Err(self.sct.fail(Code::NOTHING_PENDING));
        };
        let needed = self.blocks_per_sector() - (sector.len() / PAGE_SIZE) as u16;
        let left =
            needed.checked_sub(blocks).ok_or_else(|| self.sct.fail(Code::TOO_MANY_BLOCKS))?;
        for _ in 0..blocks {
            sector.extend(Page::receive(data)?.0);
        }
        if left > 0 {
            self.sct.pending = Some(Pending::Sector(order, sector));
            return Ok(Reply { lba: u64::from(left) << 8, ..Reply::DONE });
        }
        self.start_fill(order, &sector)
    }

    fn answer(&mut self, key: &Page) -> Result<Answer, Code> {
        if let Some(code) = self.config.sct_error {
            return Err(Code(code));
        }
        let has = |bit| self.identity.has(bit);
        match key.word(0) {
            _ if self.config.locked && !self.does(Deviation::IgnoresLock) => Err(Code::LOCKED),
            2 if has(Bit::WRITE_SAME) => self.write_same(key),
            3 if has(Bit::ERC) => self.error_recovery_control(key).map(Answer::Value),
            4 if has(Bit::FEATURE_CONTROL) => self.feature_control(key).map(Answer::Value),
            5 if has(Bit::DATA_TABLES) => match (key.word(1), key.word(2)) {
                (1, HISTORY_TABLE) if self.history().is_some() => {
                    Ok(Answer::Transfer(Pending::History, 1))
                }
                (1, _) => Err(Code::BAD_TABLE),
                _ => Err(Code::BAD_FUNCTION),
            },
            _ => Err(Code::BAD_ACTION),
        }
    }

    fn history(&self) -> Option<Page> {
        match &self.capture {
            Some(capture) => capture.history.clone(),
            None => Some(self.thermometer.history_page()),
        }
    }

    fn drive_state(&self) -> u8 {
        match self.power {
            _ if self.sct.fill.is_some() => SCT_RUNNING,
            Power::Standby => 1,
            Power::Sleep => 2,
            Power::Active | Power::Idle => self.self_tests.activity().unwrap_or(0),
        }
    }

    /// All of SCT Status but what the latest command decides.
    fn status_page(&self) -> Page {
        let (mut page, thermometer) = (Page::ZERO, &self.thermometer);
        let (Extremes(low, high), Extremes(lowest, highest)) =
            (thermometer.this_cycle, thermometer.lifetime);
        let temperatures = [thermometer.celsius, low, high, lowest, highest];
        // Format 3, the vendor's version 0100h, level 1.
        page.put_bytes(0, &[3, 0, 0, 1, 1, 0]);
        page.0[10] = self.drive_state();
        page.put_bytes(200, &temperatures.map(|celsius| thermometer.byte(celsius)));
        if self.config.early_sct {
            (page.0[0], page.0[201], page.0[203]) = (2, 0, 0);
            return page;
        }
        page.0[205] = OPERATING_MAX as u8;
        page.put(206, 4, thermometer.intervals_over);
        page.put(210, 4, thermometer.intervals_under);
        page.put(214, 2, self.smart_verdict().filter(|_| self.smart_is_on()).unwrap_or(0));
        page.put(216, 2, controls::SHORTEST_LIMIT);
        page
    }
}
