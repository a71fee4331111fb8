//! Key sectors: the 512 bytes that, written to log E0h, make an SCT command.

use core::fmt;
use core::num::NonZeroU64;
use core::time::Duration;

use crate::{Lba, Page};

const WRITE_SAME: u16 = 0x0002;
const ERROR_RECOVERY_CONTROL: u16 = 0x0003;
const FEATURE_CONTROL: u16 = 0x0004;
const DATA_TABLE: u16 = 0x0005;

const TEMPERATURE_HISTORY_TABLE: u16 = 0x0002;
const FOREGROUND: u16 = 0x0100;
const KEEP_ACROSS_POWER_CYCLES: u16 = 1 << 0;

/// The sectors that a Write Same covers.
///
/// To the drive a count of 0 means "to the end", so here a count cannot be 0 and the whole drive
/// has to be named.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FillRange {
    /// Every user LBA. A host protected area is left alone.
    WholeDrive,
    /// Some logical sectors.
    Sectors {
        /// The first of them.
        start: Lba,
        /// How many.
        count: NonZeroU64,
    },
}

/// What a Write Same writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FillData<'a> {
    /// 32 bits, over and over. They are sent low byte first.
    Pattern(u32),
    /// One logical sector, which follows the key sector through log E1h.
    Sector(&'a [u8]),
}

/// When a Write Same command completes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FillMode {
    /// At once. The drive goes on until done, or until any command but an SCT Status read.
    Background,
    /// When the last sector is written.
    Foreground,
}

/// One of the two Error Recovery Control timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErcTimer {
    /// For read commands.
    Read = 1,
    /// For write commands.
    Write = 2,
}

/// Which value of an Error Recovery Control timer is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErcScope {
    /// The one in force, which a power cycle forgets.
    Current,
    /// The one that the drive starts with. Drives before ACS-4 have none.
    PowerOn,
}

/// How long a drive may spend on recovering from an error, in tenths of a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ErcLimit(pub u16);

impl ErcLimit {
    /// The drive tries for as long as it likes.
    pub const NONE: Self = Self(0);

    /// The limit as a time, unless there is none.
    pub fn duration(self) -> Option<Duration> {
        (self != Self::NONE).then(|| Duration::from_millis(u64::from(self.0) * 100))
    }
}

impl fmt::Display for ErcLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NONE => f.write_str("no limit"),
            Self(tenths) => write!(f, "{}.{} s", tenths / 10, tenths % 10),
        }
    }
}

/// A feature of SCT Feature Control. Codes from D000h are the vendor's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FeatureCode(pub u16);

impl FeatureCode {
    /// The volatile write cache.
    pub const WRITE_CACHE: Self = Self(0x0001);
    /// The reordering of cached writes.
    pub const WRITE_REORDERING: Self = Self(0x0002);
    /// The time between entries of the temperature history.
    pub const LOGGING_INTERVAL: Self = Self(0x0003);
}

/// A feature together with one of its states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FeatureState {
    /// SET FEATURES turns the write cache on and off.
    CacheFollowsSetFeatures,
    /// The write cache is on, whatever SET FEATURES says.
    CacheForcedOn,
    /// The write cache is off, whatever SET FEATURES says.
    CacheForcedOff,
    /// Cached writes may reach the medium in any order.
    ReorderingOn,
    /// Cached writes reach the medium in order.
    ReorderingOff,
    /// Minutes between entries of the temperature history. Setting this erases the history.
    LoggingInterval(u16),
    /// A reserved or vendor's feature or state.
    Other(FeatureCode, u16),
}

impl FeatureState {
    /// The meaning of a state's number.
    pub fn new(feature: FeatureCode, state: u16) -> Self {
        match (feature, state) {
            (FeatureCode::WRITE_CACHE, 1) => Self::CacheFollowsSetFeatures,
            (FeatureCode::WRITE_CACHE, 2) => Self::CacheForcedOn,
            (FeatureCode::WRITE_CACHE, 3) => Self::CacheForcedOff,
            (FeatureCode::WRITE_REORDERING, 1) => Self::ReorderingOn,
            (FeatureCode::WRITE_REORDERING, 2) => Self::ReorderingOff,
            (FeatureCode::LOGGING_INTERVAL, minutes) => Self::LoggingInterval(minutes),
            _ => Self::Other(feature, state),
        }
    }

    /// The feature that this is a state of.
    pub fn feature(self) -> FeatureCode {
        match self {
            Self::CacheFollowsSetFeatures | Self::CacheForcedOn | Self::CacheForcedOff => {
                FeatureCode::WRITE_CACHE
            }
            Self::ReorderingOn | Self::ReorderingOff => FeatureCode::WRITE_REORDERING,
            Self::LoggingInterval(_) => FeatureCode::LOGGING_INTERVAL,
            Self::Other(feature, _) => feature,
        }
    }

