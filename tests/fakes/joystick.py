"""SDL's own virtual joystick, in the very library that pygame has loaded."""

import ctypes
import json
import os
import sys
import threading
import time
from pathlib import Path

import pytest

from devices._hardware.joystick import SDL_SETTINGS, started_pygame
from tests.fakes import FakeInput

GAMEPAD, WHEEL = 1, 2  # SDL names them "Virtual Controller" and "Virtual Wheel".


class VirtualStick:
    def __init__(self, kind=GAMEPAD):
        started_pygame()
        mapped = Path("/proc/self/maps").read_text().splitlines()
        path = next(line.split(None, 5)[5] for line in mapped if "/libSDL2-2" in line)
        # It keeps Python's lock, so that a reader never finds a change half made.
        self._sdl = ctypes.PyDLL(path)
        self._sdl.SDL_JoystickOpen.restype = ctypes.c_void_p
        self._kind, self._handle = kind, None
        self.plug_in()

    def plug_in(self, *axes):
        index = self._sdl.SDL_JoystickAttachVirtual(self._kind, 3, 4, 1)
        self._handle = ctypes.c_void_p(self._sdl.SDL_JoystickOpen(index))
        self._id = self._sdl.SDL_JoystickInstanceID(self._handle)
        self.move(*axes)

    def unplug(self):
        if self._handle:
            count = self._sdl.SDL_NumJoysticks()
            ids = [self._sdl.SDL_JoystickGetDeviceInstanceID(index) for index in range(count)]
            self._sdl.SDL_JoystickDetachVirtual(ids.index(self._id))
            self._sdl.SDL_JoystickClose(self._handle)
            self._handle = None

    def move(self, *axes):
        for axis, share in enumerate(axes):
            value = ctypes.c_int16(min(round(share * 32768), 32767))
            self._sdl.SDL_JoystickSetVirtualAxis(self._handle, axis, value)

    def press(self, button, is_down):
        self._sdl.SDL_JoystickSetVirtualButton(self._handle, button, int(is_down))
        self._sdl.SDL_JoystickUpdate()  # It is queued, as the system queues a real one.

    def tilt_hat(self, bits):
        self._sdl.SDL_JoystickSetVirtualHat(self._handle, 0, bits)


class FakeJoystick(FakeInput):
    def __init__(self, monkeypatch):
        if sys.platform != "linux":
            pytest.skip("finds SDL in Linux's memory map")
        for name, value in SDL_SETTINGS.items():  # So that they are undone after the test.
            monkeypatch.setenv(name, value)
        self.position = {"device": "joystick", "name": "virtual"}
        self.digital = self.position | {"channel": "button3"}
        self.sticks = []
        self.stick = self.add()
        self.unplug, self.plug_in = self.stick.unplug, self.stick.plug_in

    def add(self, kind=GAMEPAD):
        self.sticks.append(VirtualStick(kind))
        return self.sticks[-1]

    def move(self, x, y):
        self.stick.move(x, -y)
        return x, y

    def press(self, is_down):
        self.stick.press(3, is_down)

    def close(self):
        for stick in self.sticks:
            stick.unplug()
        for thread in threading.enumerate():
            if thread.name == "device":
                thread.join(10)
        pygame = started_pygame()
        pygame.joystick.quit()
        pygame.display.quit()


def tell_remote_stick(axes):
    """SDL's axes for the stick of `attach_in_device_process`, or None to unplug it."""
    Path("stick.new").write_text(json.dumps(axes))
    os.replace("stick.new", "stick.json")


def attach_in_device_process():
    """For a sitecustomize: the process that reads joysticks, and no other, gets a virtual one."""
    from devices._hardware import joystick

    def obey(stick, orders):
        is_plugged = True
        while True:
            axes = json.loads(orders.read_text())
            if axes is None:
                stick.unplug()
            else:
                (stick.move if is_plugged else stick.plug_in)(*axes)
            is_plugged = axes is not None
            time.sleep(0.005)

    def start_with_stick():
        joystick.started_pygame = started_pygame
        arguments = VirtualStick(), Path("stick.json").absolute()
        arguments[0].move(*json.loads(arguments[1].read_text()))
        threading.Thread(target=obey, args=arguments, daemon=True).start()
        return started_pygame()

    joystick.started_pygame = start_with_stick


FAKES = {("inputs", "joystick"): FakeJoystick}
