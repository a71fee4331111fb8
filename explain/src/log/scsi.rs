//! What the SCSI and block layers say: more about an ATA command, or else all that there is.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};

use uahci_ata::{ErrorBits, Lba, Sense};

use super::failed::Failed;
use super::message::{Outcome, Scsi};
use super::reader::NEAR;
use super::squeeze::letters;
use crate::finding::Request;
use crate::{Diagnosis, Finding, cdb};

/// How many lines one command's messages may take, with those of others between.
const SPAN: usize = 16;
/// How many ATA commands back a record may belong: two full queues.
const RECENT: usize = 64;

#[derive(Debug, Default)]
pub struct Records {
    all: Vec<Record>,
    /// For each disk, its latest record.
    last: HashMap<Option<String>, usize>,
    zoned: HashSet<Option<String>>,
    /// The line that announced an abort.
    abort: Option<(usize, Outcome)>,
    names: OnceCell<Vec<(String, [u8; 2])>>,
}

/// The lines about one command.
#[derive(Debug, Default)]
struct Record {
    place: Failed,
    tag: Option<u32>,
    outcome: Option<Outcome>,
    cdb: Vec<u8>,
    key: Option<u8>,
    code: Option<[u8; 2]>,
    is_deferred: bool,
    information: Option<u64>,
    is_io_error: bool,
    is_medium: bool,
    /// In units of 512 bytes, whatever the drive has.
    sector: Option<u64>,
    /// An ATA command has taken it over.
    is_joined: bool,
}

impl Records {
    pub fn take(&mut self, place: Failed, tag: Option<u32>, message: Scsi) {
        let line = place.finding.line.unwrap_or_default();
        match message {
            Scsi::Abort(outcome) => self.abort = Some((line, outcome)),
            Scsi::Zoned => drop(self.zoned.insert(place.finding.disk)),
            Scsi::Outcome(outcome) => self.record(place, tag, |_| false).outcome = Some(outcome),
            Scsi::CamStatus(outcome) => {
                self.record(place, tag, |it| it.outcome.is_none()).outcome = Some(outcome);
            }
            Scsi::Cdb { bytes, is_first } => {
                let aborted =
                    self.abort.take().filter(|(at, _)| line <= at + 2).map(|(_, why)| why);
                let record = self
                    .record(place, tag, |it| it.cdb.is_empty() && !is_first && aborted.is_none());
                record.cdb = bytes;
                record.outcome = aborted.or(record.outcome);
            }
            Scsi::Sense { key, code, is_deferred } => {
                let record = self.record(place, tag, |it| it.key.is_none());
                (record.key, record.code, record.is_deferred) = (Some(key), code, is_deferred);
            }
            Scsi::Code(code) => self.record(place, tag, |it| it.code.is_none()).code = Some(code),
            Scsi::CodeName(words) => {
                let names = self.names.get_or_init(code_names).iter();
                let named = names.filter(|(name, _)| words.starts_with(name));
                let code = named.max_by_key(|(name, _)| name.len()).map(|(_, code)| *code);
                self.record(place, tag, |it| it.code.is_none()).code = code;
            }
            Scsi::Information(value) => {
                self.record(place, tag, |it| it.information.is_none()).information = Some(value);
            }
            Scsi::IoError { sector, is_medium } => {
                let fits = |it: &Record| {
                    it.request()
                        .zip(sector)
                        .is_none_or(|(it, at)| it.covers(at) || it.covers(at / 8))
                };
                let disk = place.finding.disk.clone();
                let record = self.record(place, None, fits);
                (record.is_io_error, record.is_medium, record.sector) = (true, is_medium, sector);
                record.place.finding.disk = disk;
            }
        }
    }

