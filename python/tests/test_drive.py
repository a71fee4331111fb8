"""Commands, their results and their errors. Expected values are ACS-3's or the target's options."""

import array
import pickle

import pytest

import uahci
from uahci import Command, Controller

ERR, ABRT, IDNF, UNC = 0x01, 0x04, 0x10, 0x40
SMART, IDENTIFY, CHECK_POWER_MODE, REQUEST_SENSE = 0xB0, 0xEC, 0xE5, 0x0B


def sent(drive):
    return [result.command.opcode for result in drive.history]


def test_the_temperature_takes_one_line_and_one_command():
    drive = Controller("sim:hdd,temperature=41").drive(0)
    assert drive.history == []
    status = drive.sct_status()
    assert (status.temperature, status.raw[200], len(status.raw)) == (41, 41, 512)
    assert sent(drive) == [SMART]


def test_identify_gives_the_words_and_what_they_mean():
    with Controller("sim:4kn,serial=AB12,sectors=5000,depth=7,sct=0x0d") as controller:
        it = controller.drive().identify()
    assert (it.serial, it.sectors, it.sector_size, it.ncq_depth) == ("AB12", 5000, 4096, 7)
    assert (it.words[100], it.words[75], it.words[206]) == (5000, 6, 0x0D)
    assert (it.supports_write_same, it.supports_erc) == (True, True)
    assert (it.supports_feature_control, it.supports_data_tables) == (False, False)
    assert array.array("H", it.raw).tolist() == it.words


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview, lambda it: array.array("I", it)])
def test_any_bytes_like_object_reaches_the_medium(tmp_path, kind):
    data, image = bytes(range(256)) * 4, tmp_path / "image"
    with Controller(f"sim:ssd,image={image},sectors=64") as controller:
        drive = controller.drive(destroy="all")
        drive.write(3, kind(data))
        assert drive.read(3, 2) == data
    assert image.read_bytes()[: 6 * 512] == bytes(3 * 512) + data + bytes(512)


def test_a_failed_read_has_its_registers_sense_and_lba():
    drive = Controller("sim:hdd,unc=1003,sense-on").drive()
    with pytest.raises(uahci.CommandError, match=r"sim:hdd/0: .* at LBA 1003") as caught:
        drive.read(1000, 8)
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert (error.status & ERR, error.error, error.lba) == (ERR, UNC, 1003)
        assert error.sense == uahci.Sense(0x03, 0x11, 0x00)
    assert (caught.value.result.command.lba, caught.value.result.failure) == (1000, "device")
    assert [it.command.opcode for it in drive.history if it.by_driver] == [REQUEST_SENSE]


def test_a_raw_command_goes_alone_and_gives_its_registers_either_way():
    drive = Controller("sim:hdd,standby,sectors=100").drive()
    assert drive.execute(Command("check power mode")).check().count == 0x00
    beyond = drive.execute(Command(0x25, lba=100, count=1, read=512))
    assert not beyond
    assert (beyond.error & IDNF, beyond.data, beyond.aborted) == (IDNF, b"", False)
    with pytest.raises(uahci.CommandError) as caught:
        beyond.check()
    assert caught.value.result is beyond
    assert sent(drive) == [CHECK_POWER_MODE, 0x25]
    assert sum(drive.execute(Command(IDENTIFY)).data) % 256 == 0


def test_sense_can_be_left_in_the_drive():
    drive = Controller("sim:hdd,unc=5").drive()
    drive.set_sense_reporting(True)
    drive.identify()
    drive.auto_sense = False
    assert drive.execute(Command.read_dma(5)).sense is None
    assert drive.request_sense() == uahci.Sense(0x03, 0x11, 0x00)


def test_a_28_bit_address_is_split_as_the_standard_says():
    command = Command("read dma", lba=0x5123456, count=1, read=512)
    assert (command.opcode, command.lba, command.device) == (0xC8, 0x123456, 0x45)


@pytest.mark.parametrize("route", ["smart", "gpl"])
def test_logs_and_sct_go_by_either_route(route):
    drive = Controller("sim:hdd").drive()
    assert drive.log_directory(route)[0xE0] == 1
    assert drive.read_log(0, route=route)[:2] == b"\x01\x00"
    drive.sct_route = route
    drive.write_log(0xE0, uahci.sct_key(3, 1, 1, 85), route=route)
    assert drive.erc("read") == 85
    drive.set_erc("write", 300)
    answer = drive.sct_command(uahci.sct_key(3, 2, 2))
    assert (answer.sct_word, answer.command.opcode) == (300, {"smart": SMART, "gpl": 0x3F}[route])
    drive.set_feature(1, 3, persistent=True)
    assert (drive.feature(1), drive.feature_is_persistent(1)) == (3, True)
    assert drive.identify().write_cache == "disabled"


def test_an_sct_failure_has_its_code():
    with pytest.raises(uahci.SctError) as caught:
        Controller("sim:hdd,sct-error=0x0c").drive().feature(1)
    assert (caught.value.code, caught.value.error) == (0x0C, ABRT)


