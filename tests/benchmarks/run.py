"""Prints the tables of docs/performance.md: python tests/benchmarks/run.py [PART ...]"""

import argparse
import sys
import tempfile
from pathlib import Path


def main():
    sys.path.insert(0, str(Path(__file__).parents[1]))
    import adjusting
    import bands
    import fitting
    import kernels
    import pipelines
    import release
    import routes
    import satellite
    import tables

    parts = [kernels.models, kernels.drivers, kernels.vectors]
    parts += [pipelines.reading, pipelines.cores, pipelines.long_series, pipelines.gldas]
    parts += [
        pipelines.memory,
        pipelines.graphs,
        pipelines.start,
        fitting.calibration,
        fitting.many_sites,
    ]
    parts += [routes.routes, routes.zarr_input, release.kernels_beside_release, release.own_model]
    parts += [release.fits_beside_release, tables.observations, adjusting.adjustment, bands.bands]
    parts += [satellite.satellite_dates]
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(named)}; all by default")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the files (15 GB) here")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(named):
        parser.error(f"no such part: {', '.join(unknown)}")
    print("| work | measured | target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts or named:
            named[name]((arguments.keep or Path(scratch)).resolve())


if __name__ == "__main__":
    main()
