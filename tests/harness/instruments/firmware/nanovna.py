"""A NanoVNA V2 that behaves as its firmware's source (nanovna-v2/NanoVNA2-firmware) says.

The commands follow command_parser.cpp, and the registers and the queue main2.cpp. It shares nothing with gprbed.
"""

import struct
import time

USB_POINTS_MAX = 1024
FULL_SCALE = 2**30  # the outgoing wave of every record
OPERANDS = {0x10: 1, 0x11: 1, 0x12: 1, 0x18: 2, 0x20: 2, 0x21: 3, 0x22: 5, 0x23: 9}  # bytes, by opcode


class Analyser:
    """`reflection` gives S11 at a frequency in Hz. `on_record` is called with the number of each record sent."""

    def __init__(self, reflection, seconds_a_point=0.0):
        self.reflection, self.seconds_a_point = reflection, seconds_a_point
        self.registers = bytearray(256)
        self.registers[0xF0:0xF5] = bytes([2, 1, 2, 1, 3])
        self.registers[0xD0:0xDC] = bytes(range(1, 13))  # the chip's serial number
        self.registers[0x40], self.registers[0x42] = 1, 3
        self.usb_mode = False
        self.output = bytearray()
        self.on_record = lambda number: None
        self.records = 0
        self._input = bytearray()
        self._index = self._wanted = 0
        self._due = 0.0

    def _value(self, address, size):
        return int.from_bytes(self.registers[address : address + size], "little")

    @property
    def points(self):
        return max(1, min(self._value(0x20, 2), USB_POINTS_MAX))

    def write(self, address, data):
        self.registers[address : address + len(data)] = data
        if address in (0x40, 0x42):
            return
        self.usb_mode = not (address == 0x26 and data[0] == 2)
        if address in (0x00, 0x10, 0x20, 0x22):
            self._index = 0
        if address == 0x30:  # the sweep runs free, so an emptied queue fills from wherever it has got to
            self._index = (self._index + 7) % self.points

    def receive(self, data):
        self._input += data

    def _send_record(self):
        self.on_record(self.records)
        wave = FULL_SCALE * self.reflection(self._value(0x00, 8) + self._value(0x10, 8) * self._index)
        self.output += struct.pack("<6iH6x", FULL_SCALE, 0, int(wave.real), int(wave.imag), 0, 0, self._index)
        self._index = (self._index + 1) % self.points
        self._wanted -= 1
        self.records += 1
        self._due += self.seconds_a_point

    def _carry_out(self, opcode, operands):
        if opcode == 0x0D:
            self.output += b"2"
        elif opcode in (0x10, 0x11, 0x12):
            self.output += self.registers[operands[0] : operands[0] + 2 ** (opcode - 0x10)]
        elif opcode == 0x18 and operands[0] == 0x30:
            self.usb_mode = True
            self._wanted = operands[1] or self._value(0x20, 2)
            self._due = time.monotonic()
        elif opcode in (0x20, 0x21, 0x22, 0x23):
            self.write(operands[0], operands[1:])

    def tick(self):
        while True:
            while self._wanted and time.monotonic() >= self._due:
                self._send_record()
            if self._wanted or not self._input:  # no command is read until the queue's records are sent
                return
            length = 1 + OPERANDS.get(self._input[0], 0)
            if len(self._input) < length:
                return
            command = bytes(self._input[:length])
            del self._input[:length]
            self._carry_out(command[0], command[1:])
