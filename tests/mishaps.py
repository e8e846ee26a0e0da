"""An operator whose process dies, for tests of what survives."""

import os
import signal
from pathlib import Path

from tomo.operators import GreatCircle


class Mortal(GreatCircle):
    """Rays. The first process to reach the block that holds `row` is killed, and leaves a `grave`."""

    row: int
    grave: str

    def footprint(self, rows):
        if self.row in rows.position and not Path(self.grave).exists():
            Path(self.grave).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().footprint(rows)
