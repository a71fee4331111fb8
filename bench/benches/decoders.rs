//! Each decoder, on pages that the simulated drive gives.

#![allow(missing_docs, clippy::unwrap_used)]

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use uahci::ata::{
    ErrorBits, Identify, Lba, LogAddress, Output, PAGE_SIZE, PortInterrupts, SError, ScsiSense,
    SctCode, Sense, Status, log, sct, smart,
};
use uahci::{Controller, Drive, Route};
use uahci_sim::Spec;

const BAD_SECTOR: u32 = 100;

/// A drive that has errors to tell of.
fn drive() -> Drive {
    let spec: Spec = format!("sim:hdd,virtual-clock,pending={BAD_SECTOR}").parse().unwrap();
    let mut drive = Controller::new(spec.build().unwrap()).unwrap().drive(0).unwrap();
    drive.identify().unwrap();
    for _ in 0..4 {
        drive.read(BAD_SECTOR.into(), &mut [0; 512]).unwrap_err();
    }
    drive
}

fn read_log(drive: &mut Drive, route: Route, address: LogAddress) -> Vec<u8> {
    let pages = drive.log_directory(route).unwrap().pages(address).clamp(1, 16);
    let mut bytes = vec![0; usize::from(pages) * PAGE_SIZE];
    drive.read_log(route, address, 0, &mut bytes).unwrap();
    bytes
}

fn time<I: ?Sized, O>(criterion: &mut Criterion, name: &str, input: &I, decode: impl Fn(&I) -> O) {
    let name = format!("decode/{name}");
    criterion.bench_function(&name, |bencher| bencher.iter(|| decode(black_box(input))));
}

/// Some of these decode a field only when asked for it, so the main fields are asked for.
fn pages(c: &mut Criterion) {
    let mut drive = drive();
    time(c, "IDENTIFY", drive.identify().unwrap().bytes(), |page| {
        let identity = Identify::parse(page);
        (identity.capacity(), identity.ncq_depth(), identity.checksum_ok(), identity)
    });
    let thresholds = drive.smart_thresholds().unwrap();
    time(c, "SMART data", &drive.smart_data_page().unwrap(), |page| {
        smart::Data::parse(page).attributes(Some(&thresholds)).map(black_box).count()
    });
    time(c, "SMART thresholds", &drive.smart_thresholds_page().unwrap(), smart::Thresholds::parse);
    time(c, "SCT Status", &drive.sct_status_page().unwrap(), |page| {
        let status = sct::Status::parse(page);
        (status.temperature(), status)
    });
    time(c, "temperature history", &drive.temperature_history_page().unwrap(), |page| {
        sct::TemperatureHistory::parse(page).samples().map(black_box).count()
    });
}

fn logs(c: &mut Criterion) {
    use LogAddress as At;
    use Route::{Gpl, Smart};

    let mut drive = drive();
    let mut page = |route, address| *read_log(&mut drive, route, address).first_chunk().unwrap();
    time(c, "log 00h", &page(Gpl, At::DIRECTORY), |page| {
        log::Directory::parse(page).logs().count()
    });
    time(c, "log 01h", &page(Smart, At::SUMMARY_ERROR), log::ErrorLog::parse_summary);
    time(c, "log 06h", &page(Smart, At::SELF_TEST), log::SelfTestLog::parse_standard);
    time(c, "log 10h", &page(Gpl, At::NCQ_ERROR), log::NcqError::parse);
    time(c, "log 11h", &page(Gpl, At::PHY_COUNTERS), log::PhyCounters::parse);
    time(c, "log 24h", &page(Gpl, At::CURRENT_INTERNAL_STATUS), log::InternalStatusHeader::parse);

    let mut whole = |address| read_log(&mut drive, Gpl, address);
    time(c, "log 03h", &*whole(At::EXTENDED_ERROR), log::ErrorLog::parse_extended);
    time(c, "log 04h", &*whole(At::DEVICE_STATISTICS), log::Statistics::parse);
    time(c, "log 07h", &*whole(At::EXTENDED_SELF_TEST), log::SelfTestLog::parse_extended);
    time(c, "log 0Ch", &*whole(At::PENDING_DEFECTS), log::PendingDefects::parse);
    time(c, "log 30h", &*whole(At::IDENTIFY_DATA), log::IdentifyData::parse);
}

fn registers(c: &mut Criterion) {
    let output = Output::new(Status(0x51), ErrorBits(0x40));
    let output = output.with_registers(0, Lba::from(0x03_1100), 0x40);
    time(c, "STATUS and ERROR", &output, Output::to_string);
    time(c, "SError", &SError(0x0028_0100), SError::to_string);
    time(c, "PxIS", &PortInterrupts(0x4000_0008), PortInterrupts::to_string);
    time(c, "SCT code", &SctCode(0x0014), SctCode::to_string);
    time(c, "sense", &output, |output| Sense::from_output(output).map(Sense::description));
    let fixed = [0xf0, 0, 3, 0, 0, 0, 100, 10, 0, 0, 0, 0, 0x11, 4, 0, 0, 0, 0];
    time(c, "SCSI sense", &fixed[..], ScsiSense::parse);
}

criterion_group!(benches, pages, logs, registers);
criterion_main!(benches);
