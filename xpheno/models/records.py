"""Keeps a name that `Parameters` pickled by xpheno 1.1.0 refer to."""

from xpheno.models.catalogue import model_named as _built_in  # noqa: F401
