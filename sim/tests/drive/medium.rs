//! Reads, writes, the cache, TRIM, flaws and images.

use std::fs;
use std::os::unix::fs::MetadataExt;

use uahci_sim::Spec;

use crate::rig::*;

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn sector(rig: &mut Rig, lba: u64) -> Vec<u8> {
    rig.page(cmd(0x25, 0, 1, lba))
}

fn put(rig: &mut Rig, lba: u64, byte: u8) -> Answer {
    rig.write(cmd(0x35, 0, 1, lba), &[byte; 512])
}

#[test]
fn every_kind_of_write_is_seen_by_every_kind_of_read() {
    const LBA: u64 = 0x0abc_def1;
    let command = |opcode| match opcode {
        0x60 | 0x61 => queued(opcode, 3, LBA),
        0x20 | 0x30 | 0xc4 | 0xc5 | 0xc8 | 0xca => {
            Cmd { device: 0x4a, ..cmd(opcode, 0, 3, 0xbc_def1) }
        }
        _ => cmd(opcode, 0, 3, LBA),
    };
    for (model, size) in [("hdd", 512), ("ssd", 512), ("4kn", 4096)] {
        let mut rig = Rig::new(model);
        for write in [0x30, 0x34, 0xc5, 0x39, 0xce, 0xca, 0x35, 0x3d, 0x61] {
            let data = noise(write.into(), 3 * size);
            rig.write(command(write), &data).good();
            for read in [0x20, 0x24, 0xc4, 0x29, 0xc8, 0x25, 0x60] {
                assert!(
                    rig.read(command(read), 3 * size).good().data == data,
                    "{write:x} {read:x}"
                );
            }
        }
    }
}

#[test]
fn random_writes_trims_and_power_losses_match_a_plain_array() {
    let folder = tempfile::tempdir().unwrap();
    for store in [String::new(), format!("image={}", folder.path().join("disk").display())] {
        let mut rig = Rig::new(&format!("ssd,sectors=96,{store}"));
        let mut rng = fastrand::Rng::with_seed(7);
        let (mut now, mut flushed) = (vec![0; 96 * 512], vec![0; 96 * 512]);
        for step in 0..400 {
            let (lba, count) = (rng.usize(..72), rng.usize(1..=24));
            let bytes = lba * 512..(lba + count) * 512;
            match rng.u8(..10) {
                0 => {
                    rig.power_cycle();
                    now.clone_from(&flushed);
                }
                1 => {
                    let mut ranges = ((count as u64) << 48 | lba as u64).to_le_bytes().to_vec();
                    ranges.resize(512, 0);
                    let trim = if rng.bool() { cmd(0x06, 1, 1, 0) } else { queued(0x64, 1, 0) };
                    rig.write(trim, &ranges).good();
                    rig.run(FLUSH).good();
                    now[bytes].fill(0);
                    flushed.clone_from(&now);
                }
                kind => {
                    let data = if kind < 6 {
                        vec![rng.u8(..2); bytes.len()]
                    } else {
                        noise(step, bytes.len())
                    };
                    rig.write(cmd(0x35, 0, count as u16, lba as u64), &data).good();
                    now[bytes].copy_from_slice(&data);
                }
            }
            assert!(rig.read(cmd(0x25, 0, 96, 0), now.len()).good().data == now, "step {step}");
        }
    }
}

#[test]
fn only_fua_a_flush_or_a_disabled_cache_outlasts_a_power_loss() {
    let mut rig = Rig::new("hdd");
    put(&mut rig, 0, 1).good();
    rig.run(FLUSH).good();
    rig.write(cmd(0x3d, 0, 1, 1), &[2; 512]).good();
    rig.write(Cmd { device: 0xc0, ..queued(0x61, 1, 2) }, &[3; 512]).good();
    assert!(!rig.drive(|drive| drive.has_unflushed_writes()));
    rig.write(queued(0x61, 1, 3), &[4; 512]).good();
    assert!(rig.drive(|drive| drive.has_unflushed_writes()));
    rig.power_cycle();
    rig.run(cmd(0xef, 0x82, 0, 0)).good();
    put(&mut rig, 4, 5).good();
    rig.power_cycle();
    assert_eq!([0, 1, 2, 3, 4].map(|lba| sector(&mut rig, lba)[0]), [1, 2, 3, 0, 5]);
}

