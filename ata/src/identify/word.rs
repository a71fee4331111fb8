//! Where things are in IDENTIFY data, in 16-bit words.

use core::ops::Range;

pub const GENERAL: u8 = 0;
pub const SPECIFIC_CONFIGURATION: u8 = 2;
pub const SERIAL: Range<u8> = 10..20;
pub const FIRMWARE: Range<u8> = 23..27;
pub const MODEL: Range<u8> = 27..47;
pub const CAPABILITIES: u8 = 49;
pub const SECTORS_28: Range<u8> = 60..62;
pub const ADDITIONAL_SUPPORT: u8 = 69;
pub const QUEUE_DEPTH: u8 = 75;
pub const SATA_CAPABILITIES: u8 = 76;
pub const SATA_MORE_CAPABILITIES: u8 = 77;
pub const SATA_SUPPORTED: u8 = 78;
pub const SATA_ENABLED: u8 = 79;
pub const MAJOR_VERSION: u8 = 80;
pub const MINOR_VERSION: u8 = 81;
/// Valid if [`SUPPORTED_2`] is signed.
pub const SUPPORTED_1: u8 = 82;
pub const SUPPORTED_2: u8 = 83;
pub const SUPPORTED_3: u8 = 84;
/// Valid if [`ENABLED_3`] is signed, as is [`ENABLED_2`].
pub const ENABLED_1: u8 = 85;
pub const ENABLED_2: u8 = 86;
pub const ENABLED_3: u8 = 87;
pub const APM_LEVEL: u8 = 91;
pub const SECTORS_48: Range<u8> = 100..104;
pub const TRIM_BLOCKS: u8 = 105;
pub const SECTOR_SIZES: u8 = 106;
pub const WWN: Range<u8> = 108..112;
pub const LOGICAL_SECTOR_WORDS: Range<u8> = 117..119;
/// Valid if signed and bit 15 of [`ENABLED_2`] is set, as is [`ENABLED_4`].
pub const SUPPORTED_4: u8 = 119;
pub const ENABLED_4: u8 = 120;
pub const SECURITY: u8 = 128;
pub const FORM_FACTOR: u8 = 168;
pub const DATA_SET_MANAGEMENT: u8 = 169;
pub const PRODUCT_ID: Range<u8> = 170..174;
pub const SCT: u8 = 206;
pub const ALIGNMENT: u8 = 209;
pub const ROTATION: u8 = 217;
pub const TRANSPORT_VERSION: u8 = 222;
pub const INTEGRITY: u8 = 255;
