"""Whether this process has been asked to stop. A signal handler sets it on every rank."""

import threading

REQUESTED = threading.Event()
