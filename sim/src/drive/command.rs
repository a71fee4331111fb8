//! A command's way through the drive: accepted, executed, and ended with registers and sense.

use std::collections::VecDeque;
use std::time::Duration;

use uahci_hal::Timestamp;

use super::decode::{Operation, is_28_bit};
use super::deviation::Deviation;
use super::identity::Bit;
use super::logs::address;
use super::reply::{Exit, Reply, Sense, Step};
use super::settings::Power;
use super::wire::{
    Acceptance, DataPort, Ending, LBA_MODE, Outcome, Plan, Protocol, Registers, error, status,
};
use super::{Drive, KEPT_COMMANDS};

const HOST_TO_DEVICE: u8 = 0x27;
const REQUEST_SENSE: u8 = 0x0b;
const IDENTIFY: u8 = 0xec;
/// How long after a write a drive with `poll-freezes` counts as being under load.
const WRITE_LOAD: Duration = Duration::from_secs(1);
const EXECUTE_DEVICE_DIAGNOSTIC: u8 = 0x90;
/// That command leaves a code in ERROR, with ERR clear.
const DIAGNOSTIC_PASSED: u8 = 0x01;

fn is_queued(registers: &Registers) -> bool {
    matches!(registers.command, 0x60 | 0x61 | 0x63..=0x65)
}

fn keep(history: &mut VecDeque<Registers>, registers: Registers) {
    if history.len() == KEPT_COMMANDS {
        history.pop_front();
    }
    history.push_back(registers);
}

impl Drive {
    /// Takes a command FIS. The error is a rule that the host broke.
    pub(crate) fn accept(&mut self, fis: &[u8; 20], now: Timestamp) -> Result<Acceptance, String> {
        if fis[0] != HOST_TO_DEVICE || fis[1] & 0x7f != 0 {
            return Err("a command FIS with a wrong type, a PM port or reserved bits".to_owned());
        }
        self.advance(now);
        let registers = Registers::from_fis(fis);
        self.note_command(registers);
        let decoded = self.decode(registers);
        let operation = decoded.as_ref().ok().map(|plan| plan.operation);
        let reads = |log| operation.is_some_and(|operation| operation.reads_log(log));
        let ended_fill = self.ends_fill(registers.command, operation) && self.interrupt_fill();
        if operation != Some(Operation::Microcode) {
            self.end_download();
        }
        let keeps_sense = registers.command == REQUEST_SENSE
            || reads(address::NCQ_ERROR) && !self.does(Deviation::SenseLostByLog)
            || self.does(Deviation::SenseLingers);
        if !keeps_sense {
            self.sense = None;
        }
        if registers.command == REQUEST_SENSE {
            self.logs.ncq.spoil_sense();
        }
        self.device_fault |= self.microcode.is_ruined;
        self.device_fault |= self.fault_is_latent
            && matches!(operation, Some(Operation::Write { .. } | Operation::Trim));

        let is_aborted = ended_fill && self.does(Deviation::AbortsInterrupter);
        let refusal = self.refusal(operation).or(is_aborted.then_some(Reply::INVALID));
        match refusal.map_or(decoded, Err) {
            Err(reply) => Ok(Acceptance::Reject(self.end(&registers, reply))),
            Ok(plan) => {
                self.check_rules(&plan)?;
                let plan = Plan { due: self.due(&plan), ..plan };
                Ok(Acceptance::Run(self.apply_limit(plan)))
            }
        }
    }

    pub(crate) fn execute(
        &mut self,
        plan: &Plan,
        data: &mut dyn DataPort,
        now: Timestamp,
    ) -> Outcome {
        self.advance(now);
        if let Some(trouble) = self.trouble.take() {
            return Outcome::Broken(trouble.to_string());
        }
        let was_halted = self.logs.ncq.halted;
        match self.perform(plan, data) {
            Ok(reply) | Err(Exit::Failed(reply)) => {
                let discard_queue = was_halted && !self.logs.ncq.halted;
                Outcome::Done(Ending { discard_queue, ..self.end(&plan.registers, reply) })
            }
            Err(Exit::BusyUntil(until)) => Outcome::Busy { until },
            Err(Exit::Stopped) => Outcome::Stopped,
            Err(Exit::Violation(rule)) => Outcome::Violation(rule),
            Err(Exit::Broken(error)) => Outcome::Broken(error.to_string()),
        }
    }

    /// Ends a command that was `Outcome::Busy`.
    pub(crate) fn finish(&mut self, plan: &Plan, now: Timestamp) -> Ending {
        self.advance(now);
        let reply = match plan.operation {
            Operation::Smart => self.captive_result(),
            Operation::Security => self.security_erase_result(),
            Operation::Microcode => self.download_result(),
            Operation::Format => self.format_result(),
            _ => self.sct.result(),
        };
        self.end(&plan.registers, reply)
    }

