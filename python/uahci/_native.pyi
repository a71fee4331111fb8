"""The extension module. Import its names from `uahci`.

Times are seconds, as floats, on the controller's clock.
"""

from collections.abc import Callable, Iterable
from os import PathLike
from typing import Any, Literal, Self, SupportsIndex, TypeAlias, final, overload

from _typeshed import ReadableBuffer

__all__ = [
    "Buffer",
    "Command",
    "Controller",
    "Drive",
    "Fill",
    "FillProgress",
    "Health",
    "Identify",
    "Measurement",
    "Plan",
    "Queue",
    "Result",
    "Run",
    "SctStatus",
    "Sense",
    "Verdict",
    "Workload",
    "__version__",
    "sct_key",
]

__version__: str

_Path: TypeAlias = str | PathLike[str]
_Route: TypeAlias = Literal["smart", "gpl"]
_Timer: TypeAlias = Literal["read", "write"]
_Step: TypeAlias = Literal[
    "restart", "override", "link-reset", "controller-reset", "shared-controller-reset"
]
_State: TypeAlias = Literal["unsupported", "disabled", "enabled"]

@final
class Controller:
    """An AHCI controller: real, served or simulated. Opening it sends no drive a command."""

    def __new__(cls, target: str, *, socket: _Path | None = None) -> Self:
        """Opens a target of the command line: `0000:03:00.0[/2]`, `sim:hdd,...` or `sim0[/2]`.

        `socket` is that of `uahci serve`, if it is not in the usual place.
        """

    def __enter__(self) -> Self: ...
    def __exit__(self, *exception: object) -> None: ...
    def close(self) -> None:
        """Closes its drives, and gives the controller up.

        Raises as `Drive.close` does, and `SimulatorError` if a simulator has broken down or has
        violations that `violations` has not returned.
        """

    @property
    def closed(self) -> bool: ...
    @property
    def name(self) -> str:
        """The target, without its port."""

    @property
    def simulated(self) -> bool:
        """Whether it is a simulator, this process's own or a server's."""

    @property
    def served(self) -> bool:
        """Whether `uahci serve` holds it, so that closing disturbs no drive."""

    @property
    def resets_on_close(self) -> bool:
        """Whether closing resets it, which can end a fill and undo a drive's settings."""

    @property
    def ports(self) -> list[int]:
        """The ports that it implements."""

    @property
    def notes(self) -> list[str]:
        """What was out of the ordinary when it was opened."""

    @property
    def capabilities(self) -> dict[str, Any]:
        """`version`, `slots`, `ncq`, `multi_block_pio`, `command_list_override` and `quirks`."""

    def drive_ports(self) -> list[int]:
        """The port that the target names, or else each one with a device on it."""

    def drive(
        self,
        port: int | None = None,
        *,
        destroy: str | Iterable[str] | None = None,
        interrupt: bool = False,
        timeout: float | None = None,
        recovery: _Step = "link-reset",
        history: int = 64,
    ) -> Drive:
        """Opens a port: by default the only one of `drive_ports`.

        The drive is read-only, unless `destroy` is `"all"` or has its serial number. With serial
        numbers it is identified at once, and `ReadOnlyError` is raised if it is none of them.
        Otherwise it is sent nothing. `timeout` is for ordinary commands and flushes, `recovery` is
        the strongest step that the driver may take by itself, and `history` is how many commands
        `Drive.history` keeps, up to 65,536.
        """

    def buffer(self, size: int) -> Buffer:
        """Maps a zeroed buffer for any of its queues. That takes system calls, so keep it."""

    def buffers(self, count: int, size: int) -> list[Buffer]:
        """Maps up to 65,536 buffers at once."""

    def now(self) -> float:
        """The time on its clock, which in a simulator may be virtual."""

    def sleep(self, seconds: float) -> None:
        """Lets time pass on that clock."""

    def inject(self, request: str) -> None:
        """Gives a simulator a request of `uahci inject`: `unc=1000`, `fault@1=pull`, `plug@1`."""

    def violations(self) -> list[str]:
        """The rules of AHCI and ATA that this process's own simulator has seen broken."""

