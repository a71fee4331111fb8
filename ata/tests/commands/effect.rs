//! The gate that keeps a read-only drive's data safe. The lists here are in numbers on purpose:
//! they share nothing with the table that they check.

use uahci_ata::{Command, Effect, Lba, LogAddress, Opcode, Pace, Protocol, Transfer};

const PROTOCOLS: [Protocol; 8] = {
    use Protocol::*;
    [NonData, PioIn, PioOut, DmaIn, DmaOut, QueuedNonData, QueuedIn, QueuedOut]
};

/// Reads and verifies; logs and identity; power; flush; the sector buffer; diagnostics, sense and
/// settings that have an opcode of their own.
const ALWAYS_HARMLESS: &[u8] = &[
    0x20, 0x21, 0x24, 0x25, 0x29, 0x2A, 0x2B, 0x40, 0x41, 0x42, 0x60, 0xC4, 0xC8, 0xC9, //
    0x12, 0x27, 0x2F, 0x47, 0xA1, 0xEC, 0xF8, //
    0x94, 0x98, 0xE0, 0xE1, 0xE2, 0xE3, 0xE5, 0xE6, //
    0xE7, 0xEA, //
    0xE4, 0xE8, 0xE9, 0xEB, //
    0x00, 0x08, 0x0B, 0x10, 0x51, 0x70, 0x77, 0x90, 0xC6,
];
/// Harmless for some subcommands or logs.
const SOMETIMES_HARMLESS: &[u8] = &[0x3F, 0x4A, 0x57, 0x65, 0x78, 0xB0, 0xB1, 0xB4, 0xEF];
const SECTOR_WRITES: &[u8] =
    &[0x30, 0x31, 0x34, 0x35, 0x39, 0x3A, 0x3B, 0x3C, 0x3D, 0x44, 0x61, 0xC5, 0xCA, 0xCB, 0xCE];

fn command(code: u8, feature: u16) -> Command {
    let protocol = Opcode(code).protocol(feature).unwrap_or(Protocol::NonData);
    Command::raw(Opcode(code), protocol, Transfer::None).with_feature(feature)
}

fn key(words: [u16; 3]) -> Vec<u8> {
    words.into_iter().flat_map(u16::to_le_bytes).collect()
}

fn log_writes(log: u8, pages: u8) -> [Command; 3] {
    [
        Command::smart_write_log(LogAddress(log), pages),
        Command::write_log_ext(LogAddress(log), 0, pages.into()),
        Command::write_log_dma_ext(LogAddress(log), 0, pages.into()),
    ]
}

fn harmless_features(code: u8) -> Vec<u16> {
    (0..=u16::MAX)
        .filter(|&feature| command(code, feature).effect(&[]) == Effect::Harmless)
        .collect()
}

#[test]
fn no_registers_or_protocol_make_an_unlisted_opcode_harmless() {
    let mut rng = fastrand::Rng::with_seed(1);
    let listed = |code: &u8| ALWAYS_HARMLESS.contains(code) || SOMETIMES_HARMLESS.contains(code);
    for code in (0..=u8::MAX).filter(|code| !listed(code)) {
        for protocol in PROTOCOLS {
            for feature in 0..=0xFF {
                let command = Command::raw(Opcode(code), protocol, Transfer::None)
                    .with_feature(feature)
                    .with_count(rng.u16(..) >> rng.u8(..16))
                    .with_lba(rng.u32(..256).into());
                assert_ne!(command.effect(&[3, 0, 2, 0, 1, 0]), Effect::Harmless, "{command:?}");
            }
        }
    }
}

#[test]
fn reads_pass_and_writes_need_a_flush() {
    for (codes, effect) in
        [(ALWAYS_HARMLESS, Effect::Harmless), (SECTOR_WRITES, Effect::WritesSectors)]
    {
        for &code in codes {
            assert_eq!(command(code, 0).effect(&[]), effect, "{code:02X}h");
        }
    }
    assert_eq!(Command::trim(1).effect(&[]), Effect::WritesSectors);
    assert_eq!(command(0x64, 1).with_auxiliary(1).effect(&[]), Effect::WritesSectors);
    assert_eq!(command(0x06, 0x0101).effect(&[]), Effect::Destructive);
}