def test_what_the_drive_lacks_is_named():
    drive = Controller("sim:hdd,no-sct").drive()
    drive.identify()
    with pytest.raises(uahci.UnsupportedError, match="SCT"):
        drive.sct_status()


def test_the_history_is_bounded():
    drive = Controller("sim:ssd").drive(history=3)
    for lba in range(10):
        drive.read(lba)
    assert [it.command.lba for it in drive.history] == [7, 8, 9]


def test_a_reset_brings_back_a_port_that_recovery_may_not():
    with Controller("sim:hdd,virtual-clock") as controller:
        drive = controller.drive(recovery="restart")
        controller.inject("fault=hang-until-comreset")
        began = controller.now()
        result = drive.execute(Command(CHECK_POWER_MODE), timeout=100)
        assert (result.failure, result.status) == ("timed-out", None)
        assert controller.now() - began >= 100
        with pytest.raises(uahci.UnreachableError):
            drive.identify()
        assert drive.offline
        drive.reset()
        assert drive.offline is None and drive.identify().checksum_ok


@pytest.mark.parametrize(
    ("step", "event"),
    [("override", "CLO"), ("link-reset", "COMRESET"), ("controller-reset", "the controller")],
)
def test_each_reset_is_the_one_asked_for(step, event):
    with Controller("sim:hdd,virtual-clock") as controller:
        drive = controller.drive()
        drive.reset(step)
        assert event in drive.events[0]
        assert drive.execute(Command(CHECK_POWER_MODE))


def test_closing_the_controller_closes_its_drives_and_tells_of_lost_writes():
    with (
        pytest.raises(uahci.Error, match="may not have reached"),
        Controller("sim:ssd,ports=2,flush-fails@0") as controller,
    ):
        drives = [controller.drive(port, destroy="all") for port in controller.drive_ports()]
        drives[0].write(0, bytes(512))
    assert controller.closed and all(drive.closed for drive in drives)
    controller.close()
    for use in drives[1].sct_status, lambda: controller.drive(0):
        with pytest.raises(ValueError, match="closed"):
            use()


def test_a_forgotten_drive_tells_of_lost_writes_too(monkeypatch):
    heard = []
    monkeypatch.setattr("sys.unraisablehook", lambda it: heard.append(str(it.exc_value)))

    def written():
        drive = Controller("sim:ssd,flush-fails").drive(destroy="all")
        drive.write(0, bytes(512))
        return drive

    with pytest.raises(OverflowError):
        written().read(-1)
    assert len(heard) == 1 and "may not have reached" in heard[0]


def test_a_broken_rule_fails_the_close_unless_it_was_looked_at():
    def offender():
        controller = Controller("sim:hdd,max-sectors=8,virtual-clock")
        assert not controller.drive().execute(Command.read_dma(0, 9))
        return controller

    with pytest.raises(uahci.SimulatorError, match="rule"):
        offender().close()
    with offender() as controller:
        assert controller.violations()


@pytest.mark.parametrize(
    ("use", "error", "words"),
    [
        (lambda _: Controller("/dev/sda"), ValueError, "uahci list"),
        (lambda _: Controller("sim:hdd,nonsense"), ValueError, "nonsense"),
        (lambda _: Controller("sim:hdd,ports=2").drive(), ValueError, r"\[0, 1\]"),
        (lambda it: it.controller.drive(0), uahci.UnreachableError, "already open"),
        (lambda it: it.controller.drive(200), uahci.UnreachableError, "no port 200"),
        (lambda it: it.controller.inject("nonsense"), ValueError, "no request"),
        (lambda it: it.controller.buffer(1 << 40), ValueError, "4 GiB"),
        (lambda it: it.read(99, 2), ValueError, "pass the end"),
        (lambda it: it.read(0, 1 << 60), ValueError, "at most"),
        (lambda it: it.write(0, b"short"), ValueError, "whole number"),
        (lambda it: it.write(0, 512), TypeError, "bytes-like"),
        (lambda it: it.write_same(0, 0), ValueError, "whole drive"),
        (lambda it: it.write_same(5, None), ValueError, "whole drive"),
        (lambda it: it.execute(Command.write_dma(0), bytes(1024)), ValueError, "512 bytes, not"),
        (lambda it: it.execute(Command(0xE5), timeout=float("nan")), ValueError, "not a time"),
        (lambda it: it.reset("hard"), ValueError, "link-reset"),
        (lambda _: Command(0x25, count=2, read=512), ValueError, "at least 1,024"),
        (lambda _: Command(0x35, count=1), ValueError, "write=BYTES"),
        (lambda _: Command("identify-devise"), ValueError, "did you mean"),
        (lambda _: uahci.sct_key(1, 1, *[0] * 255), ValueError, "254"),
    ],
)
def test_a_mistake_is_named(use, error, words):
    with pytest.raises(error, match=words):
        use(Controller("sim:hdd,sectors=100").drive(destroy="all"))
