//! A drive's options, in one table.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use super::deviation::{BREAKS, Deviation, VARIANTS};
use super::erase::{FROZEN, Frozen, OPERATIONS};
use super::flaws::{Flaw, FlawKind};
use super::{DriveError, cdl, format, microcode};
use crate::spec::value::{Parsed, look_up, number, size, split, time};
use crate::spec::{Options, options};

const LBA_MAX: u64 = (1 << 48) - 1;

options! {
    /// What a drive's options add up to.
    pub struct DriveConfig {
        /// A built-in drive or a capture folder.
        pub model: String,
        pub flaws: Vec<Flaw>,
        pub deviations: Vec<Deviation>,
        pub device_fault_after: Option<u64>,
        pub temperature: Option<i8>,
        pub no_temperature: bool,
        pub fill_pace: Option<Pace>,
        pub saved_status_changes: u8,
        pub sense_by_default: bool,
        pub missing_logs: Vec<u8>,
        pub bad_checksums: Vec<u8>,
        pub sct_word: Option<u16>,
        pub frozen: Vec<Frozen>,
        /// The operations of Sanitize, as bits of IDENTIFY word 59.
        pub sanitize: Option<u16>,
    }

    "sectors" = "N", "the capacity in logical sectors"
        => sectors: Option<u64> = |v| Some(number(v, 1..=LBA_MAX)?);
    "image" = "FILE", "the medium, as a sparse raw file (1 GiB if new); more drives get FILE.1 and so on"
        => image: Option<PathBuf> = |v| Some(v.into());
    "name" = "TEXT", "the model string"
        => name: Option<String> = |v| Some(text(v, 40)?);
    "serial" = "TEXT", "the serial number; more drives get TEXT-1 and so on"
        => serial: Option<String> = |v| Some(text(v, 20)?);
    "firmware" = "TEXT", "the firmware revision"
        => firmware: Option<String> = |v| Some(text(v, 8)?);
    "depth" = "N", "the NCQ depth"
        => depth: Option<u8> = |v| Some(number(v, 1..=32)?);

    "unc" = "LBA[-LAST]", "unreadable and unwritable; repeatable, like the six that follow",
        |c, v| c.flaws.push(flaw(v, FlawKind::Dead)?);
    "pending" = "LBA[-LAST]", "unreadable until written, then reallocated",
        |c, v| c.flaws.push(flaw(v, FlawKind::Pending)?);
    "weak" = "LBA[-LAST]", "the first read succeeds with sense data, and reallocates",
        |c, v| c.flaws.push(flaw(v, FlawKind::Weak)?);
    "slow" = "LBA[-LAST]:TIME", "takes this much longer, or fails at the ERC limit",
        |c, v| c.flaws.push(slow(v)?);
    "corrupt" = "LBA[-LAST]", "reads give wrong data and no error",
        |c, v| c.flaws.push(flaw(v, FlawKind::Corrupt)?);
    "misplaced" = "LBA[-LAST]", "holds what was written for the next sector",
        |c, v| c.flaws.push(flaw(v, FlawKind::Misplaced)?);
    "lost-write" = "LBA[-LAST][:N]", "writes after the first N (default 0) succeed and store nothing",
        |c, v| c.flaws.push(lost_write(v)?);

    "device-fault", "DEVICE FAULT until a power cycle",
        |c, _| c.device_fault_after = Some(0);
    "device-fault-after" = "N", "the same, once N commands have passed",
        |c, v| c.device_fault_after = Some(number(v, 0..=u64::MAX)?);
    "device-fault-returns", "after a power cycle the fault comes back with the first write"
        => device_fault_returns;
    "identifies-in-fault", "IDENTIFY works in spite of DEVICE FAULT" => identifies_in_fault;
    "failing", "an attribute is below its threshold, and the SMART verdict is a failure" => failing;
    "self-test-fails", "self-tests fail half way" => self_test_fails;
    "self-test-ignored", "self-tests are accepted, and neither run nor logged" => self_test_ignored;
    "flush-ignored", "FLUSH CACHE and standby succeed, and leave the data in the cache"
        => flush_ignored;
    "flush-fails", "FLUSH CACHE is aborted" => flush_fails;
    "temperature" = "CELSIUS|none", "the temperature, or no sensor",
        |c, v| temperature(c, v)?;
    "heat" = "N", "one degree warmer for every N reads, writes and verifies, up to 99"
        => heat: Option<u64> = |v| Some(number(v, 1..=u64::MAX)?);

    "latency" = "TIME", "what each command takes (default 0)"
        => latency: Duration = |v| time(v)?;
    "iops" = "N", "the most commands that end in a second, evenly spaced"
        => spacing: Duration = |v| Duration::from_secs(1) / number(v, 1..=1_000_000_000)?;
    "flush-time" = "TIME", "what a flush takes besides"
        => flush_time: Duration = |v| time(v)?;
    "spin-up" = "TIME", "from power-on or standby until the drive is ready"
        => spin_up: Duration = |v| time(v)?;
    "self-test-time" = "TIME", "a short self-test (default 500ms); an extended one takes twice that"
        => self_test_time: Option<Duration> = |v| Some(time(v)?);
    "fill-time" = "TIME", "a Write Same of the whole drive (default 2s, or 1h with filling)",
        |c, v| c.fill_pace = Some(Pace::WholeDrive(time(v)?));
    "fill-rate" = "SIZE", "the same, as bytes per second",
        |c, v| c.fill_pace = Some(Pace::BytesPerSecond(size(v)?));

    "filling", "a background Write Same of zeros over the whole drive is running" => filling;
    "self-testing", "an extended self-test is running" => self_testing;
    "saved-status", "log 25h holds saved internal status" => saved_status;
    "saved-status-changes" = "N", "the drive saves anew after each of the first N reads of that data",
        |c, v| (c.saved_status, c.saved_status_changes) = (true, number(v, 0..=u8::MAX)?);
    "status-pages" = "N", "the last page of internal status data (default 9)"
        => status_pages: Option<u16> = |v| Some(number(v, 0..=u16::MAX - 1)?);
    "standby", "the drive is spun down" => standby;
    "puis" = "complete|incomplete", "power-up in standby, and what IDENTIFY gives until spin-up"
        => power_up_in_standby: Option<Puis> = |v| Some(look_up(PUIS, v)?);
    "locked", "the drive is security locked" => locked;
    "sense-on", "sense data reporting has been enabled" => sense_on;
    "sense-default", "sense data reporting is on after every power-on",
        |c, _| (c.sense_on, c.sense_by_default) = (true, true);
    "dipm", "device-initiated link power management has been enabled" => dipm;
    "smart-off", "SMART has been disabled" => smart_off;
    "atapi", "an ATAPI device" => atapi;

    "no-sense", "no sense data of any kind" => no_sense;
    "no-fault-sense", "sense data, but not during DEVICE FAULT" => no_fault_sense;
    "stray-bit-1", "STATUS bit 1 is set while sense data reporting is off, when it means nothing"
        => stray_bit_1;
    "no-autosense", "no sense data in log 10h" => no_autosense;
    "no-gpl", "no General Purpose Logging" => no_gpl;
    "no-smart", "no SMART, and so no SMART route to SCT" => no_smart;
    "no-ncq", "no NCQ" => no_ncq;
    "no-lba48", "28-bit commands only, and so no NCQ, GPL, sense data or TRIM" => no_lba48;
    "no-log-dma", "no READ or WRITE LOG DMA EXT" => no_log_dma;
    "no-log" = "ADDRESS", "lacks this log; without 10h there is no NCQ error state; repeatable",
        |c, v| c.missing_logs.push(number(v, 0..=u8::MAX)?);
    "no-sct", "no SCT",
        |c, _| c.sct_word = Some(0);
    "sct" = "MASK", "the SCT commands that there are, as IDENTIFY word 206",
        |c, v| c.sct_word = Some(number(v, 0..=u16::MAX)?);
    "early-sct", "SCT Status in the early format 2, and no power-on ERC limits" => early_sct;
    "fill-error" = "CODE", "the code of a failed foreground Write Same (17h; on ssd 14h)"
        => fill_error: Option<u16> = |v| Some(number(v, 1..=0xfffe)?);
    "sct-error" = "CODE", "every SCT command fails with this code"
        => sct_error: Option<u16> = |v| Some(number(v, 1..=0xfffe)?);

    "hidden" = "N", "the last N sectors are in a Host Protected Area, or beyond the accessible maximum"
        => hidden: u64 = |v| number(v, 0..=LBA_MAX)?;
    "dco-hidden" = "N", "a Device Configuration Overlay hides N sectors, after any of those"
        => dco_hidden: u64 = |v| number(v, 0..=LBA_MAX)?;
    "accessible-max", "Accessible Max Address Configuration, in place of HPA and DCO"
        => accessible_max;
    "stays-hidden", "the commands that uncover sectors succeed and do nothing" => stays_hidden;
    "frozen" = "security|sanitize|capacity", "this is frozen until a power cycle; repeatable",
        |c, v| c.frozen.push(look_up(FROZEN, v)?);
    "sanitize" = "crypto|block|overwrite", "Sanitize has only this operation; repeatable",
        |c, v| *c.sanitize.get_or_insert(0) |= look_up(OPERATIONS, v)?;
    "no-sanitize", "no Sanitize",
        |c, _| c.sanitize = Some(0);
    "no-security", "no password lock, and so no security erase" => no_security;
    "no-enhanced-erase", "only the normal security erase" => no_enhanced;
    "sanitizing", "a Sanitize is running" => sanitizing;
    "sanitize-failed", "the last Sanitize has failed" => sanitize_failed;
    "erase-time" = "TIME", "a Sanitize or security erase (default 2s, or 1h with sanitizing)"
        => erase_time: Option<Duration> = |v| Some(time(v)?);
    "erase-fails", "a Sanitize or security erase fails half way" => erase_fails;
    "survives" = "LBA[-LAST]", "a Sanitize, security erase or Write Same passes over it, and succeeds",
        |c, v| c.flaws.push(flaw(v, FlawKind::Survives)?);

    "breaks" = "RULE", "goes against this one rule of the manuals; repeatable",
        |c, v| c.deviations.push(look_up(BREAKS, v)?);
    "variant" = "READING", "sides with other makers where they differ; repeatable",
        |c, v| c.deviations.push(look_up(VARIANTS, v)?);
    "bad-checksum" = "ADDRESS", "this log's pages do not add up; repeatable",
        |c, v| c.bad_checksums.push(number(v, 0..=u8::MAX)?);
    "bad-log10" = "aborts|wrong-tag", "log 10h is listed, but of no use after an NCQ error"
        => bad_log10: Option<BadLog10> = |v| Some(look_up(BAD_LOG_10, v)?);
    "log-dma-fails", "READ LOG DMA EXT is claimed, and aborted" => log_dma_fails;
    "directory-hangs", "a read of a log directory never ends" => directory_hangs;
    "poll-freezes", "an SCT Status read within a second of a write never ends" => poll_freezes;
    "broken-ncq", "NCQ is claimed, and using it is a violation" => broken_ncq;
    "broken-queued-trim", "queued TRIM is claimed, and using it is a violation"
        => broken_queued_trim;
    "max-sectors" = "N", "a longer read or write is a violation"
        => max_sectors: Option<u64> = |v| Some(number(v, 1..=65536)?);
    "max-trim" = "N", "a TRIM of more sectors is a violation"
        => max_trim: Option<u64> = |v| Some(number(v, 0..=u64::MAX)?);

    "cdl" = "TIME[:skip|abort]", "duration limits have been enabled, with this total in descriptors 1"
        => limit: Option<(u32, u64)> = |v| Some(cdl::option(v)?);
    "no-cdl", "no command duration limits" => no_cdl;
    "no-success-sense", "duration limits, but no log 0Fh to tell of them" => no_success_sense;
    "ignores-cdl", "a write of log 18h succeeds and stores nothing" => ignores_limits;

    "microcode" = "none|whole|segmented|pio|dma", "DOWNLOAD MICROCODE: none, mode 07h, also 03h, or every mode by one protocol"
        => microcode: Option<microcode::Kind> = |v| Some(look_up(microcode::KINDS, v)?);
    "segments" = "MIN[-MAX]", "the blocks in a segment of microcode (default 1-256)"
        => segments: Option<RangeInclusive<u16>> = |v| Some(microcode::segments(v)?);
    "firmware-size" = "SIZE", "an image is this long; without it any length will do"
        => firmware_size: Option<u64> = |v| Some(size(v)?);
    "firmware-time" = "TIME", "what saving or activating an image takes; a reset meanwhile ruins the drive"
        => firmware_time: Duration = |v| time(v)?;
    "new-firmware" = "TEXT", "the revision of any image (default: its checksum)"
        => new_firmware: Option<String> = |v| Some(text(v, 8)?);
    "saved-firmware", "an image waits for its activation" => saved_firmware;
    "update" = "rejects|ignores|restarts|eager", "it aborts an image; keeps its revision; restarts with no answer; does not defer"
        => update: Option<microcode::Quirk> = |v| Some(look_up(microcode::QUIRKS, v)?);
    "format-time" = "TIME", "what a change of sector size takes; a reset meanwhile spoils the medium"
        => format_time: Duration = |v| time(v)?;
    "format" = "none|in-bytes|wide-check|fails|ignores|broken-off", "it lacks that; lists bytes; checks 16 bits; fails; does nothing; was reset in one"
        => format: Option<format::Quirk> = |v| Some(look_up(format::QUIRKS, v)?);
}

