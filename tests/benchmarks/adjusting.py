"""swiss-beech to Zarr on two cores, adjusted or not, over xarray's time to read the inputs.

python tests/benchmarks/adjusting.py FOLDER [SIDE ...] runs it alone; the side 0 is all of EUR-11.
"""

import sys
from pathlib import Path

_RUN = """
import sys, tempfile, time, warnings
from pathlib import Path
import dask, xarray as xr, xpheno
from benchmarks.measuring import peak_gigabytes
folder, method, last, rounds = Path(sys.argv[1]), sys.argv[2], sys.argv[3], int(sys.argv[4])
dask.config.set(num_workers=2)
warnings.simplefilter("ignore")
BEECH, PERIOD = xpheno.Parameters.load("swiss-beech"), (1976, 2005)

def project(cut=lambda ds: ds):
    ds = cut(xpheno.open_climate(folder / "model").sel(time=slice(last)))
    if method != "none":
        ds = ds.pheno.adjust(cut(xpheno.open_climate(folder / "observed")), PERIOD, method=method)
    with tempfile.TemporaryDirectory() as out:
        ds.pheno.senescence(BEECH, reference=PERIOD).pheno.to_zarr(out + "/out.zarr")

def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start

def read():
    sides = ["model"] + ["observed"] * (method != "none")
    for path in (path for side in sides for path in (folder / side).glob("*.nc")):
        with xr.open_dataset(path) as ds:
            for day in range(0, ds.sel(time=slice(last)).sizes["time"], 366):
                ds.tas[day : day + 366].load()

if rounds > 1:
    project()  # loads the kernels
ours = min(timed(project) for _ in range(max(rounds, 1)))
print(ours, peak_gigabytes(), min((timed(read) for _ in range(min(rounds, 2))), default=0))
"""

_XSDBA = """
import sys, time, warnings
import xsdba, xpheno
warnings.simplefilter("ignore")
model, observed = (
    xpheno.open_climate(f"{sys.argv[1]}/{side}").tas[:, :2].load() for side in ("model", "observed")
)
def adjust(columns):
    start = time.perf_counter()
    sim, ref = model[..., :columns], observed[..., :columns]
    hist = sim.sel(time=ref.time)
    mapping = xsdba.QuantileDeltaMapping.train(ref, hist, nquantiles=50, group="time.month")
    for span in (hist, sim.sel(time=slice("2006", None))):
        mapping.adjust(span, interp="nearest").load()
    return time.perf_counter() - start
adjust(1)
print(adjust(None) * model.shape[2] / 2)
"""


def adjustment(root, sides=(96, 128, 0)):
    from benchmarks import files
    from benchmarks.measuring import faster, in_new_process, report

    for side in sides:
        folder = files.run_and_observations(root, side)
        cells = f"{side} × {side} cells" if side else "EUR-11"
        for method, target in ({"none": 0.3} if side == 128 else {"shift": 1, "qdm": 2}).items():
            ours, peak, reading = in_new_process(_RUN, folder, method, 2035, 3 if side else 1)
            about = f"60 years of {cells}, adjustment {method}"
            detail = f"{ours:.3g} s against {reading:.3g} s"
            report(f"{about}: share of the read", ours / reading, "", at_most=target, detail=detail)
            if not side:
                longer = in_new_process(_RUN, folder, method, 2095, 0)[1]
                detail = f"{longer:.2f} GB for 120 years"
                report(f"{about}: peak memory", peak, " GB", at_most=4, detail=detail)
            elif method == "qdm":
                (theirs,) = in_new_process(_XSDBA, folder)
                faster(f"{about}: against xsdba alone, scaled up from two rows", ours, theirs)


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))
    adjustment(Path(sys.argv[1]).resolve(), list(map(int, sys.argv[2:])) or (96, 128, 0))
