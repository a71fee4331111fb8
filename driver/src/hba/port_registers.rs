//! A port's registers, and the short sequences that move its engines and its link.

use std::time::Duration;

use uahci_hal::protocol::Mark;
use uahci_hal::{Offset, Registers};

use super::{Hba, PortNumber};
use crate::regs::{
    Is, PORT_SIZE, PORTS, PortRegister, PxCi, PxCmd, PxDevslp, PxIs, PxSact, PxSctl, PxSerr,
    PxSsts, PxTfd, Register,
};
use crate::step;

const ENGINE_STOP: Duration = Duration::from_millis(500);
const FIS_RECEIVE_STOP: Duration = Duration::from_secs(1);
const OVERRIDE: Duration = Duration::from_millis(500);
/// At least 1 ms, so that a whole COMRESET goes out.
const COMRESET_HOLD: Duration = Duration::from_millis(2);
const LINK_WAKE: Duration = Duration::from_millis(10);
const LINK_UP: Duration = Duration::from_secs(2);
/// A new link can come and go a few times before it holds.
const LINK_STEADY: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
pub(crate) struct PortRegisters<'a> {
    hba: &'a Hba,
    number: PortNumber,
}

impl<'a> PortRegisters<'a> {
    pub(crate) fn new(hba: &'a Hba, number: PortNumber) -> Self {
        Self { hba, number }
    }

    fn start(self) -> Offset {
        Offset(PORTS.0 + PORT_SIZE * u32::from(self.number.get()))
    }

    fn offset<R: PortRegister>(self) -> Offset {
        Offset(self.start().0 + R::OFFSET)
    }

    /// The BAR from this port on.
    pub(crate) fn window(self) -> Registers {
        self.hba.registers.starting_at(self.start())
    }

    pub(crate) fn read<R: PortRegister>(self) -> R {
        R::from_bits(self.hba.registers.read(self.offset::<R>()))
    }

    pub(crate) fn write<R: PortRegister>(self, value: R) {
        self.hba.registers.write(self.offset::<R>(), value.bits());
    }

    /// Changes some fields of a register. A read that failed is not written back.
    pub(crate) fn update<R: PortRegister>(self, change: impl FnOnce(&mut R)) {
        let mut value: R = self.read();
        if !value.is_all_ones() {
            change(&mut value);
            self.write(value);
        }
    }

    /// Whether the controller has stopped answering. PxCMD can never really be all ones.
    pub(crate) fn is_gone(self) -> bool {
        if !self.hba.is_gone() && self.read::<PxCmd>().is_all_ones() {
            self.hba.abandon();
        }
        self.hba.is_gone()
    }

    /// Waits for a register to satisfy `wanted`. A controller that is gone ends the wait.
    pub(crate) async fn wait_until<R: PortRegister>(
        self,
        timeout: Duration,
        mut wanted: impl FnMut(R) -> bool,
    ) -> bool {
        let probe = || match self.read::<R>() {
            value if value.is_all_ones() => self.is_gone().then_some(false),
            value => wanted(value).then_some(true),
        };
        step::wait_for(&*self.hba.hal, timeout, probe).await == Some(true)
    }

    pub(crate) fn is_running(self) -> bool {
        let command: PxCmd = self.read();
        command.start() && !command.is_all_ones()
    }

    pub(crate) fn has_slots_set(self) -> bool {
        self.read::<PxCi>().0 | self.read::<PxSact>().0 != 0
    }

    pub(crate) fn is_receiving(self) -> bool {
        self.read::<PxCmd>().fis_receive()
    }

    pub(crate) fn is_stopped(self) -> bool {
        let command: PxCmd = self.read();
        // On some controllers FR sticks on an empty port, where no FIS can come.
        let receiving =
            command.fis_receive() || command.fis_running() && self.read::<PxSsts>().is_present();
        !(command.start() || command.list_running() || receiving)
    }

    /// Stops the command engine, which clears PxCI and PxSACT. Only once this has succeeded is
    /// the controller done with the buffers of the commands in flight.
    pub(crate) async fn stop(self) -> bool {
        self.update(|command: &mut PxCmd| command.set_start(false));
        self.wait_until(ENGINE_STOP, |command: PxCmd| !command.list_running()).await
    }

    /// Stops the command engine, then FIS reception.
    pub(crate) async fn stop_all(self) -> bool {
        self.stop().await && {
            self.update(|command: &mut PxCmd| command.set_fis_receive(false));
            self.wait_until(FIS_RECEIVE_STOP, |command: PxCmd| !command.fis_running()).await
                || self.is_stopped()
        }
    }

    /// Clears PxSERR, and says whether it showed a COMINIT from the drive.
    pub(crate) fn clear_link_errors(self) -> bool {
        self.wipe(self.read())
    }

