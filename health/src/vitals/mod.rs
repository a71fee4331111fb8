//! The facts that several pages give, each from its soundest source.

mod role;
pub mod temperature;
mod wear;

use std::fmt::Display;

pub use role::Role;
use uahci::ata::Identify;
use uahci::ata::log::{PendingDefects, Statistic, StatisticId, StatisticsPage};
use uahci::ata::sct::{Status, TemperatureHistory};
use uahci_text::units;

use self::temperature::Extremes;
use crate::{Attribute, Basis, Content, Smart};

/// Beyond this, attribute 9 of an unknown drive is likelier to count minutes or seconds.
const LIKELY_HOURS: u64 = 100_000;
/// Nearly 23 years.
const POSSIBLE_HOURS: u64 = 200_000;
/// A count beyond 24 bits means that the vendor packs something else into the field.
const LARGEST_COUNT: u64 = 0xff_ffff;
/// Too many to have fitted in a drive's first hour.
const MANY_CYCLES: u64 = 100;
/// More than a drive keeps up through a long life.
const CYCLES_AN_HOUR: u64 = 15;

/// A value, and the reason to doubt it if there is one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reading<T> {
    value: T,
    doubt: Option<String>,
}

impl<T: Copy> Reading<T> {
    pub(crate) fn sound(value: T) -> Self {
        Self { value, doubt: None }
    }

    pub(crate) fn doubted(value: T, doubt: impl Display) -> Self {
        Self { value, doubt: Some(doubt.to_string()) }
    }

    /// The value, or if it is uncertain the best guess.
    pub fn value(&self) -> T {
        self.value
    }

    /// Whether the true value may be far from it, either way.
    pub fn is_uncertain(&self) -> bool {
        self.doubt.is_some()
    }

    /// Why it is uncertain, as a clause.
    pub fn doubt(&self) -> Option<&str> {
        self.doubt.as_deref()
    }
}

/// A drive's age, wear, temperature and faults. What it does not say, or says only with a value
/// that is plainly bogus, is `None`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Vitals {
    /// How long it has been on.
    pub hours: Option<Reading<u64>>,
    /// How often it has been turned on.
    pub power_cycles: Option<Reading<u64>>,
    /// Degrees Celsius.
    pub temperature: Option<Reading<i64>>,
    /// The percentage of its rated endurance that is used, which can pass 100.
    pub wear: Option<Reading<u64>>,
    /// The sectors or blocks that it has replaced.
    pub reallocated: Option<Reading<u64>>,
    /// The sectors that it cannot read, and has not yet replaced.
    pub pending: Option<Reading<u64>>,
    /// The reads that it has had to fail.
    pub uncorrectable: Option<Reading<u64>>,
    /// The sectors that its own scan could not read.
    pub offline_uncorrectable: Option<Reading<u64>>,
    /// The transfers that were damaged on its link.
    pub crc_errors: Option<Reading<u64>>,
    pub(crate) extremes: Extremes,
    /// The endurance statistic is at its maximum, and nothing else shows wear.
    pub(crate) wear_is_unsupported: bool,
}

#[derive(Clone, Copy, Default)]
struct Sources<'a> {
    identity: Option<&'a Identify>,
    smart: Option<&'a Smart>,
    status: Option<&'a Status>,
    history: Option<&'a TemperatureHistory>,
    statistics: &'a [StatisticsPage],
    defects: Option<&'a PendingDefects>,
}

impl Vitals {
    pub(crate) fn of<'a>(contents: impl Iterator<Item = &'a Content>) -> Self {
        let mut sources = Sources::default();
        for content in contents {
            match content {
                Content::Identity(it, _) => sources.identity = Some(it),
                Content::Smart(it) => sources.smart = Some(it),
                Content::SctStatus(it) => sources.status = Some(it),
                Content::History(it) => sources.history = Some(it),
                Content::Statistics(it) => sources.statistics = it,
                Content::Defects(it, _) => sources.defects = Some(it),
                _ => {}
            }
        }
        let (power_cycles, wear) = (sources.power_cycles(), wear::percent(&sources));
        let pending = sources.faults(Role::Pending, Some(StatisticId::REALLOCATION_CANDIDATES));
        let listed = sources.defects.map(|log| Reading::sound(log.count().into()));
        Self {
            hours: sources.hours(power_cycles),
            power_cycles: power_cycles.map(Reading::sound),
            temperature: temperature::current(&sources),
            wear_is_unsupported: wear.is_none()
                && wear::statistic(&sources) == Some(wear::SATURATED),
            wear,
            reallocated: sources.faults(Role::Reallocated, Some(StatisticId::REALLOCATED_SECTORS)),
            pending: listed.into_iter().chain(pending).max_by_key(|it| it.value),
            uncorrectable: sources
                .faults(Role::Uncorrectable, Some(StatisticId::UNCORRECTABLE_ERRORS)),
            offline_uncorrectable: sources.faults(Role::OfflineUncorrectable, None),
            crc_errors: sources.faults(Role::CrcErrors, Some(StatisticId::INTERFACE_CRC_ERRORS)),
            extremes: Extremes::of(&sources),
        }
    }

    pub(crate) fn faults(&self, role: Role) -> Option<&Reading<u64>> {
        match role {
            Role::Reallocated => self.reallocated.as_ref(),
            Role::Pending => self.pending.as_ref(),
            Role::Uncorrectable => self.uncorrectable.as_ref(),
            Role::OfflineUncorrectable => self.offline_uncorrectable.as_ref(),
            Role::CrcErrors => self.crc_errors.as_ref(),
            _ => None,
        }
    }

    /// The highest temperature at which the drive is rated to work.
    pub fn temperature_limit(&self) -> Option<i64> {
        self.extremes.op_limit_max
    }
}

