"""Products: parameters in, measures out, for one block of cells."""

from gridrunner.errors import unknown
from gridrunner.products.base import Product
from gridrunner.products.counterparty_cds import CounterpartyCds
from gridrunner.products.counterparty_exposure import CounterpartyExposure
from gridrunner.products.firm import FirmProduct
from gridrunner.products.index_option import IndexOption
from gridrunner.products.life_settlement import LifeSettlement
from gridrunner.products.tranche import TrancheProduct

PRODUCTS: dict[str, Product] = {
    product.name: product
    for product in [
        TrancheProduct(),
        FirmProduct(),
        IndexOption(),
        CounterpartyCds(),
        CounterpartyExposure(),
        LifeSettlement(),
    ]
}


def find_product(name: object) -> Product:
    name = "tranche" if name is None else str(name).strip().lower()
    if name not in PRODUCTS:
        raise unknown("product", name, PRODUCTS)
    return PRODUCTS[name]
