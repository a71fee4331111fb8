//! A simulated ATA drive: its state, the passing of time, and resets.
//!
//! `command` takes a command through `decode` to the module that does it. Each of those adds its
//! own methods to [`Drive`].

mod assemble;
mod capture;
mod cdl;
mod change;
mod command;
mod decode;
mod deviation;
mod erase;
mod error;
mod flaws;
mod format;
mod health;
mod identity;
mod inspect;
mod logs;
mod medium;
mod microcode;
mod model;
mod options;
mod page;
mod reply;
mod sct;
mod sectors;
mod self_test;
mod settings;
mod smart;
mod thermometer;
mod wire;

use std::collections::VecDeque;
use std::fmt;

use uahci_hal::Timestamp;

use self::capture::Capture;
use self::deviation::Deviation;
use self::erase::Erase;
pub use self::error::DriveError;
use self::flaws::Flaws;
use self::health::{Health, PhyEvents};
use self::identity::{Bit, Identity};
use self::logs::Logs;
use self::medium::Medium;
pub use self::options::DriveConfig;
use self::reply::Sense;
use self::sct::Sct;
use self::self_test::{SelfTests, Verdict};
use self::settings::{Capacity, Power};
use self::thermometer::Thermometer;
pub use self::wire::{
    Acceptance, DataPort, Direction, Ending, Outcome, Plan, Protocol, Registers, Stopped,
};

/// How many commands a test can look back on.
const KEPT_COMMANDS: usize = 4096;

/// A simulated drive, as [`Simulator::with_drive`](crate::Simulator::with_drive) lends it to a test.
pub struct Drive {
    config: DriveConfig,
    /// The pages to play back, in place of those that the state below would give.
    capture: Option<Box<Capture>>,
    identity: Identity,
    serial: String,
    sector_size: u32,
    sectors: u64,
    capacity: Capacity,
    medium: Medium,
    flaws: Flaws,
    erase: Erase,

    now: Timestamp,
    made_at: Timestamp,
    powered_at: Timestamp,
    /// When it can send its signature, and when it can reach the medium.
    ready_at: Timestamp,
    spinning_at: Timestamp,
    written_at: Option<Timestamp>,
    /// The soonest that work on another command can begin.
    next_turn: Timestamp,

    power: Power,
    /// It powered up in standby, and has not been told to spin up.
    awaits_spin_up: bool,
    /// As SET FEATURES left it.
    wants_write_cache: bool,
    device_fault: bool,
    /// The next write brings DEVICE FAULT back.
    fault_is_latent: bool,
    sense: Option<Sense>,
    /// Waits for a command that succeeds, to go out with it.
    deferred_sense: Option<Sense>,
    /// What went wrong with the image while no command was there to report it.
    trouble: Option<DriveError>,
    commands: VecDeque<Registers>,
    failures: VecDeque<Registers>,

    health: Health,
    thermometer: Thermometer,
    self_tests: SelfTests,
    sct: Sct,
    logs: Logs,
    limits: cdl::Limits,
    microcode: microcode::Microcode,
    format: format::Format,
}

impl Drive {
    /// Lets background work catch up.
    pub(crate) fn advance(&mut self, now: Timestamp) {
        self.now = self.now.max(now);
        self.thermometer.advance(self.now);
        self.advance_self_test();
        self.advance_fill();
        self.advance_wipe();
        self.advance_microcode();
        self.advance_format();
    }

    pub(crate) fn ready_at(&self) -> Timestamp {
        self.ready_at
    }

    pub(crate) fn queue_depth(&self) -> u8 {
        self.identity.queue_depth()
    }

    /// The registers after a reset.
    pub(crate) fn signature(&self) -> Ending {
        let (status, lba) = if self.identity.is_atapi() { (0x00, 0xeb_1401) } else { (0x50, 1) };
        Ending { status, error: 1, count: 1, lba, ..Ending::default() }
    }

    pub(crate) fn soft_reset(&mut self, now: Timestamp) {
        self.reset(now);
        self.logs.internal.forget_current();
    }

    pub(crate) fn comreset(&mut self, now: Timestamp) {
        self.reset(now);
        self.sct.segment_initialized &= !self.does(Deviation::FlagLostByReset);
        self.device_fault &= !self.does(Deviation::FaultLostByReset);
        self.health.resets += 1;
        self.health.phy.comresets += 1;
    }

    pub(crate) fn power_cycle(&mut self, now: Timestamp) {
        self.soft_reset(now);
        self.trouble = self.medium.lose_cache().err();
        self.fault_is_latent |= self.device_fault && self.config.device_fault_returns;
        self.device_fault = false;
        self.health.power_cycles += 1;
        self.health.phy = PhyEvents::default();
        self.sct.power_up(self.does(Deviation::LimitOutlastsPower));
        self.sct.segment_initialized &= !self.does(Deviation::FlagLostByPower);
        self.thermometer.power_up(self.sct.logging_interval());
        self.resize(self.capacity.lasting);
        self.power_up_locks();
        self.identity
            .set(Bit::SENSE_ON, self.config.sense_by_default && self.identity.has(Bit::SENSE));
        self.identity.set(Bit::DIPM_ON, false);
        self.limits.enabled = false;
        self.wants_write_cache = self.identity.has(Bit::WRITE_CACHE);
        self.settle_write_cache();
        self.start_up(now);
    }

    /// Spins up from rest, unless the drive powers up in standby.
    pub(crate) fn start_up(&mut self, now: Timestamp) {
        self.advance(now);
        self.awaits_spin_up =
            self.config.power_up_in_standby.is_some() && self.identity.has(Bit::PUIS_ON);
        (self.power, self.powered_at, self.ready_at) = (Power::Standby, now, now);
        if !self.awaits_spin_up {
            self.wake();
            self.ready_at = self.spinning_at;
        }
    }

    /// No source says whether a Write Same outlives a reset, so a host must not count on it.
    fn reset(&mut self, now: Timestamp) {
        self.advance(now);
        self.interrupt_fill();
        self.interrupt_wipe();
        self.stop_self_test(Verdict::Reset);
        self.sct.reset();
        self.sense = None;
        self.logs.ncq = Default::default();
        self.limits.reset();
        self.interrupt_microcode();
        self.interrupt_format();
        if self.power == Power::Sleep {
            self.power = Power::Standby;
        }
    }
}

impl fmt::Debug for Drive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Drive").field("serial", &self.serial).finish_non_exhaustive()
    }
}
