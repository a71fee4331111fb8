"""The numbers and commands that the tests share."""

from dataclasses import dataclass

from uahci import Command, Result
from uahci._pytest_run import is_running

PAGE = 512
# The rotation rate in IDENTIFY word 217
SOLID_STATE = 1

# STATUS
ERR, SENSE, DF = 0x01, 0x02, 0x20
# ERROR
ABRT, IDNF, UNC = 0x04, 0x10, 0x40

# Logs
NCQ_ERROR, IDENTIFY_DATA, SCT_COMMAND, SCT_DATA = 0x10, 0x30, 0xE0, 0xE1

# SCT's action codes, and the extended status of a fill
WRITE_SAME, ERC, FEATURE_CONTROL, DATA_TABLE = 2, 3, 4, 5
SUCCESS, INTERRUPTED, RUNNING = 0x0000, 0x0008, 0xFFFF

IDENTIFY = Command(0xEC)
CHECK_POWER_MODE = Command(0xE5)
STANDBY_IMMEDIATE = Command(0xE0)
REQUEST_SENSE = Command(0x0B)
SANITIZE_STATUS = Command(0xB4)
# For a Host Protected Area, and for an accessible maximum.
READ_NATIVE_MAX, GET_NATIVE_MAX = Command(0x27), Command(0x78)


def smart(feature: int, lba: int = 0, count: int | None = None) -> Command:
    return Command(0xB0, feature=feature, count=count, lba=0xC24F00 | lba)


SMART_READ_DATA = smart(0xD0)
SMART_ENABLE, SMART_DISABLE = smart(0xD8), smart(0xD9)
SMART_AUTOSAVE_ON, SMART_AUTO_OFFLINE_ON = smart(0xD2, count=0xF1), smart(0xDB, count=0xF8)


def set_features(feature: int, count: int = 0) -> Command:
    return Command(0xEF, feature=feature, count=count)


def set_max(sectors: int) -> Command:
    """SET MAX ADDRESS EXT, until the next power cycle. It must follow `READ_NATIVE_MAX`."""
    return Command(0x37, lba=sectors - 1, count=0)


def number(page: bytes, at: int, size: int) -> int:
    return int.from_bytes(page[at : at + size], "little")


def nonzero(page: bytes, *spans: range) -> list[int]:
    """The offsets in `spans` that hold anything."""
    return [at for span in spans for at in span if page[at]]


def has_status(result: Result, bit: int) -> bool:
    return bool((result.status or 0) & bit)


@dataclass(frozen=True)
class Status:
    """SCT Status as the manuals lay it out, with none of a decoder's allowances."""

    page: bytes

    @property
    def format(self) -> int:
        return number(self.page, 0, 2)

    @property
    def initialized(self) -> bool:
        return bool(self.page[6] & 1)

    @property
    def state(self) -> int:
        return self.page[10]

    @property
    def code(self) -> int:
        return number(self.page, 14, 2)

    @property
    def command(self) -> tuple[int, int]:
        """The action and function codes."""
        return number(self.page, 16, 2), number(self.page, 18, 2)

    @property
    def lba(self) -> int:
        return number(self.page, 40, 8)

    @property
    def running(self) -> bool:
        return is_running(self.page)

    def __repr__(self) -> str:
        action, function = self.command
        return (
            f"<SCT Status: action {action:04X}h, function {function:04X}h, code {self.code:04X}h, "
            f"state {self.state}, flag {self.initialized:d}, LBA {self.lba}>"
        )
