"""The weight of each clue, as a logarithm of odds. Written by benchmarks/fit_auto.py."""

WEIGHTS = {
    "line": {
        "any": -8.19,
        "detected": 1.35,
        "drifting": -1.09,
        "behind the tallest": 0.82,
    },
    "unmetered": {
        "any": 4.8,
        "net energy": -2.81,
        "no power metered": 2.33,
        "branches metered": 1.99,
        "loads metered": 1.87,
        "height": -0.14,
    },
    "pair": {
        "any": -8.57,
    },
    "site": {
        "plant departs": 6.06,
        "in its field": -2.4,
        "load departs": 4.5,
        "net flow departs": 0.71,
        "angle departs most": 4.13,
        "sends surely": 0.33,
        "sends most": 1.12,
        "pushes": 2.5,
        "slow plant": 4.23,
        "clearest": 0.86,
        "p": 3.67,
        "bare angle": 4.01,
        "voltage": 1.52,
        "departs at a tall line": -1.8,
        "departs far": 1.97,
        "swings and sends": 0.93,
        "load at a tall line": -4.11,
    },
    "nearest": {
        "angle": 3.6,
        "voltage": 2.34,
        "q": 2.2,
        "load": 2.02,
    },
}
