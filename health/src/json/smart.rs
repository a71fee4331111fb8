//! SMART data, attributes and self-tests.

use uahci::ata::Identify;
use uahci::ata::log::{SelfTestEntry, SelfTestLog};
use uahci::ata::smart::{self, AttributeFlags, Data, Failure, SelfTestStatus};
use uahci_text::json::{Rows, rows};
use uahci_text::shapes;

use super::{Named, flag_letters};
use crate::Attribute;

shapes! {
    pub(crate) struct Attributes(data: &Data, attributes: &[Attribute]) {
        revision: u16 = data.revision(),
        table: Rows<Row> = rows(attributes.iter().map(|it| Row::of(it, it.entry()))),
    }
    pub(crate) struct Row(attribute: &Attribute, entry: &smart::Attribute) {
        id: u8 = entry.id(),
        name: &'static str = attribute.conventional_name,
        drivedb_name: Option<String> = attribute.drivedb_name().map(Into::into),
        value: u8 = entry.value(),
        worst: u8 = entry.worst(),
        thresh: Option<u8> = entry.threshold(),
        when_failed: Option<&'static str> = entry.threshold().map(|_| match attribute.failure() {
            Some(Failure::Now) => "now",
            Some(Failure::Past) => "past",
            None => "",
        }),
        flags: Flags = Flags::of(entry.flags(), entry.flags().value() & !0x3f),
        raw: Raw = Raw::of(attribute),
    }
    pub(crate) struct Flags(flags: AttributeFlags, other: u16) {
        value: u16 = flags.value(),
        string: String =
            flag_letters("POSRCK", (0..).map(|bit| flags.value() >> bit & 1 != 0), other != 0),
        prefailure: bool = flags.prefailure(),
        updated_online: bool = flags.updated_online(),
        performance: bool = flags.performance(),
        error_rate: bool = flags.error_rate(),
        event_count: bool = flags.event_count(),
        auto_keep: bool = flags.self_preserving(),
        other: Option<u16> = (other != 0).then_some(other),
    }
    pub(crate) struct Raw(attribute: &Attribute) {
        value: u64 = attribute.entry().raw(),
        string: String = attribute.raw_text(),
        count: u64 = attribute.count(),
        bytes: Option<u64> = attribute.bytes(),
    }

    pub(crate) struct General(id: &Identify, data: &Data) {
        offline_data_collection: Option<Offline> = Some(Offline::of(data)),
        self_test: SelfTest = SelfTest::of(data.self_test_status(), data),
        capabilities: Option<Capabilities> = Some(Capabilities::of(id, data, data.capabilities())),
    }
    pub(crate) struct Offline(data: &Data) {
        status: Status = Status::offline(data.offline_status()),
        completion_seconds: u16 = data.offline_seconds(),
    }
    pub(crate) struct SelfTest(status: SelfTestStatus, data: &Data) {
        status: Status = Status::of(status), polling_minutes: Minutes = Minutes::of(data),
    }
    pub(crate) struct Status(status: SelfTestStatus) {
        value: u8 = status.0,
        string: String = status.to_string(),
        remaining_percent: Option<u8> =
            Some(status.remaining_percent()).filter(|left| status.in_progress() || *left != 0),
        passed: Option<bool> = (status.passed() || status.failed()).then(|| status.passed()),
    }
    pub(crate) struct Minutes(data: &Data) {
        short: Option<u16> = data.short_test_minutes(),
        extended: Option<u16> = data.extended_test_minutes(),
        conveyance: Option<u16> = data.conveyance_test_minutes(),
    }
    pub(crate) struct Capabilities(id: &Identify, data: &Data, can: smart::Capabilities) {
        values: Vec<u16> = vec![can.value().into(), data.save_capabilities()],
        exec_offline_immediate_supported: bool = can.execute_offline(),
        offline_is_aborted_upon_new_cmd: bool = can.aborts_on_command(),
        offline_surface_scan_supported: bool = can.surface_scan(),
        self_tests_supported: bool = can.self_test(),
        conveyance_self_test_supported: bool = can.conveyance_test(),
        selective_self_test_supported: bool = can.selective_test(),
        attribute_autosave_enabled: bool = data.save_capabilities() & 1 != 0,
        error_logging_supported: bool = id.supports_error_log() || data.supports_error_log(),
        gp_logging_supported: bool = id.supports_gpl(),
    }

    pub(crate) struct Tests(log: &SelfTestLog, pages: Option<usize>) {
        revision: u16 = log.revision(),
        sectors: Option<usize> = pages,
        table: Rows<Test> = rows(log.entries().iter().map(Test::of)),
        count: usize = log.entries().len(),
        error_count_total: usize = failures(log),
        error_count_outdated: usize = failures(log) - log.standing_failures().count(),
    }
    pub(crate) struct Test(entry: &SelfTestEntry) {
        r#type: Named = Named::of(entry.test_code().into(), Some(entry.test_name())),
        status: Status = Status::of(entry.status()),
        lifetime_hours: u16 = entry.power_on_hours(),
        lba: Option<u64> = entry.failed_lba(),
        checkpoint: Option<u8> = entry.status().failed().then(|| entry.checkpoint()),
    }
}

fn failures(log: &SelfTestLog) -> usize {
    log.entries().iter().filter(|entry| entry.status().failed()).count()
}

impl Status {
    fn offline(value: u8) -> Self {
        let (string, passed) = match value & 0x7f {
            0 => ("never started", None),
            2 => ("completed without error", Some(true)),
            3 => ("in progress", None),
            4 => ("suspended by a command", None),
            5 => ("aborted by a command", None),
            6 => ("stopped by a fatal error", Some(false)),
            0x40.. => ("vendor specific", None),
            _ => ("reserved", None),
        };
        Self { value, string: string.into(), remaining_percent: None, passed }
    }
}
