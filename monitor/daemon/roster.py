"""The assets that a daemon runs, which may change while its threads go through them."""

from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView

from monitor.assets.asset import Asset
from monitor.errors import AssetError


class Roster(Mapping[str, Asset]):
    """By name. A loop sees it as it was when the loop began. One thread at a time may change it."""

    def __init__(self) -> None:
        self._assets: dict[str, Asset] = {}

    def add(self, asset: Asset) -> None:
        if other := self._assets.get(asset.name):
            raise AssetError(f"{other.path} and {asset.path} both name their asset `{asset.name}`")
        self.put(asset)

    def put(self, asset: Asset) -> None:
        self._assets = self._assets | {asset.name: asset}

    def remove(self, name: str) -> None:
        self._assets = {other: asset for other, asset in self._assets.items() if other != name}

    def __getitem__(self, name: str) -> Asset:
        return self._assets[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._assets)

    def __len__(self) -> int:
        return len(self._assets)

    def keys(self) -> KeysView[str]:
        return self._assets.keys()

    def values(self) -> ValuesView[Asset]:
        return self._assets.values()

    def items(self) -> ItemsView[str, Asset]:
        return self._assets.items()
