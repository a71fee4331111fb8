//! From the drive's work to the bits that say that it is done: data, then FIS, then registers.

use std::mem;

use uahci_hal::Timestamp;

use super::registers::COMMAND_HEADER_SIZE;
use super::transfer::{Transfer, Trouble};
use super::{Active, Phase, Port, Timer, fis};
use crate::Cure;
use crate::drive::{Direction, Ending, Outcome, Plan, Protocol};
use crate::hba::layout::{MAX_SLOTS, is, ones, serr, tfd, when};

const BYTE_COUNT_AT: usize = 4;
/// DRDY and DSC.
pub const GOOD: Ending = fis::plain(0x50);

/// What the FISes already in memory have yet to do to the registers.
#[derive(Debug, Default)]
pub struct Retirement {
    /// A non-queued command's slot and PRDBC.
    byte_count: Option<(u8, u32)>,
    task_file: Option<u32>,
    /// The slots that are done.
    slots: u32,
    interrupts: u32,
    errors: u32,
}

impl Port {
    pub(super) fn step_command(&mut self) {
        let Some(Active { slot, phase }) = self.active.filter(|_| self.may_progress()) else {
            return;
        };
        let Some(plan) = self.slots[usize::from(slot)].plan else { return };
        self.note_link_activity();
        let pio_in = plan.protocol == Protocol::Pio && plan.direction == Direction::ToHost;
        let pio_lag = self.board.hardware.pio_lag;
        let (outcome, moved) = match (phase, &mut self.drive) {
            (Phase::Waiting, _) if pio_in && !pio_lag.is_zero() => {
                self.post(fis::PIO_SETUP_AT, &fis::pio_setup(&plan, &GOOD));
                self.active = Some(Active { slot, phase: Phase::Announced });
                return self.after(pio_lag, Timer::Command);
            }
            (Phase::Finishing { moved }, Some(drive)) => {
                let ending = drive.finish(&plan, self.now);
                if drive.take_restart() {
                    self.drop_link();
                    return self.seek_link();
                }
                (Outcome::Done(ending), moved)
            }
            _ => self.execute(slot, &plan),
        };
        if plan.protocol == Protocol::Pio && !pio_in && !matches!(phase, Phase::Finishing { .. }) {
            self.post(fis::PIO_SETUP_AT, &fis::pio_setup(&plan, &fis::plain(tfd::BSY as u8)));
        }
        match outcome {
            Outcome::Stopped | Outcome::Violation(_) | Outcome::Broken(_) => {}
            Outcome::Busy { until } => {
                self.active = Some(Active { slot, phase: Phase::Finishing { moved } });
                self.at(until, Timer::Command);
            }
            Outcome::Done(ending) => {
                if ending.discard_queue {
                    self.post(fis::DEVICE_BITS_AT, &fis::device_bits(&GOOD, u32::MAX));
                    self.registers.is |= is::SDBS;
                }
                if pio_in && !ending.failed() {
                    self.end_with_pio_setup(slot, &plan, &ending, moved);
                } else {
                    self.end_with_register_fis(slot, &ending, moved);
                }
            }
        }
    }

    /// Finishes the queued commands that are ready, in an order that the seed decides.
    pub(super) fn finish_queued(&mut self) {
        let (mut ready, mut next) = (0u32, Timestamp::NEVER);
        for slot in ones(self.queued) {
            match self.slots[usize::from(slot)].due {
                due if due <= self.now => ready |= 1 << slot,
                due => next = next.min(due),
            }
        }
        self.at(next, Timer::Queue);
        while ready != 0 && self.may_progress() {
            let skip = self.rng.u32(..MAX_SLOTS as u32);
            let slot = (skip + ready.rotate_right(skip).trailing_zeros()) % MAX_SLOTS as u32;
            ready &= !(1 << slot);
            self.finish_one_queued(slot as u8);
        }
    }

    fn finish_one_queued(&mut self, slot: u8) {
        let Some(plan) = self.slots[usize::from(slot)].plan else { return };
        self.note_link_activity();
        if plan.bytes != 0 {
            self.post(fis::DMA_SETUP_AT, &fis::dma_setup(&plan));
        }
        let (Outcome::Done(mut ending), _) = self.execute(slot, &plan) else { return };
        self.post(
            fis::DEVICE_BITS_AT,
            &fis::device_bits(&ending, when(!ending.failed(), 1 << slot)),
        );
        self.queued &= !(1 << slot);
        // The FIS leaves BSY and DRQ as they are.
        ending.status &= fis::DEVICE_BITS_STATUS;
        ending.status |= self.registers.tfd as u8 & !fis::DEVICE_BITS_STATUS;
        self.end(slot, &ending, is::SDBS);
    }

