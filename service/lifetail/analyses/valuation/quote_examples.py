"""The quotes that Swagger UI offers, by name. Each must work unedited against the sample."""

from typing import Any

_BASIS = {"basis_id": "sample-recommended"}
_MARKET = {"valuation_date": "2026-01-01", "interest": {"rate": 0.03}}
_MONTHLY = {"frequency": 12, "timing": "advance"}
_SINCE_LEAVING = {
    "amount_date": "2024-06-30",
    "growth": [
        {"index": "CPI", "cap": 0.05, "steps": "smooth", "until": {"age": 65}},
        {"index": "CPI", "floor": 0, "cap": 0.025},
    ],
}

QUOTE_EXAMPLES: dict[str, dict[str, Any]] = {
    "A level annuity": {
        "life": _BASIS | {"age": 70},
        **_MARKET,
        "annual_amount": 12000,
        **_MONTHLY,
        "loading": 0.05,
        "quantiles": [0.05, 0.95],
    },
    "A deferred member with a spouse": {
        "life": _BASIS | {"date_of_birth": "1965-09-14"},
        "second_life": _BASIS | {"date_of_birth": "1966-02-03"},
        "proportion_married": 0.8,
        **_MARKET,
        "indices": {"CPI": {"rate": 0.025}},
        "benefits": [
            {
                "name": "pension",
                "amount": 8000,
                "start": {"age": 65},
                "guarantee_years": 5,
                **_MONTHLY,
                **_SINCE_LEAVING,
            },
            {"name": "spouse", "amount": 4000, "when": "second_only", **_MONTHLY, **_SINCE_LEAVING},
            {"name": "cash", "kind": "lump_sum", "amount": 24000, "start": {"age": 65}},
        ],
    },
    "A cash refund": {
        "life": _BASIS | {"age": 67},
        **_MARKET,
        "premium": 100000,
        "benefits": [
            {"name": "income", "amount": 1, **_MONTHLY},
            {"name": "refund", "kind": "death", "amount": 100000, "less": ["income"]},
        ],
    },
    "Equity release": {
        "life": _BASIS | {"age": 72},
        "second_life": _BASIS | {"age": 70},
        **_MARKET,
        "benefits": [
            {
                "name": "loan",
                "kind": "death",
                "when": "either_alive",
                "amount": 80000,
                "growth": [{"rate": 0.06, "steps": "smooth"}],
                "property": {"value": 300000, "deferment_rate": 0.01, "volatility": 0.13},
            }
        ],
    },
}
