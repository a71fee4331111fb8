//! `uahci internal-status`.

use std::fs;

use uahci_tests::{scratch, uahci};

use crate::rig::{log_read, traced};

/// Fails unless `bytes` are the header and pages 1 to `last` of one snapshot of the simulator's.
#[track_caller]
fn assert_dump(bytes: &[u8], log: u8, snapshot: u8, last: u16) {
    assert_eq!((bytes[0], bytes.len()), (log, (usize::from(last) + 1) * 512));
    for (page, number) in bytes.chunks(512).skip(1).zip(1u16..) {
        assert_eq!(page[..4], [[log, snapshot], number.to_le_bytes()].concat());
    }
}

#[test]
fn saved_asks_log_24h_before_and_after_and_writes_the_raw_pages_header_first() {
    let folder = scratch();
    let line = uahci!("internal-status sim,saved-status,status-pages=300 --saved --out dump");
    let (ran, trace) = traced(line.within(&folder), 0);
    ran.prints("Wrote 301 pages").prints("marked the data as read");
    assert_dump(&fs::read(folder.path().join("dump")).unwrap(), 0x25, 1, 300);
    let mut logs: Vec<_> = trace.iter().filter_map(log_read).collect();
    logs.dedup();
    assert_eq!(logs, [0xe0, 0x00, 0x24, 0x25, 0x24]);
}

#[test]
fn current_triggers_one_capture() {
    let folder = scratch();
    let line = uahci!("internal-status sim --current --out dump --json").within(&folder);
    assert_eq!(line.ok().json()["ata_internal_status"]["pages"], 10);
    assert_dump(&fs::read(folder.path().join("dump")).unwrap(), 0x24, 1, 9);
    for arguments in ["", "--current --again"] {
        let (_, trace) = traced(uahci!("internal-status sim {arguments}"), 0);
        assert!(trace.iter().all(|command| command["feature"] != 1), "{arguments}");
    }
}

#[test]
fn nothing_is_sent_unless_the_output_file_can_be_opened() {
    let folder = scratch();
    for out in ["--out missing/dump", "--out .", "--out new/", ""] {
        let line = uahci!("internal-status sim,saved-status --saved {out}").within(&folder);
        assert!(traced(line, 2).1.is_empty(), "{out}");
    }
    let line = uahci!("internal-status sim,saved-status,ports=2 --saved --out dump");
    assert!(traced(line.within(&folder), 2).1.is_empty());
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn an_earlier_dump_is_replaced_only_by_a_whole_new_one() {
    let folder = scratch();
    let path = folder.path().join("dump");
    fs::write(&path, "the only copy").unwrap();
    for options in ["no-gpl", "sense-on", "saved-status,saved-status-changes=9"] {
        let line = uahci!("internal-status sim,{options} --saved --out dump").within(&folder);
        line.env("TMPDIR", folder.path()).exits(1);
        assert_eq!(fs::read(&path).unwrap(), b"the only copy", "{options}");
    }
    uahci!("internal-status sim,saved-status --saved --out dump").within(&folder).ok();
    assert_dump(&fs::read(&path).unwrap(), 0x25, 1, 9);
}

#[test]
fn a_generation_change_during_the_read_is_said_and_the_log_is_read_again() {
    let folder = scratch();
    let target = "sim,saved-status,saved-status-changes=1,status-pages=200";
    let line = uahci!("internal-status {target} --saved --out dump").within(&folder);
    line.ok().complains("from generation 1 to 2").prints("generation 2");
    assert_dump(&fs::read(folder.path().join("dump")).unwrap(), 0x25, 2, 200);
}

#[test]
fn saved_data_that_cannot_be_written_out_is_kept_elsewhere() {
    let folder = scratch();
    let line = uahci!("internal-status sim,saved-status --saved --out /dev/full");
    let ran = line.env("TMPDIR", folder.path()).exits(1);
    let kept = fs::read_dir(&folder).unwrap().next().unwrap().unwrap().path();
    ran.complains("cannot write /dev/full").complains(kept.to_str().unwrap());
    assert_dump(&fs::read(kept).unwrap(), 0x25, 1, 9);
}

#[test]
fn a_drive_without_the_logs_is_said_to_lack_them() {
    for line in ["sim,no-gpl", "sim,no-log=24h --current", "sim,no-log=25h --saved --out /dev/null"]
    {
        uahci!("internal-status {line}").exits(1).complains("the drive does not support");
    }
}
