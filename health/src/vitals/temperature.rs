//! Temperatures, without those that only say that there is no sensor.

use uahci::ata::log::StatisticId;
use uahci::ata::sct::{Status, TemperatureHistory as History};
use uahci_text::shapes;

use super::{Reading, Role, Sources};
use crate::Smart;

/// No drive is rated for less. Firmware fills the field with an average, or with nothing.
const LOWEST_LIMIT: i64 = 50;
/// By how many degrees two readings of one sensor may differ.
const SLACK: u64 = 5;

/// Whether a thermometer may have said this. One that is missing reads 00h, FFh, 7Fh or 80h.
fn is_possible(degrees: i64) -> bool {
    (-60..=125).contains(&degrees) && !matches!(degrees, 0 | -1)
}

/// The first that is usual for a working drive, or else the first that is possible.
fn best(candidates: impl IntoIterator<Item = Option<i64>>) -> Option<i64> {
    let possible = candidates.into_iter().flatten().filter(|it| is_possible(*it));
    possible.min_by_key(|degrees| !is_usual(degrees))
}

fn is_usual(degrees: &i64) -> bool {
    (10..100).contains(degrees)
}

/// Degrees Celsius by SCT Status. If there are none, ask [`from_smart`]: many drives have 0 here.
pub fn from_sct(status: &Status) -> Option<i8> {
    status.temperature().filter(|degrees| is_possible((*degrees).into()))
}

/// Degrees Celsius by attribute 194, 190, or another that the drive database names.
pub fn from_smart(smart: &Smart) -> Option<i8> {
    let mut attributes: Vec<_> = smart.with_role(Role::Temperature).collect();
    attributes.sort_by_key(|it| (it.id() != 194, it.id() != 190));
    // Nothing says that the byte is signed.
    let degrees = attributes.iter().map(|it| it.temperature().filter(|it| *it > 0).map(i64::from));
    best(degrees)?.try_into().ok()
}

pub(super) fn current(sources: &Sources<'_>) -> Option<Reading<i64>> {
    let [by_sct, by_smart] =
        [sources.status.and_then(from_sct), sources.smart.and_then(from_smart)];
    let by_statistic = sources.statistic(StatisticId::TEMPERATURE);
    let is_constant = sources.status.is_some_and(|it| {
        it.power_cycle_min() == it.temperature() && it.power_cycle_max() == it.temperature()
    });
    let [by_sct, by_smart] = [by_sct, by_smart].map(|it| it.map(i64::from));
    let gap = |one: Option<i64>| Some(one?.abs_diff(by_smart.filter(is_usual)?));
    let (agrees, differs) =
        (|it| gap(it).is_some_and(|gap| gap <= SLACK), |it| gap(it) > Some(SLACK));
    // Some firmware seldom updates its statistics, and some always has 40 °C in SCT Status.
    let by_statistic = by_statistic.filter(|_| !(differs(by_statistic) && agrees(by_sct)));
    let by_sct = by_sct.filter(|_| !(is_constant && differs(by_sct)));
    Some(match best([by_statistic, by_sct, by_smart])? {
        1 => Reading::doubted(1, "some drives without a sensor say 1 °C"),
        degrees => Reading::sound(degrees),
    })
}

shapes! {
    /// What a drive has been through, and what it is rated for, under smartctl's names.
    pub(crate) struct Extremes(it: &Sources<'_>) {
        power_cycle_min: Option<i64> = it.by_status(Status::power_cycle_min),
        power_cycle_max: Option<i64> = it.by_status(Status::power_cycle_max),
        lifetime_min: Option<i64> = it.seen(StatisticId::LOWEST_TEMPERATURE, Status::lifetime_min),
        lifetime_max: Option<i64> = it.seen(StatisticId::HIGHEST_TEMPERATURE, Status::lifetime_max),
        op_limit_min: Option<i64> =
            it.statistic(StatisticId::OPERATING_MIN).or(it.by_history(History::operating_min)),
        op_limit_max: Option<i64> = it.operating_max(),
        limit_min: Option<i64> = it.by_history(History::limit_min),
        limit_max: Option<i64> = it.by_history(History::limit_max),
        lifetime_over_limit_minutes: Option<i64> = it.statistic(StatisticId::MINUTES_TOO_HOT),
        lifetime_under_limit_minutes: Option<i64> = it.statistic(StatisticId::MINUTES_TOO_COLD),
    }
}

impl Sources<'_> {
    fn by_status(&self, read: fn(&Status) -> Option<i8>) -> Option<i64> {
        self.status.and_then(read).map(i64::from)
    }

    fn by_history(&self, read: fn(&History) -> Option<i8>) -> Option<i64> {
        self.history.and_then(read).map(i64::from)
    }

    fn seen(&self, id: StatisticId, read: fn(&Status) -> Option<i8>) -> Option<i64> {
        let both = self.statistic(id).into_iter().chain(self.by_status(read));
        both.min_by_key(|degrees| !is_possible(*degrees))
    }

    fn operating_max(&self) -> Option<i64> {
        let limits = [
            self.statistic(StatisticId::OPERATING_MAX),
            self.by_history(History::operating_max),
            self.by_status(Status::operating_max),
        ];
        limits.into_iter().flatten().find(|it| *it >= LOWEST_LIMIT && is_possible(*it))
    }
}
