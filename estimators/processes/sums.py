"""A weighted sum of Gaussians, and how to keep it short without losing its tails."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers, Mask, log_sum_exp

_NEGLIGIBLE = -45.0  # log weight
_MOST_COMPARED = 600
_NARROW = 0.35  # of a component's sd, in each part of a split
_NODES = np.arange(-9, 10) * 0.62  # their centres, in sds of the rest
_WIDENING = 1.3
_TEMPERING = 0.3  # of the weights, when choosing what to merge: a rare story may be the one that fails


@dataclass(frozen=True)
class GaussianSum:
    log_weights: Floats  # (k,)
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d)
    widest: Floats  # for the first coordinates, which merging goes by: the variances that it may make

    def __len__(self) -> int:
        return len(self.log_weights)

    def take(self, components: Integers | Mask) -> GaussianSum:
        return self._with(self.log_weights[components], self.means[components], self.covariances[components])

    def with_coordinate(self, variance: float) -> GaussianSum:
        """With one more at the end, independent of the others and of mean zero."""
        covariances = np.pad(self.covariances, ((0, 0), (0, 1), (0, 1)))
        covariances[:, -1, -1] = variance
        return self._with(self.log_weights, np.pad(self.means, ((0, 0), (0, 1))), covariances)

    def decayed(self, slots: list[int], share: float, variance: float = 0.0) -> GaussianSum:
        """These coordinates keep a `share` of what they were, and each gains an independent part."""
        factors = np.ones(self.means.shape[1])
        factors[slots] = share
        covariances = self.covariances * np.outer(factors, factors)
        covariances[:, slots, slots] += variance
        return self._with(self.log_weights, self.means * factors, covariances)

    def plus(self, slots: list[int], log_chances: Floats, means: Floats, variances: Floats) -> GaussianSum:
        """With the same random amount added to each of these coordinates. It is itself a sum of Gaussians."""
        direction = np.zeros(dimension := self.means.shape[1])
        direction[slots] = 1
        added = variances[:, None, None] * np.outer(direction, direction)
        return self._with(
            (log_chances[:, None] + self.log_weights).ravel(),
            (means[:, None, None] * direction + self.means).reshape(-1, dimension),
            (added[:, None] + self.covariances).reshape(-1, dimension, dimension),
        )

    def split(self, components: Integers, slot: int) -> GaussianSum:
        """The same distribution, with each of these components as a row of narrow ones along a coordinate."""
        wide, rest = self.take(components), self.take(np.delete(np.arange(len(self)), components))
        variances = wide.covariances[:, slot, slot]
        reach = wide.covariances[:, slot] * np.sqrt((1 - _NARROW**2) / variances)[:, None]
        log_shares = -0.5 * _NODES**2 - log_sum_exp(-0.5 * _NODES**2)
        narrowed = wide.covariances - reach[:, :, None] * reach[:, None]
        widest = self.widest.copy()
        widest[slot] = min(widest[slot], _WIDENING * _NARROW**2 * variances.max())
        return GaussianSum(
            np.concatenate([rest.log_weights, (log_shares[:, None] + wide.log_weights).ravel()]),
            np.concatenate([rest.means, *(wide.means + _NODES[:, None, None] * reach)]),
            np.concatenate([rest.covariances, *[narrowed] * len(_NODES)]),
            widest,
        )

    def reduced(self, most: int) -> GaussianSum:
        """Merges the most alike. A few times as many may stay, rather than a split be undone.

        The cost is that of Runnalls, "Kullback-Leibler approach to Gaussian mixture reduction".
        """
        log_weights = self.log_weights - log_sum_exp(self.log_weights)
        kept = self._with(log_weights, self.means, self.covariances).take(log_weights > _NEGLIGIBLE)
        while len(kept) > _MOST_COMPARED:  # neighbours then merge without a look at every pair
            order = np.lexsort(kept.means[:, : len(self.widest)].T)[: len(kept) // 2 * 2]
            one, other = order[::2], order[1::2]
            heavier = np.maximum(kept.log_weights[one], kept.log_weights[other])
            lightest = np.argsort(heavier)[: len(kept) // 4]
            kept = kept._merged(one[lightest], other[lightest])
        most *= 2 if np.isfinite(self.widest).any() else 1
        while len(kept) > most:
            count = min(len(kept) - most, len(kept) // 3 + 1)
            if not (pairs := kept._closest_pairs(count, forced=len(kept) > 2 * most)):
                break
            kept = kept._merged(*np.transpose(pairs))
        return kept

    def _with(self, log_weights: Floats, means: Floats, covariances: Floats) -> GaussianSum:
        return GaussianSum(log_weights, means, covariances, self.widest)

    def _closest_pairs(self, count: int, forced: bool) -> list[tuple[int, int]]:
        """Up to so many, with no component in two of them. Each coordinate is judged by itself."""
        (one, other), width = np.triu_indices(len(self), 1), len(self.widest)
        weights, means = np.exp(_TEMPERING * self.log_weights)[:, None], self.means[:, :width]
        variances = np.einsum("kii->ki", self.covariances)[:, :width]
        variances = variances + 1e-12 * variances.max(axis=0) + 1e-200
        total = weights[one] + weights[other]
        share, gaps = weights[one] / total, (means[one] - means[other]) ** 2
        joint = share * variances[one] + (1 - share) * (variances[other] + share * gaps)
        own = weights * np.log(variances)
        costs = (total * np.log(joint) - own[one] - own[other]).sum(axis=1)
        too_wide = (gaps / 4 + np.minimum(variances[one], variances[other]) > self.widest).any(axis=1)
        too_wide &= (gaps > 0.1 * np.minimum(variances[one], variances[other])).any(axis=1)
        order = np.lexsort((costs, too_wide))[: None if forced else np.count_nonzero(~too_wide)]
        taken: set[int] = set()
        pairs = []
        for pair in zip(one[order].tolist(), other[order].tolist(), strict=True):
            if taken.isdisjoint(pair):
                taken.update(pair)
                pairs.append(pair)
                if len(pairs) == count:
                    break
        return pairs

    def _merged(self, one: Integers, other: Integers) -> GaussianSum:
        log_weights, means, covariances = self.log_weights.copy(), self.means.copy(), self.covariances.copy()
        log_weights[one] = np.logaddexp(log_weights[one], log_weights[other])
        share, gap = np.exp(log_weights[other] - log_weights[one])[:, None], means[other] - means[one]
        rest = np.exp(self.log_weights[one] - log_weights[one])[:, None]
        means[one] += share * gap
        spread = covariances[other] + (rest * gap)[:, :, None] * gap[:, None]
        covariances[one] = rest[:, :, None] * covariances[one] + share[:, :, None] * spread
        return self._with(log_weights, means, covariances).take(np.delete(np.arange(len(self)), other))
