"""C2PA's content credentials. They sign the pixels, so any correction breaks them."""

NAME = "the content credentials"
BROKEN = "its content credentials no longer match the pixels"
# Each format has its own place for the manifest store, but in all of them it begins with this box.
_STORE = b"jumd" + bytes.fromhex("6332706100110010800000aa00389b71")


def are_in(data: bytes) -> bool:
    return _STORE in data
