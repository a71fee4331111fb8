//! Which commands and feature sets a drive has, and which are switched on.

use super::{Feature, Identify, SctCapabilities, Security, Trim, word};
use crate::SenseSupport;

impl Identify {
    /// Whether the drive has the DMA commands.
    pub fn supports_dma(&self) -> bool {
        self.bit(word::CAPABILITIES, 8)
    }

    /// How many commands the drive can queue, 1 to 32; `None` without NCQ.
    pub fn ncq_depth(&self) -> Option<u8> {
        let depth = (self.word(word::QUEUE_DEPTH) & 0x1f) as u8 + 1;
        self.sata_bit(word::SATA_CAPABILITIES, 8).then_some(depth)
    }

    /// Whether queued commands can be given a high priority.
    pub fn supports_ncq_priority(&self) -> bool {
        self.sata_bit(word::SATA_CAPABILITIES, 12)
    }

    /// Whether the drive has SEND and RECEIVE FPDMA QUEUED. Log 13h lists what they can carry.
    pub fn supports_ncq_send_receive(&self) -> bool {
        self.sata_bit(word::SATA_MORE_CAPABILITIES, 6)
    }

    /// Whether the NCQ error log holds sense data.
    pub fn ncq_autosense(&self) -> bool {
        self.sata_bit(word::SATA_SUPPORTED, 7)
    }

    /// The state of sense data reporting, which decides what STATUS bit 1 means.
    pub fn sense_support(&self) -> SenseSupport {
        match self.late_feature(6) {
            Feature::Unsupported => SenseSupport::Unsupported,
            Feature::Disabled => SenseSupport::Disabled,
            Feature::Enabled => SenseSupport::Enabled,
        }
    }

    /// Whether the drive has General Purpose Logging: READ LOG EXT and WRITE LOG EXT.
    pub fn supports_gpl(&self) -> bool {
        self.mirrored_bit(5)
    }

    /// Whether the drive claims READ LOG DMA EXT and WRITE LOG DMA EXT.
    pub fn supports_log_dma(&self) -> bool {
        self.late_bit(word::SUPPORTED_4, 3)
    }

    /// Whether READ LOG DMA EXT may also read the SATA logs, 10h and 11h.
    pub fn supports_sata_log_dma(&self) -> bool {
        self.sata_bit(word::SATA_CAPABILITIES, 15)
    }

    /// Whether the drive keeps the PHY event counters of log 11h.
    pub fn supports_phy_counters(&self) -> bool {
        self.sata_bit(word::SATA_CAPABILITIES, 10)
    }

    /// The state of SMART.
    pub fn smart(&self) -> Feature {
        self.early_feature(0)
    }

    /// Whether the words that hold [`smart`](Self::smart) are valid. Drives older than ATA-4 may
    /// have SMART without saying so; the only way to know is to try.
    pub fn reports_features(&self) -> bool {
        self.is_signed(word::SUPPORTED_2) && self.is_signed(word::ENABLED_3)
    }

    /// Whether the drive claims SMART error logs. Before ATA-6 only the SMART data says so.
    pub fn supports_error_log(&self) -> bool {
        self.mirrored_bit(0)
    }

    /// Whether the drive claims SMART self-tests. Before ATA-6 only the SMART data says so.
    pub fn supports_self_test(&self) -> bool {
        self.mirrored_bit(1)
    }

    /// Which SCT commands the drive has; `None` if it lacks SCT.
    pub fn sct(&self) -> Option<SctCapabilities> {
        self.reported(word::SCT).filter(|word| word & 1 != 0).map(SctCapabilities)
    }

    /// The state of the volatile write cache.
    pub fn write_cache(&self) -> Feature {
        self.early_feature(5)
    }

    /// The state of read look-ahead.
    pub fn read_look_ahead(&self) -> Feature {
        self.early_feature(6)
    }

    /// Whether the drive has FLUSH CACHE.
    pub fn supports_flush(&self) -> bool {
        self.signed_bit(word::SUPPORTED_2, 12)
    }

    /// Whether the drive has FLUSH CACHE EXT.
    pub fn supports_flush_ext(&self) -> bool {
        self.signed_bit(word::SUPPORTED_2, 13)
    }

    /// Whether the drive has WRITE DMA FUA EXT. Queued commands always have a FUA bit.
    pub fn supports_fua(&self) -> bool {
        self.mirrored_bit(6)
    }

