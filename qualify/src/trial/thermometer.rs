//! Watching the temperature, through the least disturbing page that has a sound one.

use std::time::Duration;

use uahci::ata::log::{StatisticId, StatisticsPage};
use uahci::ata::sct::Status;
use uahci::ata::{Command, LogAddress, PAGE_SIZE, Page, smart};
use uahci::{AsyncDrive, Buffer, Completion, Queue, Route, Timestamp};
use uahci_health::{Smart, Snapshot, temperature};
use uahci_text::units::celsius;

use super::cut::read_page;
use super::{Cause, Cut, Ended, Going, Record, Trial};

/// A reading that equals the one before is recorded only this often.
const REPEAT_EVERY: Duration = Duration::from_secs(300);
/// For a drive that a read among writes can freeze.
const REST_AFTER_WRITES: Duration = Duration::from_secs(2);
/// Pages are brought up to date at different times.
const AGREEMENT: u64 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Sensor {
    Sct,
    Attribute,
    Statistic,
}

impl Sensor {
    fn command(self, drive: &AsyncDrive) -> Command {
        match (self, drive.sct_route()) {
            (Self::Sct, Route::Smart) => Command::smart_read_log(LogAddress::SCT_COMMAND, 1),
            (Self::Sct, Route::Gpl) => Command::read_log_ext(LogAddress::SCT_COMMAND, 0, 1),
            (Self::Attribute, _) => Command::smart_read_data(),
            (Self::Statistic, _) => {
                let page = StatisticId::TEMPERATURE.page().into();
                Command::read_log_ext(LogAddress::DEVICE_STATISTICS, page, 1)
            }
        }
    }

    fn read(self, page: &Page, queue: &Queue) -> Option<i8> {
        match self {
            Self::Sct => temperature::from_sct(&Status::parse(page)),
            Self::Attribute => {
                let data = smart::Data::parse(page);
                temperature::from_smart(&Smart::new(queue.identity()?, queue.presets(), data, None))
            }
            Self::Statistic => {
                let page = StatisticsPage::parse(page)?;
                let found = page.statistics().iter().find(|it| it.id() == StatisticId::TEMPERATURE);
                found?.value().filter(|it| (1..=125).contains(it))?.try_into().ok()
            }
        }
    }
}

#[derive(Debug, Default)]
pub struct Thermometer {
    sensor: Option<Sensor>,
    next_due: Timestamp,
    next_repeat: Timestamp,
    pub follows_writes: bool,
    /// For reads under load.
    buffer: Option<Buffer>,
}

impl Thermometer {
    /// Takes the first page that agrees with what the snapshot as a whole makes of them.
    pub fn choose_sensor(&mut self, snapshot: &Snapshot) {
        let Some(best) = snapshot.vitals().temperature.filter(|it| !it.is_uncertain()) else {
            return;
        };
        let agrees = |it: i64| it != 0 && best.value().abs_diff(it) <= AGREEMENT;
        let statistics = snapshot.statistics().filter(|_| snapshot.identity().supports_gpl());
        let by_sct = snapshot.sct_status().as_ref().and_then(temperature::from_sct).map(i64::from);
        let by_attributes = snapshot.attributes().into_iter().filter_map(|it| it.temperature());
        let readings = [
            (Sensor::Sct, by_sct),
            (Sensor::Attribute, by_attributes.map(i64::from).find(|it| agrees(*it))),
            (Sensor::Statistic, statistics.and_then(|it| it.value(StatisticId::TEMPERATURE))),
        ];
        let sensor = readings.into_iter().find(|(_, reading)| reading.is_some_and(agrees));
        self.sensor = sensor.map(|(sensor, _)| sensor).or(self.sensor);
    }
}