    /// The state's number.
    pub fn value(self) -> u16 {
        match self {
            Self::CacheFollowsSetFeatures | Self::ReorderingOn => 1,
            Self::CacheForcedOn | Self::ReorderingOff => 2,
            Self::CacheForcedOff => 3,
            Self::LoggingInterval(value) | Self::Other(_, value) => value,
        }
    }
}

impl fmt::Display for FeatureState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CacheFollowsSetFeatures => f.write_str("follows SET FEATURES"),
            Self::CacheForcedOn => f.write_str("forced on"),
            Self::CacheForcedOff => f.write_str("forced off"),
            Self::ReorderingOn => f.write_str("on"),
            Self::ReorderingOff => f.write_str("off"),
            Self::LoggingInterval(minutes) => write!(f, "{minutes} min"),
            Self::Other(_, state) => write!(f, "state {state:04X}h"),
        }
    }
}

/// Whether a feature's state outlasts a power cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Persistence {
    /// It does not.
    Volatile,
    /// It does.
    Persistent,
}

impl Persistence {
    /// Decodes the answer to [`KeySector::feature_flags`].
    pub fn from_flags(flags: u16) -> Self {
        if flags & KEEP_ACROSS_POWER_CYCLES == 0 { Self::Volatile } else { Self::Persistent }
    }

    fn flags(self) -> u16 {
        match self {
            Self::Volatile => 0,
            Self::Persistent => KEEP_ACROSS_POWER_CYCLES,
        }
    }
}

/// An SCT command: an action code, a function code and their parameters.
///
/// ```
/// use uahci_ata::sct::{ErcLimit, ErcScope, ErcTimer, KeySector};
///
/// let key = KeySector::set_erc(ErcTimer::Write, ErcScope::Current, ErcLimit(70));
/// assert_eq!(key.as_bytes()[..8], [3, 0, 1, 0, 2, 0, 70, 0]);
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct KeySector(Page);

impl KeySector {
    /// Any command. Parameters start at word 2, and those that do not fit are left out.
    pub fn new(action: u16, function: u16, parameters: &[u16]) -> Self {
        let mut bytes = [0; crate::PAGE_SIZE];
        let words = [action, function].into_iter().chain(parameters.iter().copied());
        for (place, word) in bytes.chunks_exact_mut(2).zip(words) {
            place.copy_from_slice(&word.to_le_bytes());
        }
        Self(bytes)
    }

    /// Write Same, in function 0001h, 0002h, 0101h or 0102h. It destroys data.
    pub fn write_same(range: FillRange, data: FillData<'_>, mode: FillMode) -> Self {
        const START: usize = 4;
        const COUNT: usize = 12;
        const PATTERN: usize = 20;

        let (start, count) = match range {
            FillRange::WholeDrive => (0, 0),
            FillRange::Sectors { start, count } => (start.get(), count.get()),
        };
        let (function, pattern) = match data {
            FillData::Pattern(pattern) => (1, pattern),
            FillData::Sector(_) => (2, 0),
        };
        let function = match mode {
            FillMode::Background => function,
            FillMode::Foreground => function | FOREGROUND,
        };
        let mut key = Self::new(WRITE_SAME, function, &[]);
        key.0[START..][..8].copy_from_slice(&start.to_le_bytes());
        key.0[COUNT..][..8].copy_from_slice(&count.to_le_bytes());
        key.0[PATTERN..][..4].copy_from_slice(&pattern.to_le_bytes());
        key
    }

    /// Asks for an error recovery limit, returned in [`sct_word`](crate::Output::sct_word).
    pub fn erc(timer: ErcTimer, scope: ErcScope) -> Self {
        let function = match scope {
            ErcScope::Current => 2,
            ErcScope::PowerOn => 4,
        };
        Self::new(ERROR_RECOVERY_CONTROL, function, &[timer as u16])
    }

    /// Sets an error recovery limit.
    pub fn set_erc(timer: ErcTimer, scope: ErcScope, limit: ErcLimit) -> Self {
        let function = match scope {
            ErcScope::Current => 1,
            ErcScope::PowerOn => 3,
        };
        Self::new(ERROR_RECOVERY_CONTROL, function, &[timer as u16, limit.0])
    }

    /// Restores the maker's error recovery limit.
    pub fn restore_erc(timer: ErcTimer) -> Self {
        Self::new(ERROR_RECOVERY_CONTROL, 5, &[timer as u16])
    }

