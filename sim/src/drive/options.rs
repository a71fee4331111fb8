//! A drive's options, in one table.

use super::DriveError;
use super::config::{BadLog10, DriveConfig, Flaw, FlawKind, Pace, Puis};
use super::deviation::{BREAKS, VARIANTS};
use super::erase::{FROZEN, OPERATIONS};
use crate::spec::value::{Parsed, look_up, number, size, split, time};
use crate::spec::{Entry, table};

const LBA_MAX: u64 = (1 << 48) - 1;

type Apply = fn(&mut DriveConfig, &str) -> Parsed;

pub static DRIVE_OPTIONS: &[Entry<Apply>] = table! {
    "sectors" = "N", "the capacity in logical sectors",
        |c, v| c.sectors = Some(number(v, 1..=LBA_MAX)?);
    "image" = "FILE", "the medium, as a sparse raw file (1 GiB if new); more drives get FILE.1 and so on",
        |c, v| c.image = Some(v.into());
    "name" = "TEXT", "the model string",
        |c, v| c.name = Some(text(v, 40)?);
    "serial" = "TEXT", "the serial number; more drives get TEXT-1 and so on",
        |c, v| c.serial = Some(text(v, 20)?);
    "firmware" = "TEXT", "the firmware revision",
        |c, v| c.firmware = Some(text(v, 8)?);
    "depth" = "N", "the NCQ depth",
        |c, v| c.depth = Some(number(v, 1..=32)?);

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
    "device-fault-returns", "after a power cycle the fault comes back with the first write",
        |c, _| c.device_fault_returns = true;
    "identifies-in-fault", "IDENTIFY works in spite of DEVICE FAULT",
        |c, _| c.identifies_in_fault = true;
    "failing", "an attribute is below its threshold, and the SMART verdict is a failure",
        |c, _| c.failing = true;
    "self-test-fails", "self-tests fail half way",
        |c, _| c.self_test_fails = true;
    "self-test-ignored", "self-tests are accepted, and neither run nor logged",
        |c, _| c.self_test_ignored = true;
    "flush-ignored", "FLUSH CACHE and standby succeed, and leave the data in the cache",
        |c, _| c.flush_ignored = true;
    "flush-fails", "FLUSH CACHE is aborted",
        |c, _| c.flush_fails = true;
    "temperature" = "CELSIUS|none", "the temperature, or no sensor",
        |c, v| temperature(c, v)?;
    "heat" = "N", "one degree warmer for every N reads, writes and verifies, up to 99",
        |c, v| c.heat = Some(number(v, 1..=u64::MAX)?);

    "latency" = "TIME", "what each command takes (default 0)",
        |c, v| c.latency = time(v)?;
    "iops" = "N", "the most commands that end in a second, evenly spaced",
        |c, v| c.spacing = std::time::Duration::from_secs(1) / number(v, 1..=1_000_000_000)?;
    "flush-time" = "TIME", "what a flush takes besides",
        |c, v| c.flush_time = time(v)?;
    "spin-up" = "TIME", "from power-on or standby until the drive is ready",
        |c, v| c.spin_up = time(v)?;
    "self-test-time" = "TIME", "a short self-test (default 500ms); an extended one takes twice that",
        |c, v| c.self_test_time = Some(time(v)?);
    "fill-time" = "TIME", "a Write Same of the whole drive (default 2s, or 1h with filling)",
        |c, v| c.fill_pace = Some(Pace::WholeDrive(time(v)?));
    "fill-rate" = "SIZE", "the same, as bytes per second",
        |c, v| c.fill_pace = Some(Pace::BytesPerSecond(size(v)?));

    "filling", "a background Write Same of zeros over the whole drive is running",
        |c, _| c.filling = true;
    "self-testing", "an extended self-test is running",
        |c, _| c.self_testing = true;
    "saved-status", "log 25h holds saved internal status",
        |c, _| c.saved_status = true;
    "saved-status-changes" = "N", "the drive saves anew after each of the first N reads of that data",
        |c, v| (c.saved_status, c.saved_status_changes) = (true, number(v, 0..=u8::MAX)?);
    "status-pages" = "N", "the last page of internal status data (default 9)",
        |c, v| c.status_pages = Some(number(v, 0..=u16::MAX - 1)?);
    "standby", "the drive is spun down",
        |c, _| c.standby = true;
    "puis" = "complete|incomplete", "power-up in standby, and what IDENTIFY gives until spin-up",
        |c, v| c.power_up_in_standby = Some(look_up(PUIS, v)?);
    "locked", "the drive is security locked",
        |c, _| c.locked = true;
    "sense-on", "sense data reporting has been enabled",
        |c, _| c.sense_on = true;
    "sense-default", "sense data reporting is on after every power-on",
        |c, _| (c.sense_on, c.sense_by_default) = (true, true);
    "dipm", "device-initiated link power management has been enabled",
        |c, _| c.dipm = true;
    "smart-off", "SMART has been disabled",
        |c, _| c.smart_off = true;
    "atapi", "an ATAPI device",
        |c, _| c.atapi = true;

    "no-sense", "no sense data of any kind",
        |c, _| c.no_sense = true;
    "no-fault-sense", "sense data, but not during DEVICE FAULT",
        |c, _| c.no_fault_sense = true;
    "stray-bit-1", "STATUS bit 1 is set while sense data reporting is off, when it means nothing",
        |c, _| c.stray_bit_1 = true;
    "no-autosense", "no sense data in log 10h",
        |c, _| c.no_autosense = true;
    "no-gpl", "no General Purpose Logging",
        |c, _| c.no_gpl = true;
    "no-smart", "no SMART, and so no SMART route to SCT",
        |c, _| c.no_smart = true;
    "no-ncq", "no NCQ",
        |c, _| c.no_ncq = true;
    "no-lba48", "28-bit commands only, and so no NCQ, GPL, sense data or TRIM",
        |c, _| c.no_lba48 = true;
    "no-log-dma", "no READ or WRITE LOG DMA EXT",
        |c, _| c.no_log_dma = true;
    "no-log" = "ADDRESS", "lacks this log; without 10h there is no NCQ error state; repeatable",
        |c, v| c.missing_logs.push(number(v, 0..=u8::MAX)?);
    "no-sct", "no SCT",
        |c, _| c.sct_word = Some(0);
    "sct" = "MASK", "the SCT commands that there are, as IDENTIFY word 206",
        |c, v| c.sct_word = Some(number(v, 0..=u16::MAX)?);
    "early-sct", "SCT Status in the early format 2, and no power-on ERC limits",
        |c, _| c.early_sct = true;
    "fill-error" = "CODE", "the code of a failed foreground Write Same (17h; on ssd 14h)",
        |c, v| c.fill_error = Some(number(v, 1..=0xfffe)?);
    "sct-error" = "CODE", "every SCT command fails with this code",
        |c, v| c.sct_error = Some(number(v, 1..=0xfffe)?);

    "hidden" = "N", "the last N sectors are in a Host Protected Area, or beyond the accessible maximum",
        |c, v| c.erase.hidden = number(v, 0..=LBA_MAX)?;
    "dco-hidden" = "N", "a Device Configuration Overlay hides N sectors, after any of those",
        |c, v| c.erase.dco_hidden = number(v, 0..=LBA_MAX)?;
    "accessible-max", "Accessible Max Address Configuration, in place of HPA and DCO",
        |c, _| c.erase.accessible_max = true;
    "stays-hidden", "the commands that uncover sectors succeed and do nothing",
        |c, _| c.erase.stays_hidden = true;
    "frozen" = "security|sanitize|capacity", "this is frozen until a power cycle; repeatable",
        |c, v| c.erase.frozen.push(look_up(FROZEN, v)?);
    "sanitize" = "crypto|block|overwrite", "Sanitize has only this operation; repeatable",
        |c, v| *c.erase.sanitize.get_or_insert(0) |= look_up(OPERATIONS, v)?;
    "no-sanitize", "no Sanitize",
        |c, _| c.erase.sanitize = Some(0);
    "no-security", "no password lock, and so no security erase",
        |c, _| c.erase.no_security = true;
    "no-enhanced-erase", "only the normal security erase",
        |c, _| c.erase.no_enhanced = true;
    "sanitizing", "a Sanitize is running",
        |c, _| c.erase.sanitizing = true;
    "sanitize-failed", "the last Sanitize has failed",
        |c, _| c.erase.sanitize_failed = true;
    "erase-time" = "TIME", "a Sanitize or security erase (default 2s, or 1h with sanitizing)",
        |c, v| c.erase.time = Some(time(v)?);
    "erase-fails", "a Sanitize or security erase fails half way",
        |c, _| c.erase.fails = true;
    "survives" = "LBA[-LAST]", "a Sanitize, security erase or Write Same passes over it, and succeeds",
        |c, v| c.flaws.push(flaw(v, FlawKind::Survives)?);

    "breaks" = "RULE", "goes against this one rule of the manuals; repeatable",
        |c, v| c.deviations.push(look_up(BREAKS, v)?);
    "variant" = "READING", "sides with other makers where they differ; repeatable",
        |c, v| c.deviations.push(look_up(VARIANTS, v)?);
    "bad-checksum" = "ADDRESS", "this log's pages do not add up; repeatable",
        |c, v| c.bad_checksums.push(number(v, 0..=u8::MAX)?);
    "bad-log10" = "aborts|wrong-tag", "log 10h is listed, but of no use after an NCQ error",
        |c, v| c.bad_log10 = Some(look_up(BAD_LOG_10, v)?);
    "log-dma-fails", "READ LOG DMA EXT is claimed, and aborted",
        |c, _| c.log_dma_fails = true;
    "directory-hangs", "a read of a log directory never ends",
        |c, _| c.directory_hangs = true;
    "poll-freezes", "an SCT Status read within a second of a write never ends",
        |c, _| c.poll_freezes = true;
    "broken-ncq", "NCQ is claimed, and using it is a violation",
        |c, _| c.broken_ncq = true;
    "broken-queued-trim", "queued TRIM is claimed, and using it is a violation",
        |c, _| c.broken_queued_trim = true;
    "max-sectors" = "N", "a longer read or write is a violation",
        |c, v| c.max_sectors = Some(number(v, 1..=65536)?);
    "max-trim" = "N", "a TRIM of more sectors is a violation",
        |c, v| c.max_trim = Some(number(v, 0..=u64::MAX)?);

    "cdl" = "TIME[:skip|abort]", "duration limits have been enabled, with this total in descriptors 1",
        |c, v| c.limit = Some(super::cdl::option(v)?);
    "no-cdl", "no command duration limits",
        |c, _| c.no_cdl = true;
    "no-success-sense", "duration limits, but no log 0Fh to tell of them",
        |c, _| c.no_success_sense = true;
    "ignores-cdl", "a write of log 18h succeeds and stores nothing",
        |c, _| c.ignores_limits = true;

    "microcode" = "none|whole|segmented|pio|dma", "DOWNLOAD MICROCODE: none, mode 07h, also 03h, or every mode by one protocol",
        |c, v| c.microcode.kind = Some(super::microcode::kind(v)?);
    "segments" = "MIN[-MAX]", "the blocks in a segment of microcode (default 1-256)",
        |c, v| c.microcode.segments = Some(super::microcode::segments(v)?);
    "firmware-size" = "SIZE", "an image is this long; without it any length will do",
        |c, v| c.microcode.size = Some(size(v)?);
    "firmware-time" = "TIME", "what saving or activating an image takes; a reset meanwhile ruins the drive",
        |c, v| c.microcode.time = time(v)?;
    "new-firmware" = "TEXT", "the revision of any image (default: its checksum)",
        |c, v| c.microcode.revision = Some(text(v, 8)?);
    "saved-firmware", "an image waits for its activation",
        |c, _| c.microcode.saved = true;
    "update" = "rejects|ignores|restarts|eager", "it aborts an image; keeps its revision; restarts with no answer; does not defer",
        |c, v| c.microcode.quirk = Some(super::microcode::quirk(v)?);
    "format-time" = "TIME", "what a change of sector size takes; a reset meanwhile spoils the medium",
        |c, v| c.format.time = time(v)?;
    "format" = "none|in-bytes|wide-check|fails|ignores|broken-off", "it lacks that; lists bytes; checks 16 bits; fails; does nothing; was reset in one",
        |c, v| c.format.quirk = Some(super::format::quirk(v)?);
};

const PUIS: &[(&str, Puis)] = &[("complete", Puis::Complete), ("incomplete", Puis::Incomplete)];
const BAD_LOG_10: &[(&str, BadLog10)] =
    &[("aborts", BadLog10::Aborts), ("wrong-tag", BadLog10::WrongTag)];

impl DriveConfig {
    /// `model` is a built-in drive or a capture folder.
    pub fn new(model: &str) -> Self {
        Self { model: model.to_owned(), ..Self::default() }
    }

    pub fn set(&mut self, name: &str, value: Option<&str>) -> Result<(), DriveError> {
        let applied = match DRIVE_OPTIONS.iter().find(|option| option.about.name == name) {
            None => Err("a drive has no such option".to_owned()),
            Some(option) => (option.about.check(value))
                .and_then(|()| (option.action)(self, value.unwrap_or_default())),
        };
        applied.map_err(|problem| match value {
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