    /// Aborts a command for no reason that the host could know.
    pub(crate) fn abort(&mut self, plan: &Plan, now: Timestamp) -> Ending {
        self.advance(now);
        self.end(&plan.registers, Reply::abort(Sense::ABORTED))
    }

    /// Aborts a command to tell of a cached write that has failed.
    pub(crate) fn abort_for_earlier(&mut self, plan: &Plan, now: Timestamp) -> Ending {
        self.advance(now);
        self.end(&plan.registers, Reply::abort(Sense::EARLIER_WRITE_ERROR))
    }

    pub(crate) fn defer_sense(&mut self) {
        self.deferred_sense = Some(Sense::EARLIER_WRITE_ERROR);
    }

    /// Ends a command whose data came with a bad CRC.
    pub(crate) fn link_error(&mut self, plan: &Plan, now: Timestamp) -> Ending {
        self.advance(now);
        self.health.crc_errors += 1;
        self.health.phy.crc_errors += 1;
        let lba = plan.operation.span().map_or(0, |span| span.lba);
        self.end(&plan.registers, Reply::error(error::CRC | error::ABORT, lba, Sense::PARITY_ERROR))
    }

    fn note_command(&mut self, registers: Registers) {
        keep(&mut self.commands, registers);
        self.erase.note_command(registers);
        self.logs.errors.note_command(registers, self.now.since(self.powered_at));
        if self.config.device_fault_after.take_if(|left| *left == 0).is_some() {
            self.device_fault = true;
        }
        self.config.device_fault_after = self.config.device_fault_after.map(|left| left - 1);
    }

    /// The reply, if the drive is in a state in which it does not do this.
    fn refusal(&self, operation: Option<Operation>) -> Option<Reply> {
        if self.device_fault {
            let is_spared = match operation {
                Some(Operation::RequestSense) => !self.config.no_fault_sense,
                Some(Operation::Identify) => {
                    self.config.identifies_in_fault || self.does(Deviation::FaultHiddenByIdentify)
                }
                Some(Operation::CheckPower) => self.does(Deviation::FaultSparesPowerCheck),
                _ => false,
            };
            return (!is_spared).then_some(Reply::abort(Sense::INTERNAL_TARGET_FAILURE));
        }
        if self.identity.is_atapi() && operation.is_none() {
            let Ending { count, lba, .. } = self.signature();
            return Some(Reply { count, lba, ..Reply::UNSUPPORTED });
        }
        if self.logs.ncq.halted && !operation.is_some_and(|op| op.reads_log(address::NCQ_ERROR)) {
            return Some(Reply::abort(Sense::ABORTED));
        }
        if let Some(reply) = self.sanitize_refusal(operation) {
            return Some(reply);
        }
        match operation? {
            Operation::Microcode | Operation::Format if self.config.locked => {
                Some(Reply::abort(Sense::LOCKED))
            }
            operation if !operation.touches_medium() => None,
            _ if self.format.is_corrupt => Some(Reply::abort(super::format::CORRUPT)),
            _ if self.config.locked => Some(Reply::abort(Sense::LOCKED)),
            _ => self.awaits_spin_up.then_some(Reply::abort(Sense::NEEDS_SPIN_UP)),
        }
    }

