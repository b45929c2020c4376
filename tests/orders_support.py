"""A checker of order files, which reads them and knows only the exchange's rules."""

import csv
from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

import numpy as np

CLOCK_CHANGES = {"2025-03-30": 23, "2025-10-26": 25}


def checked_orders(folder, products, floor="-500", cap="4000"):
    """Return each product's points, once both files have passed the rules."""
    curves = defaultdict(list)
    with (folder / "orders.csv").open() as file:
        rows = csv.DictReader(file)
        assert rows.fieldnames == ["time", "price", "volume_mw"]
        for row in rows:
            curves[row["time"]].append((Decimal(row["price"]), Decimal(row["volume_mw"])))
    starts = [datetime.fromisoformat(time) for time in curves]
    assert len(starts) == products
    assert len({later - earlier for earlier, later in pairwise(starts)}) == 1
    for points in curves.values():
        assert 2 <= len(points) <= 200
        assert (points[0][0], points[-1][0]) == (Decimal(floor), Decimal(cap))
        assert all(price % Decimal("0.01") == 0 and volume % Decimal("0.1") == 0 for price, volume in points)
        for (price, volume), (next_price, next_volume) in pairwise(points):
            assert price < next_price
            assert volume == next_volume or (volume > next_volume and next_price - price == Decimal("0.01"))
    with (folder / "order_sheet.csv").open() as file:
        (_, *prices), *rows = csv.reader(file)
    assert len(prices) <= 200
    assert [row[0] for row in rows] == list(curves)
    for time, *cells in rows:
        own = np.array(curves[time], float).T
        np.testing.assert_allclose(np.interp(own[0], np.array(prices, float), np.array(cells, float)), own[1])
        np.testing.assert_allclose(np.interp(np.array(prices, float), *own), np.array(cells, float))
    return [np.array(points, float).T for points in curves.values()]


def in_whole_ticks(mw):
    return np.allclose(mw * 10, np.round(mw * 10), atol=1e-6)
