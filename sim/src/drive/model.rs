//! The built-in drives.

use super::identity::{self, Bit, Identity};
use super::options::DriveConfig;
use super::wire::LBA_28_MAX;

/// A locally administered OUI, which no vendor has.
pub const OUI: u32 = 0x02_5349;

#[derive(Debug)]
pub struct Model {
    key: &'static str,
    name: &'static str,
    pub sectors: u64,
    pub sector_size: u32,
    /// Logical sectors per physical one, as a power of two.
    physical_shift: u16,
    /// None for an SSD.
    rpm: Option<u16>,
}

const MODELS: [Model; 3] = [
    Model {
        key: "hdd",
        name: "UAHCI SIM HDD 4TB",
        sectors: 7_814_037_168,
        sector_size: 512,
        physical_shift: 3,
        rpm: Some(7200),
    },
    Model {
        key: "ssd",
        name: "UAHCI SIM SSD 960GB",
        sectors: 1_875_385_008,
        sector_size: 512,
        physical_shift: 0,
        rpm: None,
    },
    Model {
        key: "4kn",
        name: "UAHCI SIM 4KN 8TB",
        sectors: 1_953_506_646,
        sector_size: 4096,
        physical_shift: 0,
        rpm: Some(7200),
    },
];

/// The IDENTIFY words that all built-in drives start from.
const COMMON_WORDS: &[(usize, u16)] = &[
    (0, 0x0040),  // fixed
    (1, 16383),   // cylinders
    (2, 0xc837),  // needs no spin-up command
    (3, 16),      // heads
    (6, 63),      // sectors per track
    (47, 0x8010), // up to 16 sectors per DRQ block
    (48, 0x4000), // no trusted computing
    (49, 0x2f00), // standby timer, IORDY, LBA, DMA
    (50, 0x4000), // valid
    (53, 0x0006), // words 64-70 and 88 are valid
    (59, 0x0110), // 16 sectors per DRQ block
    (63, 0x0007), // multiword DMA 0-2
    (64, 0x0003), // PIO 3-4
    (65, 120),    // cycle times in nanoseconds
    (66, 120),
    (67, 120),
    (68, 120),
    (75, 31),      // queue depth, less one
    (76, 0x970e),  // log 10h by DMA, priority, PHY counters, host power requests, NCQ, Gen 1-3
    (77, 0x0006),  // running at Gen 3
    (78, 0x00cc),  // autosense, settings preservation, DIPM, auto-activate
    (79, 0x0040),  // settings preservation
    (80, 0x0ff0),  // ATA-4 to ACS-4
    (81, 0xffff),  // no minor version
    (82, 0x4469),  // NOP, HPA, look-ahead, write cache, power management, SMART
    (83, 0x7c68),  // both flushes, DCO, 48-bit, spin-up command, PUIS, APM
    (84, 0x4163),  // WWN, FUA, GPL, self-test, error log
    (85, 0x4469),  // as word 82
    (86, 0xbc40),  // words 119-120 are valid; as word 83, with PUIS and APM off
    (87, 0x4163),  // as word 84
    (88, 0x407f),  // UDMA 0-6, at 6
    (119, 0x404c), // sense data, log DMA, WRITE UNCORRECTABLE
    (120, 0x400c), // the same, with sense data off
    (206, 0x003d), // SCT: tables, Feature Control, ERC, Write Same
    (209, 0x4000), // LBA 0 starts a physical sector
    (222, 0x10ff), // SATA, up to 3.2
    (255, 0x00a5), // there is a checksum
];

