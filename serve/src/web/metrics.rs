//! `/metrics`. What smartctl_exporter also has goes by its names and labels.

use std::collections::HashSet;

use uahci::ata::{Identify, Rotation};
use uahci_health::{Attribute, Reading};
use uahci_text::gauges::{Gauge, Gauges};

use crate::bay::Occupant;
use crate::checkup::Health;
use crate::status::plain;
use crate::{BayStatus, Monitor, State};

const DEVICES: Gauge = Gauge("smartctl_devices", "Drives that are present.");
const DEVICE: Gauge = Gauge("smartctl_device", "A drive that has been identified.");
const BLOCKS: Gauge = Gauge("smartctl_device_capacity_blocks", "Its logical sectors.");
const BYTES: Gauge = Gauge("smartctl_device_capacity_bytes", "Its capacity.");
const BLOCK_SIZE: Gauge = Gauge("smartctl_device_block_size", "Its sector size in bytes.");
const TEMPERATURE: Gauge = Gauge("smartctl_device_temperature", "Its latest reading in Celsius.");
const AGE: Gauge = Gauge("uahci_bay_temperature_age_seconds", "How old that reading is.");
const ROTATION: Gauge = Gauge("smartctl_device_rotation_rate", "Its revolutions a minute.");
const VERDICT: Gauge = Gauge("smartctl_device_smart_status", "1, or 0 if it expects to fail.");
const ATTRIBUTE: Gauge = Gauge("smartctl_device_attribute", "A SMART attribute.");
const POWER_ON: Gauge = Gauge("smartctl_device_power_on_seconds", "How long it has been on.");
const CYCLES: Gauge = Gauge("smartctl_device_power_cycle_count", "How often it was turned on.");
const SMART_AGE: Gauge = Gauge("uahci_bay_smart_age_seconds", "How old its SMART readings are.");
const BAY: Gauge = Gauge("uahci_bay_info", "A port, its state and its holder.");
const ARRIVALS: Gauge = Gauge("uahci_bay_arrivals", "How often a drive has come.");
const JOB: Gauge = Gauge("uahci_job_info", "The step under way, or how the job ended.");
const PROGRESS: Gauge = Gauge("uahci_job_progress_ratio", "How much of the step is done.");
const ERRORS: Gauge = Gauge("uahci_job_errors", "The job's errors so far.");

/// An attribute's flags from bit 0, as smartctl spells them.
const FLAGS: [(char, &str); 6] = [
    ('P', "prefailure"),
    ('O', "updated_online"),
    ('S', "performance"),
    ('R', "error_rate"),
    ('C', "event_count"),
    ('K', "auto_keep"),
];

pub fn render(monitor: &Monitor) -> String {
    let copy = |status, drive: &Occupant| (status, drive.identity.clone(), drive.health.clone());
    let (mut gauges, mut present) = (Gauges::default(), 0);
    for (bay, identity, health) in monitor.cards().iter().flat_map(|card| card.survey(copy)) {
        let mut series = Series { gauges: &mut gauges, bay: &bay };
        series.status();
        if !matches!(bay.state, State::Empty | State::Removed) {
            present += 1;
            let family = health.as_ref().and_then(|it| it.family.as_deref());
            identity.inspect(|identity| series.identity(identity, family));
            health.inspect(|health| series.health(health));
        }
    }
    gauges.add(DEVICES, [], present.into());
    gauges.to_string()
}

/// Those of one bay.
struct Series<'a> {
    gauges: &'a mut Gauges,
    bay: &'a BayStatus,
}

