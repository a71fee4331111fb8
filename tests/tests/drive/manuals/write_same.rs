//! SCT Write Same in the background and in the foreground: Ultrastar DC HC310.

use std::time::Duration;

use uahci::ata::sct::{FillData, FillRange};
use uahci::ata::{Command, LogAddress, SctCode};
use uahci::{Error, Payload, SctError};
use uahci_tests::uahci;

use crate::rig::{
    IDENTIFY, ROUTES, Rig, ZEROS, log_read, read_one, sct_code, send, traced, writes_log,
};

const ALL: FillRange = FillRange::WholeDrive;
const BOTH_FORMS: [FillData<'static>; 2] =
    [FillData::Pattern(0x0707_0707), FillData::Sector(&[7; 512])];
/// Fills in 100 s.
const SLOW: &str = "hdd,sectors=102400,fill-rate=512k";

#[test]
fn a_background_command_completes_when_the_drive_has_its_data() {
    for (data, commands) in BOTH_FORMS.into_iter().zip([2, 3]) {
        let rig = Rig::new(SLOW);
        let _fill = rig.drive().start_write_same(ALL, data).unwrap();
        assert_eq!(rig.commands().len(), commands, "SCT Status, the key and any sector");
        assert!(rig.inside(|drive| drive.write_same_lba()).unwrap() < 100);
    }
    let (_, trace) =
        traced(uahci!("sct write-same sim:{SLOW},virtual-clock --all --destroy all"), 0);
    let key = trace.iter().find(|command| writes_log(command)).unwrap();
    assert!(key["latency_ns"].as_u64().unwrap() < 1_000_000_000, "{key}");
}

#[test]
fn any_command_but_sct_status_ends_a_background_run() {
    let others = [
        Command::check_power_mode(),
        Command::smart_return_status(),
        Command::request_sense(),
        Command::flush(),
        Command::smart_read_data(),
        Command::read_log_ext(LogAddress::DIRECTORY, 0, 1),
    ];
    for command in others {
        let rig = Rig::new("hdd,filling");
        let mut drive = rig.open();
        let mut page = [0; 512];
        let payload =
            if command.protocol().is_in() { Payload::In(&mut page) } else { Payload::None };
        drive.execute(command, payload).unwrap().result.unwrap();
        assert_eq!(rig.inside(|drive| drive.write_same_lba()), None, "{command:?}");
    }
}

#[test]
fn identify_device_ends_it_too() {
    let rig = Rig::new(SLOW);
    let (_, progress) = rig.drive().start_write_same(ALL, ZEROS).unwrap().abort().unwrap();
    assert_eq!(rig.opcodes().iter().filter(|&&opcode| opcode == IDENTIFY).count(), 1);
    assert!(!progress.is_running());
    assert_eq!(rig.inside(|drive| drive.write_same_lba()), None);
}

#[test]
fn so_no_command_line_sends_one_unless_told_to_interrupt() {
    let lines = [
        "sct history",
        "sct erc",
        "sct feature",
        "sct write-same --count 1 --destroy all",
        "self-test",
        "internal-status",
        "report",
        "log list",
    ];
    for line in lines {
        let (ran, trace) = traced(uahci!("{line} sim,filling"), 2);
        ran.complains("Write Same is in progress").complains("--interrupt");
        assert_eq!(trace.iter().map(log_read).collect::<Vec<_>>(), [Some(0xe0)], "{line}");
        uahci!("{line} sim,filling,virtual-clock --interrupt").ok().complains("interrupting");
    }
}

#[test]
fn nor_does_the_library_send_another_sct_command() {
    let rig = Rig::new("hdd,filling");
    let result = rig.open().temperature_history();
    assert!(matches!(result, Err(Error::Sct(SctError::Busy))), "{result:?}");
    assert!(rig.inside(|drive| drive.write_same_lba()).is_some());
}

#[test]
fn the_command_that_ends_it_is_executed() {
    let rig = Rig::new("hdd,filling,serial=STILL-ANSWERS");
    assert_eq!(rig.open().identify().unwrap().serial(), "STILL-ANSWERS");
    let json = uahci!("raw sim,filling --command 0xe5 --json").ok().json();
    assert_eq!([&json["status"]["value"], &json["count"]], [0x50, 0xff]);
}

#[test]
fn sct_status_does_not_end_it_and_tells_whether_it_is_active_and_where() {
    for (route, name) in ROUTES {
        let rig = Rig::new(SLOW);
        let mut drive = rig.drive();
        drive.set_sct_route(route);
        let mut fill = drive.start_write_same(ALL, ZEROS).unwrap();
        for tenth in 1..10 {
            fill.pause(Duration::from_secs(10));
            let progress = fill.progress().unwrap();
            assert!(progress.is_running());
            assert_eq!((progress.done() / 10_240, progress.total()), (tenth, 102_400));
        }
        fill.finish().unwrap();

        let line =
            uahci!("sct write-same sim:{SLOW},virtual-clock --all --destroy all --route {name}");
        let (_, trace) = traced(line, 0);
        let after_key: Vec<_> = trace.iter().skip_while(|it| !writes_log(it)).skip(1).collect();
        assert!(after_key.len() > 10 && after_key.iter().all(|it| log_read(it) == Some(0xe0)));
    }
}

#[test]
fn the_code_is_ffffh_during_the_run_and_0000h_when_it_completes_without_error() {
    for data in BOTH_FORMS {
        let rig = Rig::new(SLOW);
        let mut fill = rig.drive().start_write_same(ALL, data).unwrap();
        assert_eq!(fill.progress().unwrap().code(), SctCode(0xffff));
        assert_eq!(fill.finish().unwrap().sct_status().unwrap().extended_status(), SctCode(0));
        assert_eq!(rig.peek(102_399, 1), [7; 512]);
    }
    uahci!("sct status sim,filling").ok().prints("FFFFh");
    uahci!("sct write-same sim,fill-time=1ms --all --destroy all").ok().prints("0000h");
}

#[test]
fn a_run_that_ends_early_for_any_reason_leaves_a_code_between_0000h_and_ffffh() {
    let rig = Rig::new("hdd,filling");
    let mut drive = rig.open();
    drive.queue_mut().reset(uahci::Recovery::LinkReset).unwrap();
    assert!((1..0xffff).contains(&drive.sct_status().unwrap().extended_status().0));

    let line = uahci!(
        "sct write-same sim:{SLOW},virtual-clock,fault=phy-change:9 --all --destroy all --json"
    );
    let json = line.exits(1).json();
    let code = json["sct_write_same"]["extended_status"]["value"].as_u64();
    assert!(code.is_some_and(|code| (1..0xffff).contains(&code)), "{json}");
}

#[test]
fn code_0008h_says_that_a_host_command_interrupted_it() {
    let rig = Rig::new(SLOW);
    let mut fill = rig.drive().start_write_same(ALL, BOTH_FORMS[0]).unwrap();
    fill.pause(Duration::from_secs(50));
    let (mut drive, progress) = fill.abort().unwrap();
    assert_eq!(progress.code(), SctCode(0x0008));
    assert_eq!(progress.done() / 1024, 50);
    assert_eq!(rig.peek(progress.next_lba() - 1, 1), [7; 512]);
    assert_eq!(rig.peek(progress.next_lba() + 100, 1), [0; 512]);
    read_one(&mut drive, 0).result.unwrap();
    send(&mut drive, Command::flush()).result.unwrap();
    assert_eq!(drive.sct_status_page().unwrap()[14..16], [0x08, 0], "and it stays");

    let json = uahci!("report sim,filling --interrupt --json").ok().json();
    assert_eq!(json["ata_sct_status"]["extended_status"]["value"], 0x0008);
}

#[test]
fn code_0009h_says_that_an_unrecoverable_error_ended_it() {
    for data in BOTH_FORMS {
        let rig = Rig::new(&format!("{SLOW},unc=5000"));
        let failed = rig.drive().start_write_same(ALL, data).unwrap().finish().unwrap_err();
        assert_eq!(sct_code(failed.error()), SctCode(0x0009));
    }
    uahci!("sct write-same sim:{SLOW},unc=5000,virtual-clock --all --destroy all")
        .exits(1)
        .prints("0009h")
        .complains("unrecoverable error");
}

#[test]
fn a_foreground_command_completes_when_the_fill_has_finished() {
    for data in BOTH_FORMS {
        let rig = Rig::new(SLOW);
        let mut drive = rig.drive();
        let started = drive.queue().now();
        drive.write_same(ALL, data).unwrap();
        assert!(drive.queue().now().since(started) >= Duration::from_secs(100));
        assert_eq!(rig.peek(102_399, 1), [7; 512]);
    }
    let line = uahci!("sct write-same sim:{SLOW},virtual-clock --all --foreground --destroy all");
    let (_, trace) = traced(line, 0);
    let key = trace.iter().find(|command| writes_log(command)).unwrap();
    assert!(key["latency_ns"].as_u64().unwrap() >= 100_000_000_000, "beyond the usual time-out");
}

#[test]
fn an_error_gives_status_51h_error_04h_and_the_code_in_sector_count_and_sector_number() {
    let rig = Rig::new("hdd,unc=5,fill-error=0xc017");
    let error = rig.drive().write_same(ALL, ZEROS).unwrap_err();
    let Error::Sct(SctError::Rejected { code, command, .. }) = error else { panic!("{error:?}") };
    let output = command.output().unwrap();
    assert_eq!((output.status().0, output.error().0), (0x51, 0x04));
    assert_eq!((output.count().unwrap() as u8, output.lba().unwrap().get() as u8), (0x17, 0xc0));
    assert_eq!(code, SctCode(0xc017));

    let line =
        uahci!("sct write-same sim,unc=5,fill-error=0xc017 --all --foreground --destroy all");
    line.exits(1).complains("C017h");
}

#[test]
fn code_0017h_says_that_an_unrecoverable_error_ended_a_foreground_run() {
    // Other makers use 0014h for the same event.
    for (model, code) in [("hdd", 0x17), ("ssd", 0x14)] {
        for data in BOTH_FORMS {
            let rig = Rig::new(&format!("{model},unc=5"));
            assert_eq!(sct_code(&rig.drive().write_same(ALL, data).unwrap_err()), SctCode(code));
        }
        let line =
            uahci!("sct write-same sim:{model},unc=5 --all --foreground --destroy all --json");
        let json = &line.exits(1).complains("unrecoverable error").json()["sct_write_same"];
        assert_eq!(json["extended_status"]["value"], code);
        let result = &json["result"];
        assert_eq!([&result["status"]["value"], &result["error"]["value"]], [0x51, 0x04]);
    }
}