/// How fast Write Same goes.
#[derive(Clone, Copy, Debug)]
pub enum Pace {
    BytesPerSecond(u64),
    WholeDrive(Duration),
}

/// What IDENTIFY gives before the drive has been told to spin up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Puis {
    Complete,
    Incomplete,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadLog10 {
    Aborts,
    WrongTag,
}

const PUIS: &[(&str, Puis)] = &[("complete", Puis::Complete), ("incomplete", Puis::Incomplete)];
const BAD_LOG_10: &[(&str, BadLog10)] =
    &[("aborts", BadLog10::Aborts), ("wrong-tag", BadLog10::WrongTag)];

impl DriveConfig {
    pub fn set(&mut self, name: &str, value: Option<&str>) -> Result<(), DriveError> {
        self.apply(name, value).map_err(|problem| match value {
            Some(value) => DriveError::option(format!("{name}={value}"), problem),
            None => DriveError::option(name, problem),
        })
    }
}

fn text(value: &str, most: usize) -> Parsed<String> {
    (value.len() <= most)
        .then(|| value.to_owned())
        .ok_or_else(|| format!("IDENTIFY has room for {most} bytes"))
}

fn flaw(lbas: &str, kind: FlawKind) -> Parsed<Flaw> {
    let (first, last) = split(lbas, '-');
    let first = number(first, 0..=LBA_MAX)?;
    let last = last.map_or(Ok(first), |last| number(last, first..=LBA_MAX))?;
    Ok(Flaw { lbas: first..=last, kind })
}

fn slow(value: &str) -> Parsed<Flaw> {
    let (lbas, delay) = split(value, ':');
    let delay = time(delay.ok_or("expected an LBA and a time, such as 1000:2s")?)?;
    flaw(lbas, FlawKind::Slow(delay))
}

fn lost_write(value: &str) -> Parsed<Flaw> {
    let (lbas, kept) = split(value, ':');
    flaw(lbas, FlawKind::LosesWrites(kept.map_or(Ok(0), |kept| number(kept, 0..=u64::MAX))?))
}

fn temperature(config: &mut DriveConfig, value: &str) -> Parsed {
    config.no_temperature = value.eq_ignore_ascii_case("none");
    if !config.no_temperature {
        let celsius = value.parse().ok().filter(|&celsius| celsius != i8::MIN);
        config.temperature = Some(celsius.ok_or("expected -127 to 127, or none")?);
    }
    Ok(())
}