impl Series<'_> {
    fn add(&mut self, gauge: Gauge, labels: &[(&str, &str)], value: f64) {
        self.gauges.add(gauge, [("device", self.bay.target.as_str())].iter().chain(labels), value);
    }

    fn status(&mut self) {
        let bay = self.bay;
        let (state, simulated) = (bay.state.to_string(), bay.simulated.to_string());
        let holder = bay.holder.as_ref().map_or("", |it| &it.command);
        self.add(BAY, &[("state", &state), ("holder", holder), ("simulated", &simulated)], 1.0);
        self.add(ARRIVALS, &[], bay.arrivals as f64);
        if let Some(job) = &bay.job {
            self.add(JOB, &[("step", &job.step), ("outcome", text(&job.outcome))], 1.0);
            self.add(ERRORS, &[], job.errors as f64);
            job.percent.inspect(|percent| self.add(PROGRESS, &[], percent / 100.0));
        }
        if let Some(reading) = bay.temperature {
            self.add(TEMPERATURE, &[("temperature_type", "current")], reading.current.into());
            self.add(AGE, &[], reading.age_seconds as f64);
        }
    }

    fn identity(&mut self, identity: &Identify, family: Option<&str>) {
        let labels = [
            ("interface", "uahci"),
            ("protocol", "ATA"),
            ("model_family", &plain(family.unwrap_or("unknown"))),
            ("model_name", text(&self.bay.model_name)),
            ("serial_number", text(&self.bay.serial_number)),
            ("firmware_version", text(&self.bay.firmware_version)),
        ];
        self.add(DEVICE, &labels, 1.0);
        self.add(BLOCKS, &[], identity.sectors() as f64);
        self.add(BYTES, &[], identity.capacity() as f64);
        let (logical, physical) = (identity.logical_sector_size(), identity.physical_sector_size());
        self.add(BLOCK_SIZE, &[("blocks_type", "logical")], logical.into());
        self.add(BLOCK_SIZE, &[("blocks_type", "physical")], physical.into());
        if let Some(Rotation::Rpm(rate)) = identity.rotation() {
            self.add(ROTATION, &[], rate.into());
        }
    }

    fn health(&mut self, health: &Health) {
        self.add(SMART_AGE, &[], health.at.elapsed().as_secs() as f64);
        health.passed.inspect(|&passed| self.add(VERDICT, &[], passed.into()));
        let Some(smart) = &health.attributes else { return };
        // A series has no way to say that it is a guess.
        let sound = |it: Option<Reading<u64>>| Some(it.filter(|it| !it.is_uncertain())?.value());
        let vitals = smart.vitals();
        sound(vitals.hours).inspect(|&hours| self.add(POWER_ON, &[], hours as f64 * 3600.0));
        sound(vitals.power_cycles).inspect(|&cycles| self.add(CYCLES, &[], cycles as f64));
        // Some drives list an ID twice, and Prometheus refuses a series that comes twice.
        let mut seen = HashSet::new();
        let attributes = smart.attributes().iter().filter(|it| seen.insert(it.id()));
        attributes.for_each(|attribute| self.attribute(attribute));
    }

    fn attribute(&mut self, attribute: &Attribute) {
        let (entry, id) = (attribute.entry(), attribute.id().to_string());
        let name = plain(attribute.drivedb_name().unwrap_or(attribute.name()));
        let bits = entry.flags().value();
        let flags = (0..).zip(FLAGS).map(|(bit, flag)| (bits >> bit & 1 != 0).then_some(flag));
        let letters = flags.clone().map(|flag| flag.map_or('-', |it| it.0));
        let short: String = letters.chain((bits >> FLAGS.len() != 0).then_some('+')).collect();
        let long = flags.flatten().map(|it| it.1).collect::<Vec<_>>().join(",");
        for (kind, value) in [
            ("value", attribute.value().map(f64::from)),
            ("worst", attribute.worst().map(f64::from)),
            ("thresh", entry.threshold().map(f64::from)),
            ("raw", Some(entry.raw() as f64)),
        ] {
            let labels = [
                ("attribute_id", id.as_str()),
                ("attribute_name", &name),
                ("attribute_flags_short", &short),
                ("attribute_flags_long", &long),
                ("attribute_value_type", kind),
            ];
            value.inspect(|&value| self.add(ATTRIBUTE, &labels, value));
        }
    }
}

fn text(text: &Option<String>) -> &str {
    text.as_deref().unwrap_or_default()
}
