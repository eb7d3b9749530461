"""Results are most of a database, so their JSON is stored deflated."""

import zlib

_DEFLATED = b"\x01"  # the first byte. Releases before 0.5.0 stored plain JSON, which never begins so.
_RAW = -13  # no header, and a window of 8 kB

# What most results hold, so that none need spell it out. It is part of the format: never change it.
_COMMON = (
    b" The model was run out to standard deviations from the expected values. A way of failing could have "
    b'gone unseen. The limit state does not apply in this stage."imprecise""unreliable""below_floor""cold"'
    b'"checks":[{"kind":"outlier""shift""scatter""correlation""extrapolation","sensor":"since":"reason":'
    b'"unit":"q50":"days":"crossings":[{"alert":"forecast":[{"stage":"alternative":null},{"stage":'
    b'{"asset":"","limit_state":"","time":"2027-01-01T00:00:00Z","stage":null,"at":{},"pf":0.000,"beta":'
    b',"cov":0.0,"interval":[],"status":"ok","message":"","n_readings":,"log_evidence":-,"posterior":{"'
    b'":{"mean":-0.,"sd":0.,"q05":-1.,"q95":1.},"":{"mean":0.,"sd":0.0,"q05":-0.,"q95":0.}},"shares":{"'
    b'},"forecast":[],"crossings":[],"method":"auto","start":"warm","samples":0,"model_calls":0,'
    b'"seconds":0.00,"checks":[],"alternative":null,"peak":null,"outputs":{}}'
)


def packed(text: str) -> bytes:
    deflater = zlib.compressobj(wbits=_RAW, memLevel=6, zdict=_COMMON)
    return _DEFLATED + deflater.compress(text.encode()) + deflater.flush()


def unpacked(stored: bytes | str) -> bytes | str:
    if isinstance(stored, str) or not stored.startswith(_DEFLATED):
        return stored
    return zlib.decompressobj(_RAW, _COMMON).decompress(stored[1:])
