//! Command codes, and what is known about each.

use core::fmt;

use crate::Protocol;

/// The value of the COMMAND register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Opcode(pub u8);

/// Whether a command uses the upper halves of FEATURE, COUNT and LBA.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Width {
    Bits28,
    Bits48,
}

/// What a command does, as far as the opcode alone tells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    /// Reads or verifies the sectors that LBA names.
    Reads,
    /// Writes the sectors that LBA names.
    Writes,
    /// Cannot change user data, whatever its registers hold.
    Safe,
    /// Its subcommand, log address or data decides.
    Depends,
    /// Can change or hide user data, or lock the user out of it.
    Risky,
}

#[derive(Clone, Copy)]
struct Facts {
    width: Width,
    /// For an opcode with subcommands, the protocol of most of them.
    protocol: Protocol,
    class: Class,
}

macro_rules! opcodes {
    ($($code:literal $constant:ident $name:literal $width:ident $protocol:ident $class:ident;)*) => {
        impl Opcode {
            $(#[doc = concat!($name, ".")] pub const $constant: Self = Self($code);)*

            /// The command's name, or `None` for a reserved or vendor code.
            pub fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($name),)*
                    _ => None,
                }
            }
        }

        const FACTS: &[Option<Facts>; 256] = &{
            let mut table = [None; 256];
            $(table[$code] = Some(Facts {
                width: Width::$width,
                protocol: Protocol::$protocol,
                class: Class::$class,
            });)*
            table
        };
    };
}

