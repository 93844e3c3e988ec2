"""Ctrl-C, and the signals of a scheduler or a closed terminal: unwind, so that partial files are removed."""

import os
import signal
import sys
import threading
from typing import Any

from splitpy.core.signals import STOPPING

_RETRY_SECONDS = 0.05


class Stop(SystemExit):
    """Its code is the one that a shell gives for the signal."""


class Stopper:
    """Installs the handlers. `code` is set from the first signal on."""

    def __init__(self) -> None:
        self.code = 0
        self._is_unwinding = False
        for number in STOPPING:
            if signal.getsignal(number) is not signal.SIG_IGN:  # as nohup asks
                signal.signal(number, self._stop)
        sys.unraisablehook = self._swallowed

    def _stop(self, number: int, _frame: object) -> None:
        self.code = self.code or 128 + number
        if not self._is_unwinding:  # a second Ctrl-C must not cut the cleaning short
            self._is_unwinding = True
            raise Stop(self.code)

    def _swallowed(self, unraisable: Any) -> None:
        """Python drops what is raised in a destructor or in a callback from LLVM, so ask again."""
        if unraisable.exc_type is Stop:
            self._is_unwinding = False
            threading.Timer(_RETRY_SECONDS, os.kill, (os.getpid(), self.code - 128)).start()
        elif not self.code:
            sys.__unraisablehook__(unraisable)
