//! One explained failure.

use serde::{Serialize, Serializer};
use uahci_ata::{Command, Lba, Opcode, Output, Sense, Status};
use uahci_text::json::{Known, Rows, rows};
use uahci_text::shapes;

use crate::emask::Emask;
use crate::result::json::{Named, Register};
use crate::rows::Registers;
use crate::{Diagnosis, ResultView, cdb};

/// A result with whatever else its source said about it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Finding {
    /// What is believed of how the command ended.
    pub result: ResultView,
    /// The line of the log on which it starts.
    pub line: Option<usize>,
    /// The machine, in a log that several share.
    pub host: Option<String>,
    /// The kernel's name for the port or device, such as `ata3.00`.
    pub port: Option<String>,
    /// The kernel's name for the disk, such as `sda`.
    pub disk: Option<String>,
    pub(crate) request: Option<Request>,
    /// All of the command's input registers are known.
    pub(crate) has_inputs: bool,
    /// The SCSI opcode, where no ATA command is known.
    pub(crate) scsi_command: Option<u8>,
    /// The sense is about an earlier command than the one that returned it.
    pub(crate) is_deferred: bool,
    pub(crate) tag: Option<u8>,
    /// Linux's own classification.
    pub emask: Option<Emask>,
    /// Registers that were printed with the command and are not its result.
    pub stale: Option<Output>,
    /// What the kernel did next.
    pub recovery: Vec<&'static str>,
    /// Doubts, and what could not be decoded, in lines that fit a terminal.
    pub notes: Vec<String>,
    /// It is registers alone, with nothing to show that they answer a command.
    pub(crate) is_bare_line: bool,
}

/// The sectors that a command asked for.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Request {
    pub lba: u64,
    pub sectors: u32,
}

impl Request {
    pub fn covers(self, lba: u64) -> bool {
        lba.checked_sub(self.lba).is_some_and(|index| index < self.sectors.into())
    }
}

/// What drives and controllers put in place of an address: all ones, or SMART's signature.
const PLACEHOLDERS: [u64; 6] =
    [0xC2_4F00, 0xFF_FFFF, 0xFFF_FFFF, 0xFFFF_FFFF, 0xFF_FFFF_FFFF, 0xFFFF_FFFF_FFFF];

impl Finding {
    pub(crate) fn note(&mut self, note: impl Into<String>) {
        self.notes.push(note.into());
    }

    pub(crate) fn set_registers(&mut self, registers: Registers) {
        self.result = self.result.output(registers.output);
        self.result.is_28_bit = registers.is_28_bit;
    }

    pub(crate) fn set_inputs(&mut self, command: Command) {
        let range = command.start_lba().zip(command.sectors());
        self.request =
            range.map(|(lba, sectors)| Request { lba: lba.get(), sectors: sectors.get() });
        (self.result.command, self.has_inputs) = (Some(command), true);
    }

    pub(crate) fn covers(&self, lba: u64) -> bool {
        self.request.is_some_and(|request| request.covers(lba))
    }

    /// Whether the drive only turned a kernel's command down, which accounts for no other trouble.
    pub(crate) fn is_refusal(&self) -> bool {
        self.result.diagnosis() == Some(Diagnosis::REJECTED) && self.port.is_some()
    }

    /// Stops naming the sector that failed, since the advice is to write to it.
    pub(crate) fn doubt_lba(&mut self, reason: &str) {
        if let Some(lba) = self.result.failed_lba() {
            self.result.is_lba_doubted = true;
            self.note(format!("Do not take LBA {lba} for the sector that failed.\n{reason}"));
        }
    }

    /// Doubts a sector from a log, if the drive or the command cannot have reached it.
    pub(crate) fn check_lba(&mut self, capacity: Option<u64>) {
        let Some(lba) = self.result.failed_lba().map(Lba::get) else { return };
        let request = self.request.filter(|_| !self.is_deferred);
        // A drive may name the first of the eight sectors in a physical one.
        let is_asked_for = request.map(|it| it.covers(lba) || lba == it.lba & !7);
        if capacity.is_some_and(|sectors| lba >= sectors) {
            self.doubt_lba("It is beyond the end of the drive.");
        } else if is_asked_for == Some(false) {
            self.doubt_lba("It is not among the sectors that the command asked for.");
        } else if is_asked_for.is_none() && lba == 0 {
            self.doubt_lba("Registers that were never filled in read the same.");
        }
    }