    fn may_progress(&self) -> bool {
        !self.halted && self.hung < Some(Cure::Comreset)
    }

    /// Lets the drive do a command. Returns how it went, and the bytes moved.
    fn execute(&mut self, slot: u8, plan: &Plan) -> (Outcome, u32) {
        if !self.board.bus_master.get() {
            self.fail_host_bus();
            return (Outcome::Stopped, 0);
        }
        if let Some(struck) = self.strike(slot, plan) {
            return struck;
        }
        let Some(drive) = &mut self.drive else { return (Outcome::Stopped, 0) };
        let mut transfer = Transfer::new(&self.slots[usize::from(slot)].windows);
        let outcome = drive.execute(plan, &mut transfer, self.now);
        let Transfer { moved, trouble, .. } = transfer;
        match (trouble, outcome) {
            (None, Outcome::Violation(rule)) => self.violate(rule),
            (None, Outcome::Broken(reason)) => {
                self.board.breakdown.get_or_init(|| reason);
                self.fail_host_bus();
            }
            (None, outcome) => return (outcome, moved),
            (Some(Trouble::Overflow), _) => self.overflow(),
            (Some(Trouble::Unmapped), _) => self.violate("DMA into memory that has been unmapped"),
        }
        (Outcome::Stopped, moved)
    }

    /// The controller drops the excess, so a non-queued command still ends in the drive.
    pub(super) fn overflow(&mut self) {
        self.halt(is::OFS, 0);
        if self.active.take().is_some() {
            self.registers.tfd = fis::task_file(&GOOD);
        }
    }

    /// A PIO read that goes well has no Register FIS: its status came ahead of its last block.
    fn end_with_pio_setup(&mut self, slot: u8, plan: &Plan, ending: &Ending, moved: u32) {
        let fis = fis::pio_setup(plan, ending);
        // With a lag the FIS came before the data, and posting it again would give that away.
        if self.board.hardware.pio_lag.is_zero() || fis != fis::pio_setup(plan, &GOOD) {
            self.post(fis::PIO_SETUP_AT, &fis);
        }
        self.retirement.byte_count = Some((slot, moved));
        self.end(slot, ending, is::PSS);
    }

    pub(super) fn end_with_register_fis(&mut self, slot: u8, ending: &Ending, moved: u32) {
        self.post(fis::REGISTER_AT, &fis::register(ending, fis::Interrupt::Yes));
        self.retirement.byte_count = (!ending.failed()).then_some((slot, moved));
        self.end(slot, ending, is::DHRS);
    }

    /// The last FIS of a command is in memory; the registers follow.
    fn end(&mut self, slot: u8, ending: &Ending, interrupt: u32) {
        let (hardware, retirement) = (&self.board.hardware, &mut self.retirement);
        self.active = None;
        retirement.task_file = Some(fis::task_file(ending));
        retirement.interrupts |= interrupt;
        if ending.failed() {
            retirement.interrupts |= is::TFES | when(hardware.false_interface_error, is::IFS);
            retirement.errors |= when(hardware.false_internal_error, serr::INTERNAL);
            // The slot's bit stays set, and the drive gives up all that it holds.
            (self.halted, self.queued) = (true, 0);
        } else {
            retirement.slots |= 1 << slot;
        }
        if hardware.fis_lag.is_zero() {
            self.retire();
        } else {
            self.by(self.now + hardware.fis_lag, Timer::Retire);
        }
    }

    pub(super) fn retire(&mut self) {
        self.cancel(Timer::Retire);
        let Retirement { byte_count, task_file, slots, interrupts, errors } =
            mem::take(&mut self.retirement);
        if let (Some((slot, moved)), Some(list)) = (byte_count, &self.command_list)
            && !self.board.hardware.no_prdbc
            && self.board.bus_master.get()
        {
            let at = usize::from(slot) * COMMAND_HEADER_SIZE + BYTE_COUNT_AT;
            // This fails only if the list was unmapped, which has been recorded.
            let _ = list.write(at, &self.board.lie(moved).unwrap_or(moved).to_le_bytes());
        }
        for slot in ones(slots) {
            self.slots[usize::from(slot)].windows.clear();
        }
        let registers = &mut self.registers;
        registers.tfd = task_file.unwrap_or(registers.tfd);
        registers.ci &= !slots;
        registers.sact &= !slots;
        registers.is |= interrupts;
        registers.serr |= errors;
        self.fetched &= !slots;
    }

    /// Nothing that is in flight will end.
    pub(super) fn forget_commands(&mut self) {
        (self.active, self.queued) = (None, 0);
        self.cancel(Timer::Command);
        self.cancel(Timer::Queue);
    }
}
