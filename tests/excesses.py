"""For each limit, a request that just passes its default: the collection, and what to post."""

import gzip
import resource


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))


def _file(collection, content):
    return collection, {"files": {"file": content}}


def _backtest():
    return {"dataset_id": "sample-dataset", "sex": "male", "origins": [2009], "candidates": [{}] * 501}


EXCESSES = {
    "max_upload_mb": lambda: _file("datasets", b"0" * (2**27 + 1)),
    "max_unpacked_mb": lambda: _file("datasets", gzip.compress(b"0" * 2**24) * 200),
    "max_file_cells": lambda: _file("datasets", (b"1," * 999 + b"1\n") * 25_001),
    "max_cells": lambda: _file("datasets", b"year,age,deaths\n" + b"2000,80,5\n" * 500_001),
    "max_policies": lambda: _file(
        "portfolios", b"policy_id,sex,age,annual_amount\n" + b"A,male,70,1\n" * 1_200_001
    ),
    "max_records": lambda: _file(
        "records", b"life_id,sex,entry_age,exit_age,died\n" + b"A,M,70,71,1\n" * 2_500_001
    ),
    "max_json_mb": lambda: ("datasets", {"content": b" " * (2**25 + 1)}),
    "max_json_depth": lambda: ("quotes", {"content": b"[" * 1_000_000}),
    "max_json_values": lambda: ("tables", {"content": b'{"rows":[' + b"{}," * 3_000_000 + b"{}]}"}),
    "max_trials": lambda: ("projections", {"json": {"fit_id": "sample-fit", "trials": 100_001}}),
    "max_grid": lambda: ("backtests", {"json": _backtest()}),
}
