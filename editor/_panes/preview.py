"""What the screen shows in an epoch, and the order of trials, worked out by the engine itself."""

from dataclasses import dataclass, field
from typing import Any

from PySide6.QtGui import QImageReader

from editor._document import edits
from runner._tick.feeder import Feeder
from tg._base.arrivals import PositionSample
from tg._base.figures import Point, Primitive, Rgb
from tg._base.problems import Address, has_errors
from tg._engine.base.errors import TaskError
from tg._engine.base.setup import MediaFacts, Setup
from tg._engine.engine import Engine
from tg._files.text import resolve
from tg._files.yaml_source import Source
from tg._model.graph import path_to, reachable
from tg._model.kinds import Event
from tg._model.loading import LoadedTask, load_task
from tg._model.roles import TextRole
from tg._model.task import TASK_FORMAT, Task
from tg._model.trials import Row

_MOST_PLACES = 500
_MOST_EVENTS = 300


@dataclass(frozen=True)
class TargetPreview:
    position: Point
    figures: tuple[Primitive, ...]
    opacity: float
    is_seen: bool  # By the subject, in this epoch.
    sizes: dict[str, Any]  # The fields that resizing scales.
    is_turned: bool
    elsewhere: set[Point] = field(default_factory=set)  # Where other rows put it.


@dataclass
class Preview:
    targets: dict[str, TargetPreview] = field(default_factory=dict)  # The rearmost first.
    events: list[Event] = field(default_factory=list)  # Those that led to it, in order.
    background: Rgb = (0, 0, 0)
    row_count: int = 0
    fault: str = ""


class _PictureSizes(dict[str, MediaFacts]):
    """The proportions of any picture that is asked for."""

    def __init__(self, loaded: LoadedTask) -> None:
        self._folder = loaded.source.path.parent

    def __contains__(self, file: object) -> bool:
        return True

    def __missing__(self, file: str) -> MediaFacts:
        size = QImageReader(str(resolve(file, self._folder))).size()
        aspect = size.width() / size.height() if size.height() > 0 else 16 / 9
        self[file] = MediaFacts(aspect=aspect)
        return self[file]


def _events_up_to(task: Task, epoch: str) -> list[Event]:
    came_from = reachable(task.epochs.keys() & {task.start}, task.following)
    path = path_to(epoch, came_from) if epoch in task.epochs else []
    return [event for name in path for event in task.epochs[name].events]


def _one_epoch(loaded: LoadedTask, sections: edits.Data, epoch: edits.Data) -> LoadedTask:
    """A task in the same folder, whose epoch is named `only`."""
    data = {"format": TASK_FORMAT, **sections, "start": "only", "epochs": {"only": epoch}}
    return load_task(Source(loaded.source.path, "", data))


def _valid_part(loaded: LoadedTask, events: list[Event], faulty: set[Address]) -> LoadedTask:
    """A task of one epoch with only what is drawn, less all that has errors, so that it runs."""
    data, targets = loaded.source.data, {}
    for name, target in loaded.task.targets.items():
        written = edits.get(data, target.address)
        kept = written.items() if isinstance(written, dict) else ()
        targets[name] = {
            k: v for k, v in kept if (*target.address, k) not in faulty and k != "transforms"
        }
    workspace = None if ("workspace",) in faulty else data.get("workspace")
    variables = {name: 0 if value is None else value for name, value in loaded.variables.items()}
    sections = {"workspace": workspace, "variables": variables, "targets": targets}
    epoch = {"events": [edits.get(data, event.address) for event in events]}
    for name, target in _one_epoch(loaded, sections, epoch).task.targets.items():
        if target.is_broken:
            targets[name] = {key: targets[name][key] for key in ("x", "y") if key in targets[name]}
    part = _one_epoch(loaded, sections, epoch)
    part.wiring.digitals.update(loaded.wiring.digitals)
    part.wiring.positions.update(loaded.wiring.positions | dict.fromkeys(loaded.task.decoders, ()))
    return part