@final
class Drive:
    """One drive, a command at a time. Each method raises `CommandError` if its command fails,
    except `execute` and `sct_command`, which return the `Result` either way.

    Any command but a read of SCT Status silently ends a background Write Same. So before its
    first other command a drive reads SCT Status, and raises `FillRunningError` if one is going.
    `execute`, `sct_command` and `request_sense` make that check only once this object has started
    or seen a run. With `interrupt` set, nothing is checked or sent first.

    Methods that count in sectors identify the drive first, if that has not been done.
    """

    def __enter__(self) -> Self: ...
    def __exit__(self, *exception: object) -> None: ...
    def close(self) -> None:
        """Flushes what was written, and frees the port. Raises if writes may have been lost."""

    @property
    def closed(self) -> bool: ...
    @property
    def controller(self) -> Controller: ...
    @property
    def port(self) -> int: ...
    @property
    def name(self) -> str:
        """Such as `0000:03:00.0/2`."""

    @property
    def writable(self) -> bool:
        """Whether commands that can change data are sent. It lapses if the drive is swapped."""

    @property
    def offline(self) -> str | None:
        """Why the port takes no commands, if it does not."""

    @property
    def link_speed(self) -> str | None: ...
    @property
    def history(self) -> list[Result]:
        """The last commands, oldest first, with the driver's own. They carry no data."""

    @property
    def events(self) -> list[str]:
        """The last 64 things out of the ordinary that happened to the port, oldest first."""

    interrupt: bool
    """Whether a command may end a background Write Same."""

    auto_sense: bool
    """Whether sense data is fetched when STATUS announces it. That starts once the drive has been
    identified with reporting enabled, or after `set_sense_reporting(True)`."""

    sct_route: _Route
    """How SCT travels: by SMART, unless the drive is known to have only GPL."""

    @property
    def identity(self) -> Identify:
        """The latest answer to IDENTIFY DEVICE, which is sent if there is none."""

    def identify(self) -> Identify:
        """Sends IDENTIFY DEVICE."""

    def execute(
        self, command: Command, data: ReadableBuffer | None = None, *, timeout: float | None = None
    ) -> Result:
        """Sends any command, with `data` if it sends some. Raises only if it was not sent."""

    def queue(self) -> Queue:
        """The same port, for many commands at once. It identifies the drive if need be."""

    def reset(self, step: _Step = "link-reset") -> None:
        """Takes one step of recovery. If that fails the port is offline until another works."""

    def read(self, lba: int, count: int = 1) -> bytes:
        """Reads sectors, up to 1 GiB of them."""

    def write(self, lba: int, data: ReadableBuffer) -> None:
        """Writes whole sectors."""

    def verify(self, lba: int, count: int = 1) -> None:
        """Has the drive read sectors without sending them."""

    def trim(self, lba: int, count: int) -> None: ...
    def flush(self) -> None: ...
    def log_directory(self, route: _Route = "gpl") -> dict[int, int]:
        """The number of pages in each log that the drive has."""

    def read_log(
        self, address: int, page: int = 0, pages: int = 1, *, route: _Route = "gpl"
    ) -> bytes:
        """Reads pages of a log, by DMA where that works. `Command.read_log` is one command."""

    def write_log(
        self, address: int, data: ReadableBuffer, page: int = 0, *, route: _Route = "gpl"
    ) -> None:
        """Writes whole pages of a log, in one command."""

    def request_sense(self) -> Sense | None:
        """Sends REQUEST SENSE DATA EXT."""

    def set_sense_reporting(self, enabled: bool) -> None: ...
    def sct_status(self) -> SctStatus:
        """Reads SCT Status, in one command that leaves a background Write Same running."""

    def sct_command(self, key: ReadableBuffer, *, timeout: float | None = None) -> Result:
        """Writes a key page (see `sct_key`) to log E0h by `sct_route`, and nothing else."""

    def erc(self, timer: _Timer, *, power_on: bool = False) -> int:
        """An Error Recovery Control limit, in tenths of a second; 0 is none."""

    def set_erc(self, timer: _Timer, deciseconds: int, *, power_on: bool = False) -> None: ...
    def feature(self, code: int) -> int:
        """The state of an SCT feature: 1 is the write cache, 2 reordering, 3 the log interval."""

    def feature_is_persistent(self, code: int) -> bool: ...
    def set_feature(self, code: int, state: int, *, persistent: bool = False) -> None: ...
    def write_same(self, lba: int, count: int | None, data: int | ReadableBuffer = 0) -> None:
        """Fills sectors with a 32-bit pattern or one sector, in the foreground.

        A `count` of None is the whole drive, and takes an `lba` of 0.
        """

    def start_write_same(self, lba: int, count: int | None, data: int | ReadableBuffer = 0) -> Fill:
        """The same in the background."""

    def health(self) -> Health:
        """Gathers and judges what `uahci report` does."""

    def run(self, workload: Workload) -> Measurement:
        """Runs a workload as `uahci bench` does. Failed commands are counted, not raised."""