opcodes! {
    0x00 NOP "NOP" Bits28 NonData Safe;
    0x06 DATA_SET_MANAGEMENT "DATA SET MANAGEMENT" Bits48 DmaOut Depends;
    0x07 DATA_SET_MANAGEMENT_XL "DATA SET MANAGEMENT XL" Bits48 DmaOut Depends;
    0x08 DEVICE_RESET "DEVICE RESET" Bits28 NonData Safe;
    0x0B REQUEST_SENSE_DATA_EXT "REQUEST SENSE DATA EXT" Bits48 NonData Safe;
    0x10 RECALIBRATE "RECALIBRATE" Bits28 NonData Safe;
    0x12 GET_PHYSICAL_ELEMENT_STATUS "GET PHYSICAL ELEMENT STATUS" Bits48 DmaIn Safe;
    0x20 READ_SECTORS "READ SECTORS" Bits28 PioIn Reads;
    0x21 READ_SECTORS_NO_RETRY "READ SECTORS (no retry)" Bits28 PioIn Reads;
    0x24 READ_SECTORS_EXT "READ SECTORS EXT" Bits48 PioIn Reads;
    0x25 READ_DMA_EXT "READ DMA EXT" Bits48 DmaIn Reads;
    0x27 READ_NATIVE_MAX_ADDRESS_EXT "READ NATIVE MAX ADDRESS EXT" Bits48 NonData Safe;
    0x29 READ_MULTIPLE_EXT "READ MULTIPLE EXT" Bits48 PioIn Reads;
    0x2A READ_STREAM_DMA_EXT "READ STREAM DMA EXT" Bits48 DmaIn Reads;
    0x2B READ_STREAM_EXT "READ STREAM EXT" Bits48 PioIn Reads;
    0x2F READ_LOG_EXT "READ LOG EXT" Bits48 PioIn Safe;
    0x30 WRITE_SECTORS "WRITE SECTORS" Bits28 PioOut Writes;
    0x31 WRITE_SECTORS_NO_RETRY "WRITE SECTORS (no retry)" Bits28 PioOut Writes;
    0x32 WRITE_LONG "WRITE LONG" Bits28 PioOut Risky;
    0x34 WRITE_SECTORS_EXT "WRITE SECTORS EXT" Bits48 PioOut Writes;
    0x35 WRITE_DMA_EXT "WRITE DMA EXT" Bits48 DmaOut Writes;
    0x37 SET_MAX_ADDRESS_EXT "SET MAX ADDRESS EXT" Bits48 NonData Risky;
    0x39 WRITE_MULTIPLE_EXT "WRITE MULTIPLE EXT" Bits48 PioOut Writes;
    0x3A WRITE_STREAM_DMA_EXT "WRITE STREAM DMA EXT" Bits48 DmaOut Writes;
    0x3B WRITE_STREAM_EXT "WRITE STREAM EXT" Bits48 PioOut Writes;
    0x3C WRITE_VERIFY "WRITE VERIFY" Bits28 PioOut Writes;
    0x3D WRITE_DMA_FUA_EXT "WRITE DMA FUA EXT" Bits48 DmaOut Writes;
    0x3F WRITE_LOG_EXT "WRITE LOG EXT" Bits48 PioOut Depends;
    0x40 READ_VERIFY_SECTORS "READ VERIFY SECTORS" Bits28 NonData Reads;
    0x41 READ_VERIFY_SECTORS_NO_RETRY "READ VERIFY SECTORS (no retry)" Bits28 NonData Reads;
    0x42 READ_VERIFY_SECTORS_EXT "READ VERIFY SECTORS EXT" Bits48 NonData Reads;
    0x44 ZERO_EXT "ZERO EXT" Bits48 NonData Writes;
    0x45 WRITE_UNCORRECTABLE_EXT "WRITE UNCORRECTABLE EXT" Bits48 NonData Risky;
    0x47 READ_LOG_DMA_EXT "READ LOG DMA EXT" Bits48 DmaIn Safe;
    0x4A ZAC_MANAGEMENT_IN "ZAC MANAGEMENT IN" Bits48 DmaIn Depends;
    0x50 FORMAT_TRACK "FORMAT TRACK" Bits28 PioOut Risky;
    0x51 CONFIGURE_STREAM "CONFIGURE STREAM" Bits48 NonData Safe;
    0x57 WRITE_LOG_DMA_EXT "WRITE LOG DMA EXT" Bits48 DmaOut Depends;
    0x5B TRUSTED_NON_DATA "TRUSTED NON-DATA" Bits28 NonData Risky;
    0x5C TRUSTED_RECEIVE "TRUSTED RECEIVE" Bits28 PioIn Risky;
    0x5D TRUSTED_RECEIVE_DMA "TRUSTED RECEIVE DMA" Bits28 DmaIn Risky;
    0x5E TRUSTED_SEND "TRUSTED SEND" Bits28 PioOut Risky;
    0x5F TRUSTED_SEND_DMA "TRUSTED SEND DMA" Bits28 DmaOut Risky;
    0x60 READ_FPDMA_QUEUED "READ FPDMA QUEUED" Bits48 QueuedIn Reads;
    0x61 WRITE_FPDMA_QUEUED "WRITE FPDMA QUEUED" Bits48 QueuedOut Writes;
    0x63 NCQ_NON_DATA "NCQ NON-DATA" Bits48 QueuedNonData Risky;
    0x64 SEND_FPDMA_QUEUED "SEND FPDMA QUEUED" Bits48 QueuedOut Depends;
    0x65 RECEIVE_FPDMA_QUEUED "RECEIVE FPDMA QUEUED" Bits48 QueuedIn Depends;
    0x70 SEEK "SEEK" Bits28 NonData Safe;
    0x77 SET_DATE_AND_TIME_EXT "SET DATE & TIME EXT" Bits48 NonData Safe;
    0x78 ACCESSIBLE_MAX_ADDRESS "ACCESSIBLE MAX ADDRESS CONFIGURATION" Bits48 NonData Depends;
    0x7C REMOVE_ELEMENT_AND_TRUNCATE "REMOVE ELEMENT AND TRUNCATE" Bits48 NonData Risky;
    0x7D RESTORE_ELEMENTS_AND_REBUILD "RESTORE ELEMENTS AND REBUILD" Bits48 NonData Risky;
    0x90 EXECUTE_DEVICE_DIAGNOSTIC "EXECUTE DEVICE DIAGNOSTIC" Bits28 NonData Safe;
    0x91 INITIALIZE_DEVICE_PARAMETERS "INITIALIZE DEVICE PARAMETERS" Bits28 NonData Risky;
    0x92 DOWNLOAD_MICROCODE "DOWNLOAD MICROCODE" Bits28 PioOut Risky;
    0x93 DOWNLOAD_MICROCODE_DMA "DOWNLOAD MICROCODE DMA" Bits28 DmaOut Risky;
    0x94 STANDBY_IMMEDIATE_OLD "STANDBY IMMEDIATE (old code)" Bits28 NonData Safe;
    0x98 CHECK_POWER_MODE_OLD "CHECK POWER MODE (old code)" Bits28 NonData Safe;
    0x9F ZAC_MANAGEMENT_OUT "ZAC MANAGEMENT OUT" Bits48 NonData Risky;
    0xA0 PACKET "PACKET" Bits28 PioOut Risky;
    0xA1 IDENTIFY_PACKET_DEVICE "IDENTIFY PACKET DEVICE" Bits28 PioIn Safe;
    0xB0 SMART "SMART" Bits28 NonData Depends;
    0xB1 DEVICE_CONFIGURATION "DEVICE CONFIGURATION" Bits28 NonData Depends;
    0xB2 SET_SECTOR_CONFIGURATION_EXT "SET SECTOR CONFIGURATION EXT" Bits48 NonData Risky;
    0xB4 SANITIZE_DEVICE "SANITIZE DEVICE" Bits48 NonData Depends;
    0xC4 READ_MULTIPLE "READ MULTIPLE" Bits28 PioIn Reads;
    0xC5 WRITE_MULTIPLE "WRITE MULTIPLE" Bits28 PioOut Writes;
    0xC6 SET_MULTIPLE_MODE "SET MULTIPLE MODE" Bits28 NonData Safe;
    0xC8 READ_DMA "READ DMA" Bits28 DmaIn Reads;
    0xC9 READ_DMA_NO_RETRY "READ DMA (no retry)" Bits28 DmaIn Reads;
    0xCA WRITE_DMA "WRITE DMA" Bits28 DmaOut Writes;
    0xCB WRITE_DMA_NO_RETRY "WRITE DMA (no retry)" Bits28 DmaOut Writes;
    0xCE WRITE_MULTIPLE_FUA_EXT "WRITE MULTIPLE FUA EXT" Bits48 PioOut Writes;
    0xE0 STANDBY_IMMEDIATE "STANDBY IMMEDIATE" Bits28 NonData Safe;
    0xE1 IDLE_IMMEDIATE "IDLE IMMEDIATE" Bits28 NonData Safe;
    0xE2 STANDBY "STANDBY" Bits28 NonData Safe;
    0xE3 IDLE "IDLE" Bits28 NonData Safe;
    0xE4 READ_BUFFER "READ BUFFER" Bits28 PioIn Safe;
    0xE5 CHECK_POWER_MODE "CHECK POWER MODE" Bits28 NonData Safe;
    0xE6 SLEEP "SLEEP" Bits28 NonData Safe;
    0xE7 FLUSH_CACHE "FLUSH CACHE" Bits28 NonData Safe;
    0xE8 WRITE_BUFFER "WRITE BUFFER" Bits28 PioOut Safe;
    0xE9 READ_BUFFER_DMA "READ BUFFER DMA" Bits28 DmaIn Safe;
    0xEA FLUSH_CACHE_EXT "FLUSH CACHE EXT" Bits48 NonData Safe;
    0xEB WRITE_BUFFER_DMA "WRITE BUFFER DMA" Bits28 DmaOut Safe;
    0xEC IDENTIFY_DEVICE "IDENTIFY DEVICE" Bits28 PioIn Safe;
    0xEF SET_FEATURES "SET FEATURES" Bits28 NonData Depends;
    0xF1 SECURITY_SET_PASSWORD "SECURITY SET PASSWORD" Bits28 PioOut Risky;
    0xF2 SECURITY_UNLOCK "SECURITY UNLOCK" Bits28 PioOut Risky;
    0xF3 SECURITY_ERASE_PREPARE "SECURITY ERASE PREPARE" Bits28 NonData Risky;
    0xF4 SECURITY_ERASE_UNIT "SECURITY ERASE UNIT" Bits28 PioOut Risky;
    0xF5 SECURITY_FREEZE_LOCK "SECURITY FREEZE LOCK" Bits28 NonData Risky;
    0xF6 SECURITY_DISABLE_PASSWORD "SECURITY DISABLE PASSWORD" Bits28 PioOut Risky;
    0xF8 READ_NATIVE_MAX_ADDRESS "READ NATIVE MAX ADDRESS" Bits28 NonData Safe;
    0xF9 SET_MAX_ADDRESS "SET MAX ADDRESS" Bits28 NonData Risky;
}

