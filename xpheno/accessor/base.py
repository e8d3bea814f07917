from typing import Any


class Accessor:
    """Holds the data and nothing else, as xarray keeps an accessor while its data change."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def __repr__(self) -> str:
        return f"<xpheno accessor: {', '.join(name for name in dir(self) if name[0] != '_')}>"
