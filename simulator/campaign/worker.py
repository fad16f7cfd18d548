"""How a local worker starts. This imports nothing heavy, so it runs before the slow imports do."""

import os
import signal
import threading
import time

from simulator.base.process import relax_garbage_collection


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, keep its standard output clean, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    relax_garbage_collection()
    threading.Thread(target=watch, daemon=True).start()
