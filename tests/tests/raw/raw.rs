//! Any command, and nothing but that command.

use std::fs;
use std::os::unix::fs::FileExt;

use serde_json::json;
use uahci_tests::{scratch, uahci};

use crate::traced;

#[test]
fn only_what_was_asked_is_sent() {
    for (options, opcode) in [
        ("--command 0xe5", 0xE5),
        ("--command identify-device", 0xEC),
        ("--command 25h --lba 9 --count 1 --read 512", 0x25),
        ("--command 0xb0 --feature 0xd0 --lba 0xc24f00 --destroy SOME-SERIAL", 0xB0),
        ("--command read-log-ext --lba 0xe0", 0x2F),
        ("--command 0xe5 --destroy all", 0xE5),
    ] {
        assert_eq!(traced(&format!("raw sim,filling {options}"), 0).1, [opcode], "{options}");
    }
    assert_eq!(traced("raw sim --command 0x87 --destroy all", 1).1, [0x87]);
}

#[test]
fn the_output_registers_are_at_the_top_level() {
    let found =
        uahci!("raw sim,failing --json --command 0xb0 --feature 0xda --lba 0xc24f00").ok().json();
    assert_eq!(found["status"], json!({"value": 0x50, "flags": ["DRDY", "DSC"]}));
    assert_eq!((&found["lba"], &found["simulated"]), (&json!(0x2C_F400), &json!(true)));
}

#[test]
fn data_goes_out_and_comes_back_by_every_protocol() {
    const LBA: usize = 0x10_0003;
    for (seed, write, read) in
        [(1, "0x35", "0x24"), (2, "0x34", "0xc8"), (3, "0xca", "0x20"), (4, "0x30", "0x25")]
    {
        let folder = scratch();
        let mut data = vec![0; 1024];
        fastrand::Rng::with_seed(seed).fill(&mut data);
        let run = |options: String| {
            uahci!("raw sim,image=disk --lba {LBA} --count 2 {options}").within(&folder)
        };
        run(format!("--command {write} --write - --destroy all")).stdin(data.clone()).ok();
        run(format!("--command {read} --read 1k --out back")).ok();
        assert_eq!(fs::read(folder.path().join("back")).unwrap(), data);

        let mut stored = [0; 1024];
        let image = fs::File::open(folder.path().join("disk")).unwrap();
        image.read_exact_at(&mut stored, LBA as u64 * 512).unwrap();
        assert_eq!(stored[..], data);

        let digits: String = data.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(run(format!("--json --command {read} --read 1k")).ok().json()["data"], digits);
    }
}

#[test]
fn a_bad_sector_is_named_in_28_and_48_bits() {
    for command in ["0x25 --count 8", "0xc8 --count 8", "0x60 --feature 8 --identify"] {
        let line =
            format!("raw sim,unc=0x5000003 --json --lba 0x5000000 --read 4k --command {command}");
        let found = uahci!("{line}").exits(1).json();
        assert_eq!((&found["lba"], &found["failed_lba"]), (&json!(0x500_0003), &json!(0x500_0003)));
        assert_eq!((&found["error"]["flags"], found.get("data")), (&json!(["UNC"]), None));
    }
}

#[test]
fn sense_is_fetched_with_or_without_err_unless_it_is_to_be_left() {
    let read = "--json --command 0x25 --lba 5 --count 1 --read 512";
    for (flaw, exit, key) in [("unc", 1, 3), ("weak", 0, 1)] {
        let (ran, sent) = traced(&format!("raw sim,sense-on,{flaw}=5 {read}"), exit);
        assert_eq!((&ran.json()["sense"]["key"], sent), (&json!(key), vec![0x25, 0x0B]));
    }
    for options in ["sim,sense-on,unc=5 --leave-sense", "sim,unc=5"] {
        let (ran, sent) = traced(&format!("raw {options} {read}"), 1);
        assert_eq!((ran.json().get("sense"), sent), (None, vec![0x25]));
    }
}

#[test]
fn whatever_can_change_data_needs_destroy() {
    for options in
        ["0x35 --count 1", "0x45 --feature 0x55", "0xb4 --feature 0x11", "0x87", "0xff --read 512"]
    {
        let (ran, sent) = traced(&format!("raw sim --command {options}"), 2);
        ran.complains("--destroy");
        assert!(sent.is_empty(), "{ran}");
    }
    let (_, sent) = traced("raw sim,serial=MINE --command 0x87 --destroy OTHER", 2);
    assert!(!sent.contains(&0x87));
    let (ran, sent) = traced("raw sim,serial=MINE --command 0x87 --destroy MINE", 1);
    ran.prints("ABRT");
    assert_eq!(sent.last(), Some(&0x87));
}