    /// The disk's last record if it is still open and the message `fits` it, or else a new one.
    fn record(
        &mut self,
        place: Failed,
        tag: Option<u32>,
        fits: impl Fn(&Record) -> bool,
    ) -> &mut Record {
        let Finding { line, disk, .. } = &place.finding;
        // Old kernels name the disk on some of the lines only.
        let unnamed = self
            .all
            .len()
            .checked_sub(1)
            .filter(|&last| disk.is_none() || self.all[last].place.finding.disk.is_none());
        let last = unnamed.into_iter().chain(self.last.get(disk).copied()).find(|&index| {
            let it = &self.all[index];
            let is_near = *line <= it.place.finding.line.map(|line| line + SPAN);
            is_near && !it.is_io_error && (tag.is_none() || tag == it.tag) && fits(it)
        });
        let index = last.unwrap_or(self.all.len());
        self.last.insert(disk.clone(), index);
        if last.is_none() {
            self.all.push(Record { place, tag, ..Record::default() });
        }
        &mut self.all[index]
    }

    /// Gives ATA commands the name of their disk, and the sense that their drive gave.
    pub fn join(&mut self, mut commands: Vec<&mut Failed>) {
        commands.sort_by_key(|failed| failed.finding.line);
        for record in &mut self.all {
            let end = commands.partition_point(|it| it.finding.line <= record.place.finding.line);
            let recent = &mut commands[end.saturating_sub(RECENT)..end];
            let Some(Failed { finding, .. }) = record.choose(recent) else { continue };
            finding.disk = record.place.finding.disk.clone().or(finding.disk.take());
            record.is_joined = !record.is_deferred;
            // Unless STATUS shows that the drive gave sense, the kernel made it up from the registers.
            let result = &mut finding.result;
            if record.is_joined
                && result.status.is_some_and(|it| it.sense_available(result.support))
            {
                result.sense = record.sense().or(result.sense);
            }
        }
    }

    /// Adds those records that stand alone. Returns the disks whose I/O errors have no known cause.
    pub fn add_findings(self, findings: &mut Vec<Finding>) -> Vec<String> {
        let failing = self.all.iter().filter(|it| it.is_io_error);
        let mut disks: Vec<_> = failing.filter_map(|it| it.place.finding.disk.clone()).collect();
        let is_zoned = |record: &Record| self.zoned.contains(&record.place.finding.disk);
        let alone = self.all.iter().filter(|it| !it.is_joined && it.is_news());
        let alone: Vec<_> = alone.map(|record| record.finding(is_zoned(record))).collect();

        let has_cause = |finding: &&Finding| finding.result.diagnosis().is_some();
        let explains = |it: &&Finding| has_cause(it) && (it.disk.is_some() || !it.is_refusal());
        let explained: HashSet<_> =
            findings.iter().chain(&alone).filter(explains).map(|it| it.disk.clone()).collect();
        // A port whose disk has no known name may be that of any.
        disks.retain(|disk| !explained.contains(&None) && !explained.contains(&Some(disk.clone())));
        // Once a disk has failed, its other commands fail in its wake.
        let is_wake = |it: &Finding| {
            !has_cause(&it) && it.result.sense.is_none() && explained.contains(&it.disk)
        };
        findings.extend(alone.into_iter().filter(|finding| !is_wake(finding)));
        disks.sort_unstable();
        disks.dedup();
        disks
    }
}

impl Record {
    fn request(&self) -> Option<Request> {
        cdb::request(&self.cdb)
    }

    fn sense(&self) -> Option<Sense> {
        self.key.zip(self.code).map(|(key, [asc, ascq])| Sense::new(key, asc, ascq))
    }

