"""`acquire` against mocks of GRBL and of the NanoVNA V2 that are written from their firmware's source."""

import io
import os
import re
import shlex
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from gprbed.harness import open_dataset

from .firmware.grbl import Board
from .firmware.nanovna import Analyser
from .firmware.ports import Port

MANUAL = Path(__file__).parents[3] / "docs" / "guides" / "scan-with-hardware.md"
HOMING = {22: 1}
SOFT_LIMITS = {20: 1}
HARD_LIMITS = {21: 1}
INCHES = {13: 1}
WORK_POSITION = {10: 0}
X_HOMES_DOWN = {23: 1}
SWEEP = ("--start", "1GHz", "--stop", "2GHz", "--points", 3)
LONG = 60  # s for a timeout or a wait that no test may sit out
needs_terminal = pytest.mark.skipif(not hasattr(os, "openpty"), reason="pseudo-terminals are POSIX's")
full = pytest.mark.full
over_both = pytest.mark.parametrize("serial", [False, pytest.param(True, marks=[needs_terminal, full])])


def echo(frequency, carriage_mm):
    """An S11 whose magnitude tells where the carriage really is, and whose phase tells the frequency."""
    return carriage_mm / 1000 * np.exp(-2j * np.pi * frequency * 0.3e-9)


class Rig:
    """A gantry that carries a NanoVNA's antenna."""

    def __init__(self, gprbed, stack, board, serial):
        self.gprbed, self.board = gprbed, board
        self.vna = Analyser(lambda frequency: echo(frequency, board.carriage[0]))
        self.vna_address = stack.enter_context(Port(self.vna, serial)).address
        self.gantry_address = stack.enter_context(Port(board, serial)).address

    def scan(self, x, *options):
        vna = ("--vna", self.vna_address, "--vna-model", "nanovna-v2")
        gantry = ("--positioner", self.gantry_address, "--positioner-model", "grbl")
        return self.gprbed("acquire", *vna, *gantry, *SWEEP, "--x", x, "--no-sol", "--yes", "-o", "raw", *options)

    def run_documented(self, homing):
        """Run the manual's command for a gantry, with nothing changed but the addresses."""
        text = MANUAL.read_text(encoding="utf-8").replace("\\\n", " ")
        commands = re.findall(r"^\$ gprbed (acquire .*--positioner-model grbl.*)", text, re.MULTILINE)
        [words] = [shlex.split(command) for command in commands if ("--home" in command) == homing]
        words[words.index("--vna") + 1] = self.vna_address
        words[words.index("--positioner") + 1] = self.gantry_address
        return self.gprbed(*words), words[words.index("-o") + 1]

    def at_move(self, number, event):
        """Let something happen just as the line of this move, counted from 1, is on its way."""
        lines = []

        def count(line):
            if "G1" in line:
                lines.append(line)
                if len(lines) == number:
                    event()

        self.board.on_line = count

    def at_record(self, number, event):
        self.vna.on_record = lambda sent: self.board.events.append(event) if sent == number else None


@pytest.fixture
def rig_of(gprbed):
    with ExitStack() as stack:
        yield lambda board, serial=False: Rig(gprbed, stack, board, serial)


def carriage_at_each_sweep(folder="raw"):
    return 1000 * np.abs(open_dataset(folder).survey.total[:, 0, 0, 0])


