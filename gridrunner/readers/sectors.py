"""Each name's sector, from a table that may hold anything else."""

from gridrunner.errors import InputError, located
from gridrunner.readers.pool_columns import SECTORS
from gridrunner.readers.pool_extras import read_sectors
from gridrunner.readers.pool_obligors import Obligors
from gridrunner.tables.columns import Columns
from gridrunner.tables.source import Source


def read_sector_of_names(source: Source) -> dict[str, str]:
    with located(source.file):
        columns = Columns(source, SECTORS)
        name, column = columns.require("name"), columns.find_incidental("sector")
        if column is None:
            remedy = source.remedy(columns="sector=HEADER")
            raise InputError(
                f"no column gives the sector; {columns.headers_seen()}. Add one, or write {remedy}."
            )
        table = columns.table.without_footnotes()
        owners = Obligors(table, name, *table.codes(name, loosely=True))
        labels, of_name = read_sectors(columns, owners, column)
        names = table.take(owners.first).text(name)
        return {name: labels[sector] for name, sector in zip(names, of_name, strict=True)}