    fn check_rules(&self, plan: &Plan) -> Result<(), &'static str> {
        let (config, queued) = (&self.config, plan.protocol == Protocol::Queued);
        let sectors = plan.operation.span().filter(|_| plan.bytes != 0).map(|span| span.sectors);
        if queued && config.broken_ncq {
            Err("a queued command to a drive whose NCQ is broken")
        } else if queued && plan.operation == Operation::Trim && config.broken_queued_trim {
            Err("a queued TRIM to a drive that loses data by it")
        } else if config.max_sectors.is_some_and(|most| sectors > Some(most)) {
            Err("more sectors than this drive can move in a command")
        } else {
            Ok(())
        }
    }

    fn due(&mut self, plan: &Plan) -> Timestamp {
        let (config, operation) = (&self.config, plan.operation);
        let under_load = self.written_at.is_some_and(|then| self.now.since(then) < WRITE_LOAD);
        if self.power == Power::Sleep
            || config.directory_hangs && operation.reads_log(address::DIRECTORY)
            || config.poll_freezes && under_load && operation.reads_log(address::SCT_COMMAND)
        {
            return Timestamp::NEVER;
        }
        let wait = self.next_turn.since(self.now);
        self.next_turn = self.now + wait + config.spacing;
        let work = wait
            + config.latency
            + match operation {
                Operation::Flush => config.flush_time,
                _ => self.recovery_time(operation),
            };
        let spins_up = operation == Operation::SetFeatures && plan.registers.feature as u8 == 0x07;
        if operation.touches_medium() || spins_up {
            self.wake();
            return self.spinning_at.max(self.now) + work;
        }
        self.now + work
    }

    fn perform(&mut self, plan: &Plan, data: &mut dyn DataPort) -> Step {
        let registers = &plan.registers;
        match plan.operation {
            // The fault came after the command was accepted.
            operation if self.device_fault && operation.touches_medium() => {
                Err(Reply::abort(Sense::INTERNAL_TARGET_FAILURE).into())
            }
            Operation::Identify => {
                data.send(&self.unseal(IDENTIFY, 0, self.identify_page()).0)?;
                Ok(Reply::DONE)
            }
            Operation::Read(span) => self.read(span, Some(data)),
            Operation::Verify(span) => self.read(span, None),
            Operation::Write { span, fua } => self.write(span, fua, data),
            Operation::WriteUncorrectable(span) => self.write_uncorrectable(span),
            Operation::Trim => self.trim(plan.bytes, data),
            Operation::Flush => self.flush(),
            Operation::GiveUp { aborts } => self.give_up(plan, aborts),
            Operation::ReadLog(access) => self.read_log(access, registers.feature, data),
            Operation::WriteLog(access) => self.write_log(access, data),
            Operation::Smart => self.smart(registers, data),
            Operation::RequestSense => Ok(self.request_sense()),
            Operation::SetFeatures => self.set_features(registers),
            Operation::SetMultiple => self.set_multiple(registers.count as u8),
            Operation::SetPower(power) => Ok(self.set_power(power)),
            Operation::CheckPower => Ok(self.check_power()),
            Operation::Diagnose => Ok(Reply { count: 1, lba: 1, ..Reply::DONE }),
            Operation::Sanitize => self.sanitize(registers),
            Operation::Security => self.security(registers, data),
            Operation::ReadNativeMax
            | Operation::SetMax { .. }
            | Operation::AccessibleMax
            | Operation::Overlay => self.limit(plan.operation, registers, data),
            Operation::Microcode => self.download(registers, data),
            Operation::Format => self.format(registers),
        }
    }

    fn request_sense(&mut self) -> Reply {
        let fault = self.device_fault.then_some(match self.does(Deviation::FaultHasWrongSense) {
            true => Sense::ABORTED,
            false => Sense::INTERNAL_TARGET_FAILURE,
        });
        let sense = fault.or(self.sense);
        let Sense([key, asc, ascq]) = sense.unwrap_or_default();
        Reply { lba: u32::from_be_bytes([0, key, asc, ascq]).into(), sense, ..Reply::DONE }
    }

    /// Puts a reply into registers, and keeps what the host may ask about it later.
    fn end(&mut self, registers: &Registers, reply: Reply) -> Ending {
        let (queued, failed) = (is_queued(registers), reply.error != 0);
        let is_diagnostic = registers.command == EXECUTE_DEVICE_DIAGNOSTIC;
        let reports_sense = self.identity.has(Bit::SENSE_ON);
        let has_room = reports_sense && !queued && reply.sense.is_none();
        let deferred = self.deferred_sense.take_if(|_| has_room);
        let sense = reply.sense.or(deferred).filter(|_| reports_sense);
        let sense = sense.and_then(|sense| self.distort_sense(sense));
        let flags = [
            (status::READY, true),
            (status::DEVICE_FAULT, self.device_fault),
            (status::SEEK_COMPLETE, !queued),
            (status::SENSE, if reports_sense { sense.is_some() } else { self.config.stray_bit_1 }),
            (status::ERROR, failed),
        ];
        let mut ending = Ending {
            status: flags.iter().filter(|(_, set)| *set).map(|(flag, _)| flag).sum(),
            error: if is_diagnostic && !failed { DIAGNOSTIC_PASSED } else { reply.error },
            count: reply.count,
            lba: reply.lba,
            device: registers.device & LBA_MODE,
            discard_queue: false,
        };
        if is_28_bit(registers.command) {
            ending.device |= (reply.lba >> 24) as u8 & 0xf;
            ending.lba &= 0xff_ffff;
        }
        self.distort_ending(registers, &mut ending);
        let is_taken = registers.command == REQUEST_SENSE && !self.does(Deviation::SenseRepeats);
        self.sense = if is_taken { None } else { sense.or(self.sense) };
        if failed {
            keep(&mut self.failures, *registers);
            let tag = (queued && self.identity.has(Bit::NCQ)).then_some(registers.count as u8 >> 3);
            self.log_failure(registers, tag, &reply, &ending);
        } else if queued {
            self.limits.note_success(registers.count as u8 >> 3, sense);
        }
        ending
    }
}
