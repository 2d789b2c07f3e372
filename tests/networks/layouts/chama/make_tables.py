"""Writes the tables in this folder with chama, which the tests themselves do not need.

14 gas leaks in a shifting wind, and 6 sensors. Made with chama 0.3.0, under pandas 2.3 and 3.1. Under
pandas 3 that release wraps each scenario's name in a tuple, and reports every leak as detected.
"""

from pathlib import Path

import chama
import numpy as np
import pandas as pd

TIMES = [0, 10, 20, 30]
SITES = {"A": (-60, -60), "B": (-60, 60), "C": (60, 60), "D": (60, -60), "E": (0, 0), "F": (0, 80)}


def main() -> None:
    axis = np.linspace(-100, 100, 11)
    grid = chama.simulation.Grid(axis, axis, np.array([0.0, 10.0]))
    weather = pd.DataFrame(
        {"Wind Direction": [0, 80, 170, 260], "Wind Speed": [1.2, 1.0, 1.8, 1.5], "Stability Class": "A"},
        TIMES,
    )
    leaks = {}
    for number, (x, y) in enumerate(np.random.default_rng(1).uniform(-70, 70, (14, 2)), 1):
        plume = chama.simulation.GaussianPlume(grid, chama.simulation.Source(x, y, 1, 1.5), weather)
        plume.run()
        leaks[f"Leak {number}"] = plume.conc.set_index(["T", "X", "Y", "Z"])["S"]
    sensors = {
        name: chama.sensors.Sensor(chama.sensors.Stationary((x, y, 10)), chama.sensors.Point(1e-6, TIMES))
        for name, (x, y) in SITES.items()
    }
    times = chama.impact.extract_detection_times(pd.DataFrame(leaks), sensors)
    first = chama.impact.detection_time_stats(times).rename(columns={"Min": "T"})[["Scenario", "Sensor", "T"]]
    impact = first.rename(columns={"T": "Impact"})
    folder = Path(__file__).parent / f"pandas{pd.__version__[0]}"
    folder.mkdir(exist_ok=True)
    times.to_csv(folder / "detection_times.csv")
    impact.to_csv(folder / "impact.csv", index=False)
    chama.impact.impact_to_coverage(impact).to_csv(folder / "coverage.csv")
    text = impact.astype({"Scenario": "string"})
    chama.impact.impact_to_coverage(text).to_csv(folder / "coverage_of_strings.csv", index=False)


if __name__ == "__main__":
    main()
