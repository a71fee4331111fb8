//! What all ports of a controller share. Nothing here takes a port's lock.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};

use fastrand::Rng;
use uahci_hal as hal;
use uahci_hal::{DmaRegion, Domain, Pages};

use super::agenda::Agenda;
use super::interrupts::Interrupts;
use super::memory::{Memory, Unmapped};
use super::{Hardware, lock};
use crate::{Clock, Violation};

/// The first few tell the story; the rest follow from them.
const MOST_VIOLATIONS: usize = 100;

/// A bool that threads share.
#[derive(Debug, Default)]
pub struct Flag(AtomicBool);

impl Flag {
    #[inline]
    pub fn get(&self) -> bool {
        self.0.load(SeqCst)
    }

    pub fn set(&self, value: bool) {
        self.0.store(value, SeqCst);
    }
}

#[derive(Debug)]
pub struct Board {
    pub hardware: Hardware,
    pub clock: Clock,
    pub removal_requested: Flag,
    pub agenda: Agenda,
    pub(super) memory: Memory,
    pub(super) domain: Domain,
    pub(super) interrupts: Interrupts,
    pub(super) bus_master: Flag,
    /// Memory decoding is off, so the registers are out of reach.
    pub(super) deaf: Flag,
    pub(super) vanished: Flag,
    /// A port has met `Fault::FunctionReset`, and cannot take the host's lock to bring it about.
    pub(super) reset_is_due: Flag,
    /// CAP as it is now. What a reset took from it, the controller no longer does.
    pub(super) cap: AtomicU32,
    pub(super) maps: AtomicU64,
    pub(super) unmaps: AtomicU64,
    violations: Mutex<Vec<Violation>>,
    /// The first trouble that was the simulator's own.
    pub breakdown: OnceLock<String>,
    /// The ports whose next command fails, for a violation that no command has shown yet.
    doomed: AtomicU32,
    /// The percentage of reads and FISes that are arbitrary.
    pub(super) hostility: AtomicU8,
    lies: Mutex<Rng>,
}

impl Board {
    pub(super) fn new(hardware: Hardware, clock: Clock) -> Self {
        Self {
            clock,
            removal_requested: Flag::default(),
            agenda: Agenda::new(),
            memory: Memory::default(),
            domain: Domain::unique(),
            interrupts: Interrupts::default(),
            bus_master: Flag::default(),
            deaf: Flag::default(),
            vanished: Flag::default(),
            reset_is_due: Flag::default(),
            cap: AtomicU32::new(hardware.cap()),
            maps: AtomicU64::new(0),
            unmaps: AtomicU64::new(0),
            violations: Mutex::default(),
            breakdown: OnceLock::new(),
            doomed: AtomicU32::new(0),
            hostility: AtomicU8::new(0),
            lies: Mutex::new(Rng::with_seed(hardware.seed)),
            hardware,
        }
    }

    pub(super) fn can(&self, capability: u32) -> bool {
        self.cap.load(SeqCst) & capability != 0
    }

    pub fn map_dma(self: &Arc<Self>, len: usize) -> hal::Result<DmaRegion> {
        u32::try_from(len).map_err(|_| hal::Error::NoIovaSpace { len })?;
        self.map_pages(Pages::new(len)?)
    }

    pub fn map_pages(self: &Arc<Self>, pages: Pages) -> hal::Result<DmaRegion> {
        let no_room = || hal::Error::NoIovaSpace { len: pages.size() };
        let iova = self.memory.map(pages.clone()).ok_or_else(no_room)?;
        self.maps.fetch_add(1, SeqCst);
        let board = Arc::clone(self);
        Ok(DmaRegion::new(pages, iova, self.domain, move || {
            board.unmaps.fetch_add(1, SeqCst);
            if board.memory.unmap(iova) == Unmapped::InUse && board.bus_master.get() {
                board.unmapped_in_use(iova.0.into());
            }
        }))
    }

    pub(super) fn unmapped_in_use(&self, address: u64) {
        self.violate_all(format!("memory at {address:#x} unmapped while a port uses it"));
    }

    pub fn violations(&self) -> Vec<Violation> {
        lock(&self.violations).clone()
    }

    /// Records a violation that belongs to no port, and fails the next command on each.
    pub fn violate_all(&self, rule: String) {
        self.record(None, rule);
        self.doom(u32::MAX);
    }

    pub(super) fn record(&self, port: Option<u8>, rule: String) {
        if self.hostility.load(SeqCst) != 0 {
            return;
        }
        let (violation, mut violations) = (Violation { port, rule }, lock(&self.violations));
        if let Some(guest) = self.guest() {
            guest.violated(violation);
        } else if violations.len() < MOST_VIOLATIONS {
            violations.push(violation);
        }
    }

    pub(super) fn doom(&self, ports: u32) {
        self.doomed.fetch_or(ports, SeqCst);
    }

    pub(super) fn spare_all(&self) {
        self.doomed.store(0, SeqCst);
    }

    pub(super) fn take_doom(&self, port: u8) -> bool {
        let bit = 1 << port;
        self.doomed.load(SeqCst) & bit != 0 && self.doomed.fetch_and(!bit, SeqCst) & bit != 0
    }

    /// What a hostile controller says instead of `truth`, if it lies this time.
    pub(super) fn lie(&self, truth: u32) -> Option<u32> {
        let hostility = self.hostility.load(SeqCst);
        if hostility == 0 {
            return None;
        }
        let mut rng = lock(&self.lies);
        // Near misses get further into a driver than noise does.
        (rng.u8(..100) < hostility).then(|| match rng.u8(..16) {
            0 => u32::MAX,
            1..=2 => 0,
            3..=9 => truth ^ 1 << rng.u32(..32),
            _ => rng.u32(..),
        })
    }
}
