//! The link: how it comes up, is reset, dozes and goes away.

use std::time::Duration;

use uahci_hal::Timestamp;

use super::registers::{RegisterFile, require};
use super::{Port, Timer, fis};
use crate::Cure;
use crate::hba::layout::{cmd, is, lowest, sata, serr, tfd};
use crate::hba::{Hardware, MissedSignature, Occupant};

const SHORTEST_COMRESET: Duration = Duration::from_millis(1);
/// From a COMRESET, or from power, to the drive's COMINIT.
const COMINIT_TIME: Duration = Duration::from_millis(3);
/// From COMINIT to an established link.
const NEGOTIATION_TIME: Duration = Duration::from_millis(2);
/// From an established link to the signature of a drive that is spinning.
const SIGNATURE_TIME: Duration = Duration::from_millis(5);
/// How long an idle link stays awake where it may doze.
const DOZE_TIME: Duration = Duration::from_millis(1);
/// How long after dozing was forbidden one last PhyRdy change comes.
const STRAY_CHANGE_TIME: Duration = Duration::from_secs(1);
/// How long a port must be off in PCS to free a link that sticks.
const UNSTICKING_TIME: Duration = Duration::from_secs(1);
/// LBA 23:0 of a port multiplier's signature.
const PORT_MULTIPLIER: u64 = 0x96_6901;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Phy {
    #[default]
    Down,
    /// PxSCTL.DET has been 1 since then.
    Resetting(Timestamp),
    /// COMINIT has come: DET is 1, which is not a link.
    Negotiating,
    Active,
    Slumber,
}

#[derive(Debug, Default)]
pub struct Link {
    phy: Phy,
    /// The port's bit in Intel's PCS register.
    enabled: bool,
    /// The signature waits for software to clear PxSERR.DIAG.X.
    signature_held: bool,
    /// It came with FRE off, and is still in the receive FIFO.
    signature_missed: bool,
    /// It gets no further than DET = 1, until the port has been turned off for a while.
    sticks: bool,
    disabled_at: Option<Timestamp>,
    spun_up: bool,
    /// The link has dozed since the last stray PhyRdy change.
    restless: bool,
    /// The last reset was a soft one, of a port multiplier's control port.
    pub(super) control_port_reset: bool,
}

impl Link {
    pub fn new(hardware: &Hardware) -> Self {
        Self {
            enabled: !hardware.intel_pcs,
            sticks: hardware.stuck_link,
            spun_up: !hardware.staggered && !hardware.cold_presence,
            ..Self::default()
        }
    }

    pub fn is_up(&self) -> bool {
        matches!(self.phy, Phy::Active | Phy::Slumber)
    }
}

impl Port {
    /// Puts the port in the state in which the driver finds it.
    pub(super) fn start_as_found(&mut self) {
        if !self.can_link() {
            return;
        }
        self.link.phy = Phy::Active;
        self.registers.tfd = tfd::BSY;
        if self.board.hardware.missed_signature.is_some() {
            self.registers.serr = serr::EXCHANGED | serr::PHY_READY_CHANGE | serr::COMM_WAKE;
        }
        if self.ready_at() > self.now {
            return self.at(self.ready_at(), Timer::Signature);
        }
        self.receive_signature();
        self.registers.is = 0;
        if self.board.hardware.link_power {
            self.step_power();
        }
        if self.board.hardware.left_running {
            self.registers.cmd |= cmd::ST | cmd::CR | cmd::FRE | cmd::FR;
            self.registers.is = is::SDBS | is::DHRS;
            self.registers.sact = lowest(self.board.hardware.slots.min(4));
            self.registers.ci = self.registers.sact & 0b1100;
            self.orphans = self.registers.sact & !self.registers.ci;
            self.halted = true;
        }
    }

