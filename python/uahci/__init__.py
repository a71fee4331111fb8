"""SATA drives from Python, through uahci's userspace AHCI driver.

>>> with Controller("sim:hdd") as controller:
...     controller.drive(0).sct_status().in_progress
False
"""

from ._errors import (
    CommandError,
    Error,
    FillRunningError,
    QueueFullError,
    ReadOnlyError,
    RefusedError,
    SctError,
    SimulatorError,
    UnreachableError,
    UnsupportedError,
)
from ._native import (
    Buffer,
    Command,
    Controller,
    Drive,
    Fill,
    FillProgress,
    Health,
    Identify,
    Measurement,
    Plan,
    Queue,
    Result,
    Run,
    SctStatus,
    Sense,
    Verdict,
    Workload,
    __version__,
    sct_key,
)

__all__ = [
    "Buffer",
    "Command",
    "CommandError",
    "Controller",
    "Drive",
    "Error",
    "Fill",
    "FillProgress",
    "FillRunningError",
    "Health",
    "Identify",
    "Measurement",
    "Plan",
    "Queue",
    "QueueFullError",
    "ReadOnlyError",
    "RefusedError",
    "Result",
    "Run",
    "SctError",
    "SctStatus",
    "Sense",
    "SimulatorError",
    "UnreachableError",
    "UnsupportedError",
    "Verdict",
    "Workload",
    "__version__",
    "sct_key",
]
