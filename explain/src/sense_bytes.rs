//! SCSI sense bytes, as hdparm, sg3_utils and smartctl print them.

use uahci_ata::{Lba, RegisterSource, ScsiSense, ScsiSenseError, Sense};

use crate::finding::Finding;
use crate::rows;

const MEDIUM_ERROR: u8 = 0x3;

/// Sense data, parsed from `70 00 05`, `700005`, `0x70,0x00,0x05` or `03h/11h/00h`, with or without
/// hdparm's label.
#[derive(Clone, Copy, Debug)]
pub struct SenseBytes(Form);

#[derive(Clone, Copy, Debug)]
enum Form {
    /// A buffer that nothing was written to.
    Empty,
    /// A key, ASC and ASCQ alone.
    Codes(Sense),
    Buffer(ScsiSense),
}

impl std::str::FromStr for SenseBytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.rsplit_once("sb[]:").map_or(text, |(_, bytes)| bytes).to_ascii_lowercase();
        let mut bytes = Vec::new();
        for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
            let digits =
                word.strip_prefix("0x").or(word.strip_suffix('h')).filter(|d| !d.is_empty());
            let group = rows::bytes(&format!("{:0>2}", digits.unwrap_or(word)));
            bytes.extend(
                group.ok_or(format!("`{word}` is not hex bytes; write them like 72 03 11 04"))?,
            );
        }
        Self::from_bytes(&bytes)
    }
}

impl SenseBytes {
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, String> {
        Ok(Self(match (bytes, ScsiSense::parse(bytes)) {
            ([], _) => return Err("there are no bytes; write them like 72 03 11 04".into()),
            (&[key @ 0..=0xF, asc, ascq], _) => Form::Codes(Sense::new(key, asc, ascq)),
            (_, Ok(sense)) => Form::Buffer(sense),
            (_, Err(ScsiSenseError::Empty)) => Form::Empty,
            (_, Err(error)) => return Err(format!("these bytes cannot be decoded: {error}")),
        }))
    }
}

impl Finding {
    /// Takes the sense code, and the ATA registers if the bytes hold them.
    pub fn add_sense(&mut self, bytes: SenseBytes) {
        match bytes.0 {
            Form::Empty => {
                self.note(format!("These bytes cannot be decoded: {}.", ScsiSenseError::Empty))
            }
            Form::Codes(sense) => self.result.sense = Some(sense),
            Form::Buffer(sense) => add_buffer(sense, self),
        }
    }
}

fn add_buffer(bytes: ScsiSense, finding: &mut Finding) {
    finding.result.sense = Some(bytes.sense());
    if let Some(output) = bytes.output() {
        finding.result = finding.result.output(output);
        finding.result.is_28_bit = !bytes.is_extended();
    }
    if bytes.sense().key() == MEDIUM_ERROR {
        finding.result.blamed = bytes.information().and_then(|lba| Lba::new(lba).ok());
    }
    match bytes.register_source() {
        None => finding.note(
            "These bytes hold no ATA registers, so the drive's own answer cannot be decoded.\n\
             A bridge or controller may have answered in its place.",
        ),
        Some(RegisterSource::FixedAtByte8) => {
            finding.result.lba = None;
            finding.note(
                "The registers are at bytes 8 to 11, where some Linux kernels put them, and not at\n\
                 3 to 6. The LBA cannot be decoded. The kernel may have made up the sense code.",
            );
        }
        Some(_) if bytes.is_partial() => {
            finding.discard_address();
            finding.note(
                "COUNT and LBA cannot be decoded: the fixed format cut off their upper bits.",
            );
        }
        Some(_) => {}
    }
    finding.is_deferred = bytes.is_deferred();
    if bytes.is_truncated() {
        finding.note("There are fewer bytes than byte 7 declares; the rest cannot be decoded.");
    }
}