#[test]
fn an_sct_key_sector_is_judged_by_its_action() {
    let send = |words: [u8; 6]| {
        let mut sector = words.to_vec();
        sector.resize(512, 0);
        uahci!("raw sim --json --command 0x3f --lba 0xe0 --count 1 --write -").stdin(sector)
    };
    send([2, 0, 1, 0, 0, 0]).exits(2).complains("--destroy");
    send([3, 0, 2, 0, 1, 0]).ok();
    // Error Recovery Control has no selector 9.
    assert_eq!(send([3, 0, 2, 0, 9, 0]).exits(1).json()["extended_status"]["value"], 5);
}

#[test]
fn a_time_out_has_no_registers() {
    let ran =
        uahci!("raw sim,virtual-clock,fault=hang-until-comreset --json --command 0xe5").exits(1);
    ran.complains("COMRESET");
    assert_eq!((&ran.json()["timed_out"], ran.json().get("status")), (&json!(true), None));
}

#[test]
fn failures_that_are_not_the_drives_are_not_success() {
    let read = "--command 0x25 --count 8 --read 4k";
    uahci!("raw sim,fault=short {read}").exits(1).complains("bytes were transferred");
    assert_eq!(uahci!("raw sim,fault=crc --json {read}").exits(1).json()["cause"], "cable");
    assert_eq!(
        uahci!("raw sim:4kn,virtual-clock --json {read}").exits(1).json()["cause"],
        "command"
    );
    uahci!("raw sim,virtual-clock,fault=pull {read}").exits(3);
}

#[test]
fn a_failed_read_leaves_the_output_file_alone() {
    let folder = scratch();
    fs::write(folder.path().join("old"), "kept").unwrap();
    uahci!("raw sim,unc=0 --command 0x25 --count 1 --read 512 --out old").within(&folder).exits(1);
    assert_eq!(fs::read_to_string(folder.path().join("old")).unwrap(), "kept");
}

#[test]
fn mistakes_are_named() {
    for (options, complaint) in [
        ("0x25 --count 1", "--read"),
        ("0x35 --count 1 --destroy all", "--write"),
        ("0x25 --read 512", "65536 sectors"),
        ("0x25 --count 1 --read 511", "even number"),
        ("0xc8 --count 1 --read 512 --lba 0x10000000", "28-bit"),
        ("0x60 --feature 1 --read 512", "--identify"),
        ("0xe5 --out file", "nothing to save"),
        ("0xec --out missing/file", "missing/file"),
    ] {
        uahci!("raw sim --command {options}").exits(2).complains(complaint);
    }
    uahci!("raw sim --command 0xb0 --feature 0xda").exits(1).prints("C24Fh");
}

#[test]
fn data_that_would_go_the_wrong_way_is_refused() {
    uahci!("raw sim --command 0x35 --count 1 --read 512 --destroy all")
        .exits(2)
        .complains("use --write FILE");
    let read = uahci!("raw sim --command 0x25 --count 1 --write - --destroy all");
    read.stdin([0; 512]).exits(2).complains("use --read BYTES");
}

#[test]
fn an_overflow_is_not_blamed_on_the_cable() {
    let ran = uahci!("raw sim:4kn --command 0x25 --count 1 --read 512").exits(1);
    ran.complains("more data than was asked for");
    assert!(!ran.stderr.contains("cable"), "{ran}");
}

#[test]
fn leaving_a_background_write_same_behind_gets_a_warning() {
    // Write Same of LBA 0 in the background and in the foreground, and a read of an ERC limit.
    for (words, warns) in [
        ([2u16, 1, 0, 0, 0, 0, 1], true),
        ([2, 0x101, 0, 0, 0, 0, 1], false),
        ([3, 2, 1, 0, 0, 0, 0], false),
    ] {
        let mut key = words.map(u16::to_le_bytes).concat();
        key.resize(512, 0);
        let ran =
            uahci!("raw sim --command 0x3f --lba 0xe0 --write - --destroy all").stdin(key).ok();
        assert_eq!(ran.stderr.contains("in the background"), warns, "{ran}");
    }
}
