"""The C client, driven through a small program. CFLAGS adds flags, such as the sanitizers'."""

import contextlib
import json
import math
import os
import socket
import subprocess

import pytest

from tests.helpers.clients import AWKWARD, RIG, TASK, MockRun, Program, check_example, start_run
from tests.helpers.live import needs_linux, wait_for
from tests.helpers.support import ROOT, require, skip_for_lack_of, write

pytestmark = needs_linux

FOLDER = ROOT / "clients/c"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", f"-I{FOLDER}"]

# Reads a command a line, with tabs between its words. Answers with a code and text.
DRIVER = r"""
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "tg_client.h"
#define IS(name) (strcmp(command, name) == 0)

int main(void) {
    static char line[1 << 17], text[4096];
    tg_client *c = NULL;
    while (fgets(line, sizeof line, stdin)) {
        const char *command = strtok(line, "\t\n"), *word[16] = {0}, *told = "", *method = "";
        double numbers[16] = {0};
        size_t count = 0, shown = 0, i;
        int code = 0;
        while ((word[count] = strtok(NULL, "\t\n"))) count++;
        for (i = 0; i < count; i++) numbers[i] = atof(word[i]);
        setlocale(LC_ALL, "");
        if (IS("open")) tg_close(c), c = tg_open(word[0], (int)numbers[1], word[3], numbers[2]);
        if (IS("point")) told = localeconv()->decimal_point[0] == ',' ? "comma" : "other";
        if (IS("get")) code = tg_get(c, word, shown = count, numbers);
        if (IS("set")) code = tg_set(c, word, count / 2, numbers + count / 2);
        if (IS("subscribe")) code = tg_subscribe(c, word, count, 100);
        if (IS("start")) code = tg_start(c);
        if (IS("pause")) code = tg_pause(c);
        if (IS("resume")) code = tg_resume(c);
        if (IS("stop")) code = tg_stop(c);
        if (IS("call")) code = tg_call(c, word[0], word[1], &told);
        if (IS("lines")) code = tg_call(c, "get", "{\n\"names\":\n[\"gain\"]}\n", &told);
        if (IS("receive")) code = tg_receive(c, numbers[0], &method, &told);
        if (IS("quote")) tg_quote(text, (size_t)numbers[0], word[1]), told = text;
        if (IS("number")) numbers[0] = tg_number(word[0], word[1]), shown = 1;
        setlocale(LC_ALL, "C");
        printf("%d %s%s%s", code, method, *method ? " " : "", code ? tg_error(c) : told);
        for (i = 0; !code && i < shown; i++) printf(" %.17g", numbers[i]);
        puts("");
        fflush(stdout);
    }
    tg_close(c);
    return 0;
}
"""
NOTHING, NOT_SENT, NO_ANSWER, INVALID = 1, 2, 3, 4


class Driver(Program):
    def attempt(self, *words):
        code, _, text = self.ask("\t".join(map(str, words))).partition(" ")
        return int(code), text

    def do(self, *words):
        code, text = self.attempt(*words)
        assert code == 0, text
        return text

    def open(self, port, *token, timeout=90):
        self.do("open", "127.0.0.1", port, timeout, *token)
        return self

    def call(self, method, **params):
        return json.loads(self.do("call", method, json.dumps(params, ensure_ascii=False)))

    def get(self, *names):
        return [float(word) for word in self.do("get", *names).split()]

    def receive(self, timeout=90):
        method, _, params = self.do("receive", timeout).partition(" ")
        return method, json.loads(params)

    def next(self, method):
        return wait_for(lambda: (told := self.receive())[0] == method and told, method)[1]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    (folder / "driver.c").write_text(DRIVER)
    gcc = [require("gcc"), "-std=c99", *STRICT, *os.environ.get("CFLAGS", "").split()]
    subprocess.run([*gcc, "-c", FOLDER / "tg_client.c"], cwd=folder, check=True)
    for source in (folder / "driver.c", FOLDER / "example.c"):
        subprocess.run([*gcc, source, "tg_client.o", "-o", source.stem], cwd=folder, check=True)
    return folder


@pytest.fixture
def mock():
    with contextlib.closing(MockRun()) as run:
        yield run


@pytest.fixture
def c(built, mock):  # After the mock, so that it hangs up first.
    with contextlib.closing(Driver([built / "driver"])) as driver:
        yield driver


def test_the_example_works(built, start):
    check_example(
        start,
        lambda port: subprocess.check_output([built / "example", str(port)], text=True, timeout=90),
    )


@pytest.mark.slow
def test_it_links_with_c_plus_plus(built):
    flags = [*STRICT, *os.environ.get("CFLAGS", "").split()]
    subprocess.run(
        [require("g++"), *flags, built / "tg_client.o", "-x", "c++", FOLDER / "example.c"],
        check=True,
    )


