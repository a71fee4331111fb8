//! The temperature, its extremes and its history.

use std::time::Duration;

use uahci_hal::Timestamp;

use super::options::DriveConfig;
use super::page::Page;

/// Stands for "no value".
pub const INVALID: u8 = 0x80;
/// The highest specified operating temperature.
pub const OPERATING_MAX: i8 = 60;
pub const OPERATING_MIN: i8 = 5;
const ABSOLUTE_MAX: i8 = 70;
const ABSOLUTE_MIN: i8 = -40;
const USUAL: i8 = 34;
const HOTTEST: i8 = 99;
const ENTRIES: usize = 128;

/// A lowest and a highest temperature.
#[derive(Clone, Copy, Debug)]
pub struct Extremes(pub i8, pub i8);

#[derive(Debug)]
pub struct Thermometer {
    pub has_sensor: bool,
    pub celsius: i8,
    pub this_cycle: Extremes,
    pub lifetime: Extremes,
    /// Logging intervals spent outside the operating range.
    pub intervals_over: u64,
    pub intervals_under: u64,
    /// Commands per degree, and how many there have been since the last.
    heat: Option<u64>,
    load: u64,
    interval_minutes: u16,
    history: [u8; ENTRIES],
    newest: usize,
    next_entry: Timestamp,
}

impl Thermometer {
    pub fn new(config: &DriveConfig, now: Timestamp) -> Self {
        let celsius = config.temperature.unwrap_or(USUAL);
        let below = |degrees: i8| celsius.saturating_sub(degrees).max(-i8::MAX);
        let mut thermometer = Self {
            has_sensor: !config.no_temperature,
            celsius,
            this_cycle: Extremes(below(10), celsius.saturating_add(4)),
            lifetime: Extremes(below(15), celsius.saturating_add(13)),
            intervals_over: 0,
            intervals_under: 0,
            heat: config.heat,
            load: 0,
            interval_minutes: 1,
            history: [INVALID; ENTRIES],
            newest: 40,
            next_entry: now + Duration::from_secs(60),
        };
        // A past that wraps around the ring: at rest, a power cycle, warming up, work, rest.
        let rest = |minutes| std::iter::repeat_n(Some(celsius), minutes);
        let warming = (0..40).map(|minute| Some(below(10 - minute / 4)));
        let work = (0..40).map(|minute: i8| Some(below(-(minute.min(39 - minute) / 3).min(4))));
        for entry in rest(30).chain([None]).chain(warming).chain(work).chain(rest(17)) {
            thermometer.log(entry);
        }
        thermometer
    }

    /// A temperature as a page holds it.
    pub fn byte(&self, celsius: i8) -> u8 {
        if self.has_sensor { celsius as u8 } else { INVALID }
    }

    pub fn set(&mut self, celsius: i8) {
        self.celsius = celsius;
        for Extremes(low, high) in [&mut self.this_cycle, &mut self.lifetime] {
            (*low, *high) = (celsius.min(*low), celsius.max(*high));
        }
    }

    /// Notes a command that reached the medium.
    pub fn work(&mut self) {
        self.load += 1;
        if self.heat == Some(self.load) && self.celsius < HOTTEST {
            self.load = 0;
            self.set(self.celsius + 1);
        }
    }

    pub fn advance(&mut self, now: Timestamp) {
        if now < self.next_entry {
            return;
        }
        let interval = self.interval().as_secs();
        let entries = now.since(self.next_entry).as_secs() / interval + 1;
        self.next_entry = self.next_entry + Duration::from_secs(entries * interval);
        (0..entries.min(ENTRIES as u64)).for_each(|_| self.log(Some(self.celsius)));
        self.intervals_over += entries * u64::from(self.celsius > OPERATING_MAX);
        self.intervals_under += entries * u64::from(self.celsius < OPERATING_MIN);
    }

    pub fn power_up(&mut self, interval_minutes: u16) {
        self.interval_minutes = interval_minutes;
        self.this_cycle = Extremes(self.celsius, self.celsius);
        (self.intervals_over, self.intervals_under) = (0, 0);
        self.log(None);
    }

    /// Erases the history, and starts a new one with the present temperature.
    pub fn set_interval(&mut self, minutes: u16, now: Timestamp) {
        (self.interval_minutes, self.history, self.newest) = (minutes, [INVALID; ENTRIES], 0);
        self.history[0] = self.byte(self.celsius);
        self.next_entry = now + self.interval();
    }

    pub fn history_page(&self) -> Page {
        let mut page = Page::ZERO;
        page.put_bytes(0, &[2, 0, 1, 0]);
        page.put(4, 2, self.interval_minutes);
        page.put_bytes(
            6,
            &[OPERATING_MAX, ABSOLUTE_MAX, OPERATING_MIN, ABSOLUTE_MIN].map(|c| c as u8),
        );
        page.put(30, 2, ENTRIES as u64);
        page.put(32, 2, self.newest as u64);
        page.put_bytes(34, &self.history);
        page
    }

    fn interval(&self) -> Duration {
        Duration::from_secs(u64::from(self.interval_minutes.max(1)) * 60)
    }

    fn log(&mut self, celsius: Option<i8>) {
        self.newest = (self.newest + 1) % ENTRIES;
        self.history[self.newest] = celsius.map_or(INVALID, |celsius| self.byte(celsius));
    }
}