impl Trial<'_> {
    pub(super) async fn rest_after_writes(&mut self, drive: &mut AsyncDrive) {
        if std::mem::take(&mut self.thermometer.follows_writes)
            && !drive.queue().limits().temperature_under_load()
        {
            drive.pause(REST_AFTER_WRITES).await;
        }
    }

    /// Reads the temperature of an idle queue, and fails if it is over the limit.
    pub(super) async fn take_temperature(&mut self, drive: &mut AsyncDrive) -> Going {
        self.rest_after_writes(drive).await;
        self.thermometer.next_due = drive.queue().now() + self.plan.sample_interval;
        let Some(sensor) = self.thermometer.sensor else { return Ok(()) };
        match read_page(drive, sensor.command(drive)).await {
            Ok(page) => self.note_degrees(sensor.read(&page, drive.queue()), drive.queue().now()),
            Err(error) if Cause::of_error(&error) != Some(Cause::CommandError) => Err(error.into()),
            Err(_) if self.plan.temperature_limit().is_none() => Ok(()),
            Err(error) => Err(Cut::held(format!("cannot read the temperature: {error}"), "resume")),
        }
    }

    /// The same at the end of a step, where even an unchanged reading is recorded.
    pub(super) async fn take_last_temperature(&mut self, drive: &mut AsyncDrive) -> Going {
        self.thermometer.next_repeat = Timestamp::default();
        self.take_temperature(drive).await
    }

    pub(super) async fn take_due_temperature(&mut self, drive: &mut AsyncDrive) -> Going {
        if self.temperature_is_due(drive) { self.take_temperature(drive).await } else { Ok(()) }
    }

    pub(super) fn temperature_is_due(&self, drive: &AsyncDrive) -> bool {
        drive.queue().now() >= self.thermometer.next_due
    }

    /// Puts a reading among the commands of a load, if one is due and the drive can bear it.
    /// Returns whether it did; the completion is then for [`Self::receive_temperature`].
    pub(super) fn request_temperature(&mut self, drive: &mut AsyncDrive) -> bool {
        if !self.temperature_is_due(drive) {
            return false;
        }
        self.thermometer.next_due = drive.queue().now() + self.plan.sample_interval;
        // The other pages may cost a disk a seek, which only a limit is worth.
        let is_worth_it =
            |it: &Sensor| *it == Sensor::Sct || self.plan.temperature_limit().is_some();
        let sensor = self.thermometer.sensor.filter(is_worth_it);
        let Some(sensor) = sensor.filter(|_| drive.queue().limits().temperature_under_load())
        else {
            return false;
        };
        let (command, queue) = (sensor.command(drive), drive.queue_mut());
        let buffer = self.thermometer.buffer.take();
        let Some(buffer) = buffer.or_else(|| queue.controller().buffer(PAGE_SIZE).ok()) else {
            return false;
        };
        let sent = queue.submit(command, buffer).is_ok();
        queue.ring();
        sent
    }

    /// A sample that failed is only missed: the logbook has seen why, and the step ends with another.
    pub(super) fn receive_temperature(&mut self, done: Completion, queue: &Queue) -> Going {
        self.thermometer.buffer = done.data.into_buffer();
        let page = self.thermometer.buffer.as_ref().and_then(|it| it.first_chunk());
        let page = page.filter(|_| done.result.is_ok()).zip(self.thermometer.sensor);
        self.note_degrees(page.and_then(|(page, sensor)| sensor.read(page, queue)), queue.now())
    }

    /// For a Write Same, which no other page can be read during.
    pub(super) fn note_status(&mut self, status: &Status, now: Timestamp) -> Going {
        let is_sound = self.thermometer.sensor == Some(Sensor::Sct);
        self.note_degrees(temperature::from_sct(status).filter(|_| is_sound), now)
    }

    fn note_degrees(&mut self, degrees: Option<i8>, now: Timestamp) -> Going {
        let Some(degrees) = degrees else { return Ok(()) };
        if self.history.temperatures.latest() != Some(degrees)
            || now >= self.thermometer.next_repeat
        {
            self.thermometer.next_repeat = now + REPEAT_EVERY;
            // The journal has the times. Here only the latest and the hottest matter.
            self.history.temperatures.add(0.0, degrees);
            self.recorder.record(Record::Temperature { drive: self.id(), celsius: degrees });
        }
        match self.plan.temperature_limit() {
            Some(limit) if degrees > limit => Err(too_hot(degrees, limit)),
            _ => Ok(()),
        }
    }

    pub(super) fn judge_temperature(&self, limit: i8) -> Ended {
        match self.history.temperatures.hottest() {
            None if self.has_smart_off() => Err(Cut::smart_is_off()),
            None => Err(Cut::Lacks("the drive gave no temperature".into())),
            Some(hottest) if hottest > limit => Err(too_hot(hottest, limit)),
            Some(hottest) => {
                Ok(format!("{} at most; the limit is {}", celsius(hottest), celsius(limit)))
            }
        }
    }
}

fn too_hot(degrees: i8, limit: i8) -> Cut {
    let message = format!("{} is over the limit of {}", celsius(degrees), celsius(limit));
    Cut::Failed(Cause::Temperature, message)
}