    pub(super) fn link_status(&self) -> u32 {
        let limit = self.registers.sctl & sata::SPD;
        let speed = if limit == 0 { sata::SPD_GEN3 } else { limit.min(sata::SPD_GEN3) };
        match self.link.phy {
            _ if self.registers.sctl & sata::DET == sata::DET_OFFLINE => sata::DET_OFFLINE,
            Phy::Down | Phy::Resetting(_) => 0,
            Phy::Negotiating => sata::DET_PRESENT,
            Phy::Active => sata::DET_ESTABLISHED | speed | sata::IPM_ACTIVE,
            Phy::Slumber => sata::DET_ESTABLISHED | speed | sata::IPM_SLUMBER,
        }
    }

    pub(super) fn write_link_control(&mut self, value: u32) -> Result<(), &'static str> {
        let (before, detect) = (self.registers.sctl & sata::DET, value & sata::DET);
        if detect != before {
            require(!self.registers.has(cmd::ST), "PxSCTL.DET changed while ST is set")?;
        }
        self.registers.sctl = value & (sata::DET | sata::SPD | sata::IPM);
        if detect == before {
            return Ok(());
        }
        let phy = self.link.phy;
        self.drop_link();
        if detect == sata::DET_COMRESET {
            self.counters.comresets += 1;
            self.link.phy = Phy::Resetting(self.now);
            self.cure(Cure::Comreset);
            return Ok(());
        }
        self.link.phy = Phy::Down;
        // Leaving offline mode sends the drive nothing, so nothing answers.
        if before != sata::DET_OFFLINE {
            self.seek_link();
        }
        let hasty = matches!(phy, Phy::Resetting(since) if self.now < since + SHORTEST_COMRESET);
        require(!hasty, "COMRESET held for less than 1 ms")
    }

    pub(super) fn spin_up(&mut self) {
        if !self.link.spun_up
            && let Some(drive) = &mut self.drive
        {
            drive.start_up(self.now);
        }
        self.link.spun_up = true;
        self.seek_link();
    }

    pub fn apply_pcs(&mut self, pcs: u16) {
        let (link, enabled) = (&mut self.link, u32::from(pcs) & 1 << self.socket.port != 0);
        if link.enabled && !enabled {
            link.disabled_at = Some(self.now);
        } else if enabled && let Some(since) = link.disabled_at.take() {
            link.sticks &= self.now < since + UNSTICKING_TIME;
        }
        link.enabled = enabled;
        if enabled { self.seek_link() } else { self.drop_link() }
    }

    /// The port's part in a reset of the controller. Says whether its engine stopped.
    pub fn reset_with_controller(&mut self) -> bool {
        self.cure(Cure::HbaReset);
        self.drop_link();
        if self.stuck.is_some() && self.registers.has(cmd::CR) {
            return false;
        }
        self.release_memory();
        self.fis_area = None;
        self.timers.fill(Timestamp::NEVER);
        // A reset spares the two addresses.
        let RegisterFile { clb, fb, .. } = self.registers;
        self.registers =
            RegisterFile { clb, fb, ..RegisterFile::after_reset(&self.board.hardware) };
        self.link = Link { spun_up: self.link.spun_up, ..Link::new(&self.board.hardware) };
        self.seek_link();
        true
    }

    fn can_link(&self) -> bool {
        self.plugged
            && self.link.enabled
            && self.registers.has(cmd::SUD)
            && self.registers.has(cmd::POD)
            && self.registers.sctl & sata::DET == 0
    }

    pub(super) fn seek_link(&mut self) {
        if self.link.phy == Phy::Down && self.can_link() {
            self.by(self.now + COMINIT_TIME, Timer::Link);
        }
    }

    /// Whatever was in flight is lost, but its bits stay set in PxCI and PxSACT.
    pub(super) fn drop_link(&mut self) {
        self.retire();
        if self.link.is_up() {
            self.registers.serr |= serr::PHY_READY_CHANGE;
        }
        if !matches!(self.link.phy, Phy::Resetting(_)) {
            self.link.phy = Phy::Down;
        }
        (self.link.signature_held, self.link.control_port_reset) = (false, false);
        self.link.signature_missed = false;
        self.registers.tfd = tfd::NO_DEVICE;
        self.forget_commands();
        (self.orphans, self.awaits_data) = (0, false);
        for timer in [Timer::Link, Timer::Signature, Timer::Power] {
            self.cancel(timer);
        }
    }

    pub(super) fn step_link(&mut self) {
        match self.link.phy {
            Phy::Down if self.can_link() => {
                self.link.phy = Phy::Negotiating;
                self.registers.tfd = tfd::BSY;
                // If the engine runs, this COMINIT is unsolicited, and fatal.
                self.halt(0, serr::EXCHANGED);
                if let Some(drive) = &mut self.drive {
                    drive.comreset(self.now);
                }
                self.after(NEGOTIATION_TIME, Timer::Link);
            }
            Phy::Negotiating if !self.link.sticks => {
                self.link.phy = Phy::Active;
                self.registers.serr |= serr::PHY_READY_CHANGE | serr::COMM_WAKE;
                self.await_signature();
            }
            _ => {}
        }
    }

    pub(super) fn await_signature(&mut self) {
        self.at(self.ready_at().max(self.now + SIGNATURE_TIME), Timer::Signature);
    }

    fn ready_at(&self) -> Timestamp {
        self.drive.as_ref().map_or(Timestamp::NEVER, |drive| drive.ready_at())
    }

    pub(super) fn receive_signature(&mut self) {
        let missed = self.board.hardware.missed_signature.filter(|_| !self.registers.has(cmd::FRE));
        self.link.signature_held = missed.is_none() && self.registers.serr & serr::EXCHANGED != 0;
        let Some(drive) = &self.drive else { return };
        if self.link.signature_held || self.hung.is_some() {
            return;
        }
        let mut signature = drive.signature();
        match self.socket.occupant {
            Occupant::SilentMultiplier if !self.link.control_port_reset => return,
            Occupant::SilentMultiplier | Occupant::PortMultiplier => {
                signature.lba = PORT_MULTIPLIER
            }
            Occupant::Drive | Occupant::Nothing => {}
        }
        self.post(fis::REGISTER_AT, &fis::register(&signature, fis::Interrupt::No));
        self.registers.sig = (signature.lba as u32) << 8 | u32::from(signature.count as u8);
        self.link.signature_missed = missed == Some(MissedSignature::Held);
        if missed.is_none() {
            self.registers.tfd = fis::task_file(&signature);
        }
        self.note_link_activity();
    }

    /// FRE has just been set.
    pub(super) fn post_missed_signature(&mut self) {
        if self.link.signature_missed && self.registers.serr & serr::EXCHANGED == 0 {
            self.receive_signature();
        }
    }

    pub(super) fn release_signature(&mut self) {
        if self.link.signature_held {
            self.receive_signature();
        }
    }

    /// A FIS crosses the link, which wakes for it.
    pub(super) fn note_link_activity(&mut self) {
        if self.board.hardware.link_power {
            self.wake_link();
            if self.may_doze() {
                self.after(DOZE_TIME, Timer::Power);
            }
        }
    }

    pub(super) fn wake_link(&mut self) {
        if self.link.phy == Phy::Slumber {
            self.link.phy = Phy::Active;
            self.registers.serr |= serr::PHY_READY_CHANGE | serr::COMM_WAKE;
            self.after(DOZE_TIME, Timer::Power);
        }
    }

    /// The host dozes if ALPE is set, and the drive whenever PxSCTL lets it.
    fn may_doze(&self) -> bool {
        self.registers.has(cmd::ALPE)
            || self.registers.sctl & sata::IPM_FORBIDDEN != sata::IPM_FORBIDDEN
    }

    pub(super) fn step_power(&mut self) {
        if self.link.phy != Phy::Active {
            return;
        }
        if self.may_doze() {
            (self.link.phy, self.link.restless) = (Phy::Slumber, true);
            self.registers.serr |= serr::PHY_READY_CHANGE;
        } else if self.link.restless {
            self.link.restless = false;
            self.after(STRAY_CHANGE_TIME, Timer::Power);
        } else {
            self.registers.serr |= serr::PHY_READY_CHANGE | serr::COMM_WAKE;
        }
    }
}
