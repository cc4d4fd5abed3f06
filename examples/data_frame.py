"""Solve points from a data frame, and put its rows in visiting order. It needs pandas."""

import pandas as pd

import distsolve

stops = pd.DataFrame(
    {
        "name": ["Suva", "Apia", "Auckland", "Honiara", "Avarua", "Tarawa"],
        "latitude": [-18.14, -13.83, -36.85, -9.43, -21.21, 1.33],
        "longitude": [178.44, -171.77, 174.76, 159.95, -159.78, 172.98],
    }
)

# These headings select great-circle distances, in kilometres. Columns x and y would select the plane.
result = distsolve.solve(stops, start="Auckland", rounds=1, seed=1)

print(stops.iloc[result.tour].to_string(index=False))
print(f"{result.length:.0f} km")
