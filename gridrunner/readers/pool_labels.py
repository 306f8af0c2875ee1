"""Any column of a pool's file, to pick names by. Few studies do, so it is read again if asked."""

from collections.abc import Callable
from functools import cache

import numpy as np

from gridrunner.market.pool import Labels
from gridrunner.readers.pool_obligors import Obligors
from gridrunner.tables.headers import Header


def labels_on_demand(read: Callable[[], Obligors]) -> Callable[[str], Labels | None]:
    """What is kept of a column is three arrays, however long the tape."""

    @cache
    def column(title: str) -> Labels | None:
        obligors, wanted = read(), Header.parse(title)
        table = obligors.table
        exact = [i for i, x in enumerate(table.headers) if x.typed.casefold() == title.casefold()]
        alike = [i for i, x in enumerate(table.headers) if x.words and x[1:] == wanted[1:]]
        if (found := next(iter(exact + alike), None)) is None:
            return None
        first, of_row = table.codes(found)
        texts = np.array(table.take(first).text(found), np.dtypes.StringDType())
        return Labels(texts, of_row, obligors.of_row)

    return column