    /// Sets a feature's state.
    pub fn set_feature(state: FeatureState, persistence: Persistence) -> Self {
        Self::new(FEATURE_CONTROL, 1, &[state.feature().0, state.value(), persistence.flags()])
    }

    /// Asks for a feature's state, returned in [`sct_word`](crate::Output::sct_word).
    pub fn feature_state(feature: FeatureCode) -> Self {
        Self::new(FEATURE_CONTROL, 2, &[feature.0])
    }

    /// Asks for a feature's option flags, returned in [`sct_word`](crate::Output::sct_word).
    pub fn feature_flags(feature: FeatureCode) -> Self {
        Self::new(FEATURE_CONTROL, 3, &[feature.0])
    }

    /// Asks for the temperature history, which is then read from log E1h.
    pub fn temperature_history() -> Self {
        Self::new(DATA_TABLE, 1, &[TEMPERATURE_HISTORY_TABLE])
    }

    /// The action code.
    pub fn action(&self) -> u16 {
        u16::from_le_bytes([self.0[0], self.0[1]])
    }

    /// The function code.
    pub fn function(&self) -> u16 {
        u16::from_le_bytes([self.0[2], self.0[3]])
    }

    /// The bytes to write to log E0h.
    pub fn as_bytes(&self) -> &Page {
        &self.0
    }
}

impl fmt::Debug for KeySector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeySector(action {:04X}h, function {:04X}h)", self.action(), self.function())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_words(key: KeySector, expected: &[u16]) {
        for (index, pair) in key.as_bytes().chunks(2).enumerate() {
            let word = u16::from_le_bytes([pair[0], pair[1]]);
            assert_eq!(word, expected.get(index).copied().unwrap_or(0), "word {index} of {key:?}");
        }
    }

    #[test]
    fn write_same_has_start_count_and_pattern_in_words_2_to_11() {
        let range = FillRange::Sectors {
            start: Lba::new(0x1111_2222_3333).unwrap(),
            count: NonZeroU64::new(0x4444_5555_6666_7777).unwrap(),
        };
        assert_words(
            KeySector::write_same(range, FillData::Pattern(0x8888_9999), FillMode::Background),
            &[2, 1, 0x3333, 0x2222, 0x1111, 0, 0x7777, 0x6666, 0x5555, 0x4444, 0x9999, 0x8888],
        );
    }

    #[test]
    fn write_same_has_four_functions_and_the_whole_drive_is_count_0() {
        let key = |data, mode| KeySector::write_same(FillRange::WholeDrive, data, mode);
        assert_words(key(FillData::Pattern(0), FillMode::Background), &[2, 0x0001]);
        assert_words(key(FillData::Sector(&[7; 512]), FillMode::Background), &[2, 0x0002]);
        assert_words(key(FillData::Pattern(0), FillMode::Foreground), &[2, 0x0101]);
        assert_words(key(FillData::Sector(&[7; 512]), FillMode::Foreground), &[2, 0x0102]);
    }

    #[test]
    fn error_recovery_control_has_five_functions() {
        let (read, write) = (ErcTimer::Read, ErcTimer::Write);
        assert_words(KeySector::set_erc(read, ErcScope::Current, ErcLimit(70)), &[3, 1, 1, 70]);
        assert_words(KeySector::erc(write, ErcScope::Current), &[3, 2, 2]);
        assert_words(KeySector::set_erc(write, ErcScope::PowerOn, ErcLimit(300)), &[3, 3, 2, 300]);
        assert_words(KeySector::erc(read, ErcScope::PowerOn), &[3, 4, 1]);
        assert_words(KeySector::restore_erc(write), &[3, 5, 2]);
    }

    #[test]
    fn feature_control_and_the_history_table() {
        let set = KeySector::set_feature;
        assert_words(set(FeatureState::CacheForcedOff, Persistence::Persistent), &[4, 1, 1, 3, 1]);
        assert_words(set(FeatureState::ReorderingOff, Persistence::Volatile), &[4, 1, 2, 2, 0]);
        assert_words(set(FeatureState::LoggingInterval(9), Persistence::Volatile), &[4, 1, 3, 9]);
        assert_words(KeySector::feature_state(FeatureCode(0xD001)), &[4, 2, 0xD001]);
        assert_words(KeySector::feature_flags(FeatureCode::WRITE_CACHE), &[4, 3, 1]);
        assert_words(KeySector::temperature_history(), &[5, 1, 2]);
    }

    #[test]
    fn every_feature_state_keeps_its_numbers() {
        for (feature, value) in (0..6).flat_map(|f| (0..6).map(move |v| (FeatureCode(f), v))) {
            let state = FeatureState::new(feature, value);
            assert_eq!((state.feature(), state.value()), (feature, value));
        }
    }
}
