//! Playing back capture folders.

use std::fs;

use tempfile::TempDir;
use uahci_sim::Spec;

use crate::host::SIG;
use crate::rig::*;

/// A folder with the IDENTIFY data of a built-in drive, and these files.
fn folder(files: &[(&str, &[u8])]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("identify.bin"), Rig::new("hdd").page(IDENTIFY_DEVICE)).unwrap();
    for (name, bytes) in files {
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    folder
}

fn play(files: &[(&str, &[u8])]) -> Rig {
    Rig::new(folder(files).path().to_str().unwrap())
}

#[test]
fn pages_come_back_as_they_are_and_a_missing_one_is_aborted() {
    let mut rig = play(&[
        ("identify.bin", &[0x7f; 512]),
        ("smart-data.bin", &[1; 512]),
        ("gp-log-0c.bin", &[2; 1024]),
        ("smart-log-06.bin", &[3; 512]),
        ("notes.txt", b"ignored"),
    ]);
    assert_eq!(rig.page(IDENTIFY_DEVICE), [0x7f; 512]);
    assert_eq!(rig.page(smart(0xd0, 1, 0)), [1; 512]);
    assert_eq!(rig.log(0x0c, 1), [2; 512]);
    assert_eq!(rig.page(smart(0xd5, 1, 6)), [3; 512]);
    for missing in
        [smart(0xd1, 1, 0), smart(0xd5, 1, 0xe0), smart(0xd5, 1, 0x0c), cmd(0x2f, 0, 1, 0x20c)]
    {
        assert_eq!(rig.read(missing, 512).error, 0x04, "{missing:x?}");
    }
}

#[test]
fn sct_status_stays_as_captured_until_a_command_is_sent() {
    let mut rig = play(&[
        ("sct-status.bin", &[4; 512]),
        ("sct-temp-history.bin", &[6; 512]),
        ("sct-erc.bin", &[70, 0, 0, 1]),
        ("sct-features.bin", &[2, 0, 2, 0, 1, 0]),
    ]);
    assert_eq!(rig.sct_status(), [4; 512]);
    assert_eq!(rig.history(), [6; 512]);
    assert_eq!(rig.sct_status()[10..21], [4, 4, 4, 4, 0, 0, 5, 0, 1, 0, 4]);
    let keys: [&[u16]; 4] = [&[3, 2, 1], &[3, 2, 2], &[4, 2, 2], &[4, 3, 2]];
    assert_eq!(keys.map(|key| rig.key(key).good().sct()), [70, 256, 2, 1]);
    assert!(rig.key(&[4, 2, 1]).is_abort());
}

#[test]
fn the_verdict_is_the_captured_one_or_else_what_the_attributes_call_for() {
    let (mut data, mut thresholds) = ([0; 512], [0; 512]);
    data[2..6].copy_from_slice(&[5, 1, 0, 10]);
    thresholds[14..16].copy_from_slice(&[5, 10]);
    let verdict = |more: (&str, &[u8])| {
        let mut rig =
            play(&[("smart-data.bin", &data), ("smart-thresholds.bin", &thresholds), more]);
        rig.run(smart(0xda, 0, 0)).lba >> 8
    };
    assert_eq!(verdict(("other", b"")), 0x2cf4);
    assert_eq!(verdict(("smart-status.bin", &[0x4f, 0xc2])), 0xc24f);
    assert_eq!(verdict(("capture.json", br#"{"format_version":1}"#)), 0, "the drive gave none");
}

#[test]
fn an_atapi_device_has_its_signature_and_only_identify_packet_device() {
    let mut identify = [0; 512];
    identify[..2].copy_from_slice(&[0xc0, 0x85]);
    let mut rig = play(&[("identify.bin", &identify)]);
    assert_eq!(rig.host.read(SIG), 0xeb14_0101);
    let refused = rig.read(IDENTIFY_DEVICE, 512);
    assert_eq!((refused.error, refused.lba), (0x04, 0xeb_1401));
    assert_eq!(rig.page(cmd(0xa1, 0, 0, 0)), identify);

    identify[..2].copy_from_slice(&[0x8a, 0x84]);
    assert_eq!(play(&[("identify.bin", &identify)]).host.read(SIG), 0x101, "CompactFlash");
}

#[test]
fn a_damaged_file_is_named() {
    let mut directory = [0; 512];
    directory[2 * 4] = 8;
    let cases: [(&str, &[u8], &str); 8] = [
        ("identify.bin", &[0; 511], "511 bytes long instead of 512"),
        ("smart-data.bin", &[0; 1024], "1024 bytes long instead of 512"),
        ("gp-log-11.bin", &[0; 700], "700 bytes long"),
        ("smart-log-01.bin", &[], "0 bytes long"),
        ("gp-log-04.bin", &[0; 1024], "1024 bytes long instead of 4096"),
        ("sct-erc.bin", &[0; 3], "3 bytes long instead of 4"),
        ("capture.json", br#"{"format_version":2}"#, "capture format 2"),
        ("capture.json", b"{", "damaged"),
    ];
    for (name, bytes, problem) in cases {
        let folder = folder(&[("gp-log-00.bin", &directory), (name, bytes)]);
        let spec: Spec = format!("sim:{}", folder.path().display()).parse().unwrap();
        let error = spec.build().unwrap_err().to_string();
        assert!(error.contains(&format!("{name}: {problem}")), "{error}");
    }
}

#[test]
fn no_identify_data_causes_a_panic() {
    let mut rng = fastrand::Rng::with_seed(5);
    let mut played = 0;
    for round in 0..100 {
        let mut identify = [if round == 0 { 0xff } else { 0 }; 512];
        if round > 1 {
            rng.fill(&mut identify);
        }
        let mut rig = play(&[("identify.bin", &identify), ("sct-status.bin", &[0; 512])]);
        played += usize::from(rig.read(IDENTIFY_DEVICE, 512).data == identify);
        rig.read(cmd(0x25, 0, 1, rng.u64(..1 << 47)), 4096);
        rig.key(&[2, 0x101]);
        rig.run(cmd(0x27, 0, 0, 0));
        rig.power_cycle();
    }
    assert!(played > 50);
}

#[test]
fn a_folder_that_is_played_again_in_a_run_gets_another_serial() {
    let folder = folder(&[]);
    let (mut run, mut serials) = (Vec::new(), Vec::new());
    for ports in [1, 1, 2] {
        let spec: Spec = format!("sim:{},ports={ports}", folder.path().display()).parse().unwrap();
        let sim = spec.build_beside(&run).unwrap();
        let serial = |port| sim.with_drive(port, |drive| drive.serial().to_owned()).unwrap();
        serials.extend((0..ports).map(serial));
        run.push(sim);
    }
    let captured = &serials[0];
    assert!(!captured.contains('-'), "{captured}");
    assert_eq!(serials[1..], ["-1", "-2", "-1-1"].map(|suffix| format!("{captured}{suffix}")));
}