@final
class Fill:
    """A background Write Same. It goes on if this is dropped."""

    def progress(self) -> FillProgress:
        """Reads SCT Status for how far it has got."""

    def wait(self) -> None:
        """Waits for its end, and raises `SctError` unless it is known to have succeeded."""

    def abort(self) -> FillProgress:
        """Ends it with IDENTIFY DEVICE, and says how far it got."""

@final
class FillProgress:
    @property
    def running(self) -> bool: ...
    @property
    def done(self) -> int:
        """The sectors known to be written."""

    @property
    def total(self) -> int: ...
    @property
    def code(self) -> int:
        """The extended status: FFFFh while it runs, and then the drive's verdict."""

    @property
    def elapsed(self) -> float: ...

@final
class Queue:
    """A drive's queue: submit, ring, poll. Queued commands run together and end in any order;
    any other runs alone, in its turn. The `Drive` refuses commands while any is outstanding.

    As a context manager it drains on the way out, and raises the first failure among the results
    that nobody took.
    """

    def __enter__(self) -> Self: ...
    def __exit__(self, *exception: object) -> None: ...
    @property
    def depth(self) -> int:
        """How many queued commands can be outstanding; 0 without NCQ."""

    @property
    def outstanding(self) -> int:
        """The commands whose results have not been taken."""

    def submit(
        self, command: Command, buffer: Buffer | None = None, *, timeout: float | None = None
    ) -> int:
        """Accepts a command and gives its tag. The buffer is the device's until its result is
        taken. Raises `BufferError` if a view of it exists, or another command has it."""

    def ring(self) -> None:
        """Sends all that were submitted."""

    def poll(self) -> list[Result]:
        """The commands that have ended. It never waits."""

    def wait(self, timeout: float | None = None) -> list[Result]:
        """Rings, and waits until a command has ended, none is outstanding or the time is up."""

    def drain(self) -> list[Result]:
        """Rings, and waits until every command has ended."""

@final
class Buffer:
    """DMA memory. `memoryview(buffer)` and `numpy.frombuffer(buffer)` share it without a copy.

    While a command has it, every access raises `BufferError`. A view keeps the memory alive.
    """

    @property
    def in_flight(self) -> bool: ...
    def __len__(self) -> int: ...
    @overload
    def __getitem__(self, key: SupportsIndex, /) -> int: ...
    @overload
    def __getitem__(self, key: slice, /) -> bytes: ...
    @overload
    def __setitem__(self, key: SupportsIndex, value: int, /) -> None: ...
    @overload
    def __setitem__(self, key: slice, value: ReadableBuffer, /) -> None: ...
    def __buffer__(self, flags: int, /) -> memoryview: ...

