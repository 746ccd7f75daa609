"""Every kind of upload. A new one joins this list."""

from lifetail.resources.curves import CURVES
from lifetail.resources.datasets import DATASETS
from lifetail.resources.life_records import RECORDS
from lifetail.resources.portfolios import PORTFOLIOS
from lifetail.resources.products import PRODUCTS
from lifetail.resources.rules import RULE_SETS
from lifetail.resources.tables import TABLES

UPLOADS = {
    upload.name: upload for upload in (DATASETS, TABLES, CURVES, RULE_SETS, PRODUCTS, PORTFOLIOS, RECORDS)
}
