"""The task, the rig and the scene as plain data."""

from typing import Any

from decoders._kinds.events import OfDecoder
from runner._server.status import RunStatus
from runner._setup.default_rig import default_rig_data, keys_of
from runner._setup.plan import Plan
from tg._engine.commands.validation import trial_variables
from tg._engine.overview import Overview
from tg._model.kinds import Condition, Decoder, Event
from tg._model.settings import walk


def description(current: RunStatus) -> dict[str, Any]:
    plan = current.plan
    loaded, task, rig = plan.loaded, plan.loaded.task, plan.rig
    rig_data = plan.rig_source.data if plan.rig_source else default_rig_data(loaded)
    rig_keys = {key for device in rig.inputs.values() for key in device.keys_read}
    return {
        "run": current.run,
        "name": plan.title,
        "rate": rig.rate,
        "workspace": {key: getattr(task.workspace, key) for key in ("width", "height", "units")},
        "task": {"path": str(plan.options.task.absolute()), "data": loaded.source.data},
        "rig": {
            "path": plan.options.rig and str(plan.options.rig.absolute()),
            "data": {key: value for key, value in rig_data.items() if key != "network"},
        },
        "variables": _variables(plan),
        "targets": list(task.targets),
        "outputs": list(rig.outputs),
        "keys": sorted(keys_of(loaded) | rig_keys),
        "inputs": dict(plan.setup.input_kinds),
        "decoders": {name: _decoder(decoder) for name, decoder in task.decoders.items()},
        "has_spikes": bool(rig.neural and rig.neural.gives_spikes),
        "units": current.units,
        "warnings": current.warnings,
    }


def _variables(plan: Plan) -> dict[str, Any]:
    loaded, loaded_by_trials = plan.loaded, trial_variables(plan.loaded)
    described = {}
    for name, value in {**loaded.variables, **plan.setup.overrides}.items():
        declared = loaded.task.variables.get(name)
        described[name] = {
            "value": value,
            **{key: getattr(declared, key, None) for key in ("min", "max", "note")},
            "from_trials": name in loaded_by_trials or declared is None,
        }
    return described


def _decoder(decoder: Decoder) -> dict[str, Any]:
    traits, events = decoder.traits, {kind: Event.class_of(kind) for kind in Event.kinds()}
    needs = {kind: e.needs for kind, e in events.items() if e and issubclass(e, OfDecoder)}
    return {
        "type": decoder.kind,
        "gives": traits.gives,
        "axes": list(traits.axes),
        "features": traits.feature_recipe,
        "train_on": traits.train_on,
        "can_refit": traits.can_refit,
        "events": [kind for kind, base in needs.items() if isinstance(decoder, base)],
    }


def windows_by_epoch(plan: Plan) -> dict[str, list[dict[str, str]]]:
    task = plan.loaded.task
    return {
        epoch: [
            {"target": region.target, "region": region.region, "when": test.kind}
            for way_out in task.exits(epoch)
            for test in walk(way_out)
            if isinstance(test, Condition) and (region := test.region_test)
        ]
        for epoch in task.epochs
    }


def scene(overview: Overview) -> dict[str, Any]:
    targets = [target.to_json() for target in overview.targets]
    return {"background": overview.background, "targets": targets, "inputs": overview.inputs}