def test_it_drives_a_run_and_follows_into_the_next_on_the_same_port(c, start):
    first = start_run(start)
    c.open(first.port)
    c.do("set", "gain", 0.1 + 0.2)
    c.do("start")
    assert c.get("gain", "goal.x", "goal_x", "goal.visible") == [0.1 + 0.2, 3, 7, 1]
    assert math.isnan(c.get("hand.x")[0])
    assert json.loads(c.do("lines")) == {"gain": 0.1 + 0.2}
    assert c.attempt("get", "epoch") == (INVALID, "'epoch' is not a number; use tg_call")
    code, message = c.attempt("get", "gäin")
    assert code == -32602 and "gäin" in message
    assert c.attempt("set", "gain", 11)[0] == -32602
    c.do("call", "note", f'{{"text": {c.do("quote", 4096, AWKWARD)}}}')
    for command, state in (("pause", "paused"), ("resume", "running")):
        c.do(command)
        assert c.call("status")["state"] == state
    c.do("subscribe", "goal_x")
    assert c.attempt("subscribe", "nothing")[0] == -32602
    c.call("watch", streams=["status"])
    assert c.next("update")["values"] == {"goal_x": 7}
    c.do("stop")
    assert first.finish() == 0
    assert any(AWKWARD in row.values() for row in first.run.events)

    second = start_run(start, first.port, "second", TASK.replace("goal_x: 7", "goal_x: 8"))
    assert second.port == first.port
    c.do("start")
    c.next("disconnected")
    c.next("connected")
    assert c.next("update")["values"] == {"goal_x": 8}
    assert c.next("status")["folder"].endswith("second")


def test_the_token_is_given_or_comes_from_the_environment(c, built, start):
    token = 'correct "horse" \\ battery'
    network = json.dumps({"token": token, "token_on_loopback": True})
    port = start_run(start, rig=f"{RIG}network: {network}").port
    assert c.open(port).attempt("get", "gain")[0] == -32001
    assert c.open(port, "wrong").attempt("get", "gain")[0] == -32001
    assert c.open(port, token).get("gain") == [1]
    with contextlib.closing(Driver([built / "driver"], {"TG_TOKEN": token})) as other:
        assert other.open(port).get("gain") == [1]


def test_lines_may_be_split_anywhere_or_be_megabytes_long(c, mock):
    c.do("open", "localhost", mock.port, 90)
    assert c.call("trickle", text=AWKWARD) == {"text": AWKWARD}
    assert c.call("large") == 'é"' * 750_000


def test_notifications_wait_in_order_and_within_bounds(c, mock):
    c.open(mock.port).call("flood", streams=["update", "events"], count=3)
    told = [(method, params.get("n")) for method, params in (c.receive() for _ in range(5))]
    assert told == [("connected", None), ("events", 0), ("events", 1), ("update", 2), ("events", 2)]
    assert c.attempt("receive", 0)[0] == NOTHING
    c.call("flood", streams=["events"], count=10_001)
    assert c.receive() == ("error", {"message": "unread notifications were dropped"})
    assert c.receive()[1]["n"] == 5000


@pytest.mark.parametrize("method", ["reward", "babble"])
def test_a_request_whose_answer_is_lost_is_not_sent_again(c, mock, method):
    c.open(mock.port).do("subscribe", "gain")
    c.call("watch", streams=["events"])
    c.call("unsubscribe")
    assert c.attempt("call", method)[0] == NO_ANSWER
    assert c.call("echo", n=1) == {"n": 1}
    sent = [name for name in mock.methods if name != "hello"]
    assert sent == ["subscribe", "watch", "unsubscribe", method, "watch", "echo"]


def test_a_late_answer_is_not_taken_for_the_next(c, mock):
    c.open(mock.port, timeout=0.2).next("connected")
    assert c.attempt("call", "slow", '{"n":1}')[0] == NO_ANSWER
    answer = wait_for(lambda: (got := c.attempt("call", "echo", '{"n":2}'))[0] == 0 and got[1])
    assert answer == '{"n":2}'


def test_with_no_run_a_request_is_not_sent(c):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        assert c.open(unused.getsockname()[1], timeout=0.1).attempt("start")[0] == NOT_SENT


def test_wrong_arguments_are_not_sent(c, mock):
    assert c.attempt("start")[0] == INVALID
    c.open(mock.port)
    for params in ("[]", '{"a": "b', "{} {}"):
        assert c.attempt("call", "note", params)[0] == INVALID
    assert mock.methods == []


def test_the_helpers_read_and_write_json(c):
    text = json.dumps({"inner": {AWKWARD: 1, "list": ["}", 2]}, AWKWARD: -1.25e-7})
    assert float(c.do("number", text, AWKWARD)) == -1.25e-7
    for end in range(1, len(text)):
        assert math.isnan(float(c.do("number", text[:end], "list")))
    assert json.loads(c.do("quote", 4096, f"\x01{AWKWARD}")) == f"\x01{AWKWARD}"
    assert (c.do("quote", 5, "ab"), c.do("quote", 4, "ab")) == ('"ab"', "")


def test_numbers_do_not_depend_on_the_locale(built, mock, tmp_path):
    source = 'LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n'
    subprocess.run(
        [require("localedef"), "-c", "-i", write("source", source), "./comma"], capture_output=True
    )
    env = {"LOCPATH": str(tmp_path), "LC_ALL": "", "LANG": "C", "LC_NUMERIC": "comma"}
    with contextlib.closing(Driver([built / "driver"], env)) as c:
        if c.do("point") != "comma":
            skip_for_lack_of("a locale with a decimal comma")
        c.open(mock.port).do("set", "a", "b", "c", 0.5, -1.25e-20, "nan")
        assert mock.last_params == {"values": {"a": 0.5, "b": -1.25e-20, "c": None}}
        assert float(c.do("number", '{"a": 3.25}', "a")) == 3.25
