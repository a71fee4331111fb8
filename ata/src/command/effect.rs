//! What a command can do to user data, and how long it may take.
//!
//! This is the safety gate of every caller, so it is an allow-list: whatever is not recognised
//! down to its subcommand counts as destructive.

use super::trim::TRIM;
use super::{Command, Protocol};
use crate::opcode::{Class, DCO_IDENTIFY, smart};
use crate::{LogAddress, Opcode};

/// What a command can do to user data, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Effect {
    /// It reads, or changes a setting such as the write cache or the power mode.
    Harmless,
    /// It is an ordinary write or TRIM, which a flush makes durable.
    WritesSectors,
    /// It can erase, hide or lock data, or it is not known well enough to rule that out.
    Destructive,
}

/// Which time-out suits a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pace {
    /// It ends within seconds, spin-up included.
    Normal,
    /// It may first write out the whole cache.
    Flush,
    /// It may pass over the whole medium: foreground Write Same, captive self-test, secure erase.
    Long,
}

const SCT_LONG_ACCESS: u16 = 1;
const SCT_WRITE_SAME: u16 = 2;
const SCT_ERROR_RECOVERY: u16 = 3;
const SCT_FEATURE_CONTROL: u16 = 4;
const SCT_DATA_TABLE: u16 = 5;

const DISABLE_WRITE_CACHE: u16 = 0x82;
const GET_NATIVE_MAX_ADDRESS: u16 = 0;
const REPORT_ZONES: u16 = 0;
const SANITIZE_STATUS: u16 = 0;
/// Subcommands of SEND and RECEIVE FPDMA QUEUED, in COUNT 12:8.
const QUEUED_DATA_SET_MANAGEMENT: u16 = 0;
const QUEUED_READ_LOG: u16 = 1;

impl Command {
    /// What the command can do to user data.
    ///
    /// `payload` is the data that goes to the drive, or its start: the first word of an SCT key
    /// sector tells a change of time limit from an erase of the whole disk. Without it, a command
    /// whose data decides is destructive.
    // Inlined, this is worked out at compile time for a command that is built in place.
    #[inline(always)]
    pub fn effect(&self, payload: &[u8]) -> Effect {
        if !self.has_its_own_direction() {
            return Effect::Destructive;
        }
        match self.opcode.class() {
            Class::Reads | Class::Safe => Effect::Harmless,
            Class::Writes => Effect::WritesSectors,
            Class::Depends if self.is_trim() => Effect::WritesSectors,
            Class::Depends if self.is_harmless_subcommand(payload) => Effect::Harmless,
            Class::Depends | Class::Risky => Effect::Destructive,
        }
    }

    /// Which time-out suits the command. `payload` is as for [`effect`](Self::effect).
    pub fn pace(&self, payload: &[u8]) -> Pace {
        match (self.opcode, self.feature) {
            _ if self.protocol.is_queued() => Pace::Normal,
            (Opcode::FLUSH_CACHE | Opcode::FLUSH_CACHE_EXT, _)
            | (Opcode::STANDBY | Opcode::STANDBY_IMMEDIATE | Opcode::SLEEP, _)
            | (Opcode::DOWNLOAD_MICROCODE | Opcode::DOWNLOAD_MICROCODE_DMA, _)
            | (Opcode::SET_FEATURES, DISABLE_WRITE_CACHE) => Pace::Flush,
            (Opcode::SECURITY_ERASE_UNIT | Opcode::SET_SECTOR_CONFIGURATION_EXT, _) => Pace::Long,
            (Opcode::SMART, smart::EXECUTE_OFFLINE) if self.lba.get() as u8 > 0x80 => Pace::Long,
            _ if !self.protocol.is_out() => Pace::Normal,
            _ => match (self.log_address(), key_words(payload)) {
                (Some(LogAddress::SCT_COMMAND), Some([SCT_WRITE_SAME, 0x0101..=0x0103, _])) => {
                    Pace::Long
                }
                // The sector for a foreground Write Same completes only when the fill does.
                (Some(LogAddress::SCT_DATA), _) => Pace::Long,
                _ => Pace::Normal,
            },
        }
    }

    /// PIO and DMA look alike to an AHCI controller, so either will do.
    #[inline(always)]
    fn has_its_own_direction(&self) -> bool {
        let shape =
            |protocol: Protocol| (protocol.is_in(), protocol.is_out(), protocol.is_queued());
        let own = self.opcode.protocol(self.feature);
        own.is_some_and(|own| own == self.protocol || shape(own) == shape(self.protocol))
    }

