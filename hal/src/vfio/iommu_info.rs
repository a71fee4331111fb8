//! The addresses that an IOMMU accepts, which vfio-ioctls does not report.

use std::io;
use std::mem::offset_of;
use std::ops::Range;
use std::os::fd::AsRawFd;

use vfio_bindings::bindings::vfio::{
    VFIO_BASE, VFIO_IOMMU_INFO_CAPS, VFIO_IOMMU_TYPE1_INFO_CAP_IOVA_RANGE, VFIO_TYPE,
    vfio_info_cap_header as Header, vfio_iommu_type1_info as Info,
    vfio_iommu_type1_info_cap_iova_range as RangeList, vfio_iova_range as Entry,
};
use vmm_sys_util::ioctl::{_IOC_NONE, ioctl_expr, ioctl_with_mut_ptr};

/// For kernels before 5.4, which do not say: all but the MSI windows of Arm and x86.
const ASSUMED: [Range<u64>; 2] = [0..0x0800_0000, 0x0810_0000..0xFEE0_0000];

pub(super) fn usable_ranges(container: &impl AsRawFd) -> io::Result<Vec<Range<u64>>> {
    // The first answer says how much room the capabilities need.
    let brief = get_info(container, size_of::<Info>() as u32)?;
    let needed = field(&brief, offset_of!(Info, argsz)).map_or(0, u32::from_ne_bytes);
    Ok(parse(&get_info(container, needed)?).unwrap_or(ASSUMED.to_vec()))
}

fn get_info(container: &impl AsRawFd, size: u32) -> io::Result<Vec<u8>> {
    let mut info = size.to_ne_bytes().to_vec();
    info.resize(size_of::<Info>().max(size as usize), 0);
    let get_info = ioctl_expr(_IOC_NONE, VFIO_TYPE.into(), VFIO_BASE + 12, 0);
    // SAFETY: the kernel writes no more bytes than the first field says, and `info` has as many.
    match unsafe { ioctl_with_mut_ptr(container, get_info, info.as_mut_ptr()) } {
        0 => Ok(info),
        _ => Err(io::Error::last_os_error()),
    }
}

fn parse(info: &[u8]) -> Option<Vec<Range<u64>>> {
    let dword = |at| field(info, at).map(u32::from_ne_bytes);
    let qword = |at| field(info, at).map(u64::from_ne_bytes);
    if dword(offset_of!(Info, flags))? & VFIO_IOMMU_INFO_CAPS == 0 {
        return None;
    }
    let mut at = dword(offset_of!(Info, cap_offset)).filter(|&first| first != 0)? as usize;
    while u32::from(u16::from_ne_bytes(field(info, at)?)) != VFIO_IOMMU_TYPE1_INFO_CAP_IOVA_RANGE {
        at = dword(at + offset_of!(Header, next)).map(|n| n as usize).filter(|&next| next > at)?;
    }
    (0..dword(at + offset_of!(RangeList, nr_iovas))? as usize)
        .map(|index| {
            let entry = at + offset_of!(RangeList, iova_ranges) + index * size_of::<Entry>();
            let last = qword(entry + offset_of!(Entry, end))?;
            Some(qword(entry + offset_of!(Entry, start))?..last.saturating_add(1))
        })
        .collect()
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_found_behind_other_capabilities() {
        let dwords: [u32; 21] = [
            84,
            3,
            0x1000,
            0,
            24,
            0, // argsz, flags, page sizes, first capability
            0x1_0003,
            36,
            65535, // mappings left: 12 bytes, so the rest is unaligned
            0x1_0001,
            0,
            2,
            0, // two ranges, with inclusive ends
            0,
            0,
            0xFEDF_FFFF,
            0,
            0xFEF0_0000,
            0,
            u32::MAX,
            u32::MAX,
        ];
        let info: Vec<u8> = dwords.iter().flat_map(|dword| dword.to_le_bytes()).collect();
        assert_eq!(parse(&info), Some(vec![0..0xFEE0_0000, 0xFEF0_0000..u64::MAX]));
        assert!((0..info.len()).all(|cut| parse(&info[..cut]).is_none()));
    }
}
