"""Chooses between threads and processes for the workers on this machine."""

from quantize.batch.pool import ThreadPool
from quantize.options.table import Settings

# The command sets this. Another process would lack what a program has set up, such as its Pillow plugins.
may_start_processes = False


def local_pool(jobs: int, settings: Settings) -> ThreadPool:
    if not (may_start_processes and settings.quality):
        return ThreadPool(jobs)
    from quantize.batch.process_pool import ProcessPool

    return ProcessPool(jobs)
