//! The IDENTIFY DEVICE data log, 30h: what IDENTIFY says, in another layout, and a little more.

use crate::drive::deviation::Deviation;
use crate::drive::identity::{Bit, FIRMWARE, MODEL, SERIAL};
use crate::drive::page::{Page, bits};
use crate::drive::{Drive, cdl};

pub const PAGES: u16 = 9;
const LISTED: [u8; 8] = [0, 1, 2, 3, 4, 5, 6, 8];
/// In each qword: it holds something.
const VALID: u64 = 1 << 63;

/// What a hard disk is built to read and write in a year.
pub const RATED_TERABYTES: u64 = 550;

/// Bits of a qword, each with the IDENTIFY bit that it repeats.
type Repeats = [(u32, Bit)];

const CAPABILITIES: &Repeats = &[
    (1, Bit::WRITE_UNCORRECTABLE),
    (2, Bit::LOG_DMA),
    (3, Bit(119, 4)), // microcode in segments
    (5, Bit::SENSE),
    (7, Bit(84, 0)), // error logging
    (8, Bit(84, 1)), // self-test
    (11, Bit::GPL),
    (12, Bit::FUA),
    (14, Bit(83, 0)), // DOWNLOAD MICROCODE
    (16, Bit::APM),
    (17, Bit::PUIS),
    (18, Bit(83, 6)), // the spin-up command
    (20, Bit::LBA48),
    (22, Bit(83, 13)), // FLUSH CACHE EXT
    (23, Bit::SMART),
    (24, Bit::WRITE_CACHE),
    (25, Bit::LOOK_AHEAD),
    (29, Bit(82, 14)), // NOP
    (31, Bit(69, 5)),  // zeros after TRIM
    (32, Bit(69, 6)),  // no 28-bit commands
    (33, Bit(69, 8)),  // DOWNLOAD MICROCODE DMA
    (39, Bit(69, 14)), // the same data at each read after TRIM
    (41, Bit::ACCESSIBLE_MAX),
];
const SCT_CAPABILITIES: &Repeats = &[
    (0, Bit::SCT),
    (2, Bit::WRITE_SAME),
    (3, Bit::ERC),
    (4, Bit::FEATURE_CONTROL),
    (5, Bit::DATA_TABLES),
    // Functions 0001h, 0002h, 0101h and 0102h.
    (16, Bit::WRITE_SAME),
    (17, Bit::WRITE_SAME),
    (24, Bit::WRITE_SAME),
    (25, Bit::WRITE_SAME),
];
const SETTINGS: &Repeats = &[
    (2, Bit::APM_ON),
    (3, Bit::PUIS_ON),
    (6, Bit::SMART_ON),
    (7, Bit::LOOK_AHEAD_ON),
    (10, Bit::SENSE_ON),
    (13, Bit::WRITE_CACHE_ON),
];
const SECURITY: &Repeats = &[
    (0, Bit(128, 1)), // enabled
    (1, Bit(128, 2)), // locked
    (2, Bit(128, 3)), // frozen
    (3, Bit(128, 4)), // out of attempts
    (4, Bit(128, 5)), // enhanced erase
    (5, Bit(128, 8)), // maximum level
    (6, Bit::SECURITY),
];
/// The feature set, its three operations, and antifreeze.
const SANITIZE: &Repeats =
    &[(1, Bit::SANITIZE), (2, Bit(59, 13)), (3, Bit(59, 14)), (4, Bit(59, 15)), (5, Bit(59, 10))];
const SATA_CAPABILITIES: &Repeats = &[
    // The three speeds.
    (0, Bit(76, 1)),
    (1, Bit(76, 2)),
    (2, Bit(76, 3)),
    (7, Bit::NCQ),
    (8, Bit(76, 9)), // the host's power requests
    (9, Bit::PHY_COUNTERS),
    (11, Bit(76, 12)), // priority
    (14, Bit::LOG_10_DMA),
    (17, Bit::QUEUED_SEND),
    (19, Bit(78, 2)), // auto-activate
    (20, Bit::DIPM),
    (23, Bit(78, 6)), // settings preservation
    (24, Bit::AUTOSENSE),
];
const SATA_SETTINGS: &Repeats = &[(4, Bit(79, 2)), (5, Bit::DIPM_ON), (8, Bit(79, 6))];

impl Drive {
    pub(super) fn identify_data_page(&self, number: u16) -> Page {
        let id = &self.identity;
        let word = |index| u64::from(id.word(index));
        let repeat = |table: &Repeats| -> u64 {
            table.iter().map(|&(bit, source)| u64::from(id.has(source)) << bit).sum()
        };
        let mut page = Page::ZERO;
        let qwords: &[(usize, u64)] = match number {
            0 => {
                page.put_bytes(0, &[1, 0, 0, 0, 0, 0, 0, 0, LISTED.len() as u8]);
                page.put_bytes(9, &LISTED);
                return page;
            }
            1 => return self.identify_page(),
            2 => {
                let sizes = bits(&[(62, id.has(Bit(106, 13))), (61, id.has(Bit(106, 12)))]);
                &[
                    (8, self.sectors()),
                    (16, sizes | (word(106) & 0xf) << 16),
                    (24, word(118) << 16 | word(117)),
                ]
            }
            3 => {
                let fault_sense = id.has(Bit::SENSE) && !self.config.no_fault_sense;
                // Two fields of 128 bits, each with its valid bit at the very top.
                if id.has(Bit(87, 8)) {
                    (0..4).for_each(|index| page.put(56 + 2 * index, 2, word(108 + index)));
                    page.put(64, 8, VALID);
                }
                if !id.is_solid_state() {
                    page.put(80, 4, RATED_TERABYTES);
                    // Per year, in terabytes, reads and writes together.
                    page.put_bytes(92, &[0x0e, 0x04, 0x01, 0x80]);
                }
                if self.has_limits() {
                    // With the total time, and then the shortest limit and the longest.
                    let fields =
                        [(168, 0b11), (176, cdl::SHORTEST_MICROS), (184, cdl::LONGEST_MICROS)];
                    fields.iter().for_each(|&(at, it)| page.put(at, 8, VALID | u64::from(it)));
                }
                let more = bits(&[
                    (45, fault_sense),
                    (47, self.has_success_sense()),
                    (49, self.can_format()),
                ]);
                &[
                    (8, repeat(CAPABILITIES) | more),
                    (16, self.microcode_capabilities()),
                    (24, word(217)),
                    (32, word(168)),
                    (72, id.has(Bit::TRIM).into()),
                    (144, repeat(SCT_CAPABILITIES)),
                ]
            }
            4 => {
                let more = bits(&[(18, self.limits.reports), (21, self.limits.enabled)]);
                let withheld = bits(&[(10, self.does(Deviation::SenseMissingFromLog))]);
                &[(8, repeat(SETTINGS) & !withheld | more)]
            }
            5 => {
                let identify = id.page();
                for (at, field) in [(8, SERIAL), (32, FIRMWARE), (48, MODEL)] {
                    page.put_bytes(at, &identify.0[field.start * 2..field.end * 2]);
                }
                &[]
            }
            6 => &[(16, repeat(SECURITY)), (48, repeat(SANITIZE))],
            8 => &[(8, repeat(SATA_CAPABILITIES)), (16, repeat(SATA_SETTINGS) | word(77) >> 1 & 7)],
            _ => return page,
        };
        page.put(0, 8, VALID | u64::from(number) << 16 | 1);
        qwords.iter().for_each(|&(at, value)| page.put(at, 8, VALID | value));
        page
    }
}
