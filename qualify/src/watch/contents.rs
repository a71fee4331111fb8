//! Whether a drive holds something that somebody may want, by the signatures at its two ends.
//!
//! No checksum is asked for: a damaged superblock still guards data.

use uahci::ata::{Identify, Lba};
use uahci::{AsyncDrive, Limits};

const KIB: u64 = 1024;
/// ZFS has two of these at each end, and nothing else lies further in.
const LABEL: u64 = 256 * KIB;
const MD: u32 = 0xa92b_4efc;
const DDF: u32 = 0xde11_de11;
const UFS: [u32; 2] = [0x0001_1954, 0x1954_0119];
const UBERBLOCK: u64 = 0x00ba_b10c;
/// It ends the settings in a ZFS label. A spare or a cache drive has those, and no uberblock.
const ZFS_CHECKSUM: u64 = 0x0210_da7a_b10c_7a11;

/// Names what it finds. An error leaves open whether there is anything.
pub async fn find(
    drive: &mut AsyncDrive,
    identity: &Identify,
) -> uahci::Result<Option<&'static str>> {
    let (sector, sectors) = (u64::from(Limits::sector_size_of(identity)?), identity.sectors());
    let size = sectors.saturating_mul(sector);
    let head = 0..(2 * LABEL).div_ceil(sector).min(sectors);
    let tail = (size / LABEL).saturating_sub(2) * LABEL / sector..sectors;
    let mut ends = Ends { size, parts: Vec::new() };
    for part in [head, tail] {
        let mut bytes = vec![0; ((part.end - part.start) * sector) as usize];
        drive.read(Lba::from_register(part.start), &mut bytes).await?;
        ends.parts.push((part.start * sector, bytes));
        if let Some(name) = ends.name() {
            return Ok(Some(name));
        }
    }
    Ok(None)
}

struct Ends {
    size: u64,
    /// What has been read, each with its offset.
    parts: Vec<(u64, Vec<u8>)>,
}

impl Ends {
    /// What encloses another comes before it: a RAID member can begin with a file system.
    fn name(&self) -> Option<&'static str> {
        let before_end = |unit: u64, bytes| (self.size / unit * unit).wrapping_sub(bytes);
        let md = [0, 4 * KIB, before_end(4 * KIB, 8 * KIB), before_end(64 * KIB, 64 * KIB)];
        let gpt = [512, 4 * KIB, before_end(1, 512), before_end(1, 4 * KIB)];
        let labels = [0, LABEL, before_end(LABEL, 2 * LABEL), before_end(LABEL, LABEL)];
        let doubling = |first: u64| [0, 1, 2, 3, 4].map(|shift| first << shift);
        let page_ends = doubling(4 * KIB).map(|page| page - 10);
        let swap = ["SWAPSPACE2", "SWAP-SPACE", "S1SUSPEND", "S2SUSPEND", "ULSUSPEND"];
        let ufs = [8 * KIB, 64 * KIB, 256 * KIB].map(|start| start + 1372);
        let is_ufs =
            |it: &u32| self.has(ufs, &it.to_le_bytes()) || self.has(ufs, &it.to_be_bytes());
        let [last, last_but_one] = [1, 2].map(|n| [512, 4 * KIB].map(|it| before_end(1, n * it)));
        let found = [
            (self.has(md, &MD.to_le_bytes()) || self.has(md, &MD.to_be_bytes()), "an md member"),
            (self.has(last_but_one, b"Intel Raid ISM Cfg Sig. "), "an Intel RAID member"),
            (self.has(last, &DDF.to_be_bytes()), "a DDF RAID member"),
            (self.has([0, 512, 1024, 1536], b"LABELONE"), "an LVM volume"),
            (self.has([0], b"LUKS\xba\xbe"), "a LUKS volume"),
            (self.has(doubling(16 * KIB), b"SKUL\xba\xbe"), "a LUKS volume"),
            (self.has([3], b"-FVE-FS-"), "a BitLocker volume"),
            (self.has([0], b"bluestore block device"), "a Ceph volume"),
            (self.has([4 * KIB + 24], b"\xc6\x85\x73\xf6"), "a bcache or bcachefs volume"),
            (self.has(gpt, b"EFI PART"), "a GPT partition table"),
            (labels.into_iter().any(|at| self.is_zfs_label(at)), "a ZFS member"),
            (self.is_ext(), "an ext file system"),
            (self.has([0], b"XFSB"), "an XFS file system"),
            (self.has([64 * KIB + 64], b"_BHRfS_M"), "a btrfs file system"),
            (self.has([KIB], b"\x10\x20\xf5\xf2"), "an F2FS file system"),
            (self.has([3], b"NTFS    "), "an NTFS file system"),
            (self.has([3], b"EXFAT   "), "an exFAT file system"),
            (self.has([3], b"ReFS\0\0\0\0"), "a ReFS file system"),
            (self.has([32], b"NXSB"), "an APFS file system"),
            (self.has([KIB], b"H+\0\x04") || self.has([KIB], b"HX\0\x05"), "an HFS+ file system"),
            (self.has([32 * KIB + 1], b"CD001"), "an ISO 9660 file system"),
            (self.has([32 * KIB + 1], b"BEA01"), "a UDF file system"),
            (UFS.iter().any(is_ufs), "a UFS file system"),
            (self.has([32 * KIB], b"JFS1"), "a JFS file system"),
            (self.has([64 * KIB + 52], b"ReIsEr"), "a ReiserFS file system"),
            (self.has([0], b"hsqs"), "a SquashFS file system"),
            (self.is_fat(), "a FAT file system"),
            (swap.iter().any(|magic| self.has(page_ends, magic.as_bytes())), "swap space"),
            (self.is_mbr(), "an MBR partition table"),
        ];
        found.into_iter().find(|(is_there, _)| *is_there).map(|(_, name)| name)
    }

    /// Two bytes alone would match one randomly wiped drive in 65,536, so the block size must fit.
    fn is_ext(&self) -> bool {
        self.has([KIB + 56], b"\x53\xef") && self.has([KIB + 25], &[0; 3])
    }

    fn is_fat(&self) -> bool {
        let jumps = self.has([0], b"\xeb") || self.has([0], b"\xe9");
        let has_sector_size = [2, 4, 8, 16].into_iter().any(|high| self.has([11], &[0, high]));
        self.has([54], b"FAT1")
            || self.has([82], b"FAT32")
            || jumps && has_sector_size && self.boots()
    }

    /// A fill with the pattern 55h AAh has no valid boot flag.
    fn is_mbr(&self) -> bool {
        let flags = [446, 462, 478, 494];
        self.boots() && (self.has(flags, b"\0") || self.has(flags, b"\x80"))
    }

    fn boots(&self) -> bool {
        self.has([510], b"\x55\xaa")
    }

    fn is_zfs_label(&self, start: u64) -> bool {
        let ring = start.saturating_add(LABEL / 2);
        let slots = || (0..128).map(|slot| ring.saturating_add(slot * KIB));
        [u64::to_le_bytes, u64::to_be_bytes].into_iter().any(|bytes| {
            self.has(slots(), &bytes(UBERBLOCK)) || self.has([ring - 40], &bytes(ZFS_CHECKSUM))
        })
    }

    fn has(&self, places: impl IntoIterator<Item = u64>, magic: &[u8]) -> bool {
        places.into_iter().any(|at| {
            self.parts.iter().any(|(start, bytes)| {
                let offset = at.checked_sub(*start).and_then(|it| usize::try_from(it).ok());
                offset.and_then(|it| bytes.get(it..)).is_some_and(|it| it.starts_with(magic))
            })
        })
    }
}
