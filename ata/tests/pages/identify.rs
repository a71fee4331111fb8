use uahci_ata::{DeviceKind, Feature, Identify, Page, Rotation, SenseSupport};

use crate::{page, sealed};

const LBA: (usize, u16) = (49, 1 << 9);
const SIGNED: u16 = 0x4000;

fn bytes(words: &[(usize, u16)]) -> Page {
    let mut page = [0; 512];
    for (index, word) in words {
        page[index * 2..][..2].copy_from_slice(&word.to_le_bytes());
    }
    page
}

fn identify(words: &[(usize, u16)]) -> Identify {
    Identify::parse(&bytes(words))
}

#[test]
fn strings_are_swapped_trimmed_and_end_at_a_nul() {
    let id = Identify::parse(&page(&[(20, b"  BA1C  "), (46, b".1\x000yx"), (54, b"DW Cx ")]));
    assert_eq!([id.serial(), id.firmware(), id.model()], ["ABC1", "1.0", "WDC  x"]);
}

#[test]
fn no_byte_of_a_string_comes_out_as_a_control_character() {
    for byte in (1..b' ').chain(0x7f..=0xff) {
        let id = Identify::parse(&page(&[(54, &[byte, b'a', b' ', b'z'])]));
        assert_eq!(id.model(), format!("a\\x{byte:02x}z"));
    }
}

#[test]
fn the_checksum_counts_only_with_its_signature() {
    let signed = bytes(&[(0, 0x40), (255, 0xa5)]);
    assert!(!Identify::parse(&signed).checksum_ok());
    assert!(Identify::parse(&sealed(signed)).checksum_ok());
    assert!(identify(&[(0, 0x40)]).checksum_ok());
}

#[test]
fn compact_flash_is_not_atapi() {
    let kinds = [0x0040, 0x848a, 0x85c0].map(|word| identify(&[(0, word)]).kind());
    assert_eq!(kinds, [DeviceKind::Ata, DeviceKind::CompactFlash, DeviceKind::Atapi]);
}

#[test]
fn the_long_capacity_counts_only_with_48_bit_commands() {
    // 5,860,533,168 sectors, as on the label of a 3 TB drive.
    let both = [LBA, (60, 0xffff), (61, 0x0fff), (100, 0xa3b0), (101, 0x5d50), (102, 1)];
    assert_eq!(identify(&both).sectors(), 268_435_455);
    let id = identify(&[&both[..], &[(83, SIGNED | 1 << 10)]].concat());
    assert_eq!((id.sectors(), id.capacity()), (5_860_533_168, 3_000_592_982_016));
}

#[test]
fn sector_sizes_of_512n_512e_and_4kn() {
    let sizes = |word| {
        let id = identify(&[(106, word), (117, 2048)]);
        (id.logical_sector_size(), id.physical_sector_size())
    };
    assert_eq!([0x4000, 0x6003, 0x5000].map(sizes), [(512, 512), (512, 4096), (4096, 4096)]);
    assert_eq!(sizes(0xffff), (512, 512));
}

#[test]
fn words_of_all_ones_claim_nothing() {
    let id = Identify::parse(&[0xff; 512]);
    assert_eq!((id.smart(), id.sense_support()), (Feature::Unsupported, SenseSupport::Unsupported));
    assert_eq!((id.ncq_depth(), id.sct(), id.trim(), id.wwn()), (None, None, None, None));
    assert_eq!((id.rotation(), id.max_sata_speed(), id.security()), (None, None, None));
    assert!(!id.supports_gpl() && !id.supports_log_dma());
}

#[test]
fn sense_words_count_only_with_bit_15_of_word_86() {
    let sense = |word_86, word_120| {
        identify(&[(86, word_86), (119, SIGNED | 1 << 6), (120, word_120)]).sense_support()
    };
    assert_eq!(sense(0x8000, SIGNED | 1 << 6), SenseSupport::Enabled);
    assert_eq!(sense(0x8000, SIGNED), SenseSupport::Disabled);
    assert_eq!(sense(0x8000, 1 << 6), SenseSupport::Disabled);
    assert_eq!(sense(0, SIGNED | 1 << 6), SenseSupport::Unsupported);
}

#[test]
fn word_206_lists_the_sct_commands() {
    let sct = identify(&[(206, 0b1_0101)]).sct().unwrap();
    assert!(sct.write_same() && sct.feature_control());
    assert!(!sct.error_recovery_control() && !sct.data_tables());
    assert_eq!(identify(&[(206, 0b11_1100)]).sct(), None);
}

#[test]
fn queue_depth_link_speed_and_rotation() {
    let id = identify(&[(75, 31), (76, 1 << 8 | 0b1110), (77, 2 << 1), (217, 7200)]);
    assert_eq!((id.ncq_depth(), id.rotation()), (Some(32), Some(Rotation::Rpm(7200))));
    let speeds = [id.max_sata_speed(), id.current_sata_speed()].map(|it| it.unwrap().to_string());
    assert_eq!(speeds, ["6.0 Gb/s", "3.0 Gb/s"]);
}
