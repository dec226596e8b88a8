"""The weight of each clue, as a logarithm of odds. Written by benchmarks/fit_auto.py."""

WEIGHTS = {
    "line": {
        "any": -7.02,
        "detected": 1.2,
        "drifting": -0.99,
        "behind the tallest": 0.78,
    },
    "unmetered": {
        "any": 3.61,
        "net energy": -2.36,
        "no power metered": 1.82,
        "branches metered": 1.32,
        "loads metered": 1.26,
    },
    "pair": {
        "any": -7.55,
    },
    "site": {
        "plant departs": 4.81,
        "in its field": -1.65,
        "departs far": 1.53,
        "departs at a tall line": -1.0,
        "pushes": 2.54,
        "slow plant": 4.21,
        "load": -2.86,
        "load departs": 4.25,
        "flow departs": 0.67,
        "largest acceleration": 5.92,
        "sends surely": 0.34,
        "absorbs surely": 0.44,
        "sends at a tall line": 0.9,
        "sends while all depart": 1.14,
        "flow sends": 1.38,
        "clearest": 0.88,
        "largest p": 3.03,
        "largest voltage": 0.87,
        "largest angle": 1.53,
    },
    "nearest": {
        "angle": 3.35,
        "voltage": 2.26,
        "q": 2.28,
        "load": 2.01,
    },
}
