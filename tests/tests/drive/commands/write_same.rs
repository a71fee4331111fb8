//! `uahci sct write-same`.

use std::time::Duration;
use std::{fs, thread};

use uahci_tests::{Running, Uahci, scratch, uahci};

use crate::rig::{noise, traced, writes_log};

#[test]
fn four_forms_fill_just_their_range_of_the_image_on_512n_512e_and_4kn() {
    for (model, size) in [("ssd", 512), ("hdd", 512), ("4kn", 4096)] {
        let (before, sector) = (noise(64 * size), noise(size));
        let pattern = [0x78, 0x56, 0x34, 0x12].repeat(size / 4);
        for (arguments, function, content) in [
            ("--pattern 0x12345678", 0x0001, &pattern),
            ("--sector sector --route gpl", 0x0002, &sector),
            ("--pattern 12345678h --foreground --route gpl", 0x0101, &pattern),
            ("--sector sector --foreground", 0x0102, &sector),
        ] {
            let folder = scratch();
            fs::write(folder.path().join("image"), &before).unwrap();
            fs::write(folder.path().join("sector"), &sector).unwrap();
            let target = format!("sim:{model},image=image,virtual-clock");
            let line = uahci!(
                "sct write-same {target} --start 3 --count 10 {arguments} --destroy all --json"
            );
            let json = line.within(&folder).ok().json();
            assert_eq!(json["ata_sct_status"]["function_code"], function);
            assert_eq!(json["sct_write_same"]["sectors_done"], 10);

            let expected =
                [&before[..3 * size], &content.repeat(10), &before[13 * size..]].concat();
            assert!(
                fs::read(folder.path().join("image")).unwrap() == expected,
                "{model} {arguments}"
            );
        }
    }
}

#[test]
fn all_fills_from_the_first_sector_to_the_last() {
    let folder = scratch();
    fs::write(folder.path().join("image"), noise(1 << 16)).unwrap();
    let line = uahci!("sct write-same sim,image=image,serial=X1,fill-time=1ms --all --destroy X1");
    line.within(&folder).ok().prints("LBA 0 to 127, the whole drive");
    assert!(fs::read(folder.path().join("image")).unwrap() == [0; 1 << 16]);
}

#[test]
fn what_is_not_clearly_asked_for_is_refused_before_any_drive_is_written() {
    for (arguments, complaint) in [
        ("sim --destroy all", "--all"),
        ("sim --start 5 --destroy all", "--count"),
        ("sim --count 0 --destroy all", "--all"),
        ("sim --all --count 5 --destroy all", "cannot be used with"),
        ("sim --all --start 5 --destroy all", "cannot be used with"),
        ("sim --count 1 --pattern 0x100000000 --destroy all", "32 bits"),
        ("sim --count 1 --sector /dev/null --destroy all", "has 0 bytes"),
        ("sim --count 1 --sector /dev/zero --destroy all", "larger than"),
        ("sim,serial=A --all", "--destroy A"),
        ("sim,serial=A sim:ssd,serial=B --all --destroy A", "--destroy B"),
        ("sim sim:ssd,sectors=100 --start 99 --count 2 --destroy all", "pass the end"),
        ("sim --start 1 --count 0xffffffffffffffff --destroy all", "pass the end"),
    ] {
        let (ran, trace) = traced(uahci!("sct write-same {arguments}"), 2);
        ran.complains(complaint);
        assert!(!trace.iter().any(writes_log), "{arguments}");
    }
}

#[test]
fn drives_fill_at_once_and_each_has_its_own_verdict() {
    let target = "sim,ports=3,sectors=1000,unc@1=500,virtual-clock";
    let (ran, trace) = traced(uahci!("sct write-same {target} --all --destroy all --json"), 1);
    let mut verdicts: Vec<_> = (ran.json_lines().iter())
        .map(|it| format!("{} {}", it["target"], it["sct_write_same"]["extended_status"]["value"]))
        .collect();
    verdicts.sort();
    let codes: Vec<_> = verdicts.iter().map(|it| it.rsplit(' ').next().unwrap()).collect();
    assert_eq!(codes, ["0", "9", "0"], "{verdicts:?}");
    let last_key = trace.iter().rposition(writes_log).unwrap();
    assert!(last_key < 20 && trace.len() > 100, "all had begun before any was followed");
}

#[test]
fn progress_has_the_lba_the_rate_and_the_time_left() {
    let line = uahci!(
        "sct write-same sim,sectors=1000000,fill-rate=1000000,latency=1ms,virtual-clock --all --destroy all"
    );
    let ran = line.ok();
    ran.complains("at LBA ").complains("B/s, ").complains(" left");
    ran.prints("(512 MB) in 8 min 32 s, 1.00 MB/s");
}

