"""The suite's fixtures. None is automatic, since other tests may share the run."""

import inspect
from collections.abc import Iterator

import pytest

from uahci import Drive
from uahci.pytest_plugin import NO_DRIVE

from ._fill import Filler
from ._subject import Options, Subject


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    for item in items:
        if isinstance(item, pytest.Function) and item.module.__package__ == __package__:
            if not config.getoption("uahci_drive", None) and not config.getoption("collectonly"):
                raise pytest.UsageError(NO_DRIVE)
            rule, _, source = " ".join((inspect.getdoc(item.obj) or "").split()).partition(
                "Source:"
            )
            item.user_properties += [("rule", rule.strip()), ("source", source.strip())]


@pytest.fixture(scope="session")
def _subject(_uahci_drive: Drive, pytestconfig: pytest.Config) -> Iterator[Subject]:
    options = Options(
        longest_fill=pytestconfig.getoption("uahci_longest_fill", None) or 300.0,
        unwritable=pytestconfig.getoption("uahci_unwritable", None),
        power_cycle=pytestconfig.getoption("uahci_power_cycle", None),
    )
    subject = Subject(_uahci_drive, options)
    yield subject
    # Ctrl-C between a test and its teardown leaves this to the end of the run.
    subject.put_back()


@pytest.fixture
def any_subject(_subject: Subject, request: pytest.FixtureRequest) -> Iterator[Subject]:
    """The drive, even in DEVICE FAULT. Whatever the test changes through it is put back."""
    request.addfinalizer(_subject.put_back)
    _subject.begin(request.node.user_properties)
    yield _subject


@pytest.fixture
def subject(any_subject: Subject) -> Subject:
    """The drive, in working order."""
    if any_subject.faulted:
        pytest.skip("the drive is in DEVICE FAULT")
    return any_subject


@pytest.fixture(scope="session")
def _filler(_subject: Subject) -> Filler:
    return Filler(_subject)


@pytest.fixture
def filler(subject: Subject, _filler: Filler) -> Filler:
    """Write Same, on a drive that has it and whose data may be destroyed."""
    subject.needs_sct(subject.identity.supports_write_same, "SCT Write Same")
    subject.needs_consent()
    return _filler
