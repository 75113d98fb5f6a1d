"""What the testbed's tests share."""

import struct


def tagged_image(folder, board="m3"):
    """The least that passes for Motemap's image; simulated nodes need no more."""
    header = b"\x7fELF\x01\x01\x01".ljust(16, b"\0") + struct.pack("<HH", 2, 40)
    path = folder / f"{board}.elf"
    path.write_bytes(header.ljust(52, b"\0") + f"motemap-board:{board}\0".encode())
    return path


class RecordingNetwork:
    """Nodes that print nothing, and remember whether they have power."""

    def __init__(self, nodes, image):
        self.powered = set(range(len(nodes)))
        self.reset, self.power_off = self.powered.add, self.powered.discard

    def advance(self, seconds):
        return b""

    def close(self):
        self.powered.clear()
