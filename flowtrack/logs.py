"""Messages that are kept from the log, for a caller that passes them on in its own way."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from threading import get_ident

_log = logging.getLogger("flowtrack")


@contextmanager
def held_back(level: int = logging.NOTSET) -> Iterator[list[logging.LogRecord]]:
    """Gather what this thread logs at `level` and above, instead of logging it."""
    thread, records = get_ident(), list[logging.LogRecord]()

    def passes(record: logging.LogRecord) -> bool:
        if is_held := record.thread == thread and record.levelno >= level:
            records.append(record)
        return not is_held

    _log.addFilter(passes)
    try:
        yield records
    finally:
        _log.removeFilter(passes)
