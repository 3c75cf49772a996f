"""A BUFR encoder that shares nothing with the libraries. Widths are from WMO's table B."""

# An element is (value, scale, reference, width in bits); None is missing.


def _code(value, scale, reference, width):
    return 2**width - 1 if value is None else round(value * 10**scale) - reference


def _bits(code, width):
    assert 0 <= code < 2**width
    return f"{code:0{width}b}"


def _plain(subset):
    return "".join(_bits(_code(*element), element[3]) for element in subset)


def _compressed(subsets):
    bits = ""
    for column in zip(*subsets, strict=True):
        codes = [_code(*element) for element in column]
        least = min(codes)
        width = (max(codes) - least + 1).bit_length() if max(codes) > least else 0
        bits += _bits(least, column[0][3]) + _bits(width, 6)
        if width:
            bits += "".join(
                _bits(2**width - 1 if element[0] is None else code - least, width)
                for element, code in zip(column, codes, strict=True)
            )
    return bits


def _framed(subset):
    """NCEP's uncompressed subset: a byte count, the values, and a count of padding bits."""
    bits = _plain(subset)
    n_padding = 8 - len(bits) % 8
    return (
        _bits((len(bits) + n_padding) // 8 + 3, 16) + bits + _bits(n_padding, 8) + "0" * n_padding
    )


def _section(body):
    body += b"\0" * ((len(body) + 3) % 2)
    return (len(body) + 3).to_bytes(3) + body


def message(descriptors, subsets, compressed, centre=98, category=3, subcategory=0):
    if compressed:
        bits = _compressed(subsets)
    elif centre == 7:
        bits = "".join(map(_framed, subsets))
        descriptors = [63000, *descriptors, 102000, 31001, 206001, 63255]
    else:
        bits = "".join(map(_plain, subsets))
    bits += "0" * (-len(bits) % 8)
    words = b"".join(
        (each // 100000 << 14 | each // 1000 % 100 << 8 | each % 1000).to_bytes(2)
        for each in descriptors
    )
    sections = (
        _section(bytes([0, 0, centre, 0, 0, category, subcategory, 29, 0, 12, 1, 1, 0, 0]))
        + _section(b"\0" + len(subsets).to_bytes(2) + (b"\xc0" if compressed else b"\x80") + words)
        + _section(b"\0" + int(bits, 2).to_bytes(len(bits) // 8))
    )
    return b"BUFR" + (len(sections) + 12).to_bytes(3) + b"\3" + sections + b"7777"


def whole(value, width):
    return (value, 0, 0, width)


def _clock(year=2003, month=2, day=28, hour=23, minute=59):
    return list(map(whole, (year, month, day, hour, minute), (12, 4, 6, 5, 6)))


def _fine_place(lat, lon):
    return [(lat, 5, -9000000, 25), (lon, 5, -18000000, 26)]


def _angles():
    return [(1.5, 2, -9000, 15), (10, 2, 0, 16), (60, 2, -9000, 15), (20, 2, 0, 16)]


ATOVS = [
    1007, 2048, 25075, 5043, 33030, 33031, 301011, 301013, 301021, 33033,
    103000, 31001, 2150, 33032, 12163,
]  # fmt: skip


def atovs(
    tb_k, satellite=206, sensor=3, fov=15, version=1, status=0, scan=0, view=0, lat=70.5, **clock
):
    """`tb_k` is by ATOVS channel number."""
    head = map(whole, (satellite, sensor, version, fov, status, scan), (10, 4, 5, 8, 24, 24))
    subset = [*head, *_clock(**clock), whole(30, 6), *_fine_place(lat, -20.25), whole(view, 24)]
    subset.append(whole(len(tb_k), 8))
    for channel, value in tb_k.items():
        subset += [whole(channel, 6), whole(0, 24), (value, 2, 0, 16)]
    return subset


def atms(fov, antenna_k, brightness_k, first_channel_flags=0):
    """3-10-061, with channel n warmer by n."""
    subset = [*map(whole, (224, 160, 0, 621, 3), (10, 8, 8, 11, 9)), *_clock(2013)]
    subset += [(1.25, 3, 0, 16), *map(whole, (1, 1, fov, 2, 0, 0), (24, 8, 8, 16, 20, 4))]
    subset += [*_fine_place(10, fov), (829000, -1, -40, 17), *_angles()]
    subset += [whole(None, 5), whole(22, 16)]
    for n in range(1, 23):
        subset += [whole(n, 6), whole(None, 26), whole(None, 26), whole(0, 4)]
        subset += [(each and each + n, 2, 0, 16) for each in (antenna_k, brightness_k)]
        subset += [whole(20, 12), whole(20, 12), whole(first_channel_flags if n == 1 else 0, 12)]
    return subset


def ncep_level1b(satellite, fov, is_msu):
    """NC021022, or NC021023 and NC021123, with channel n at 200.25 + n + fov kelvin."""
    subset = [*_clock(2008), whole(7, 6)]
    if is_msu:
        subset += [(-70.25, 2, -9000, 15), (fov, 2, -18000, 16)]
    else:
        subset += [(-70.25, 4, -900000, 22), (fov, 4, -1800000, 23)]
    subset += map(whole, (satellite, 623 if is_msu else 570, fov, 0), (10, 11, 8, 2))
    subset += [(1.5, 2, -9000, 15), (60, 2, -9000, 15), (0, 0, -400, 15), (823000, -2, -40, 16)]
    subset += [] if is_msu else [(10, 2, 0, 16)] * 2
    for n in range(1, 5 if is_msu else 16):
        subset += [whole(n, 6), (200.25 + n + fov, 2, 0, 16), *([] if is_msu else [(1, 2, 0, 10)])]
    return subset
