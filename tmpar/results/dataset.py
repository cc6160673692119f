"""A series of stored files as a lazy xarray dataset, through xarray's interface for backends."""

from collections.abc import Sequence

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from tmpar.dg.mesh import by_axis
from tmpar.results.stored import Stored


class _Series(BackendArray):
    def __init__(self, series: Sequence[Stored], name: str, last: Stored) -> None:
        self._series, self._name = series, name
        self.shape = (len(series), *last.cells[::-1])
        self.dtype = last._mean(name, (slice(1),) * len(last.cells)).dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[int | slice | np.ndarray, ...]) -> np.ndarray:
        picks = [np.arange(count)[each] for count, each in zip(self.shape, key, strict=True)]
        steps, *cells = map(np.atleast_1d, picks)
        values = np.full([len(each) for each in (steps, *cells)], np.nan, self.dtype)
        if values.size:
            box = tuple(slice(each.min(), each.max() + 1) for each in cells)
            within = np.ix_(*(each - each.min() for each in cells))
            for own, step in zip(values, steps, strict=True):
                stored = self._series[step]
                if self._name in stored.fields:  # a resume may have added the field
                    own[...] = stored._mean(self._name, box)[within]
        return values.reshape([len(each) for each in picks if each.ndim])


def lazy_dataset(series: Sequence[Stored], times: np.ndarray) -> xarray.Dataset:
    last = series[-1]
    coordinates = by_axis(last.centres)
    dimensions = ["time", *reversed(coordinates)]

    class Backend(BackendEntrypoint):
        def open_dataset(self, filename_or_obj: object, *, drop_variables: object = None) -> xarray.Dataset:
            arrays = {name: indexing.LazilyIndexedArray(_Series(series, name, last)) for name in last.means}
            variables = {name: xarray.Variable(dimensions, array) for name, array in arrays.items()}
            return xarray.Dataset(
                variables, {"time": times, **coordinates, **last._widths()}, {"title": last.job["title"]}
            )

    return xarray.open_dataset(last.path, engine=Backend, cache=False)
