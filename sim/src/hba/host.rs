//! Configuration space and the registers of the controller as a whole.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Duration;

use uahci_hal::{ConfigOffset, Timestamp};

use super::board::{Board, Flag};
use super::layout::{bohc, cap, config, ghc, host, when};
use super::{Handoff, Hardware, Hba, lock};
use crate::Counters;
use crate::liberty::Liberty;

const RESET_TIME: Duration = Duration::from_millis(2);
/// How long software must give firmware to answer a request for the controller.
const HANDOFF_ANSWER_TIME: Duration = Duration::from_millis(25);
/// How long it must give firmware that says that it is busy.
const HANDOFF_BUSY_TIME: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub struct Host {
    pub counters: Counters,
    pci_command: u16,
    pcs: u16,
    resetting_until: Timestamp,
    enable_tries_left: u8,
    /// When software set BOHC.OOS.
    requested_at: Option<Timestamp>,
    /// After a forgetful reset CAP and PI take one write each.
    cap_writable: bool,
    pi_writable: bool,
}

impl Host {
    pub fn new(hardware: &Hardware) -> Self {
        let (pci_command, enable_tries_left) = (config::MEMORY_SPACE, hardware.enable_tries);
        Self { pci_command, enable_tries_left, ..Self::default() }
    }
}

/// What must hold before a port is written to. Ports check it without the host's lock.
#[derive(Debug)]
pub struct Gate {
    /// GHC.AE.
    enabled: Flag,
    /// PI, or what stands in for a blank one.
    ports: AtomicU32,
    /// When software may take the controller for its own.
    owned_from: AtomicU64,
}

impl Gate {
    pub fn new(hardware: &Hardware) -> Self {
        let enabled = Flag::default();
        enabled.set(hardware.enable_tries == 1);
        let owned_from = if hardware.handoff.is_some() { u64::MAX } else { 0 };
        Self { enabled, ports: hardware.ports().into(), owned_from: owned_from.into() }
    }

    pub fn check(&self, board: &Board, port: u8, now: Timestamp) -> Result<(), &'static str> {
        if !self.is_owned(board, now) {
            Err("written while firmware owns the controller")
        } else if !self.enabled.get() {
            Err("written while GHC.AE is clear")
        } else if self.ports.load(SeqCst) & 1 << port == 0 {
            Err("written although a reset took it from PI")
        } else {
            Ok(())
        }
    }

    fn is_owned(&self, board: &Board, now: Timestamp) -> bool {
        now.as_nanos() >= self.owned_from.load(SeqCst) || board.excuses(None, Liberty::NoHandoff)
    }
}

impl Hba {
    pub fn read_config(&self, ConfigOffset(offset): ConfigOffset) -> u16 {
        let (host, id) = (lock(&self.host), self.board.hardware.id);
        match offset {
            _ if self.board.vanished.get() => u16::MAX,
            config::VENDOR => id.vendor,
            config::DEVICE => id.device,
            config::COMMAND => host.pci_command,
            // Class code 010601h: mass storage, SATA, AHCI.
            config::INTERFACE => 0x0100,
            config::CLASS => 0x0106,
            config::PCS => host.pcs,
            _ => 0,
        }
    }

    pub fn write_config(&self, ConfigOffset(offset): ConfigOffset, value: u16) {
        let mut host = lock(&self.host);
        match offset {
            _ if self.board.vanished.get() => {}
            config::COMMAND => {
                host.pci_command = value;
                self.board.deaf.set(value & config::MEMORY_SPACE == 0);
                let mastering = value & config::BUS_MASTER != 0;
                if mastering && !self.board.bus_master.get() {
                    self.for_each_port(|port| port.check_ready_for_mastering());
                }
                self.board.bus_master.set(mastering);
            }
            config::PCS if self.board.hardware.intel_pcs => {
                host.pcs = value;
                self.for_each_port(|port| port.apply_pcs(value));
            }
            config::PCS => host.pcs = value,
            _ => self.board.violate_all(format!("configuration word {offset:02x}h written")),
        }
    }

    pub(super) fn read_host(&self, offset: u32) -> u32 {
        let now = self.catch_up();
        let (mut host, hardware) = (lock(&self.host), &self.board.hardware);
        host.counters.register_reads += 1;
        match offset {
            host::CAP => self.board.cap.load(SeqCst),
            host::GHC => {
                when(self.gate.enabled.get(), ghc::AE)
                    | when(self.board.interrupts.enabled.get(), ghc::IE)
                    | when(now < host.resetting_until, ghc::HR)
            }
            host::IS => self.board.interrupts.status.load(SeqCst),
            host::PI => hardware.pi() & self.gate.ports.load(SeqCst) | hardware.pata,
            host::VS => hardware.version(),
            host::CAP2 => when(hardware.handoff.is_some(), cap::BOH),
            host::BOHC => match (hardware.handoff, host.requested_at) {
                (None, _) => 0,
                (Some(_), None) => bohc::BOS,
                (Some(Handoff::Never), Some(_)) => bohc::OOS | bohc::BOS,
                (Some(Handoff::After(time)), Some(requested)) => {
                    bohc::OOS | when(now < requested + time, bohc::BOS | bohc::BB)
                }
            },
            _ => 0,
        }
    }