    /// What TRIM does on this drive; `None` if it has none.
    pub fn trim(&self) -> Option<Trim> {
        self.reported(word::DATA_SET_MANAGEMENT).filter(|word| word & 1 != 0).map(|_| Trim {
            deterministic: self.bit(word::ADDITIONAL_SUPPORT, 14),
            zeroed: self.bit(word::ADDITIONAL_SUPPORT, 5),
            max_blocks: self.word(word::TRIM_BLOCKS).max(1),
        })
    }

    /// The zoned capabilities field: 1 host aware, 2 drive managed, 0 not reported.
    pub fn zoned(&self) -> u8 {
        (self.word(word::ADDITIONAL_SUPPORT) & 0b11) as u8
    }

    /// The state of device-initiated link power management.
    pub fn dipm(&self) -> Feature {
        Feature::new(self.sata_bit(word::SATA_SUPPORTED, 3), self.sata_bit(word::SATA_ENABLED, 3))
    }

    /// The state of Advanced Power Management.
    pub fn apm(&self) -> Feature {
        self.middle_feature(3)
    }

    /// The Advanced Power Management level, from 1 (least power) to 254, while it is enabled.
    pub fn apm_level(&self) -> Option<u8> {
        self.apm().is_enabled().then(|| self.word(word::APM_LEVEL) as u8)
    }

    /// The state of power-up in standby.
    pub fn power_up_in_standby(&self) -> Feature {
        self.middle_feature(5)
    }

    /// Whether the drive, once powered up in standby, spins only after SET FEATURES 07h.
    pub fn needs_spin_up(&self) -> bool {
        matches!(self.word(word::SPECIFIC_CONFIGURATION), 0x37c8 | 0x738c)
    }

    /// Whether part of this page is on the medium, so that it must be read again after spin-up.
    pub fn is_incomplete(&self) -> bool {
        let flagged = self.kind() == super::DeviceKind::Ata && self.bit(word::GENERAL, 2);
        flagged || matches!(self.word(word::SPECIFIC_CONFIGURATION), 0x37c8 | 0x8c73)
    }

    /// The state of the password lock; `None` if the drive has none.
    pub fn security(&self) -> Option<Security> {
        self.reported(word::SECURITY).filter(|word| word & 1 != 0).map(Security)
    }

    /// DOWNLOAD MICROCODE, its DMA form, and its segments.
    pub(crate) fn microcode_bits(&self) -> (bool, bool, bool) {
        let dma = self.reported(word::ADDITIONAL_SUPPORT).is_some_and(|word| word >> 8 & 1 != 0);
        (self.signed_bit(word::SUPPORTED_2, 0), dma, self.late_bit(word::SUPPORTED_4, 4))
    }

    /// A bit of words 76 to 79, which parallel drives leave blank.
    fn sata_bit(&self, index: u8, bit: u8) -> bool {
        self.reported(word::SATA_CAPABILITIES).is_some() && self.bit(index, bit)
    }

    /// A bit of word 84, or of its copy in word 87 on drives that fill in only that.
    fn mirrored_bit(&self, bit: u8) -> bool {
        if self.is_signed(word::SUPPORTED_3) {
            self.bit(word::SUPPORTED_3, bit)
        } else {
            self.signed_bit(word::ENABLED_3, bit)
        }
    }

    fn early_feature(&self, bit: u8) -> Feature {
        self.paired_feature(word::SUPPORTED_1, word::ENABLED_1, bit)
    }

    fn middle_feature(&self, bit: u8) -> Feature {
        self.paired_feature(word::SUPPORTED_2, word::ENABLED_2, bit)
    }

    fn paired_feature(&self, supported: u8, enabled: u8, bit: u8) -> Feature {
        Feature::new(
            self.is_signed(word::SUPPORTED_2) && self.bit(supported, bit),
            self.is_signed(word::ENABLED_3) && self.bit(enabled, bit),
        )
    }

    fn late_bit(&self, index: u8, bit: u8) -> bool {
        self.bit(word::ENABLED_2, 15) && self.signed_bit(index, bit)
    }

    fn late_feature(&self, bit: u8) -> Feature {
        Feature::new(self.late_bit(word::SUPPORTED_4, bit), self.late_bit(word::ENABLED_4, bit))
    }
}
