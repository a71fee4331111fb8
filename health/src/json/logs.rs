//! The logs, but for self-tests.

use serde::Serialize;
use uahci::ata::log::{self, IdentifyField, IdentifyValue, StatisticFlags};
use uahci::ata::{Lba, Output};
use uahci_explain::ResultView;
use uahci_text::json::{Rows, rows};
use uahci_text::shapes;

use super::{Named, flag_letters};
use crate::logs::{Directories, Listing};
use crate::words;

shapes! {
    pub(crate) struct Directory(it: &Directories) {
        gp_dir_version: Option<u16> = it.gpl.as_ref().map(log::Directory::version),
        smart_dir_version: Option<u16> = it.smart.as_ref().map(log::Directory::version),
        smart_dir_multi_sector: Option<bool> = it.smart.as_ref().map(|it| it.version() == 1),
        table: Vec<Log> = it.listings().map(Log::of).collect(),
    }
    pub(crate) struct Log(log: Listing) {
        address: u8 = log.address.0,
        name: &'static str = words::log(log.address),
        gp_sectors: Option<u16> = log.pages[0],
        smart_sectors: Option<u16> = log.pages[1],
    }

    pub(crate) struct Errors(log: &log::ErrorLog, pages: Option<usize>) {
        revision: u8 = log.revision(),
        sectors: Option<usize> = pages,
        count: u16 = log.count(),
        logged_count: Option<usize> =
            (log.count() != 0).then(|| log.capacity().min(log.count().into())),
        table: Rows<Error> = rows(log.entries().iter().map(Error::of)),
    }
    pub(crate) struct Error(entry: &log::ErrorEntry) {
        error_number: u16 = entry.number(),
        log_index: usize = entry.index(),
        lifetime_hours: u16 = entry.power_on_hours(),
        device_state: Named = Named::of(entry.state().into(), Some(entry.state_name())),
        completion_registers: Completion = Completion::of(entry.output(), entry.device_control()),
        error_description: String = match entry.failed_lba() {
            Some(lba) => format!("{} at LBA {}", words::error_flags(entry), lba.get()),
            None => words::error_flags(entry),
        },
        failed_lba: Option<u64> = entry.failed_lba().map(Lba::get),
        previous_commands: Rows<Command> = rows(entry.commands().iter().map(Command::of)),
    }
    pub(crate) struct Completion(output: Output, control: u8) {
        error: u8 = output.error().0,
        status: u8 = output.status().0,
        count: Option<u16> = output.count(),
        lba: Option<u64> = output.lba().map(Lba::get),
        device: Option<u8> = output.device(),
        device_control: u8 = control,
    }
    pub(crate) struct Command(command: &log::LoggedCommand) {
        registers: Registers = Registers::of(command),
        powerup_milliseconds: u32 = command.milliseconds(),
        command_name: &'static str = words::command(command),
    }
    pub(crate) struct Registers(command: &log::LoggedCommand) {
        command: u8 = command.opcode().0,
        features: u16 = command.feature(),
        count: u16 = command.count(),
        lba: u64 = command.lba().get(),
        device: u8 = command.device(),
        device_control: u8 = command.device_control(),
    }

    pub(crate) struct StatisticsPage(page: &log::StatisticsPage) {
        number: u8 = page.number(),
        name: &'static str = page.name(),
        revision: u16 = page.revision(),
        table: Rows<Statistic> = rows(page.statistics().iter().map(Statistic::of)),
    }
    pub(crate) struct Statistic(statistic: &log::Statistic) {
        offset: u16 = statistic.id().offset(),
        name: &'static str = statistic.name(),
        size: u8 = statistic.size(),
        value: Option<i64> = statistic.value(),
        string: Option<String> = statistic.meaning(),
        flags: Flags = Flags::of(statistic.flags(), statistic.flags().value() & 0b111),
    }
    pub(crate) struct Flags(flags: StatisticFlags, other: u8) {
        value: u8 = flags.value(),
        string: String =
            flag_letters("VNDC", [6, 5, 4, 3].map(|bit| flags.value() >> bit & 1 != 0), other != 0),
        valid: bool = flags.valid(),
        normalized: bool = flags.normalized(),
        supports_dsn: bool = flags.supports_notification(),
        monitored_condition_met: bool = flags.condition_met(),
        other: Option<u8> = (other != 0).then_some(other),
    }

    pub(crate) struct Defects(log: &log::PendingDefects, pages: Option<u16>) {
        // The header takes the place of one of a page's 32 entries.
        size: Option<u32> = pages.map(|pages| (u32::from(pages) * 32).saturating_sub(1)),
        count: u32 = log.count(),
        table: Rows<Defect> = rows(log.defects().iter().map(Defect::of)),
    }
    pub(crate) struct Defect(it: &log::Defect) {
        lba: u64 = it.lba(), power_on_hours: Option<u32> = it.power_on_hours(),
    }

    pub(crate) struct NcqError(log: &log::NcqError) {
        empty: bool = log.is_empty(),
        #[serde(flatten)]
        entry: Option<NcqEntry> = (!log.is_empty()).then(|| NcqEntry::of(log)),
    }
    pub(crate) struct NcqEntry(log: &log::NcqError) {
        non_queued: bool = log.tag().is_none(),
        tag: Option<u8> = log.tag(),
        unload: bool = log.unload(),
        deferred: bool = log.deferred(),
        final_lba: Option<u64> = log.final_lba().map(Lba::get),
        #[serde(flatten)]
        result: ResultView = ResultView::new(log.output()).sense(log.sense()),
    }

    pub(crate) struct Phy(log: &log::PhyCounters) {
        table: Rows<Counter> = rows(log.counters().iter().map(Counter::of)),
        reset: bool = false,
    }
    pub(crate) struct Counter(counter: &log::PhyCounter) {
        id: u16 = counter.id(),
        name: &'static str = counter.name(),
        size: u8 = counter.size(),
        value: u64 = counter.value(),
        overflow: bool = counter.saturated(),
    }

    pub(crate) struct InternalStatus(header: &log::InternalStatusHeader, pages: Option<usize>) {
        log_address: u8 = header.address().0,
        oui: u32 = header.oui(),
        area_last_pages: Vec<u16> = header.area_last_pages().into(),
        saved_data_available: bool = header.saved_data_available(),
        saved_data_generation: u8 = header.saved_generation(),
        reason_identifier: String = words::hex(header.reason()),
        pages: Option<usize> = pages,
    }

    pub(crate) struct IdentifyPage(page: &log::IdentifyPage) {
        number: u8 = page.number(),
        name: &'static str = page.name(),
        revision: u16 = page.revision(),
        table: Rows<Field> = {
            let unnamed = words::unnamed_qwords(page).map(|(offset, value)| {
                Field { offset, value: Some(Scalar::Number(value)), ..Field::default() }
            });
            rows(page.fields().map(|field| Field::of(&field)).chain(unnamed))
        },
    }
    pub(crate) struct Field(field: &IdentifyField) {
        offset: u16 = field.offset(),
        name: Option<&'static str> = Some(field.name()),
        value: Option<Scalar> = Some(match field.value() {
            IdentifyValue::Number(value) | IdentifyValue::Flags { value, .. } => Scalar::Number(*value),
            IdentifyValue::Text(text) => Scalar::Text(text.clone()),
        }),
        string: Option<String> = field.meaning().map(String::from),
        flags: Option<Vec<&'static str>> = match field.value() {
            IdentifyValue::Flags { names, .. } => Some(names.clone()),
            _ => None,
        },
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum Scalar {
    Number(u64),
    Text(String),
}