    /// The last command that fits. The disks of an array fail at the same address, so where those of
    /// several ports do, only the end of a port's recovery tells, since the record comes with it.
    fn choose<'a>(&self, commands: &'a mut [&mut Failed]) -> Option<&'a mut Failed> {
        let is_one_port = |all: &[&mut Failed]| {
            let mut ports = all.iter().filter_map(|it| it.finding.port.as_ref());
            ports.next().is_none_or(|first| ports.all(|port| port == first))
        };
        let mut fitting: Vec<_> = commands.iter_mut().map(|it| &mut **it).collect();
        fitting.retain(|it| self.is_about(&it.finding));
        if !is_one_port(&fitting) && self.is_medium {
            fitting.retain(|it| it.finding.result.error.is_some_and(ErrorBits::names_a_sector));
        }
        if !is_one_port(&fitting) {
            let line = self.place.finding.line?;
            fitting.retain(|it| it.recovered_at.is_none_or(|end| end.abs_diff(line) <= NEAR));
        }
        is_one_port(&fitting).then(|| fitting.pop())?
    }

    fn is_about(&self, ata: &Finding) -> bool {
        let own = &self.place.finding;
        let is_medium = self.is_medium || self.key == Some(0x3);
        let is_near = |lines| own.line <= ata.line.map(|line| line + lines);
        if ata.disk.as_ref().zip(own.disk.as_ref()).is_some_and(|(one, other)| one != other) {
            return false;
        }
        // Early libata, which printed no Emask, made up these two codes for a time-out.
        let is_early = ata.emask.is_none() && !ata.has_inputs && ata.disk.is_none();
        if is_early
            && ata.result.timed_out
            && matches!(self.code, Some([0x11, 0x04] | [0x0C, 0x02]))
        {
            return is_near(SPAN);
        }
        let protocol = ata.result.command.filter(|_| ata.has_inputs).map(|it| it.protocol());
        let is_other_kind = match self.cdb.first().copied().and_then(cdb::name) {
            Some("READ") => protocol.is_some_and(|it| it.is_out()),
            Some("WRITE") => protocol.is_some_and(|it| it.is_in()),
            Some("SYNCHRONIZE CACHE") => ata.request.is_some(),
            _ => false,
        };
        match (ata.request, self.request(), self.sector) {
            _ if is_other_kind => false,
            (_, None, None) if self.outcome == Some(Outcome::Gone) => false,
            (Some(theirs), Some(ours), _) => theirs.lba == ours.lba,
            (Some(theirs), None, Some(sector)) => {
                theirs.covers(sector) || theirs.covers(sector / 8)
            }
            (None, Some(_), _) if ata.has_inputs => false,
            // With no address to go by, it must not hide another disk's error.
            _ if ata.result.status.is_none() && ata.result.error.is_none() => false,
            _ if is_medium && !ata.result.error.is_some_and(ErrorBits::names_a_sector) => false,
            _ => {
                is_near(SPAN)
                    || (self.tag.is_some()
                        && self.tag == ata.tag.map(u32::from)
                        && is_near(10 * SPAN))
            }
        }
    }

    /// Whether it tells of a failure, and more than that there was one.
    fn is_news(&self) -> bool {
        let is_answered = self.outcome.is_none_or(|it| it == Outcome::Answered);
        let is_routine = match (self.key, self.code.map(|[asc, _]| asc)) {
            // Registers that a program asked for, an empty card reader, a feature that is probed.
            (Some(0x0 | 0x1 | 0xF), None | Some(0x00)) => !self.is_io_error,
            (Some(0x2), Some(0x3A)) | (Some(0x6), Some(0x28)) => true,
            (Some(0x5), _) | (Some(0xB), Some(0x00)) => cdb::is_query(&self.cdb),
            _ => false,
        };
        let has_facts = self.outcome.is_some() || self.key.is_some() || self.code.is_some();
        (has_facts || self.is_medium || !self.cdb.is_empty()) && !(is_routine && is_answered)
    }

    fn finding(&self, is_zoned: bool) -> Finding {
        let mut finding = self.place.finding.clone();
        (finding.request, finding.scsi_command) = (self.request(), self.cdb.first().copied());
        (finding.result.sense, finding.is_deferred) = (self.sense(), self.is_deferred);
        let asc = self.code.map(|[asc, _]| asc);
        finding.result.verdict = match (self.key, asc) {
            _ if self.outcome == Some(Outcome::Damaged) => Some(Diagnosis::DAMAGED_TRANSFER),
            _ if self.outcome == Some(Outcome::TimedOut) => None,
            (Some(0x3), _) | (None, Some(0x11)) => Some(Diagnosis::BAD_SECTOR),
            (Some(0x2), _) => Some(Diagnosis::NOT_READY),
            (Some(0x4), _) | (_, Some(0x5D)) => Some(Diagnosis::HARDWARE_ERROR),
            (Some(0x5), Some(0x21))
                if self.code == Some([0x21, 0]) && finding.request.is_some() =>
            {
                Some(Diagnosis::LOST_ADDRESS)
            }
            (Some(0xB), Some(0x47 | 0x4B)) => Some(Diagnosis::DAMAGED_TRANSFER),
            _ => self.is_medium.then_some(Diagnosis::BAD_SECTOR),
        };
        if self.code == Some([0x21, 0x04]) && !is_zoned {
            finding.result.sense = None;
            finding.note(
                "Unless the disk is zoned, libata probably made up the sense code \"Unaligned write\n\
                 command\", as it does for a time-out or link error. The `ata` lines have the cause.",
            );
        } else if let Some(key) = self.key.filter(|_| self.code.is_none()) {
            finding.note(format!("The sense key is {}.", Sense::new(key, 0, 0).key_name()));
        }
        if finding.result.verdict == Some(Diagnosis::LOST_ADDRESS) {
            finding.note(
                "Behind USB, the bridge may have given a wrong capacity or lost the address.",
            );
        }
        match self.outcome {
            Some(Outcome::TimedOut) => {
                (finding.result.timed_out, finding.result.sense) = (true, None);
                finding
                    .note("Behind SAS or USB, the controller or bridge may be what fell silent.");
            }
            Some(Outcome::Stalled) => finding.note(
                "The command timed out behind USB: suspect the bridge, its cable and its power\n\
                 as much as the drive, and try without UAS.",
            ),
            Some(Outcome::Gone) => {
                finding.note("The disk was gone by then; earlier lines may say why.")
            }
            Some(Outcome::Lost) => finding
                .note("The controller or bridge ended the command without the drive's answer."),
            _ => {}
        }
        if finding.result.diagnosis() == Some(Diagnosis::BAD_SECTOR) {
            self.blame(&mut finding);
        }
        finding
    }

    /// The block layer gives the start of the request, unless the drive named a later sector.
    fn blame(&self, finding: &mut Finding) {
        let reached = self.request().zip(self.sector).and_then(|(request, sector)| {
            // The drive's sectors are of 512 bytes or of 4096, and near LBA 0 both may fit.
            let mut fitting = [sector, sector / 8].into_iter().filter(|&lba| request.covers(lba));
            let lba = fitting.next().filter(|_| fitting.next().is_none() && !self.is_deferred)?;
            (lba > request.lba || request.sectors == 1).then_some(lba)
        });
        finding.result.blamed = self.information.or(reached).and_then(|lba| Lba::new(lba).ok());
        if let Some(sector) =
            self.sector.filter(|_| finding.result.blamed.is_none() && !self.is_deferred)
        {
            finding.note(format!(
                "The sector that failed is at or soon after 512-byte sector {sector}."
            ));
        }
        finding.check_lba(self.place.capacity);
    }
}

/// Kernels print a sense code's name and not its number.
fn code_names() -> Vec<(String, [u8; 2])> {
    let name = |[asc, ascq]: [u8; 2]| Sense::new(0, asc, ascq).code_name().map(letters);
    let codes = (0..0x8000_u16).rev().map(u16::to_be_bytes);
    codes.filter_map(|code| Some((name(code)?.collect(), code))).collect()
}