#[test]
fn ctrl_c_ends_the_run_and_says_how_far_it_got() {
    let folder = scratch();
    let image = folder.path().join("image");
    fs::File::create(&image).unwrap().set_len(64 << 20).unwrap();
    let target = "sim,image=image,fill-rate=64k";
    let line = uahci!("sct write-same {target} --all --pattern 0xffffffff --destroy all --json");
    let mut running = line.within(&folder).spawn();
    let first_byte =
        || std::io::Read::bytes(std::io::BufReader::new(fs::File::open(&image).unwrap())).next();
    running.wait_until(|_| matches!(first_byte(), Some(Ok(0xff))));
    running.signal("INT");
    let ran = running.wait().exited(130);

    let json = &ran.json()["sct_write_same"];
    assert_eq!(
        (&json["extended_status"]["value"], &json["interrupted"]),
        (&8.into(), &true.into())
    );
    let done = json["sectors_done"].as_u64().unwrap() as usize;
    ran.complains(&format!("interrupted at LBA {done}"));
    ran.complains(&format!("--start {done} --count {}", 131_072 - done));
    let bytes = fs::read(&image).unwrap();
    assert!(done > 0 && bytes[..done * 512].iter().all(|&byte| byte == 0xff));
    assert_eq!(bytes.last(), Some(&0));
}

#[test]
fn a_failed_read_of_sct_status_does_not_make_it_leave() {
    let line = uahci!("sct write-same sim,fault=abort:9,virtual-clock --all --destroy all");
    line.ok().complains("will try again").prints("0000h");
}

#[test]
fn a_drive_that_is_lost_has_no_verdict_and_the_others_finish() {
    for (fault, exit) in
        [("fault@0=pull:9", 3), ("fault@0=replug:9", 1), ("device-fault-after@0=9", 1)]
    {
        let line =
            uahci!("sct write-same sim,ports=2,{fault},virtual-clock --all --destroy all --json");
        let ran = line.exits(exit);
        ran.complains("no verdict").complains("--start ");
        let lines = ran.json_lines();
        let passed: Vec<_> =
            lines.iter().map(|it| it["sct_write_same"]["passed"].as_bool()).collect();
        assert_eq!(passed, [None, Some(true)], "{ran}");
    }
}

/// Starts an hour's fill, with SIGHUP set to `default` or `ignore`.
fn filling(hang_up: &str) -> Running {
    let mut running = Uahci::new("env")
        .arg(format!("--{hang_up}-signal=HUP"))
        .arg(uahci!("").into_command().get_program())
        .words("sct write-same sim,fill-time=1h --all --destroy all")
        .spawn();
    running.wait_until(|running| running.stderr().contains("at LBA"));
    running
}

#[test]
fn a_hang_up_ends_the_run_with_a_verdict_even_if_it_comes_twice() {
    let running = filling("default");
    running.signal("HUP");
    running.signal("HUP");
    running.wait().exited(129).prints("0008h").complains("to fill the rest");
}

#[test]
fn the_verdict_is_given_although_the_terminal_with_the_progress_bar_is_gone() {
    let folder = scratch();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap_or_default();
    let mut terminal = Uahci::new("script")
        .words("--quiet --flush screen --command")
        .arg(r#"exec env --default-signal=HUP "$UAHCI" sct write-same sim,fill-time=60s --all --destroy all > verdict"#)
        .env("UAHCI", uahci!("").into_command().get_program())
        .env("SHELL", "/bin/sh")
        .env("TERM", "xterm")
        .within(&folder)
        .spawn();
    terminal.wait_until(|_| read("screen").contains("at LBA"));
    drop(terminal);
    let has_verdict = |_| {
        thread::sleep(Duration::from_millis(10));
        read("verdict").contains("0008h")
    };
    assert!((0..6000).any(has_verdict), "{}", read("verdict"));
}

#[test]
fn under_nohup_a_hang_up_changes_nothing() {
    let running = filling("ignore");
    running.signal("HUP");
    running.signal("TERM");
    running.wait().exited(143).prints("0008h");
}

#[test]
fn a_device_fault_is_not_waited_out_and_its_remedy_is_given() {
    let line = uahci!("sct write-same sim,device-fault-after=6,virtual-clock --all --destroy all");
    let ran = line.exits(1);
    ran.complains("only a power cycle").complains("to fill the rest");
    assert!(!ran.stderr.contains("try again"), "{ran}");
}
