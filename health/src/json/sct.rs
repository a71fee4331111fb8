//! SCT Status, the temperature history, settings and fills.

use uahci::ata::SctCode;
use uahci::ata::sct::{self, ErcLimit, ErcScope, FeatureState, Persistence, TemperatureHistory};
use uahci::ata::smart::Health;
use uahci_explain::ResultView;
use uahci_text::json::{Rows, rows};
use uahci_text::shapes;

use super::Named;
use crate::fill::Filled;
use crate::words;

shapes! {
    pub(crate) struct Status(status: &sct::Status) {
        format_version: u16 = status.format_version(),
        sct_version: u16 = status.sct_version(),
        sct_level: u16 = status.sct_level(),
        flags: u32 = status.flags(),
        segment_initialized: bool = status.segment_initialized(),
        device_state: Named = Named::of(status.state().0.into(), Some(&status.state().to_string())),
        extended_status: Named = code(status.extended_status()),
        action_code: u16 = status.action_code(),
        function_code: u16 = status.function_code(),
        current_lba: u64 = status.lba_field(),
        temperature: Temperatures = Temperatures::of(status),
        smart_status: Option<Passed> = status.health().map(Passed::of),
        min_erc_deciseconds: Option<u16> = status.min_erc_deciseconds(),
        vendor_specific: Option<Vec<u8>> = words::vendor_bytes(status).map(Vec::from),
    }
    pub(crate) struct Temperatures(status: &sct::Status) {
        current: Option<i8> = status.temperature(),
        power_cycle_min: Option<i8> = status.power_cycle_min(),
        power_cycle_max: Option<i8> = status.power_cycle_max(),
        lifetime_min: Option<i8> = status.lifetime_min(),
        lifetime_max: Option<i8> = status.lifetime_max(),
        op_limit_max: Option<i8> = status.operating_max(),
        under_limit_count: Option<u32> = status.under_limit_count(),
        over_limit_count: Option<u32> = status.over_limit_count(),
    }
    pub(crate) struct Passed(health: Health) {
        passed: Option<bool> = health.passed(),
        reserved_value: Option<u16> = health.passed().is_none().then(|| health.signature()),
    }

    pub(crate) struct History(history: &TemperatureHistory) {
        version: u16 = history.format_version(),
        sampling_period_minutes: u16 = history.sampling_minutes(),
        logging_interval_minutes: u16 = history.interval_minutes(),
        temperature: Limits = Limits::of(history),
        size: u16 = history.size(),
        index: u16 = history.index(),
        table: Rows<Option<i8>> = {
            // smartctl's table ends with the newest entry that has a value.
            let unused = history.samples().rev().take_while(Option::is_none).count();
            rows(history.samples().take(history.samples().count() - unused))
        },
    }
    pub(crate) struct Limits(history: &TemperatureHistory) {
        op_limit_min: Option<i8> = history.operating_min(),
        op_limit_max: Option<i8> = history.operating_max(),
        limit_min: Option<i8> = history.limit_min(),
        limit_max: Option<i8> = history.limit_max(),
    }

    pub(crate) struct Erc(scope: ErcScope, limits: [ErcLimit; 2]) {
        read: Timer = Timer::of(limits[0]),
        write: Timer = Timer::of(limits[1]),
        power_on: Option<bool> = (scope == ErcScope::PowerOn).then_some(true),
    }
    pub(crate) struct Timer(limit: ErcLimit) {
        enabled: bool = limit != ErcLimit::NONE,
        deciseconds: Option<u16> = (limit != ErcLimit::NONE).then_some(limit.0),
    }
    pub(crate) struct Features(features: &[(FeatureState, Persistence)]) {
        table: Rows<Feature> = rows(features.iter().map(|it| Feature::of(it.0, it.1))),
    }
    pub(crate) struct Feature(state: FeatureState, persistence: Persistence) {
        code: u16 = state.feature().0,
        name: String = words::feature(state.feature()),
        state: Named = Named::of(state.value(), Some(&state.to_string())),
        persistent: bool = persistence == Persistence::Persistent,
    }

    pub(crate) struct WriteSame(fill: &Filled) {
        passed: bool = fill.code == SctCode::SUCCESS,
        extended_status: Named = code(fill.code),
        function_code: u16 = fill.span.function,
        pattern: Option<u32> = fill.span.pattern,
        start_lba: u64 = fill.span.start,
        sectors: u64 = fill.span.sectors,
        sectors_done: Option<u64> = fill.done,
        logical_block_size: u32 = fill.span.sector_size,
        seconds: f64 = fill.elapsed.as_secs_f64(),
        interrupted: bool = fill.stopped,
        result: Option<ResultView> = fill.command.as_ref().map(ResultView::from),
    }
}

fn code(code: SctCode) -> Named {
    Named::of(code.0, code.meaning().into())
}