@final
class Command:
    """An ATA command: its registers, its protocol and the length of its data."""

    def __new__(
        cls,
        opcode: int | str,
        *,
        feature: int = 0,
        count: int | None = None,
        lba: int = 0,
        device: int = 0x40,
        auxiliary: int = 0,
        read: int | None = None,
        write: int | None = None,
        protocol: Literal["non-data", "pio", "dma"] | None = None,
    ) -> Self:
        """Any command, by code or name, with the defaults and checks of `uahci raw`.

        `read` or `write` is the bytes that it moves. For a 28-bit command, bits 27:24 of `lba`
        are moved to DEVICE.
        """

    @staticmethod
    def read_queued(lba: int, count: int = 1, *, fua: bool = False) -> Command: ...
    @staticmethod
    def write_queued(lba: int, count: int = 1, *, fua: bool = False) -> Command: ...
    @staticmethod
    def read_dma(lba: int, count: int = 1) -> Command: ...
    @staticmethod
    def write_dma(lba: int, count: int = 1) -> Command: ...
    @staticmethod
    def read_log(address: int, page: int = 0, pages: int = 1, *, route: _Route = "gpl") -> Command:
        """READ LOG EXT, or SMART READ LOG, which has only a `page` of 0."""

    @staticmethod
    def write_log(
        address: int, page: int = 0, pages: int = 1, *, route: _Route = "gpl"
    ) -> Command: ...
    @property
    def name(self) -> str | None: ...
    @property
    def opcode(self) -> int: ...
    @property
    def feature(self) -> int: ...
    @property
    def count(self) -> int: ...
    @property
    def lba(self) -> int: ...
    @property
    def device(self) -> int: ...
    @property
    def auxiliary(self) -> int: ...
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Result:
    """How a command ended. A register is None if the drive did not return it: after a time-out,
    and all but STATUS and ERROR for a queued command that succeeded. `str` gives one line."""

    @property
    def command(self) -> Command: ...
    @property
    def ok(self) -> bool: ...
    def __bool__(self) -> bool:
        """`ok`, so that `assert drive.execute(...)` means what it says."""

    def check(self) -> Self:
        """Raises `CommandError` unless it is `ok`."""

    @property
    def failure(self) -> str | None:
        """`device` if the drive failed it; else `timed-out`, `link`, `link-lost` and so on."""

    @property
    def aborted(self) -> bool:
        """Whether the drive simply declined: ABRT, with no CRC error or device fault."""

    @property
    def status(self) -> int | None: ...
    @property
    def error(self) -> int | None: ...
    @property
    def count(self) -> int | None: ...
    @property
    def lba(self) -> int | None:
        """The LBA registers, whatever they mean."""

    @property
    def device(self) -> int | None: ...
    @property
    def failed_lba(self) -> int | None:
        """The first sector that failed, where the drive names one."""

    @property
    def sct_word(self) -> int | None:
        """COUNT 7:0 and LBA 7:0 as the answer, or the error code, of an SCT command."""

    @property
    def sense(self) -> Sense | None: ...
    @property
    def blame(self) -> Literal["ncq-error-log", "ran-alone", "device-fault"] | None:
        """For a queued command that the drive failed, how the driver knows that it was this one."""

    @property
    def latency(self) -> float: ...
    @property
    def data(self) -> bytes:
        """What `Drive.execute` read, if it succeeded. Otherwise empty."""

    @property
    def tag(self) -> int | None:
        """What `Queue.submit` returned."""

    @property
    def buffer(self) -> Buffer | None:
        """What `Queue.submit` was given."""

    @property
    def by_driver(self) -> bool:
        """In a history: whether the driver sent it by itself, to recover or to fetch sense."""

@final
class Sense:
    """Sense data. `str` names it."""

    def __new__(cls, key: int, asc: int, ascq: int, *, deferred: bool = False) -> Self: ...
    @property
    def key(self) -> int: ...
    @property
    def asc(self) -> int: ...
    @property
    def ascq(self) -> int: ...
    @property
    def deferred(self) -> bool:
        """Whether it is about an earlier command."""

    def __getnewargs_ex__(self) -> tuple[tuple[int, int, int], dict[str, bool]]: ...
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Identify:
    """IDENTIFY DEVICE data. A feature counts only if the words that hold it are valid."""

    @property
    def raw(self) -> bytes: ...
    @property
    def words(self) -> list[int]: ...
    @property
    def checksum_ok(self) -> bool: ...
    @property
    def model(self) -> str: ...
    @property
    def serial(self) -> str: ...
    @property
    def firmware(self) -> str: ...
    @property
    def sectors(self) -> int: ...
    @property
    def capacity(self) -> int: ...
    @property
    def sector_size(self) -> int: ...
    @property
    def physical_sector_size(self) -> int: ...
    @property
    def ata_version(self) -> str | None: ...
    @property
    def ncq_depth(self) -> int | None: ...
    @property
    def smart(self) -> _State: ...
    @property
    def write_cache(self) -> _State: ...
    @property
    def sense_reporting(self) -> _State: ...
    @property
    def supports_lba48(self) -> bool: ...
    @property
    def supports_gpl(self) -> bool: ...
    @property
    def supports_log_dma(self) -> bool: ...
    @property
    def supports_ncq_autosense(self) -> bool: ...
    @property
    def supports_self_test(self) -> bool: ...
    @property
    def supports_trim(self) -> bool: ...
    @property
    def supports_sct(self) -> bool: ...
    @property
    def supports_write_same(self) -> bool: ...
    @property
    def supports_erc(self) -> bool: ...
    @property
    def supports_feature_control(self) -> bool: ...
    @property
    def supports_data_tables(self) -> bool: ...

