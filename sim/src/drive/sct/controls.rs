//! Error Recovery Control and Feature Control.

use std::time::Duration;

use super::{Code, Sct};
use crate::drive::Drive;
use crate::drive::capture::Capture;
use crate::drive::deviation::Deviation;
use crate::drive::page::Page;

/// In tenths of a second.
pub const SHORTEST_LIMIT: u16 = 65;

const WRITE_CACHE: u16 = 1;
const REORDERING: u16 = 2;
const LOGGING_INTERVAL: u16 = 3;
/// The one option flag: keep the state across power cycles.
const PRESERVE: u16 = 1;

#[derive(Clone, Copy, Debug)]
pub enum Timer {
    Read,
    Write,
}

/// The limits of both timers, in tenths of a second. Zero is no limit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    current: [u16; 2],
    power_on: [u16; 2],
}

#[derive(Clone, Copy, Debug)]
pub struct Feature {
    code: u16,
    state: u16,
    flags: u16,
    /// The state after a power cycle.
    lasting: u16,
}

impl Limits {
    pub fn initial(capture: Option<&Capture>) -> Option<Self> {
        let current = capture.map_or(Some([0; 2]), |capture| capture.erc)?;
        Some(Self { current, ..Self::default() })
    }
}

impl Feature {
    pub fn initial(capture: Option<&Capture>) -> Vec<Self> {
        let defaults = [WRITE_CACHE, REORDERING, LOGGING_INTERVAL].map(|code| [code, 1, 0]);
        let settings = capture.map_or(&defaults[..], |capture| &capture.features);
        let feature = |&[code, state, flags]: &[u16; 3]| Self {
            code,
            state,
            flags,
            lasting: if flags & PRESERVE != 0 { state } else { 1 },
        };
        settings.iter().map(feature).collect()
    }
}

impl Sct {
    /// How long the drive may try to recover a sector.
    pub fn limit(&self, timer: Timer) -> Duration {
        match self.limits.map_or(0, |limits| limits.current[timer as usize]) {
            0 => Duration::MAX,
            tenths => Duration::from_millis(u64::from(tenths) * 100),
        }
    }

    pub fn forced_write_cache(&self) -> Option<bool> {
        self.state(WRITE_CACHE).filter(|state| matches!(state, 2 | 3)).map(|state| state == 2)
    }

    pub fn logging_interval(&self) -> u16 {
        self.state(LOGGING_INTERVAL).unwrap_or(1)
    }

    pub(super) fn restore_controls(&mut self, keeps_limits: bool) {
        if let Some(limits) = self.limits.as_mut().filter(|_| !keeps_limits) {
            limits.current = limits.power_on;
        }
        self.features.iter_mut().for_each(|feature| feature.state = feature.lasting);
    }

    fn state(&self, code: u16) -> Option<u16> {
        self.features.iter().find(|feature| feature.code == code).map(|feature| feature.state)
    }
}

impl Drive {
    pub(super) fn error_recovery_control(&mut self, key: &Page) -> Result<u16, Code> {
        let does = |deviation| self.config.deviations.contains(&deviation);
        let takes_any = does(Deviation::LimitBelowMinimum) || does(Deviation::LimitHasNoMinimum);
        let limits = self.sct.limits.as_mut().ok_or(Code::BAD_ACTION)?;
        let (function, limit) = (key.word(1), key.word(3));
        let last_function = if self.config.early_sct || self.capture.is_some() { 2 } else { 5 };
        if !(1..=last_function).contains(&function) {
            return Err(Code::BAD_ERC_FUNCTION);
        }
        let (timer, too_small) = match key.word(2) {
            1 => (Timer::Read as usize, Code::READ_LIMIT_TOO_SMALL),
            2 => (Timer::Write as usize, Code::WRITE_LIMIT_TOO_SMALL),
            _ => return Err(Code::BAD_SELECTOR),
        };
        match function {
            1 | 3 if (1..SHORTEST_LIMIT).contains(&limit) && !takes_any => return Err(too_small),
            1 if limit == 0 && does(Deviation::LimitCannotBeZero) => return Err(too_small),
            1 if does(Deviation::LimitIsOneByte) => limits.current[timer] = limit & 0xff,
            1 if does(Deviation::LimitIsShared) => limits.current = [limit; 2],
            4 if does(Deviation::LimitSetsPowerOn) => return Ok(limits.current[timer]),
            1 => limits.current[timer] = limit,
            2 => return Ok(limits.current[timer]),
            3 => limits.power_on[timer] = limit,
            4 => return Ok(limits.power_on[timer]),
            _ => (limits.current[timer], limits.power_on[timer]) = (0, 0),
        }
        Ok(0)
    }

    pub(super) fn feature_control(&mut self, key: &Page) -> Result<u16, Code> {
        let [function, code, state, flags] = [1, 2, 3, 4].map(|word| key.word(word));
        let is_known = code != REORDERING || !self.does(Deviation::LacksReordering);
        let feature = self.sct.features.iter_mut().find(|it| it.code == code && is_known);
        let feature = match (function, feature) {
            (0 | 4.., _) => return Err(Code::BAD_FEATURE_FUNCTION),
            (_, None) => return Err(Code::BAD_FEATURE),
            (2, Some(feature)) => return Ok(feature.state),
            (3, Some(feature)) => return Ok(feature.flags),
            (_, Some(feature)) => feature,
        };
        if !matches!(
            (code, state),
            (WRITE_CACHE, 1..=3) | (REORDERING, 1..=2) | (LOGGING_INTERVAL, 1..)
        ) {
            return Err(Code::BAD_STATE);
        }
        if flags & !PRESERVE != 0 {
            return Err(Code::BAD_FLAGS);
        }
        let lasting = if flags & PRESERVE != 0 { state } else { feature.lasting };
        *feature = Feature { code, state, flags, lasting };
        match code {
            WRITE_CACHE => self.settle_write_cache(),
            LOGGING_INTERVAL => self.thermometer.set_interval(state, self.now),
            _ => {}
        }
        Ok(0)
    }
}