    /// Sets aside registers that the drive did not send for this command.
    pub(crate) fn discard_registers(&mut self) {
        let result = &mut self.result;
        self.stale =
            result.status.map(|status| Output::new(status, result.error.unwrap_or_default()));
        // A drive that is still busy is the one thing that such registers do show.
        result.status = result.status.filter(|status| status.busy() && !result.timed_out);
        (result.error, result.sense) = (None, None);
        self.discard_address();
    }

    pub(crate) fn discard_address(&mut self) {
        (self.result.count, self.result.lba, self.result.device) = (None, None, None);
    }

    /// Keeps an optical drive's ERROR from being read as a disk's.
    pub(crate) fn allow_for_atapi(&mut self) {
        if self.result.opcode() == Some(Opcode::PACKET)
            && let Some(error) = self.result.error.take()
        {
            let key = Sense::new(error.0 >> 4, 0, 0).key_name();
            self.note(format!("This is an ATAPI device, whose ERROR holds a sense key: {key}."));
            self.discard_address();
        }
    }

    /// Corrects for what the registers would wrongly suggest, once everything is known.
    pub(crate) fn finish(mut self) -> Self {
        self.allow_for_atapi();
        if self.is_deferred {
            (self.result.command, self.request, self.scsi_command) = (None, None, None);
            self.note("This is a deferred error: it belongs to an earlier command.");
        }
        match self.result.failed_lba().map(Lba::get).filter(|&lba| !self.covers(lba)) {
            Some(0xFFF_FFFF) => self.doubt_lba(
                "It is the largest 28-bit address, and stands for any beyond it.\n\
                 The extended error log (03h) may have the true one.",
            ),
            Some(lba) if PLACEHOLDERS.contains(&lba) => self.doubt_lba("It is a placeholder."),
            _ => {}
        }
        self
    }

    /// The command and what it addressed, in words.
    pub fn command_text(&self) -> Option<String> {
        let named = |name: Option<&str>, code: u8| {
            format!("{} ({code:02X}h)", name.unwrap_or("unknown command"))
        };
        let name = match (self.result.command, self.scsi_command) {
            (Some(command), _) if self.has_inputs => return Some(command.to_string()),
            (Some(command), _) => named(command.name(), command.opcode().0),
            (None, Some(code)) => format!("SCSI {}", named(cdb::name(code), code)),
            (None, None) => self.request.map(|_| "an access")?.into(),
        };
        Some(match self.request {
            Some(Request { lba, sectors: 1 }) => format!("{name} of 1 sector at LBA {lba}"),
            Some(Request { lba, sectors }) => format!("{name} of {sectors} sectors at LBA {lba}"),
            None => name,
        })
    }

    /// Falls back on `diagnosis` if the registers give none.
    pub(crate) fn suspect(&mut self, diagnosis: Option<Diagnosis>) {
        if self.result.diagnosis().is_none() {
            self.result.verdict = diagnosis;
        }
    }
}

shapes! {
    struct Json(it: &Finding) {
        #[serde(flatten)]
        result: ResultView = it.result,
        line: Option<usize> = it.line,
        host: Option<String> = it.host.clone(),
        port: Option<String> = it.port.clone(),
        disk: Option<String> = it.disk.clone(),
        scsi_command: Option<Named> = it.scsi_command.map(|code| Named::of(code, cdb::name(code))),
        request: Option<Request> = it.request,
        tag: Option<u8> = it.tag,
        emask: Option<Named> = it.emask.map(|emask| Named::of(emask.0, emask.name())),
        deferred: Option<bool> = it.is_deferred.then_some(true),
        stale: Option<Stale> = it.stale.map(|output| Stale::of(output.status())),
        recovery: Rows<&'static str> = rows(it.recovery.clone()),
        notes: Rows<String> = rows(it.notes.iter().map(|note| note.replace('\n', " "))),
    }
    struct Stale(status: Status) { status: Register = Register::of(status.0, status.flags()) }
}

impl Known for Request {}

impl Serialize for Finding {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Json::of(self).serialize(serializer)
    }
}