    pub(super) fn write_host(&self, offset: u32, value: u32) {
        let now = self.catch_up();
        let (mut host, hardware) = (lock(&self.host), &self.board.hardware);
        host.counters.register_writes += 1;
        match offset {
            _ if now < host.resetting_until => {}
            host::CAP if host.cap_writable => {
                host.cap_writable = false;
                self.board.cap.store(hardware.cap() & (value | !cap::PROGRAMMED), SeqCst);
            }
            host::PI if host.pi_writable => {
                host.pi_writable = false;
                self.gate.ports.store(hardware.ports() & value, SeqCst);
            }
            host::GHC if value & ghc::HR != 0 => {
                if !self.gate.is_owned(&self.board, now) {
                    self.board.violate_all("controller reset while firmware owns it".to_owned());
                }
                self.reset(&mut host, now);
            }
            host::GHC => {
                if value & ghc::AE == 0 {
                    host.enable_tries_left = hardware.enable_tries;
                } else {
                    host.enable_tries_left = host.enable_tries_left.saturating_sub(1);
                }
                self.gate.enabled.set(host.enable_tries_left == 0);
                self.board.enable_interrupts(value & ghc::IE != 0);
            }
            host::IS => self.board.acknowledge_interrupts(value),
            host::BOHC if value & bohc::OOS != 0 && host.requested_at.is_none() => {
                let patience = match hardware.handoff {
                    None => return,
                    Some(Handoff::Never) => HANDOFF_ANSWER_TIME,
                    Some(Handoff::After(time)) => time.min(HANDOFF_BUSY_TIME),
                };
                host.requested_at = Some(now);
                self.gate.owned_from.store((now + patience).as_nanos(), SeqCst);
            }
            _ => {}
        }
    }

    /// A reset of the PCI function: of the controller, and of its configuration too.
    pub fn reset_function(&self) {
        self.write_config(ConfigOffset(config::COMMAND), 0);
        let now = self.catch_up();
        self.reset_with_function(&mut lock(&self.host), now);
    }

    /// Brings about a pending [`Fault::FunctionReset`](crate::Fault::FunctionReset): the same
    /// reset, behind the driver's back, by a system that then restores the configuration.
    #[inline]
    pub fn reset_if_due(&self) {
        if self.board.reset_is_due.get() {
            let mut host = lock(&self.host);
            self.board.reset_is_due.set(false);
            let now = self.board.clock.now();
            self.for_each_port(|port| port.ambush());
            self.reset_with_function(&mut host, now);
            host.resetting_until = now;
        }
    }

    /// A reset of the machine, after which firmware programs the controller again.
    pub fn reset_machine(&self) {
        self.board.vanished.set(false);
        self.board.removal_requested.set(false);
        self.reset_function();
        let (mut host, hardware) = (lock(&self.host), &self.board.hardware);
        (host.cap_writable, host.pi_writable) = (false, false);
        self.board.cap.store(hardware.cap(), SeqCst);
        self.gate.ports.store(hardware.ports(), SeqCst);
        self.board.spare_all();
    }

    fn reset_with_function(&self, host: &mut Host, now: Timestamp) {
        self.for_each_port(|port| port.lose_function());
        self.reset(host, now);
    }

    fn reset(&self, host: &mut Host, now: Timestamp) {
        let hardware = &self.board.hardware;
        host.counters.hba_resets += 1;
        host.enable_tries_left = hardware.enable_tries;
        host.pcs = 0;
        self.gate.enabled.set(false);
        self.board.enable_interrupts(false);
        let mut all_stopped = true;
        self.for_each_port(|port| all_stopped &= port.reset_with_controller());
        self.board.interrupts.status.store(0, SeqCst);
        host.resetting_until = if all_stopped { now + RESET_TIME } else { Timestamp::NEVER };
        if hardware.forgets_capabilities {
            self.board.cap.fetch_and(!cap::PROGRAMMED, SeqCst);
            self.gate.ports.store(0, SeqCst);
            (host.cap_writable, host.pi_writable) = (true, true);
        }
    }
}
