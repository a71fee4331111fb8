//! What keeps a drive from being written. Real tools make the images, or else `blkid` judges them.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::Command;

use tempfile::tempdir;
use uahci_qualify::Consent;

use crate::line::{Line, WRITE, simulator, watch};

const KIB: u64 = 1024;
/// Enough for XFS, and a multiple of no unit that a superblock is aligned to but the sector.
const SIZE: u64 = (320 * KIB + 84) * KIB;
const WIPE_START: &str = "dd if=/dev/zero of=$I bs=1M count=1 conv=notrunc";
const LUKS: &str =
    "printf x | cryptsetup luksFormat -q --pbkdf pbkdf2 --pbkdf-force-iterations 1000";

/// `$I` is the image, and `$S` the size of its sectors.
fn shell(script: &str, image: &Path, sector: u64) -> String {
    let path = std::env::var("PATH").unwrap() + ":/usr/sbin:/sbin";
    let mut command = Command::new("sh");
    command.args(["-ec", script]).env("I", image).env("S", sector.to_string()).env("PATH", path);
    let output = command.output().unwrap();
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

enum Maker {
    Tool(String),
    /// Bytes at offsets, and the type that `blkid` has to find.
    Bytes(Vec<(u64, Vec<u8>)>, &'static str),
}

fn words(length: usize, words: &[(usize, u32)]) -> Vec<u8> {
    let mut bytes = vec![0; length];
    words.iter().for_each(|(at, it)| bytes[*at..][..4].copy_from_slice(&it.to_le_bytes()));
    bytes
}

fn md(at: u64, major: u32) -> Maker {
    let own = if major == 1 { (144, (at / 512) as u32) } else { (8, 90) };
    let fields = [(0, 0xa92b_4efc), (4, major), own];
    let sum = (if major == 1 { 216 } else { 152 }, fields.iter().map(|it| it.1).sum());
    Maker::Bytes(vec![(at, words(4096, &[&fields[..], &[sum]].concat()))], "linux_raid_member")
}

fn lvm() -> Maker {
    let mut label = words(512, &[(8, 1), (20, 32)]);
    label[..8].copy_from_slice(b"LABELONE");
    label[24..64].copy_from_slice(b"LVM2 001abcdefghijklmnopqrstuvwxyz012345");
    let bit = |crc: u32, _| crc >> 1 ^ if crc & 1 == 0 { 0 } else { 0xedb8_8320 };
    let crc =
        label[20..].iter().fold(0xf597_a6cf, |crc, &it| (0..8).fold(crc ^ u32::from(it), bit));
    label[16..20].copy_from_slice(&crc.to_le_bytes());
    Maker::Bytes(vec![(512, label)], "LVM2_member")
}

fn zfs(label: u64) -> Maker {
    let uberblock =
        |slot: u64| (label + (128 + 4 * slot) * KIB, words(16, &[(0, 0xbab10c), (8, 5000)]));
    Maker::Bytes((1..9).map(uberblock).collect(), "zfs_member")
}

fn cases() -> Vec<(&'static str, Maker)> {
    let tool = |script: &str| Maker::Tool(script.into());
    let table = |kind| format!(r"printf '{kind}\nw\n' | fdisk -b $S $I");
    let floor = |unit| SIZE / unit * unit;
    let magic = |at, bytes: &[u8], kind| Maker::Bytes(vec![(at, bytes.to_vec())], kind);
    let mut reiser = words(64, &[(12, 18), (44, 4096)]);
    reiser[52..61].copy_from_slice(b"ReIsEr2Fs");
    let jfs = words(32, &[(0, 0x3153_464a), (16, 4096), (20, 3 << 16 | 12), (24, 512), (28, 9)]);
    vec![
        ("an MBR", tool(&table(r"o\nn\np\n1\n\n"))),
        ("a GPT", tool(&table("g"))),
        ("a GPT", tool(&format!("{}; {WIPE_START}", table("g")))),
        ("an ext", tool("mkfs.ext2 -q -b 4096 $I")),
        ("an ext", tool("mkfs.ext4 -q $I")),
        ("an XFS", tool("mkfs.xfs -q -s size=$S $I")),
        ("a btrfs", tool("mkfs.btrfs -q $I")),
        ("an NTFS", tool("mkfs.ntfs -q -F -Q -s $S $I")),
        ("a FAT", tool("mkfs.fat -F 16 -S $S $I")),
        ("a FAT", tool("mkfs.fat -F 32 -s 1 -S $S $I")),
        ("an exFAT", tool("mkfs.exfat $I")),
        ("a LUKS", tool(&format!("{LUKS} --type luks1 $I -"))),
        ("a LUKS", tool(&format!("{LUKS} --luks2-keyslots-size 1M --sector-size $S $I -"))),
        ("swap", tool("mkswap $I")),
        ("swap", tool("mkswap -p 65536 $I")),
        ("an LVM", lvm()),
        ("an Intel", magic(SIZE - 1024, b"Intel Raid ISM Cfg Sig. ", "isw_raid_member")),
        ("a DDF", magic(SIZE - 512, b"\xde\x11\xde\x11", "ddf_raid_member")),
        ("a UFS", magic(64 * KIB + 1372, b"\x19\x01\x54\x19", "ufs")),
        ("a JFS", magic(32 * KIB, &jfs, "jfs")),
        ("a Reiser", magic(64 * KIB, &reiser, "reiserfs")),
        ("a Squash", magic(0, &words(32, &[(0, 0x7371_7368), (28, 4)]), "squashfs")),
        ("an md", md(floor(64 * KIB) - 64 * KIB, 0)),
        ("an md", md(floor(4 * KIB) - 8 * KIB, 1)),
        ("an md", md(0, 1)),
        ("an md", md(4 * KIB, 1)),
        ("a ZFS", zfs(0)),
        ("a ZFS", zfs(256 * KIB)),
        ("a ZFS", zfs(floor(256 * KIB) - 512 * KIB)),
        ("a ZFS", zfs(floor(256 * KIB) - 256 * KIB)),
    ]
}

fn drives_that_hold_something_are_left_alone(model: &str, sector: u64) {
    let (folder, cases) = (tempdir().unwrap(), cases());
    let image = |bay: usize| folder.path().join(format!("{bay}.img"));
    let mut spec = format!("sim:{model},ports={}", cases.len());
    for (bay, (name, maker)) in cases.iter().enumerate() {
        let file = File::create(image(bay)).unwrap();
        file.set_len(SIZE).unwrap();
        match maker {
            Maker::Tool(script) => drop(shell(script, &image(bay), sector)),
            Maker::Bytes(parts, kind) => {
                parts.iter().for_each(|(at, bytes)| file.write_all_at(bytes, *at).unwrap());
                let found = shell("blkid -p -o value -s TYPE $I || true", &image(bay), sector);
                assert_eq!(found.trim(), *kind, "{bay}: {name}");
            }
        }
        spec += &format!(",image@{bay}={}", image(bay).display());
    }
    let start = |bay| {
        let mut bytes = vec![0; 64 << 10];
        File::open(image(bay)).unwrap().read_exact_at(&mut bytes, 0).unwrap();
        bytes
    };
    let (before, sim) = (Vec::from_iter((0..cases.len()).map(start)), simulator(&spec));
    let mut line = Line::start(watch(WRITE, &folder.path().join("run")), &[&sim]);
    for (bay, (name, _)) in cases.iter().enumerate() {
        line.ends(bay, &format!("left alone: it holds {name}"));
    }
    assert_eq!(line.stop().tally(), format!("{0} drives: {0} incomplete", cases.len()));
    assert!((0..cases.len()).map(start).eq(before));
}

#[test]
fn at_512_bytes_a_sector() {
    drives_that_hold_something_are_left_alone("hdd", 512);
}

#[test]
fn at_4096_bytes_a_sector() {
    drives_that_hold_something_are_left_alone("4kn", 4096);
}

#[test]
fn only_a_drive_that_is_seen_to_be_blank_is_taken_without_leave_to_overwrite() {
    let folder = tempdir().unwrap();
    let sim = simulator("sim,ports=5,sectors=8192,serial=A,pending@0=0,unc@1=8191,locked@2");
    let mut random = fastrand::Rng::with_seed(1);
    let noise = Vec::from_iter((0..1 << 16).map(|_| random.u8(..)));
    for (port, bytes) in [(3, noise), (4, b"\x55\xaa".repeat(1 << 15))] {
        sim.with_drive(port, |drive| drive.poke(0, &bytes).unwrap()).unwrap();
    }
    let mut line = Line::start(watch(WRITE, folder.path()), &[&sim]);
    (0..3).for_each(|bay| drop(line.ends(bay, "left alone: it is not known to be blank")));
    (3..5).for_each(|bay| drop(line.ends(bay, &format!("finished A-{bay} passed"))));
    line.stop();

    let mut naming = watch(WRITE, folder.path());
    naming.set_consent(Consent::BlankOr(vec!["A-1".into()]));
    let mut line = Line::start(naming, &[&sim]);
    line.ends(0, "left alone");
    line.ends(1, "finished A-1 passed");
    line.stop();

    let mut overwriting = watch(WRITE, folder.path());
    overwriting.set_consent(Consent::Any);
    let mut line = Line::start(overwriting, &[&sim]);
    line.ends(0, "finished A passed");
    line.stop();
}
