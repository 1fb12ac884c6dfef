"""A board with GRBL 1.1 on a three-axis frame, which behaves as the firmware's source (gnea/grbl) says.

It shares nothing with gprbed's client or virtual gantry. Each part names the file that it follows. Lengths are in mm.
"""

import re
import time

import numpy as np

# defaults.h, DEFAULTS_GENERIC
WHOLE = {0: 10, 1: 25, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 13: 0, 20: 0, 21: 0, 22: 0, 23: 0, 26: 250, 32: 0}
REAL = {11: 0.01, 12: 0.002, 24: 25.0, 25: 500.0, 27: 1.0}
PER_AXIS = {100: 250.0, 110: 500.0, 120: 10.0, 130: 200.0}
DEFAULTS = WHOLE | REAL | {first + axis: value for first, value in PER_AXIS.items() for axis in range(3)}
HARD_LIMIT, SOFT_LIMIT, ABORT_CYCLE, HOMING_RESET = 1, 2, 3, 6
ALARM_DELAY = 0.5  # s that report.c waits after an alarm's message


class Abort(Exception):
    """A reset unwinds the main loop."""


class Refusal(Exception):
    """A line ends with this status code."""


class Board:
    """`carriage` is where each axis really is, from the frame's lower end, and `moves` lists the moves that began.

    `options` holds the build's letters: Z for HOMING_FORCE_SET_ORIGIN, and L for no HOMING_INIT_LOCK. Motion is
    `haste` times as fast as on the frame. `on_line` is called with each line that arrives, before the firmware has it.
    """

    def __init__(self, settings=(), options="V", lists_options=True, g54=(0, 0, 0), startup="", haste=2000.0):
        self.settings = DEFAULTS | dict(settings)
        self.options, self.lists_options, self.startup, self.haste = options, lists_options, startup, haste
        self.g54 = np.array(g54, float)
        self.travel = self._per_axis(130)
        self.homes_down = np.array([self.settings[23] >> axis & 1 for axis in range(3)], bool)
        self.carriage = self.travel / 2
        self.left_travel = False
        self.moves = []
        self.output = bytearray()
        self.on_line = lambda line: None
        self.events = []  # functions to call on the firmware's thread
        self.power_on()

    def _per_axis(self, first):
        return np.array([self.settings[first + axis] for axis in range(3)])

    def _say(self, *lines):
        self.output += "".join(f"{line}\r\n" for line in lines).encode()

    # main.c

    def power_on(self):
        self.machine = np.zeros(3)
        self.state = "Alarm" if self.settings[22] and "L" not in self.options else "Idle"
        self._initialise()
        self._program = self._main()
        self._ticked = time.monotonic()

    def _initialise(self):
        self._input = bytearray()
        self._queue = []
        self._flags = set()
        self._alarm = self._braking = None
        self.g92, self.feed, self.rapid, self.inches, self.relative = np.zeros(3), 0.0, True, False, False
        self._reports_to_offset = 0
        self.silent = False

    def _main(self):
        while True:
            self._say("", "Grbl 1.1h ['$' for help]")
            try:
                yield from self._protocol()
            except Abort:
                self._initialise()

    def tick(self):
        for _ in range(len(self.events)):
            self.events.pop(0)()
        now = time.monotonic()
        self._step((now - self._ticked) * self.haste)
        self._ticked = now
        next(self._program)

    # serial.c and motion_control.c

    def receive(self, data):
        if b"\n" in data:
            self.on_line(data.decode())
            self.tick()
        for byte in data:
            if byte == 0x18:
                self.reset()
            elif byte in b"?!":
                self._flags.add(chr(byte))
            else:
                self._input.append(byte)

    def reset(self):
        if "reset" not in self._flags:
            self._flags.add("reset")
            if self.state == "Home":
                self._alarm = HOMING_RESET
            elif self.state in ("Run", "Hold:1"):
                self._alarm = ABORT_CYCLE
            self._queue = []

    # limits.c

    def trip_limit_switch(self):
        if self.settings[21] and self.state not in ("Alarm", "Home") and not self._alarm:
            self.reset()
            self._alarm = HARD_LIMIT

    def _home(self):
        self.state = "Home"
        self.moves.append("home")
        pull_off = self.settings[27]
        rest = np.where(self.homes_down, pull_off, self.travel - pull_off)
        ends = time.monotonic() + np.abs(rest - self.carriage).max() / (self.settings[25] / 60) / self.haste
        while time.monotonic() < ends:  # only a reset is heard meanwhile
            if "reset" in self._flags:
                yield from self._realtime()
            yield
        self.carriage = rest
        self.machine = np.zeros(3) if "Z" in self.options else rest - self.travel
        self.state = "Idle"
        yield from self._run_startup_line()

    def _outside_soft_limits(self, target):  # system.c
        positive = self.homes_down & ("Z" in self.options)
        low = np.where(positive, 0, -self.travel)
        return ((target < low) | (target > low + self.travel)).any()

    # the steppers

    def _step(self, seconds):
        if self.state not in ("Run", "Hold:1") or not self._queue:
            return
        target, speed = self._queue[0]
        if self.state == "Hold:1":
            self._braking -= seconds
            speed /= 2
        distance = np.linalg.norm(target - self.machine)
        arrives = distance <= speed * seconds
        reached = target if arrives else self.machine + (target - self.machine) * speed * seconds / distance
        self.carriage = self.carriage + reached - self.machine
        self.machine = reached
        on_switch = np.where(self.homes_down, self.carriage <= 0, self.carriage >= self.travel).any()
        if on_switch or ((self.carriage < -1e-6) | (self.carriage > self.travel + 1e-6)).any():
            self.left_travel = True
        if arrives:
            self._queue.pop(0)
        if self.state == "Hold:1" and (self._braking <= 0 or not self._queue):
            self.state = "Hold:0"
        elif not self._queue:
            self.state = "Idle"
        if on_switch:
            self.trip_limit_switch()

    # protocol.c

    def _realtime(self):
        if self._alarm:
            self.state = "Alarm"
            self._say(f"ALARM:{self._alarm}")
            resumes = time.monotonic() + ALARM_DELAY
            while time.monotonic() < resumes:
                yield
            if self._alarm in (HARD_LIMIT, SOFT_LIMIT):
                self._say("[MSG:Reset to continue]")
                self._flags.discard("reset")
                self.silent = True
                while "reset" not in self._flags:
                    yield
            self._alarm = None
        if "reset" in self._flags:
            raise Abort
        if "?" in self._flags:
            self._report()
        if "!" in self._flags and self.state == "Run":
            self.state, self._braking = "Hold:1", self._queue[0][1] / self.settings[120]
        elif "!" in self._flags and self.state == "Idle":
            self.state = "Hold:0"
        self._flags.clear()

    def _protocol(self):
        if self.state == "Alarm":
            self._say("[MSG:'$H'|'$X' to unlock]")
        else:
            self.state = "Idle"
            yield from self._run_startup_line()
        while True:
            yield from self._realtime()
            line = re.match(rb"([^\r\n]*)[\r\n]", self._input)
            if line and not self.state.startswith("Hold"):
                text = re.sub(r"\s", "", line[1].decode()).upper()
                del self._input[: line.end()]
                yield from self._execute(text)
                continue
            if self._queue and self.state == "Idle":
                self.state = "Run"
            yield

    def _execute(self, text):
        try:
            if text.startswith("$"):
                yield from self._system(text)
            elif text and self.state == "Alarm":
                raise Refusal(9)
            elif text:
                yield from self._gcode(text)
        except Refusal as refusal:
            self._say(f"error:{refusal}")
        except Abort:
            self._say("ok")
            raise
        else:
            self._say("ok")

    # system.c

    def _run_startup_line(self):
        if self.startup:
            yield from self._gcode(self.startup)
            self._say(f">{self.startup}:ok")

    def _system(self, text):
        if text == "$G":
            modes = f"G{0 if self.rapid else 1} G54 G17 G{20 if self.inches else 21} G{91 if self.relative else 90}"
            self._say(f"[GC:{modes} G94 M5 M9 T0 F{self.feed:.0f} S0]")
        elif self.state not in ("Idle", "Alarm"):
            raise Refusal(8)
        elif text == "$$":
            for number, value in sorted(self.settings.items()):
                self._say(f"${number}={value}" if number in WHOLE else f"${number}={value:.3f}")
        elif text == "$I":
            self._say("[VER:1.1h.20190825:]")
            if self.lists_options:
                self._say(f"[OPT:{self.options},15,128]")
        elif text == "$X":
            self.state = "Idle"
        elif text == "$H" and self.settings[22]:
            yield from self._home()
        else:
            raise Refusal(5 if text == "$H" else 3)

    # gcode.c

    def _gcode(self, text):
        if not re.fullmatch(r"([A-Z][-+]?(\d+\.?\d*|\.\d+))+", text):
            raise Refusal(1)
        words = [(letter, float(number)) for letter, number in re.findall(r"([A-Z])([^A-Z]+)", text)]
        codes = {number for letter, number in words if letter == "G"}
        values = {letter: number for letter, number in words if letter != "G"}
        if not codes <= {0, 1, 20, 21, 54, 90, 91, 92, 94} or not set(values) <= set("XYZF"):
            raise Refusal(20)
        inches = 20 in codes or (self.inches and 21 not in codes)
        rapid = 0 in codes or (self.rapid and 1 not in codes)
        scale = 25.4 if inches else 1.0
        feed = values["F"] * scale if "F" in values else self.feed
        named = np.array([letter in values for letter in "XYZ"])
        given = scale * np.array([values.get(letter, 0.0) for letter in "XYZ"])
        is_move = named.any() and 92 not in codes
        if (is_move or 1 in codes) and not rapid and not feed:
            raise Refusal(22)
        self.inches, self.rapid, self.feed = inches, rapid, feed
        self.relative = 91 in codes or (self.relative and 90 not in codes)
        end = self._queue[-1][0] if self._queue else self.machine
        if 92 in codes:
            self.g92 = np.where(named, end - self.g54 - given, self.g92)
            self._reports_to_offset = 0
        elif is_move:
            base = end if self.relative else self.g54 + self.g92
            yield from self._plan(np.where(named, base + given, end))

    def _plan(self, target):
        if self.settings[20] and self._outside_soft_limits(target):
            self.reset()
            self._alarm = SOFT_LIMIT
            yield from self._realtime()
        steps = self._per_axis(100)
        rate = self.settings[110] if self.rapid else min(self.feed, self.settings[110])
        self._queue.append((np.round(target * steps) / steps, rate / 60))
        self.moves.append(target.tolist())

    # report.c

    def _lengths(self, values):
        return ",".join(f"{value / 25.4:.4f}" if self.settings[13] else f"{value:.3f}" for value in values)

    def _report(self):
        offset = self.g54 + self.g92
        if self.settings[10] & 1:
            fields = [self.state, f"MPos:{self._lengths(self.machine)}", "FS:0,0"]
        else:
            fields = [self.state, f"WPos:{self._lengths(self.machine - offset)}", "FS:0,0"]
        if self._reports_to_offset:
            self._reports_to_offset -= 1
        else:
            self._reports_to_offset = 9 if self.state in ("Idle", "Alarm") else 29
            fields.append(f"WCO:{self._lengths(offset)}")
        self._say(f"<{'|'.join(fields)}>")

    # for the tests

    def type_in(self, *lines):
        """Carry out lines as an operator would have done earlier, before the port is served."""
        for line in lines:
            self.receive(line.encode() + b"\n")
            while not re.search(rb"^(ok|error.*)\r\n", self.output, re.MULTILINE) or self._queue:
                self.tick()
            assert b"error" not in self.output
            self.output.clear()
        self.moves.clear()
        return self