    #[inline]
    fn queued_subcommand(&self) -> u16 {
        (self.count >> 8) & 0x1F
    }

    #[inline]
    fn is_trim(&self) -> bool {
        match self.opcode {
            Opcode::DATA_SET_MANAGEMENT | Opcode::DATA_SET_MANAGEMENT_XL => self.feature == TRIM,
            Opcode::SEND_FPDMA_QUEUED => {
                self.queued_subcommand() == QUEUED_DATA_SET_MANAGEMENT
                    && self.auxiliary == TRIM.into()
            }
            _ => false,
        }
    }

    #[inline(always)]
    fn is_harmless_subcommand(&self, payload: &[u8]) -> bool {
        match self.opcode {
            Opcode::SMART => match self.feature {
                smart::WRITE_LOG => self.is_harmless_log_write(payload),
                // Off-line collection, the four self-tests, abort, and the captive self-tests.
                smart::EXECUTE_OFFLINE => {
                    matches!(self.lba.get() as u8, 0..=4 | 0x7F | 0x81..=0x84)
                }
                smart::READ_DATA | smart::READ_THRESHOLDS | smart::READ_LOG => true,
                smart::ENABLE | smart::DISABLE | smart::RETURN_STATUS => true,
                smart::AUTOSAVE | smart::SAVE_ATTRIBUTES | smart::AUTO_OFFLINE => true,
                _ => false,
            },
            Opcode::WRITE_LOG_EXT | Opcode::WRITE_LOG_DMA_EXT => {
                self.is_harmless_log_write(payload)
            }
            Opcode::SET_FEATURES => is_harmless_setting(self.feature),
            Opcode::ACCESSIBLE_MAX_ADDRESS => self.feature == GET_NATIVE_MAX_ADDRESS,
            Opcode::DEVICE_CONFIGURATION => self.feature == DCO_IDENTIFY,
            Opcode::SANITIZE_DEVICE => self.feature == SANITIZE_STATUS && self.count == 0,
            Opcode::ZAC_MANAGEMENT_IN => self.feature & 0xFF == REPORT_ZONES,
            Opcode::RECEIVE_FPDMA_QUEUED => self.queued_subcommand() == QUEUED_READ_LOG,
            _ => false,
        }
    }

    fn is_harmless_log_write(self, payload: &[u8]) -> bool {
        match self.log_address() {
            Some(LogAddress::SELECTIVE_SELF_TEST | LogAddress::DURATION_LIMITS) => true,
            // With more than one page, a drive might take a later one for the key sector.
            Some(LogAddress::SCT_COMMAND) if self.count == 1 => matches!(
                key_words(payload),
                Some(
                    [SCT_ERROR_RECOVERY, 1..=5, _]
                        // Set write cache, reordering or logging interval; get any feature.
                        | [SCT_FEATURE_CONTROL, 1, 1..=3]
                        | [SCT_FEATURE_CONTROL, 2 | 3, _]
                        | [SCT_DATA_TABLE | SCT_LONG_ACCESS, 1, _]
                )
            ),
            _ => false,
        }
    }
}

/// The action code, function code and first argument of an SCT key sector.
fn key_words(payload: &[u8]) -> Option<[u16; 3]> {
    let &[a, b, c, d, e, f] = payload.first_chunk()?;
    Some([[a, b], [c, d], [e, f]].map(u16::from_le_bytes))
}

/// The SET FEATURES subcommands that are standard and leave user data alone.
fn is_harmless_setting(subcommand: u16) -> bool {
    matches!(
        subcommand,
        0x02 | DISABLE_WRITE_CACHE
            | 0x03 // transfer mode
            | 0x05 | 0x85 // advanced power management
            | 0x06 | 0x86 | 0x07 // power-up in standby, and spin-up
            | 0x0B | 0x8B // write-read-verify
            | 0x0D // command duration limits
            | 0x10 | 0x90 // SATA features
            | 0x41 | 0xC1 // free-fall control
            | 0x42 | 0xC2 // acoustic management
            | 0x4A // extended power conditions
            | 0x55 | 0xAA // read look-ahead
            | 0x62 // alignment error reporting
            | 0x63 // device statistics notification
            | 0x66 | 0xCC // reverting to defaults
            | 0xC3 | 0xC4 // sense data reporting
    )
}
