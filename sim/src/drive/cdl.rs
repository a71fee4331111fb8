//! Command duration limits: log 18h, giving a command up, and log 0Fh.
//!
//! Where the sources leave a choice, this is the drive that a host can least rely on: the sense bit
//! is in one FIS only, and a reset or the first read of log 0Fh loses what that held.

use std::time::Duration;

use super::Drive;
use super::decode::Operation;
use super::identity::Bit;
use super::options::DriveConfig;
use super::page::{PAGE_SIZE, Page};
use super::reply::{Reply, Sense, Step, valid};
use super::wire::{DataPort, Plan, Protocol, Registers};
use crate::spec::value::{Parsed, look_up, split, time};

pub const SHORTEST_MICROS: u32 = 1000;
pub const LONGEST_MICROS: u32 = 60_000_000;

const READS_AT: usize = 64;
const WRITES_AT: usize = 288;
const DESCRIPTOR: usize = 32;
/// Of the inactive, active and total time: its byte in a descriptor, and the bit of its policy.
const TIMERS: [(usize, u32); 3] = [(8, 8), (4, 4), (16, 0)];

const NEXT: u64 = 0x1;
const UNAVAILABLE: u64 = 0xd;
const ABORT: u64 = 0xf;

const DATA_UNAVAILABLE: Sense = Sense([0x0f, 0x55, 0x0a]);
const TIMED_OUT: Sense = Sense([0x0b, 0x2e, 0x02]);

#[derive(Debug)]
pub struct Limits {
    pub table: Page,
    pub enabled: bool,
    /// Whether log 0Fh is kept.
    pub reports: bool,
    listed: u32,
    senses: [Sense; 32],
}

impl Limits {
    pub fn new(config: &DriveConfig) -> Self {
        let mut table = Page::ZERO;
        if let Some((micros, policy)) = config.limit {
            for start in [READS_AT, WRITES_AT] {
                table.put(start, 4, policy);
                table.put(start + TIMERS[2].0, 4, micros);
            }
        }
        let enabled = config.limit.is_some();
        Self { table, enabled, reports: false, listed: 0, senses: Default::default() }
    }

    pub fn reset(&mut self) {
        (self.reports, self.listed) = (false, 0);
    }

    /// A queued command has ended without an error.
    pub fn note_success(&mut self, tag: u8, sense: Option<Sense>) {
        let sense = sense.filter(|_| self.reports);
        self.listed = self.listed & !(1 << tag) | u32::from(sense.is_some()) << tag;
        self.senses[usize::from(tag)] = sense.unwrap_or_default();
    }

    pub fn sense_page(&self, number: u16) -> Page {
        let mut log = [0; 2 * PAGE_SIZE];
        log[..3].copy_from_slice(&[1, 0, 0x0f]);
        log[8..12].copy_from_slice(&self.listed.to_le_bytes());
        for (descriptor, sense) in log[32..].chunks_mut(24).zip(&self.senses) {
            descriptor[..3].copy_from_slice(&sense.0);
        }
        Page(log.as_chunks().0[usize::from(number)])
    }

    pub fn note_sense_read(&mut self) {
        self.listed = 0;
    }

    /// When, and with what policy, a command that would take these times is given up.
    fn expiry(&self, first: usize, index: usize, times: [Duration; 3]) -> Option<(Duration, u64)> {
        let start = first + DESCRIPTOR * (index - 1);
        let passed = TIMERS.iter().zip(times).filter_map(|(&(at, shift), time)| {
            let limit = Duration::from_micros(self.table.get(start + at, 4));
            let policy = self.table.get(start, 4) >> shift & 0xf;
            match policy {
                _ if limit.is_zero() || time <= limit => None,
                NEXT if index < 7 => self.expiry(first, index + 1, times),
                UNAVAILABLE | ABORT => Some((limit, policy)),
                _ => None,
            }
        });
        passed.min()
    }
}

/// The value of `cdl=`.
pub fn option(value: &str) -> Parsed<(u32, u64)> {
    let (limit, policy) = split(value, ':');
    let micros = u32::try_from(time(limit)?.as_micros()).ok();
    let micros = micros.filter(|it| (SHORTEST_MICROS..=LONGEST_MICROS).contains(it));
    let policy = look_up(&[("skip", UNAVAILABLE), ("abort", ABORT)], policy.unwrap_or("skip"))?;
    Ok((micros.ok_or("expected 1ms to 60s")?, policy))
}

impl Drive {
    pub(super) fn has_limits(&self) -> bool {
        let is_disk = !self.identity.is_solid_state() || self.config.limit.is_some();
        let can_tell = self.identity.has(Bit::GPL) && self.identity.has(Bit::SENSE);
        is_disk && can_tell && self.capture.is_none() && !self.config.no_cdl
    }

    pub(super) fn has_success_sense(&self) -> bool {
        self.has_limits() && !self.config.no_success_sense
    }

    /// Turns a command that would pass its limit into one that ends there.
    pub(super) fn apply_limit(&self, plan: Plan) -> Plan {
        let Registers { command, auxiliary, feature, .. } = plan.registers;
        let (first, field) = match command {
            0x60 => (READS_AT, auxiliary),
            0x61 => (WRITES_AT, auxiliary),
            0x25 => (READS_AT, feature.into()),
            0x35 | 0x3d => (WRITES_AT, feature.into()),
            _ => return plan,
        };
        if field & 7 == 0 || !self.limits.enabled || !self.has_limits() {
            return plan;
        }
        // Commands do not wait for one another here, only for the spindle.
        let (total, waiting) = (plan.due.since(self.now), self.spinning_at.since(self.now));
        let times = [waiting, total.saturating_sub(waiting), total];
        self.limits.expiry(first, field as usize & 7, times).map_or(plan, |(after, policy)| Plan {
            due: self.now + after,
            operation: Operation::GiveUp { aborts: policy == ABORT },
            ..plan
        })
    }

    pub(super) fn give_up(&self, plan: &Plan, aborts: bool) -> Step {
        if aborts {
            return Err(Reply::abort(TIMED_OUT).into());
        }
        let tells = self.limits.reports || plan.protocol != Protocol::Queued;
        Ok(Reply { sense: tells.then_some(DATA_UNAVAILABLE), ..Reply::DONE })
    }

    pub(super) fn write_limits(&mut self, data: &mut dyn DataPort) -> Step<()> {
        let table = Page::receive(data)?;
        for start in (READS_AT..PAGE_SIZE).step_by(DESCRIPTOR) {
            for (at, _) in TIMERS {
                let micros = table.get(start + at, 4) as u32;
                valid(micros == 0 || (SHORTEST_MICROS..=LONGEST_MICROS).contains(&micros))?;
            }
        }
        if !self.config.ignores_limits {
            self.limits.table = table;
        }
        Ok(())
    }
}
