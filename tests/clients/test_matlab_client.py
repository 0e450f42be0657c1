"""The MATLAB client, in Octave."""

import contextlib
import json
import socket
import subprocess

import pytest

from tests.helpers.clients import AWKWARD, RIG, TASK, MockRun, Program, check_example, start_run
from tests.helpers.live import needs_linux, wait_for
from tests.helpers.support import ROOT, require, skip_for_lack_of

pytestmark = [needs_linux, pytest.mark.slow]

OCTAVE = ["octave-cli", "--norc", "--no-history", "--path", ROOT / "clients/matlab", "--eval"]
# Evaluates each line that it is given, and answers "ok" or with the error.
DRIVER = """
function params = next(client, wanted)
  do
    [method, params] = client.receive(90);
    assert(~isempty(method));
  until strcmp(method, wanted)
end
while true
  try, code = input('', 's'); catch, break; end
  try
    eval([code ';']);
    disp('ok');
  catch fault
    disp([fault.identifier ' ' strrep(fault.message, "\\n", ' ')]);
  end
  fflush(stdout);
end
"""


class Octave(Program):
    def do(self, lines):
        for line in lines.strip().splitlines():
            assert (answer := self.ask(line)) == "ok", f"{line}: {answer}"

    def open(self, port, options=""):
        self.do(f"c = TGClient('127.0.0.1', {port}, 'Timeout', 90 {options})")


@pytest.fixture(scope="module")
def one_octave():
    require("octave-cli")
    with contextlib.closing(Octave([*OCTAVE, DRIVER])) as program:
        if program.ask("pkg load instrument-control") != "ok":
            skip_for_lack_of("Octave's instrument-control")
        yield program


@pytest.fixture
def octave(one_octave):
    one_octave.do(f"setenv('TG_TOKEN', ''); awkward = '{AWKWARD}'")
    return one_octave


@pytest.fixture
def mock(octave):
    with contextlib.closing(MockRun()) as run:
        octave.open(run.port)
        yield run
        octave.do("c.close()")


@pytest.mark.usefixtures("octave")
def test_the_example_works(start):
    check_example(
        start,
        lambda port: subprocess.check_output(
            [*OCTAVE, f"port = {port}; tg_example"], text=True, timeout=90
        ),
    )


def test_it_drives_a_run_and_follows_into_the_next_on_the_same_port(octave, start):
    first = start_run(start)
    octave.open(first.port)
    octave.do("""
        c.set('gain', 1e-20); assert(c.get('gain'), 1e-20, -1e-15)
        assert(c.start().state, 'running')
        v = c.get({'goal.x', 'goal_x', 'goal', 'hand', 'epoch', 'goal.visible'})
        assert({v('goal.x'), v('goal_x'), v('goal'), v('hand')}, {3, 7, [3; 4], NaN})
        assert({v('epoch'), v('goal.visible')}, {'wait', true})
        assert(c.get({'gain'}).keys(), {'gain'})
        c.set('goal.x', 5, 'hand', [1 2]); assert(c.get('hand'), [1; 2])
        c.set(struct('hand', NaN)); assert(c.get('hand.x'), NaN)
        c.set(containers.Map('goal.y', 6)); assert(c.get('goal'), [5; 6])
        c.call('note', 'text', awkward)
        assert({c.pause().state, c.resume().state, c.status().state}, {'paused', 'running', 'running'})
        assert(c.call('describe').variables.gain.max, 10)
        c.subscribe('goal_x'); c.watch('status')
        assert(next(c, 'update').values('goal_x'), 7)
    """)
    refusal = octave.ask("c.subscribe('gäin')")
    assert refusal.startswith("TG:refused") and "gäin" in refusal and "-32602" in refusal
    octave.do("assert(c.ErrorCode, -32602); c.stop()")
    assert first.finish() == 0
    assert any(AWKWARD in row.values() for row in first.run.events)

    second = start_run(start, first.port, "second", TASK.replace("goal_x: 7", "goal_x: 8"))
    assert second.port == first.port
    octave.do("""
        pause(0.3); c.start()
        next(c, 'disconnected'); next(c, 'connected')
        assert(next(c, 'update').values('goal_x'), 8)
        assert(endsWith(next(c, 'status').folder, 'second'))
        c.close()
    """)
    assert octave.ask("c.status()").startswith("TG:notSent")


