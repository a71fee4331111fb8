"""A drive's settings, and the ways in which tests change them for a while."""

from uahci import Command, sct_key

from . import _ata as ata
from ._subject import Subject, claimed, premise

NO_HPA = "the drive has no Host Protected Area, or it is frozen"

# The commands, with their data, that give a setting its value.
_Setting = list[tuple[Command, bytes | None]]


def keep_settings(subject: Subject) -> None:
    """Has the settings that a test or a reset can change put back as they are now."""
    before, serial = _read(subject), subject.identity.serial

    def put_back() -> None:
        now = _read(subject)
        assert subject.identity.serial == serial, "another drive has taken this one's place"
        for name, commands in before.items():
            if now.get(name) != commands:
                for command, data in commands:
                    subject.send(command, data)
                # One setting can override another, as Feature Control does the write cache.
                now = _read(subject)
        lost = [name for name in before if now.get(name) != before[name]]
        assert not lost, f"the drive is left changed; not put back: {', '.join(lost)}"

    subject.undo(put_back)


def _read(subject: Subject) -> dict[str, _Setting]:
    identity, word = subject.drive.identify(), subject.word
    settings: dict[str, _Setting] = {}

    def sct(name: str, action: int, selector: int) -> None:
        answer = subject.sct(action, 2, selector)
        if answer and answer.sct_word is not None:
            write = Command.write_log(ata.SCT_COMMAND, route=subject.drive.sct_route)
            settings[name] = [(write, sct_key(action, 1, selector, answer.sct_word))]

    def switch(name: str, is_there: object, command: Command) -> None:
        if is_there:
            settings[name] = [(command, None)]

    if identity.supports_erc:
        sct("the ERC read limit", ata.ERC, 1)
        sct("the ERC write limit", ata.ERC, 2)
    if identity.supports_feature_control:
        sct("SCT's hold on the write cache", ata.FEATURE_CONTROL, 1)
        sct("write reordering", ata.FEATURE_CONTROL, 2)
    is_smart_on, is_sense_on = identity.smart == "enabled", identity.sense_reporting == "enabled"
    features = ata.set_features
    switch("SMART", word(82) & 1, ata.SMART_ENABLE if is_smart_on else ata.SMART_DISABLE)
    switch("the write cache", word(82) & 1 << 5, features(0x02 if word(85) & 1 << 5 else 0x82))
    switch("look-ahead", word(82) & 1 << 6, features(0xAA if word(85) & 1 << 6 else 0x55))
    apm = features(0x05, word(91) & 0xFF) if word(86) & 1 << 3 else features(0x85)
    switch("APM", word(83) & 1 << 3, apm)
    switch("DIPM", word(78) & 1 << 3, features(0x10 if word(79) & 1 << 3 else 0x90, 3))
    switch("sense reporting", word(119) & 1 << 6, features(0xC3, is_sense_on))
    # These can only be lost, so they count only while they are on.
    current = subject.capabilities(4, 8) or 0
    switch("sense data of good commands", current & 1 << 18, features(0xC4, 1))
    switch("duration limits", current & 1 << 21, features(0x0D, 1))
    switch("the security freeze", word(128) & 1 << 3, Command(0xF5))
    if has_hpa(subject):
        settings["the capacity"] = [
            (ata.READ_NATIVE_MAX, None),
            (ata.set_max(identity.sectors), None),
        ]
    return settings


def disable_smart(subject: Subject) -> None:
    """This outlasts a power cycle, and takes with it what SMART does by itself."""
    subject.needs_consent("changes a setting that outlasts a power cycle")
    keep_settings(subject)

    def collects() -> bool:
        return bool(subject.send(ata.SMART_READ_DATA).check().data[362] & 0x80)

    def enable() -> None:
        # Before any SCT query, which this drive may not answer with SMART off.
        subject.send(ata.SMART_ENABLE)
        if subject.send(ata.SMART_AUTOSAVE_ON):
            subject.note("SMART's attribute autosave is left on; no drive tells how it was before")
        if collected and not collects():
            subject.send(ata.SMART_AUTO_OFFLINE_ON).check()

    collected = collects()
    subject.undo(enable)
    subject.send(ata.SMART_DISABLE)
    premise(subject.drive.identify().smart == "disabled", "SMART cannot be switched off")


def enable_sense(subject: Subject) -> None:
    claimed(subject.identity.sense_reporting != "unsupported", "sense data reporting")
    keep_settings(subject)
    subject.send(ata.set_features(0xC3, 1))
    is_on = subject.drive.identify().sense_reporting == "enabled"
    premise(is_on, "sense data reporting cannot be switched on")


def has_hpa(subject: Subject) -> bool:
    return subject.identity.supports_lba48 and bool(subject.word(82) & 1 << 10)


def shrink(subject: Subject, sectors: int) -> bool:
    """Hides all but the first `sectors` until the test ends, if the drive lets that be done.

    Only a Host Protected Area will do. An accessible maximum outlasts a power cycle, and cannot
    be changed again before one.
    """
    if not has_hpa(subject):
        return False
    keep_settings(subject)
    subject.send(ata.READ_NATIVE_MAX)
    subject.send(ata.set_max(sectors))
    return subject.drive.identify().sectors == sectors
