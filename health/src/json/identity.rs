//! IDENTIFY data.

use uahci::ata::smart::Presets;
use uahci::ata::{self, Feature, Identify, Rotation, SataSpeed};
use uahci_text::shapes;

use crate::words;

shapes! {
    pub(crate) struct Identity(id: &Identify, presets: Option<&Presets>) {
        model_family: Option<String> =
            presets.and_then(|it| it.family.clone()).filter(|it| !it.is_empty()),
        model_name: String = id.model().into(),
        serial_number: String = id.serial().into(),
        wwn: Option<Wwn> = id.wwn().map(Wwn::of),
        ata_additional_product_id: Option<String> = id.additional_product_id(),
        firmware_version: String = id.firmware().into(),
        #[serde(flatten)]
        geometry: Option<Geometry> = (id.sectors() != 0).then(|| Geometry::of(id)),
        rotation_rate: Option<u16> = match id.rotation() {
            Some(Rotation::SolidState) => Some(0),
            Some(Rotation::Rpm(rpm)) => Some(rpm),
            _ => None,
        },
        form_factor: Option<FormFactor> = id.form_factor().map(FormFactor::of),
        trim: Trim = Trim::of(id.trim()),
        in_smartctl_database: Option<bool> = presets.map(|it| it.family.is_some()),
        zoned_device: Zoned = Zoned::of(id),
        ata_version: Option<AtaVersion> = id.ata_version_words().map(|it| AtaVersion::of(id, it)),
        sata_version: SataVersion = SataVersion::of(id),
        interface_speed: Option<Speeds> = id.sata_version_bits().map(|_| Speeds::of(id)),
        smart_support: Smart =
            Smart::of(if id.is_atapi() { Feature::Unsupported } else { id.smart() }),
        ata_apm: Switch = Switch { level: id.apm_level(), ..Switch::of(id.apm()) },
        read_lookahead: Switch = Switch::of(id.read_look_ahead()),
        write_cache: Switch = Switch::of(id.write_cache()),
        ata_security: Option<Security> = id.security().map(Security::of),
        ata_sct_capabilities: Option<Sct> = id.sct().map(Sct::of),
        ata_ncq: Option<Ncq> = id.ncq_depth().map(|depth| Ncq::of(id, depth)),
        ata_sense_reporting: Switch = Switch::of(words::sense_reporting(id)),
    }
    pub(crate) struct Wwn(wwn: ata::Wwn) {
        naa: u8 = wwn.naa(), oui: u32 = wwn.oui(), id: u64 = wwn.id(),
    }
    pub(crate) struct Geometry(id: &Identify) {
        user_capacity: Capacity = Capacity::of(id),
        logical_block_size: u32 = id.logical_sector_size(),
        physical_block_size: u32 = id.physical_sector_size(),
    }
    pub(crate) struct Capacity(id: &Identify) {
        blocks: u64 = id.sectors(), bytes: u64 = id.capacity(),
    }
    pub(crate) struct FormFactor(form: ata::FormFactor) {
        ata_value: u16 = form.0, name: Option<&'static str> = form.name(),
    }
    pub(crate) struct Trim(trim: Option<ata::Trim>) {
        supported: bool = trim.is_some(),
        deterministic: Option<bool> = trim.map(ata::Trim::deterministic),
        zeroed: Option<bool> = trim.map(ata::Trim::zeroed),
    }
    pub(crate) struct Zoned(id: &Identify) { capabilities: Option<&'static str> = words::zoned(id) }
    pub(crate) struct AtaVersion(id: &Identify, words: (u16, u16)) {
        string: Option<&'static str> = id.ata_version(),
        major_value: u16 = words.0,
        minor_value: u16 = words.1,
    }
    pub(crate) struct SataVersion(id: &Identify) {
        string: Option<&'static str> = id.sata_version(),
        value: Option<u16> = id.sata_version_bits(),
    }
    pub(crate) struct Speeds(id: &Identify) {
        max: Option<Speed> = id.max_sata_speed().map(|max| Speed::of(id.sata_speed_bits(), max)),
        current: Option<Speed> = id.current_sata_speed().map(|now| Speed::of(now.0, now)),
    }
    pub(crate) struct Speed(value: u8, speed: SataSpeed) {
        sata_value: u8 = value,
        string: String = speed.to_string(),
        units_per_second: Option<u32> = speed.megabits_per_second().map(|rate| rate / 100),
        bits_per_unit: Option<u32> = speed.megabits_per_second().map(|_| 100_000_000),
    }
    pub(crate) struct Smart(smart: Feature) {
        available: bool = smart.is_supported(), enabled: Option<bool> = Switch::of(smart).enabled,
    }
    pub(crate) struct Switch(feature: Feature) {
        enabled: Option<bool> = feature.is_supported().then_some(feature.is_enabled()),
        level: Option<u8> = None,
    }
    pub(crate) struct Security(it: ata::Security) {
        state: u16 = it.value(),
        string: String = words::security(it),
        enabled: bool = it.enabled(),
        frozen: bool = it.frozen(),
        locked: bool = it.locked(),
        pw_level_max: Option<bool> = it.enabled().then(|| it.maximum_level()),
        pw_attempts_exceeded: Option<bool> = it.locked().then(|| it.attempts_exceeded()),
    }
    pub(crate) struct Sct(sct: ata::SctCapabilities) {
        value: u16 = sct.value(),
        error_recovery_control_supported: bool = sct.error_recovery_control(),
        feature_control_supported: bool = sct.feature_control(),
        data_table_supported: bool = sct.data_tables(),
        write_same_supported: bool = sct.write_same(),
    }
    pub(crate) struct Ncq(id: &Identify, depth: u8) {
        depth: u8 = depth,
        priority: bool = id.supports_ncq_priority(),
        autosense: bool = id.ncq_autosense(),
    }
}