impl Sources<'_> {
    fn statistic(&self, id: StatisticId) -> Option<i64> {
        let mut all = self.statistics.iter().flat_map(StatisticsPage::statistics);
        all.find(|it| it.id() == id).and_then(Statistic::value)
    }

    fn count(&self, id: StatisticId) -> Option<u64> {
        self.statistic(id).map(i64::unsigned_abs)
    }

    fn power_cycles(&self) -> Option<u64> {
        let attribute = self.smart.and_then(|smart| smart.with_role(Role::PowerCycles).next());
        let by_attribute = attribute.map(Attribute::count).filter(|it| *it <= LARGEST_COUNT);
        let both = self.count(StatisticId::POWER_CYCLES).into_iter().chain(by_attribute);
        both.min_by_key(|cycles| *cycles == 0 || *cycles == u64::from(u32::MAX))
    }

    /// The statistic has a standard unit, so it comes first unless it is bogus.
    fn hours(&self, cycles: Option<u64>) -> Option<Reading<u64>> {
        let by_attribute = self.smart.and_then(hours_by_attribute);
        let believed = by_attribute.as_ref().filter(|it| !it.is_uncertain()).map(Reading::value);
        let reading = match (self.count(StatisticId::POWER_ON_HOURS), believed) {
            (None, _) => by_attribute?,
            (Some(0), _) => by_attribute.unwrap_or(Reading::sound(0)),
            (Some(hours), Some(other @ 1..)) if hours > POSSIBLE_HOURS => Reading::sound(other),
            (Some(hours), _) if hours > POSSIBLE_HOURS => {
                Reading::doubted(hours, "no drive is so old")
            }
            (Some(hours), Some(other)) if other > hours + hours / 10 + 24 => {
                Reading::doubted(hours, format_args!("attribute 9 says {}", units::grouped(other)))
            }
            (Some(hours), _) => Reading::sound(hours),
        };
        Some(match cycles {
            Some(cycles @ MANY_CYCLES..)
                if reading.value == 0
                    || (cycles >= 10 * MANY_CYCLES && reading.value < cycles / CYCLES_AN_HOUR) =>
            {
                Reading::doubted(reading.value, "the drive has been turned on too often for that")
            }
            _ => reading,
        })
    }

    /// The attribute comes first, since some firmware puts its normalised value in the statistic.
    fn faults(&self, role: Role, statistic: Option<StatisticId>) -> Option<Reading<u64>> {
        let readings =
            self.smart.into_iter().flat_map(|it| it.with_role(role)).map(Attribute::reading);
        let by_attribute = readings.max_by_key(|it| (it.value, it.is_uncertain()));
        let by_statistic =
            statistic.and_then(|id| self.count(id)).filter(|it| *it <= LARGEST_COUNT);
        by_attribute
            .into_iter()
            .chain(by_statistic.map(Reading::sound))
            .min_by_key(Reading::is_uncertain)
    }
}

fn hours_by_attribute(smart: &Smart) -> Option<Reading<u64>> {
    let attribute = smart.with_role(Role::Hours).next()?;
    let hours = match attribute.own_format() {
        Some(_) => Some(attribute.count()).filter(|it| *it <= LARGEST_COUNT)?,
        None => smart.data.power_on_hours()?.into(),
    };
    let most = match smart.basis {
        Basis::Entry => POSSIBLE_HOURS,
        // Other units were common before drives gave their rotation rate.
        Basis::Convention if smart.identity.rotation().is_none() => 0,
        _ => LIKELY_HOURS,
    };
    Some(match hours > most {
        true => Reading::doubted(hours, "attribute 9 may count minutes or seconds"),
        false => Reading::sound(hours),
    })
}
