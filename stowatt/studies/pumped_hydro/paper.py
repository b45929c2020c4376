"""The figures that Finnah, Gönsch and Ziel report, to be shown beside ours."""

from datetime import date

FORECAST_ERRORS = {
    date(2020, 1, 16): {"day-ahead": (7.03, 10.29, 31.26), "intraday": (4.90, 7.53, 31.06)},
    date(2020, 5, 1): {"day-ahead": (7.26, 12.13, 18.13), "intraday": (4.27, 6.08, 18.31)},
    date(2019, 8, 1): {"day-ahead": (6.03, 9.92, 36.95), "intraday": (3.22, 4.63, 37.04)},
    date(2019, 10, 16): {"day-ahead": (5.07, 7.16, 39.57), "intraday": (3.45, 4.73, 38.84)},
}
"""Table 2, by a test window's first day and the auction: mean absolute error, root mean squared error, mean price."""

POLICIES = {
    "expectation": (93_480.52, 100.00, 99.64, 100.36),
    "badp": (93_200.08, 99.70, 99.09, 100.30),
    "badp-w": (94_826.64, 101.44, 101.04, 101.84),
    "badp-w, re-optimised": (94_854.68, 101.47, 101.00, 101.93),
    "addp": (77_401.87, 82.80, 82.17, 83.44),
    "perfect-foresight": (173_593.30, 185.70, 185.70, 185.70),
}
"""Table 3: profit in EUR, relative profit in per cent, and the ends of its 95 % band."""

LEARNING_SECONDS = {"badp": 1401.32, "badp-w": 1411.83, "badp-w, re-optimised": 2139.18, "addp": 5172.40}

TRADING = {
    "day-ahead": (37_693.59, 39.75, 39.03, 40.47),
    "intraday": (92_465.45, 97.51, 97.20, 97.83),
    "sequential": (87_221.54, 91.98, 91.74, 92.22),
    "integrated": (94_826.64, 100.00, 99.61, 100.39),
    "no-arbitrage": (94_712.84, 99.88, 99.39, 100.37),
}
"""Table 4, in the same form."""
