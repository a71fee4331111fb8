//! Ways to differ from the built-in drive: `breaks=` goes against one rule of the manuals, and
//! `variant=` takes another maker's side where they disagree or are silent.

use super::Drive;
use super::logs::address::{CURRENT_STATUS, NCQ_ERROR, SAVED_STATUS, SCT_COMMAND};
use super::logs::{LogAccess, Route};
use super::page::Page;
use super::reply::Sense;
use super::wire::{Ending, Registers, error, status};
use Deviation::*;

/// Declares the deviations and their tables of names. A row `"name": Variant` adds a variant of its
/// own, and a row `"name" = value` uses one of those that are written out.
macro_rules! deviations {
    (
        pub enum Deviation { $($(#[$doc:meta])* $shared:ident($($type:ty),*),)* }
        $(pub const $table:ident { $($name:literal $(: $own:ident)? $(= $value:expr)?,)* })*
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Deviation {
            $($(#[$doc])* $shared($($type),*),)*
            $($($($own,)?)*)*
        }
        $(pub const $table: &[(&str, Deviation)] = &[$(($name, $($own)? $($value)?),)*];)*
    };
}

deviations! {
    pub enum Deviation {
        /// In page 0 of this log, the byte at this offset has this value.
        Byte(u8, usize, u8),
        /// The first extended status code is reported as the second.
        Recodes(u16, u16),
        /// SCT Status reports the first drive state as the second.
        Restates(u8, u8),
        /// The page that the command with this opcode and FEATURE returns does not add up.
        Unsealed(u8, u8),
        /// The last page that the directory gives this log cannot be read.
        EndsEarly(u8),
        /// Write Same with this function leaves out its first sector.
        StartsLate(u16),
        /// The command with this opcode does not end a background fill.
        FillOutlasts(u8),
        /// A read of SCT Status by this route ends one.
        PollEndsFill(Route),
        /// Write Same asks for this many blocks of its sector.
        AsksForBlocks(u16),
    }

    pub const BREAKS {
        // SCT Status.
        "status-format" = Byte(SCT_COMMAND, 0, 4),
        "status-level" = Byte(SCT_COMMAND, 4, 2),
        "status-flags" = Byte(SCT_COMMAND, 9, 0x80),
        "status-reserved" = Byte(SCT_COMMAND, 199, 1),
        "status-function" = Byte(SCT_COMMAND, 18, 0),
        "cycle-maximum" = Byte(SCT_COMMAND, 202, 25),
        "lifetime-maximum" = Byte(SCT_COMMAND, 204, 25),
        "idle-state" = Restates(0, 6),
        "standby-state" = Restates(1, 2),
        "self-test-state" = Restates(3, 0),
        "status-routes": RoutesDiffer, // the vendor's version is another by GPL
        "status-needs-smart": StatusNeedsSmart,
        "status-read-clears": StatusReadClears, // a code is shown once
        "status-wakes": StatusWakes,
        // SCT commands that must be refused.
        "refusal-registers": SwapsCode, // its low byte is in LBA, and its high byte in COUNT
        "unknown-action" = Recodes(0x10, 0),
        "unknown-table" = Recodes(0x11, 0x01),
        "stray-transfer" = Recodes(0x0b, 0x10),
        "long-transfer" = Recodes(0x03, 0x10),
        "locked-sct": IgnoresLock,
        // Write Same.
        "fill-0001" = StartsLate(0x0001),
        "fill-0002" = StartsLate(0x0002),
        "fill-0101" = StartsLate(0x0101),
        "fill-0102" = StartsLate(0x0102),
        "fill-overruns": Overruns, // by one sector
        "fill-count-zero": ZeroIsOne, // unless it starts at LBA 0
        "fill-past-end": ClampsRange,
        "fill-hidden": FillsHidden,
        "fill-function" = Recodes(0x01, 0),
        "fill-blocks" = AsksForBlocks(0),
        "foreground-returns": ForegroundReturns,
        "background-blocks": BackgroundBlocks,
        "running-code" = Recodes(0xffff, 0),
        "running-state" = Restates(5, 0),
        "running-lba": PositionStuck,
        // What ends it.
        "smart-poll-ends-fill" = PollEndsFill(Route::Smart),
        "gpl-poll-ends-fill" = PollEndsFill(Route::Gpl),
        "outlasts-identify" = FillOutlasts(0xec),
        "outlasts-power-check" = FillOutlasts(0xe5),
        "outlasts-verify" = FillOutlasts(0x42),
        "outlasts-log-read" = FillOutlasts(0x2f),
        "interrupt-code" = Recodes(0x08, 0),
        "interrupter-aborted": AbortsInterrupter,
        "fill-goes-on": FillGoesOn, // though it says that it was ended
        "background-error" = Recodes(0x09, 0),
        // Segment Initialized.
        "flag-never-set": FlagNeverSet,
        "flag-after-part": FlagIgnoresStart, // reaching the last LBA is enough
        "flag-after-interrupt": FlagAfterInterrupt,
        "flag-after-error": FlagAfterError,
        "flag-lost-by-read": FlagLostByRead,
        "flag-lost-by-reset": FlagLostByReset,
        "flag-lost-by-power": FlagLostByPower,
        "flag-lost-by-refill": FlagLostByRefill,
        "flag-waits-for-flush": FlagWaitsForFlush,
        "flag-outlasts-fill": FlagOutlastsFill,
        "flag-outlasts-resize": FlagOutlastsResize,
        // The internal status logs.
        "current-address" = Byte(CURRENT_STATUS, 0, SAVED_STATUS),
        "saved-address" = Byte(SAVED_STATUS, 0, CURRENT_STATUS),
        "current-reserved" = Byte(CURRENT_STATUS, 7, 1),
        "saved-reserved" = Byte(SAVED_STATUS, 381, 1),
        "current-areas" = Byte(CURRENT_STATUS, 8, 7),
        "saved-areas" = Byte(SAVED_STATUS, 8, 7),
        "current-length" = Byte(CURRENT_STATUS, 13, 1),
        "saved-length" = Byte(SAVED_STATUS, 13, 1),
        "current-pages" = EndsEarly(CURRENT_STATUS),
        "saved-pages" = EndsEarly(SAVED_STATUS),
        "capture-drifts": CaptureDrifts, // every read takes a new one
        "capture-counted": CaptureIsCounted, // in the generation of the saved data
        "saved-mirror" = Byte(CURRENT_STATUS, 383, 0x55),
        "saved-flag-value": SavedFlagIsAllOnes,
        "saved-flag-stays": SavedFlagStays,
        "saved-flag-lost": SavedFlagLostByMirror, // by a read of log 24h
        "saved-empty": SavedIsEmpty,
        // STATUS and ERROR.
        "error-without-err": ErrorWithoutErr,
        "err-without-error": ErrWithoutError,
        "reads-past-end": ReadsPastEnd, // the address wraps around
        "verifies-past-end": VerifiesPastEnd,
        "unc-address": BlamesFirstSector, // of a READ VERIFY
        "fault-spares": FaultSparesPowerCheck,
        "fault-hidden": FaultHiddenByIdentify,
        "fault-sense": FaultHasWrongSense,
        "fault-lost-by-reset": FaultLostByReset,
        // Sense data.
        "sense-stays-off": SenseStaysOff,
        "sense-settings": SenseMissingFromLog, // log 30h never shows it enabled
        "sense-of-range": WrongSenseOfRange,
        "sense-of-medium": WrongSenseOfMedium,
        "sense-bit-clear": SenseBitClear,
        "sense-bit-set": SenseBitSet,
        "sense-repeats": SenseRepeats,
        "sense-lingers": SenseLingers,
        "sense-lost-by-log": SenseLostByLog,
        // NCQ errors.
        "ncq-registers" = Byte(NCQ_ERROR, 3, 0),
        "ncq-address" = Byte(NCQ_ERROR, 8, 0),
        "ncq-sense" = Byte(NCQ_ERROR, 14, 0),
        "ncq-stays-halted": StaysHalted,
        // Error Recovery Control.
        "erc-high-byte": LimitIsOneByte,
        "erc-shared": LimitIsShared,
        "erc-zero": LimitCannotBeZero,
        "erc-minimum": LimitBelowMinimum,
        "erc-selector" = Recodes(0x05, 0),
        "erc-function" = Recodes(0x04, 0),
        "erc-power-on": LimitSetsPowerOn,
        "erc-lasts": LimitOutlastsPower,
        // Checksums, beside those of `bad-checksum`.
        "identify-checksum" = Unsealed(0xec, 0),
        "smart-data-checksum" = Unsealed(0xb0, 0xd0),
        "thresholds-checksum" = Unsealed(0xb0, 0xd1),
    }

    pub const VARIANTS {
        "level-0" = Byte(SCT_COMMAND, 4, 0),
        "standby-as-active" = Restates(1, 0),
        "pattern-high-first": PatternHighFirst,
        "one-block" = AsksForBlocks(1),
        "flag-needs-native-max": FlagNeedsNativeMax,
        "header-keeps-flag": SavedFlagOutlastsHeader,
        "range-aborts": AbortsPastEnd,
        "any-erc": LimitHasNoMinimum,
        "discards-hidden": DiscardsHidden, // SET MAX ADDRESS trims what it hides
        "no-reordering": LacksReordering, // Feature Control does not know feature 2
        "spares-sense": SparesSense, // a read that fails leaves none
    }
}

impl Drive {
    pub(super) fn does(&self, deviation: Deviation) -> bool {
        self.config.deviations.contains(&deviation)
    }

    /// Changes page 0 of a log on its way to the host.
    pub(super) fn distort(&self, log: LogAccess, page: &mut Page) {
        for &deviation in &self.config.deviations {
            match (deviation, log.address) {
                (Byte(address, at, value), _) if address == log.address => page.0[at] = value,
                (Restates(from, to), SCT_COMMAND) if page.0[10] == from => page.0[10] = to,
                (RoutesDiffer, SCT_COMMAND) if log.route == Route::Gpl => page.0[2] ^= 1,
                (LimitHasNoMinimum, SCT_COMMAND) => page.put(216, 2, 0u8),
                (SavedFlagIsAllOnes, CURRENT_STATUS | SAVED_STATUS) if page.0[382] != 0 => {
                    page.0[382] = 0xff;
                }
                (SavedIsEmpty, SAVED_STATUS) => page.put(8, 6, 0u8),
                _ => continue,
            }
            if log.address == NCQ_ERROR {
                *page = page.clone().sealed();
            }
        }
    }

    /// Changes the registers with which a command ends.
    pub(super) fn distort_ending(&self, sent: &Registers, ending: &mut Ending) {
        let is_verify = matches!(sent.command, 0x40 | 0x42);
        for deviation in &self.config.deviations {
            match (deviation, ending.error) {
                (ErrorWithoutErr, 0) if is_verify => ending.error = error::ABORT,
                (ErrWithoutError, error::NOT_FOUND) if sent.command != 0x60 => ending.error = 0,
                (BlamesFirstSector, error::UNCORRECTABLE) if is_verify => ending.lba = sent.lba,
                (FaultHiddenByIdentify, 0) if sent.command == 0xec => {
                    ending.status &= !status::DEVICE_FAULT;
                }
                (SenseBitClear, _) => ending.status &= !status::SENSE,
                (SenseBitSet, _) if self.sense_enabled() => ending.status |= status::SENSE,
                _ => {}
            }
        }
    }

    /// What REQUEST SENSE DATA EXT is to have in place of this.
    pub(super) fn distort_sense(&self, sense: Sense) -> Option<Sense> {
        match sense {
            Sense::OUT_OF_RANGE | Sense::READ_ERROR if self.does(SparesSense) => None,
            Sense::OUT_OF_RANGE if self.does(WrongSenseOfRange) => Some(Sense::READ_ERROR),
            Sense::READ_ERROR if self.does(WrongSenseOfMedium) => Some(Sense::OUT_OF_RANGE),
            _ => Some(sense),
        }
    }

    /// The page that a command returns, with its checksum spoilt if that is called for.
    pub(super) fn unseal(&self, opcode: u8, feature: u8, mut page: Page) -> Page {
        page.0[511] ^= u8::from(self.does(Unsealed(opcode, feature)));
        page
    }
}
