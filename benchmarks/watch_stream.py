"""The speed and the memory of `fosl watch` on 300 channels at 60 frames/s, given as CSV on its standard input.

Ten simulated minutes, with one burst of forcing, are sent again and again. Memory is read from Linux's /proc.
"""

import argparse
import json
import re
import resource
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from testbed import simulate

CHANNELS, RATE_HZ, LOOP_S = 300, 60, 600
SCENARIO = {
    "system": "wecc179",
    "duration": LOOP_S,
    "settle": 20,
    "seed": 1,
    "loads": {"sigma": 0.003},
    "forcing": {"bus": 79, "frequency": 0.9, "amplitude_mw": 60, "start": 200, "stop": 320},
    "pmu": {
        "model": "P",
        "rate": RATE_HZ,
        "noise": 1e-4,
        "wrap": True,
        "dropouts": 0.002,
        "sites": ["generators", "loads"],
        "quantities": ["vm", "va", "freq", "p", "q"],
    },
}


def peak_memory_mb(process_id: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process_id}/status").read_text())[0]) / 1024


def main(hours: int) -> None:
    recording = simulate(SCENARIO).recording
    sites = dict.fromkeys(["79", *recording.sites_with("p")])
    recording = recording.select(list(sites)[: CHANNELS // 5])
    rows = [",".join(f"{value:.9g}" for value in row).encode() for row in recording.values.tolist()]
    with tempfile.TemporaryFile() as output:
        with subprocess.Popen(["fosl", "watch", "-", "--json"], stdin=subprocess.PIPE, stdout=output) as watching:
            watching.stdin.write(",".join(["time", *map(str, recording.channels)]).encode() + b"\n")
            for first in range(0, hours * 3600 * RATE_HZ, len(rows)):
                watching.stdin.writelines(b"%.4f,%b\n" % (n / RATE_HZ, row) for n, row in enumerate(rows, first))
                if (sent_h := (first + len(rows)) / RATE_HZ / 3600) in (1, hours):
                    print(f"peak memory after {sent_h:g} h: {peak_memory_mb(watching.pid):.0f} MB", flush=True)
        output.seek(0)
        events = [json.loads(line) for line in output]
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{len(recording.channels)} channels: {hours * 3600 / (usage.ru_utime + usage.ru_stime):.0f} x real time")
    told = Counter(" ".join([event["event"], *(source["site"] for source in event["sources"])]) for event in events)
    print(f"{hours * 3600 // LOOP_S} bursts from bus 79 were sent; events: {dict(told)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=10)
    main(parser.parse_args().hours)
