"""Stand-ins for the helpers with which S2MPJ's set-up grows its arrays.

The originals copy the whole array for each new entry, so a large problem takes minutes. These hand out
ever longer views of a buffer that doubles, which makes the set-up linear.
"""

from typing import Any

import numpy as np


class Growth:
    def __init__(self) -> None:
        self.buffers: dict[int, np.ndarray] = {}

    def _longer(self, array: np.ndarray, size: int, dtype: Any) -> np.ndarray:
        """The array extended to `size` entries. New entries of an object array are None."""
        buffer = self.buffers.get(id(array.base))
        if buffer is None or buffer.size < size or buffer.dtype != dtype:
            self.buffers.pop(id(array.base), None)
            buffer = np.empty(2 * size, dtype)
            buffer[: array.size] = array.ravel()
            self.buffers[id(buffer)] = buffer
        return buffer[:size]

    def arrset(self, array: Any, index: Any, value: Any) -> Any:
        last = index.max() if isinstance(index, np.ndarray) else index
        if len(array) <= last:
            array = self._longer(np.asarray(array), last + 1, object)
        array[index] = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
        return array

    def loaset(self, arrays: list[Any], i: int, j: int, value: Any) -> list[Any]:
        arrays.extend([None] * (i + 1 - len(arrays)))
        if arrays[i] is None:
            arrays[i] = np.empty(j + 1, object)
        elif len(arrays[i]) <= j:
            arrays[i] = self._longer(arrays[i], j + 1, object)
        arrays[i][j] = value
        return arrays

    def append(self, array: np.ndarray, value: Any) -> np.ndarray:
        """Replaces `np.append` for the coordinates and values of the matrices A and H."""
        added = np.ravel(value)
        longer = self._longer(array, array.size + added.size, array.dtype)
        longer[array.size :] = added
        return longer
