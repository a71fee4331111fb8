//! Taking a controller over.
//!
//! Taking over does not reset: that would send COMRESET to every drive, and so end their
//! background work and lose their sense data.

use std::time::Duration;

use uahci_hal::protocol::Common;
use uahci_hal::{Hal, Registers};

use super::{Firmware, Hba, Note, PortNumber, PortRegisters, read, write};
use crate::quirks::{self, ControllerQuirk};
use crate::regs::{Bohc, Cap, Cap2, Ghc, Is, PORT_SIZE, PORTS, Pi, PxCmd, PxIe, Register, Vs};
use crate::{ControllerError, Error, Failure, Result, step};

const HANDOFF: Duration = Duration::from_millis(25);
const HANDOFF_WHILE_BUSY: Duration = Duration::from_secs(2);
pub(super) const AHCI_MODE_TRIES: u32 = 5;
pub(super) const AHCI_MODE_RETRY: Duration = Duration::from_millis(10);

impl Hba {
    pub(crate) fn bring_up(hal: Box<dyn Hal>, common: Common) -> Result<Self> {
        let quirks = quirks::of_controller(hal.info());
        let registers = hal.open_bar(quirks::register_bar(quirks))?;
        let mut notes = Vec::new();
        let firmware = step::finish(&*hal, take_from_firmware(&*hal, &registers, &mut notes))?;
        let usable = usable_ports(&firmware, quirks, registers.size(), &mut notes)?;
        let mut hba = Self::new(hal, registers, firmware, usable, common);
        hba.notes = notes;
        hba.note_links_woken();
        for port in hba.ports() {
            let socket = PortRegisters::new(&hba, port).read::<PxCmd>().socket();
            hba.firmware.sockets[usize::from(port.get())] = socket;
        }
        let notes = step::finish(&*hba.hal, hba.stop_all_ports())?;
        hba.notes.extend(notes);
        // Only now: an engine left running would have used its old owner's addresses.
        hba.set_bus_master(true)?;
        Ok(hba)
    }

    pub(super) fn new(
        hal: Box<dyn Hal>,
        registers: Registers,
        firmware: Firmware,
        usable: u32,
        common: Common,
    ) -> Self {
        Self {
            quirks: quirks::of_controller(hal.info()),
            registers,
            hal,
            firmware,
            usable,
            common,
            notes: Vec::new(),
            open: 0.into(),
            reset: None.into(),
            gone: false.into(),
            interrupts: false.into(),
            config: ().into(),
        }
    }

    async fn stop_all_ports(&self) -> Result<Vec<Note>> {
        let mut notes = Vec::new();
        for number in self.ports() {
            let port = PortRegisters::new(self, number);
            port.write(PxIe(0));
            // Read first, since stopping clears them.
            let abandoned = port.has_slots_set();
            if !port.stop_all().await {
                let stopped = self.reset().await
                    && self.ports().all(|port| PortRegisters::new(self, port).is_stopped());
                return match stopped {
                    true => Ok(vec![Note::ResetToStop]),
                    false if self.read::<Ghc>().is_all_ones() => {
                        Err(Error::Offline(Failure::ControllerGone))
                    }
                    false => Err(ControllerError::WillNotStop.into()),
                };
            }
            if abandoned {
                // The drive would answer them later, and be taken to answer ours.
                port.comreset().await;
                notes.push(Note::AbandonedCommands(number));
            }
        }
        self.write(Is(self.usable));
        Ok(notes)
    }
}

async fn take_from_firmware(
    hal: &dyn Hal,
    registers: &Registers,
    notes: &mut Vec<Note>,
) -> Result<Firmware> {
    let version: Vs = read(registers);
    if version.is_all_ones() {
        return Err(Error::Offline(Failure::ControllerGone));
    }
    let cap2 = if version.0 >= Vs::V1_2 { read(registers) } else { Cap2(0) };
    if cap2.handoff() && !request_handoff(hal, registers).await {
        notes.push(Note::HandoffTimedOut);
    }
    if !insist_on_ahci_mode(hal, || try_ahci_mode(registers)).await {
        return Err(ControllerError::NoAhciMode.into());
    }
    let cap: Cap = read(registers);
    let mut implemented: Pi = read(registers);
    if implemented.0 == 0 && version.0 < Vs::V1_3 {
        implemented = Pi(u32::MAX >> (31 - cap.last_port()));
        write(registers, implemented);
        notes.push(Note::PortsDerived);
    }
    Ok(Firmware { cap, cap2, version, implemented, sockets: [0; 32] })
}

async fn request_handoff(hal: &dyn Hal, registers: &Registers) -> bool {
    let mut handoff: Bohc = read(registers);
    handoff.set_os_owns(true);
    write(registers, handoff);
    let released = || (!read::<Bohc>(registers).bios_owns()).then_some(());
    step::wait_for(hal, HANDOFF, released).await.is_some()
        || read::<Bohc>(registers).bios_busy()
            && step::wait_for(hal, HANDOFF_WHILE_BUSY, released).await.is_some()
}

/// Some chips take GHC.AE only after a few tries. Says whether one of them `sets` it.
pub(super) async fn insist_on_ahci_mode(hal: &dyn Hal, sets: impl Fn() -> bool) -> bool {
    for _ in 0..AHCI_MODE_TRIES {
        if sets() {
            return true;
        }
        step::pause(hal, AHCI_MODE_RETRY).await;
    }
    false
}

/// Sets GHC.AE, and turns interrupts off.
pub(super) fn try_ahci_mode(registers: &Registers) -> bool {
    let mut control = Ghc(0);
    control.set_ahci_mode(true);
    write(registers, control);
    read::<Ghc>(registers).ahci_mode()
}

/// PI decides, not CAP.NP: it can be sparse and reach past that count.
fn usable_ports(
    firmware: &Firmware,
    quirks: &[ControllerQuirk],
    bar_size: usize,
    notes: &mut Vec<Note>,
) -> Result<u32> {
    let mut usable = firmware.implemented.0 & quirks::real_ports(quirks);
    for port in PortNumber::all_in(usable) {
        if (PORTS.0 + PORT_SIZE * (u32::from(port.get()) + 1)) as usize > bar_size {
            usable &= !port.bit();
            notes.push(Note::PortOutsideBar(port));
        }
    }
    match usable {
        0 => Err(ControllerError::NoPorts.into()),
        _ => Ok(usable),
    }
}
