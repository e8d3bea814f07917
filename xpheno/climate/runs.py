"""The runs that a dataset, or a tree of `/scenario/member`, holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import xarray as xr

from xpheno._errors import InputError, some, within_context
from xpheno.climate.dataset import Climate
from xpheno.climate.pathways import PATHWAYS, co2, pathway_name
from xpheno.files import HISTORY

_Result = TypeVar("_Result")
_HISTORY_PATHWAY = "ssp245"  # the pathways agree within 2 ppm until 2014


@dataclass(frozen=True)
class Runs:
    """One climate, or several at their places along outer dimensions such as scenario."""

    climates: Mapping[tuple[int, ...], Climate]
    coords: Mapping[str, list[str]] = field(default_factory=dict)

    def each(self, work: Callable[[Climate], _Result]) -> dict[tuple[int, ...], _Result]:
        """Applies `work` to every climate; an error names the run that it comes from."""
        results = {}
        for index, climate in self.climates.items():
            try:
                results[index] = work(climate)
            except InputError as error:
                if not index:
                    raise
                raise within_context(self.name(index), error) from error
        return results

    def name(self, index: tuple[int, ...]) -> str:
        return "/".join(labels[at] for labels, at in zip(self.coords.values(), index, strict=True))


def with_inherited(node: xr.DataTree) -> xr.Dataset:
    """A run's dataset, with the inputs that its scenario or the root holds for all runs."""
    dataset = node.to_dataset()
    for parent in node.parents:
        dataset = dataset.assign({k: v for k, v in parent.to_dataset().items() if k not in dataset})
    return dataset


def _dataset_of(node: xr.DataTree) -> xr.Dataset:
    """A run's dataset, with its scenario's CO2 unless it has its own."""
    dataset = with_inherited(node)
    pathway = pathway_name(str(node.parent.name if node.parent is not None else None))
    pathway = _HISTORY_PATHWAY if pathway == HISTORY else pathway
    if "co2" not in dataset and pathway in PATHWAYS:
        dataset = dataset.assign(co2=co2(pathway))
    return dataset


def runs_of(data: xr.Dataset | xr.DataTree) -> Runs:
    if isinstance(data, xr.Dataset):
        return Runs({(): Climate(data)})
    leaves = [leaf for leaf in data.leaves if leaf.has_data]
    if data.is_leaf and data.has_data:
        return Runs({(): Climate(_dataset_of(data))})
    misplaced = [leaf.path for leaf in leaves if leaf.level != 2]
    if misplaced or not leaves:
        held = some(misplaced) or "no data"
        raise InputError(
            f"The tree must hold its runs at /scenario/member, but has {held}. Build it with "
            "xr.DataTree.from_dict({'rcp85/member-name': ds, ...})."
        )
    names = [(leaf.path.split("/")[-2], str(leaf.name)) for leaf in leaves]
    scenarios, members = (list(dict.fromkeys(column)) for column in zip(*names, strict=True))
    climates: dict[tuple[int, ...], Climate] = {
        (scenarios.index(scenario), members.index(member)): Climate(_dataset_of(leaf))
        for (scenario, member), leaf in zip(names, leaves, strict=True)
    }
    return Runs(climates, {"scenario": scenarios, "member": members})
