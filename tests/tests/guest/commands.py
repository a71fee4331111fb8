"""The Python package over VFIO. It prints what it saw, for commands.rs to judge."""

import json
import os
from pathlib import Path

import uahci

data = Path("data").read_bytes()
with uahci.Controller(os.environ["HBA0"]) as controller:
    drive, buffer = controller.drive(0, destroy="GUEST-0-0"), controller.buffer(len(data))
    buffer[:] = data
    with drive.queue() as queue:
        queue.submit(uahci.Command.write_queued(60_000, len(data) // 512), buffer)
    drive.flush()
    drive.reset()
    seen: dict[str, object] = {
        "simulated": controller.simulated,
        "health": drive.health().outcome,
        "read": drive.read(1000, 64) == data,
        "commands": drive.run(uahci.Workload("randread", iodepth=32, number_ios=100)).commands,
    }
    try:
        controller.drive(3).read(1000, 8)
    except uahci.CommandError as error:
        seen["failure"] = error.result is not None and error.result.failure

# Neither the objects that are left nor the buffer may keep the controller.
uahci.Controller(os.environ["HBA0"]).close()
print(json.dumps(seen | {"buffer": bytes(buffer) == data}))