#[test]
fn a_harmless_opcode_with_data_the_wrong_way_is_not() {
    for (code, protocol) in
        [(0x25, Protocol::DmaOut), (0x60, Protocol::QueuedOut), (0xE5, Protocol::PioOut)]
    {
        let command = Command::raw(Opcode(code), protocol, Transfer::Bytes(512));
        assert_eq!(command.effect(&[]), Effect::Destructive, "{command:?}");
    }
}

#[test]
fn only_known_subcommands_pass() {
    assert_eq!(
        harmless_features(0xB0),
        [0xD0, 0xD1, 0xD2, 0xD3, 0xD4, 0xD5, 0xD8, 0xD9, 0xDA, 0xDB]
    );
    // GET NATIVE MAX ADDRESS, DEVICE CONFIGURATION IDENTIFY and SANITIZE STATUS.
    assert_eq!([0x78, 0xB1, 0xB4].map(harmless_features), [[0], [0xC2], [0]]);
    // With COUNT bit 0, SANITIZE STATUS clears a failed sanitize operation.
    assert_eq!(command(0xB4, 0).with_count(1).effect(&[]), Effect::Destructive);

    let settings = harmless_features(0xEF);
    assert!([0x02, 0x82, 0x07, 0xC3].iter().all(|setting| settings.contains(setting)));
    // Vendors have 56h to 5Ch, D6h to DCh, and E0h.
    assert!(settings.iter().all(|setting| !matches!(setting, 0x56..=0x5C | 0xD6..)));

    let is_harmless =
        |&test: &u8| Command::smart_execute_offline(test).effect(&[]) == Effect::Harmless;
    let tests: Vec<_> = (0..=u8::MAX).filter(is_harmless).collect();
    assert_eq!(tests, [0, 1, 2, 3, 4, 0x7F, 0x81, 0x82, 0x83, 0x84]);
}

#[test]
fn an_sct_key_sector_is_judged_by_what_it_asks() {
    for write in log_writes(0xE0, 1) {
        for words in
            [[3, 1, 1], [3, 2, 2], [3, 5, 1], [4, 1, 1], [4, 1, 3], [4, 2, 0xD001], [5, 1, 2]]
        {
            assert_eq!(write.effect(&key(words)), Effect::Harmless, "{words:X?}");
        }
        let write_same = (0..0x200).map(|function| [2, function, 0]);
        let others =
            [[1, 2, 0], [4, 1, 0xD001], [0, 0, 0], [6, 1, 0], [0x0103, 1, 1], [0xC000, 1, 0]];
        for words in write_same.chain(others) {
            assert_eq!(write.effect(&key(words)), Effect::Destructive, "{words:X?}");
        }
        assert_eq!(write.effect(&[]), Effect::Destructive);
        assert_eq!(write.effect(&[3, 0]), Effect::Destructive);
    }
}

#[test]
fn other_log_writes_are_destructive() {
    let looks_harmless = key([3, 2, 1]);
    // Log E1h carries the sector of a Write Same.
    for (log, pages) in [(0xE0, 0), (0xE0, 2), (0xE1, 1), (0x15, 1), (0x80, 1), (0xBE, 1)] {
        for write in log_writes(log, pages) {
            assert_eq!(write.effect(&looks_harmless), Effect::Destructive, "{write}");
        }
    }
}

#[test]
fn slow_commands_get_the_time_that_they_need() {
    let [write, ..] = log_writes(0xE0, 1);
    assert_eq!(write.pace(&key([2, 0x0101, 0])), Pace::Long);
    assert_eq!(write.pace(&key([2, 0x0001, 0])), Pace::Normal);
    assert_eq!(Command::smart_execute_offline(0x82).pace(&[]), Pace::Long);
    assert_eq!(Command::smart_execute_offline(0x02).pace(&[]), Pace::Normal);
    assert_eq!(Command::flush().pace(&[]), Pace::Flush);
    assert_eq!(command(0x25, 0).with_lba(Lba::MAX).pace(&[]), Pace::Normal);
}

#[test]
fn only_a_read_of_log_e0_spares_a_background_run() {
    assert!(Command::smart_read_log(LogAddress(0xE0), 1).is_sct_status_read());
    assert!(Command::read_log_ext(LogAddress(0xE0), 0, 1).is_sct_status_read());
    assert!(!Command::read_log_ext(LogAddress(0xE1), 0, 1).is_sct_status_read());
    assert!(!log_writes(0xE0, 1).iter().any(Command::is_sct_status_read));
}
