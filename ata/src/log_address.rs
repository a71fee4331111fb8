//! The addresses of SMART and General Purpose logs.

use core::fmt;

/// The address of a log, as it goes in LBA 7:0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LogAddress(pub u8);

macro_rules! logs {
    ($($address:literal $constant:ident $name:literal;)*) => {
        impl LogAddress {
            $(#[doc = concat!($name, ".")] pub const $constant: Self = Self($address);)*

            /// What the log holds, if the address is assigned.
            pub const fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($address => Some($name),)*
                    0x80..=0x9F => Some("Host specific"),
                    0xA0..=0xDF => Some("Vendor specific"),
                    _ => None,
                }
            }
        }
    };
}

logs! {
    0x00 DIRECTORY "Log directory";
    0x01 SUMMARY_ERROR "Summary SMART error log";
    0x02 COMPREHENSIVE_ERROR "Comprehensive SMART error log";
    0x03 EXTENDED_ERROR "Extended comprehensive SMART error log";
    0x04 DEVICE_STATISTICS "Device statistics";
    0x06 SELF_TEST "SMART self-test log";
    0x07 EXTENDED_SELF_TEST "Extended SMART self-test log";
    0x08 POWER_CONDITIONS "Power conditions";
    0x09 SELECTIVE_SELF_TEST "Selective self-test log";
    0x0A STATISTICS_NOTIFICATION "Device statistics notification";
    0x0C PENDING_DEFECTS "Pending defects";
    0x0D LPS_MISALIGNMENT "Long physical sector misalignment";
    0x0F NCQ_SENSE "Sense data for successful NCQ commands";
    0x10 NCQ_ERROR "NCQ command error";
    0x11 PHY_COUNTERS "SATA PHY event counters";
    0x12 NCQ_NON_DATA "NCQ non-data";
    0x13 NCQ_SEND_RECEIVE "NCQ send and receive";
    0x14 HYBRID_INFORMATION "Hybrid information";
    0x15 REBUILD_ASSIST "Rebuild assist";
    0x16 OUT_OF_BAND_MANAGEMENT "Out-of-band management control";
    0x18 DURATION_LIMITS "Command duration limits";
    0x19 LBA_STATUS "LBA status";
    0x21 WRITE_STREAM_ERROR "Write stream error log";
    0x22 READ_STREAM_ERROR "Read stream error log";
    0x24 CURRENT_INTERNAL_STATUS "Current device internal status";
    0x25 SAVED_INTERNAL_STATUS "Saved device internal status";
    0x2F SECTOR_CONFIGURATION "Sector configuration";
    0x30 IDENTIFY_DATA "IDENTIFY DEVICE data";
    0x47 CONCURRENT_POSITIONING "Concurrent positioning ranges";
    0x53 SENSE_DATA "Sense data";
    0xE0 SCT_COMMAND "SCT command and status";
    0xE1 SCT_DATA "SCT data transfer";
}

impl fmt::Display for LogAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02X}h", self.0)
    }
}