@final
class SctStatus:
    """SCT Status. Temperatures are in degrees Celsius, and None where the drive gives none."""

    @property
    def raw(self) -> bytes: ...
    @property
    def format_version(self) -> int: ...
    @property
    def flags(self) -> int: ...
    @property
    def segment_initialized(self) -> bool: ...
    @property
    def state(self) -> int:
        """0 active, 1 standby, 2 sleep, 3 self-test, 4 off-line collection, 5 an SCT command."""

    @property
    def extended_status(self) -> int: ...
    @property
    def in_progress(self) -> bool: ...
    @property
    def action_code(self) -> int: ...
    @property
    def function_code(self) -> int: ...
    @property
    def lba(self) -> int:
        """Where the background command is. Undefined unless one is `in_progress`."""

    @property
    def temperature(self) -> int | None: ...
    @property
    def power_cycle_min(self) -> int | None: ...
    @property
    def power_cycle_max(self) -> int | None: ...
    @property
    def lifetime_min(self) -> int | None: ...
    @property
    def lifetime_max(self) -> int | None: ...
    @property
    def min_erc(self) -> int | None:
        """The smallest limit that the drive takes, in tenths of a second."""

def sct_key(action: int, function: int, *words: int) -> bytes:
    """The 512 bytes of an SCT command, with its parameters from word 2 on."""

@final
class Health:
    """The verdict of `uahci report`. It is true only if it is `passed`."""

    def __bool__(self) -> bool: ...
    @property
    def passed(self) -> bool: ...
    @property
    def outcome(self) -> str:
        """`passed`, `failed`, `incomplete` if a command failed, or `unknown`."""

    @property
    def failures(self) -> list[str]: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def report(self) -> dict[str, Any]:
        """What `uahci report --json` prints, under smartctl's keys."""

@final
class Workload:
    """A load, under the names of `uahci bench` and fio. Sizes are in bytes.

    It ends at the first of `runtime`, `number_ios` and `loops`, and after one pass without them.
    """

    def __new__(
        cls,
        rw: str,
        *,
        bs: int | None = None,
        iodepth: int = 1,
        offset: int | None = None,
        size: int | None = None,
        runtime: float | None = None,
        number_ios: int | None = None,
        loops: int | None = None,
        rwmixread: int | None = None,
        rate_iops: int | None = None,
        randseed: int = 0,
        verify: bool = False,
        fua: bool = False,
    ) -> Self: ...
    @property
    def writes(self) -> bool: ...

@final
class Measurement:
    """What a workload did. It is true only if it `passed`."""

    def __bool__(self) -> bool: ...
    @property
    def passed(self) -> bool:
        """Whether it ran to its end with no failed command and no mismatch."""

    @property
    def commands(self) -> int:
        """Those that succeeded."""

    @property
    def elapsed(self) -> float: ...
    @property
    def iops(self) -> float: ...
    @property
    def report(self) -> dict[str, Any]:
        """What `uahci bench --json` prints, under fio's keys."""

@final
class Plan:
    """A test plan of `uahci qualify`."""

    def __new__(cls, plan: _Path) -> Self:
        """Loads a TOML file, or the built-in `quick` or `burn-in`."""

    @staticmethod
    def parse(text: str, name: str = "plan") -> Plan: ...
    @property
    def text(self) -> str: ...
    @property
    def destructive_step(self) -> str | None:
        """The first step that needs writable drives."""

    def run(
        self,
        drives: Iterable[Drive],
        out: _Path,
        *,
        resume: bool = False,
        retry: bool = False,
        progress: Callable[[Verdict], object] | None = None,
    ) -> Run:
        """Works the drives at once, closes them, and leaves the journal and reports in `out`.

        `progress` is called as each step ends. Ctrl-C, or an exception from it, stops the run in
        a state that `resume` goes on from.
        """

@final
class Run:
    """The results of a plan. It is true only if it `passed`."""

    def __bool__(self) -> bool: ...
    @property
    def passed(self) -> bool:
        """Whether every drive was reached and finished, and none failed."""

    @property
    def drives(self) -> list[Verdict]: ...
    @property
    def unreachable(self) -> dict[str, str]:
        """The reason for each target that was not reached."""

@final
class Verdict:
    """Where one drive stands in a plan. It is true only if it has passed."""

    def __bool__(self) -> bool: ...
    @property
    def target(self) -> str: ...
    @property
    def serial(self) -> str: ...
    @property
    def verdict(self) -> str:
        """`passed`, `failed`, `incomplete` or `skipped`."""

    @property
    def reason(self) -> str: ...
    @property
    def report(self) -> dict[str, Any]:
        """Its line of `uahci qualify --json`."""