def _distinct_placements(part: LoadedTask, rows: list[Row]) -> list[Row]:
    """One of each set of rows that are alike in all that can move a target."""
    uses = (use for use in part.uses if not isinstance(use.role, TextRole))
    read = {name for u in uses for e in u.role.expressions(u.value) for name in e.names}
    return list({tuple(row.get(name) for name in read): row for row in rows}.values())


def preview(loaded: LoadedTask, epoch: str, row_index: int) -> Preview:
    """After the events on a shortest way from the start. Inputs are at the origin."""
    errors = (problem.address for problem in loaded.source.problems if problem.severity == "error")
    faulty = {at[:length] for at in errors for length in range(1, len(at) + 1)}
    on_the_way = _events_up_to(loaded.task, epoch)
    events = [e for e in on_the_way if e.is_previewed and e.address not in faulty][-_MOST_EVENTS:]
    rows = [row for block in loaded.blocks for row in block.rows]
    result = Preview(events=events, row_count=len(rows))
    part, pictures = _valid_part(loaded, events, faulty), _PictureSizes(loaded)

    def run(row: Row) -> Engine:
        at_origin = [PositionSample(name, (0.0, 0.0), 0) for name in part.wiring.positions]
        return Feeder(part, Setup(overrides=row, media=pictures), {0: at_origin}).step_through(0)

    engine = run(rows[min(row_index, len(rows) - 1)] if rows else {})
    result.background = engine.scene().background
    result.fault = engine.ending.reason if engine.ending else ""
    for target in sorted(engine.world.targets.values(), key=lambda t: t.look.get("layer", 0)):
        figures: tuple[Primitive, ...] = ()
        try:
            figures = target.drawing().figures
        except TaskError as error:
            result.fault = result.fault or f"'{target.name}' cannot be drawn: {error.message}"
        sizes = target.settings.scalable_values(target.look, engine.world) if figures else {}
        is_seen = target.visible and target.look.get("show_to") != "operator"
        if target.position:
            opacity = target.look.get("opacity", 1)
            result.targets[target.name] = TargetPreview(
                target.position, figures, opacity, is_seen, sizes, bool(target.look.get("rotation"))
            )
    distinct = _distinct_placements(part, rows)
    if len(distinct) > _MOST_PLACES and not result.fault:
        result.fault = f"only the first {_MOST_PLACES} of {len(distinct)} arrangements are dotted"
    for other in map(run, distinct[:_MOST_PLACES]):
        for name, shown in result.targets.items():
            if (position := other.world.targets[name].position) and position != shown.position:
                shown.elsewhere.add(position)
    return result


def trial_order(loaded: LoadedTask, seed: int, most: int) -> tuple[list[Row], str]:
    """The first trials as they come if none is repeated, and why there are none, if so."""
    if loaded.task.trials is None or not loaded.blocks:
        return [], "The task has no rows of trials."
    tops = ("trials",), ("variables",)
    if has_errors(problem for problem in loaded.source.problems if problem.address[:1] in tops):
        return [], "The trials or variables have errors."
    written = {key: loaded.source.data.get(key) for key in ("variables", "trials")}
    only = {
        "events": [{"do": "start_trial"}],
        "conditions": [{"when": "timeout", "after": 0, "goto": "only"}],
    }
    feeder = Feeder(_one_epoch(loaded, written, only), Setup(seed=seed))
    rows: list[Row] = []
    columns = ["block"] * (loaded.blocks[0].name is not None)
    columns += dict.fromkeys(column for block in loaded.blocks for column in block.columns)
    for tick in range(most):
        engine = feeder.step_through(tick)
        if engine.ending:
            return rows, engine.ending.reason if engine.ending.problem else ""
        rows.append({name: engine.world.variables[name] for name in columns})
    return rows, ""