impl Model {
    pub fn named(key: &str) -> Option<&'static Self> {
        MODELS.iter().find(|model| model.key.eq_ignore_ascii_case(key))
    }

    /// The IDENTIFY data of the drive that is the `unit`th to be made.
    pub fn identity(&self, unit: u32) -> Identity {
        let mut id = Identity::from_words(COMMON_WORDS);
        id.set_text(identity::MODEL, self.name);
        id.set_text(identity::SERIAL, &format!("SIM{}{unit:06}", self.key.to_ascii_uppercase()));
        id.set_text(identity::FIRMWARE, "SIM1.0");
        id.set_capacity(self.sectors);
        let wwn = 5 << 60 | u64::from(OUI) << 36 | u64::from(unit);
        for (index, word) in (108..112).zip([48, 32, 16, 0].map(|shift| (wwn >> shift) as u16)) {
            id.set_word(index, word);
        }
        let several = u16::from(self.physical_shift != 0) << 13 | self.physical_shift;
        id.set_word(106, 0x4000 | several);
        if self.sector_size != 512 {
            id.set_word(106, id.word(106) | 1 << 12);
            id.set_word(117, (self.sector_size / 2) as u16);
        }
        id.set_word(217, self.rpm.unwrap_or(1));
        // 3.5 or 2.5 inches.
        id.set_word(168, if self.rpm.is_some() { 2 } else { 3 });
        if self.rpm.is_none() {
            // TRIM of up to 8 blocks of ranges, after which reads give zeros.
            id.set_word(69, 0x4020);
            id.set_word(105, 8);
            id.set(Bit::TRIM, true);
            id.set(Bit::QUEUED_SEND, true);
        }
        id
    }
}

/// Changes IDENTIFY data, built-in or captured, as the options say.
pub fn customise(id: &mut Identity, config: &DriveConfig, index: usize) {
    if let Some(name) = &config.name {
        id.set_text(identity::MODEL, name);
    }
    if let Some(firmware) = &config.firmware {
        id.set_text(identity::FIRMWARE, firmware);
    }
    if let Some(serial) = &config.serial {
        id.set_text(identity::SERIAL, serial);
    }
    if index != 0 && (config.serial.is_some() || Model::named(&config.model).is_none()) {
        id.number_serial(index);
    }
    if Model::named(&config.model).is_some() {
        super::microcode::announce(id, config);
    }
    if let Some(depth) = config.depth {
        id.set_word(75, u16::from(depth) - 1);
    }
    if let Some(word) = config.sct_word {
        id.set_word(206, word);
    }
    if config.atapi {
        id.set_word(0, 0x85c0);
    }
    if config.locked {
        // Security is supported, enabled and locked.
        id.set_word(128, 0x0007);
        id.set(Bit(82, 1), true);
        id.set(Bit(85, 1), true);
    }
    let old = config.no_lba48;
    let (no_gpl, no_sense) = (old || config.no_gpl, old || config.no_sense);
    let removals: [(bool, &[Bit]); 8] = [
        (
            old,
            &[Bit::LBA48, Bit(86, 10), Bit(83, 13), Bit(86, 13), Bit::FUA, Bit(87, 6), Bit::TRIM],
        ),
        (old || config.no_ncq, &[Bit::NCQ, Bit(76, 12), Bit::QUEUED_SEND, Bit::AUTOSENSE]),
        (no_gpl, &[Bit::GPL, Bit(87, 5), Bit::PHY_COUNTERS, Bit::QUEUED_SEND]),
        (no_gpl || config.no_log_dma, &[Bit::LOG_DMA, Bit(120, 3), Bit::LOG_10_DMA]),
        (no_sense, &[Bit::SENSE, Bit::SENSE_ON]),
        (no_sense || no_gpl || config.no_autosense, &[Bit::AUTOSENSE]),
        (config.no_smart, &[Bit::SMART, Bit(84, 0), Bit(84, 1), Bit(87, 0), Bit(87, 1)]),
        (config.no_smart || config.smart_off, &[Bit::SMART_ON]),
    ];
    for &bit in removals.iter().filter(|(wanted, _)| *wanted).flat_map(|&(_, bits)| bits) {
        id.set(bit, false);
    }
    if old {
        (100..104).for_each(|word| id.set_word(word, 0));
        id.set_capacity(id.capacity().min(LBA_28_MAX));
    }
    for (wanted, bit) in [
        (config.sense_on && id.has(Bit::SENSE), Bit::SENSE_ON),
        (config.dipm, Bit::DIPM_ON),
        (config.power_up_in_standby.is_some(), Bit::PUIS_ON),
    ] {
        if wanted {
            id.set(bit, true);
        }
    }
}
