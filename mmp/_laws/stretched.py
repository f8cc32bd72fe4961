"""A law whose times are all multiplied by one factor."""

from collections.abc import Hashable

import numpy as np

from mmp._laws.law import Law


class Stretched(Law):
    def __init__(self, law: Law, factor: float) -> None:
        self._law, self._factor, self._scale = law, factor, law._scale * factor
        self._discrete, self._one_peak = law._discrete, law._one_peak

    def mean(self) -> float:
        return self._factor * self._law.mean()

    def cv(self) -> float:
        return self._law.cv()

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        before, atoms = t / self._factor, self._law._atoms()[0]
        if atoms.size:  # the division must not carry a time across an atom
            passed = np.searchsorted(atoms * self._factor, t, "right")
            before = before.clip(np.append(0, atoms)[passed], np.append(np.nextafter(atoms, 0), np.inf)[passed])
        return self._law._tail(before, upper)

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        return self._factor * self._law._quantile(p, upper)

    def _parameters(self) -> Hashable:
        return self._law._identity, self._factor

    def _support(self) -> tuple[float, float]:
        low, high = self._law._support()
        return self._factor * low, self._factor * high

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        values, masses = self._law._atoms()
        return self._factor * values, masses

    def _shape(self) -> Law:
        return self._law._shape()

    def _ending(self) -> tuple[Law | None, float]:
        ending, endless = self._law._ending()
        return (ending and Stretched(ending, self._factor) if endless else self), endless

    def _rate(self) -> float | None:
        rate = self._law._rate()
        return rate and rate / self._factor

    def __repr__(self) -> str:
        return f"{self._factor:.6g} * {self._law!r}"