#[test]
fn a_count_of_zero_is_the_largest_and_the_end_of_the_drive_gives_idnf() {
    let mut rig = Rig::new("hdd,sectors=65536");
    rig.run(cmd(0x42, 0, 0, 0)).good();
    rig.run(cmd(0x40, 0, 0, 65536 - 256)).good();
    for beyond in [cmd(0x42, 0, 0, 1), cmd(0x40, 0, 0, 65536 - 255)] {
        let answer = rig.run(beyond);
        assert_eq!((answer.registers(), answer.lba), ((0x51, 0x10), 65536));
    }
}

#[test]
fn a_bad_sector_is_named_in_the_registers_after_the_good_ones_before_it() {
    let mut rig = Rig::new("hdd,unc=0x5123456");
    let answer = rig.read(cmd(0x25, 0, 4, 0x512_3454), 2048);
    assert_eq!((answer.registers(), answer.lba), ((0x51, 0x40), 0x512_3456));
    assert_eq!((answer.data[1023], answer.data[1024]), (0, 0xee));
    let short = rig.run(Cmd { device: 0x45, ..cmd(0x40, 0, 4, 0x12_3454) });
    assert_eq!((short.lba, short.device), (0x12_3456, 0x45));
    assert_eq!(put(&mut rig, 0x512_3456, 1).registers(), (0x51, 0x40));
}

#[test]
fn a_pending_sector_is_counted_when_found_and_reallocated_when_written() {
    let mut rig = Rig::new("hdd,pending=7-8");
    let counts = |rig: &mut Rig| [5, 187, 197].map(|id| rig.attribute(id));
    assert_eq!(counts(&mut rig), [0, 0, 0]);
    assert_eq!(rig.run(cmd(0x42, 0, 16, 0)).lba, 7);
    assert_eq!(counts(&mut rig), [0, 1, 1]);
    put(&mut rig, 7, 1).good();
    assert_eq!(counts(&mut rig), [1, 1, 0]);
    assert_eq!(rig.run(cmd(0x42, 0, 16, 0)).lba, 8);
    rig.run(cmd(0x45, 0x55, 1, 2)).good();
    assert_eq!(rig.run(cmd(0x42, 0, 16, 0)).lba, 2);
}

#[test]
fn silent_flaws_give_wrong_data_with_a_good_status() {
    let mut rig = Rig::new("ssd,corrupt=1,misplaced=2,lost-write=4,lost-write=5:1");
    for pass in [10, 20] {
        (0..6).for_each(|lba| _ = put(&mut rig, lba, pass + lba as u8).good());
    }
    assert_eq!([0, 2, 3, 4, 5].map(|lba| sector(&mut rig, lba)[0]), [20, 23, 23, 0, 15]);
    assert_eq!(sector(&mut rig, 1).iter().filter(|&&byte| byte != 21).count(), 1);
}

#[test]
fn an_image_sets_the_capacity_takes_the_writes_and_stays_sparse() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("disk");
    fs::write(&path, [9; 4096]).unwrap();
    let mut rig = Rig::new(&format!("hdd,image={}", path.display()));
    assert_eq!((rig.word(100), sector(&mut rig, 7)[0]), (8, 9));
    put(&mut rig, 1, 5).good();
    assert_eq!(fs::read(&path).unwrap()[511..513], [9, 5]);

    let mut rig = Rig::new(&format!("hdd,sectors=2000000,image={}", path.display()));
    assert_eq!(sector(&mut rig, 1)[0], 5);
    rig.key(&[2, 0x101]).good();
    assert_eq!(sector(&mut rig, 1)[0], 0);
    let about = fs::metadata(&path).unwrap();
    assert!(about.len() == 2_000_000 * 512 && about.blocks() < 1000);
}

#[test]
fn a_drive_that_cannot_be_built_says_why() {
    let folder = tempfile::tempdir().unwrap();
    let odd = folder.path().join("odd");
    fs::write(&odd, [0; 700]).unwrap();
    for (target, message) in [
        ("sim:hdd,sectors=100,unc=100".to_owned(), "\"unc=100\": beyond the end"),
        ("sim:hdd,no-lba48,sectors=300000000".to_owned(), "at most 268435455"),
        ("sim:hhd".to_owned(), "name hdd, ssd, 4kn or a capture folder"),
        (format!("sim,image={}", odd.display()), "odd: 700 bytes are not whole sectors"),
        (format!("sim,image={}", folder.path().display()), "must be a regular file"),
    ] {
        let error = target.parse::<Spec>().unwrap().build().unwrap_err().to_string();
        assert!(error.contains(message), "{target}: {error}");
    }
}
