"""The `.pheno` accessor: a thin face that imports what it needs when it is called.

In the examples, `ds` is daily weather at three sites for 2001–2004, `obs` their observed dates,
`p` a set of parameters, `maps` its dates, and `runs` a tree of scenarios.
"""

import xarray as xr

from xpheno.accessor.base import AdjustmentMethods
from xpheno.accessor.calibration import CalibrationMethods
from xpheno.accessor.drivers import DriverMethods, InspectionMethods
from xpheno.accessor.projection import ProjectionMethods
from xpheno.accessor.results import ResultMethods, SiteMethods, plot_comparison
from xpheno.accessor.storage import StorageMethods


@xr.register_dataset_accessor("pheno")
class DatasetAccessor(
    AdjustmentMethods,
    DriverMethods,
    ProjectionMethods,
    CalibrationMethods,
    ResultMethods,
    StorageMethods,
):
    """Drivers, projection and calibration for a climate; summaries and storage for its maps."""


@xr.register_datatree_accessor("pheno")
class TreeAccessor(AdjustmentMethods, InspectionMethods, ProjectionMethods, SiteMethods):
    """Adjustment and projection of every run in a tree of `/scenario/member`."""
