"""A Dask preload that logs the seconds a worker spends pricing, to the file in PRICING_LOG."""

import os
import time
from pathlib import Path
from typing import Any

from gridrunner.runner import task

price_pending = task.price_pending


def timed(*arguments: Any) -> None:
    start = time.perf_counter()
    price_pending(*arguments)
    with Path(os.environ["PRICING_LOG"]).open("a") as log:
        print(time.perf_counter() - start, file=log)


task.price_pending = timed