@pytest.fixture
def operator(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n" * 10))


@over_both
def test_the_documented_scan_stays_inside_the_travel(rig_of, operator, serial):
    rig = rig_of(Board(HOMING), serial)
    finished, folder = rig.run_documented(homing=True)
    assert (finished.code, "warning" in finished.err) == (0, False), finished.err
    assert rig.board.moves[0] == "home" and not rig.board.left_travel
    survey = open_dataset(folder).survey
    expected = echo(survey.frequencies, 200 + 1000 * survey.positions[:, :1])
    np.testing.assert_allclose(survey.total[..., 0, 0], expected, atol=1e-8)


def test_on_factory_settings_the_documented_scan_that_homes_is_refused_and_the_other_fits(rig_of, operator):
    rig = rig_of(Board())
    refused, _ = rig.run_documented(homing=True)
    assert (refused.code, "$22=0" in refused.err, rig.board.moves) == (2, True, [])
    finished, folder = rig.run_documented(homing=False)
    assert (finished.code, "the ends of its travel are unknown" in finished.err) == (0, True), finished.err
    assert not rig.board.left_travel and len(carriage_at_each_sweep(folder)) == len(rig.board.moves)


# Each board, with the lowest and highest x in m that it can reach, and where its carriage then is in mm.
BOARDS = {
    "plain": (lambda: Board(HOMING), -0.2, -0.001, [0, 199]),
    "soft limits": (lambda: Board(HOMING | SOFT_LIMITS | HARD_LIMITS), -0.2, -0.001, [0, 199]),
    "G54": (lambda: Board(HOMING, g54=(-180, -50, -20)), -0.02, 0.179, [0, 199]),
    "G92": (lambda: Board(HOMING).type_in("$H", "G92 X150"), -0.049, 0.15, [0, 199]),
    "origin at home": (lambda: Board(HOMING, "VZ"), -0.199, 0.0, [0, 199]),
    "homes down": (lambda: Board(HOMING | X_HOMES_DOWN), -0.199, 0.0, [1, 200]),
    "homes down to its origin": (lambda: Board(HOMING | X_HOMES_DOWN | SOFT_LIMITS, "VZ"), 0.0, 0.199, [1, 200]),
    "inches": (lambda: Board(HOMING | INCHES, g54=(-180, 0, 0)), -0.02, 0.179, [0, 199]),
    "work position": (lambda: Board(HOMING | INCHES | WORK_POSITION, g54=(-180, 0, 0)), -0.02, 0.179, [0, 199]),
}
QUICK_BOARDS = ("soft limits", "homes down to its origin", "work position")


@pytest.mark.parametrize("homing", [["--home"], pytest.param([], marks=full)], ids=["homing", "homed earlier"])
@pytest.mark.parametrize("name", [name if name in QUICK_BOARDS else pytest.param(name, marks=full) for name in BOARDS])
def test_a_scan_may_fill_the_travel_and_one_that_leaves_it_is_refused_before_any_move(rig_of, name, homing):
    make, low, high, carriage = BOARDS[name]
    rig = rig_of(make() if homing else make().type_in("$H"))
    for x in (f"{low - 0.0005},{low + 0.1}", f"{low + 0.1},{high + 0.0005}"):
        refused = rig.scan(x, *homing)
        assert (refused.code, f"past the limits {low:.3f}" in round_numbers(refused.err)) == (2, True), refused.err
    assert rig.board.moves == [] and not Path("raw").exists()
    assert rig.scan(f"{low},{high}", *homing).code == 0 and not rig.board.left_travel
    assert carriage_at_each_sweep() == pytest.approx(carriage, abs=0.005)


def round_numbers(message):
    return re.sub(r"-?\d+\.?\d*", lambda number: f"{float(number[0]):.3f}", message)


@full
@pytest.mark.parametrize("options", [["--height", "-0.1,0.01"], ["--height", "-0.005", "--lift", "5mm"]])
def test_the_height_and_the_lift_count_too(rig_of, options):
    rig = rig_of(Board(HOMING))
    refused = rig.scan("-0.1", "--home", *options)
    assert (refused.code, "axis 2" in refused.err, rig.board.moves) == (2, True, [])


@full
@pytest.mark.parametrize(
    ("board", "outside", "inside"),
    [
        (lambda: Board(HOMING | X_HOMES_DOWN, "VZ", lists_options=False), "-0.1", "0.1"),
        (lambda: Board(HOMING | X_HOMES_DOWN, lists_options=False), "0.1", "-0.1"),
        (lambda: Board(HOMING, startup="G92X0"), "-0.2", "-0.1"),
    ],
    ids=["origin at home, untold", "negative space, untold", "a startup line sets the zero"],
)
def test_what_only_homing_reveals_is_refused_right_after_it(rig_of, board, outside, inside):
    rig = rig_of(board())
    refused = rig.scan(outside, "--home")
    assert (refused.code, "past the limits" in refused.err, rig.board.moves) == (2, True, ["home"])
    assert rig.scan(inside, "--home").code == 0 and not rig.board.left_travel


@pytest.mark.parametrize(
    ("board", "code"),
    [
        (lambda: Board(HOMING), 3),
        (lambda: Board(HOMING).type_in("$X"), 2),
        (lambda: Board(HOMING).type_in("$X", "G0 X20"), 2),
        (lambda: Board(HOMING, "VL"), 2),
        (lambda: Board(HOMING, "VZL"), 2),
    ],
)
def test_a_gantry_that_can_home_but_has_not_does_not_move(rig_of, board, code):
    rig = rig_of(board())
    refused = rig.scan("-0.15")
    assert (refused.code, "--home" in refused.err, rig.board.moves) == (code, True, [])


@pytest.mark.parametrize("x", ["0:0.4:0.01", "0.15,0.25"])
def test_without_homing_a_scan_that_cannot_fit_from_where_the_axis_stands_is_refused(rig_of, x):
    rig = rig_of(Board())
    refused = rig.scan(x)
    assert (refused.code, "$130" in refused.err, rig.board.moves) == (2, True, [])


@full
def test_a_speed_that_the_gantry_would_cut_is_named(rig_of):
    assert "above the 0.00833 m/s" in rig_of(Board(HOMING)).scan("-0.1", "--home", "--speed", 0.01, "--dry-run").err


EVENTS = {"reset": "reset", "power_on": "reset", "trip_limit_switch": "ALARM:1"}


@over_both
@pytest.mark.parametrize("event", [pytest.param("reset", marks=full), "power_on", "trip_limit_switch"])
@pytest.mark.parametrize(
    "moment", ["sending", *(pytest.param(each, marks=full) for each in ("moving", "settling")), "sweeping"]
)
def test_a_reset_or_a_limit_alarm_ends_the_scan_at_once_and_no_move_follows(rig_of, moment, event, serial):
    board = Board(HOMING | HARD_LIMITS, "VL", g54=(-150, 0, 0))  # with no lock, it would move after a restart
    rig, struck = rig_of(board, serial), []

    def strike():
        struck.append(len(board.moves))
        getattr(board, event)()

    def strike_when(state, moves):
        def look():
            if len(board.moves) == moves and board.state == state and board.machine[0] != -1:
                strike()
            else:
                board.events.append(look)

        board.events.append(look)

    options = ["--home", "--timeout", LONG]
    if moment == "sending":
        rig.at_move(2, strike)
    elif moment == "moving":
        rig.at_move(2, lambda: setattr(board, "haste", 1.0))
        strike_when("Run", moves=3)
    elif moment == "settling":
        options += ["--settle", LONG]
        board.on_line = lambda line: strike_when("Idle", moves=2) if "$G" in line and not struck else None
    else:
        options += ["--points", 1000, "--averages", 100]
        rig.vna.seconds_a_point = 0.001
        rig.at_record(50, strike)
    began = time.monotonic()
    finished = rig.scan("0,0.05,0.1", *options)
    assert time.monotonic() - began < LONG / 2
    assert (finished.code, EVENTS[event] in finished.err, "MAY STILL" in finished.err) == (3, True, False), finished.err
    assert len(board.moves) == struck[0] and board.state in ("Idle", "Alarm") and not board.silent
    assert len(list(Path("raw").rglob("*.s1p"))) == (1 if moment in ("sending", "moving") else 0)


@full
def test_a_soft_limit_that_was_narrowed_meanwhile_ends_the_scan_and_the_board_is_woken(rig_of):
    board = Board(HOMING | SOFT_LIMITS)
    rig = rig_of(board)
    rig.at_move(2, lambda: setattr(board, "travel", np.array([199.5, 200, 200])))
    finished = rig.scan("-0.1,-0.2", "--home", "--timeout", LONG)
    assert (finished.code, "ALARM:2" in finished.err, len(board.moves), board.silent) == (3, True, 2, False)


def test_no_remainder_of_a_move_that_a_reset_has_cut_moves_the_gantry(rig_of):
    rig, lines = rig_of(Board(HOMING)), []
    rig.board.on_line = lines.append
    assert rig.scan("-0.1", "--height", "-0.05", "--home").code == 0
    move = next(line for line in lines if "G1" in line)
    restarted = Board()
    for cut in range(len(move)):
        restarted.receive(move[cut:].encode())
        restarted.tick()
    assert restarted.moves == [] and b"error:22" in restarted.output


@full
def test_a_board_that_an_earlier_alarm_has_silenced_is_named_and_woken_only_by_homing(rig_of):
    board = Board(HOMING | HARD_LIMITS).type_in("$H")
    rig = rig_of(board)
    board.events.append(board.trip_limit_switch)
    while not board.silent:
        time.sleep(0.01)
    refused = rig.scan("-0.1", "--timeout", 0.2)
    assert (refused.code, "silent until it is reset" in refused.err, board.silent) == (3, True, True)
    assert rig.scan("-0.1", "--home", "--timeout", 0.5).code == 0


def scan_until_vna_fails(rig, x, *options):
    """Scan until the VNA fails at the third position."""
    rig.vna.on_record = lambda sent: rig.vna.write(0x42, b"\x01") if sent == 7 else None
    finished = rig.scan(x, *options)
    assert (finished.code, "2 of 3 sweeps are saved" in finished.err) == (3, True), finished.err


def restart(board):
    board.events.append(board.power_on)
    while board.events:
        time.sleep(0.005)
    board.moves.clear()


@pytest.mark.parametrize("reports", [{}, pytest.param(INCHES | WORK_POSITION, marks=full)])
def test_after_a_restart_under_a_g54_offset_the_scan_goes_on_only_with_homing(rig_of, reports):
    rig = rig_of(Board(HOMING | reports, "VL", g54=(-150, -20, -20)))
    scan_until_vna_fails(rig, "0,0.05,0.1", "--home")
    restart(rig.board)
    refused = rig.scan("0,0.05,0.1", "--resume")
    assert (refused.code, "--home" in refused.err, rig.board.moves) == (2, True, [])
    assert rig.scan("0,0.05,0.1", "--resume", "--home").code == 0
    assert carriage_at_each_sweep() == pytest.approx([50, 100, 150], abs=0.005)


@full
def test_after_a_restart_without_homing_the_operator_must_vouch_for_the_position(rig_of):
    rig = rig_of(Board(g54=(-30, 0, 0)))
    scan_until_vna_fails(rig, "0,0.05,0.1")
    restart(rig.board)
    refused = rig.scan("0,0.05,0.1", "--resume")
    assert (refused.code, "as after a restart" in refused.err, rig.board.moves) == (2, True, [])
    rig.board.carriage = np.full(3, 100.0)  # pushed back by hand to where it was switched on
    assert rig.scan("0,0.05,0.1", "--resume", "--trust-position").code == 0
    assert carriage_at_each_sweep() == pytest.approx([70, 120, 170], abs=0.005)


@full
def test_a_g92_zero_outlasts_a_failure_of_the_vna_and_its_loss_is_noticed(rig_of):
    rig = rig_of(Board(HOMING).type_in("$H", "G92 X50"))
    scan_until_vna_fails(rig, "-0.1,-0.05,-0.02")
    assert rig.scan("-0.1,-0.05,-0.02", "--resume", "--dry-run").code == 0
    rig.board.events.append(rig.board.reset)
    rig.board.moves.clear()
    refused = rig.scan("-0.1,-0.05,-0.02", "--resume")
    assert (refused.code, "work offsets read 0, 0, 0 mm" in refused.err, rig.board.moves) == (2, True, [])


def test_a_failure_in_mid_move_brakes_before_the_reset_so_that_the_position_is_kept(rig_of):
    board = Board(HOMING).type_in("$H")
    rig = rig_of(board)
    board.haste = 10.0
    report = board._report

    def garble_once():
        if board.state == "Run":
            board._say("<Run|garbled>")
            board._report = report
        else:
            report()

    board._report = garble_once
    assert rig.scan("-0.19").code == 3
    assert board.state == "Idle" and board.machine[0] > -190


@pytest.mark.parametrize("points", [pytest.param(1024, marks=full), 1025, pytest.param(2501, marks=full)])
def test_a_nanovna_sweeps_any_number_of_points_and_gets_its_screen_back(rig_of, points):
    rig = rig_of(Board(HOMING))
    found = bytes(rig.vna.registers[:0x24])
    assert rig.scan("-0.1,-0.05", "--home", "--points", points).code == 0
    expected = echo(np.linspace(1e9, 2e9, points), np.array([[100], [150]]))
    np.testing.assert_allclose(open_dataset("raw").survey.total[..., 0, 0], expected, atol=2e-7)
    assert not rig.vna.usb_mode and rig.vna.registers[:0x24] == found


@full
@pytest.mark.parametrize(
    ("address", "value", "name"),
    [(0x00, b"\x01", "start frequency"), (0x20, b"\x02", "points"), (0x40, b"\x05", "averaging")],
)
def test_a_nanovna_register_that_changes_in_mid_sweep_ends_the_scan(rig_of, address, value, name):
    rig = rig_of(Board(HOMING))
    rig.vna.on_record = lambda sent: rig.vna.write(address, value) if sent == 4 else None
    finished = rig.scan("-0.1,-0.05", "--home")
    assert (finished.code, name in finished.err, "1 of 2" in finished.err) == (3, True, True), finished.err
    assert not rig.vna.usb_mode


@full
def test_a_nanovna_sweep_with_a_change_that_was_undone_is_measured_again(rig_of):
    rig = rig_of(Board(HOMING))
    starts = {10: 1_500_000_000, 20: 1_000_000_000}
    rig.vna.on_record = lambda sent: rig.vna.write(0, starts[sent].to_bytes(8, "little")) if sent in starts else None
    assert rig.scan("-0.1", "--home", "--points", 26, "--json").json["retries"] == 1
    expected = echo(np.linspace(1e9, 2e9, 26), 100)
    np.testing.assert_allclose(open_dataset("raw").survey.total.ravel(), expected, atol=1e-8)
