"""Follows whichever run is at an address, and knows whether its scene is live."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from runner._clients.viewer.scene_items import Scene3D, visible_scene
from tg import Client
from tg._base.figures import Rgb
from tg._base.network import TOKEN_VARIABLE, ErrorCode, RequestError
from tg._base.problems import suggest
from tg._base.target_view import TargetView

_RATE_HZ = 120  # Twice a usual monitor's, so that each frame finds a new scene.
_STALE_S = 1.0  # The client takes much longer to give up on a pulled cable.


class RunFollower:
    """Nothing here waits for the network, so the window always answers."""

    def __init__(
        self,
        client: Client,
        address: str,
        z_names: Mapping[str, str],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.client = client
        self._address = address
        self._z_names = z_names
        self._clock = clock
        self._status: dict[str, Any] = {}
        self._refusal = ""
        self._forget_run()

    def _forget_run(self) -> None:
        self.description: dict[str, Any] | None = None
        self._scene: tuple[Rgb, list[TargetView]] | None = None
        self._scene_at = 0.0
        self._values: dict[str, Any] | None = None
        self._z_fault = ""
        self._describing: Future[Any] | None = None
        self._subscribing: Future[Any] | None = None

    @property
    def fault(self) -> str:
        """What the user has to put right, if anything."""
        return self._refusal or self._z_fault

    @property
    def is_paused(self) -> bool:
        return self._status.get("state") == "paused"

    @property
    def picture_files(self) -> set[str]:
        """Those of hidden targets too, so that they are here when they are shown."""
        targets = self._scene[1] if self._scene else ()
        return {file for t in targets for figure in t.drawing.figures for file in figure.files}

    def look(self) -> Scene3D | str:
        """What the subject should see now, or else what is being waited for."""
        while notification := self.client.receive(0):
            self._take(*notification)
        self._take_answers()
        state = self._status.get("state")
        if self.fault:
            return self.fault
        if state is None:
            return f"Waiting for a run at {self._address}"
        if state == "stopped":
            return "The run has ended. Waiting for the next"
        if state in ("starting", "ready"):
            return "Waiting for the run to start"
        is_live = self._clock() - self._scene_at < _STALE_S
        has_depths = self._values is not None or not self._z_names
        if not (self._scene and self.description and is_live and has_depths):
            return "Waiting for the run to send its scene"
        values = self._values or {}
        depths = {target: values.get(name) for target, name in self._z_names.items()}
        return visible_scene(*self._scene, depths)

    def _take(self, method: str, params: Any) -> None:
        match method:
            case "connected" | "disconnected":
                self._status, self._refusal = {}, ""
                self._forget_run()
                # With no connection this fails at once, and its error tells why.
                watching = self.client.submit("watch", streams=["status", "scene"], rate=_RATE_HZ)
                if watching.done() and isinstance(error := watching.exception(), RequestError):
                    hint = f" Set {TOKEN_VARIABLE} and start the viewer again."
                    self._refusal = f"The run at {self._address} refuses the viewer: {error}."
                    self._refusal += hint if error.code == ErrorCode.TOKEN else ""
            case "status":
                if params["run"] != self._status.get("run"):
                    self._forget_run()
                self._status = params
                if not (self.description or self._describing):
                    self._describing = self.client.submit("describe")
            case "scene":
                targets = [TargetView.from_json(target) for target in params["targets"]]
                self._scene, self._scene_at = (tuple(params["background"]), targets), self._clock()
            case "update" if self._subscribing:
                self._values = params["values"]
                for target, name in self._z_names.items():
                    if isinstance(self._values.get(name), str | list):
                        self._z_fault = f"--z {target}={name}: '{name}' is not a number."

    def _take_answers(self) -> None:
        if self._describing and self._describing.done():
            answer, self._describing = self._describing, None
            # Otherwise the next status has it asked for again.
            if not answer.exception() and answer.result()["run"] == self._status.get("run"):
                self.description = answer.result()
                self._ask_for_depths(answer.result()["targets"])
        subscribed = self._subscribing
        if subscribed and subscribed.done() and isinstance(subscribed.exception(), RequestError):
            self._z_fault = f"--z: {subscribed.exception()}"

    def _ask_for_depths(self, targets: list[str]) -> None:
        for target in self._z_names:
            if target not in targets:
                hint = suggest(target, targets)
                self._z_fault = f"--z: the task has no target '{target}'. {hint}".strip()
                return
        if names := sorted(set(self._z_names.values())):
            self._subscribing = self.client.submit("subscribe", names=names, rate=_RATE_HZ)
