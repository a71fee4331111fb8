//! A port's registers, and the two engines that PxCMD starts and stops.

use std::time::Duration;

use super::{Port, Timer};
use crate::Cure;
use crate::hba::Hardware;
use crate::hba::layout::{MAX_SLOTS, cap, cmd, is, lowest, px, sata, serr, tfd, when};
use crate::hba::memory::Window;
use crate::liberty::Liberty;

/// How long CR, FR and CLO lag behind the write that moves them.
const ENGINE_LAG: Duration = Duration::from_micros(20);
const COMMAND_LIST_ALIGN: u64 = 1024;
const FIS_AREA_SIZE: usize = 256;
pub const COMMAND_HEADER_SIZE: usize = 32;

#[derive(Debug, Default)]
pub struct RegisterFile {
    pub clb: u64,
    pub fb: u64,
    /// Without PCS and PRCS, which mirror PxSERR.
    pub is: u32,
    pub ie: u32,
    pub cmd: u32,
    pub tfd: u32,
    pub sig: u32,
    pub sctl: u32,
    pub serr: u32,
    pub sact: u32,
    pub ci: u32,
}

impl RegisterFile {
    pub fn after_reset(hardware: &Hardware) -> Self {
        Self {
            cmd: if hardware.cold_presence { cmd::CPD } else { cmd::POD }
                | when(!hardware.staggered, cmd::SUD)
                | when(!hardware.internal_ports && !hardware.forgets_capabilities, cmd::HPCP),
            tfd: tfd::NO_DEVICE,
            sig: u32::MAX,
            ..Self::default()
        }
    }

    pub fn left_by_firmware(hardware: &Hardware) -> Self {
        // A former owner's addresses: the upper halves have to be cleared too.
        let stale = u64::from(!hardware.dma32) << 32 | 0xfff0_0000;
        let reset = Self::after_reset(hardware);
        Self {
            clb: stale,
            fb: stale + COMMAND_LIST_ALIGN,
            cmd: reset.cmd
                | when(!hardware.internal_ports, cmd::HPCP)
                | when(hardware.link_power, cmd::ALPE | cmd::ASP),
            sctl: u32::from(hardware.speed_limit) << sata::SPD_SHIFT,
            ..reset
        }
    }

    pub fn interrupt_status(&self) -> u32 {
        self.is
            | when(self.serr & serr::EXCHANGED != 0, is::PCS)
            | when(self.serr & serr::PHY_READY_CHANGE != 0, is::PRCS)
    }

    pub fn is_busy(&self) -> bool {
        self.tfd & (tfd::BSY | tfd::DRQ) != 0
    }

    /// Whether any of `bits` is set in PxCMD.
    pub fn has(&self, bits: u32) -> bool {
        self.cmd & bits != 0
    }
}

impl Port {
    pub fn read(&mut self, register: u32) -> u32 {
        self.counters.register_reads += 1;
        self.scribble_if_hostile();
        let registers = &self.registers;
        match register {
            px::CLB => registers.clb as u32,
            px::CLBU => (registers.clb >> 32) as u32,
            px::FB => registers.fb as u32,
            px::FBU => (registers.fb >> 32) as u32,
            px::IS => registers.interrupt_status(),
            px::IE => registers.ie,
            px::CMD => {
                let current = u32::from(self.current) << cmd::CCS_SHIFT;
                registers.cmd | when(registers.has(cmd::ST), current)
            }
            px::TFD => registers.tfd,
            px::SIG => registers.sig,
            px::SSTS => self.link_status(),
            px::SCTL => registers.sctl,
            px::SERR => registers.serr,
            px::SACT => registers.sact,
            px::CI => registers.ci,
            _ => 0,
        }
    }

    pub fn write(&mut self, register: u32, value: u32) {
        self.counters.register_writes += 1;
        // An interrupt that came due just now must be seen to rise before this write lowers it.
        self.update_interrupt();
        let written = match register {
            px::CLB | px::CLBU | px::FB | px::FBU => self.write_address(register, value),
            px::CMD => self.write_command(value),
            px::SCTL => self.write_link_control(value),
            px::SACT => self.write_active(value),
            px::CI => self.write_issue(value),
            px::IS => {
                self.registers.is &= !value;
                Ok(())
            }
            px::IE => {
                self.registers.ie = value;
                Ok(())
            }
            px::SERR => {
                self.registers.serr &= !value;
                self.release_signature();
                Ok(())
            }
            px::TFD | px::SIG | px::SSTS => Err("a read-only register written"),
            _ => Ok(()),
        };
        if let Err(rule) = written {
            self.refuse(register, value, rule);
        }
        self.fetch_commands();
    }

