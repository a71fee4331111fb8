//! Decoded pages.

use pyo3::prelude::*;
use uahci::ata::{self, Feature, Page, SenseSupport, sct};

/// Gives a class read-only properties, each an expression of `$it`, and a `repr`.
macro_rules! properties {
    ($class:ident($it:ident) repr $repr:expr; $($name:ident: $type:ty = $value:expr;)*) => {
        #[pymethods]
        impl $class {
            $(#[getter]
            fn $name(&self) -> $type {
                let $it = &self.0;
                $value
            })*

            fn __repr__(&self) -> String {
                let $it = &self.0;
                format!("<{} {}>", stringify!($class), $repr)
            }
        }
    };
}
pub(crate) use properties;

#[pyclass(frozen, module = "uahci")]
pub struct Identify(pub ata::Identify);

fn state(feature: Feature) -> &'static str {
    match feature {
        Feature::Unsupported => "unsupported",
        Feature::Disabled => "disabled",
        Feature::Enabled => "enabled",
    }
}

properties! {
    Identify(it) repr format_args!("{}, serial number {}", it.model(), it.serial());
    raw: &[u8] = it.bytes();
    words: Vec<u16> = (0..=u8::MAX).map(|index| it.word(index)).collect();
    checksum_ok: bool = it.checksum_ok();
    model: &str = it.model();
    serial: &str = it.serial();
    firmware: &str = it.firmware();
    sectors: u64 = it.sectors();
    capacity: u64 = it.capacity();
    sector_size: u32 = it.logical_sector_size();
    physical_sector_size: u32 = it.physical_sector_size();
    ata_version: Option<&str> = it.ata_version();
    ncq_depth: Option<u8> = it.ncq_depth();
    smart: &str = state(it.smart());
    write_cache: &str = state(it.write_cache());
    sense_reporting: &str = state(match it.sense_support() {
        SenseSupport::Enabled => Feature::Enabled,
        SenseSupport::Disabled => Feature::Disabled,
        _ => Feature::Unsupported,
    });
    supports_lba48: bool = it.supports_lba48();
    supports_gpl: bool = it.supports_gpl();
    supports_log_dma: bool = it.supports_log_dma();
    supports_ncq_autosense: bool = it.ncq_autosense();
    supports_self_test: bool = it.supports_self_test();
    supports_trim: bool = it.trim().is_some();
    supports_sct: bool = it.sct().is_some();
    supports_write_same: bool = it.sct().is_some_and(|sct| sct.write_same());
    supports_erc: bool = it.sct().is_some_and(|sct| sct.error_recovery_control());
    supports_feature_control: bool = it.sct().is_some_and(|sct| sct.feature_control());
    supports_data_tables: bool = it.sct().is_some_and(|sct| sct.data_tables());
}

#[pyclass(frozen, module = "uahci")]
pub struct SctStatus(pub Page);

fn status(page: &Page) -> sct::Status {
    sct::Status::parse(page)
}

properties! {
    SctStatus(it) repr format_args!("{}, code {}", status(it).state(), status(it).extended_status());
    raw: &[u8] = it;
    format_version: u16 = status(it).format_version();
    flags: u32 = status(it).flags();
    segment_initialized: bool = status(it).segment_initialized();
    state: u8 = status(it).state().0;
    extended_status: u16 = status(it).extended_status().0;
    in_progress: bool = status(it).in_progress();
    action_code: u16 = status(it).action_code();
    function_code: u16 = status(it).function_code();
    lba: u64 = status(it).lba_field();
    temperature: Option<i8> = status(it).temperature();
    power_cycle_min: Option<i8> = status(it).power_cycle_min();
    power_cycle_max: Option<i8> = status(it).power_cycle_max();
    lifetime_min: Option<i8> = status(it).lifetime_min();
    lifetime_max: Option<i8> = status(it).lifetime_max();
    min_erc: Option<u16> = status(it).min_erc_deciseconds();
}
