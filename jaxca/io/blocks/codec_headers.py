"""What an AV1 or HEVC stream declares in its header. A HEIF file need not repeat it, or even agree."""

from typing import NamedTuple

from jaxca.io import budget

UNSPECIFIED = (2, 2, 2)
_AV1_SEQUENCE_HEADER, _HEVC_SEQUENCE_PARAMETERS = 1, 33
_LONGEST_HEADER = 2048


class Header(NamedTuple):
    width: int
    height: int
    codes: tuple[int, ...] = UNSPECIFIED  # Primaries, transfer curve and matrix, as in ITU-T H.273.


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._number, self._left = int.from_bytes(data), 8 * len(data)

    def take(self, count: int = 1) -> int:
        self._left -= count
        if self._left < 0:
            raise ValueError("its codec's header ends early")
        return self._number >> self._left & (1 << count) - 1

    def golomb(self, count: int = 1) -> int:
        """The last of `count` exponential Golomb numbers."""
        number = 0
        for _ in range(count):
            zeros = 0
            while not self.take():
                zeros += 1
            number = (1 << zeros) - 1 + self.take(zeros)
        return number


def of_av1(stream: bytes) -> Header | None:
    """AV1 specification, section 5.3."""
    position = 0
    while position < len(stream):
        budget.spend(budget.SEGMENTS)
        flags = stream[position]
        position += 2 if flags & 4 else 1
        size = 0 if flags & 2 else len(stream)
        for shift in range(0, 56, 7) if flags & 2 else ():
            size, position = size | (stream[position] & 127) << shift, position + 1
            if stream[position - 1] < 128:
                break
        if flags >> 3 & 15 == _AV1_SEQUENCE_HEADER:
            return _av1_sequence(_Bits(stream[position : position + min(size, _LONGEST_HEADER)]))
        position += size
    return None


def of_hevc(configuration: bytes) -> Header | None:
    """From an `hvcC` property (ISO/IEC 14496-15, section 8.3.3)."""
    position = 23
    for _ in range(configuration[22]):
        kind, count = configuration[position] & 63, int.from_bytes(configuration[position + 1 : position + 3])
        budget.spend(budget.SEGMENTS, count)
        position += 3
        for _ in range(count):
            start = position + 2
            position = start + int.from_bytes(configuration[position:start])
            if kind == _HEVC_SEQUENCE_PARAMETERS:
                unit = configuration[start + 2 : position][:_LONGEST_HEADER]
                return _hevc_sequence(_Bits(unit.replace(b"\0\0\3", b"\0\0")))
    return None


def _av1_sequence(bits: _Bits) -> Header:
    """Section 5.5, as far as the color description."""
    profile, _, is_reduced = bits.take(3), bits.take(), bits.take()
    if is_reduced:
        bits.take(5)
    else:
        _skip_operating_points(bits)
    width_bits, height_bits = bits.take(4) + 1, bits.take(4) + 1
    width, height = bits.take(width_bits) + 1, bits.take(height_bits) + 1
    if not is_reduced and bits.take():  # Frame numbers.
        bits.take(7)
    bits.take(3)
    if not is_reduced:  # The tools that predict between frames.
        bits.take(4)
        has_order_hints = bits.take()
        bits.take(2 * has_order_hints)
        if (bits.take() or bits.take()) and not bits.take():  # Screen content, then whole-pixel motion.
            bits.take()
        bits.take(3 * has_order_hints)
    bits.take(3)
    is_deep = bits.take()
    bits.take((profile == 2 and is_deep) + (profile != 1))  # Twelve bits; monochrome.
    return Header(width, height, tuple(bits.take(24).to_bytes(3)) if bits.take() else UNSPECIFIED)


def _skip_operating_points(bits: _Bits) -> None:
    delay_bits = 0
    if bits.take():  # Timing.
        bits.take(64)
        bits.golomb(bits.take())
        if bits.take():  # A decoder model.
            delay_bits = bits.take(5) + 1
            bits.take(42)
    has_display_delays = bits.take()
    for _ in range(bits.take(5) + 1):
        bits.take(12)
        bits.take(bits.take(5) > 7)  # The higher levels have a tier.
        if delay_bits and bits.take():
            bits.take(2 * delay_bits + 1)
        if has_display_delays and bits.take():
            bits.take(4)


def _hevc_sequence(bits: _Bits) -> Header:
    """ITU-T H.265, section 7.3.2.2, as far as the color description of annex E."""
    layers = bits.take(8) >> 1 & 7
    bits.take(96)  # Profile, tier and level.
    present = [(bits.take(), bits.take()) for _ in range(8 if layers else 0)][:layers]
    bits.take(sum(88 * profile + 8 * level for profile, level in present))
    bits.take(bits.golomb(2) == 3)  # 4:4:4 may come as separate planes.
    width, height = bits.golomb(), bits.golomb()
    bits.golomb(4 * bits.take())  # The conformance window.
    order_bits = bits.golomb(3) + 4
    bits.golomb(3 * (layers + 1 if bits.take() else 1) + 6)  # Buffering, then block sizes.
    if bits.take() and bits.take():
        _skip_scaling_lists(bits)
    bits.take(2)
    if bits.take():  # Uncompressed blocks.
        bits.take(8)
        bits.golomb(2)
        bits.take()
    _skip_reference_sets(bits)
    if bits.take():  # Long-term references.
        bits.take(bits.golomb() * (order_bits + 1))
    bits.take(2)
    if bits.take():  # Video usability information.
        if bits.take() and bits.take(8) == 255:  # The pixels' aspect ratio, spelled out.
            bits.take(32)
        bits.take(bits.take())  # Overscan.
        if bits.take() and bits.take(5) & 1:
            return Header(width, height, tuple(bits.take(24).to_bytes(3)))
    return Header(width, height)


def _skip_scaling_lists(bits: _Bits) -> None:
    for count in [16] * 6 + [64] * 6 + [65] * 8:
        bits.golomb(count if bits.take() else 1)


def _skip_reference_sets(bits: _Bits) -> None:
    pictures = 0
    for index in range(bits.golomb()):
        if index and bits.take():  # Predicted from the set before.
            bits.take()
            bits.golomb()
            pictures = sum(bits.take() or bits.take() for _ in range(pictures + 1))
        else:
            pictures = bits.golomb() + bits.golomb()
            for _ in range(pictures):
                bits.golomb()
                bits.take()