    /// Fails the port for a write. A slot's bit is set all the same: a clear one says "done".
    pub fn refuse(&mut self, register: u32, value: u32, rule: &'static str) {
        // No driver can know of a reset at once, but it can before it starts an engine.
        if !self.ambushed || register == px::CMD && value & cmd::ST != 0 {
            self.violate(rule);
        }
        match register {
            px::SACT => self.registers.sact |= value,
            px::CI => self.registers.ci |= value,
            _ => {}
        }
    }

    fn write_address(&mut self, register: u32, value: u32) -> Result<(), &'static str> {
        let registers = &mut self.registers;
        let (address, align) = if matches!(register, px::CLB | px::CLBU) {
            require(!registers.has(cmd::ST | cmd::CR), "PxCLB changed while the engine runs")?;
            (&mut registers.clb, COMMAND_LIST_ALIGN)
        } else {
            require(!registers.has(cmd::FRE | cmd::FR), "PxFB changed while FISes are received")?;
            (&mut registers.fb, FIS_AREA_SIZE as u64)
        };
        let value = u64::from(value);
        if matches!(register, px::CLB | px::FB) {
            require(value.is_multiple_of(align), "PxCLB or PxFB is misaligned")?;
            *address = *address >> 32 << 32 | value;
        } else {
            require(value == 0 || self.board.can(cap::S64A), "a 64-bit address without CAP.S64A")?;
            *address = value << 32 | u64::from(*address as u32);
        }
        Ok(())
    }

    fn write_active(&mut self, slots: u32) -> Result<(), &'static str> {
        self.check_slots(slots)?;
        require(self.registers.sact & slots == 0, "a PxSACT bit written while it is set")?;
        require(self.registers.ci & slots == 0, "a PxSACT bit set after its PxCI bit")?;
        let alone = slots == 0 || self.registers.ci & !self.registers.sact == 0;
        require(alone, "a non-queued command among queued ones")?;
        self.registers.sact |= slots;
        Ok(())
    }

    fn write_issue(&mut self, slots: u32) -> Result<(), &'static str> {
        self.check_slots(slots)?;
        require((self.registers.ci | self.fetched) & slots == 0, "a busy slot issued again")?;
        self.registers.ci |= slots;
        require(slots == 0 || self.board.bus_master.get(), "a command with bus mastering off")
    }

    fn check_slots(&self, slots: u32) -> Result<(), &'static str> {
        require(slots == 0 || self.registers.has(cmd::ST), "PxCI or PxSACT set with ST clear")?;
        let exist = slots & !lowest(self.board.hardware.slots) == 0;
        require(exist || self.excuses(Liberty::HighSlot), "a slot beyond CAP.NCS used")
    }

    fn write_command(&mut self, value: u32) -> Result<(), &'static str> {
        let hardware = &self.board.hardware;
        let writable = cmd::ST
            | cmd::FRE
            | when(hardware.staggered, cmd::SUD)
            | when(hardware.cold_presence, cmd::POD)
            | when(hardware.link_power, cmd::ALPE | cmd::ASP)
            | when(hardware.forgets_capabilities, cmd::PROGRAMMED);
        let before = self.registers.cmd;
        let (set, cleared) = (value & !before & writable, !value & before & writable);

        if set & cmd::FRE != 0 {
            self.fis_area = Some(self.mapped(self.registers.fb, FIS_AREA_SIZE)?);
        }
        if cleared & cmd::FRE != 0 {
            let stopped = !self.registers.has(cmd::ST | cmd::CR);
            require(
                stopped || self.excuses(Liberty::StopAtOnce),
                "FRE cleared while the engine runs",
            )?;
        }
        if set & cmd::ST != 0 {
            self.start_engine(value)?;
        }
        if value & !before & cmd::CLO != 0 {
            require(self.board.can(cap::SCLO), "CLO used without CAP.SCLO")?;
            require((value | before) & cmd::ST == 0, "CLO set while ST is")?;
            self.counters.overrides += 1;
            self.registers.cmd |= cmd::CLO;
            self.after(ENGINE_LAG, Timer::Override);
        }
        self.registers.cmd = self.registers.cmd & !cleared | set;

        if cleared & cmd::ST != 0 {
            self.counters.engine_stops += 1;
            self.retire();
            (self.registers.ci, self.registers.sact, self.halted) = (0, 0, true);
        }
        if (set | cleared) & cmd::ST != 0 {
            self.after(ENGINE_LAG, Timer::Engine);
        }
        if (set | cleared) & cmd::FRE != 0 {
            self.after(ENGINE_LAG, Timer::Receiver);
        }
        // What had not yet begun to run shows as stopped, and so has to be.
        if cleared & cmd::ST != 0 && !self.registers.has(cmd::CR) {
            self.cancel(Timer::Engine);
            self.release_memory();
        }
        if cleared & cmd::FRE != 0 && !self.registers.has(cmd::FR) {
            self.settle_receiver();
        }
        if set & cmd::FRE != 0 {
            self.ambushed = false;
            self.post_missed_signature();
        }
        if set & (cmd::SUD | cmd::POD) != 0 {
            self.spin_up();
        }
        if value & cmd::ICC == cmd::ICC_ACTIVE {
            self.wake_link();
        }
        Ok(())
    }

    fn start_engine(&mut self, command: u32) -> Result<(), &'static str> {
        let stopped = !self.registers.has(cmd::CR) || self.excuses(Liberty::StartWhileRunning);
        require(stopped, "ST set before CR had cleared")?;
        require(!self.registers.has(cmd::CLO), "ST set before CLO had cleared")?;
        require(command & cmd::FRE != 0, "ST set without FRE")?;
        // Short of a reset, bits written to a stopped port can be cleared in no other way.
        let offline = self.registers.sctl & sata::DET == sata::DET_OFFLINE;
        if offline && self.registers.ci | self.registers.sact != 0 {
            return Ok(());
        }
        // An engine that is started too soon fetches nothing until the drive is ready.
        if self.link.is_up() {
            let ready = !self.registers.is_busy() || self.excuses(Liberty::StartWhileBusy);
            require(ready, "ST set while PxTFD shows BSY or DRQ")?;
        } else {
            require(self.excuses(Liberty::StartWithoutLink), "ST set without a link")?;
        }
        // A guest's list lies within a page, and it may be excused for using all of it.
        let slots = self.board.guest().map_or(self.board.hardware.slots.into(), |_| MAX_SLOTS);
        self.command_list = Some(self.mapped(self.registers.clb, slots * COMMAND_HEADER_SIZE)?);
        self.halted = false;
        Ok(())
    }

    fn mapped(&self, address: u64, len: usize) -> Result<Window, &'static str> {
        self.board.memory.window(address, len).ok_or("PxCLB or PxFB points at unmapped memory")
    }

    pub(super) fn settle_engine(&mut self) {
        if self.registers.has(cmd::ST) || self.engine_sticks() {
            self.registers.cmd |= cmd::CR;
        } else {
            self.registers.cmd &= !cmd::CR;
            self.cure(Cure::Restart);
            // The drive knows nothing of this, and stays in the middle of what it was doing.
            self.orphans |= self.queued;
            if self.active.is_some() {
                self.hung = self.hung.max(Some(Cure::Comreset));
            }
            self.forget_commands();
            self.release_memory();
        }
    }

    pub(super) fn settle_receiver(&mut self) {
        if self.registers.has(cmd::FRE) {
            self.registers.cmd |= cmd::FR;
        } else {
            self.registers.cmd &= !cmd::FR;
            self.fis_area = None;
        }
    }

    pub(super) fn settle_override(&mut self) {
        self.registers.cmd &= !cmd::CLO;
        self.registers.tfd &= !(tfd::BSY | tfd::DRQ);
        self.cure(Cure::Override);
    }

    pub(super) fn release_memory(&mut self) {
        self.slots.iter_mut().for_each(|slot| slot.windows.clear());
        (self.command_list, self.fetched) = (None, 0);
    }

    /// Bus mastering is about to let this port loose on whatever its addresses point at.
    pub fn check_ready_for_mastering(&mut self) {
        let is_stale = |window: &Option<Window>| !window.as_ref().is_some_and(Window::is_mapped);
        if self.registers.has(cmd::ST | cmd::CR) && is_stale(&self.command_list)
            || self.registers.has(cmd::FRE | cmd::FR) && is_stale(&self.fis_area)
        {
            self.violate("bus mastering turned on while the port runs on stale addresses");
        }
    }
}

/// `Err(rule)` unless the rule is `kept`.
pub fn require(kept: bool, rule: &'static str) -> Result<(), &'static str> {
    if kept { Ok(()) } else { Err(rule) }
}