def test_the_token_is_given_or_comes_from_the_environment(octave, start):
    token = 'correct "horse" \\ battery'
    network = json.dumps({"token": token, "token_on_loopback": True})
    port = start_run(start, rig=f"{RIG}network: {network}").port
    for options in ("", ", 'Token', 'wrong'"):
        octave.open(port, options)
        assert octave.ask("c.get('gain')").startswith("TG:refused")
        octave.do("assert(c.ErrorCode, -32001)")
    octave.open(port, f", 'Token', '{token}'")
    octave.do(f"assert(c.get('gain'), 1); setenv('TG_TOKEN', '{token}')")
    octave.open(port)
    octave.do("assert(c.get('gain'), 1); c.close()")


def test_lines_may_be_split_anywhere_or_be_megabytes_long(octave, mock):
    octave.do("""
        assert(c.call('trickle', 'text', awkward).text, awkward)
        assert(strcmp(c.call('large'), repmat('é"', 1, 750000)))
    """)


def test_values_and_keys_arrive_as_they_were_sent(octave, mock):
    octave.do("""
        r = c.call('echo', 'one', {'a'}, 'none', [], 'null', NaN, 'until', 0.1 + 0.2, 'm', [1 2; 3 NaN], 'rows', struct('do', {true, ''}))
        assert({r.one, r.none, r.null, r.m, r.rows(1).do}, {{'a'}, [], NaN, [1 2; 3 NaN], true})
        assert(r.until, 0.3, 1e-15)
    """)
    assert mock.last_params == {
        "one": ["a"],
        "none": [],
        "null": None,
        "until": 0.1 + 0.2,
        "m": [[1, 2], [3, None]],
        "rows": [{"do": True}, {"do": ""}],
    }
    octave.do("""
        r = c.call('echo', awkward, 1, 'a.x', 2, 'a_x', 3, 'tgAlias1', {})
        assert({r(awkward), r('a.x'), r('a_x'), r('tgAlias1')}, {1, 2, 3, []})
    """)
    for wrong in ("c.set('gain')", "c.set('gain', @sin)", "c.set(1, 2)", "TGClient('Tokn', 1, 2)"):
        assert octave.ask(wrong).startswith("TG:invalid")


def test_notifications_wait_in_order(octave, mock):
    octave.do("""
        c.call('flood', 'streams', {'update', 'events'}, 'count', 3); assert(c.receive(0), 'connected')
        told = {}; for i = 1:4, [m, p] = c.receive(0); told = [told, {m, p.n}]; end
        assert(told, {'events', 0, 'events', 1, 'update', 2, 'events', 2})
        assert(c.receive(0), '')
    """)


@pytest.mark.parametrize("method", ["reward", "babble"])
def test_a_request_whose_answer_is_lost_is_not_sent_again(octave, mock, method):
    octave.do("c.subscribe('gain'); c.watch('events'); c.call('unsubscribe')")
    assert octave.ask(f"c.call('{method}')").startswith("TG:noAnswer")
    octave.do("assert(c.call('echo', 'n', 1).n, 1)")
    sent = [name for name in mock.methods if name != "hello"]
    assert sent == ["subscribe", "watch", "unsubscribe", method, "watch", "echo"]


def test_a_late_answer_is_not_taken_for_the_next(octave, mock):
    octave.do("c.Timeout = 0.2")
    wait_for(lambda: octave.ask("c.call('slow', 'n', 1)").startswith("TG:noAnswer"))
    octave.do("c.Timeout = 90; assert(c.call('echo', 'n', 2).n, 2)")


def test_with_no_run_a_request_is_not_sent(octave):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        octave.open(unused.getsockname()[1])
        assert octave.ask("c.Timeout = 0.1; c.start()").startswith("TG:notSent")
