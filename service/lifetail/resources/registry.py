"""Every kind of upload. A new one joins this list."""

from lifetail.resources.datasets import DATASETS

UPLOADS = {upload.name: upload for upload in (DATASETS,)}