/// The subcommands of SMART, as they go in FEATURE.
pub(crate) mod smart {
    pub const READ_DATA: u16 = 0xD0;
    pub const READ_THRESHOLDS: u16 = 0xD1;
    pub const AUTOSAVE: u16 = 0xD2;
    pub const SAVE_ATTRIBUTES: u16 = 0xD3;
    pub const EXECUTE_OFFLINE: u16 = 0xD4;
    pub const READ_LOG: u16 = 0xD5;
    pub const WRITE_LOG: u16 = 0xD6;
    pub const WRITE_THRESHOLDS: u16 = 0xD7;
    pub const ENABLE: u16 = 0xD8;
    pub const DISABLE: u16 = 0xD9;
    pub const RETURN_STATUS: u16 = 0xDA;
    pub const AUTO_OFFLINE: u16 = 0xDB;
}

pub(crate) const DCO_IDENTIFY: u16 = 0xC2;
const DCO_SET: u16 = 0xC3;

impl Opcode {
    #[inline]
    fn facts(self) -> Option<Facts> {
        FACTS[usize::from(self.0)]
    }

    /// The name of the subcommand that `feature` selects, or else of the command.
    pub fn name_with(self, feature: u16) -> Option<&'static str> {
        Some(match (self, feature & 0xFF) {
            (Self::SMART, smart::READ_DATA) => "SMART READ DATA",
            (Self::SMART, smart::READ_THRESHOLDS) => "SMART READ THRESHOLDS",
            (Self::SMART, smart::AUTOSAVE) => "SMART ATTRIBUTE AUTOSAVE",
            (Self::SMART, smart::SAVE_ATTRIBUTES) => "SMART SAVE ATTRIBUTE VALUES",
            (Self::SMART, smart::EXECUTE_OFFLINE) => "SMART EXECUTE OFF-LINE IMMEDIATE",
            (Self::SMART, smart::READ_LOG) => "SMART READ LOG",
            (Self::SMART, smart::WRITE_LOG) => "SMART WRITE LOG",
            (Self::SMART, smart::WRITE_THRESHOLDS) => "SMART WRITE THRESHOLDS",
            (Self::SMART, smart::ENABLE) => "SMART ENABLE OPERATIONS",
            (Self::SMART, smart::DISABLE) => "SMART DISABLE OPERATIONS",
            (Self::SMART, smart::RETURN_STATUS) => "SMART RETURN STATUS",
            (Self::SMART, smart::AUTO_OFFLINE) => "SMART AUTOMATIC OFF-LINE",
            (Self::DEVICE_CONFIGURATION, DCO_IDENTIFY) => "DEVICE CONFIGURATION IDENTIFY",
            (Self::DEVICE_CONFIGURATION, DCO_SET) => "DEVICE CONFIGURATION SET",
            _ => return self.name(),
        })
    }

    /// How the command moves its data, or `None` for a reserved or vendor code.
    ///
    /// `feature` matters where subcommands differ, as those of SMART do.
    #[inline]
    pub fn protocol(self, feature: u16) -> Option<Protocol> {
        use smart::{READ_DATA, READ_LOG, READ_THRESHOLDS, WRITE_LOG, WRITE_THRESHOLDS};
        match (self, feature & 0xFF) {
            (Self::SMART, READ_DATA | READ_THRESHOLDS | READ_LOG)
            | (Self::DEVICE_CONFIGURATION, DCO_IDENTIFY) => Some(Protocol::PioIn),
            (Self::SMART, WRITE_LOG | WRITE_THRESHOLDS) | (Self::DEVICE_CONFIGURATION, DCO_SET) => {
                Some(Protocol::PioOut)
            }
            _ => self.facts().map(|facts| facts.protocol),
        }
    }

    /// Whether the command is known to ignore the upper halves of FEATURE, COUNT and LBA.
    #[inline]
    pub fn is_28_bit(self) -> bool {
        self.facts().is_some_and(|facts| facts.width == Width::Bits28)
    }

    /// Whether the command reads, verifies or writes the sectors that its LBA names.
    #[inline]
    pub fn is_media_access(self) -> bool {
        matches!(self.class(), Class::Reads | Class::Writes)
    }

    /// Whether this is FLUSH CACHE in either form.
    #[inline]
    pub const fn is_flush(self) -> bool {
        matches!(self, Self::FLUSH_CACHE | Self::FLUSH_CACHE_EXT)
    }

    #[inline]
    pub(crate) fn class(self) -> Class {
        self.facts().map_or(Class::Risky, |facts| facts.class)
    }
}

impl fmt::Display for Opcode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({:02X}h)", self.name().unwrap_or("unknown command"), self.0)
    }
}
