//! Single commands, with all that comes back.

use std::time::Duration;

use serde::{Serialize, Serializer};
use uahci::ata::{
    Command, Effect, LogAddress, Opcode, Output, Pace, Sense, SenseSupport, Transfer,
};
use uahci::{AsyncDrive, CommandError, Payload};
use uahci_explain::ResultView;
use uahci_text::{shapes, units};

use crate::words;

/// How a command ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Answer {
    /// Its registers, or its failure.
    pub result: Result<Output, CommandError>,
    /// The same with its sense data, explained.
    pub view: ResultView,
    /// How long it took.
    pub latency: Option<Duration>,
    /// What it read, if it succeeded.
    pub data: Option<Vec<u8>>,
    /// Why sense data that the drive announced could not be fetched.
    pub sense_error: Option<uahci::Error>,
    /// Whether the drive announced sense data, and still has it.
    pub leaves_sense: bool,
    /// What sense data reporting was set to.
    pub reporting_enabled: Option<bool>,
}

shapes! {
    struct Json(answer: &Answer) {
        #[serde(flatten)]
        view: ResultView = answer.view,
        latency_ns: Option<u64> = answer.latency.map(units::nanos),
        data: Option<String> = answer.data.as_deref().map(words::hex),
        reporting_enabled: Option<bool> = answer.reporting_enabled,
    }
}

impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Json::of(self).serialize(serializer)
    }
}

impl Answer {
    fn new(result: Result<Output, CommandError>, view: ResultView) -> Self {
        Self {
            result,
            view,
            latency: None,
            data: None,
            sense_error: None,
            leaves_sense: false,
            reporting_enabled: None,
        }
    }

    /// Whether its sense has another key than NO SENSE, RECOVERED ERROR and COMPLETED.
    pub fn senses_failure(&self) -> bool {
        self.view.sense.is_some_and(|sense| sense.is_failure())
    }

    /// Whether its registers or its sense say that the drive is in DEVICE FAULT.
    pub fn device_fault(&self) -> bool {
        self.view.device_fault() || self.view.sense == Some(Sense::DEVICE_FAULT)
    }
}

/// Sends any command. With `fetch_sense`, it asks for sense data that STATUS may be announcing.
pub async fn send(
    drive: &mut AsyncDrive,
    command: Command,
    outgoing: &[u8],
    fetch_sense: bool,
) -> uahci::Result<Answer> {
    let mut incoming = match command.transfer() {
        Transfer::Bytes(bytes) if command.protocol().is_in() => vec![0; bytes as usize],
        _ => Vec::new(),
    };
    let payload = match command.protocol() {
        protocol if protocol.is_in() => Payload::In(&mut incoming),
        protocol if protocol.is_out() => Payload::Out(outgoing),
        _ => Payload::None,
    };
    let outcome = drive.execute(command, payload).await?;
    let support = drive.queue().sense_support();
    let view = ResultView::ended(command, outcome.result, outcome.sense).support(support);
    let data = Some(incoming).filter(|bytes| outcome.result.is_ok() && !bytes.is_empty());
    let mut answer =
        Answer { latency: Some(outcome.latency), data, ..Answer::new(outcome.result, view) };

    let has_sense = view.status.is_some_and(|status| status.sense_available(support))
        && command.opcode() != Opcode::REQUEST_SENSE_DATA_EXT;
    answer.leaves_sense = has_sense && !fetch_sense;

    // The queue fetches sense only once it knows that reporting is on, which takes IDENTIFY.
    if fetch_sense && has_sense && support == SenseSupport::Unknown {
        let sense = drive.request_sense().await;
        answer.view.sense = sense.as_ref().ok().copied().flatten();
        answer.sense_error = sense.err();
    }
    Ok(answer)
}

/// Asks for sense data, or turns its reporting on or off. Nothing else is sent.
pub async fn sense(drive: &mut AsyncDrive, reporting: Option<bool>) -> uahci::Result<Answer> {
    let command = match reporting {
        None => Command::request_sense(),
        Some(true) => Command::enable_sense_reporting(),
        Some(false) => Command::disable_sense_reporting(),
    };
    let result = drive.execute(command, Payload::None).await?.result;
    let answer = Answer::new(result, ResultView::ended(command, result, None));
    Ok(Answer { reporting_enabled: reporting.filter(|_| result.is_ok()), ..answer })
}

/// Whether this sends an SCT key sector that can change data, and does not last until that is done.
pub fn may_start_a_run(command: &Command, key: &[u8]) -> bool {
    command.log_address() == Some(LogAddress::SCT_COMMAND)
        && command.effect(key) != Effect::Harmless
        && command.pace(key) != Pace::Long
}

/// Whether this sets or starts something that a drive may give up when it is reset.
pub fn may_not_outlast_a_reset(command: &Command) -> bool {
    /// SMART EXECUTE OFF-LINE IMMEDIATE. From 7Fh on, its subcommands abort, or last until done.
    const EXECUTE_OFFLINE: u16 = 0xD4;
    const SETTINGS: [Opcode; 15] = [
        Opcode::SET_FEATURES,
        Opcode::SET_MULTIPLE_MODE,
        Opcode::SET_MAX_ADDRESS,
        Opcode::SET_MAX_ADDRESS_EXT,
        Opcode::INITIALIZE_DEVICE_PARAMETERS,
        Opcode::CONFIGURE_STREAM,
        Opcode::NCQ_NON_DATA,
        Opcode::IDLE,
        Opcode::STANDBY,
        Opcode::SLEEP,
        Opcode::SECURITY_UNLOCK,
        Opcode::SECURITY_FREEZE_LOCK,
        Opcode::SECURITY_ERASE_PREPARE,
        Opcode::DOWNLOAD_MICROCODE,
        Opcode::DOWNLOAD_MICROCODE_DMA,
    ];

    let starts_a_test = (command.opcode(), command.feature()) == (Opcode::SMART, EXECUTE_OFFLINE)
        && (command.lba().get() as u8) < 0x7F;
    let is_sct_key =
        command.log_address() == Some(LogAddress::SCT_COMMAND) && command.protocol().is_out();
    let is_unknown = command.name().is_none();
    SETTINGS.contains(&command.opcode()) || starts_a_test || is_sct_key || is_unknown
}