    /// The sign of an exchange is kept for whoever watches the port without opening it.
    fn wipe(self, errors: PxSerr) -> bool {
        let exchanged = errors.0 & PxSerr::EXCHANGED != 0;
        if exchanged {
            self.hba.common.mark(self.number.get(), Mark::Exchanged, true);
        }
        self.write(errors);
        exchanged
    }

    /// PxSERR first, since two bits of PxIS follow it; IS last, since it follows PxIS.
    pub(crate) fn clear_errors(self) {
        self.clear_link_errors();
        self.acknowledge(self.read());
    }

    pub(crate) fn acknowledge(self, interrupts: PxIs) {
        self.write(interrupts);
        self.hba.write(Is(self.number.bit()));
    }

    /// Clears BSY and DRQ in the controller's copy of STATUS. The engine must be stopped.
    pub(crate) async fn override_busy(self) -> bool {
        self.update(|command: &mut PxCmd| command.set_command_list_override(true));
        self.wait_until(OVERRIDE, |command: PxCmd| !command.command_list_override()).await
    }

    /// Sends COMRESET, at whatever speed limit is set. The engine must have been told to stop.
    pub(crate) async fn comreset(self) {
        if self.hba.is_sheltered(self.number) {
            return;
        }
        self.update(|control: &mut PxSctl| {
            control.set_detection(PxSctl::COMRESET);
            control.set_forbidden_power_states(PxSctl::NO_PARTIAL_OR_SLUMBER);
        });
        // The write is posted: the hold counts from when a read has pushed it out.
        self.read::<PxSctl>();
        step::pause(&*self.hba.hal, COMRESET_HOLD).await;
        self.release_phy();
        self.hba.note_links_woken();
    }

    /// Turns the PHY off, so that whoever wants the link next has to begin with a COMRESET.
    pub(crate) fn take_link_down(self) {
        if self.hba.is_sheltered(self.number) {
            return;
        }
        self.update(|control: &mut PxSctl| control.set_detection(PxSctl::OFFLINE));
    }

    fn release_phy(self) {
        self.update(|control: &mut PxSctl| {
            control.set_detection(PxSctl::RUN);
            control.set_forbidden_power_states(PxSctl::NO_POWER_SAVING);
        });
    }

    /// Whether the port would show no drive even if it had one.
    pub(crate) fn is_silenced(self) -> bool {
        let command: PxCmd = self.read();
        self.hba.firmware.cap.staggered_spin_up() && !command.spin_up()
            || command.cold_presence() && !command.power_on()
            || self.read::<PxSctl>().detection() != PxSctl::RUN
    }

    /// Powers the drive, lets the PHY run, and turns link power management off: it adds
    /// latency, breaks some drives, and makes PHY changes routine. The engine must be stopped.
    pub(crate) async fn wake(self) {
        let (silenced, asleep) = (self.is_silenced(), self.read::<PxSsts>().is_asleep());
        let offline = self.read::<PxSctl>().detection() == PxSctl::OFFLINE;
        if self.hba.firmware.cap2.device_sleep() && self.read::<PxDevslp>().aggressive() {
            self.update(|sleep: &mut PxDevslp| sleep.set_aggressive(false));
        }
        self.release_phy();
        self.update(|command: &mut PxCmd| {
            if command.cold_presence() {
                command.set_power_on(true);
            }
            command.set_spin_up(true);
            command.set_aggressive_link_power(false);
            command.set_aggressive_slumber(false);
            command.set_link_request(PxCmd::LINK_ACTIVE);
        });
        if offline {
            // AHCI starts a link when DET becomes 1 or SUD is set, and not when DET leaves 4.
            self.comreset().await;
        } else if silenced {
            self.hba.note_links_woken();
        }
        if asleep {
            step::pause(&*self.hba.hal, LINK_WAKE).await;
        }
    }

    /// Waits for a link that holds. Presence alone (DET = 1) is no link.
    pub(crate) async fn wait_for_steady_link(self) -> bool {
        let mut since = None;
        let steady = |link: PxSsts| {
            let now = self.hba.hal.now();
            since = link.is_linked().then(|| since.unwrap_or(now));
            since.is_some_and(|since| now.since(since) >= LINK_STEADY)
        };
        // Two waits, since a caller that polls late may first see the link at the deadline.
        self.wait_until(LINK_UP, PxSsts::is_linked).await && self.wait_until(LINK_UP, steady).await
    }

    /// Waits for the drive's signature, which a disk sends only once it has spun up.
    pub(crate) async fn wait_for_drive(self, timeout: Duration) -> bool {
        let probe = || {
            // While PxSERR shows an exchange, the controller takes no FIS from the drive. The
            // errors of the link's coming up can lock a port too.
            let errors: PxSerr = self.read();
            if errors.0 != 0 {
                self.wipe(errors);
            }
            if self.read::<PxTfd>().is_idle() {
                return Some(true);
            }
            (self.is_gone() || !self.read::<PxSsts>().is_present()).then_some(false)
        };
        step::wait_for(&*self.hba.hal, timeout, probe).await == Some(true)
    }
}
